"""The methods whose observations are averages over independent runs: from exact samples, or after a warm-up."""

import math
from functools import partial

import attrs
import numpy as np

from eventkit.analysis.estimating.experiment import Experiment, Options, Starts, most_observations, survey
from eventkit.forward.runs import Runs
from eventkit.forward.scattering import drawn
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.exposure import Exposure
from eventkit.pilots.regimes import find_agreement
from eventkit.pilots.run_length import Pace, from_coupling, from_forgetting
from eventkit.pilots.settling import WARM_UP
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import FEWEST
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit.support.arrays import Ints

_MEMORIES = 8
"""How many times the chain forgets its state in one replication, unless that makes the least run too slow."""
_FEWEST_MEMORIES = 2
_RUN_TO_START = 10
"""A replication is lengthened until it takes this many times as long as its start."""
_FEWEST_SNAPSHOTS = 64
"""Snapshots in a length that the user gave, so that their average is near the average over that time."""


def prepare_forward(measures: Measures, options: Options, sampler: Sampler | None = None) -> Experiment:
    """Runs from exact samples, which are stationary throughout."""
    runs, exposure = interruptibly(partial(_from_samples, measures, options, sampler or options.sampler(measures)))
    return Experiment.of(runs, exposure, measures, options)


def prepare_warm_up(measures: Measures, options: Options) -> Experiment:
    """Runs from the initial state, of which the start is discarded."""
    runs, exposure = interruptibly(partial(after_warm_up, measures, options))
    return Experiment.of(runs, exposure, measures, options)


def prepare_scattered(measures: Measures, options: Options) -> Experiment:
    """The same from scattered starts, once a pilot has seen runs from those agree."""

    def pilots(halt: Halt) -> tuple[Replications, Exposure]:
        agreement = find_agreement(measures, options.max_steps, halt)
        return _warmed_up(measures, options, agreement.pace, agreement.starts, halt)

    return Experiment.of(*interruptibly(pilots), measures, options)


def _from_samples(
    measures: Measures, options: Options, sampler: Sampler, halt: Halt
) -> tuple["Replications", Exposure]:
    pace, sample_cost = from_coupling(sampler, halt)
    if options.length is not None:
        pace = pace.in_own_time(measures.chain)
    stride, snapshots = snapshots_of(measures, pace, options.length, sample_cost)
    runs = Replications(measures, pace, options.seed, stride, snapshots, sample_cost, sampler)
    return runs, survey(measures, pace, stride * snapshots, halt).exposure(stride, snapshots, pace.memory)


def after_warm_up(measures: Measures, options: Options, halt: Halt) -> tuple["Replications", Exposure]:
    """Runs from the initial state, with the warm-up and the length that the user gave or that pilots suggest."""
    pace, _ = from_forgetting(measures.chain, options.max_steps, halt)
    return _warmed_up(measures, options, pace, None, halt)


def _warmed_up(
    measures: Measures, options: Options, pace: Pace, starts: Ints | None, halt: Halt
) -> tuple["Replications", Exposure]:
    chain = measures.chain
    if options.length is not None or options.warmup is not None:
        pace = pace.in_own_time(chain)
    slow = survey(measures, pace, math.prod(snapshots_of(measures, pace, options.length)), halt)
    pace = attrs.evolve(pace, memory=max(pace.memory, slow.memory))
    warmup = pace.rounded(WARM_UP * pace.memory) if options.warmup is None else pace.units(chain, options.warmup)
    stride, snapshots = snapshots_of(measures, pace, options.length)
    runs = Replications(measures, pace, options.seed, stride, snapshots, warmup * pace.cost, None, warmup, starts)
    return runs, slow.exposure(stride, snapshots)


def snapshots_of(measures: Measures, pace: Pace, length: float | None, start_cost: float = 0) -> tuple[float, int]:
    """The stride and the number of snapshots in a replication or a batch."""
    if length is None:
        affordable = costs.FEWEST_REPLICATIONS / FEWEST / (pace.memory * pace.cost)
        span = pace.memory * min(_MEMORIES, max(_FEWEST_MEMORIES, affordable))
        worthy_of_start = min(_RUN_TO_START * start_cost, costs.LONGER_REPLICATIONS / FEWEST) / pace.cost
        span = max(span, worthy_of_start)
        stride = pace.stride(measures)
    else:
        span = pace.units(measures.chain, length)
        stride = pace.stride(measures, span / _FEWEST_SNAPSHOTS)
    return stride, max(1, round(span / stride))


@attrs.frozen(eq=False)
class Replications:
    """An observation is the average of `snapshots` of one run, `stride` apart, after a `warmup`.

    A run starts from a sample of `sampler`, and is then stationary throughout; or else from one of `starts` at
    random, or from the initial state.
    """

    measures: Measures
    pace: Pace
    seed: int
    stride: float
    snapshots: int
    start_cost: float
    sampler: Sampler | None = None
    warmup: float = 0
    starts: Ints | None = None

    @property
    def cost(self) -> float:
        return self.start_cost + self.snapshots * self.pace.snapshot_cost(self.measures, self.stride)

    @property
    def most(self) -> int:
        coupling = self.sampler.plan.coupling if self.sampler else self.pace.coupling(self.measures.chain)
        return min(coupling.batch_size, most_observations(self.measures))

    def walk(self, first: int, count: int, halt: Halt) -> Runs:
        """The runs `first` to `first + count - 1`, ready to be observed."""
        chain = self.measures.chain
        keys = streams.keys(self.seed, first, count, streams.FORWARD)
        states, steps = self.sampler.draw(first, count, halt) if self.sampler else (chain.initial, 0)
        if self.starts is not None:
            states = drawn(self.starts, self.seed, first, count)
        walk = Runs(self.pace.coupling(chain), keys, states, halt)
        walk.budget.steps += steps
        walk.skip(self.warmup, self.stride)
        return walk

    def stationary_starts(self, first: int, count: int, halt: Halt) -> Starts:
        walk = self.walk(first, count, halt)
        states = walk.skip(0)
        trend = None if self.sampler else Trend.of(states, walk.skip(self.snapshots * self.stride))
        return Starts(states, np.ones(count, np.int64), np.arange(count), int(walk.budget.steps.sum()), trend)

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        walk = self.walk(first, count, halt)
        before = None if self.sampler else walk.skip(0)
        totals = walk.averages(self.measures, self.snapshots, self.stride)
        trend = None if before is None else Trend.of(before, walk.skip(0))
        return Moments.of(self.measures.pairs(totals), totals, walk.budget.steps.sum(), count * self.snapshots, trend)
