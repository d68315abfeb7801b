"""The envelope of a shape, found by the best means that its event allows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from eventkit.errors import InputError, how_many
from eventkit.kernel.event import declared
from eventkit.model.agreement import MISTRACED, program_of, require_agreement
from eventkit.model.shapes import Lengths, Shape
from eventkit.model.signatures import identify
from eventkit.model.tracing.builder import ONE, Form, Untraceable
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.model.tracing.states import every_state, probes
from eventkit.model.tracing.tracer import Zone, trace, trace_zones
from eventkit.structure.envelopes import tables
from eventkit.structure.envelopes.derive import Falls, box_program, directions, is_monotone
from eventkit.structure.envelopes.interval_arithmetic import guarded, loose_box_program
from eventkit.support import limits
from eventkit.support.arrays import Ints

Origin = Literal["zones", "monotone", "own", "table", "intervals"]
_PROBES = 96
"""States on which a traced program must agree with Python, beside one in each zone."""
_CLAIMED_QUEUES = 6
_CLAIMED_ZONES = 64
"""An event that makes a claim has a cheaper envelope to fall back on, so its zones are sought only up to these."""
_BRANCHLESS_ZONES = 24
"""The same for an event that is declared `branchless`."""
_FEW_ZONES = 4
"""With more zones than this, a trace that forks less often may give a shorter program, and is worth a try."""


@attrs.frozen(eq=False, slots=False)
class Envelope:
    """What a shape does to a state and to a box.

    Whatever its `origin`, the image of a box holds the image of every state in it, and a point stays a point.
    For "monotone" and "own" that rests on the author's claim; the others are derived. Without programs it runs
    in Python. `untraced` says why there are no zones, and `monotone` is None where it is not known.
    """

    shape: Shape
    origin: Origin
    point: Program | None = None
    box: Program | None = None
    zones: tuple[Zone, ...] = ()
    monotone: bool | None = None
    untraced: str = ""
    table: Ints | None = None
    falls: tuple[Falls, ...] = ()
    """With zones: how each slot's new length moves with the old lengths."""
    inner: "Envelope | None" = None
    """That of the event without its condition, if this one was made from it."""

    def images(self, states: Ints) -> Ints:
        """The image of each row of `states`."""
        if self.point is not None:
            return self.point(states)
        if self.table is not None:
            return self.table[tuple(states.T)].astype(np.int64)
        distinct, inverse = np.unique(states, axis=0, return_inverse=True)
        images = np.array([self.shape.apply(state) for state in distinct.tolist()], np.int64)
        return images.reshape(distinct.shape)[inverse]

    def bounds(self, lower: Lengths, upper: Lengths) -> tuple[Lengths, Lengths]:
        """The image of the box from `lower` to `upper`."""
        shape = self.shape
        slots = len(lower)
        if self.box is not None:
            both = self.box.run([*lower, *upper], NUMPY)
        elif self.table is not None:
            sides = tuple(slice(low, high + 1) for low, high in zip(lower, upper, strict=True))
            images = self.table[sides].reshape(-1, slots)
            both = [*images.min(axis=0), *images.max(axis=0)]
        elif self.origin == "own":
            both = shape.attempt(lambda: shape.own_envelope(lower, upper), "in envelope")
        else:
            both = [*shape.apply(lower), *shape.apply(upper)]
        return tuple(map(int, both[:slots])), tuple(map(int, both[slots:]))

    @cached_property
    def written(self) -> tuple[int, ...]:
        """The slots that the event may change."""
        slots = range(len(self.shape.queues))
        return tuple(slot for slot in slots if self.point is None or self.point.outputs[slot] != slot)


def claim(event: object) -> Origin | None:
    """What the author promises of `event`, if anything."""
    if hasattr(event, "envelope"):
        return "own"
    if declared(event).monotone is True:
        return "monotone"
    return None


def _is_branchless(shape: Shape) -> bool:
    """Whether the author prefers interval arithmetic, which is quick to derive, to many zones or a table."""
    return declared(shape.event).branchless is True


def unguarded(shape: Shape) -> Shape:
    """`shape` without its condition. Its slots are the first of `shape`'s."""
    return attrs.evolve(shape, when=None, queues=identify(shape.event).queues)


def is_bare(shape: Shape) -> bool:
    """Whether `shape` is its event alone: it has no condition, and no slots that only its rate reads."""
    return shape.when is None and len(unguarded(shape).queues) == len(shape.queues)


def envelope_of(shape: Shape) -> Envelope:
    """The best envelope of `shape`. Raises `InputError` if it has none, or is seen to break its contract."""
    states = probes(shape.capacities, _PROBES).tolist()
    expected = [shape.apply(state) for state in states]
    for state, image in zip(states, expected, strict=True):
        if shape.apply(state) != image:
            raise InputError(
                f"{shape.label}: from {shape.describe(state)} it gives different results on different calls; "
                "state a random choice as several weighted events, with expand"
            )
    return _Search(shape, np.array(states, np.int64), np.array(expected, np.int64)).best()


