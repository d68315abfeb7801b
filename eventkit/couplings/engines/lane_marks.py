"""Marks and picks for the lane engine, where each lane has its own."""

from typing import NamedTuple

from eventkit.kernel.streams import MARK_WORDS, mix
from eventkit.model.groups import Group
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below, fine_mark, with_picks, word_of


class Slot(NamedTuple):
    """A queue of an event: the only one of `columns`, or the one that each lane has `picked` from them."""

    columns: list[int]
    picked: Value | None = None
    writable: bool = True

    def read(self, side: list[Variable]) -> Value:
        """The queue's bound in each lane."""
        value = side[self.columns[0]].value
        for column in self.columns[1:]:
            assert self.picked is not None
            value = self.picked.equals(column).choose(side[column].value, value)
        return value

    def write(self, side: list[Variable], lanes: Value, new: Value) -> None:
        """Set its bound in the `lanes` that are flagged."""
        if not self.writable:
            return
        for column in self.columns:
            here = lanes if self.picked is None else lanes & self.picked.equals(column)
            side[column].value = here.choose(new, side[column].value)


class LaneMarks:
    """The marks and the picks of a segment of `steps`, for `width` lanes of `bits` each.

    So many `further` draws are numbered after the events. They have fine marks, if any event does.
    """

    def __init__(self, code: Code, events: Events, bits: int, width: int, steps: int, further: int = 0) -> None:
        self._further = further
        self._code = code
        self._events = events
        self._bits = bits
        self._width = width
        self._marks = code.scratch(bits, steps * width)
        places = max((len(group.picks.slots) for group in events.model.groups if group.picks), default=0)
        self._picked = [code.scratch(8, steps * width) for _ in range(places)]

    def draw(self, starts: Array, increments: Array, drawn: Array, base: Value, stop: Value) -> None:
        """Work them out for the steps from `base` to `stop`, whose events are in `drawn`, from the lanes' keys."""
        code = self._code
        width = self._width
        if any(group.thinning for group in self._events.model.groups):
            increment = increments.load(0, width)
            state = Variable(increment * (base + MARK_WORDS) + starts.load(0, width))
            with code.count(0, stop - base) as step:
                self.put(step, mix(state.value), drawn.load(step * width, width))
                state.value += increment
        for event in range(len(self._events)):
            group, _, row = self._events.find(event)
            if group.picks is None:
                continue
            with (
                code.count(0, stop - base) as step,
                code.set_bits(drawn.load(step * width, width).equals(event).mask()) as lane,
            ):
                self._pick(group, row, word_of(starts[lane], increments[lane], base + step), step * width + lane)

    def put(self, step: Value, words: Value, drawn: Value) -> None:
        """Set each lane's mark at a step from its word. It is below the number that its event's thinning test has."""
        code = self._code
        greatest = code.constant(0, self._bits, self._width)
        fine = None
        starts = self._events.starts.tolist()
        for group, first, stop in zip(self._events.model.groups, starts, starts[1:], strict=False):
            if group.thinning is None:
                continue
            within = (drawn - first).below(stop - first)
            if group.thinning.whole:
                greatest = within.choose(greatest.like(group.thinning.marks - 1), greatest)
            else:
                fine = within if fine is None else fine | within
        if fine is not None and self._further:
            fine |= (drawn - len(self._events)).below(self._further)
        marks = below(words, greatest.to(64) + 1)
        self._marks[step * self._width] = marks if fine is None else fine.choose(fine_mark(words), marks)

    def _pick(self, group: Group, row: int, word: Value, cell: Value) -> None:
        picks = group.picks
        assert picks is not None
        numbers = (group.columns[row], picks.starts[row], picks.sizes)
        columns, starts, sizes = ([self._code.constant(each) for each in values] for values in numbers)
        columns = with_picks(self._code, picks, columns, starts, sizes, word)
        for picked, slot in zip(self._picked, picks.slots, strict=False):
            picked[cell] = columns[slot]

    def mark(self, step: Value) -> Value:
        """The marks of a step of the segment."""
        return self._marks.load(step * self._width, self._width)

    def picked(self, step: Value) -> list[Value]:
        """The columns that a step of the segment picks."""
        return [each.load(step * self._width, self._width) for each in self._picked]

    def slots(self, group: Group, row: int, step: Value) -> list[Slot]:
        """The queues of one event at a step of the segment."""
        picks = group.picks
        columns = group.columns[row].tolist()
        if picks is None:
            return [Slot([column]) for column in columns]
        slots = [Slot([column], writable=slot < picks.own) for slot, column in enumerate(columns)]
        for picked, slot, start, size in zip(self._picked, picks.slots, picks.starts[row], picks.sizes, strict=False):
            slots[slot] = Slot(picks.pools[start : start + size].tolist(), picked.load(step * self._width, self._width))
        return slots
