"""The method of batch means."""

import math
from contextlib import nullcontext
from functools import partial

import numpy as np

from eventkit.analysis.estimating.experiment import Experiment, Options
from eventkit.analysis.estimating.methods.replications import Replications, after_warm_up
from eventkit.errors import RunError
from eventkit.forward.runs import Runs, tally_of
from eventkit.kernel.coupling import Halt
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import FEWEST, Progress
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit.support.arrays import Floats

_FEWEST_BATCHES = 8
"""Batches in each run."""
_VECTOR = 32
"""Runs that the point engine takes side by side on most processors."""
_KEPT = 2**25
"""The most batches times measures."""


def prepare_batches(measures: Measures, options: Options) -> Experiment:
    """Long runs after one warm-up, cut into batches."""
    runs, exposure = interruptibly(partial(after_warm_up, measures, options))
    batches = Batches(runs, options.goal.n, options.workers.progress)
    return Experiment(nullcontext(batches), exposure, independent_stretches=True)


class Batches:
    """A `Series` of `n` batches, or else of a few dozen that double in length with each stage.

    There is one run for a large model, and for a small one as many as the engine takes side by side for free.
    The unit of work is a batch of the first length.
    """

    def __init__(self, runs: Replications, n: int | None, progress: Progress) -> None:
        self._runs = runs
        self._n = n
        self._progress = progress
        snapshot_cost = runs.pace.snapshot_cost(runs.measures, runs.stride)
        batch_cost = runs.snapshots * snapshot_cost
        if tally_of(runs.measures, runs.pace.coupling(runs.measures.chain)):  # Python is then needed once a batch
            python = costs.PYTHON_BATCH
            width = min(math.ceil(python / batch_cost / _VECTOR) * _VECTOR, runs.most)
        else:
            python = runs.snapshots * costs.PYTHON_BATCH
            width = min(int(python / batch_cost), runs.most)
        if n:
            self._width = max(1, min(width, n // _FEWEST_BATCHES))
            self._count = math.ceil(n / self._width)
        else:
            self._width = max(1, width)
            self._count = max(_FEWEST_BATCHES, 2 * math.ceil(FEWEST / self._width / 2))  # even, to be merged in pairs
        if self._count * self._width * len(runs.measures.all) > _KEPT:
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
        runs = self._runs
        if self._walk is None:
            self._walk = runs.walk(0, self._width, halt)
        else:
            self._walk.budget.halt = halt
            self._merge_pairs()
        walk = self._walk
        snapshots = self._scale * runs.snapshots
        while len(self._totals) < self._count:
            before = walk.skip(0)
            self._totals.append(walk.averages(runs.measures, snapshots, runs.stride))
            latest = Trend.of(before, walk.skip(0))
            self._trend = self._trend + latest if self._trend else latest
            if self._progress:
                self._progress(len(self._totals) / self._count)
        totals = np.hstack(self._totals)[:, : self._n]
        self.done = self._scale * totals.shape[1]
        steps = walk.budget.steps.sum()
        return Moments.of(runs.measures.pairs(totals), totals, steps, self.done * runs.snapshots, self._trend)

    def _merge_pairs(self) -> None:
        """Halve the number of batches. The trend starts afresh, since it is of batches of one length."""
        pairs = zip(self._totals[::2], self._totals[1::2], strict=True)
        self._totals = [(first + second) / 2 for first, second in pairs]
        self._scale *= 2
        self._trend = None
