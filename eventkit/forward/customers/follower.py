"""The stepper that follows customers through a model of events, on a compiled loop."""

from typing import Any

import attrs
import numpy as np

from eventkit.errors import RunError
from eventkit.forward.customers import following, move_fields
from eventkit.forward.customers.move_log import followed_cost
from eventkit.forward.customers.schedule import StageTable
from eventkit.forward.customers.sojourns import CohortWindow
from eventkit.forward.customers.tracks import Tracks
from eventkit.kernel.counting import Visits
from eventkit.kernel.coupling import Budget, Halted
from eventkit.structure.routines.calling import raise_failure
from eventkit.support.arrays import Flags, Ints, Words

_LEAST_ROOM = 16
_SHARED_ROOM = 2**18
"""While all places together have room for fewer customers than this, all grow when one must."""
_LEAST_VISITS = 2**14
"""Room in the log of visits. It is handed over when it is half full."""


class Follower:
    """The stepper of `Sojourns` along `tracks`. A visit's times are of the `kinds`."""

    def __init__(self, tracks: Tracks, initial: Ints) -> None:
        self.tracks = tracks
        self.kinds = tracks.kinds[::-1]
        self.cost = followed_cost(tracks.events)
        model = tracks.events.model
        self.rate = 1 if model.discrete else model.rate
        self.chance = min(model.rate, 1.0) if model.discrete else 0.0
        """The chance that a slot has a step, or 0 if time is continuous."""
        self.schedule = StageTable.of(tracks.events)
        self.room = np.full(len(tracks.sizes(initial)), _LEAST_ROOM)
        """The room that each place has needed so far. It only spares work, so threads may overwrite it."""
        moves = tracks.moves
        self._is_plain = tracks.events.model.view is None
        """Whether each place has one subject. In a view, a visit may go through several, and a journey through all."""
        leaving = moves[moves[:, move_fields.VISIT] != move_fields.NOWHERE]
        self._sources = leaving[:, move_fields.SOURCE]
        self._subjects = leaving[:, move_fields.VISIT] // len(self.kinds)

    def places_of(self, subjects: Flags) -> Flags:
        """The places in which the customers of these subjects may be."""
        if not self._is_plain:
            return np.full(len(self.room), subjects.any())
        return np.bincount(self._sources, subjects[self._subjects], len(self.room)) > 0

    def subjects_in(self, places: Flags) -> Flags:
        """The subjects whose customers may be in these places."""
        if not self._is_plain:
            return np.full(self.tracks.subjects, places.any())
        return np.bincount(self._subjects, places[self._sources], self.tracks.subjects) > 0

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_FollowedRuns":
        return _FollowedRuns(self, keys, np.array(states, np.int64), budget, _blank(_LEAST_VISITS, len(self.kinds)))


def _unfinished(held: tuple[Any, ...], closed: float) -> Flags:
    """The awaited places that hold one who came up to the time `closed`."""
    found = np.zeros(len(held[0]), bool)
    place = move_fields.NOWHERE
    while (place := following.next_unfinished(held, closed, place + 1)) != move_fields.NOWHERE:
        found[place] = True
    return found


def _room_for(sizes: Ints) -> Ints:
    """For each place, a power of two that is over twice its size."""
    return 2 ** np.frexp(2 * sizes)[1].astype(np.int64)


def _blank(room: int, kinds: int) -> Visits:
    runs, subjects, fates = np.zeros((3, room), np.int64)
    return Visits(runs, subjects, fates, np.empty(room), np.empty((room, kinds)))


@attrs.define
class _FollowedRuns:
    """Runs that are recorded once, from their `lengths`, which then become those at their ends.

    The visits of the present one have been `handed` so far.
    """

    stepper: Follower
    keys: Words
    lengths: Ints
    budget: Budget
    visits: Visits
    handed: int = 0

    def states(self, rows: Ints) -> Ints:
        return self.lengths[rows]

    def record(self, rows: Ints, cohort: CohortWindow) -> Flags:
        """Once a subject's customers have failed to leave, it is not waited for again."""
        stuck = np.zeros(len(cohort.wanted), bool)
        for row in rows:
            self.handed = 0
            while (unfinished := self._follow(row, cohort, cohort.wanted & ~stuck)) is None:
                pass
            stuck |= unfinished
        return stuck

    def _follow(self, row: int, cohort: CohortWindow, wanted: Flags) -> Flags | None:
        """Make one run, and give the subjects that did not finish; or None if it lacked room, and must be repeated."""
        stepper = self.stepper
        tracks = stepper.tracks
        log = tracks.log
        memory = log.memory(self.lengths[row])
        sizes = tracks.sizes(self.lengths[row])
        room = np.maximum(stepper.room, _room_for(sizes))
        places, customers = following.rings(sizes, room, cohort.from_start)
        closed = float(cohort.length * stepper.rate)
        moves = np.empty((log.size, move_fields.ENTRY), np.int64)
        held = places, customers, stepper.places_of(wanted)
        so_far, logged = (0.0, 0, 0), 0
        most_steps = stepper.schedule.steps_in(2 * closed + cohort.patience)
        ending = following.MORE
        while ending == following.MORE:
            ending, so_far, count = following.follow(
                (log.kernel.address, log.kernel.tables.ctypes.data, log.spans(memory), tuple(stepper.schedule)),
                tracks.moves,
                self.keys[row],
                memory,
                held,
                moves,
                (closed, most_steps, self.budget.halt),
                (*self.visits[1:5], wanted, 1 / stepper.rate, stepper.chance),
                so_far,
            )
            raise_failure()
            fresh = slice(max(self.handed - logged, 0), count)
            logged += count
            if logged > self.handed:
                runs, subjects, fates, came, times, _ = self.visits
                visits = Visits(runs[fresh], subjects[fresh], fates[fresh], came[fresh], times[fresh])
                cohort.enter(visits, np.array([row]))
                self.handed = logged
        if self.budget.halt[0]:
            raise Halted
        if ending in (following.DONE, following.TOO_LONG):
            self.budget.charge(np.array([row]), so_far[1])
            self.lengths[row] = log.state(memory)
            if ending == following.DONE:
                return np.zeros(len(wanted), bool)
            return wanted & stepper.subjects_in(_unfinished(held, closed))
        self._make_room(ending, room, following.sizes_of(places))
        return None

    def _make_room(self, ending: int, room: Ints, sizes: Ints) -> None:
        if ending == following.MISCOUNTED:
            raise RunError("an event moved a customer who was not there, so the model's view of its customers is wrong")
        if ending == following.LOG_FULL:
            self.visits = _blank(4 * len(self.visits.came), len(self.stepper.kinds))
            return
        needed = 4 * room[ending]
        grown = slice(None) if needed * len(room) <= _SHARED_ROOM else slice(ending, ending + 1)
        self.stepper.room[grown] = np.maximum(self.stepper.room[grown], needed)
        self.stepper.room = np.maximum(self.stepper.room, _room_for(2 * sizes))  # or each would have its own turn
