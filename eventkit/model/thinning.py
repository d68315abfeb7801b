"""Rates that depend on the state, by thinning.

An event whose rate is a constant times `factor(x)` is drawn at the constant times a `bound` on the factor. Each step
has a mark, which is uniform below that bound, and the event acts only if the mark is below `factor(x)`.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.kernel.space import UNBOUNDED, Queue
from eventkit.kernel.streams import FINE_MARKS, MOST_CHOICES
from eventkit.model.expressions import conditions
from eventkit.model.expressions.terms import Call, Term, queues_in
from eventkit.model.factors import Factor
from eventkit.model.rate_bounds import RateRange, rate_range
from eventkit.model.shapes import Misfire, Shape
from eventkit.support.arrays import Floats, Ints

_VERY_LONG = 2**24
"""A rate that still grows beyond this length of an unbounded queue is taken to have no bound."""
_STILL_GROWS = 1.5


@attrs.frozen(eq=False)
class ThinningTest:
    """The test of whether an event of some shape acts on a mark.

    Attributes
    ----------
    factor
        The rate over its constant. It is valid wherever the shape's condition holds.
    slots
        The shape's slots that it reads, in the order of its queues.
    least
        The least positive factor, as far as it was seen.
    marks
        A mark is a whole number below this. With a `whole` factor it is the bound itself, so that a mark picks one
        of so many servers; otherwise a mark counts in parts of `bound / marks`.
    unbounded
        Whether the factor grows without limit along a queue of capacity `inf`. No step can then be uniformised.
    """

    factor: Factor
    slots: tuple[int, ...]
    least: float
    bound: float
    marks: int
    unbounded: bool

    @classmethod
    def of(cls, term: Term, shape: Shape, scale: float) -> "ThinningTest":
        """The thinning test for the factor `term`. Raises `InputError` if that is no rate in some state."""
        if shape.rated:
            return OpenRate.on(shape, term)
        factor = Factor(term, queues_in(term))
        tops = dict(zip(shape.queues, shape.capacities, strict=True))  # which differ from the queues' own at a ceiling
        checked, (least, bound, proved) = _range_where(shape.when, factor, scale, "rate", tops)
        if math.isinf(bound):
            return OpenRate.on(shape, term)
        if not proved:
            message = f"{shape.label}: its rate could not be proved never to be negative; where it is, it counts as 0"
            warnings.warn(f"{message}. Write max(..., 0) to say so", ModelWarning, stacklevel=1)
        unbounded = False
        capacities = [tops[queue] for queue in checked.queues]
        if UNBOUNDED in capacities:
            cut = [min(capacity, _VERY_LONG) for capacity in capacities]
            unbounded = bound > _STILL_GROWS * rate_range(checked, cut, scale).bound
        whole = factor.short.whole is not None and bound < MOST_CHOICES
        if whole:
            bound = math.floor(bound)
            least = 1
        slot_of = {queue: slot for slot, queue in enumerate(shape.queues)}
        slots = tuple(slot_of[queue] for queue in factor.queues)
        return cls(factor, slots, min(least, bound), bound, int(bound) if whole else FINE_MARKS, unbounded)

    @property
    def whole(self) -> bool:
        return self.marks != FINE_MARKS

    def shares(self, states: Ints) -> Floats:
        """The chance that a mark passes the test, in each row of `states`, which has a column for each slot."""
        values = self.factor.values(states[:, self.slots])
        return np.clip(np.nan_to_num(values / self.bound), 0, 1)

    def passes(self, lengths: tuple[int, ...], mark: int) -> bool:
        """Whether the event acts on `mark` in this state. Compiled code must agree."""
        (value,) = self.factor.values(np.array([lengths], np.int64)[:, self.slots])
        return bool(self.height(mark) < value)

    def height(self, mark: int) -> float:
        """The factor above which `mark` passes the test."""
        return float(mark) * (self.bound / self.marks)


@attrs.define(eq=False, slots=False)
class _OpenFactor:
    """The factor of an `OpenRate`, as a `Factor` of all the slots. Its `values` are Python's until it is compiled."""

    term: Term
    queues: tuple[Queue, ...]
    values: Callable[[Ints], Floats]
    whole = None

    def bounds(self, lower: Ints, _upper: Ints) -> tuple[Floats, Floats]:
        return np.zeros(len(lower)), np.full(len(lower), math.inf)


@attrs.frozen(eq=False)
class OpenRate(ThinningTest):
    """A factor with no known bound, which is the term `traced` times the shape's untraced factors.

    Nothing is thinned. The `bound` is 1, a share may be any number, and a run must follow the true rate.
    """

    traced: Term

    @classmethod
    def on(cls, shape: Shape, traced: Term) -> "OpenRate":
        def values(states: Ints) -> Floats:
            return np.array([open_factor(shape, traced, state) for state in states.tolist()])

        factor: Any = _OpenFactor(traced, shape.queues, values)
        return cls(factor, tuple(range(len(shape.queues))), 1, 1, FINE_MARKS, True, traced)

    def shares(self, states: Ints) -> Floats:
        return self.factor.values(states)


def open_factor(shape: Shape, traced: Term, lengths: Sequence[int]) -> float:
    """The factor of an open rate in one state, by Python. Raises `InputError` if it is no rate there."""
    factor = shape.untraced_factor(lengths)
    if factor and not isinstance(traced, float):
        factor *= shape.attempt(lambda: float(conditions.value(traced, shape.state(lengths))), "in its rate", lengths)
    if not 0 <= factor < math.inf:
        raise Misfire(f"{shape.label}: at {shape.describe(lengths)} its rate is not a finite number of at least 0")
    return factor


def require_servers(term: Term, when: Term | None) -> None:
    """Raise `InputError` for a state where `when` holds and the number of servers `term` is negative or not finite."""
    _range_where(when, Factor(term, queues_in(term)), 1, "number of servers", {})


def _range_where(
    when: Term | None, factor: Factor, scale: float, subject: str, tops: dict[Queue, int]
) -> tuple[Factor, RateRange]:
    """The range of `factor` over the states where `when` holds, and the factor whose range that is."""

    def range_of(factor: Factor) -> RateRange:
        return rate_range(factor, [tops.get(queue, queue.capacity) for queue in factor.queues], scale, subject)

    if when is None:
        return factor, range_of(factor)
    plain = None
    with suppress(InputError):
        plain = range_of(factor)
    if plain is not None and plain.proved and set(factor.queues).isdisjoint(queues_in(when)):
        return factor, plain
    term = Call("if", (when, factor.term, 0.0))
    guarded = Factor(term, queues_in(term))
    found = range_of(guarded)
    if plain is not None and plain.proved:
        return (factor, plain) if plain.bound <= found.bound else (guarded, found._replace(proved=True))
    return guarded, found
