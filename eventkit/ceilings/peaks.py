"""Ceilings under a timetable, from the longest queues that pilot runs see in any part of the period."""

from functools import partial

import numpy as np

from eventkit.forward.backend import ChainBackend
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.pilots.pace import Pace
from eventkit.pilots.run_length import from_forgetting
from eventkit.runtime.threads import interruptibly
from eventkit.statistics import policy
from eventkit.support.arrays import Flags, Ints

_RELAXATION_TIMES = 2
_LOOKS_A_PERIOD = 16
_MOST_LOOKS = 512
"""Whole periods are passed over between looks, if there would be more."""


def from_peaks(chain: FullChain, free: Flags) -> tuple[Ints, Ints]:
    """A ceiling and an alarm for each of the columns that are `free` to grow, and zeros for the rest.

    Raises `Unstable` if a queue grows from period to period, and `RunError` if the runs do not settle.
    """
    lows, peaks = interruptibly(partial(_lows_and_peaks, chain))
    spreads = np.maximum(peaks - lows, policy.LEAST_SPREAD)
    alarms = peaks + policy.PEAK_ALARM * spreads
    return np.where(free, alarms + spreads, 0), np.where(free, alarms, 0)


def _lows_and_peaks(chain: FullChain, halt: Halt) -> tuple[Ints, Ints]:
    """For each column, its mean at the time when that is greatest; and the greatest length that was seen."""
    pace, states = from_forgetting(Pace.first(chain, ChainBackend("jumps"), halt), None, halt)
    assert chain.timetable is not None and pace.period is not None
    times = np.union1d(chain.timetable.ends, np.linspace(0, pace.period, _LOOKS_A_PERIOD + 1))
    periods = round(_RELAXATION_TIMES * pace.relaxation_time / pace.period)
    watched = int(np.clip(_MOST_LOOKS // len(times), 1, periods))
    runs = pace.runs(streams.keys(7, 0, len(states), streams.PILOT), states, halt)
    means, peaks = np.zeros((2, len(chain.space)), np.int64)
    for _ in range(watched):
        runs.advance((periods // watched - 1) * pace.period)
        for time in np.diff(times).tolist():
            states = runs.advance(time)
            means = np.maximum(means, states.mean(axis=0).astype(np.int64))
            peaks = np.maximum(peaks, states.max(axis=0))
    return means, peaks
