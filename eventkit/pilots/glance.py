"""A short look at how noisy the watched measures are, to guess how much of the model's time a question needs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.pace import Pace, identity
from eventkit.statistics.intervals import normal
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Floats, Ints

_FEWEST_RUNS = 8
_STRETCHES = 2
"""The relaxation times for which each run is watched, after one that is not."""


class Glance(NamedTuple):
    """The `noise` of each watched measure; and the `states` after each stretch and at the `ends`, one a row."""

    noise: Floats
    states: Ints
    ends: Ints

    def needed(self, precision: float, confidence: float) -> Floats:
        """About how much time each watched measure needs. It is 0 for one that never varied."""
        return self.noise * (normal(confidence) / precision) ** 2


def glance_at(pace: Pace, measures: Measures, stride: float, halt: Halt) -> Glance:
    """Run the pilot, with snapshots that are `stride` apart. The `measures` keep what it finds."""
    key = Glance, identity(pace.backend), pace.relaxation_time, stride
    return measures.cache.get(key, partial(_pilot, pace, measures, stride, halt))


def _pilot(pace: Pace, measures: Measures, stride: float, halt: Halt) -> Glance:
    count = max(_FEWEST_RUNS, pace.stepper().together)
    runs = pace.runs(streams.keys(9, 0, count, streams.PILOT), pace.chain.initial, halt, measures=measures)
    runs.advance(pace.rounded(pace.relaxation_time))
    grid = Grid(math.ceil(pace.relaxation_time / stride), stride)
    totals, states = zip(*[(runs.record(grid), runs.states) for _ in range(_STRETCHES)], strict=True)
    return Glance(noise_of(measures, np.hstack(totals), grid), np.vstack(states), runs.states)


@np.errstate(all="ignore")
def noise_of(measures: Measures, totals: Floats, grid: Grid) -> Floats:
    """The relative variance of each watched measure over a unit of time, if these stretches are independent."""
    above, below = measures.pairs(totals)[measures.watched].swapaxes(0, 1)
    values = above.mean(axis=1) / below.mean(axis=1)
    variances = (above - values[:, None] * below).var(axis=1) / above.mean(axis=1) ** 2
    return np.nan_to_num(variances, posinf=0) * grid.looks * grid.stride
