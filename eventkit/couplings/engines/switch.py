"""Applying any one event in machine code: a record for each event, and a case for each skeleton of program."""

from collections.abc import Callable, Hashable, Iterator
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from eventkit.model.picks import Picks
from eventkit.model.thinning import ThinningTest
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Array, Code, Value
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below, fine_mark, with_picks
from eventkit.support.arrays import Ints, narrowest

_HEADER = 2
"""The words of a pattern before its columns: its case, and the place of its constants."""


class _Shape(NamedTuple):
    """One shape's programs for a single state and for a box; and the numbers that its word chooses among."""

    point: Program
    box: Program
    thinning: ThinningTest | None
    picks: Picks | None

    @property
    def skeleton(self) -> Hashable:
        """The structure that shapes have in common if they can share a case."""
        thinning = self.thinning and self.thinning.whole
        picks = self.picks and (self.picks.slots, self.picks.own)
        return self.point.skeleton, self.box.skeleton, thinning, picks

    @property
    def constants(self) -> tuple[tuple[int, ...], ...]:
        """The constants of each program, the number of whole marks, and the size of each pool."""
        marks = (self.thinning.marks,) if self.thinning and self.thinning.whole else ()
        return self.point.constants, self.box.constants, marks, self.picks.sizes if self.picks else ()


class Firing(NamedTuple):
    """An event that is being emitted: its `columns`, and their bounds `before` and `after` it, the lower first.

    `unmarked` emits the image of any bounds, with the mark that passes any thinning test most widely.
    """

    columns: list[Value]
    before: list[Value]
    after: list[Value]
    unmarked: Callable[[list[Value]], list[Value]]
    thinning: ThinningTest | None
    picks: Picks | None

    def changes(self, after: list[Value]) -> Iterator[tuple[Value, list[Value], Value]]:
        """For each slot that it may write: the column, its bounds in `after`, and whether they are new."""
        slots = len(self.columns)
        for slot in range(self.picks.own if self.picks else slots):
            old = self.before[slot::slots]
            new = after[slot::slots]
            if any(a is not b for a, b in zip(old, new, strict=True)):
                yield self.columns[slot], new, new[0].differs(old[0]) | new[-1].differs(old[-1])

    def may_act(self, code: Code, bounds: list[Value]) -> Value:
        """Whether the event might change `bounds`, with some word.

        The mark 0 passes a thinning test in the most states. If all their images are then within the box, so are any
        others.
        """
        if self.picks:
            return code.constant(1, 1)
        acts = code.constant(0, 1)
        for _, _, moved in self._replace(before=bounds).changes(self.unmarked(bounds)):
            acts |= moved
        return acts


