"""The law of the time at which runs meet a condition."""

import math

import numpy as np

from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.transient.simulation import mean_of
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
            timely = hits & (times <= request.within[limit] * (1 + time_bins.ROUNDING))
            found.append(mean_of(timely.astype(float), 0, 1, confidence))
        elif hits.any():
            found.append(order_statistic(ordered, percent / 100, 0, end, confidence))
        else:
            found.append(Estimate(math.nan, 0, end))
    return dict(zip(keys_of_hits(request), found, strict=True))
