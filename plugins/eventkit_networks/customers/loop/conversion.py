"""The compiled part of `visits.py`."""

from typing import Any

from eventkit.extension import jit


@jit
def convert(log: Any, places: Any, scale: float, numbers: Any, came: Any, times: Any, totals: Any, count: int) -> int:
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
