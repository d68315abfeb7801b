"""A chain in each row of its timetable, on one list of states. One without a timetable has a single row for ever."""

from typing import Any

import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.kernel.timetable import Timetable
from eventkit.support.arrays import Floats, Ints

_UNCHANGING = Timetable(np.zeros(1), {})


class RowChains:
    """The rows of the chain `whole`. States are listed with the hidden levels of the first, whichever row holds."""

    def __init__(self, whole: FullChain) -> None:
        self.whole = whole
        self.timetable = whole.timetable or _UNCHANGING
        chain: Any = whole
        self._events: Any = chain if whole.timetable else None  # only a chain of events has a timetable
        firsts: dict[tuple[float, ...], int] = {}
        rows = range(len(self.timetable))
        self._first_equal = [firsts.setdefault(tuple(self.timetable.values(row).values()), row) for row in rows]
        self.distinct = list(firsts.values())
        """The rows that are equal to none before them."""
        initial = np.asarray(whole.initial)[None]
        self._by_levels = list({self.levelled(initial, row).tobytes(): row for row in self.distinct}.values())
        self._any = chain.in_any_row() if whole.timetable else chain

    def first_equal(self, row: int) -> int:
        return self._first_equal[row]

    def levelled(self, states: Ints, row: int) -> Ints:
        """`states` as they are while a row holds."""
        return self._events.levelled(states, row) if self._events else states

    def in_any_row(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        """Every move that `states` can make in any row or between two. Under a timetable, its rate means nothing."""
        if not self._events:
            return self._any.transitions(states)
        sources, targets, rates = self._any.transitions(
            np.vstack([self.levelled(states, row) for row in self._by_levels])
        )
        sources %= len(states)
        targets = self.levelled(targets, 0)
        moving = (targets != states[sources]).any(axis=1)
        return sources[moving], targets[moving], rates[moving]

    def in_row(self, row: int, states: Ints) -> tuple[Ints, Ints, Floats]:
        """The moves of `states` while a row holds."""
        sources, targets, rates = self.whole.in_row(row).transitions(self.levelled(states, row))
        return sources, self.levelled(targets, 0), rates

    def entering(self, row: int, states: Ints) -> tuple[Ints, Ints, Floats]:
        """The moves of `states` as a row takes over from the one before, each with its chance."""
        sources, targets, chances = self._events.entered(self.levelled(states, row - 1), row)
        return sources, self.levelled(targets, 0), chances
