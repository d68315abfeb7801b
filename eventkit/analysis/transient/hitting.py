"""The law of the time at which runs meet a condition."""

import math
from collections.abc import Mapping

import numpy as np

from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.transient.simulation import mean_of
from eventkit.statistics.grouped import Grouped
from eventkit.statistics.intervals import Estimate, order_statistic
from eventkit.support import time_bins
from eventkit.support.arrays import Flags, Floats

HITTING_TIME = "hitting_time"


def keys_of_hits(request: Request) -> list[str]:
    return [f"{HITTING_TIME}_{each.suffix}" for each in request.statistics()]


def of_hits(times: Floats, hits: Flags, end: float, request: Request, confidence: float) -> dict[str, Estimate]:
    """By key: the percentiles of the times of the runs that hit, and the chance of a hit within each limit."""
    found = []
    ordered = np.sort(times[hits])
    for _, percent, limit in request.statistics():
        if percent is None:
            found.append(mean_of(_timely(times, hits, request.within[limit]), 0, 1, confidence))
        elif hits.any():
            found.append(order_statistic(ordered, percent / 100, 0, end, confidence))
        else:
            found.append(Estimate(math.nan, 0, end))
    return dict(zip(keys_of_hits(request), found, strict=True))


def grouped_hits(
    found: Mapping[str, Estimate], times: Floats, hits: Flags, request: Request, confidence: float
) -> dict[str, Estimate]:
    """What `of_hits` has `found`, as `Grouped` estimates."""
    grouped = dict(found)
    for (_, percent, limit), (key, estimate) in zip(request.statistics(), found.items(), strict=True):
        if percent is None:
            grouped[key] = Grouped.of(estimate, _timely(times, hits, request.within[limit]))
        elif hits.any():
            later = (hits & (times > estimate.value)).astype(float)
            tail = Grouped.of(mean_of(later[hits], 0, 1, confidence), later, hits.astype(float))
            grouped[key] = tail.moving(estimate)
    return grouped


def _timely(times: Floats, hits: Flags, limit: float) -> Floats:
    return (hits & (times <= limit * (1 + time_bins.ROUNDING))).astype(float)
