"""The search for a case that breaks a law: through all cases if they are few, else by proof, else at random."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.shapes import Lengths
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.landmarks import some_states, steered
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.states import every_state, strides
from eventkit.model.tracing.tracer import Function, Zone, trace_zones
from eventkit.structure.envelopes.contract import cases, faults, proofs
from eventkit.structure.envelopes.contract.faults import Failure
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Ints

_FAULTS: dict[str, Callable[[Any, Ints], str]] = {
    "range": faults.out_of_range,
    "traced": faults.mistraced,
    "monotone": faults.not_monotone,
    "encloses": faults.not_enclosed,
    "points": faults.not_a_point,
}
"""For each law, its judgement of one case."""

_FULL_SHARES = 8
"""Up to this many shapes each get the whole effort. More share that of this many between them."""
_FEWEST_ROWS = 64
"""Cases that are tried however costly the event."""
_WORK_PER_SLOT = 16
"""Array elements that go on making and judging a case, for each slot, beside those of the program."""
_SLOTS_PER_CALL = 8
"""A call of Python on more slots than this counts as several."""
_SAMPLED = 4
"""A random search, which cannot be complete anyway, takes one in this many of the cases that it could afford."""
_STEERED = 4
"""The number of random cases for each one that is steered to where the program's comparisons tip."""
_LEVELS = 16
"""The most constants of an event's code that are each tried as the length of all its queues."""
_SQUARED_COMPARISONS_PER_ZONE = 8
"""A guess at a program's zones is the square of its comparisons over this. Too many are not even sought."""


@attrs.frozen
class Effort:
    """The budget of one law on one shape: `calls` of Python, `work` in array elements, and `zones` for a proof."""

    calls: int
    work: int
    zones: int

    def shared(self, shapes: int) -> "Effort":
        """The effort that each of many shapes gets, down to a floor of some milliseconds."""
        share = min(1, _FULL_SHARES / shapes)
        return Effort(
            calls=max(_LEAST_EFFORT.calls, int(share * self.calls)),
            work=max(_LEAST_EFFORT.work, int(share * self.work)),
            zones=max(_LEAST_EFFORT.zones, int(share * self.zones)),
        )


_LEAST_EFFORT = Effort(calls=400, work=400_000, zones=24)


@attrs.frozen
class LawVerdict:
    """Whether a law holds, and how that was found: "exhaustive", "proved" or "random". Only the last can miss."""

    law: str
    method: str
    failure: Failure | None = None


