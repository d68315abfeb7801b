"""Observations of times: the customers who come within a window of a stationary run, each followed to its end.

Those who are there at the start take up room but are not counted, and nobody is cut off. So the mean count of
customers whose time is in any range is the window's length times the stationary rate of such customers.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import attrs
import numpy as np

from eventkit.analysis.estimating.replications import Experiment, Replications
from eventkit.forward.backend import ChainBackend
from eventkit.forward.customers.follower import Follower
from eventkit.forward.customers.sojourns import CohortWindow, Sojourns
from eventkit.forward.customers.tracks import Tracks
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.statistics.tails import Counts
from eventkit.structure.truncation import truncation
from eventkit.support import costs, time_bins
from eventkit.support.arrays import Flags, Ints

_MOST = 32
_CELLS = 2**21
"""Counts, over all the observations that are held at a time."""
_STREAMS = (streams.FOLLOWED_STEPS, streams.FOLLOWED_TIMES, streams.FOLLOWED_PICKS)


@attrs.frozen(eq=False, slots=False)
class Windows:
    """A `Replicator` of the times in `pools`, a row for each pool and kind. Times are in steps, as `window` is.

    The customers of a window may take `patience` further steps to leave.
    """

    chain: FullChain
    only: tuple[str, ...]
    experiment: Experiment
    pools: Sequence[tuple[int, ...]]
    within: tuple[float, ...]
    window: float
    patience: int
    seed: int

    @property
    def _stepper(self) -> FullStepper:
        return stepper_for(self.chain, Sojourns(self.only), ChainBackend())

    @property
    def tracks(self) -> Tracks:
        return cast(Follower, self._stepper).tracks

    @property
    def cells(self) -> int:
        return len(self.pools) * len(self.tracks.kinds) * (time_bins.COARSE_BINS + len(self.within))

    @property
    def cost(self) -> float:
        return self.experiment.plan.start_cost + self.window * costs.FOLLOWED_STEP + self.cells * costs.TAIL_CELL

    @property
    def together(self) -> int:
        return self.experiment.together

    @property
    def most(self) -> int:
        return int(np.clip(_CELLS // max(self.cells, len(self.chain.space)), 1, _MOST))

    @cached_property
    def _wanted(self) -> Flags:
        """For each row of a subject, whether any pool has it."""
        subjects = np.zeros(self.tracks.subjects, bool)
        subjects[[subject for pool in self.pools for subject in pool]] = True
        return np.repeat(subjects, len(self.tracks.kinds))

    def observe(self, first: int, count: int, halt: Halt) -> Counts:
        replications = Replications(self.experiment, first, count, halt)
        starts = self.experiment.estimator.stationary_states(replications)
        trend = replications.drift()
        truncation(self.chain).require_clear(starts.states)
        keys = np.stack([streams.keys(self.seed, first, count, stream) for stream in _STREAMS], axis=1)
        runs = Runs(self._stepper, Sojourns(self.only), keys[starts.observations], starts.states, halt)
        within = np.array(self.within, float)
        cohort = CohortWindow(
            self.window, self.patience, within, self._wanted, starts.signs, starts.observations, count
        )
        fine, coarse, timely = map(self._pooled, runs.record(cohort))
        return Counts.of(fine, coarse, timely, replications.steps + int(runs.budget.steps.sum()), trend)

    def _pooled(self, counts: Ints) -> Ints:
        """From counts whose rows, on the last axis but one, are by subject and kind, those by pool and kind."""
        by_subject = counts.reshape(*counts.shape[:-2], self.tracks.subjects, len(self.tracks.kinds), counts.shape[-1])
        return np.concatenate([by_subject[..., list(pool), :, :].sum(axis=-3) for pool in self.pools], axis=-2)
