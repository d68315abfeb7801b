"""The section of a report that shows the model: its picture, its parameters and its parts."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from eventkit.analysis.drawing import draw
from eventkit.couplings.event_chain import at_a_glance
from eventkit.errors import InputError
from eventkit.support.figures import figure
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.pages.models import ModelPage
from eventkit.ui.display.tables import TextTable
from eventkit.ui.reports import charts, grids
from eventkit.ui.reports.wording import capital

_ROWS_A_PIECE = 16
_SIDE_BY_SIDE = 6
"""A timetable is cut into up to so many pieces, which stand side by side."""
_UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "day": "days"}


class Subject(NamedTuple):
    """A model. It has no `picture` if it is too large for one."""

    name: str
    summary: str
    picture: charts.Chart | None
    tables: Sequence[grids.ReportGrid]
    timetable: Sequence[grids.ReportGrid]


def subject_of(model: Any, remark: str) -> Subject:
    """What is shown of `model`. Its summary begins with the `remark`."""
    page = ModelPage(model)
    chain = at_a_glance(model)
    source = getattr(model, "source", None)
    sentences = [remark, f"It has {page.heading()}."]
    if chain.time_unit:
        sentences.append(f"Times are in {_UNITS[chain.time_unit]}.")
    elif chain.rate is not None:
        sentences.append("It names no unit of time, so times are in the unit of its rates.")
    if source:
        sentences.append(f"It was read from {source.path}.")
    tables = [grid for table in page.tables() for grid in grids.of_text(table)]
    return Subject(model.name, " ".join(sentences), _picture(model), tables, list(_timetable(chain)))


def _picture(model: Any) -> charts.Chart | None:
    try:
        drawing = draw(model, None)
        return charts.of_page(capital(drawing.caption) or "The parts of the model, and the ways between them", drawing)
    except InputError:
        return None


def _timetable(chain: Any) -> Iterator[grids.ReportGrid]:
    timetable = chain.timetable
    if timetable is None:
        return
    clock = Clock.of(chain, [*timetable.starts, timetable.repeat or 0])
    rows = [
        [clock.text(start), *(figure(value, 6) for value in timetable.values(row).values())]
        for row, start in enumerate(timetable.starts)
    ]
    header = [clock.heading("from"), *timetable.columns]
    if len(rows) > _SIDE_BY_SIDE * _ROWS_A_PIECE:
        yield from grids.of_text(TextTable(header, rows), "The timetable")
        return
    for first in range(0, len(rows), _ROWS_A_PIECE):
        title = "The timetable, continued" if first else "The timetable"
        yield from grids.of_text(TextTable(header, rows[first : first + _ROWS_A_PIECE]), title)
