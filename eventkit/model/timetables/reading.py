"""The section `[timetable]`, with whatever is set from outside."""

import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, located, unknown
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.fields import convert
from eventkit.model.parameters import resolve_parameters
from eventkit.model.time_units import day_of, in_unit, is_time, read_time, read_unit
from eventkit.model.timetables.sheet import Sheet, read_sheet
from eventkit.support import limits
from eventkit.support.arrays import Floats

_KEYS = ("start", "repeat", "file")
_OF_FILE = ("decimal", "dates")
"""Keys that say how the file is written."""


def read_timetable(
    table: Mapping[str, Any] | Timetable, parameters: Mapping[str, Any], changes: Mapping[str, Any], unit: str | None
) -> tuple[Timetable, dict[str, Any]]:
    """Read a timetable, with whatever is set from outside.

    Parameters
    ----------
    table
        The section `[timetable]` of a file, or the same in Python; or a timetable that has been read. A `file` is
        read from the current `Folder`.
    parameters
        The model's own parameters, as they were written.
    changes
        Values by name, as from `--set`. For a column, a list has a value for each row, and a number serves for all.
    unit
        The model's `time_unit`, if it has one.

    Returns
    -------
    tuple
        The timetable; and the parameters with their changes, which may still be expressions of its columns. Those of a
        row are `resolve_parameters(timetable.values(row) | parameters)`.

    Raises
    ------
    InputError
        If it is wrong, or a change names nothing. The message names the row and the column.
    """
    unit = read_unit(unit)
    with located("timetable"):
        table, sheet = _with_sheet(table, unit)
        written = _columns(table, sheet, parameters)
    for name in changes:
        if name not in parameters and name not in written:
            raise unknown("parameter", name, [*parameters, *written])
    own = {}
    for name, value in parameters.items():
        with located(f"parameter {name!r}"):
            own[name] = in_unit(changes.get(name, value), unit)
    entries = _Entries.of(own, written, unit)
    with located("timetable"):
        if sheet is None:
            sheet = _written_starts(table["start"], entries)
        _check_starts(sheet.starts, sheet.places)
        columns = {}
        for name, given in written.items():
            with located(f"column {name!r}" + ", as it is set" * (name in changes)):
                columns[name] = entries.column(changes.get(name, given), len(sheet.starts))
        with located("repeat"):
            repeat = _repeat(table.get("repeat"), sheet.starts, entries)
    for array in (sheet.starts, *columns.values()):
        array.flags.writeable = False
    return Timetable(sheet.starts, columns, repeat, sheet.first_day), own


def _with_sheet(table: Mapping[str, Any] | Timetable, unit: str | None) -> tuple[Mapping[str, Any], Sheet | None]:
    """The keys of the table, and the starts and columns that have been read already or are in its file."""
    if isinstance(table, Timetable):
        places = [f"start: row {row}: {start:g}" for row, start in enumerate(table.starts.tolist(), 1)]
        return {"repeat": table.repeat}, Sheet(table.starts.copy(), places, table.first_day, dict(table.columns))
    if not isinstance(table, Mapping):
        raise InputError("expected a table under [timetable], with `start` and a list for each column, or a `file`")
    if ("start" in table) == ("file" in table):
        cause = "the file has the starts; leave out `start`" if "file" in table else "give a list `start`, or a `file`"
        raise InputError(cause)
    if "file" not in table:
        return table, None
    for key in ("file", *_OF_FILE):
        if not isinstance(table.get(key, ""), str | os.PathLike):
            raise InputError(f"{key}: expected text in quotes, not {table[key]!r}")
    sheet = read_sheet(os.fspath(table["file"]), unit, table.get("decimal"), table.get("dates"))
    return {key: value for key, value in table.items() if key not in _OF_FILE}, sheet


def _columns(table: Mapping[str, Any], sheet: Sheet | None, parameters: Collection[str]) -> dict[str, Any]:
    """Each column as it is given, from the sheet and then from the table."""
    columns: dict[str, Any] = dict(sheet.columns) if sheet else {}
    for name, given in table.items():
        if name in columns and "file" in table:
            raise InputError(f"{name!r} is both a key here and a column of {table['file']}; rename one of them")
        if name not in _KEYS:
            columns[name] = given
    if not columns:
        raise InputError("it has no column of numbers beside its starts")
    for name in columns:
        if name in parameters:
            raise InputError(f"{name!r} is both a column and a parameter; rename or delete one of them")
    return columns


