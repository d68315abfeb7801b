"""The same model at other values of parameters that set rates, and how it then differs."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs
import numpy as np

from eventkit.errors import InputError, listing, unknown
from eventkit.kernel.chain import Chain
from eventkit.model.behaviour import behaviour
from eventkit.model.expressions.terms import Call, Term
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Shape
from eventkit.model.signatures import identify
from eventkit.support.arrays import Flags, Floats, Ints

_NUDGE = 1e-6
"""The relative step of the central differences that differentiate rates and rewards, which have no noise."""
_BEND = 0.01
"""A second difference above this share of the first shows a jump or a corner."""
_FLAT = 1e-9
"""A second difference below this, beside a value of 1, is only rounding."""
_ROUNDING = 1e-14
"""A relative change in a rate below this is only rounding."""
_OFF_CENTRE = 0.75
"""Where a parameter within a rate's factor is read, from one nudge to the other."""
_ASIDE = 3
"""Nudges by which a parameter is moved, to leave a corner behind."""
_STEPS = frozenset(("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "//", "floor", "ceil"))
"""The operations whose value changes only by jumps."""


def model_of_events(model: Model | Chain) -> Model:
    """`model` itself. Raises `InputError` for any other chain, whose steps have no events to count."""
    if not isinstance(model, Model):
        raise InputError("likelihood ratios are for models of events; use --sweep for this chain")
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
    if not (same_queues and (only_scaled(model, variant) or _same_moves(model, variant))):
        raise InputError(f"with {at} the model has other queues or events. {rule}")
    return variant


def only_scaled(model: Model, variant: Model) -> bool:
    """Whether each rate of `variant` is a constant times that of `model`, so that a word means the same in both."""
    return _same_rows(model, variant) and all(map(_same_action, model.groups, variant.groups))


def _same_rows(model: Model, variant: Model) -> bool:
    return len(model.groups) == len(variant.groups) and all(
        np.array_equal(a.columns, b.columns) and np.array_equal(a.entries, b.entries)
        for a, b in zip(model.groups, variant.groups, strict=True)
    )


def _same_action(one: Group, other: Group, but_for_steps: bool = False) -> bool:
    def key(group: Group) -> Hashable:
        factor = group.gate and group.gate.factor.term
        if but_for_steps:
            factor = _without_steps(factor)
        pools = group.picks and (group.picks.pools.tobytes(), group.picks.starts.tobytes())
        return identify(group.shape.event, (group.shape.when, factor)).key, pools

    return key(one) == key(other)


def _without_steps(term: Term) -> Term:
    """`term`, with nothing within its comparisons and roundings."""
    if not isinstance(term, Call):
        return term
    return Call(term.name, () if term.name in _STEPS else tuple(map(_without_steps, term.arguments)))


def _only_steps_move(model: Model, variant: Model) -> bool:
    """Whether the rates of both differ in nothing but the states at which they jump."""
    return _same_rows(model, variant) and all(
        _same_action(one, other, but_for_steps=True) and np.allclose(_scales(one), _scales(other), _ROUNDING, 0)
        for one, other in zip(model.groups, variant.groups, strict=True)
    )


def _scales(group: Group) -> Floats:
    """What the factor of each event's rate is multiplied by."""
    return group.rates if group.gate is None else group.rates / group.gate.bound


def _same_moves(model: Model, variant: Model) -> bool:
    """Whether the events of both do the same, at whatever rates. Two may share a group in only one of the models."""

    def signature(shape: Shape) -> Hashable:
        return identify(shape.event, shape.when).key

    # A plugin's field may be there for its `rate_factor` alone, which only running the event can show.
    return any(_moves(model, meaning) == _moves(variant, meaning) for meaning in (signature, behaviour))


def _moves(model: Model, meaning: Callable[[Shape], Hashable]) -> dict[Hashable, bytes]:
    """By the `meaning` of a shape without its rate: the entries and members that have it, and their queues."""
    blocks: dict[Hashable, list[Ints]] = defaultdict(list)
    for group in model.groups:
        shape = group.shape
        queues = identify(shape.event, shape.when).queues
        columns = group.columns[:, : len(queues)].astype(np.int64)
        pools = None
        if group.picks is not None:
            columns[:, group.picks.slots] = group.picks.starts
            pools = group.picks.slots, group.picks.sizes, group.picks.pools.tobytes()
        key = meaning(Shape(shape.event, shape.when, queues, shape.label, moment=shape.moment)), pools
        blocks[key].append(np.column_stack([group.entries, group.members, columns]))
    return {key: np.unique(np.concatenate(rows), axis=0).tobytes() for key, rows in blocks.items()}


def require_rates(model: Model, parameter: str, variants: Sequence[Model]) -> None:
    """Refuse a `parameter` whose `variants` of the model all have its very rates, or differ only by jumps."""
    if all(np.array_equal(model.rates, variant.rates) and only_scaled(model, variant) for variant in variants):
        raise InputError(f"the parameter {parameter!r} changes no rate; use --sweep for it")
    if all(_only_steps_move(model, variant) for variant in variants):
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
        if not (_same_rows(middle, lower) and _same_rows(middle, higher)):
            raise refusal
        return cls(lower, middle, higher, 2 * nudge, _OFF_CENTRE)

    @classmethod
    def beside(cls, model: Model, parameter: str, towards: float) -> "Nudged":
        """The same on the side of the parameter's value that is `towards` another, so that it may be at a corner."""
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
        return (lower.rates != higher.rates) | (not _same_action(lower, higher))

    def bent(self, below: Floats, values: Floats, above: Floats) -> Flags:
        """Where a function with these values in the three models has a jump or a corner."""
        change = above - below
        bend = 2 * np.abs(below + self.place * change - values)
        return bend > _BEND * np.abs(change) + _FLAT * (1 + np.abs(values))
