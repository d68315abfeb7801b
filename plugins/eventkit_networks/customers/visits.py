"""The loop's log of visits, as `Visits`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.extension import Ints, Visits, jit

_KINDS = 2
"""A visit has a wait and a response."""


def visits_in(logs: Sequence[Any], places: Ints, scale: float) -> tuple[Visits, list[Any]]:
    """The visits of the runs that have `places`, in times of so many ticks as `scale`; and the logs of the others."""
    size = sum(map(len, logs))
    numbers, came = np.empty((3, size), np.int64), np.empty(size)
    times, totals = np.empty((2, size, _KINDS))
    count = 0
    others = []
    for log in logs:
        before = count
        count = _convert(log, places, scale, numbers, came, times, totals, count)
        if count - before < len(log):
            others.append(log[places[log["run"]] < 0])
    runs, subjects, fates = numbers[:, :count]
    return Visits(runs, subjects, fates, came[:count], times[:count], totals[:count]), others


@jit
def _convert(log: Any, places: Any, scale: float, numbers: Any, came: Any, times: Any, totals: Any, count: int) -> int:
    """Write from the place `count` on, and give the next."""
    for visit in log:
        if places[visit.run] < 0:
            continue
        numbers[0, count] = places[visit.run]
        numbers[1, count] = visit.subject
        numbers[2, count] = visit.fate
        came[count] = visit.came / scale
        times[count, 0] = visit.wait / scale
        totals[count, 0] = visit.delay / scale
        times[count, 1] = totals[count, 1] = visit.response / scale
        count += 1
    return count
