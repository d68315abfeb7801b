"""Unbiased estimates from pairs of coupled runs (Jacob, O'Leary and Atchadé, 2020).

A leader X starts at a random state. A follower Y starts a lag later from the same law, and gets X's events from then
on. Cut time into blocks of one lag, numbered from 0, and let x(j) and y(j) be each run's average over its own block j.
Then x(j) and y(j) have the same mean, so that of x(j + 1) - y(j) is what one more block adds to the mean of x. These
differences sum to the bias that is left, and they are zero once the runs have met. So over b blocks,

    (x(1) + ... + x(b)) / b  +  the sum over j >= 1 of  min(j, b) / b * (x(j + 1) - y(j))

has exactly the stationary mean. Nothing here needs a chain: x(j) may be any total of block j, even of the times of the
customers who came in it, and the runs may keep more than their columns if their stepper is `Pairing`.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Replications, SignedStates, WeightedStretch
from eventkit.analysis.estimating.study import Study
from eventkit.errors import CoalescenceError
from eventkit.kernel import streams
from eventkit.pilots.meeting import Coupled
from eventkit.pilots.recovery import late_state
from eventkit.statistics import policy
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.results import Guarantee

_LOOKS = 4
"""How often pairs are looked at in the follower's first block, so that those that have met can stop."""
_MARGIN = 1.25
"""The lag over the pilot's longest meeting. A run from far out takes about that long every time, and one that is still
on its way after the lag adds far more to the variance than a longer lag costs."""
_LEAST_SNAPSHOTS = 8
"""Snapshots in a lag that the user gave, so that it is kept to within a few percent."""


class Pairs:
    """Average a run, and remove its bias by a second that meets it. The plan's warm-up is the lag."""

    observations = "replications from pairs of coupled runs"
    guarantee: Guarantee = "unbiased"
    takes = ("length", "warmup", "cluster", "percentiles")
    automatic = True
    stage = "seeking pairs of runs that meet"
    runs_each = 2

    def plan(self, study: Study) -> EstimationPlan:
        timing = study.timing("paired")
        pace = timing.pace
        if pace.stepper().markov:  # runs from all the starts meet, so a deadlock that one ends in takes all the mass
            structure_of(pace.chain).warn_of_deadlock(late_state(pace, study.halt))
        stride = timing.stride
        meeting_cost = pace.relaxation_time * pace.cost  # two runs, for half a relaxation time
        lag = pace.relaxation_time
        length = timing.length
        if pace.stepper().markov:
            lag *= _MARGIN
            length = timing.length_after(lag * pace.cost + meeting_cost)
        if study.warmup is not None:
            lag = study.warmup or stride
        if study.warmup is not None and study.stride is None:
            stride = min(stride, pace.stride(timing.measures, lag / _LEAST_SNAPSHOTS))
        lag = max(1, round(lag / stride)) * stride
        plan = timing.plan(warmup=lag, length=max(1, round(length / lag)) * lag, stride=stride)
        return attrs.evolve(plan, cost=plan.cost + meeting_cost, start_cost=3 * plan.start_cost)

    def observe(self, replications: Replications) -> Floats:
        return replications.weighted(self.stretches(replications))

    def stretches(self, replications: Replications) -> Iterator[WeightedStretch]:
        """The leaders' blocks, with the differences between the runs of each pair until they have met."""
        plan = replications.plan
        count = replications.count
        looks = round(plan.warmup / plan.stride)
        blocks = plan.snapshots // looks
        pairs = _led(replications)
        runs = pairs.runs
        done = 0
        while len(pairs.apart):
            block = done // looks
            _require_hope(replications, block)
            part = looks if block else min(math.ceil(looks / _LOOKS), looks - done)
            weights = np.repeat([int(block < blocks), 0], count)
            weights[pairs.apart] += min(block, blocks)
            weights[count + pairs.apart] -= min(block, blocks)
            runs.rows = np.concatenate([np.arange(count) if block < blocks else pairs.apart, count + pairs.apart])
            yield WeightedStretch(runs, part, weights[runs.rows])
            done += part
            pairs.look()
        if done < plan.snapshots:
            runs.rows = np.arange(count)
            yield WeightedStretch(runs, plan.snapshots - done, np.ones(count, np.int64))

    def stationary_states(self, replications: Replications) -> SignedStates:
        """Each leader after a lag; and after each further lag, until its pair meets, the leader less the follower."""
        plan = replications.plan
        pairs = _led(replications)
        leaders = pairs.runs.states[: replications.count]
        parts = [(leaders, np.ones(len(leaders), np.int64), np.arange(len(leaders)))]
        pairs.look(plan.warmup)
        while len(pairs.apart):
            _require_hope(replications, len(parts))
            parts.append((pairs.runs.states, np.repeat([1, -1], len(pairs.apart)), np.tile(pairs.apart, 2)))
            pairs.look(plan.warmup)
        return SignedStates(*map(np.concatenate, zip(*parts, strict=True)))


def _led(replications: Replications) -> Coupled:
    """Pairs of a leader that has had its first lag, and a follower at its start."""
    pace = replications.experiment.pace
    lag = replications.plan.warmup
    if not pace.stepper().markov:
        return Coupled(pace, replications.runs(replications.overdispersed(0), streams.FORWARD, lag))
    leaders = replications.runs(replications.overdispersed(0), streams.LEAD).advance(lag)
    return Coupled(pace, replications.runs(np.concatenate([leaders, replications.overdispersed(1)]), streams.FORWARD))


def _require_hope(replications: Replications, lags: int) -> None:
    """A pilot cannot fire the slow causes of runs that count them, so those runs may take as long as is bearable."""
    plan = replications.plan
    time = lags * plan.warmup
    is_bearable = replications.experiment.measures.counted is not None and time * plan.time_cost < costs.PATIENCE
    if time > policy.LONGEST_MEETING * max(plan.relaxation_time, plan.warmup) and not is_bearable:
        raise CoalescenceError(
            f"a pair of runs had not met in {policy.LONGEST_MEETING} times as long as its pilots took"
        )
