"""A step's action on one state: an event's update, behind its thinning test if its rate depends on the state."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs

from eventkit.kernel.event import State
from eventkit.model.expressions import conditions
from eventkit.model.expressions.terms import Call, Term
from eventkit.model.shapes import Lengths
from eventkit.model.thinning import ThinningTest
from eventkit.model.tracing.builder import ONE, Builder, Untraceable
from eventkit.model.tracing.intervals import Interval, enclose
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.reals import RealBounds
from eventkit.model.tracing.tracer import Zone, trace_zones
from eventkit.structure.updates import Update

_MOST_ZONES = 64
"""With more zones than this, a thinning test is applied to the update rather than traced together with the event."""


@attrs.frozen(eq=False, slots=False)
class Action:
    """The program that the engines run for a shape. With a `thinning` test, it takes the mark as its last input.

    In the `zones`, the mark is a last slot that never changes.
    """

    update: Update
    thinning: ThinningTest | None
    point: Program | None
    zones: tuple[Zone, ...] = ()

    @classmethod
    def of(cls, update: Update, thinning: ThinningTest | None) -> "Action":
        if thinning is None or update.point is None:
            return Action(update, thinning, update.point, update.zones)
        if thinning.whole and update.zones:
            with suppress(Untraceable):
                return _from_zones(update, thinning)
        return Action(update, thinning, thinned_point(update, thinning))

    @cached_property
    def box(self) -> Program | None:
        """The program for an engine that holds a state as two equal bounds. It is wrong on any wider box."""
        marks = [self.thinning.marks - 1] if self.thinning else []
        return self.point and on_each_corner(self.point, [*self.update.shape.capacities, *marks])

    @property
    def falls(self) -> tuple[frozenset[int] | None, ...]:
        """The inputs that `box` reads from the opposite bound, for each slot."""
        return (frozenset(),) * len(self.update.shape.queues)

    def image(self, lengths: Lengths, mark: int) -> Lengths:
        """The lengths after a step with this mark, as Python computes them."""
        if self.thinning is not None and not self.thinning.passes(lengths, mark):
            return lengths
        return self.update.shape.apply(lengths)


def on_each_corner(point: Program, capacities: Sequence[int]) -> Program:
    """`point` on the lower bounds and on the upper, which share any inputs beyond its slots.

    That is the envelope of a monotone event, and right for any event on a box that is one state.
    """
    slots = len(point.outputs)
    builder = Builder([*capacities[:slots], *capacities])
    lower, upper, shared = builder.inputs[:slots], builder.inputs[slots : 2 * slots], builder.inputs[2 * slots :]
    return builder.finish([*builder.inline(point, [*lower, *shared]), *builder.inline(point, [*upper, *shared])])


def _from_zones(update: Update, thinning: ThinningTest) -> Action:
    """The event and its thinning test traced as one, which gives a decision table and the tightest envelope."""
    shape = update.shape
    capacities = (*shape.capacities, thinning.marks - 1)

    def step(inputs: list[Any]) -> list[Any]:
        *lengths, mark = inputs
        passes = _exceeds(thinning.factor.term, shape.state(lengths), mark)
        return [*(shape.image(lengths) if passes else lengths), mark]

    point, zones = trace_zones(step, capacities, _MOST_ZONES)
    if point.rounded:
        raise Untraceable("its thinning test is better kept apart")
    builder = Builder(capacities)
    return Action(update, thinning, builder.finish(builder.inline(point, builder.inputs)[:-1]), zones)


def _exceeds(term: Term, x: State, mark: Any) -> bool:
    """Whether `term` is above `mark`. A minimum or a maximum is taken apart, which makes fewer zones."""
    if isinstance(term, Call) and term.name in ("min", "max") and len(term.arguments) == 2:
        each = (_exceeds(argument, x, mark) for argument in term.arguments)
        return all(each) if term.name == "min" else any(each)
    return bool(conditions.value(term, x) > mark)


def passes_on(builder: Builder, thinning: ThinningTest, box: Sequence[Interval]) -> Interval:
    """Whether the mark, the last input of `builder`, passes the test in every state of `box`; and whether in any."""
    mark = builder.inputs[-1]
    read = [box[slot] for slot in thinning.slots]
    if thinning.whole and thinning.factor.whole is not None:
        least, most = enclose(thinning.factor.whole, builder, read)[0]
        return builder.at_most(mark.plus(ONE), least), builder.at_most(mark.plus(ONE), most)
    factor = RealBounds(builder, dict(zip(thinning.factor.queues, read, strict=True))).of(thinning.factor.term)
    height = builder.real("*", builder.real("of", mark), builder.real_constant(thinning.height(1)))
    return ONE.minus(builder.real("<=", factor.low, height)), ONE.minus(builder.real("<=", factor.high, height))


def passing(thinning: ThinningTest, capacities: Sequence[int]) -> Program:
    """Whether a mark passes `thinning`, from the lengths in slots of these `capacities` and then the mark."""
    builder = Builder([*capacities, thinning.marks - 1])
    passes, _ = passes_on(builder, thinning, [(length, length) for length in builder.inputs[:-1]])
    return builder.finish([passes])


def thinned_point(update: Update, thinning: ThinningTest) -> Program:
    """The program of `update`, where the mark passes `thinning`."""
    assert update.point is not None
    builder = Builder([*update.shape.capacities, thinning.marks - 1])
    state = builder.inputs[:-1]
    passes, _ = passes_on(builder, thinning, [(length, length) for length in state])
    image = builder.inline(update.point, state)
    return builder.finish([builder.select(passes, new, old) for new, old in zip(image, state, strict=True)])