@attrs.frozen(eq=False, slots=False)
class Trial:
    """The trial of an update, with a method for each law on single states.

    Suspect cases are found through its programs where it has them, and else in Python, which has the last word.
    """

    update: Update
    effort: Effort
    random: np.random.Generator
    numbers: frozenset[int]
    """Constants of the event's code, near which its behaviour may change."""

    @property
    def capacities(self) -> tuple[int, ...]:
        return self.update.shape.capacities

    @property
    def slots(self) -> int:
        return len(self.capacities)

    @property
    def _programs(self) -> tuple[Program | None, ...]:
        return (self.update.point,)

    def range(self) -> LawVerdict:
        """Try the law that each state's image is a state."""
        if not self.small:
            verdict = self._prove("range", lambda: proofs.escapes(self.zones, self.capacities))
            if verdict is not None:
                return verdict
        states, images = self.sample
        return self.settle("range", self.small, states[self._outside(images), None])

    def monotone(self) -> LawVerdict:
        """Try the law that a greater state has an image at least as great."""
        if self.small:
            return self.settle("monotone", True, self._inverted_neighbours())
        verdict = self._prove("monotone", lambda: proofs.inversions(self.zones, self.slots))
        if verdict is not None:
            return verdict
        states, _ = self.sample
        lower, upper = cases.around(states, self.capacities, self.random)
        low = self.images(lower)
        high = self.images(upper)
        wrong = (low > high).any(axis=1) | self._outside(low)
        return self.settle("monotone", False, np.stack([lower, upper], axis=1)[wrong])

    def _inverted_neighbours(self) -> Ints:
        """Every pair of states one customer apart whose images are out of order. With none, no pair at all is."""
        states, images = self.sample
        below, slot = np.nonzero(states < self.capacities)
        above = below + np.array(strides(self.capacities), np.int64)[slot]
        inverted = (images[below] > images[above]).any(axis=1)
        return np.stack([states[below[inverted]], states[above[inverted]]], axis=1)

    def settle(self, law: str, exhaustive: bool, suspects: Ints) -> LawVerdict:
        """The verdict, with the smallest counter-example that `suspects` lead to."""
        method = "exhaustive" if exhaustive else "random"
        if not len(suspects):
            return LawVerdict(law, method)
        law, case = self._most_basic(law, cases.smallest(suspects))
        message = self._fault(law, case)
        if not message:  # Python does not confirm what the search saw
            law = "traced"
            message = "it does something else when it is traced, or called again, than on numbers"
        case = cases.shrink(case, lambda smaller: self._fault(law, smaller))
        message = self._fault(law, case) or message
        return LawVerdict(law, method, Failure.of(self.update.shape, law, message, case))

    def _most_basic(self, law: str, case: Ints) -> tuple[str, Ints]:
        """The law and case to report: a state of `case` that is out of range or mistraced comes before `law`."""
        for state in case[:, None]:
            for basic in ("range", "traced"):
                if _FAULTS[basic](self.update, state):
                    return basic, state
        return law, case

    def _fault(self, law: str, case: Ints) -> str:
        """How `case` breaks `law` in Python; nothing if it does not, or if it fails in some other way."""
        try:
            return _FAULTS[law](self.update, case)
        except InputError:
            return ""

    @cached_property
    def small(self) -> bool:
        """Whether `sample` holds every state."""
        return self.update.table is not None or self.update.shape.size <= self.rows(self.update.point)

    @cached_property
    def sample(self) -> tuple[Ints, Ints]:
        """Some states, and their images."""
        point = self.update.point
        if self.small:
            states = every_state(self.capacities)
        else:
            states = self.states(self.rows(point) // _SAMPLED)
            if point is not None:
                some = slice(2, None, _STEERED)  # the first two stay the empty and the full state
                states[some] = steered(point, states[some], self.capacities, self.random)
        return states, self.images(states)

    def states(self, count: int) -> Ints:
        """Every state if there are at most `count`; else that many, and one in each zone and at each constant."""
        if self.update.shape.size <= count:
            return every_state(self.capacities)
        landmarks = list(self.numbers)
        for program in self._programs:
            if program is not None:
                landmarks.extend(program.constants)
        at_random = some_states(self.capacities, count, landmarks, self.random)
        in_zones = proofs.low_points(self.update.zones)
        levels = [number for number in sorted(self.numbers) if 0 < number <= max(self.capacities)]
        at_levels = [np.minimum(level, self.capacities) for level in levels[:_LEVELS]]
        return np.vstack([at_random, *in_zones, *at_levels])

    def images(self, states: Ints) -> Ints:
        """The image of each state; -1 where Python fails."""
        if self.update.point is not None:
            return self.update.images(states)
        return _row_by_row(self.update.shape.apply, states)

    @cached_property
    def zones(self) -> Sequence[Zone]:
        """The zones of the event, traced now if its update has none. Empty if they cannot be had."""
        return self.update.zones or self._traced(self.update.point, self.update.shape.image, self.capacities)

    def _traced(self, program: Program | None, function: Function, capacities: Sequence[int]) -> Sequence[Zone]:
        """The zones of `function`, unless its program shows that they would be too many."""
        if program is None or len(program.comparisons) ** 2 > _SQUARED_COMPARISONS_PER_ZONE * self.effort.zones:
            return ()
        try:
            _, zones = trace_zones(function, capacities, self.effort.zones)
        except Untraceable:
            return ()
        return zones

    def _prove(self, law: str, doubts: Callable[[], Iterable[proofs.SuspectRegion]]) -> LawVerdict | None:
        """The verdict from the zones; None if there are none, or they do not decide it."""
        if not self.zones:
            return None
        counter_examples = proofs.decide(doubts())
        if counter_examples is None:
            return None
        return attrs.evolve(self.settle(law, True, np.array(counter_examples)), method="proved")

    def rows(self, program: Program | None) -> int:
        """How many inputs the effort allows for `program`, or for Python."""
        if program is None:
            allowed = self.effort.calls * _SLOTS_PER_CALL // max(_SLOTS_PER_CALL, self.slots)
        else:
            allowed = self.effort.work // (len(program.code) + _WORK_PER_SLOT * self.slots + 1)
        return max(_FEWEST_ROWS, allowed)

    def _outside(self, rows: Ints) -> Flags:
        """Whether each row, a state or a box, is out of range."""
        capacities = np.resize(self.capacities, rows.shape[1])
        return np.logical_or.reduce((rows < 0) | (rows > capacities), axis=1)


@attrs.frozen(eq=False, slots=False)
class BoxTrial(Trial):
    """The trial of an envelope, with a method for each law on boxes too."""

    envelope: Envelope

    @property
    def _programs(self) -> tuple[Program | None, ...]:
        return self.envelope.point, self.envelope.box

    def points(self) -> LawVerdict:
        """Try the law that the envelope takes a point to a point."""
        if not self.small and self._box_zones:
            verdict = self._prove("points", lambda: proofs.spreads(self._box_zones, self.slots))
            if verdict is not None:
                return verdict
        states, _ = self.sample
        if not self.small:
            states = states[: self.rows(self.envelope.box) // _SAMPLED]
        both = self.bounds(np.hstack([states, states]))
        widened = (both[:, : self.slots] != both[:, self.slots :]).any(axis=1)
        wrong = widened | self._outside(both)
        return self.settle("points", self.small, states[wrong, None])

    def encloses(self) -> LawVerdict:
        """Try the law that the image of a box is in range, and holds the image of every state in the box."""
        if self.every_box is not None:
            return self._encloses_in_every_box(*self.every_box)
        if self._box_zones:
            verdict = self._prove("encloses", lambda: proofs.leaks(self.zones, self._box_zones, self.capacities))
            if verdict is not None:
                return verdict
        return self.settle("encloses", False, self._not_enclosed(*self._some_boxes()))

    def _encloses_in_every_box(self, boxes: Ints, tightest: Ints, found: Ints) -> LawVerdict:
        """The exhaustive verdict. If some boxes fail, the smallest is searched for the states that escape it."""
        wrong = self._misses(found, tightest)
        if not wrong.any():
            return LawVerdict("encloses", "exhaustive")
        lower, upper = cases.smallest(boxes[wrong].reshape(-1, 2, self.slots))
        states = lower + every_state((upper - lower).tolist())
        lower = np.broadcast_to(lower, states.shape)
        upper = np.broadcast_to(upper, states.shape)
        return self.settle("encloses", True, self._not_enclosed(lower, states, upper))

    def _not_enclosed(self, lower: Ints, states: Ints, upper: Ints) -> Ints:
        """The cases, among these rows, where the image of the box misses that of the state."""
        images = self.images(states)
        found = self.bounds(np.hstack([lower, upper]))
        wrong = self._misses(found, np.hstack([images, images]))
        return np.stack([lower, states, upper], axis=1)[wrong]

    def _some_boxes(self) -> tuple[Ints, Ints, Ints]:
        """Random lower bounds, a state in each box, and upper bounds. Half the states are corners of their boxes."""
        program = self.envelope.box
        count = min(self.rows(program) // 2, 2 * self.rows(self.envelope.point))
        states = np.resize(self.sample[0], (count, self.slots))
        boxes = np.hstack(cases.around(states, self.capacities, self.random))
        if program is not None:
            boxes[::_STEERED] = steered(program, boxes[::_STEERED], self.capacities * 2, self.random)
        ends = boxes.reshape(count, 2, self.slots)  # steering may have crossed them
        lower = np.minimum(ends[:, 0], ends[:, 1])
        upper = np.maximum(ends[:, 0], ends[:, 1])
        corners = np.where(self.random.random(states.shape) < 0.5, lower, upper)
        at_corner = self.random.random((count, 1)) < 0.5
        return lower, np.where(at_corner, corners, states.clip(lower, upper)), upper

    @cached_property
    def every_box(self) -> tuple[Ints, Ints, Ints] | None:
        """Every box, the tightest box around its image, and what the envelope gives; None if there are too many."""
        if not self.small or cases.count_boxes(self.capacities) > self.rows(self.envelope.box):
            return None
        _, images = self.sample
        boxes, tightest = cases.every_box(self.capacities, images)
        return boxes, tightest, self.bounds(boxes)

    def bounds(self, boxes: Ints) -> Ints:
        """The image of each box; -1 where Python fails."""
        if self.envelope.box is not None:
            return self.envelope.box(boxes)
        slots = self.slots
        return _row_by_row(lambda box: faults.python_bounds(self.envelope, box[:slots], box[slots:]), boxes)

    @cached_property
    def _box_zones(self) -> Sequence[Zone]:
        """The zones of the event's own `envelope`, over lower and upper bounds. Empty if they cannot be had."""
        shape = self.envelope.shape
        if self.envelope.origin != "own" or shape.when is not None or not self.zones:
            return ()

        def image(box: list[Any]) -> list[Any]:
            lower = box[: self.slots]
            upper = box[self.slots :]
            is_a_box = all(low <= high for low, high in zip(lower, upper, strict=True))
            return shape.own_envelope(lower, upper) if is_a_box else box

        return self._traced(self.envelope.box, image, self.capacities * 2)

    def _misses(self, found: Ints, needed: Ints) -> Flags:
        """Whether each of the boxes `found` is out of range, or does not hold the box `needed`."""
        too_high = found[:, : self.slots] > needed[:, : self.slots]
        too_low = found[:, self.slots :] < needed[:, self.slots :]
        return (too_high | too_low).any(axis=1) | self._outside(found)


def _row_by_row(function: Callable[[Lengths], Sequence[int]], rows: Ints) -> Ints:
    """`function` of each row, in Python; a row of -1 where it fails."""
    results = np.full(rows.shape, -1, np.int64)
    for place, row in enumerate(rows.tolist()):
        try:
            results[place] = function(tuple(row))
        except InputError:
            continue
    return results
