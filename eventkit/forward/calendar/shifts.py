"""Runs that follow a timetable. The loop takes them through a row at a time, whose start is first at its instant."""

from typing import Any

import numpy as np

from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.rows import RowSettings
from eventkit.forward.calendar.runs import CalendarRuns
from eventkit.forward.calendar.ticks import NEVER
from eventkit.runtime.kept_loops import kept_loop
from eventkit.runtime.structs import fill_in
from eventkit.support.arrays import Floats, Ints

_STEPS_A_SHIFT = 50
"""The start of a row is charged as so many steps, since it takes a turn of Python."""
_start_row = kept_loop("eventkit.forward.calendar.shifts_loop", "start_row")


class ShiftRuns(CalendarRuns):
    """Runs that each begin in the first row, at a whole number of periods from the tick 0 or just after that."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        rows = self._machine.gauges.roster.rows
        assert rows is not None
        self._rows: RowSettings = rows
        runs = self.memory.runs
        self._row = np.zeros(len(runs), np.int64)
        """The row of the timetable that each run is in."""
        runs["row_end"] = self._end_of(0, runs["now"] & ~1)

    def _end_of(self, row: int, starts: Ints) -> Any:
        length = self._rows.lengths[row]
        return starts + length if length else NEVER

    def _use(self, row: int, runs: Ints) -> None:
        """Let the loop read the tables of a row, for these runs."""
        kind = self._rows.rota.kind_of[row]
        fill_in(self._shared, **self._machine.in_kind(kind))
        self.memory.runs["shares"][runs] = self._rows.settings[kind].shares.ctypes.data
        self._observe_in(row)

    def _reach(self, rows: Ints, ends: Ints) -> Floats:
        runs = self.memory.runs
        gains = np.zeros((len(rows), self._machine.tallies.size))
        is_going = np.ones(len(rows), bool)
        while is_going.any():
            row = int(self._row[rows[is_going.argmax()]])
            places = np.flatnonzero(is_going & (self._row[rows] == row))
            own = rows[places]
            row_ends = runs["row_end"][own]
            stops = np.minimum(ends[places], row_ends)
            self._use(row, own)
            gains[places] += self._stretch(own, stops, np.minimum(stops, row_ends - 1))
            is_going[places] = (stops == row_ends) & (runs["stopped"][own] == 0)
            if len(changing := own[is_going[places]]):
                self._change_shift(changing, row)
        return gains

    def _change_shift(self, rows: Ints, old: int) -> None:
        """Start the row after `old` in these runs, which have come to its end."""
        memory, rota = self.memory, self._rows.rota
        new = (old + 1) % len(rota.timetable)
        self._row[rows] = new
        self._use(new, rows)
        now = memory.runs["row_end"][rows]
        for field, value in {"now": now, "row_end": self._end_of(new, now), "repeats": 0, "unread": True}.items():
            memory.runs[field][rows] = value
        memory.bounds[rows] = np.repeat(rota.levelled(self.states(rows), new), 2, axis=1)
        before, after = (self._rows.settings[rota.kind_of[row]] for row in (old, new))
        _start_row(self._shared.ctypes.data, memory.addresses[rows], after.stretches / before.stretches)
        self._budget.charge(rows, np.full(len(rows), _STEPS_A_SHIFT))


def runs_on(machine: Machine, *arguments: Any) -> CalendarRuns:
    """The runs of a model, with or without a timetable. The arguments are those of `CalendarRuns`."""
    return (ShiftRuns if machine.gauges.roster.rows else CalendarRuns)(machine, *arguments)
