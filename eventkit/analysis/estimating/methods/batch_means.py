"""The method of batch means."""

import math
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from eventkit.analysis.estimating.methods.replications import AfterWarmUp
from eventkit.analysis.estimating.replications import Experiment, Replications
from eventkit.analysis.workers import Workers
from eventkit.errors import RunError
from eventkit.forward.observers import Grid
from eventkit.forward.runs import Runs
from eventkit.kernel.coupling import Halt
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.moments import Moments
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Goal, Progress, Series
from eventkit.statistics.trend import Trend
from eventkit.support import costs
from eventkit.support.arrays import Floats

_FEWEST_BATCHES = 8
"""Batches in each run."""
_VECTOR = 32
"""Runs that the point engine takes side by side on most processors."""
_KEPT = 2**25
"""The most batches times measures."""


class BatchMeans(AfterWarmUp):
    """Cut a few long runs into batches, after one warm-up."""

    observations = "batch means"
    takes = ("length", "warmup")
    automatic = False
    independent = False

    def series(self, experiment: Experiment, goal: Goal, workers: Workers) -> AbstractContextManager[Series[Moments]]:
        return nullcontext(Batches(experiment, goal.n, workers.progress))


class Batches:
    """A `Series` of `n` batches, or else of a few dozen that double in length with each stage.

    There is one run for a large model, and for a small one as many as the engine takes side by side for free.
    The unit of work is a batch of the first length.
    """

    def __init__(self, experiment: Experiment, n: int | None, progress: Progress) -> None:
        self._experiment = experiment
        self._n = n
        self._progress = progress
        plan = experiment.plan
        batch_cost = plan.cost - plan.start_cost
        if experiment.pace.stepper(experiment.measures).record_cost is not None:  # Python is then needed once a batch
            python = costs.PYTHON_BATCH
            width = min(math.ceil(python / batch_cost / _VECTOR) * _VECTOR, experiment.most)
        else:
            python = plan.snapshots * costs.PYTHON_BATCH
            width = min(int(python / batch_cost), experiment.most)
        if n:
            self._width = max(1, min(width, n // _FEWEST_BATCHES))
            self._count = math.ceil(n / self._width)
        else:
            self._width = max(1, width)
            self._count = max(_FEWEST_BATCHES, 2 * math.ceil(FEWEST / self._width / 2))  # even, to be merged in pairs
        if self._count * self._width * len(experiment.measures.all) > _KEPT:
            raise RunError(f"{n:,} batches are too many to keep; give --precision instead, or longer batches")
        self.cost = max(batch_cost, python / self._width)
        self.done = 0
        self._walk: Runs | None = None
        self._totals: list[Floats] = []
        self._trend: Trend | None = None
        self._scale = 1

    def extend(self, wanted: int) -> Moments:
        """Make the first batches, or else double the runs, whatever is `wanted`."""
        return interruptibly(self._extend)

    def _extend(self, halt: Halt) -> Moments:
        experiment = self._experiment
        plan = experiment.plan
        if self._walk is None:
            self._walk = Replications(experiment, 0, self._width, halt).start()
            self._walk.advance(plan.warmup)
        else:
            self._walk.budget.halt = halt
            self._merge_pairs()
        walk = self._walk
        snapshots = self._scale * plan.snapshots
        while len(self._totals) < self._count:
            before = walk.states
            self._totals.append(walk.record(Grid(snapshots, plan.stride)))
            latest = Trend.of(before, walk.states)
            self._trend = self._trend + latest if self._trend else latest
            if self._progress:
                self._progress(len(self._totals) / self._count)
        totals = np.hstack(self._totals)[:, : self._n]
        self.done = self._scale * totals.shape[1]
        steps = walk.budget.steps.sum()
        return Moments.of(experiment.measures.pairs(totals), totals, steps, self.done * plan.snapshots, self._trend)

    def _merge_pairs(self) -> None:
        """Halve the number of batches. The trend starts afresh, since it is of batches of one length."""
        pairs = zip(self._totals[::2], self._totals[1::2], strict=True)
        self._totals = [(first + second) / 2 for first, second in pairs]
        self._scale *= 2
        self._trend = None
