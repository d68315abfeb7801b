"""A shape's update of one state: a verified program where its event allows one, and else plain Python."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.event import declared
from eventkit.model.agreement import MISTRACED, program_of, require_agreement
from eventkit.model.shapes import Lengths, Shape
from eventkit.model.signatures import identify
from eventkit.model.tracing.builder import ONE, Builder, Form, Untraceable
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.states import every_state, probes, strides
from eventkit.model.tracing.tracer import Zone, trace, trace_zones
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints, narrowest

PROBES = 96
"""States on which a traced program must agree with Python, beside one in each zone."""
_CLAIMED_QUEUES = 6
_CLAIMED_ZONES = 64
"""An event that makes a claim has a cheaper envelope to fall back on, so its zones are sought only up to these."""
_BRANCHLESS_ZONES = 24
"""The most zones that are sought for an event that is declared `branchless`."""
_FEW_ZONES = 4
"""With more zones than this, a trace that forks less often may give a shorter program, and is worth a try."""


@attrs.frozen(eq=False, slots=False)
class Update:
    """The update function of a shape, which is all that a forward run needs of it.

    Without a `point` program it runs by its `routine`, or else in Python. `untraced` says why there are no zones.
    """

    shape: Shape
    point: Program | None = None
    zones: tuple[Zone, ...] = ()
    table: Ints | None = None
    """The image of every state: an axis for each slot, and a last axis for the new lengths."""
    untraced: str = ""
    inner: "Update | None" = None
    """The update of the event without its condition, if this one was made from it."""
    routine: Routine | None = None

    def moves(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        """For each outcome in each of `states`, which runs can reach: its row, its image and its chance."""
        if self.routine is None:
            return np.arange(len(states)), self.images(states), np.ones(len(states))
        found = self.routine.run(Job.LIST if self.shape.draws else Job.APPLY, states, strict=True)
        return found.rows, found.after, found.chances

    def images(self, states: Ints) -> Ints:
        """The image of each row of `states`. If the event draws, it is one outcome at random."""
        if self.point is not None:
            return self.point(states)
        if self.routine is not None:
            return self.routine.images(states)
        distinct, inverse = np.unique(states, axis=0, return_inverse=True)
        images = np.array([self.shape.apply(state) for state in distinct.tolist()], np.int64)
        return images.reshape(distinct.shape)[inverse]

    @cached_property
    def written(self) -> tuple[int, ...]:
        """The slots that the event may change."""
        slots = range(len(self.shape.queues))
        return tuple(slot for slot in slots if self.point is None or self.point.outputs[slot] != slot)


def claim(event: object) -> Literal["own", "monotone"] | None:
    """The author's claim about `event`, if any."""
    if hasattr(event, "envelope"):
        return "own"
    if declared(event).monotone is True:
        return "monotone"
    return None


def whole_claim(shape: Shape) -> Literal["own", "monotone"] | None:
    """The author's claim about `shape`. A claim speaks of the event without its condition."""
    return claim(shape.event) if shape.when is None else None


def is_branchless(shape: Shape) -> bool:
    """Whether the author prefers interval arithmetic, which is quick to derive, to many zones or a table."""
    return declared(shape.event).branchless is True


def asks_for_tracing(shape: Shape) -> bool:
    """Whether the event was written with an envelope in mind, so that tracing it is worth any wait."""
    return bool(claim(shape.event)) or is_branchless(shape)


def unguarded(shape: Shape) -> Shape:
    """`shape` without its condition. Its slots are the first of `shape`'s."""
    return attrs.evolve(shape, when=None, queues=identify(shape.event).queues)


def is_bare(shape: Shape) -> bool:
    """Whether `shape` is its event alone: it has no condition, and no slots that only its rate reads."""
    return shape.when is None and len(unguarded(shape).queues) == len(shape.queues)


def is_small(shape: Shape) -> bool:
    """Whether `shape` can be run in Python on every state, to fill a table."""
    return shape.size <= limits.TABULATED_STATES


def seeks_zones(shape: Shape) -> bool:
    """Whether zones are worth the time that they take to find."""
    return not claim(shape.event) or len(shape.queues) <= _CLAIMED_QUEUES


def has_parts(shape: Shape) -> bool:
    """Whether it is worth studying the event of `shape` apart from its condition, if the whole has no zones."""
    return not is_branchless(shape) and (shape.when is not None or not (is_small(shape) or is_bare(shape)))


def condition_of(shape: Shape) -> Program:
    """The program that gives 1 where the condition of `shape` holds, and else 0."""
    return trace(lambda x: [shape.enabled(x)], shape.capacities)


def update_of(shape: Shape) -> Update:
    """The best update of `shape`. Raises `InputError` if it is seen to break its contract."""
    return UpdateSearch.of(shape).best()


