"""The kernel that moves a vector of states, and takes snapshots of them on the way."""

from collections.abc import Iterator, Sequence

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
    """A function `(keys, states, count, start, stop, due, stride, snapshots, adder, tables, sums, taken)`.

    On `width` lanes, it takes `count` states from step `start - 1` down to `stop`. After `due` steps, and then after
    each `stride`, it adds a snapshot to `snapshots`, which is laid out by vector, snapshot, queue and lane. If `adder`
    is the address of a `summing_kernel`, `snapshots` is only room for `MOST_SNAPSHOTS` of one vector, and is emptied
    into `sums` as it fills. Under a timetable, `taken` may be the address of a number for each run, which then takes
    only so many of the last steps.

    It returns 1 as soon as a queue is above its top, and all that it wrote then means nothing.
    """
    return _Stepping(draws, tops, step, width).kernel()


class _Stepping:
    def __init__(self, draws: Draws, tops: Sequence[int], step: Step, width: int) -> None:
        self.events = events = draws.events
        self.tops = tops
        self.step = step
        self.width = width
        self.code = Code(arguments=12)
        self.bits = 8 * narrowest(max(tops)).itemsize
        self.draws = TableDraws(self.code, draws.chooser, self.code.arguments[4], width, _SEGMENT)
        self.starts = self.code.scratch(64, width)
        self.increments = self.code.scratch(64, width)
        marks = max((group.thinning.marks for group in events.model.groups if group.thinning), default=1)
        self.marks = LaneMarks(self.code, events, width_of(0, marks - 1), width, _SEGMENT, len(draws.sharers))
        self.taken = self.code.scratch(32, width)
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
                if self.events.scales is not None:
                    with code.when(code.arguments[-1].differs(0)):
                        self.taken[lane] = code.array(code.arguments[-1], 32)[row]
                with code.count(0, queues) as queue:
                    staged[queue * width + lane] = all_states[row * queues + queue]
            state = [
                Variable(staged.load(queue * width, width).to(width_of(0, top))) for queue, top in enumerate(self.tops)
            ]
            self.run(state, first)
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

    def run(self, state: list[Variable], first_run: Value) -> None:
        """Take all the steps of one vector."""
        code = self.code
        start, stop, first_due, stride, snapshots, adder, tables, sums, taken = code.arguments[3:]
        now = Variable(start)
        if self.events.scales is not None:
            with code.when(taken.differs(0)):
                now.value = stop
                with code.count(0, self.width) as lane:
                    now.value = now.value.max(stop + self.taken[lane].to(64))
        due = Variable(first_due)
        with code.repeat(lambda: (now.value > stop) & ~self.failed()):
            base = ((now.value - 1) & -_SEGMENT).max(stop & -self.draws.steps_a_word)
            self.draws.draw(self.starts, self.increments, base, now.value)
            if self.events.scales is not None:
                with code.when(taken.differs(0)):
                    self.sit_out(base - stop, now.value - base)
            self.marks.draw(self.starts, self.increments, self.draws.drawn, base, now.value)
            with code.count(now.value - 1 - base, base.max(stop) - 1 - base, -1) as step:
                self.take(step, state)
                due.value -= 1
                with code.when(due.value.equals(0)):
                    due.value = stride
                    self.store(
                        state, code.array(snapshots, self.bits) + self.recorded.value * (len(state) * self.width)
                    )
                    self.recorded.value += 1
            now.value = base
            nearly_full = self.recorded.value > MOST_SNAPSHOTS - _SEGMENT
            with code.when(adder.differs(0) & (nearly_full | (base <= stop))):
                code.call_kernel(adder, tables, snapshots, self.recorded.value, sums, first_run)
                self.recorded.value = code.constant(0)

    def sit_out(self, first: Value, count: Value) -> None:
        """Put no event in the steps that a run does not take. The segment's first is `first` above the last of all."""
        taken = self.taken.load(0, self.width)
        with self.code.count(0, count) as step:
            drawn = self.draws.drawn.load(step * self.width, self.width)
            self.draws.drawn[step * self.width] = (taken > (first + step).to(32)).choose(drawn, len(self.events))

    def take(self, step: Value, state: list[Variable]) -> None:
        """Take one step of the segment."""
        event = self.draws.drawn.load(step * self.width, self.width)
        mark = self.marks.mark(step)
        inputs = [*(length.value for length in state), event, mark, mark, *self.marks.picked(step)]
        *lengths, above = self.step.formulas.emit(self.code, inputs, self.step.outputs)
        for length, new in zip(state, lengths, strict=True):
            length.value = new
        self.too_long.value |= above
