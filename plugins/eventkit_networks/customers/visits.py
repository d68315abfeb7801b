"""The loop's log of visits, as `Visits`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.extension import Ints, Visits, kept_loop

_KINDS = 2
"""A visit has a wait and a response."""
_convert = kept_loop("eventkit_networks.customers.loop.conversion", "convert")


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