@attrs.define
class _Search:
    """The ways to find an envelope, best first. A traced program must agree with Python on the probe `states`."""

    shape: Shape
    states: Ints
    expected: Ints
    untraced: str = ""

    def best(self) -> Envelope:
        """The envelope from the first way that succeeds."""
        for way in self.ways():
            try:
                return way()
            except Untraceable as refusal:
                self.untraced = str(refusal)
        return self.last_resort()

    def ways(self) -> Iterator[Callable[[], Envelope]]:
        """The ways by tracing that may serve, the tightest first."""
        claimed = claim(self.shape.event)
        conditional = self.shape.when is not None  # a claim speaks of the event without its condition
        if claimed == "own" and not conditional:
            yield self.own
        if not claimed or len(self.shape.queues) <= _CLAIMED_QUEUES:
            yield self.from_zones
        if claimed == "monotone" and not conditional:
            yield self.declared
        if _is_branchless(self.shape):
            return
        if conditional or (self.shape.size > tables.MOST_STATES and not is_bare(self.shape)):
            yield self.from_parts

    def last_resort(self) -> Envelope:
        """A table of every state; or the author's claim, in Python; or interval arithmetic."""
        shape = self.shape
        claimed = claim(shape.event)
        small = shape.size <= tables.MOST_STATES
        if small and not _is_branchless(shape):
            return self.tabulated()
        if claimed and shape.when is None and not small:
            return Envelope(shape, claimed, untraced=self.untraced)
        try:
            point = self.point()
            box = loose_box_program(point, shape.capacities)
            return Envelope(shape, "intervals", point, box, untraced=self.untraced)
        except Untraceable as refusal:
            self.untraced = str(refusal)
        if small:
            return self.tabulated()
        advice = "move its `when` into apply" if claimed else "declare `monotone = True` or give it an `envelope`"
        raise InputError(
            f"{shape.label}: it cannot be traced, because {self.untraced}, and its queues have "
            f"{how_many(shape.size)} states, over the {tables.MOST_STATES:,} that can be tabulated; {advice}"
        )

    def tabulated(self) -> Envelope:
        """The tightest envelope, from the image of every state."""
        table = tables.tabulate(self.shape)
        monotone = all((np.diff(table, axis=axis) >= 0).all() for axis in range(table.ndim - 1))
        envelope = Envelope(self.shape, "table", monotone=monotone, untraced=self.untraced, table=table)
        if not tables.compilable(self.shape.capacities):
            return envelope
        point, box = tables.table_programs(table)
        return attrs.evolve(envelope, point=point, box=box)

    def probe(self, states: Iterable[Lengths]) -> None:
        """Add `states` to those that a program must get right."""
        pairs = [(state, self.shape.apply(state)) for state in states]
        more = np.array(pairs, np.int64).reshape(len(pairs), 2, len(self.shape.queues))
        self.states = np.vstack([self.states, more[:, 0]])
        self.expected = np.vstack([self.expected, more[:, 1]])

    def verified(self, point: Program) -> Program:
        """`point`, if it agrees with Python on the probes."""
        # Python's `sum` may round in its own way, so a program that rests on rounding is tried on every state.
        if point.rounded and len(self.states) < self.shape.size <= tables.MOST_STATES:
            self.probe(every_state(self.shape.capacities).tolist())
        if not np.array_equal(point(self.states), self.expected):
            raise Untraceable(MISTRACED)
        return point

    def point(self, most: int = limits.ZONES) -> Program:
        """The event as a verified program, traced along at most `most` paths."""
        return self.verified(program_of(self.shape, self.shape.image, most))

    def own(self) -> Envelope:
        """The event's own `envelope`, traced."""
        shape = self.shape
        slots = len(shape.queues)
        box = program_of(shape, lambda x: shape.own_envelope(x[:slots], x[slots:]), copies=2)
        points = np.hstack([self.states, self.states])
        if not np.array_equal(box(points), np.hstack([self.expected, self.expected])):
            raise Untraceable("its envelope does not agree with apply on a point")
        return Envelope(shape, "own", self.point(), box, untraced="it brings an envelope")

    def declared(self) -> Envelope:
        """The envelope of an event that is declared monotone: the images of the box's two corners."""
        point = self.point()
        never_falls: list[Falls] = [frozenset()] * point.inputs
        box = box_program(point, self.shape.capacities, never_falls, ())
        return Envelope(self.shape, "monotone", point, box, monotone=True, untraced="it is declared monotone")

    def from_zones(self) -> Envelope:
        """The envelope derived from the zones in which the event is affine."""
        shape = self.shape
        most = _CLAIMED_ZONES if claim(shape.event) else limits.ZONES
        if _is_branchless(shape):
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
        falls = directions(zones, len(shape.queues))
        box = box_program(point, shape.capacities, falls, zones)
        return Envelope(shape, "zones", point, box, zones, is_monotone(falls), falls=tuple(falls))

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

    def from_parts(self) -> Envelope:
        """The envelope of the event without its condition, applied where the condition may hold."""
        shape = self.shape
        inner = envelope_of(unguarded(shape))
        if inner.point is None or inner.box is None:
            raise Untraceable(inner.untraced)
        condition = trace(lambda x: [shape.enabled(x)], shape.capacities)
        point, box = guarded(condition, inner.point, inner.box, shape.capacities)
        origin = inner.origin if inner.origin in ("own", "monotone") else "intervals"
        untraced = self.untraced or inner.untraced
        return Envelope(shape, origin, self.verified(point), box, untraced=untraced, inner=inner)
