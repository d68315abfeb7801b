"""Observations of times: the customers who come within a window of a stationary run, each followed to its end.

Those who are there at the start take up room but are not counted, and nobody is cut off. So the mean count of
customers whose time is in any range is the window's length times the stationary rate of such customers.
"""

from functools import partial
from typing import cast

import attrs
import numpy as np

from eventkit.analysis.estimating.replications import Experiment, Replications
from eventkit.forward.backend import ChainBackend
from eventkit.forward.counted_runs import CountedRuns
from eventkit.forward.customers.follower import Follower
from eventkit.forward.customers.move_log import cost_of_following
from eventkit.forward.customers.sojourns import CohortWindow, Sojourns, never_left
from eventkit.forward.customers.timesheet import Cohorts, Layout, Timesheet
from eventkit.forward.observers import Grid
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.statistics.tails import Counts
from eventkit.statistics.trend import Trend
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Words

_MOST = 32
_CELLS = 2**21
"""Counts, over all the observations that are held at a time."""
_STREAMS = (streams.FOLLOWED_STEPS, streams.FOLLOWED_TIMES, streams.FOLLOWED_PICKS)


@attrs.frozen(eq=False)
class Windows:
    """A `Replicator` of the times in `layout`, from windows of this `length` that follow a chain's stationary states.

    The customers of a window may take `patience` further steps to leave.
    """

    chain: FullChain
    observer: Sojourns
    experiment: Experiment
    layout: Layout
    length: float
    patience: int

    @property
    def overhead(self) -> float:
        """Nanoseconds for a window, however short."""
        return self.experiment.plan.start_cost + self.layout.cells * costs.TAIL_CELL

    @property
    def cost(self) -> float:
        return self.overhead + self.length * (self.chain.rate or 1) * cost_of_following(self.chain)

    @property
    def together(self) -> int:
        return self.experiment.together

    @property
    def most(self) -> int:
        return int(np.clip(_CELLS // max(self.layout.cells, len(self.chain.space)), 1, _MOST))

    def observe(self, first: int, count: int, halt: Halt) -> Counts:
        replications = Replications(self.experiment, first, count, halt)
        starts = self.experiment.estimator.stationary_states(replications)
        trend = replications.drift()
        truncation(self.chain).require_clear(starts.states)
        keys = follower_keys(self.experiment.seed, first, count)
        follower = stepper_for(self.chain, self.observer, ChainBackend())
        runs = Runs(follower, self.observer, keys[starts.observations], starts.states, halt)
        sheet = Timesheet(self.layout, count)
        cohorts = Cohorts(np.array([0.0, self.length]), starts.signs[:, None], starts.observations)
        wanted = self.layout.wanted(cast(Follower, follower).tracks.subjects)
        if runs.record(CohortWindow(self.length, self.patience, wanted, partial(sheet.enter, cohorts))).any():
            raise never_left(self.patience)
        return sheet.counts(replications.steps + int(runs.budget.steps.sum()), trend)


def follower_keys(seed: int, first: int, count: int) -> Words:
    """The three keys of each of some runs that follow the customers of a chain."""
    return np.stack([streams.keys(seed, first, count, stream) for stream in _STREAMS], axis=1)


@attrs.frozen(eq=False)
class OwnWindows(Windows):
    """The same where runs follow their own customers. The windows are the stretches that the estimator observes.

    The `totals` of its moments go on with how often each cause was seen.
    """

    @property
    def cost(self) -> float:
        logging = self.experiment.pace.stepper().rate * costs.FOLLOWED_STEP
        return self.overhead + self.length * (self.experiment.plan.time_cost + logging)

    def observe(self, first: int, count: int, halt: Halt) -> Counts:
        experiment = attrs.evolve(self.experiment, plan=attrs.evolve(self.experiment.plan, length=self.length))
        measures = experiment.measures
        replications = Replications(experiment, first, count, halt, self.observer)
        sheet = Timesheet(self.layout, count)
        seen = np.zeros(len(measures.causes))
        cohorts = None
        for any_runs, looks, weights in experiment.estimator.stretches(replications):
            runs = cast(CountedRuns, any_runs)
            time = looks * experiment.plan.stride
            if cohorts is None:
                cohorts = Cohorts.beginning(runs.time, np.arange(len(runs.budget.steps)) % count)
                before = runs.states
            cohorts = cohorts.extended(time, runs.rows, weights)
            runs.enter = partial(sheet.enter, cohorts)
            seen += runs.totals(measures, Grid(1, time))[list(measures.causes.values())] @ np.sign(weights)
        assert cohorts is not None
        trend = Trend.of(before, runs.states) if experiment.plan.guarantee == "approximate" else None
        if runs.finish(cohorts.closed, self.layout.wanted, self.patience).any():
            raise never_left(self.patience)
        counts = sheet.counts(replications.steps, trend)
        return attrs.evolve(counts, moments=attrs.evolve(counts.moments, totals=np.append(count, seen)))
