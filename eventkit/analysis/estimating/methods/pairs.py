"""Unbiased estimates from pairs of coupled runs (Jacob, O'Leary and Atchadé, 2020).

A leader X starts at a random state. A follower Y starts a lag later from the same law, and gets X's events from then
on. Cut time into blocks of one lag, numbered from 0, and let x(j) and y(j) be each run's average over its own block j.
Then x(j) and y(j) have the same mean, so that of x(j + 1) - y(j) is what one more block adds to the mean of x. These
differences sum to the bias that is left, and they are zero once the runs have met. So over b blocks,

    (x(1) + ... + x(b)) / b  +  the sum over j >= 1 of  min(j, b) / b * (x(j + 1) - y(j))

has exactly the stationary mean.
"""

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Replications, SignedStates
from eventkit.analysis.estimating.study import Study
from eventkit.errors import CoalescenceError
from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.pilots.meeting import Coupled
from eventkit.pilots.recovery import typical_states
from eventkit.statistics import policy
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats, Ints
from eventkit.support.results import Guarantee

_LOOKS = 4
"""How often pairs are looked at in the follower's first block, so that those that have met can stop."""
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
        # Runs from all the starts meet, so a deadlock that one ends in takes all the mass.
        structure_of(pace.chain).warn_of_deadlock(typical_states(pace, study.halt, 1)[-1])
        stride = timing.stride
        lag = pace.relaxation_time
        if study.warmup is not None:
            lag = study.warmup or stride
            stride = min(stride, pace.stride(timing.measures, lag / _LEAST_SNAPSHOTS))
        lag = max(1, round(lag / stride)) * stride
        plan = timing.plan(warmup=lag, length=max(1, round(timing.length / lag)) * lag, stride=stride)
        meeting_cost = pace.relaxation_time * pace.cost  # two runs, for half a relaxation time
        return attrs.evolve(plan, cost=plan.cost + meeting_cost, start_cost=3 * plan.start_cost)

    def observe(self, replications: Replications) -> Floats:
        # Randomness is addressed, so the leader can be run twice: alone to be watched, and beside its follower.
        leaders, pairs = _led(replications)
        totals = replications.average(replications.runs(leaders, streams.FORWARD))
        self._correct(replications.plan, totals, pairs)
        return totals

    def stationary_states(self, replications: Replications) -> SignedStates:
        """Each leader after a lag; and after each further lag, until its pair meets, the leader less the follower."""
        plan = replications.plan
        leaders, pairs = _led(replications)
        parts = [(leaders, np.ones(len(leaders), np.int64), np.arange(len(leaders)))]
        pairs.look(plan.warmup)
        while len(pairs.apart):
            _require_hope(plan, len(parts))
            parts.append((pairs.runs.states, np.repeat([1, -1], len(pairs.apart)), np.tile(pairs.apart, 2)))
            pairs.look(plan.warmup)
        return SignedStates(*map(np.concatenate, zip(*parts, strict=True)))

    def _correct(self, plan: EstimationPlan, totals: Floats, pairs: Coupled) -> None:
        """Add to `totals` the differences between the runs of each pair, block by block until they have met."""
        looks = round(plan.warmup / plan.stride)
        blocks = plan.snapshots // looks
        for part in np.array_split(np.arange(looks), min(_LOOKS, looks)):
            if len(pairs.apart):
                pairs.look(len(part) * plan.stride)
        block = 1
        while len(pairs.apart):
            _require_hope(plan, block)
            leaders, followers = np.split(pairs.runs.record(Grid(looks, plan.stride)), 2, axis=1)
            totals[:, pairs.apart] += min(block, blocks) / blocks * (leaders - followers)
            pairs.look()
            block += 1


def _led(replications: Replications) -> tuple[Ints, Coupled]:
    """The leaders after their first lag, and the pairs that they then make with followers from fresh starts."""
    experiment = replications.experiment
    leaders = replications.runs(replications.overdispersed(0), streams.LEAD).advance(replications.plan.warmup)
    keys = replications.keys(streams.FORWARD)
    followers = replications.overdispersed(1)
    pairs = Coupled(experiment.pace, keys, leaders, followers, replications.halt, measures=experiment.measures)
    replications.charge(pairs.runs.budget)
    return leaders, pairs


def _require_hope(plan: EstimationPlan, lags: int) -> None:
    if lags * plan.warmup > policy.LONGEST_MEETING * max(plan.relaxation_time, plan.warmup):
        raise CoalescenceError(
            f"a pair of runs had not met in {policy.LONGEST_MEETING} times as long as its pilots took"
        )