class Switch:
    """The tables and the code that apply an event, given its number.

    An event's record is the place of its pattern, and its first column. A pattern is a case, the place of its
    constants, and each column less the first; for a picked slot, the start of its pool. Neighbours in a family
    mostly share one, which keeps a million events small enough for the caches.

    Constants on which a case's shapes agree are compiled in; the others are read from a table.
    """

    def __init__(self, events: Events) -> None:
        self.bits = max(32, 8 * narrowest(events.reach).itemsize)
        self.cases: list[list[_Shape]] = []
        numbers: dict[Hashable, int] = {}
        constants = [0]  # so that the table is never empty
        records = []
        patterns = []
        place = 0
        for group, action in zip(events.model.groups, events.actions, strict=True):
            if action.point is None or action.box is None:  # a routine fires it
                records.append(np.zeros((len(group.rates), 2), np.int64))
                continue
            shape = _Shape(action.point, action.box, group.thinning, group.picks)
            case = numbers.setdefault(shape.skeleton, len(numbers))
            if case == len(self.cases):
                self.cases.append([])
            self.cases[case].append(shape)
            first = group.columns[:, :1] if group.columns.size else np.zeros((len(group.rates), 1), np.int32)
            offsets = group.columns - first
            if group.picks:
                offsets[:, group.picks.slots] = group.picks.starts
            block, which = _patterns(offsets, case, len(constants))
            records.append(np.column_stack([place + which * block.shape[1], first]))
            patterns.append(block.ravel())
            constants += chain(*shape.constants)
            place += block.size
        self.records = np.concatenate(records).astype(np.uint32 if place < 2**32 else np.int64)
        self.patterns = np.concatenate(patterns or [np.zeros(1, np.int32)])
        self.constants = np.array(constants, f"int{self.bits}")

    def record(self, code: Code, event: Value) -> Array:
        """The address of the event's record."""
        return code.table(self.records) + event.to(64) * self.records.shape[1]

    def prefetch(self, code: Code, record: Array, bounds: Array) -> None:
        """Fetch the event's pattern and its first queue, whose neighbours are often the rest."""
        (code.table(self.patterns) + record[0]).prefetch()
        (bounds + record[1].to(64) * 2).prefetch()

    def apply(self, code: Code, record: Array, bounds: Array, single: bool, word: Callable[[], Value]) -> None:
        """Emit the event on `bounds`, which are a single state if `single`. `word` emits the step's own word."""
        for firing in self.firings(code, record, bounds, single, word):
            for column, new, _ in firing.changes(firing.after):
                store(bounds, column, new)

    def firings(
        self, code: Code, record: Array, bounds: Array, single: bool, word: Callable[[], Value]
    ) -> Iterator[Firing]:
        """A switch on the event's case. What is emitted for each `Firing` runs in its case, and stores the result."""
        pattern = code.table(self.patterns) + record[0]
        first = record[1].to(64)
        for case in code.cases(pattern[0], len(self.cases)):
            yield self._firing(code, self.cases[case], pattern, first, bounds, single, word)

    def _firing(
        self,
        code: Code,
        shapes: list[_Shape],
        pattern: Array,
        first: Value,
        bounds: Array,
        single: bool,
        word: Callable[[], Value],
    ) -> Firing:
        point, box, thinning, picks = shapes[0]
        of_point, of_box, marks, sizes = self._constants(code, pattern, shapes)
        offsets = [pattern[_HEADER + slot].to(64, signed=True) for slot in range(len(point.outputs))]
        columns = [first + offset if slot else first for slot, offset in enumerate(offsets)]
        if picks:
            columns = with_picks(code, picks, columns, [offsets[slot] for slot in picks.slots], sizes, word())
        sides = (0,) if single else (0, 1)
        before = [bounds[column * 2 + side].to(self.bits) for side in sides for column in columns]

        def run(bounds: list[Value], *mark: Value) -> list[Value]:
            program, constants = (point, of_point) if single else (box, of_box)
            return program.run([*bounds, *mark], code.operations(self.bits), constants)

        if thinning is None:
            return Firing(columns, before, run(before), run, thinning, picks)
        mark = below(word(), marks[0]) if thinning.whole else fine_mark(word())
        after = run(before, mark.to(self.bits))
        return Firing(columns, before, after, lambda bounds: run(bounds, code.constant(0, self.bits)), thinning, picks)

    def _constants(self, code: Code, pattern: Array, shapes: list[_Shape]) -> list[list[Value]]:
        """The constants of a case with these `shapes`, in the lists of `_Shape.constants`."""
        table = code.table(self.constants) + pattern[1]
        places = count()
        found = []
        for lists in zip(*(shape.constants for shape in shapes), strict=True):
            constants = []
            for values, place in zip(zip(*lists, strict=True), places, strict=False):
                agreed = len(set(values)) == 1
                constants.append(code.constant(values[0], self.bits) if agreed else table[place])
            found.append(constants)
        return found


def store(bounds: Array, column: Value, new: list[Value]) -> None:
    """Write the lower and the upper bound of a column, or one value as both."""
    bounds[column * 2] = new[0]
    bounds[column * 2 + 1] = new[-1]


def _patterns(offsets: Ints, case: int, constants_at: int) -> tuple[Ints, Ints]:
    """A group's patterns, a row for each run of events with equal `offsets`; and the row of each event."""
    differs = (offsets[1:] != offsets[:-1]).any(axis=1)
    fresh = np.concatenate([[True], differs])
    block = np.empty((np.count_nonzero(fresh), _HEADER + offsets.shape[1]), np.int32)
    block[:, 0] = case
    block[:, 1] = constants_at
    block[:, _HEADER:] = offsets[fresh]
    return block, np.cumsum(fresh) - 1