@attrs.frozen
class _Entries:
    """Reads the entries of a table. They may use the parameters of `scope`, but none of the `varying` names."""

    scope: Scope
    varying: frozenset[str]
    unit: str | None

    @classmethod
    def of(cls, parameters: Mapping[str, Any], columns: Collection[str], unit: str | None) -> "_Entries":
        varying = set(columns)
        for name, value in parameters.items():
            if varying & _words(value):
                varying.add(name)
        fixed = resolve_parameters({name: value for name, value in parameters.items() if name not in varying})
        return cls(Scope(fixed), frozenset(varying), unit)

    def several(self, given: Any) -> Sequence[Any] | None:
        """The entries of a list or of an expression that gives one, or None for a single value."""
        given = in_unit(given, self.unit) if isinstance(given, str) else given
        if isinstance(given, str):
            self._require_fixed(given)
            given = bind(given, self.scope, "parameter")
        if hasattr(given, "tolist"):  # an array, or a column of a data frame
            given = given.tolist()
        return given if isinstance(given, list | tuple | range) else None

    def number(self, given: Any, first_day: int | None = None) -> float:
        if is_time(given):
            return read_time(given, self.unit, first_day)
        if given is None or given != given or (isinstance(given, str) and not given.strip()):  # NaN differs from itself
            raise InputError("the value is missing")
        if isinstance(given, int | float) and abs(given) <= limits.NUMBER:
            return float(given)
        if hasattr(given, "isoformat"):
            raise InputError(f'put a time in quotes, as in "{given}"')
        self._require_fixed(given)
        return float(convert(given, float, self.scope))

    def numbers(self, entries: Sequence[Any], first_day: int | None = None) -> Floats:
        values = np.empty(len(entries))
        for row, given in enumerate(entries):
            with located(f"row {row + 1}"):
                values[row] = self.number(given, first_day)
        return values

    def column(self, given: Any, rows: int) -> Floats:
        entries = self.several(given)
        if entries is None:
            return np.full(rows, self.number(given))
        if len(entries) != rows:
            raise InputError(f"expected a value for each of the {rows:,} starts, or one number, not {len(entries):,}")
        return self.numbers(entries)

    def _require_fixed(self, given: Any) -> None:
        if used := sorted(self.varying & _words(given)):
            raise InputError(f"{used[0]!r} follows the timetable, so no entry may use it; do so under [parameters]")


def _words(value: Any) -> set[str]:
    """The names that the expressions in `value` may mention."""
    if isinstance(value, list | tuple):
        return set().union(*map(_words, value))
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", value)) if isinstance(value, str) else set()


def _written_starts(given: Any, entries: _Entries) -> Sheet:
    with located("start"):
        listed = entries.several(given)
        if listed is None or not 0 < len(listed) <= limits.TIMETABLE_ROWS:
            raise InputError(f'expected a list of 1 to {limits.TIMETABLE_ROWS:,} times, such as [0, "08:00", "16:00"]')
        first_day = day_of(listed[0]) if is_time(listed[0]) else None
        starts = entries.numbers(listed, first_day)
    return Sheet(starts, [f"start: row {row}: {each!r}" for row, each in enumerate(listed, 1)], first_day, {})


def _check_starts(starts: Floats, places: Sequence[str]) -> None:
    if starts[0] != 0:
        raise InputError(f"{places[0]} is the first start, which must be 0, or midnight; add a row for the time before")
    for row in np.flatnonzero(~(starts[1:] > starts[:-1])).tolist():
        raise InputError(
            f"{places[row + 1]} is not after the start above it; put the rows in order, and beyond the first day "
            'write "Tue 08:00" or "32:00"'
        )
    if starts[-1] == math.inf:
        raise InputError(f"{places[-1]} never comes")


def _repeat(given: Any, starts: Floats, entries: _Entries) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool):
        raise InputError(f'expected the length of the period, such as "24:00", not {str(given).lower()}')
    repeat = entries.number(given)
    if not starts[-1] < repeat < math.inf:
        last = f"{starts[-1]:g} {entries.unit or ''}".strip()
        raise InputError(f"the period must be finite and end after the last start, which is at {last}; it is {given!r}")
    return repeat
