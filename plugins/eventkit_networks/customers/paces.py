"""Work that goes on at the pace of the timetable. Work is in the ticks that it would take at the pace 1.

A *table* of floats has the number of rows, the ticks in a period, and those in each row. Then, for each pace, it has
the work that a period does and the speed in each row. A `pace` is the place of that. Compiled code and Python both use
these functions, from the time when `rest` ticks are left of a `row`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.extension import Floats, Ints
from eventkit_networks.customers.records import LONGEST

ROWS, PERIOD, LENGTHS = range(3)


def pace_table(lengths: Ints, paces: Sequence[Sequence[float]]) -> Floats:
    ticks = lengths.astype(float)
    return np.concatenate([[len(ticks), ticks.sum()], ticks, *([ticks @ speeds, *speeds] for speeds in paces)])


def place_of_pace(rows: int, number: int) -> int:
    return LENGTHS + rows + number * (rows + 1)


def time_for(table: Any, pace: int, row: int, rest: int, work: int) -> int:
    """The ticks that it takes to do `work`."""
    left = float(work)
    time = 0.0
    length = float(rest)
    while left >= (length + 0.5) * table[pace + 1 + row]:
        left -= length * table[pace + 1 + row]
        time += length
        row += 1
        if row == table[ROWS]:
            row = 0
            periods = max(np.floor(left / table[pace]) - 1, 0.0)
            left -= periods * table[pace]
            time += periods * table[PERIOD]
        if time >= LONGEST:
            return LONGEST
        length = table[LENGTHS + row]
    return int(min(time + left / table[pace + 1 + row] + 0.5, float(LONGEST)))


def work_in(table: Any, pace: int, row: int, rest: int, time: int) -> int:
    """The work that is done in `time` ticks."""
    left = float(time)
    work = 0.0
    length = float(rest)
    while left > length:
        left -= length
        work += length * table[pace + 1 + row]
        row += 1
        if row == table[ROWS]:
            row = 0
            periods = np.floor(left / table[PERIOD])
            left -= periods * table[PERIOD]
            work += periods * table[pace]
        length = table[LENGTHS + row]
    return int(work + left * table[pace + 1 + row] + 0.5)
