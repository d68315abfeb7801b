"""The kernel that moves a vector of states, and takes snapshots of them on the way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eventkit.couplings.engines.boxes import storage
from eventkit.couplings.engines.lane_marks import LaneMarks
from eventkit.forward.points.draws import TableDraws
from eventkit.forward.points.formulas import width_of
from eventkit.forward.points.shared_draws import Draws
from eventkit.forward.points.step import Step
from eventkit.forward.points.summing import MOST_SNAPSHOTS
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.support.arrays import narrowest

_SEGMENT = 64
"""Steps that are drawn at a time."""


def stepping_kernel(draws: Draws, tops: Sequence[int], step: Step, width: int) -> Kernel:
    """A function `(keys, states, count, start, stop, due, stride, snapshots, adder, tables, sums, legs, stops, own)`.

    On `width` lanes, it takes `count` states from step `start - 1` down to `stop`. After `due` steps, and then after
    each `stride`, it adds a snapshot to `snapshots`, which is laid out by vector, snapshot, queue and lane. If `adder`
    is the address of a `summing_kernel`, `snapshots` is only room for `MOST_SNAPSHOTS` of one vector, and is emptied
    into `sums` as it fills.

    Under a timetable there may be some `legs` instead, which end at `stops`. `own` has two numbers, by vector, leg,
    number and lane: how many steps the run takes, and how many of them are left at the leg's one snapshot.

    It returns 1 as soon as a queue is above its top, and all that it wrote then means nothing.
    """
    return _Stepping(draws, tops, step, width).kernel()


class _Leg(NamedTuple):
    """If it `exists`: for each lane, the steps that are `taken`, and those that are left when it `looks`."""

    exists: Value
    taken: Array
    looks: Array


class _Stepping:
    def __init__(self, draws: Draws, tops: Sequence[int], step: Step, width: int) -> None:
        self.events = events = draws.events
        self.tops = tops
        self.step = step
        self.width = width
        self.code = Code(arguments=14)
        self.bits = 8 * narrowest(max(tops)).itemsize
        self.chooser = draws.chooser
        self.starts = self.code.scratch(64, width)
        self.increments = self.code.scratch(64, width)
        marks = max((group.thinning.marks for group in events.model.groups if group.thinning), default=1)
        self.marks = LaneMarks(self.code, events, width_of(0, marks - 1), width, _SEGMENT, len(draws.sharers))
        self.too_long = Variable(self.code.constant(0, 8, width))
        self.recorded = Variable(self.code.constant(0))

    def kernel(self) -> Kernel:
        code = self.code
        width = self.width
        queues = len(self.tops)
        keys, states, count = code.arguments[:3]
        all_states = code.array(states, 8 * storage(self.events.model.space.capacities).itemsize)
        staged = code.scratch(self.bits, queues * width)
        with code.count(0, count, width) as first, code.when(~self.failed()):

            def each_lane(stop: Value | int) -> Iterator[tuple[Value, Value]]:
                with code.count(0, stop) as lane:
                    yield lane, (first + lane).min(count - 1)  # spare lanes repeat the last run

            for lane, row in each_lane(width):
                self.starts[lane] = code.array(keys, 64)[row * 2]
                self.increments[lane] = code.array(keys, 64)[row * 2 + 1]
                with code.count(0, queues) as queue:
                    staged[queue * width + lane] = all_states[row * queues + queue]
            state = [
                Variable(staged.load(queue * width, width).to(width_of(0, top))) for queue, top in enumerate(self.tops)
            ]
            if self.events.scales is None:
                self.run(state, first, code.arguments[3], code.arguments[4])
            else:
                self.run_legs(state, first)
            self.store(state, staged)
            for lane, row in each_lane((count - first).min(width)):
                with code.count(0, queues) as queue:
                    all_states[row * queues + queue] = staged[queue * width + lane]
        return code.finish(self.failed(), "tidy")

    def failed(self) -> Value:
        return self.too_long.value.differs(0).mask().differs(0)

    def store(self, state: list[Variable], snapshot: Array) -> None:
        for queue, length in enumerate(state):
            snapshot[queue * self.width] = length.value

    def next_snapshot(self) -> Array:
        snapshots = self.code.array(self.code.arguments[7], self.bits)
        return snapshots + self.recorded.value * (len(self.tops) * self.width)

    def run_legs(self, state: list[Variable], first_run: Value) -> None:
        """Take one vector through each leg; or if there is none, from `start` to `stop`."""
        code = self.code
        legs, stops, own = code.arguments[-3:]
        has_legs = legs.differs(0)
        with code.count(0, legs.max(1)) as number:
            start, stop = map(Variable, code.arguments[3:5])
            taken = code.array(own, 32) + (first_run * legs + number * self.width) * 2
            with code.when(has_legs):
                start.value = stop.value = code.array(stops, 64)[number]
                with code.count(0, self.width) as lane:
                    start.value = start.value.max(stop.value + taken[lane].to(64))
                self.store(state, self.next_snapshot())
            self.run(state, first_run, start.value, stop.value, _Leg(has_legs, taken, taken + self.width))
            self.recorded.value += has_legs.to(64)

    def run(self, state: list[Variable], first_run: Value, start: Value, stop: Value, leg: _Leg | None = None) -> None:
        """Take the steps of one vector."""
        code = self.code
        first_due, stride, snapshots, adder, tables, sums = code.arguments[5:11]
        draws = TableDraws(code, self.chooser, stop, self.width, _SEGMENT)
        now = Variable(start)
        due = Variable(first_due)
        with code.repeat(lambda: (now.value > stop) & ~self.failed()):
            base = ((now.value - 1) & -_SEGMENT).max(stop & -draws.steps_a_word)
            draws.draw(self.starts, self.increments, base, now.value)
            if leg:
                self.sit_out(leg, draws.drawn, base - stop, now.value - base)
            self.marks.draw(self.starts, self.increments, draws.drawn, base, now.value)
            with code.count(now.value - 1 - base, base.max(stop) - 1 - base, -1) as step:
                self.take(draws.drawn, step, state)
                if leg:
                    self.look(leg, base + step - stop, state)
                due.value -= 1
                with code.when(due.value.equals(0)):
                    due.value = stride
                    self.store(state, self.next_snapshot())
                    self.recorded.value += 1
            now.value = base
            nearly_full = self.recorded.value > MOST_SNAPSHOTS - _SEGMENT
            with code.when(adder.differs(0) & (nearly_full | (base <= stop))):
                code.call_kernel(adder, tables, snapshots, self.recorded.value, sums, first_run)
                self.recorded.value = code.constant(0)

    def sit_out(self, leg: _Leg, drawn: Array, first: Value, count: Value) -> None:
        """Put no event in the steps that a run does not take. The segment's first is `first` above the last of all."""
        with self.code.when(leg.exists), self.code.count(0, count) as step:
            is_taken = leg.taken.load(0, self.width) > (first + step).to(32)
            drawn[step * self.width] = is_taken.choose(drawn.load(step * self.width, self.width), len(self.events))

    def look(self, leg: _Leg, left: Value, state: list[Variable]) -> None:
        """Put in the leg's snapshot the runs that are to be looked at when so many steps are `left`."""
        with self.code.when(leg.exists):
            is_due = leg.looks.load(0, self.width).equals(left.to(32))
            with self.code.when(is_due.mask().differs(0)):
                snapshot = self.next_snapshot()
                for queue, length in enumerate(state):
                    old = snapshot.load(queue * self.width, self.width)
                    snapshot[queue * self.width] = is_due.choose(length.value.to(self.bits), old)

    def take(self, drawn: Array, step: Value, state: list[Variable]) -> None:
        """Take one step of the segment."""
        event = drawn.load(step * self.width, self.width)
        mark = self.marks.mark(step)
        inputs = [*(length.value for length in state), event, mark, mark, *self.marks.picked(step)]
        *lengths, above = self.step.formulas.emit(self.code, inputs, self.step.outputs)
        for length, new in zip(state, lengths, strict=True):
            length.value = new
        self.too_long.value |= above
