"""The periodic steady state of a model that has a timetable, by any estimator whose stretches are whole periods.

At the starts of periods the model does not depend on the clock, so exact samples, pairs and warm-ups all keep their
arguments. An observation has the totals of each interval of the period, and the customers who came in it.
"""

import math
from functools import partial
from typing import Any, cast

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.followers import following_cost
from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.estimating.by_interval.over_time import OverTime, Showing
from eventkit.analysis.estimating.replications import Experiment, Replications
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.estimating.waiting.windows import follower_keys
from eventkit.errors import InputError, RunError
from eventkit.forward.counted_runs import CountedRuns
from eventkit.forward.customers.timesheet import Cohorts, Timesheet
from eventkit.forward.observers import Cycle, Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.controls import Controls, fitted, windows_for
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats

_SHARING = 16
"""Runs that go together take this many times as long as the Python that they share."""
_CELLS = 2**22
"""The numbers that are held at a time, over all the runs."""


@attrs.frozen(eq=False)
class PeriodicQuestion:
    """What is asked about the intervals between the `edges` of a period."""

    edges: Floats
    keys: Keys
    request: Request
    max_steps: int | None

    def on(self, experiment: Experiment, n: int | None, halt: Halt) -> "Periods":
        """The observations of `experiment`, of which there are to be at most `n`."""
        measures, plan = experiment.measures, experiment.plan
        found = OverTime.of(measures, self.edges, True, self.keys, self.request)
        causes = structure_of(measures.chain).slowest_rates()
        found = attrs.evolve(found, length=plan.length, causes=causes, grouped=experiment.grouped)
        spacing = experiment.pace.spacing(measures)
        if not (found.pools or self.request):
            return Periods(experiment, found, spacing)
        steps = plan.length * experiment.pace.stepper().rate
        is_needed = bool(self.request) or found.watches_customers
        try:
            found = found.followed(bare(measures.chain), (plan.backend, plan.options), steps, self.max_steps, halt)
        except (InputError, RunError) as error:
            if is_needed:
                raise
            return Periods(experiment, attrs.evolve(found, why_unfollowed=str(error)), spacing)
        if is_needed or measures.counted:
            found = found.for_runs(n or FEWEST**2)
            return Periods(experiment, found, spacing, math.inf, plan.snapshots).with_controls(halt)
        return self._unasked(Periods(experiment, found, spacing), steps / plan.snapshots)

    def _unasked(self, periods: "Periods", steps: float) -> "Periods":
        """Follow the customers of a chain through as many periods, of so many `steps`, as take little time."""
        plan = periods.experiment.plan
        affordable = costs.FOLLOWED_UNASKED / following_cost(periods.experiment.measures.chain, steps)
        if affordable * costs.PATIENCE < FEWEST * costs.FOLLOWED_UNASKED:
            why = "that would take long; --only asks for it in an interval all the same"
            return attrs.evolve(periods, over_time=attrs.evolve(periods.over_time, followers=None, why_unfollowed=why))
        length = int(np.clip(affordable / FEWEST**2, 1, plan.snapshots))
        return attrs.evolve(periods, followed=max(FEWEST, affordable // length), followed_periods=length)


@attrs.frozen(eq=False, slots=False)
class Periods:
    """The `Replicator` of what `over_time` measures, with snapshots about `spacing` apart.

    The customers of the first `followed` observations are followed, who come within `followed_periods`. Any `controls`
    stand in for the plan's.
    """

    experiment: Experiment
    over_time: OverTime
    spacing: float
    followed: float = 0
    followed_periods: int = 0
    controls: Controls | None = None

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False) | {"over_time": attrs.evolve(self.over_time, timed=None)}

    @property
    def cost(self) -> float:
        experiment = self.experiment
        steps = experiment.plan.length * experiment.pace.stepper().rate
        following = following_cost(experiment.measures.chain, steps) if self.followed == math.inf else 0
        return experiment.cost + following + self.over_time.cells * costs.TAIL_CELL

    @property
    def free(self) -> int:
        """How many runs take as long as the Python between the parts of the period, which all of them share."""
        measures = self.experiment.measures
        parts = max(len(self.over_time.edges) - 1, 0 if measures.counted else len(measures.chain.timetable or ()))
        turns = self.experiment.plan.snapshots * parts * costs.TURNS_A_PART
        return min(math.ceil(turns * costs.PYTHON_TURN / self.cost), self.most)

    @property
    def together(self) -> int:
        vector = self.experiment.pace.stepper().together
        return min(math.ceil(_SHARING * self.free / vector) * vector, self.most)

    @property
    def most(self) -> int:
        return max(1, min(self.experiment.most, _CELLS // self.over_time.cells // self.experiment.estimator.runs_each))

    def observe(self, first: int, count: int, halt: Halt) -> Showing:
        experiment, over_time = self.experiment, self.over_time
        followers = over_time.followers if first < self.followed else None
        sheet = followers.sheet(count) if followers else None
        is_counted = experiment.measures.counted is not None
        replications = Replications(
            experiment, first, count, halt, followers.observer if followers and is_counted else None
        )
        totals, trend, stuck = self._observed(replications, sheet if is_counted else None)
        shares = None
        if sheet and not is_counted:
            followed = int(min(count, self.followed - first))
            stuck = self._follow(Replications(experiment, first, followed, halt), sheet, replications)
            shares = (np.arange(count) < followed) * self.followed_periods / experiment.plan.snapshots
        controls = self.controls or experiment.plan.fitted
        steps = replications.steps
        return over_time.seen(totals, sheet, stuck, controls=controls, shares=shares, steps=steps, trend=trend)

    def with_controls(self, halt: Halt) -> "Periods":
        """The same with the plan's controls fitted again, so that they serve the shares within a limit too."""
        experiment, followers = self.experiment, self.over_time.followers
        if not (experiment.plan.fitted and self.over_time.request.within and followers):
            return self
        keys = streams.keys(8, 0, windows_for(len(experiment.plan.controls)), streams.PILOT)
        runs = cast(CountedRuns, experiment.pace.watched(followers.observer, keys, followers.chain.initial, halt))
        runs.advance(experiment.plan.warmup)
        length = experiment.plan.relaxation_time
        sheet = Timesheet(attrs.evolve(followers.layout, unit=None, periods=0), len(keys))
        cohorts = Cohorts.beginning(runs.time, runs.rows).extended(length, runs.rows, np.ones(len(keys), np.int64))
        runs.enter = partial(sheet.enter, cohorts)
        looks = math.ceil(length / self.spacing)
        totals = runs.totals(experiment.measures, Grid(looks, length / looks))
        followers.finish(runs, cohorts.closed)
        return attrs.evolve(self, controls=fitted(experiment.measures, np.vstack([totals, sheet.lateness()])))

    def _observed(
        self, replications: Replications, sheet: Timesheet | None
    ) -> tuple[Floats, Trend | None, frozenset[int]]:
        """The totals by interval, row and observation; the trend, if the start may bias them; and who never left."""
        experiment, edges = self.experiment, self.over_time.edges
        count = replications.count
        totals = np.zeros((len(edges) - 1, experiment.measures.rows.size, count))
        cohorts = None
        for any_runs, periods, weights in experiment.estimator.stretches(replications):
            runs = cast(CountedRuns, any_runs)
            if cohorts is None:
                owners = np.arange(len(runs.budget.steps)) % count
                cohorts = Cohorts.beginning(runs.time, owners)._replace(cycle=edges)
                before = runs.states
            cohorts = cohorts.extended(periods * edges[-1], runs.rows, weights)
            cycle = Cycle(periods, edges, self.spacing)
            if sheet:
                runs.enter = partial(sheet.enter, cohorts)
            found = runs.integrals(experiment.measures, cycle) if experiment.measures.counted else runs.record(cycle)
            for side in (runs.rows < count, runs.rows >= count):
                totals[..., runs.rows[side] % count] += found[..., side] * weights[side]
        assert cohorts is not None
        trend = Trend.of(before, runs.states) if experiment.plan.guarantee == "approximate" else None
        followers = self.over_time.followers
        return totals, trend, followers.finish(runs, cohorts.closed) if sheet and followers else frozenset()

    def _follow(self, followed: Replications, sheet: Timesheet, charged: Replications) -> frozenset[int]:
        """Make further runs of a chain, which follow its customers from the estimator's stationary states."""
        followers = self.over_time.followers
        assert followers is not None
        starts = self.experiment.estimator.stationary_states(followed)
        keys = follower_keys(self.experiment.seed, followed.first, followed.count)[starts.observations]
        edges = np.array([0, self.followed_periods * followers.edges[-1]])
        cohorts = Cohorts(edges, starts.signs[:, None], starts.observations, followers.edges)
        runs, stuck = followers.follow(sheet, cohorts, keys, starts.states, followed.halt, from_start=False)
        charged.charge(runs.budget)
        return stuck
