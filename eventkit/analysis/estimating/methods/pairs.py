"""Unbiased estimates from pairs of coupled runs (Jacob, O'Leary and Atchadé, 2020).

A leader X starts at a random state. A follower Y starts a lag later from the same law, and gets X's events from then
on. Cut time into blocks of one lag, numbered from 0, and let x(j) and y(j) be each run's average over its own block j.
Then x(j) and y(j) have the same mean, so that of x(j + 1) - y(j) is what one more block adds to the mean of x. These
differences sum to the bias that is left, and they are zero once the runs have met. So over b blocks,

    (x(1) + ... + x(b)) / b  +  the sum over j >= 1 of  min(j, b) / b * (x(j + 1) - y(j))

has exactly the stationary mean.
"""

import math
from functools import partial

import attrs
import numpy as np

from eventkit.analysis.estimating.experiment import Experiment, Options, Starts, most_observations, survey
from eventkit.analysis.estimating.methods.replications import snapshots_of
from eventkit.errors import CoalescenceError
from eventkit.forward.runs import Runs
from eventkit.forward.scattering import drawn
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.aftermath import typical_states
from eventkit.pilots.exposure import Exposure
from eventkit.pilots.meeting import Coupled, find_meeting
from eventkit.pilots.regimes import find_agreement
from eventkit.pilots.run_length import Pace
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.moments import Moments
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Floats, Ints

_LOOKS = 4
"""How often pairs are looked at in the follower's first block, so that those that have met can stop."""
_LONGEST = 256
"""A pair must meet within this many of the pilot's longest meeting time."""
_LEAST_SNAPSHOTS = 8
"""Snapshots in a lag that the user gave, so that it is kept to within a few percent."""


def prepare_pairs(measures: Measures, options: Options) -> Experiment:
    """Pairs from scattered starts. If those do not meet, the error says whether the model is to blame."""
    pairs, exposure = interruptibly(partial(_pilots, measures, options))
    return Experiment.of(pairs, exposure, measures, options)


def _pilots(measures: Measures, options: Options, halt: Halt) -> tuple["Pairs", Exposure]:
    chain = measures.chain
    try:
        meeting = find_meeting(bare(chain), options.max_steps, halt)
    except CoalescenceError:
        find_agreement(measures, options.max_steps, halt)  # names regimes, and queues that grow
        raise
    pace = meeting.pace
    if chain.traced is not None:  # runs from all the starts meet, so a deadlock that they end in takes all the mass
        chain.traced.warn_of_deadlock(typical_states(chain, pace, halt, 1)[-1])
    if options.length is not None or options.warmup is not None:
        pace = pace.in_own_time(chain)
    slow = survey(measures, pace, math.prod(snapshots_of(measures, pace, options.length)), halt)
    pace = attrs.evolve(pace, memory=max(pace.memory, slow.memory))
    stride, snapshots = snapshots_of(measures, pace, options.length)
    span = stride * snapshots
    lag = pace.memory
    if options.warmup is not None:
        lag = pace.units(chain, options.warmup) or stride
        stride = min(stride, pace.stride(measures, lag / _LEAST_SNAPSHOTS))
    block = max(1, round(lag / stride))
    blocks = max(1, round(span / (block * stride)))
    pairs = Pairs(measures, pace, options.seed, meeting.starts, stride, block, blocks)
    return pairs, slow.exposure(stride, block * blocks)


@attrs.frozen(eq=False)
class Pairs:
    """An observation is the leader's average over `blocks` blocks, corrected by its pair.

    A block has `block` snapshots, `stride` apart. Each run starts at one of `starts`, at random.
    """

    measures: Measures
    pace: Pace
    seed: int
    starts: Ints
    stride: float
    block: int
    blocks: int

    @property
    def lag(self) -> float:
        return self.block * self.stride

    @property
    def cost(self) -> float:
        """The blocks that are watched, the leader's first, and a meeting that takes two runs half a memory."""
        watching = self.blocks * self.block * self.pace.snapshot_cost(self.measures, self.stride)
        return watching + (self.lag + self.pace.memory) * self.pace.cost

    @property
    def most(self) -> int:
        return max(1, min(self.pace.coupling(self.measures.chain).batch_size, most_observations(self.measures)) // 2)

    @property
    def start_cost(self) -> float:
        return 3 * self.lag * self.pace.cost

    def _led(self, first: int, count: int, halt: Halt) -> tuple[Runs, Ints, Ints]:
        """The leaders' first lag, their states after it, and the starts of the followers."""
        keys = streams.keys(self.seed, first, count, streams.LEAD)
        lead = Runs(self.pace.coupling(self.measures.chain), keys, drawn(self.starts, self.seed, first, count), halt)
        return lead, lead.skip(self.lag), drawn(self.starts, self.seed, first, count, draw=1)

    def stationary_starts(self, first: int, count: int, halt: Halt) -> Starts:
        """Each leader after a lag; and after each further lag, until its pair meets, the leader less the follower."""
        lead, leaders, followers = self._led(first, count, halt)
        keys = streams.keys(self.seed, first, count, streams.FORWARD)
        pairs = Coupled(self.pace.coupling(self.measures.chain), keys, leaders, followers, halt)
        parts = [(leaders, np.ones(count, np.int64), np.arange(count))]
        pairs.look(self.lag)
        while len(pairs.apart):
            self._require_hope(len(parts))
            parts.append((pairs.runs.skip(0), np.repeat([1, -1], len(pairs.apart)), np.tile(pairs.apart, 2)))
            pairs.look(self.lag)
        states, signs, observations = map(np.concatenate, zip(*parts, strict=True))
        return Starts(states, signs, observations, int(lead.budget.steps.sum() + pairs.runs.budget.steps.sum()))

    def _require_hope(self, lags: int) -> None:
        if lags * self.lag > _LONGEST * max(self.pace.memory, self.lag):
            raise CoalescenceError(f"a pair of runs had not met in {_LONGEST} times as long as its pilots took")

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        coupling = self.pace.coupling(self.measures.chain)
        lead, leaders, followers = self._led(first, count, halt)

        # Randomness is addressed, so the leader can be run twice: alone to be watched, and beside its follower.
        keys = streams.keys(self.seed, first, count, streams.FORWARD)
        watched = Runs(coupling, keys, leaders, halt)
        totals = watched.averages(self.measures, self.blocks * self.block, self.stride)
        pairs = Coupled(coupling, keys, leaders, followers, halt)
        self._correct(totals, pairs)
        steps = sum(runs.budget.steps.sum() for runs in (lead, watched, pairs.runs))
        return Moments.of(self.measures.pairs(totals), totals, steps, count * self.blocks * self.block)

    def _correct(self, totals: Floats, pairs: Coupled) -> None:
        """Add to `totals` the differences between the runs of each pair, block by block until they have met."""
        for part in np.array_split(np.arange(self.block), min(_LOOKS, self.block)):
            if len(pairs.apart):
                pairs.look(len(part) * self.stride)
        block = 1
        while len(pairs.apart):
            self._require_hope(block)
            leaders, followers = np.split(pairs.runs.averages(self.measures, self.block, self.stride), 2, axis=1)
            totals[:, pairs.apart] += min(block, self.blocks) / self.blocks * (leaders - followers)
            pairs.look()
            block += 1
