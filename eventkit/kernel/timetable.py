"""A timetable: parameters that follow the clock, and are constant from one start to the next."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.support.arrays import Floats, Ints

_ROUNDING = 1e-12
"""A time that falls short of a start by this share of itself is at that start."""


class Shift(NamedTuple):
    """A stretch of time in which one `row` of a timetable holds."""

    start: float
    end: float
    row: int


class Part(NamedTuple):
    """A stretch of time within one `interval` of a question, and one `row`. Any `next_row` starts as it ends."""

    start: float
    end: float
    interval: int
    row: int
    next_row: int | None

    @property
    def length(self) -> float:
        return self.end - self.start


@attrs.frozen(eq=False)
class Timetable:
    """Rows that each hold from their start until the next. Every run begins at the time 0, in the first.

    Attributes
    ----------
    starts
        The start of each row. They rise from 0.
    columns
        By name, a parameter's value in each row.
    repeat
        The period, which is above the last start; or None if the last row holds for ever.
    first_day
        The day of the week at the time 0, from 0 for Monday, if the starts name days.
    """

    starts: Floats
    columns: Mapping[str, Floats]
    repeat: float | None = None
    first_day: int | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Floats:
        """The end of each row. The last is the period, or infinity."""
        return np.append(self.starts[1:], self.repeat or math.inf)

    @property
    def bounds(self) -> Floats:
        """The start and the end of the first period."""
        return np.array([0, self.ends[-1]])

    @property
    def shares(self) -> Floats:
        """The share of the long run for which each row holds."""
        if self.repeat is None:
            return (self.ends == math.inf).astype(float)
        return (self.ends - self.starts) / self.repeat

    def values(self, row: int) -> dict[str, float]:
        """The value of each column in one row."""
        return {name: float(column[row]) for name, column in self.columns.items()}

    def shifts_at(self, times: Any) -> Ints:
        """The number of the shift that holds at each time, counting from 0 through all periods."""
        times = np.asarray(times, float)
        times = times + np.abs(times) * _ROUNDING
        periods, within = np.divmod(times, self.repeat) if self.repeat else (np.zeros(()), times)
        return periods.astype(np.int64) * len(self) + np.searchsorted(self.starts, within, side="right") - 1

    def start_of(self, shifts: Any) -> Floats:
        """The time at which each of these shifts starts. One that never comes starts at infinity."""
        periods, rows = np.divmod(shifts, len(self))
        earlier = periods * self.repeat if self.repeat else np.where(periods > 0, math.inf, 0)
        return np.asarray(earlier + self.starts[rows])

    def has_come(self, start: float, times: Any) -> Any:
        """Whether each of `times` is at a `start` or after it, but for rounding."""
        return (times * (1 + _ROUNDING) >= start) & (start < math.inf)

    def parts(self, edges: Floats) -> list[Part]:
        """The time from the first of `edges` to the last, cut at each of them and wherever a row starts."""
        found = []
        for interval, span in enumerate(pairwise(edges.tolist())):
            for start, end, row in self.shifts(*span):
                is_last = self.shifts_at(end) > self.shifts_at(start)
                found.append(Part(start, end, interval, row, (row + 1) % len(self) if is_last else None))
        return found

    def row_at(self, time: float) -> int:
        """The row that holds at a time. At a start, that is the row which starts."""
        return int(self.shifts_at(time)) % len(self)

    def shifts(self, start: float, end: float) -> Iterator[Shift]:
        """The time from `start` to `end`, cut wherever a row starts."""
        number = int(self.shifts_at(start))
        while start < end:
            stop = float(self.start_of(number + 1))
            stop = end if stop >= end - abs(stop) * _ROUNDING or stop == math.inf else stop
            yield Shift(start, stop, number % len(self))
            start = stop
            number += 1
