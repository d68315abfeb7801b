"""Clocks for a vector of boxes, with no branch on what occurs. The steps are exactly those of `one_box`.

In each turn, a lane applies its next occurrence if all its clocks are set, and then searches for one that is not.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from eventkit.couplings.engines import lanes
from eventkit.couplings.engines.clocks.cells import NEVER, Cells
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.ir import Kernel, Value, Variable
from eventkit.runtime.machine import processor
from eventkit.structure.events import Events

_MOST_EVENTS = 16
"""A set of events is a word of so many bits. A turn costs as much as all the events together."""
_NO_EVENT = 255
_CELLS = 2
"""Cells that are searched in one turn."""


def fits(events: Events) -> bool:
    """Whether this kernel can run `events`."""
    return len(events) <= _MOST_EVENTS and lanes.fits(events) and not events.picks_a_step


def many_boxes(events: Events, cells: Cells, sleep: bool) -> Kernel:
    """A function `(keys, bounds, rows, count, met, times, allowed, steps, halt)`, with the meanings of `one_box.run`.

    `times` are the start and the stop, each as whole ticks and a fraction.
    """
    return _ClockLanes(events, cells, sleep).kernel()


class _Time(NamedTuple):
    whole: Value
    fraction: Value

    def before(self, other: "_Time") -> Value:
        return (self.whole < other.whole) | (self.whole.equals(other.whole) & self.fraction.below(other.fraction))

    def where(self, flag: Value, otherwise: "_Time") -> "_Time":
        return _Time(flag.choose(self.whole, otherwise.whole), flag.choose(self.fraction, otherwise.fraction))


class _Clock:
    """A time that changes."""

    def __init__(self, time: _Time) -> None:
        self.whole = Variable(time.whole)
        self.fraction = Variable(time.fraction)

    @property
    def time(self) -> _Time:
        return _Time(self.whole.value, self.fraction.value)

    def set(self, flag: Value, time: _Time) -> None:
        self.whole.value, self.fraction.value = time.where(flag, self.time)


class _ClockLanes(lanes.Lanes):
    def __init__(self, events: Events, cells: Cells, sleep: bool) -> None:
        super().__init__(events, None, arguments=9, width=processor().vector_bytes // 2)
        self.cells = cells
        self.sleep = sleep
        self.has_steps_left = Variable(self.code.constant(1, 1))

    def run(self, lower: list[Variable], upper: list[Variable], first: Value) -> None:
        code = self.code
        _, _, _, count, _, times, allowed, steps, halt = code.arguments
        zero = code.constant(0, 64, self.width)
        start, stop = (_Time(*(zero + code.array(times, 64)[at + half] for half in (0, 1))) for at in (0, 2))
        by_lane = code.scratch(64, self.width)
        with code.count(0, self.width) as lane:
            by_lane[lane] = code.array(allowed, 64)[(first + lane).min(count - 1)]
        self.begin(start)
        done = Variable(zero)
        is_busy = Variable(self.has_steps_left.value)
        with code.repeat(lambda: is_busy.value & code.array(halt, 8)[0].equals(0)):
            event, time = self.earliest()
            is_due = ~stop.before(time) & (done.value <= by_lane.load(0, self.width))
            fires = is_due & self.unset.value.equals(0)
            is_busy.value = (fires | self.unset.value.differs(0)).mask().differs(0)
            done.value += fires.to(64)
            self.now.set(fires, time)
            self.fire(fires.choose(event, _NO_EVENT), lower, upper)
            self.search()
        self.has_steps_left.value &= (done.value > by_lane.load(0, self.width)).mask().equals(0)
        by_lane[0] = done.value
        with code.count(0, (count - first).min(self.width)) as lane:
            code.array(steps, 64)[first + lane] = by_lane[lane]

    def begin(self, start: _Time) -> None:
        """Start with every event awake, and its clock not yet set."""
        code = self.code
        increments = self.increments.load(0, self.width)
        key = self.starts.load(0, self.width)
        self.streams = [mix(key + increments * (event + 1)) for event in range(len(self.events))]
        self.clocks = [_Clock(start) for _ in self.streams]
        self.now = _Clock(start)
        self.asleep = Variable(code.constant(0, _MOST_EVENTS, self.width))
        self.unset = Variable(code.constant(2 ** len(self.events) - 1, _MOST_EVENTS, self.width))
        self.searched = Variable(code.constant(0, 64, self.width))
        """The cells, from that of `now` on, in which the first unset clock was sought in vain."""

    def earliest(self) -> tuple[Value, _Time]:
        """Each lane's next occurrence: its event and its time."""
        event = self.code.constant(0, 8, self.width)
        time = self.clocks[0].time
        for rival, clock in enumerate(self.clocks[1:], 1):
            wins = clock.time.before(time)
            event = wins.choose(event.like(rival), event)
            time = clock.time.where(wins, time)
        return event, time

    def fire(self, drawn: Value, lower: list[Variable], upper: list[Variable]) -> None:
        """Apply the `drawn` events, and wake those that read what has changed."""
        is_drawn = [drawn.equals(event) for event in range(len(self.events))]
        at = self.code.constant(0)
        self.drawn[at] = drawn
        if self.events.marked:
            whole, fraction = self.now.time
            self.marks.put(at, mix(mix(_chosen(is_drawn, self.streams) + whole * GOLDEN) ^ fraction), drawn)
        before = [(low.value, high.value) for low, high in zip(lower, upper, strict=True)]
        self.step(at, [lower, upper])
        none = self.asleep.value.like(0)
        starts, readers = self.events.readers
        roused = none
        for queue, (low, high) in enumerate(before):
            moved = lower[queue].value.differs(low) | upper[queue].value.differs(high)
            reading = {1 << event for event in readers[starts[queue] : starts[queue + 1]].tolist()}
            roused |= moved.choose(none.like(sum(reading)), none)
        self.unset.value |= roused & self.asleep.value
        self.asleep.value &= ~roused
        for event, clock in enumerate(self.clocks):
            sleeps = is_drawn[event] & ~self.may_act(event, lower, upper)
            self.asleep.value |= sleeps.choose(none.like(1 << event), none)
            self.unset.value |= (is_drawn[event] & ~sleeps).choose(none.like(1 << event), none)
            clock.whole.value = (~sleeps).choose(clock.whole.value, NEVER)

    def may_act(self, event: int, lower: list[Variable], upper: list[Variable]) -> Value:
        """Whether the event may act, as in `Firing.may_act`; or always, if nothing is to sleep."""
        group, action, row = self.events.find(event)
        assert action.box is not None
        before = [side[column].value for side in (lower, upper) for column in group.columns[row].tolist()]
        mark = [self.code.constant(0, self.bits, self.width)] if group.thinning else []
        changes = map(Value.differs, before, self.images(action.box, [*before, *mark]))
        return reduce(or_, changes, self.code.constant(not self.sleep, 1, self.width))

    def search(self) -> None:
        """Seek the next occurrence of each lane's first unset event, in `_CELLS` more cells."""
        zero = self.searched.value.like(0)
        unset = self.unset.value
        sought = unset & (unset.like(0) - unset)
        is_sought = [sought.equals(1 << event) for event in range(len(self.events))]
        shift = _chosen(is_sought, [zero + self.code.table(self.cells.shifts)[at] for at in range(len(is_sought))])
        whole, fraction = self.now.time
        cell = whole.halved(shift) + self.searched.value
        after = (whole << 1 << (shift ^ 63)) | (fraction >> shift)  # a shift by 64 is undefined, so it takes two
        lefts = self.lefts(is_sought, cell, self.searched.value.equals(0).choose(~after, -1))
        left = zero
        ahead = zero
        for later in reversed(range(_CELLS)):
            left = lefts[later].differs(0).choose(lefts[later], left)
            ahead = lefts[later].differs(0).choose(zero + later, ahead)
        position = ~left
        time = _Time(((cell + ahead) << shift) + (position >> 1 >> (shift ^ 63)), position << shift)
        is_found = left.differs(0)
        for flag, clock in zip(is_sought, self.clocks, strict=True):
            clock.set(flag & is_found, time)
        self.unset.value = is_found.choose(unset ^ sought, unset)
        self.searched.value = (~is_found & unset.differs(0)).choose(self.searched.value + _CELLS, 0)

    def lefts(self, is_sought: list[Value], cell: Value, room: Value) -> list[Value]:
        """For each cell from `cell` on, how much of it is left after its first occurrence, or 0 if it has none.

        In the first, only those count that leave less than `room`.
        """
        code = self.code
        stream = _chosen(is_sought, self.streams)
        increments = self.increments.load(0, self.width)
        words = [mix(stream + increments * cell + increments * later) for later in range(_CELLS)]
        lefts = [Variable(cell.like(0)) for _ in words]
        speeds = self.cells.speeds.tolist()
        rows = [code.table(self.cells.thresholds) + speed * self.cells.thresholds.shape[1] for speed in speeds]
        count = Variable(code.constant(0))
        threshold = Variable(cell.like(0))

        def any_more() -> Value:
            threshold.value = _chosen(is_sought, [cell.like(row[count.value]) for row in rows])
            return reduce(or_, [word.below(threshold.value) for word in words]).mask().differs(0)

        with code.repeat(any_more):
            count.value += 1
            for word, most in zip(words, lefts, strict=True):
                left = ~mix(word + count.value * GOLDEN)
                counts = word.below(threshold.value) & most.value.below(left)
                if word is words[0]:
                    counts &= left.below(room)
                most.value = counts.choose(left, most.value)
        return [left.value for left in lefts]


def _chosen(flags: Sequence[Value], values: Sequence[Value]) -> Value:
    """In each lane, the value whose flag is set; or the first, if none is."""
    chosen = values[0]
    for flag, value in zip(flags[1:], values[1:], strict=True):
        chosen = flag.choose(value, chosen)
    return chosen
