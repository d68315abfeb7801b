"""Runs in progress, on the compiled loop."""

from functools import partial
from typing import Any

import numpy as np

from eventkit import RunError
from eventkit.extension import Budget, Flags, Floats, Ints, Visits, kept_loop
from eventkit_networks.customers import records
from eventkit_networks.customers.beginnings import Beginning
from eventkit_networks.customers.counters import Measures
from eventkit_networks.customers.deadlocks import Deadlocks
from eventkit_networks.customers.meeting import have_met
from eventkit_networks.customers.memory import Memory
from eventkit_networks.customers.records import CROWDED, CUSTOMER, DONE, TICKET
from eventkit_networks.customers.tables import Tables

_FUEL = 2**20
"""The alarms that ring in one call of the loop, which is a few hundredths of a second."""
_LONGEST_INSTANT = 2**22
"""More alarms than this at one instant, beside a few for each customer, show a loop that takes no time."""
_ALARMS_EACH = 64
_SEARCH_GROWTH = 1.05
_ALARMS_A_SEARCH = 2000
"""A deadlock is sought again when the stretches have grown by that factor, or each run has had this many alarms."""
_ROW, _STOP, _FUEL_LEFT, _LOGGED = range(4)

drive = kept_loop("eventkit_networks.customers.loop.main", "drive")


class CustomerRuns:
    """Runs that count their measures, and log their visits from the time 0 on at any steps that are `followed`."""

    def __init__(
        self, tables: Tables, measures: Measures, beginning: Beginning, budget: Budget, followed: Ints | None
    ) -> None:
        self.memory = Memory(tables, beginning, followed)
        self._following = followed is not None
        self._tables = tables
        self._measures = measures
        self._budget = budget
        self._deadlocks = Deadlocks.of(tables)
        self._stretches = 0
        self._searched = (0, 0)
        """The stretches and the alarms of all runs, when they were last searched for a deadlock."""
        self._times = np.zeros(len(beginning.roots))
        self._logs: list[Any] = []
        self._instant = (-1, 0, 0)
        """The run in which the loop last paused, its time then, and its alarms when it first paused at that time."""

    def begin(self, rows: Ints) -> None:
        """Bring these runs to the time 0, and through it. Of a run that begins earlier, nothing so far is kept."""
        is_early = self.memory.runs["now"][rows] < 0
        self.memory.runs["is_logging"][rows] = self._following & ~is_early
        self._drive(rows, np.zeros((len(rows), 1), np.int64))
        self.memory.runs["is_logging"][rows] = self._following
        self.memory.totals[rows[is_early]] = 0

    def advance(self, rows: Ints, time: float) -> None:
        self.count(rows, np.full(len(rows), float(time)), np.zeros((len(rows), 0)))

    def states(self, rows: Ints) -> Ints:
        return np.array(self.memory.columns["count"][rows])

    def count(self, rows: Ints, times: Floats, looks: Floats) -> tuple[Floats, Ints]:
        stops = self._times[rows, None] + np.column_stack([looks, times])
        began = self.memory.runs["now"][rows]
        states = self._drive(rows, self._tables.ticks.within_horizon(stops))
        self._times[rows] = stops[:, -1]
        if self._deadlocks and self._is_search_due(rows):
            self._require_life(rows)
        totals = self.memory.totals[rows]
        self.memory.totals[rows] = 0
        return self._measures.gains(totals, self._tables.ticks.scale, partial(self._spans, rows, began)), states

    def _spans(self, rows: Ints, began: Ints) -> Floats:
        """By run, the ticks in each row of the timetable from when it `began` until now."""
        lengths = self._tables.lengths
        periods, rests = np.divmod([began, self.memory.runs["now"][rows]], lengths.sum())
        spans = periods[..., None] * lengths + np.clip(rests[..., None] - (lengths.cumsum() - lengths), 0, lengths)
        return np.asarray(spans[1] - spans[0], float)

    def visits(self, rows: Ints) -> Visits:
        from eventkit_networks.customers.visits import visits_in

        places = np.full(len(self._times), -1)
        places[rows] = np.arange(len(rows))
        visits, self._logs = visits_in(self._logs, places, self._tables.ticks.scale)
        return visits

    def earliest(self, rows: Ints) -> Floats:
        entities = self.memory.entities
        roles = entities["role"][rows]
        place, number = np.nonzero((roles == CUSTOMER) | (roles == TICKET))
        present = entities[rows[place], number]
        found = np.full((len(rows), len(self._tables.steps)), np.inf)
        np.minimum.at(found, (place, present["step"]), present["entered"])
        whole = (present["role"] == CUSTOMER) & (present["parent"] == records.NOBODY)
        ends = self._tables.steps["quit"][present["step"][whole]]
        np.minimum.at(found, (place[whole], ends), present["began"][whole])
        return found / self._tables.ticks.scale

    def met(self, rows: Ints, others: Ints) -> Flags:
        return have_met(self.memory, rows, others)

    def _drive(self, rows: Ints, stops: Ints, is_stepping: bool = False) -> Ints:
        """Take each run to the ticks in its row of `stops`, and give its states at all but the last. See `drive`."""
        memory = self.memory
        rows = np.array(rows, np.int64)
        stops = np.require(stops, np.int64, ["C", "W"])
        states = np.empty((len(rows), stops.shape[1] - 1, memory.columns.shape[1]), np.int64)
        progress = np.zeros(4, np.int64)
        while True:
            progress[_FUEL_LEFT], progress[_LOGGED] = _FUEL, 0
            rung = memory.runs["rung"][rows]
            reason = drive(memory.runs.ctypes.data, rows, stops, states, progress, is_stepping)
            if progress[_LOGGED]:
                self._logs.append(memory.log[: progress[_LOGGED]].view(np.uint8).copy().view(records.VISIT))
            self._budget.charge(rows, memory.runs["rung"][rows] - rung)
            if reason == DONE:
                return states
            row = rows[progress[_ROW]]
            if reason == CROWDED:
                self._require_life(rows[: progress[_ROW]])
                memory.grow(row)
            else:
                self._require_time(row)

    def _is_search_due(self, rows: Ints) -> bool:
        """Whether to look for a deadlock after this stretch. One lasts, so among many short stretches a few will do."""
        self._stretches += 1
        stretches, alarms = self._searched
        rung = int(self.memory.runs["rung"].sum())
        is_due = self._stretches >= _SEARCH_GROWTH * stretches or rung - alarms >= _ALARMS_A_SEARCH * len(rows)
        if is_due:
            self._searched = self._stretches, rung
        return is_due

    def _require_life(self, rows: Ints) -> None:
        if self._deadlocks and len(rows):
            self._deadlocks.require_none(self.memory, rows)

    def _require_time(self, row: int) -> None:
        run = self.memory.runs[row]
        if self._instant[:2] != (row, run["now"]):
            self._instant = row, run["now"], run["rung"]
        elif run["rung"] - self._instant[2] > _LONGEST_INSTANT + _ALARMS_EACH * run["size"]:
            entity = self.memory.trees["calendar"]["order"][row, 1] % 2**records.ENTITY_BITS
            step = self._tables.graph.all[self.memory.entities["step"][row, entity]]
            raise RunError(
                f"stations.{step.place}: the class {step.customers!r} goes round a loop here that takes no time, so "
                f"the run never gets beyond the time {run['now'] / self._tables.ticks.scale:g}; give it a service time"
            )
