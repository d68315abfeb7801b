"""Observations of times: the customers who come within a window of a stationary run, each followed to its end.

Those who are there at the start take up room but are not counted, and nobody is cut off. So the mean count of
customers whose time is in any range is the window's length times the stationary rate of such customers.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from eventkit.analysis.estimating.replications import Experiment, Replications
from eventkit.errors import RunError
from eventkit.forward import following
from eventkit.forward.move_log import ENTRY, log_size
from eventkit.forward.tracks import Tracks
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, Halted
from eventkit.statistics.tails import Counts
from eventkit.structure.truncation import require_clear
from eventkit.support import costs, time_bins
from eventkit.support.arrays import Flags, Ints, Words

_MOST = 32
_CELLS = 2**21
"""Counts, over all the observations that are held at a time."""
_LEAST_ROOM = 16
_SHARED_ROOM = 2**18
"""While all places together have room for fewer customers than this, all grow when one must."""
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
    def tracks(self) -> Tracks:
        assert self.chain.traced is not None
        return Tracks.of(self.chain.traced, self.only)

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
    def _room(self) -> Ints:
        """What each place has needed so far. It only spares work, so threads may overwrite each other's."""
        return np.full(len(self.tracks.sizes(self.chain.initial)), _LEAST_ROOM)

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
        require_clear(self.chain, starts.states)
        keys = np.stack([streams.keys(self.seed, first, count, stream) for stream in _STREAMS], axis=1)
        rows = self.tracks.subjects * len(self.tracks.kinds)
        while True:
            fine = np.zeros((rows, time_bins.BINS), np.int64)
            coarse = np.zeros((count, rows, time_bins.COARSE_BINS), np.int64)
            timely = np.zeros((count, rows, len(self.within)), np.int64)
            steps = replications.steps
            for state, sign, place in zip(starts.states, starts.signs, starts.observations, strict=True):
                taken = self._follow(state, int(sign), keys[place], (fine, coarse[place], timely[place]), halt)
                if taken is None:
                    break
                steps += taken
            else:
                return Counts.of(self._pooled(fine), self._pooled(coarse), self._pooled(timely), steps, trend)

    def _follow(self, state: Ints, sign: int, keys: Words, counts: tuple[Ints, ...], halt: Halt) -> int | None:
        """Add one run to `counts`, and give its steps; or None if it needed more room, and has spoilt them."""
        tracks = self.tracks
        state = state.astype(np.int64)
        sizes = tracks.sizes(state)
        room = np.maximum(self._room, 2 ** np.frexp(2 * sizes)[1].astype(np.int64))
        ending, steps = following.follow(
            (tracks.kernel.address, tracks.kernel.tables.ctypes.data),
            tracks.moves,
            keys,
            state,
            following.rings(sizes, room),
            np.empty((log_size(tracks.cases), ENTRY), np.int64),
            (float(self.window), int(2 * self.window) + self.patience, halt),
            (*counts, np.array(self.within, float), self._wanted, len(tracks.kinds) > 1),
            sign,
        )
        if halt[0]:
            raise Halted
        if ending == following.DONE:
            return int(steps)
        if ending == following.TOO_LONG:
            raise RunError(
                f"some customers had not left after {steps:,} steps, so their times are unknown. They may be starved "
                "or in a deadlock; if they are only slow, raise --max-steps"
            )
        if ending == following.MISCOUNTED:
            raise RunError("an event moved a customer who was not there, so the model's view of its customers is wrong")
        needed = 4 * room[ending]
        grown = slice(None) if needed * len(room) <= _SHARED_ROOM else slice(ending, ending + 1)
        self._room[grown] = np.maximum(self._room[grown], needed)
        return None

    def _pooled(self, counts: Ints) -> Ints:
        """From counts whose rows, on the last axis but one, are by subject and kind, those by pool and kind."""
        by_subject = counts.reshape(*counts.shape[:-2], self.tracks.subjects, len(self.tracks.kinds), counts.shape[-1])
        return np.concatenate([by_subject[..., list(pool), :, :].sum(axis=-3) for pool in self.pools], axis=-2)
