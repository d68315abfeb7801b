"""A bound on the distance from the initial state to stationarity, from pairs of runs (Biswas, Jacob and Vanetti, 2019).

A leader runs for a lag L from the initial state. A follower then starts there, and gets the same events. If it meets
the leader after a time T, the distance at time t is at most the sum over j >= 0 of P(T > t + jL). The lag is made
longer than every T that is seen, which leaves the first term.
"""

import math
from contextlib import closing
from functools import partial

import numpy as np

from eventkit.analysis.exact.coupling_times import FEWEST, MOST, in_model_time
from eventkit.ceilings.cutting import raising, require_one_regime, with_steps
from eventkit.couplings.event_chain import origin
from eventkit.errors import CoalescenceError, located
from eventkit.forward.backend import ChainBackend
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.pilots.meeting import Coupled, find_meeting
from eventkit.pilots.pace import Pace
from eventkit.pilots.regimes import find_agreement
from eventkit.runtime.threads import in_order, interruptibly
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats

_RELAXATION_TIMES = 3
"""The first lag, in the pilot's longest meeting times."""
_LONGER = 4
"""If a pair has not met within the lag, all start again with one that is this many times as long."""
_TRIES = 3
_FOR_A_PERCENTILE = 299
"""The fewest times that bound their 99th percentile with 95% confidence."""
_BLOCK = 256
"""The most pairs that a thread takes at a time."""
_FIRST_LOOK = 1e-3
"""The shortest time that is told from zero, as a share of the lag."""
_GROWTH = 1.02
"""The factor by which a time may be rounded up."""


def meeting_times(chain: FullChain, seed: int, max_steps: int | None, jobs: int | None) -> Floats:
    """Independent times T, in order. Raises `RunError` if runs from overdispersed starts do not meet."""
    with located(origin(chain)):
        require_one_regime(chain)
        return raising(with_steps(chain), partial(_times, seed=seed, max_steps=max_steps, jobs=jobs))


def _times(chain: FullChain, seed: int, max_steps: int | None, jobs: int | None) -> Floats:
    pace = interruptibly(partial(_pace, chain, max_steps))
    stepper = pace.stepper()
    if chain.rate is None and structure_of(chain).event_count and stepper.tick != 1 / structure_of(chain).step_rate:
        raise CoalescenceError("the chain may have a period, and then pairs of runs say nothing of its slots")
    lag = pace.rounded(_RELAXATION_TIMES * pace.relaxation_time)
    count = _count((lag + pace.relaxation_time) * pace.cost)
    size = max(1, min(_BLOCK, stepper.batch_size // 2))
    for _ in range(_TRIES):
        block = partial(_block, pace, seed, lag, count, size)
        with closing(in_order(block, 0, math.ceil(count / size), jobs, 1)) as parts:
            times = np.concatenate(list(parts))
        if np.isfinite(times).all():
            return (
                in_model_time(np.rint(times * stepper.rate), chain, seed, stepper.rate)
                if stepper.tick
                else np.sort(times)
            )
        lag *= _LONGER
    raise CoalescenceError(f"{np.isinf(times).sum():,} of {count:,} pairs of runs had not met")


def _pace(chain: FullChain, max_steps: int | None, halt: Halt) -> Pace:
    """Runs from the initial state alone could meet within one regime, so overdispersed ones must meet first."""
    try:
        return find_meeting(chain, ChainBackend(), max_steps, halt).pace.in_own_time()
    except CoalescenceError as error:
        find_agreement(Measures(chain), ChainBackend(), max_steps, halt)  # names regimes, and queues that grow
        raise CoalescenceError(f"{error}. Try a larger --max-steps, or `eventkit check` for a cause") from None


def _count(cost: float) -> int:
    """How many pairs to run, if one takes so many nanoseconds."""
    least = _FOR_A_PERCENTILE if _FOR_A_PERCENTILE * cost <= costs.PATIENCE else FEWEST
    return int(np.clip(costs.COUPLING_TIMES / cost, least, MOST))


def _block(pace: Pace, seed: int, lag: float, count: int, size: int, index: int, _: int, halt: Halt) -> Floats:
    first = index * size
    size = min(size, count - first)
    chain = pace.chain
    leaders = pace.runs(streams.keys(seed, first, size, streams.LEAD), chain.initial, halt).advance(lag)
    truncation(chain).require_clear(leaders)
    followers = np.broadcast_to(chain.initial, leaders.shape)
    pairs = Coupled.of(pace, streams.keys(seed, first, size, streams.FORWARD), leaders, followers, halt)
    return pairs.meeting_times(lag * _FIRST_LOOK, _GROWTH, lag)
