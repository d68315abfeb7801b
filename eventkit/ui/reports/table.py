"""Results as CSV, with one row a value. Users' text is never a formula."""

import codecs
import math
from collections.abc import Iterator, Sequence
from typing import Any

from eventkit.sampling.storage.formats.csv import cell
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.page import free
from eventkit.ui.reports.choices import REQUIREMENT
from eventkit.ui.reports.designs import Design, designs_of

_COLUMNS = (
    "design", "start", "end", "interval", "measure", "quantity", "value", "low", "high", "unit", "confidence",
    "guarantee", "verdict", "doubts", "meaning",
)  # fmt: skip

_WIDENED = "; its range is widened, so that those of all the requirements hold together"

_Cell = str | float | None


def table_of(results: Sequence[Any]) -> Iterator[bytes]:
    """The lines of the file. A column for each parameter that is swept follows the others."""
    designs = [design for result in results for design in designs_of(result)]
    parameters = list(dict.fromkeys(name for design in designs for name in design.settings))
    header = list(_COLUMNS)
    for name in parameters:
        header.append(free(name, header))
    lines = [_line(header)]
    for design in designs:
        settings = [design.settings.get(name) for name in parameters]
        lines += [_line([*map(row.get, _COLUMNS), *settings]) for row in _rows(design)]
    if not all(line.isascii() for line in lines):
        yield codecs.BOM_UTF8  # without which a spreadsheet may guess another encoding
    yield from lines


def _rows(design: Design) -> Iterator[dict[str, _Cell]]:
    reading = design.reading
    if reading is None:
        yield {"design": design.name, "verdict": design.remark}
        return
    shared = {"design": design.name, "confidence": reading.confidence, "guarantee": reading.guarantee}
    spans = [(None if reading.end is None else 0, reading.end), *((each.start, each.end) for each in reading.intervals)]
    difference = f"difference from {design.less}" if design.less else ""
    verdicts = [design.verdicts, *(design.verdicts_by_interval or [{}] * len(reading.intervals))]
    clock = IntervalsPage(reading.intervals).clock if reading.intervals else None
    for (start, end), values, said in zip(spans, [reading.values, *reading.by_interval], verdicts, strict=True):
        interval = clock.span(start or 0, end) if clock and clock.has_face and end else None
        for measure, estimate in values.items():
            is_widened = measure.quantity == REQUIREMENT and reading.confidence and estimate.low < estimate.high
            meaning = measure.label.replace("“", "'").replace("”", "'")
            yield {
                **shared,
                "start": start,
                "end": end,
                "interval": interval,
                "measure": measure.key,
                "quantity": ", ".join(filter(None, (measure.quantity, difference))) or "value",
                "value": estimate.value,
                "low": estimate.low,
                "high": estimate.high,
                "unit": measure.unit,
                "verdict": said.get(measure),
                "doubts": design.remark,
                "meaning": meaning + _WIDENED if is_widened else meaning,
            }


def _line(cells: Sequence[_Cell]) -> bytes:
    return b",".join(map(_cell, cells)) + b"\n"


def _cell(value: _Cell) -> bytes:
    if isinstance(value, str):
        return cell(value) if value else b""
    if value is None or math.isnan(value):
        return b""
    return repr(float(value)).removesuffix(".0").encode()
