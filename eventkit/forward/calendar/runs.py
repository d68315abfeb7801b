"""Runs on the calendar: the Python around the compiled loop."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.errors import RunError
from eventkit.forward.calendar import records
from eventkit.forward.calendar.counters import OfEvent, OfQueue
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.memory import Memory
from eventkit.forward.calendar.moves_ir import log_size
from eventkit.forward.calendar.ticks import LAST, NEVER
from eventkit.forward.calendar.troubles import Troubles
from eventkit.forward.integrals import Leg, Walks
from eventkit.kernel.counting import Fate, Visits
from eventkit.kernel.coupling import Budget
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.varying import in_row
from eventkit.runtime.kept_loops import kept_loop
from eventkit.runtime.structs import fill_in, row_addresses
from eventkit.structure.routines.calling import raise_failure
from eventkit.support.arrays import Flags, Floats, Ints

_LOG = 2**13
"""The visits that the loop logs before it comes back."""
_STEPS_A_QUEUE = 50
"""In a stretch of so many steps for each queue, one that is full and that nobody leaves is looked at."""
_SUSPECT = 32
"""A run that ends a stretch after so many firings that moved nobody is looked at for a deadlock."""

_LOOP = "eventkit.forward.calendar.loop"
_advance = kept_loop(_LOOP, "advance")
_have_met = kept_loop(_LOOP, "have_met")
_earliest = kept_loop(_LOOP, "earliest")


class CalendarRuns:
    """The runs in `memory`, whose time 0 is the tick `origin`. The `observables` are those of `integrate`."""

    def __init__(
        self,
        machine: Machine,
        troubles: Troubles,
        memory: Memory,
        budget: Budget,
        observables: Sequence[Any] = (),
        origin: int = 0,
    ) -> None:
        self.memory = memory
        self._machine = machine
        self._troubles = troubles
        self._budget = budget
        self._observables = observables
        self._watched: Sequence[Any] | None = None
        self._origin = origin
        self._scale = machine.gauges.roster.scale
        self._times = np.zeros(len(memory.runs))
        memory.runs["end"] = memory.runs["now"]
        self._shared = np.zeros(1, records.SHARED.dtype)
        self._moves = np.zeros(log_size(machine.tracks), records.MOVE.dtype)
        fill_in(self._shared, **machine.fields, moves=self._moves)
        self._visits: list[Any] = []
        self._new_log(_LOG * machine.following)

    def states(self, rows: Ints) -> Ints:
        return self.memory.bounds[rows, ::2]

    def advance(self, rows: Ints, time: float) -> None:
        self.count(rows, np.full(len(rows), float(time)), np.zeros((len(rows), 0)))

    def lead(self, rows: Ints) -> None:
        """Bring runs that began before the time 0 up to it, and forget their visits."""
        self.advance(rows, 0)
        self._empty_log()
        self._visits = []

    def count(self, rows: Ints, times: Floats, looks: Floats) -> tuple[Floats, Ints]:
        gains, seen = self._go_through(rows, times, looks)
        self._times[rows] += times
        return gains, seen

    def accumulate(self, rows: Ints, times: Floats, rewards: Sequence[Reward]) -> tuple[Floats, Floats]:
        """What `count` gains, and the integral of each of `rewards`, by run and reward."""
        walks = Walks.blank(self.states(rows), len(rewards))
        gains = self._watch(rows, times, rewards, Leg(math.inf), walks)
        for row in np.flatnonzero(~np.isfinite(walks.values).all(axis=1))[:1]:
            for reward in rewards:
                reward(walks.states[[row]])  # which says what is wrong
        return gains, walks.totals

    def integrate(self, rows: Ints, leg: Leg, walks: Walks) -> None:
        times = np.maximum(leg.end - walks.times, 0)
        if self._observables or leg.log:
            self._watch(rows, times, self._observables, leg, walks)
            return
        self.count(rows, times, np.zeros((len(rows), 0)))
        walks.states[:] = self.states(rows)
        walks.times[:] = leg.end

    def _completed(self, rows: Ints, gains: Floats) -> Floats:
        """`gains` as the kernel keeps them, with what its integrals lack, in the model's time."""
        runs = self.memory.runs
        lengths, servers = self.states(rows), self.memory.servers[rows]
        span = (runs["end"][rows] - runs["begin"][rows])[:, None].astype(float)
        levels = {OfQueue.LENGTH: lengths, OfQueue.BUSY: np.minimum(lengths, servers), OfQueue.SERVERS: servers}
        for counter, level in levels.items():
            integrals = gains[:, self._machine.tallies.of_queues(counter)]
            integrals += level * span
            integrals /= self._scale
        gauges = self._machine.gauges
        if gauges.roster.is_metered.any():
            rates = self.memory.readings[rows, gauges.of_rates] * (gauges.roster.base_rates[gauges.rated] / self._scale)
            counters = self._machine.tallies.of_events(gauges.roster.entries[gauges.rated]) + OfEvent.CONTROL
            np.add.at(gains.T, counters, (rates * span).T)
        return gains

    def _watch(self, rows: Ints, times: Floats, observables: Sequence[Any], leg: Leg, walks: Walks) -> Floats:
        """Let `times` pass, as far as `leg` allows the `observables`, and add that to `walks`. Gives the gains."""
        runs = self.memory.runs
        room = len(leg.log.times) if leg.log else 0
        ranges = leg.ranges(len(observables))
        log_ticks = np.zeros(room + 1, np.int64)
        log_states = np.repeat(walks.states[:1], room + 1, axis=0)
        values, totals = np.zeros((2, len(rows), len(observables) + 1))
        runs["values"][rows], runs["totals"][rows] = row_addresses(values), row_addresses(totals)
        begins = runs["end"][rows]
        runs["peak"][rows], runs["observed"][rows] = walks.peaks, begins
        self._watched = observables
        self._observe_in(0)
        fill_in(self._shared, ranges=ranges, log_ticks=log_ticks, log_states=log_states, log_room=room, logged=0)
        try:
            gains, _ = self._go_through(rows, times, np.zeros((len(rows), 0)))
        finally:
            self._watched = None
            self._shared["observe"] = 0
        stopped = runs["stopped"][rows] != 0
        if leg.log:
            logged = int(self._shared["logged"][0])
            moved = walks.times[0] + (log_ticks[: min(logged, room)] - begins[0]) / self._scale
            leg.log.extend(np.minimum(moved, leg.end), log_states, logged)
        observed = np.minimum((runs["observed"][rows] - begins) / self._scale, times)
        times = np.where(stopped, observed, times)
        values, totals = values[:, :-1], totals[:, :-1] / self._scale
        with np.errstate(invalid="ignore"):  # a value that is not finite is an error, but not here
            walks.totals[:] += totals + values * np.where(values == 0, 0, (times - observed)[:, None])
        walks.values[:], walks.peaks[:], walks.states[:] = values, runs["peak"][rows], self.states(rows)
        walks.times[:] = np.where(stopped, walks.times + times, leg.end)
        self._times[rows] += times
        return gains

    def _observe_in(self, row: int) -> None:
        """Let the loop work out what is being watched, if anything is, as that is in a row of the timetable."""
        if self._watched is not None:
            kernel = self._machine.observing([in_row(each, row) for each in self._watched])
            fill_in(self._shared, observe=kernel.address, observe_tables=kernel.tables, observables=len(self._watched))

    def met(self, rows: Ints, others: Ints) -> Flags:
        """Pairs that have met go back to numbering their draws, both as the first of them has counted."""
        memory = self.memory
        ahead = memory.timers["ahead"]
        met: Flags = (self.states(rows) == self.states(others)).all(axis=1) & (ahead[rows] == ahead[others]).all(axis=1)
        met &= memory.runs["unread"][rows] + memory.runs["unread"][others] == 0
        for field in ("end", "steady_due", "followed_due", "followed_gap"):
            met &= memory.runs[field][rows] == memory.runs[field][others]
        _have_met(self._machine.heads, memory.addresses[rows], memory.addresses[others], met)
        memory.sources["by_tick"][rows[met]] = False
        memory.sources[others[met]] = memory.sources[rows[met]]
        return met

    def visits(self, rows: Ints) -> Visits:
        self._empty_log()
        visits = np.concatenate(self._visits)
        places = np.full(len(self._times), -1)
        places[rows] = np.arange(len(rows))
        is_asked = places[visits["run"]] >= 0
        self._visits = [visits[~is_asked]]
        visits = visits if is_asked.all() else visits[is_asked]
        fates = np.where(visits["gave_up"], Fate.GAVE_UP, Fate.SERVED)
        took = (visits["left"] - visits["came"]) / self._scale
        return Visits(places[visits["run"]], visits["queue"], fates, self._time_of(visits["came"]), took[:, None])

    def earliest(self, rows: Ints) -> Floats:
        ticks = np.full((len(rows), self._machine.tallies.queues), NEVER)
        _earliest(self._machine.heads - ticks.shape[1], self.memory.addresses[rows], ticks)
        return np.where(ticks == NEVER, np.inf, self._time_of(ticks))

    def _time_of(self, ticks: Ints) -> Floats:
        return (ticks - self._origin) / self._scale

    def _tick_at(self, times: Floats) -> Ints:
        return np.minimum(self._origin + np.rint(np.minimum(times * self._scale, LAST)).astype(np.int64), LAST)

    def _go_through(self, rows: Ints, times: Floats, looks: Floats) -> tuple[Floats, Ints]:
        """Let `times` pass. It gives what the counters gain, and the states at `looks`."""
        runs = self.memory.runs
        ends = np.maximum(self._tick_at(self._times[rows] + times), runs["end"][rows])
        if (ends == LAST).any() and not self._shared["observe"][0]:
            raise self._troubles.too_long()
        ticks = np.full((len(rows), looks.shape[1] + 1), NEVER)
        ticks[:, :-1] = np.minimum(self._tick_at(self._times[rows, None] + looks), ends[:, None])
        seen = np.empty((*looks.shape, self._machine.tallies.queues), np.int64)
        runs["looks"][rows], runs["seen"][rows] = row_addresses(ticks), row_addresses(seen)
        runs["looked"][rows] = runs["stopped"][rows] = 0
        return self._reach(rows, ends), seen

    def _reach(self, rows: Ints, ends: Ints) -> Floats:
        """Take runs to these ticks, unless they are stopped, and give what their counters gain."""
        return self._stretch(rows, ends, ends)

    def _stretch(self, rows: Ints, ends: Ints, lasts: Ints) -> Floats:
        """The same within one row of a timetable. Nothing fires after the ticks `lasts`."""
        runs, tallies, budget = self.memory.runs, self._machine.tallies, self._budget
        gains = np.zeros((len(rows), tallies.size))
        stretch = {"begin": runs["end"][rows], "end": lasts, "allowed": budget.limit - budget.steps[rows]}
        for field, value in {**stretch, "gains": row_addresses(gains), "steps": 0}.items():
            runs[field][rows] = value
        fill_in(self._shared, halt=budget.halt)
        addresses = self.memory.addresses[rows]
        place, status = 0, None
        while status not in (records.DONE, records.OUT_OF_STEPS):
            place, status = _advance(self._shared.ctypes.data, addresses, place)
            raise_failure()
            if status != records.DONE:
                self._attend_to(rows[place], gains[place], status)
        budget.charge(rows, runs["steps"][rows])
        has_ended = runs["stopped"][rows] == 0
        runs["end"][rows[has_ended]] = ends[has_ended]
        self._check_ends(rows[has_ended])
        is_long = runs["steps"][rows] >= _STEPS_A_QUEUE * tallies.queues
        self._troubles.look_for_blocking(self.states(rows[is_long]), gains[is_long, tallies.of_queues(OfQueue.LEFT)])
        return self._completed(rows, gains)

    def _check_ends(self, rows: Ints) -> None:
        runs = self.memory.runs
        is_stuck = (self.memory.next_due(rows) == NEVER) & (runs["row_end"][rows] == NEVER)
        if ((runs["end"][rows] == LAST) & ~is_stuck).any():
            raise self._troubles.too_long()
        for place in np.flatnonzero(is_stuck | (runs["quiet"][rows] >= _SUSPECT)).tolist():
            self._troubles.look_for_deadlock(self.memory.bounds[rows[place], ::2], bool(is_stuck[place]))

    def _attend_to(self, row: int, gains: Floats, status: int) -> None:
        """Do what the loop cannot for a run, or raise the error that it has met."""
        memory = self.memory
        run = memory.runs[row]
        state = memory.bounds[row, ::2]
        if status == records.NO_NODES:
            if run["unread"]:
                memory.readings[row, : self._machine.gauges.first_followed] = np.nan
            memory.enlarge()
        elif status == records.NO_LOG:
            if not self._empty_log():
                self._new_log(2 * len(self._log))
        elif status == records.FAULT:
            raise RunError(f"an event failed in the state {self._machine.gauges.roster.model.space.describe(state)}")
        elif status == records.FRACTION:
            raise self._troubles.fraction(memory.readings[row], state)
        elif status == records.LOOPING:
            run["most_repeats"] = self._troubles.longer_loop(int(run["repeats"]), gains, state)
        elif status == records.QUIET:
            run["quiet"] = -_SUSPECT * records.LONG_QUIET
            if self._troubles.look_for_deadlock(state) and run["end"] == LAST:
                run["steady_due"] = run["followed_due"] = memory.heap["due"][row, 0] = NEVER  # nothing can change

    def _new_log(self, room: int) -> None:
        self._log = np.zeros(room, records.VISIT.dtype)
        fill_in(self._shared, visits=self._log, visits_room=room, visits_logged=0)

    def _empty_log(self) -> int:
        """Keep the visits that are logged, and give their number."""
        self._visits.append(self._log[: self._shared["visits_logged"][0]].copy())
        self._shared["visits_logged"] = 0
        return len(self._visits[-1])
