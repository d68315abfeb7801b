"""The columns of a timetable, from a spreadsheet that was saved as CSV. `logs/` finds the table and reads its cells."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.model.loading.folder import Folder
from eventkit.model.logs.cells import blocks
from eventkit.model.logs.column import Column, read_column
from eventkit.model.logs.durations import Durations
from eventkit.model.logs.layout import LogLayout, find_layout, records
from eventkit.model.logs.numbers import Numbers, Percentages
from eventkit.model.logs.reading import MARKS, agreed, chosen, from_first, plain_text
from eventkit.model.logs.shapes import Notation
from eventkit.model.logs.timestamps import NANOSECONDS, ORDERS, Timestamps
from eventkit.model.time_units import DAYS, SECONDS, day_of, from_seconds, is_time, read_time
from eventkit.support import limits
from eventkit.support.arrays import Floats

_STARTS = ("start", "start time", "start_time", "interval start", "from", "time", "interval", "timestamp")
"""What the column of starts may be called. The first of these that the sheet has is taken."""
_DAYS = ("date", "day", "weekday")
"""What a column may be called that gives the day of each start."""
_ENDS = ("end", "end_time", "interval_end", "to", "until")
"""Columns that are passed over if they hold times of day, since a row ends where the next starts."""
_DATE = re.compile(r"\d+[-/.] ?\d+[-/.] ?\d+|\d[-/ ][a-z]{3}|[a-z]{3}\.? \d\d?,? \d{4}", re.I)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?(\s?[ap]\.?m)?", re.I)
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d\s.,']*(e[-+]?\d+|%)?", re.I)
_FIRST_WEEKDAY = 3
"""1 January 1970 was a Thursday."""
_KEPT_SHEETS = 4
"""A model is built again for each point of a sweep, and its sheet is not read again."""


class Sheet(NamedTuple):
    """The `starts` and the `columns` of a sheet. `places` name each start, for a message."""

    starts: Floats
    places: list[str]
    first_day: int | None
    columns: dict[str, Floats]


def read_sheet(file: str, unit: str | None, decimal: str | None, dates: str | None) -> Sheet:
    """The sheet in a `file` of the current folder. Its columns of text are left out."""
    marks = chosen("decimal", decimal, MARKS)
    orders = chosen("dates", dates, ORDERS)
    with located(file):
        return _sheet(Folder.current().content(file), file, unit, marks, orders)


@lru_cache(_KEPT_SHEETS)
def _sheet(content: bytes, file: str, unit: str | None, marks: tuple[str, ...], orders: tuple[str, ...]) -> Sheet:
    data = plain_text(content, file)
    layout = attrs.evolve(_below_units(data, _layout(data)), is_keyed=True)
    rows = sum(1 for _ in islice(records(data, layout.delimiter, layout.start, layout.line), limits.TIMETABLE_ROWS + 1))
    if not 0 < rows <= limits.TIMETABLE_ROWS:
        raise InputError(f"it must have from 1 to {limits.TIMETABLE_ROWS:,} rows below its header")
    start = _Cells.of(data, layout, layout.place)
    named = [place for place, header in enumerate(layout.header[: layout.width]) if _name(header)]
    others = [_Cells.of(data, layout, place) for place in named if place != layout.place]
    days = [cells for name in _DAYS for cells in others if cells.name == name and cells.are_days]
    starts, first_day = _starts(start, days[0] if days else None, unit, marks, orders)
    columns: dict[str, Floats] = {}
    for cells in others:
        if cells.are_values:
            if cells.name in columns:
                raise InputError(f"several columns are called {cells.name!r}")
            with located(cells.label):
                columns[cells.name] = _values(cells, unit, marks)
    places = [f"{file}: {start.label}: {start.place(row)}" for row in range(len(starts))]
    return Sheet(starts, places, first_day, columns)


def _layout(data: bytes) -> LogLayout:
    """The layout of the sheet, with the place of its starts."""
    for name in _STARTS:
        with suppress(InputError):
            return find_layout(data, name)
    return find_layout(data, _STARTS[0])


def _below_units(data: bytes, layout: LogLayout) -> LogLayout:
    """`layout` without a first row that has no digit, and so gives the units of the columns."""
    first = next(records(data, layout.delimiter, layout.start, layout.line), None)
    if first is None or re.search(r"\d", "".join(first.cells)):
        return layout
    return attrs.evolve(layout, start=first.end, line=first.next_line)


def _name(header: str) -> str:
    """The name of a column in expressions: "Calls offered" is `calls_offered`."""
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", header).lower()).strip("_")


@attrs.frozen(eq=False)
class _Cells:
    """One column as text, with the line of each cell."""

    data: bytes = attrs.field(repr=False)
    layout: LogLayout
    texts: list[str]
    lines: list[int]

    @classmethod
    def of(cls, data: bytes, layout: LogLayout, place: int) -> "_Cells":
        layout = attrs.evolve(layout, place=place)
        cells = [(block.text(row), line) for block in blocks(data, layout) for row, line in enumerate(block.lines)]
        return cls(data, layout, [text for text, _ in cells], [int(line) for _, line in cells])

    @property
    def name(self) -> str:
        return _name(self.layout.header[self.layout.place])

    @property
    def label(self) -> str:
        return f"column {self.layout.header[self.layout.place]!r}"

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}: {self.texts[row]!r}"

    @property
    def are_dates(self) -> bool:
        return any(_DATE.search(text) for text in self.texts[:1])

    @property
    def are_days(self) -> bool:
        return self.are_dates or any(day_of(text) is not None for text in self.texts[:1])

    @property
    def are_values(self) -> bool:
        """Whether half of the cells that hold anything are numbers or times. The others are then mistakes."""
        if self.are_days or (self.name in _ENDS and ":" in "".join(self.texts)):
            return False
        filled = [bool(_NUMERIC.fullmatch(text)) or is_time(text) for text in self.texts if text]
        return 2 * sum(filled) >= len(filled) > 0

    def read(self, notations: list[Notation], expected: str) -> Column:
        return read_column(self.data, self.layout, notations, expected)


def _values(cells: _Cells, unit: str | None, marks: tuple[str, ...]) -> Floats:
    notations: list[Notation] = [*map(Numbers, marks), *map(Percentages, marks), *map(Durations, marks)]
    column = cells.read(notations, "a number, or a duration such as 0:05:30 or 330s")
    notation, values = agreed(column, lambda _, values: values, len(marks) == 1)
    return _converted(values, cells, unit) if isinstance(notation, Durations) else values


def _converted(seconds: Floats, cells: _Cells, unit: str | None) -> Floats:
    if unit is None:
        raise InputError(f'{cells.place(0)} needs the unit of the model\'s times; state it, as in time_unit = "min"')
    return from_seconds(seconds, unit)


def _starts(
    start: _Cells, days: _Cells | None, unit: str | None, marks: tuple[str, ...], orders: tuple[str, ...]
) -> tuple[Floats, int | None]:
    """The starts, from the midnight that begins the first day; and that day of the week, if there are several."""
    with located(start.label):
        if start.are_dates:
            seconds, first_day = _moments(start, orders)
            return _converted(seconds, start, unit), first_day
        if not any(map(is_time, start.texts)):
            return _values(start, unit, marks), None
        first_day = day_of(start.texts[0])
        times = np.array([_time(start, row, unit, first_day) for row in range(len(start.texts))])
    if days is None or first_day is not None or ((np.diff(times) > 0).all() and len(set(days.texts)) == 1):
        return times, first_day
    with located(days.label):
        seconds, first_day = _moments(days, orders) if days.are_dates else _weekdays(days)
        return _converted(seconds, days, unit) + times, first_day


def _time(start: _Cells, row: int, unit: str | None, first_day: int | None) -> float:
    text = start.texts[row]
    with located(f"line {start.lines[row]}"):
        if not is_time(text) and text != "0":
            raise InputError(f"expected a time such as 08:30, like the others, not {text!r}")
        return read_time(text, unit, first_day)


def _moments(cells: _Cells, orders: tuple[str, ...]) -> tuple[Floats, int | None]:
    """Timestamps as seconds from the midnight before the first, and its day of the week if there are several days."""
    stamps: list[Notation] = [Timestamps(order, zoned) for order in orders for zoned in (False, True)]
    column = cells.read(stamps, "a timestamp such as 2024-01-31 08:30")
    notation, seconds = agreed(column, from_first, stated=True)
    clock = _TIME_OF_DAY.search(cells.texts[0])
    first = read_time(clock[0], "s") if clock else 0.0
    seconds = seconds - seconds[0] + first
    midnight = column.readings[notation][0] / NANOSECONDS - first  # at Greenwich, so within half a day of it here
    first_day = (round(midnight / SECONDS["day"]) + _FIRST_WEEKDAY) % len(DAYS)
    return seconds, first_day if seconds.max() >= SECONDS["day"] else None


def _weekdays(cells: _Cells) -> tuple[Floats, int | None]:
    """Days of the week as seconds from the first, and that first."""
    days = [day_of(text) for text in cells.texts]
    if None in days:
        raise InputError(f"{cells.place(days.index(None))} is not a day of the week; each row needs its own")
    return (np.array(days, float) - days[0]) % len(DAYS) * SECONDS["day"], days[0]