@attrs.define
class UpdateSearch:
    """The ways to find an update, best first. A traced program must agree with Python on the probe `states`."""

    shape: Shape
    states: Ints
    expected: Ints
    untraced: str = ""

    @classmethod
    def of(cls, shape: Shape) -> "UpdateSearch":
        states = probes(shape.capacities, PROBES).tolist()
        expected = [shape.apply(state) for state in states]
        for state, image in zip(states, expected, strict=True):
            if shape.apply(state) != image:
                raise InputError(
                    f"{shape.label}: from {shape.describe(state)} it gives different results on different calls; "
                    "make a random choice by apply(self, x, draw) or with expand"
                )
        return cls(shape, np.array(states, np.int64), np.array(expected, np.int64))

    def best(self) -> Update:
        """The update by tracing, or from a table; or else the event as it stands, in Python."""
        update = self.by_tracing()
        return tabulated(self.shape, self.untraced) if update.point is None and is_small(self.shape) else update

    def by_tracing(self) -> Update:
        """The update from the first way that succeeds, or else one with no program."""
        for way in dict.fromkeys(self.ways()):
            try:
                return way()
            except Untraceable as refusal:
                self.untraced = str(refusal)
        return Update(self.shape, untraced=self.untraced)

    def ways(self) -> Iterator[Callable[[], Update]]:
        """The ways by tracing that may serve. Zones tell most, but take long to find in a wide event."""
        shape = self.shape
        if whole_claim(shape) == "own":
            yield self.traced
        if seeks_zones(shape):
            yield self.from_zones
        if whole_claim(shape) == "monotone":
            yield self.traced
        if has_parts(shape):
            yield self.from_parts
        if is_branchless(shape) or not is_small(shape):
            yield self.traced

    def probe(self, states: Iterable[Lengths]) -> None:
        """Add `states` to those that a program must get right."""
        pairs = [(state, self.shape.apply(state)) for state in states]
        more = np.array(pairs, np.int64).reshape(len(pairs), 2, len(self.shape.queues))
        self.states = np.vstack([self.states, more[:, 0]])
        self.expected = np.vstack([self.expected, more[:, 1]])

    def verified(self, point: Program) -> Program:
        """`point`, if it agrees with Python on the probes."""
        # Python's `sum` may round in its own way, so a program that rests on rounding is tried on every state.
        if point.rounded and len(self.states) < self.shape.size <= limits.TABULATED_STATES:
            self.probe(every_state(self.shape.capacities).tolist())
        if not np.array_equal(point(self.states), self.expected):
            raise Untraceable(MISTRACED)
        return point

    def point(self, most: int) -> Program:
        """The event as a verified program, traced along at most `most` paths."""
        return self.verified(program_of(self.shape, self.shape.image, most))

    def traced(self) -> Update:
        """The event as a program alone."""
        return Update(self.shape, self.point(limits.ZONES), untraced=self.untraced)

    def from_zones(self) -> Update:
        """The event with the zones in which it is affine."""
        shape = self.shape
        most = _CLAIMED_ZONES if claim(shape.event) else limits.ZONES
        if is_branchless(shape):
            most = _BRANCHLESS_ZONES
        point, zones = trace_zones(shape.image, shape.capacities, most)
        witnesses = [zone.region.witness() for zone in zones]
        self.probe(state for state in witnesses if state is not None)
        self.verified(point)
        require_agreement(shape, shape.image, point)
        self.require_in_range(zones)
        if len(zones) > _FEW_ZONES:
            with suppress(Untraceable):
                other = self.point(len(zones) // 2)
                if len(other.code) < len(point.code):
                    point = other
        return Update(shape, point, zones)

    def require_in_range(self, zones: Sequence[Zone]) -> None:
        """Raise if some zone holds a state whose image is below zero or above a capacity."""
        for zone in zones:
            for update, capacity in zip(zone.update, self.shape.capacities, strict=True):
                below_zero = update.plus(ONE)
                above_capacity = Form((), capacity + 1).minus(update)
                for outside in (below_zero, above_capacity):
                    region = zone.region.where(outside)
                    state = None if region is None else region.witness()
                    if state is not None:
                        self.shape.apply(state)  # raises the error that names the state
                        raise Untraceable(MISTRACED)

    def from_parts(self) -> Update:
        """The update of the event without its condition, applied to the first slots where the condition holds."""
        shape = self.shape
        inner = update_of(unguarded(shape))
        if inner.point is None:
            raise Untraceable(inner.untraced)
        builder = Builder(shape.capacities)
        state = list(builder.inputs)
        (flag,) = builder.inline(condition_of(shape), state)
        for slot, new in enumerate(builder.inline(inner.point, state[: inner.point.inputs])):
            state[slot] = builder.select(flag, new, state[slot])
        point = self.verified(builder.finish(state))
        return Update(shape, point, untraced=self.untraced or inner.untraced, inner=inner)


def tabulated(shape: Shape, untraced: str, images: Ints | None = None) -> Update:
    """The update from the `images` of every state, for an event that tracing cannot follow."""
    sizes = [capacity + 1 for capacity in shape.capacities]
    if images is None:
        images = np.array([shape.apply(state) for state in every_state(shape.capacities).tolist()])
    entries = np.array(images, narrowest(max(sizes, default=1))).ravel()
    builder = Builder(shape.capacities)
    row = Form()
    for length, stride in zip(builder.inputs, strides(shape.capacities), strict=True):
        row = row.plus(length, stride * len(sizes))
    point = builder.finish([builder.lookup(entries, row.plus(ONE, slot)) for slot in range(len(sizes))])
    return Update(shape, point, table=entries.reshape(*sizes, len(sizes)), untraced=untraced)
