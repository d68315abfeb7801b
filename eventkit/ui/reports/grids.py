"""The tables of a report, cut into pieces that fit across a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from eventkit.support.figures import figure
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.page import counted
from eventkit.ui.display.tables import TextTable
from eventkit.ui.reports.measures import NamedMeasure
from eventkit.ui.reports.readings import Reading, Values, repeats
from eventkit.ui.reports.wording import GridCell, cell_of, headed

_ACROSS = 6
"""The most columns of numbers that fit across a printed page."""
_MOST_ROWS = 200
_FEW_SUBJECTS = 4
"""Up to this many subjects are columns, so that the long names of measures can be rows."""


class ReportGrid(NamedTuple):
    """A table whose first `text_columns` hold words. A `note` stands below it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[GridCell]]
    text_columns: int = 1
    note: str = ""


def pieces(whole: ReportGrid) -> Iterator[ReportGrid]:
    """The first rows of a table, in pieces of about equal width that each repeat its columns of words."""
    words = whole.text_columns
    numbers = len(whole.header) - words
    across = math.ceil(numbers / math.ceil(numbers / _ACROSS)) if numbers else 1
    left_out = len(whole.rows) - _MOST_ROWS
    note = f"{whole.note} This leaves out {counted(left_out, 'more row')}.".strip() if left_out > 0 else whole.note
    for first in range(words, max(len(whole.header), words + 1), across):
        kept = [*range(words), *range(first, min(first + across, len(whole.header)))]
        rows = [[row[place] for place in kept] for row in whole.rows[:_MOST_ROWS]]
        title = f"{whole.title}, continued" if whole.title and first > words else whole.title
        if rows:
            yield ReportGrid(title, [whole.header[place] for place in kept], rows, words, note)


def of_text(table: TextTable, title: str = "") -> Iterator[ReportGrid]:
    rows = [[GridCell(text) for text in (*row, *[""] * (len(table.header) - len(row)))] for row in table.rows]
    return pieces(ReportGrid(title, table.header, rows, table.text_columns))


def by_table(values: Values) -> dict[str, list[NamedMeasure]]:
    """The measures of each table that is no mere repeat, but for those that are exactly 0 for all its subjects."""
    tables: dict[str, list[NamedMeasure]] = {}
    telling = {(measure.table, measure.name) for measure, each in values.items() if not each.low == each.high == 0}
    repeated = repeats(values)
    for measure in values:
        tables.setdefault(measure.table, []).append(measure)
    return {
        title: [each for each in measures if (title, each.name) in telling] or measures
        for title, measures in tables.items()
        if not all(each in repeated for each in measures)
    }


def of_reading(reading: Reading) -> Iterator[ReportGrid]:
    """A table of subjects and measures for each kind of subject."""
    for title, measures in by_table(reading.values).items():
        cells = {
            (each.subject, headed(each.name, each)): cell_of(each, reading.values[each], reading.confidence)
            for each in measures
        }
        subjects = list(dict.fromkeys(subject for subject, _ in cells))
        names = list(dict.fromkeys(name for _, name in cells))
        if len(subjects) <= _FEW_SUBJECTS and len(subjects) < len(names):
            rows = [[GridCell(name), *(cells.get((each, name), GridCell("")) for each in subjects)] for name in names]
            yield from pieces(ReportGrid(title, ["", *(each or "value" for each in subjects)], rows))
        else:
            rows = [[GridCell(each), *(cells.get((each, name), GridCell("")) for name in names)] for each in subjects]
            yield from pieces(ReportGrid(title, ["", *names], rows))


def of_intervals(
    title: str,
    reading: Reading,
    measures: Sequence[NamedMeasure],
    with_timetable: bool = True,
    marks: Sequence[Mapping[NamedMeasure, str]] = (),
) -> Iterator[ReportGrid]:
    """A row for each interval, with these `measures` and perhaps the timetable's columns. `marks` are by interval."""
    if not reading.intervals:
        return
    page = IntervalsPage(reading.intervals, with_columns=with_timetable)
    given = islice(page.columns.items(), _ACROSS)
    columns: dict[str, Sequence[GridCell]] = {name: [GridCell(figure(each)) for each in means] for name, means in given}
    for measure in measures:
        cells = [cell_of(measure, values.get(measure), reading.confidence) for values in reading.by_interval]
        for place, marked in enumerate(marks):
            cells[place] = cells[place]._replace(mark=marked.get(measure, ""))
        if any(each.text for each in cells):
            columns[headed(measure.label, measure)] = cells
    rows = list(zip(map(GridCell, page.spans), *columns.values(), strict=True))
    yield from pieces(ReportGrid(title, [page.clock.heading("interval"), *columns], rows))
