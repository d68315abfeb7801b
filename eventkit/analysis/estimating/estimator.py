"""The protocol of an estimator. Planning and observing are apart, so that no run has a say in its own method."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Experiment, Replications, SignedStates, WeightedStretch
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.workers import Workers
from eventkit.errors import InputError
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import Goal, Series
from eventkit.support.arrays import Floats
from eventkit.support.defaults import completed, declares
from eventkit.support.results import Guarantee


class Estimator(Protocol):
    """A method of `estimate`, which a plugin offers by the hook `eventkit_estimators`.

    The stopping rule, the intervals, threads, clusters, ceilings and the tests for drift and slow events are added to
    it. It may also define any member of `FullEstimator`.
    """

    @property
    def observations(self) -> str:
        """The word for its observations, in the plural."""

    @property
    def guarantee(self) -> Guarantee:
        """The guarantee of its answers."""

    def plan(self, study: Study) -> EstimationPlan:
        """The plan from the pilots of `study`. It raises `CoalescenceError` if another method should be tried."""

    def observe(self, replications: Replications) -> Floats:
        """Totals as `replications` gives them, with a column for each observation. They must be independent."""


class FullEstimator(Estimator, Protocol):
    """The optional members of an estimator, each with its default."""

    @property
    def takes(self) -> tuple[str, ...]:
        """The options that it takes of "length", "warmup", "strategy", "cluster" and "percentiles"."""
        return ("length", "warmup", "cluster")

    @property
    def automatic(self) -> bool:
        """Whether `auto` may choose it. Those with a stronger guarantee are asked first."""
        return False

    @property
    def stage(self) -> str:
        """The work of its pilots under `auto`, for a line of progress."""
        return "running pilots"

    @property
    def runs_each(self) -> int:
        """The runs of one observation that are held at a time."""
        return 1

    @property
    def independent(self) -> bool:
        """Whether its observations are independent. If they are only taken to be, that is tested."""
        return True

    def series(self, experiment: Experiment, goal: Goal, workers: Workers) -> AbstractContextManager[Series[Moments]]:
        """All its observations, to be carried as far as they are needed."""
        return workers.series(experiment)

    def stationary_states(self, replications: Replications) -> SignedStates:
        """The states from which customers are followed on a chain, for percentiles."""
        runs = replications.start()
        runs.advance(replications.plan.warmup)
        count = replications.count
        return SignedStates(runs.states, np.ones(count, np.int64), np.arange(count))

    def stretches(self, replications: Replications) -> Iterator[WeightedStretch]:
        """The stretches whose customers count, where runs follow those themselves. Each is gone through as it comes."""
        runs = replications.start()
        runs.advance(replications.plan.warmup)
        yield WeightedStretch(runs, replications.plan.snapshots, np.ones(replications.count, np.int64))


def full_estimator(estimator: Any) -> FullEstimator:
    """`estimator`, with the default of each optional member that it lacks."""
    for member in ("plan", "observe"):
        if not declares(estimator, member):
            raise InputError(f"{estimator!r} is not an estimator: it has no method {member}")
    for member in ("observations", "guarantee"):
        if not isinstance(getattr(estimator, member, None), str):
            raise InputError(f"{estimator!r} is not an estimator: it has no text {member}")
    return completed(estimator, FullEstimator)
