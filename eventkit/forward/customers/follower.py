"""The stepper that follows customers through a model of events, on a compiled loop."""

import attrs
import numpy as np

from eventkit.errors import RunError
from eventkit.forward.customers import following
from eventkit.forward.customers.move_log import ENTRY, log_size
from eventkit.forward.customers.sojourns import CohortWindow
from eventkit.forward.customers.tracks import Tracks
from eventkit.kernel.coupling import Budget, Halted
from eventkit.support import costs, time_bins
from eventkit.support.arrays import Ints, Words

_LEAST_ROOM = 16
_SHARED_ROOM = 2**18
"""While all places together have room for fewer customers than this, all grow when one must."""


class Follower:
    """The stepper of `Sojourns` along `tracks`."""

    cost = costs.FOLLOWED_STEP

    def __init__(self, tracks: Tracks, initial: Ints) -> None:
        self.tracks = tracks
        self.room = np.full(len(tracks.sizes(initial)), _LEAST_ROOM)
        """The room that each place has needed so far. It only spares work, so threads may overwrite it."""

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_FollowedRuns":
        return _FollowedRuns(self, keys, states, budget)


@attrs.frozen(eq=False)
class _FollowedRuns:
    """Runs that are recorded once, from their `starts`."""

    stepper: Follower
    keys: Words
    starts: Ints
    budget: Budget

    def record(self, rows: Ints, cohort: CohortWindow) -> tuple[Ints, Ints, Ints]:
        steps = np.zeros(len(self.starts), np.int64)
        while True:
            fine = np.zeros((len(cohort.wanted), time_bins.BINS), np.int64)
            coarse = np.zeros((cohort.size, len(fine), time_bins.COARSE_BINS), np.int64)
            timely = np.zeros((cohort.size, len(fine), len(cohort.within)), np.int64)
            for row, sign, place in zip(rows, cohort.signs, cohort.observations, strict=True):
                counts = (fine, coarse[place], timely[place])
                taken = self._follow(self.starts[row], int(sign), self.keys[row], counts, cohort)
                if taken is None:
                    break
                steps[row] = taken
            else:
                self.budget.charge(rows, steps[rows])
                return fine, coarse, timely

    def _follow(
        self, state: Ints, sign: int, keys: Words, counts: tuple[Ints, ...], cohort: CohortWindow
    ) -> int | None:
        """Add one run to `counts`, and give its steps; or None if it needed more room, and has spoilt them."""
        tracks = self.stepper.tracks
        state = state.astype(np.int64)
        sizes = tracks.sizes(state)
        room = np.maximum(self.stepper.room, 2 ** np.frexp(2 * sizes)[1].astype(np.int64))
        ending, steps = following.follow(
            (tracks.kernel.address, tracks.kernel.tables.ctypes.data),
            tracks.moves,
            keys,
            state,
            following.rings(sizes, room),
            np.empty((log_size(tracks.cases), ENTRY), np.int64),
            (float(cohort.length), int(2 * cohort.length) + cohort.patience, self.budget.halt),
            (*counts, cohort.within, cohort.wanted, len(tracks.kinds) > 1),
            sign,
        )
        if self.budget.halt[0]:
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
        self.stepper.room[grown] = np.maximum(self.stepper.room[grown], needed)
        return None
