"""The times in one column of a log: lengths of time for a law, or moments for a trace."""

import warnings
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eventkit.errors import InputError, ModelWarning, located
from eventkit.model.loading.folder import Folder, current_unit
from eventkit.model.loading.text import decode
from eventkit.model.logs.column import Column, Values, read_column
from eventkit.model.logs.durations import Durations
from eventkit.model.logs.layout import find_layout
from eventkit.model.logs.numbers import Numbers
from eventkit.model.logs.shapes import Notation
from eventkit.model.logs.timestamps import NANOSECONDS, ORDERS, TimesOfDay, Timestamps
from eventkit.model.time_units import SECONDS, from_seconds
from eventkit.support.arrays import Floats

MARKS = (".", ",")
_KEPT_COLUMNS = 8
"""A model is built again for each point of a sweep, and its logs are not read again."""
_UNIX_TIMES = 1e9
"""A trace that begins at such a number counts from 1970."""
_SPREADSHEET_DAYS = (36_526, 51_136)
"""The numbers that a spreadsheet has for the dates from 2000 to 2040."""
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")


class _Unit(NamedTuple):
    """The unit into which timestamps and durations are converted, and whether the key `unit` stated it."""

    name: str
    is_stated: bool

    @classmethod
    def of(cls, stated: str | None) -> "_Unit":
        chosen("unit", stated, SECONDS)
        own = current_unit()
        if stated and own and stated != own:
            raise InputError(
                f"unit: it is the model's unit, and the time_unit is {own!r}, not {stated!r}; leave it out"
            )
        return cls(stated or own or "s", stated is not None)


def read_durations(file: str, column: str | None, unit: str | None, decimal: str | None) -> Floats:
    """The lengths of time in a column, from the least up."""
    marks = chosen("decimal", decimal, MARKS)
    into = _Unit.of(unit)
    with located(file):
        return _durations(Folder.current().content(file), file, column, into, marks)


def read_moments(
    trace: str, column: str | None = None, unit: str | None = None, decimal: str | None = None, dates: str | None = None
) -> Floats:
    """The moments in a column, in order. Timestamps count from the first."""
    marks = chosen("decimal", decimal, MARKS)
    orders = chosen("dates", dates, ORDERS)
    into = _Unit.of(unit)
    with located(trace):
        times, warning = _moments(Folder.current().content(trace), trace, column, into, marks, orders)
    if warning:
        warnings.warn(f"{trace}: {warning}", ModelWarning, stacklevel=1)
    return times


def chosen(key: str, given: str | None, choices: Collection[str]) -> tuple[str, ...]:
    """The choice that was made, or all of them."""
    if given is not None and given not in choices:
        raise InputError(f"{key}: expected {' or '.join(map(repr, choices))}, not {given!r}")
    return tuple(choices) if given is None else (given,)


@lru_cache(_KEPT_COLUMNS)
def _durations(content: bytes, file: str, name: str | None, unit: _Unit, marks: tuple[str, ...]) -> Floats:
    notations: list[Notation] = [*map(Numbers, marks), *map(Durations, marks)]
    data = plain_text(content, file)
    column = read_column(data, find_layout(data, name), notations, "a number, or a duration such as 0:05:30 or 330s")
    notation, times = agreed(column, lambda _, values: values, len(marks) == 1)
    _refuse_negative(column, times)
    return _finished(np.sort(times), notation, unit)


@lru_cache(_KEPT_COLUMNS)
def _moments(
    content: bytes, file: str, name: str | None, unit: _Unit, marks: tuple[str, ...], orders: tuple[str, ...]
) -> tuple[Floats, str | None]:
    """The moments, and a warning about them if there is one."""
    stamps = [Timestamps(order, zoned) for order in orders for zoned in (False, True)]
    notations: list[Notation] = [*map(Numbers, marks), *stamps, TimesOfDay(), *map(Durations, marks)]
    expected = "a number, or a timestamp such as 2024-01-31 08:30:00"
    data = plain_text(content, file)
    column = read_column(data, find_layout(data, name), notations, expected)
    notation, times = agreed(column, from_first, len(marks) == 1)
    _refuse_negative(column, times)
    warning = None
    if (falls := np.diff(times) < 0).any():
        earlier = f"{column.place(int(falls.argmax()) + 1)} is earlier than the row above"
        if not isinstance(notation, Timestamps):
            raise InputError(f"{earlier}; a trace gives the moments of arrivals in order, not the gaps between them")
        warning = f"{earlier}, so the rows have been sorted by time"
        times = np.sort(times)
    if isinstance(notation, Numbers) and times[0] >= _UNIX_TIMES:
        times = times - times[0]
    elif isinstance(notation, Numbers) and _SPREADSHEET_DAYS[0] < times[0] <= times[-1] < _SPREADSHEET_DAYS[1]:
        warning = f"the first arrival is at {times[0]:g}; if these are a spreadsheet's dates, save them as dates"
    return _finished(times, notation, unit), warning


def plain_text(content: bytes, file: str) -> bytes:
    """The log as UTF-8, with plain line ends and one at its end."""
    if content.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or a compressed file; save it as CSV")
    data = content.replace(b"\r\n", b"\n") if b"\r" in content else content
    if not data.isascii() or any(mark in data for mark in b"\r\0\x1a"):  # or else it is as it should be already
        data = decode(content, file).encode()
    return data if data.endswith(b"\n") else data + b"\n"


def from_first(notation: Notation, values: Values) -> Floats:
    """Timestamps as seconds from the first. Other values are left as they are."""
    return (values - values.min()) / NANOSECONDS if isinstance(notation, Timestamps | TimesOfDay) else values


def agreed(column: Column, meaning: Callable[[Notation, Values], Floats], stated: bool) -> tuple[Notation, Floats]:
    """The first notation that fits, with its times. Raises `InputError` if another of its kind fits, and differs.

    `stated` is whether the user has given the decimal mark.
    """
    (notation, values), *others = column.readings.items()
    times = meaning(notation, values)
    for other, rival in others:
        differs = meaning(other, rival) != times
        if type(other) is not type(notation) or not differs.any():
            continue
        if isinstance(notation, Timestamps):
            row = int((rival != values).argmax())
            raise InputError(f'{column.place(row)} could have either order; add dates = "day-first" or "month-first"')
        place = column.place(int(differs.argmax()))
        if "," in place or not _favours_point(column.layout.delimiter, bool(differs.all())):
            raise InputError(f'{place} may have a decimal mark or a thousands separator; add decimal = "." or ","')
    if notation == Numbers(",") and not column.layout.header and not stated:
        raise InputError('the commas could separate columns; add a row that names the columns, or decimal = ","')
    return notation, times


def _favours_point(delimiter: str, in_every_cell: bool) -> bool:
    """Whether a point before three digits is a decimal point. Those who group by points do not separate by commas."""
    return delimiter == "," or (delimiter != ";" and in_every_cell)


def _refuse_negative(column: Column, times: Floats) -> None:
    if times.min() < 0:
        raise InputError(f"{column.place(int((times < 0).argmax()))} is negative, which no time can be")


def _finished(times: Floats, notation: Notation, unit: _Unit) -> Floats:
    """The times in the model's `unit`, in an array that can be shared."""
    if unit.is_stated and isinstance(notation, Numbers):
        raise InputError("unit converts timestamps and durations; plain numbers must be in the model's unit already")
    if not isinstance(notation, Numbers):
        times = from_seconds(times, unit.name)
    times.flags.writeable = False
    return times
