"""The same model at other values of parameters that set rates, and how it then differs."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError, listing, unknown
from eventkit.kernel.chain import Chain
from eventkit.model.model import Model
from eventkit.structure.likeness import only_scaled, only_steps_move, same_action, same_moves, same_rows
from eventkit.support.arrays import Flags, Floats

_NUDGE = 1e-6
"""The relative step of the central differences that differentiate rates and rewards, which have no noise."""
_BEND = 0.01
"""A second difference above this share of the first shows a jump or a corner."""
_FLAT = 1e-9
"""A second difference below this, beside a value of 1, is only rounding."""
_OFF_CENTRE = 0.75
"""Where a parameter within a rate's factor is read, from one nudge to the other."""
_ASIDE = 3
"""Nudges by which a parameter is moved, to leave a corner behind."""


def model_of_events(model: Model | Chain) -> Model:
    """`model` itself. Raises `InputError` for any other chain, whose steps have no events to count."""
    if not isinstance(model, Model):
        raise InputError("likelihood ratios are for models of events; use --sweep for this chain")
    as_chain(model)  # which says what prevents a chain, if anything does
    return model


def value_of(model: Model, parameter: str) -> float:
    """The value of `parameter`, which must be a single number."""
    if not isinstance(parameter, str):
        raise InputError(f"expected the name of one parameter, not {parameter!r}")
    if parameter not in model.parameters:
        raise unknown("parameter", parameter, model.parameters)
    if not isinstance(model.parameters[parameter], float):
        raise InputError(f"the parameter {parameter!r} is a list; make it from parameters that are single numbers")
    return model.parameters[parameter]


def with_rates(model: Model, changes: Mapping[str, float]) -> Model:
    """`model` with these parameters, which must change none of its queues and events but in rate."""
    at = listing(f"{name} = {value:.9g}" for name, value in changes.items())
    rule = "Only parameters that set rates, and leave each of them positive, can vary in this way; --sweep takes any"
    try:
        variant = model.with_parameters(changes)
    except InputError as error:
        raise InputError(f"{error} (with {at}). {rule}") from None
    same_queues = np.array_equal(model.space.capacities, variant.space.capacities)
    if not (same_queues and (only_scaled(model, variant) or same_moves(model, variant))):
        raise InputError(f"with {at} the model has other queues or events. {rule}")
    return variant


def require_rates(model: Model, parameter: str, variants: Sequence[Model]) -> None:
    """Refuse a `parameter` whose `variants` of the model all have its very rates, or differ only by jumps."""
    if all(np.array_equal(model.rates, variant.rates) and only_scaled(model, variant) for variant in variants):
        raise InputError(f"the parameter {parameter!r} changes no rate; use --sweep for it")
    if all(only_steps_move(model, variant) for variant in variants):
        raise InputError(
            f"the parameter {parameter!r} only sets where a rate jumps, so it gives no slope; use --sweep for it"
        )


def _nudge(value: float) -> float:
    return _NUDGE * abs(value) or _NUDGE


@attrs.frozen(eq=False)
class Nudged:
    """A model with a parameter just `lower` and just `higher`, a `step` apart. All three have the same rows.

    `middle` is at the share `place` of the way. It is the model itself, unless the parameter is within the factor of
    a rate: at its very value two events might share a group, or a factor be whole.
    """

    lower: Model
    middle: Model
    higher: Model
    step: float
    place: float

    @classmethod
    def of(cls, model: Model, parameter: str, nudge: float | None = None) -> "Nudged":
        """Raises `InputError` if `parameter` sets no rate, or sets anything but rates and rewards."""
        value = value_of(model, parameter)
        nudge = nudge or _nudge(value)
        refusal = InputError(
            f"{parameter!r} is not only a rate: the least change from {value:g} gives other queues or events, or "
            "no valid model. Only parameters that set rates, and leave each of them positive, have derivatives; "
            "--sweep takes any"
        )
        try:
            lower, higher = (with_rates(model, {parameter: value + side * nudge}) for side in (-1, 1))
        except InputError:
            raise refusal from None
        require_rates(model, parameter, [lower, higher])
        if only_scaled(model, lower) and only_scaled(model, higher):
            return cls(lower, model, higher, 2 * nudge, 0.5)
        middle = with_rates(model, {parameter: value + (2 * _OFF_CENTRE - 1) * nudge})
        if not (same_rows(middle, lower) and same_rows(middle, higher)):
            raise refusal
        return cls(lower, middle, higher, 2 * nudge, _OFF_CENTRE)

    @classmethod
    def beside(cls, model: Model, parameter: str, towards: float) -> "Nudged":
        """The model nudged only `towards` another value of the parameter, so that its own may be at a corner."""
        value = value_of(model, parameter)
        aside = math.copysign(_ASIDE * _nudge(value), towards - value)
        return cls.of(with_rates(model, {parameter: value + aside}), parameter, _nudge(value))

    @property
    def only_scales(self) -> bool:
        """Whether the parameter only multiplies rates."""
        return self.place != _OFF_CENTRE

    def changed(self, group: int) -> Flags:
        """For each event of a group, whether the parameter may change its rate."""
        lower, higher = self.lower.groups[group], self.higher.groups[group]
        return (lower.rates != higher.rates) | (not same_action(lower, higher))

    def bent(self, below: Floats, values: Floats, above: Floats) -> Flags:
        """Where a function with these values in the three models has a jump or a corner."""
        change = above - below
        bend = 2 * np.abs(below + self.place * change - values)
        return bend > _BEND * np.abs(change) + _FLAT * (1 + np.abs(values))
