"""A chain in each row of its timetable. One without a timetable has a single row, which holds for ever."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.kernel.timetable import Shift, Timetable
from eventkit.model.reward_functions import Formula
from eventkit.structure.measuring.added_rewards import with_rewards
from eventkit.support.arrays import Floats, Ints

_UNCHANGING = Timetable(np.zeros(1), {})


class RowChains:
    """The rows of `chain`, each with the `added` rewards. Of rows that are equal, the first stands for all.

    Attributes
    ----------
    used
        The rows that hold at some time before the `end`.
    """

    def __init__(self, chain: FullChain, added: Mapping[str, Formula] | None = None, end: float = math.inf) -> None:
        self.whole = with_rewards(chain, added)
        self.timetable = chain.timetable or _UNCHANGING
        self._chain = chain
        self._added = added
        self._chains = {} if chain.timetable else {0: self.whole}
        firsts: dict[tuple[float, ...], int] = {}
        values = (tuple(self.timetable.values(row).values()) for row in range(len(self.timetable)))
        self._first_equal = [firsts.setdefault(each, row) for row, each in enumerate(values)]
        self.used = [row for row in firsts.values() if not row or self.timetable.starts[row] < end]

    def __getitem__(self, row: int) -> FullChain:
        if row not in self._chains:
            self._chains[row] = with_rewards(self._chain.in_row(row), self._added)
        return self._chains[row]

    def row_at(self, time: float) -> int:
        return self._first_equal[self.timetable.row_at(time)]

    def shifts(self, start: float, end: float) -> Iterator[Shift]:
        """The time from `start` to `end`, cut wherever a row starts."""
        return (each._replace(row=self._first_equal[each.row]) for each in self.timetable.shifts(start, end))

    def transitions(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        """The moves of all the `used` rows together."""
        if len(self.used) == 1:
            return self[0].transitions(states)
        moves = [self[row].transitions(states) for row in self.used]
        rows, targets, rates = map(np.concatenate, zip(*moves, strict=True))
        return rows, targets, rates
