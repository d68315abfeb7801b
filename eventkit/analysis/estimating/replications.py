"""A plan at work: the runs of some observations, each fixed by the seed and its index."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.forward.observers import Averages, Grid
from eventkit.forward.overdispersed import drawn
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.stepper import Observer
from eventkit.pilots.pace import Pace
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.moments import Moments
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.measures import ONE_ROW, Measures, by_run
from eventkit.support.arrays import Floats, Ints, Words

_CELLS = 2**20
"""Measures times observations that are held at a time."""
_SCATTER = 0.5


class SignedStates(NamedTuple):
    """`states`, one a row, each with a sign and the observation that it belongs to.

    For any function of the state, an observation's signed sum has the stationary mean, as far as its method can tell.
    """

    states: Ints
    signs: Ints
    observations: Ints


class WeightedStretch(NamedTuple):
    """So many `looks` of the plan's stride, through which the `runs` that go on are to be taken.

    Each of those has one of the whole `weights`. Run `i` counts for the observation `i` modulo their number, whose
    weighted totals have the stationary mean over the plan's length, as far as its method can tell.
    """

    runs: Runs
    looks: int
    weights: Ints


@attrs.frozen(eq=False)
class Experiment:
    """The `Replicator` that carries out a plan. Its runs start from `sampler`, or else from one of `starts`.

    Its estimates are `grouped` if they are to be combined with others.
    """

    estimator: Any
    plan: EstimationPlan
    measures: Measures
    seed: int
    sampler: Sampler | None
    starts: Ints
    grouped: bool = False

    @property
    def pace(self) -> Pace:
        return Pace(self.measures.chain, self.plan.options, self.plan.relaxation_time, self.plan.time_cost)

    @property
    def cost(self) -> float:
        return self.plan.cost

    @property
    def together(self) -> int:
        return self.pace.stepper().together

    @property
    def most(self) -> int:
        batch = self.sampler.plan.coupling.batch_size if self.sampler else self.pace.stepper().batch_size
        return max(1, min(batch, self.measures.chunk, _CELLS // len(self.measures.all)) // self.estimator.runs_each)

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        replications = Replications(self, first, count, halt)
        totals = self.estimator.observe(replications)
        totals = self.plan.fitted.applied(totals) if self.plan.fitted else totals
        trend = replications.drift()
        snapshots = replications.snapshots or totals[ONE_ROW].sum()
        return Moments.of(self.measures.pairs(totals), totals, replications.steps, snapshots, trend, self.grouped)


class Replications:
    """Some observations that an estimator is to make. Their randomness depends on the seed and their numbers alone.

    Attributes
    ----------
    plan
        The estimator's own.
    count
        How many observations there are.
    """

    def __init__(
        self, experiment: Experiment, first: int, count: int, halt: Halt, observer: Observer | None = None
    ) -> None:
        self.experiment = experiment
        self._observer = observer or Averages(experiment.measures)
        self.plan = experiment.plan
        self.first = first
        self.count = count
        self.halt = halt
        self.snapshots = 0
        self._budgets: list[Budget] = []
        self._started: Runs | None = None
        self._trend: Trend | None = None

    def start(self) -> Runs:
        """Start a run for each observation, where the plan says.

        Returns
        -------
        Runs
            The runs, which have `advance(time)` and `states`. They are at time 0; but if their clocks may be regular,
            each has gone on for a random share of the warm-up.
        """
        experiment = self.experiment
        steps: Any = 0
        if experiment.sampler is not None:
            states, steps = experiment.sampler.draw(self.first, self.count, self.halt)
        else:
            states = self.overdispersed(0)
        self._started = self.runs(states, streams.FORWARD)
        self._started.budget.steps += steps
        self._started.expect(max(self.plan.warmup, self.plan.stride))
        self._started.scatter(_SCATTER * self.plan.warmup)
        return self._started

    def average(self, runs: Runs, time: float | None = None) -> Floats:
        """Observe runs for some time.

        Parameters
        ----------
        runs
            As `start` gave them.
        time
            By default the plan's `length`.

        Returns
        -------
        ndarray
            The totals, averaged over time, with a column for each run. Any weighted sum of such totals is totals too.
        """
        looks = self.plan.snapshots if time is None else max(1, round(time / self.plan.stride))
        before = runs.states if self.plan.guarantee == "approximate" else None
        totals = runs.record(Grid(looks, self.plan.stride))
        self.snapshots += looks * len(runs.rows)
        if before is not None and self._trend is None:
            self._trend = Trend.of(before, runs.states)
        return totals

    def weighted(self, stretches: Iterable[WeightedStretch]) -> Floats:
        """The totals of each observation, from the `stretches` that make it up."""
        totals = np.zeros((self.experiment.measures.rows.size, self.count))
        for runs, looks, weights in stretches:
            found = runs.record(Grid(looks, self.plan.stride)) * (looks * weights)
            for part in (runs.rows < self.count, runs.rows >= self.count):
                totals[:, runs.rows[part] % self.count] += found[:, part]
        self.snapshots += self.plan.snapshots * self.count
        return totals / self.plan.snapshots

    def measure(self, states: Ints) -> Floats:
        """Observe single states.

        Parameters
        ----------
        states
            One a row.

        Returns
        -------
        ndarray
            The totals, with a column for each state.
        """
        return self.experiment.measures.totals(np.ascontiguousarray(states.T), by_run(len(states)))

    def keys(self, stream: int) -> Words:
        return streams.keys(self.experiment.seed, self.first, self.count, stream)

    def overdispersed(self, draw: int) -> Ints:
        """One of the plan's starts for each observation, independently for each `draw`."""
        return drawn(self.experiment.starts, self.experiment.seed, self.first, self.count, draw)

    def runs(self, states: Ints, stream: int, lag: float | None = None) -> Runs:
        """Runs from `states` on a stream of randomness, which can be observed.

        If there are two states for each observation, the runs share a key. With a `lag`, the stepper makes pairs.
        """
        keys = np.tile(self.keys(stream), (len(states) // self.count, 1))
        runs = self.experiment.pace.watched(self._observer, keys, states, self.halt, lag=lag)
        self.charge(runs.budget)
        return runs

    def charge(self, budget: Budget) -> None:
        """Count the steps of `budget` among these observations' own."""
        self._budgets.append(budget)

    @property
    def steps(self) -> int:
        return int(sum(budget.steps.sum() for budget in self._budgets))

    def drift(self) -> Trend | None:
        """How the queues changed where they were first observed, or else just after, if the start may bias them."""
        runs = self._started
        if self._trend is None and runs is not None and self.plan.guarantee == "approximate":
            self._trend = Trend.of(runs.states, runs.advance(self.plan.length))
        return self._trend
