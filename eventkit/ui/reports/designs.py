"""Any result as a list of designs, each with its reading."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from eventkit.analysis.sweep import Sweep, Unanswered, described, in_order
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.sweeps import lack
from eventkit.ui.reports.readings import Reading, reading_of


@attrs.frozen
class Design:
    """One version of the model, and what was found of it.

    Attributes
    ----------
    name, settings
        The name, which for a lone design is that of its model; and the value of each parameter that is swept.
    reading
        None if there is no result.
    less
        If the reading is of differences, the name of the design whose values were taken off.
    remark, verdicts
        What is to be said of all its values, such as the codes of doubts; and of some, by the key of the measure.
    """

    name: str
    reading: Reading | None
    settings: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    less: str = attrs.field(default="", kw_only=True)
    remark: str = attrs.field(default="", kw_only=True)
    verdicts: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)


def designs_of(result: Any) -> Iterator[Design]:
    if isinstance(result, Sweep):
        yield from _of_sweep(result)
    else:
        yield Design(page_of(result).name(), reading_of(result), remark=_codes(result))


def _of_sweep(sweep: Sweep[Any]) -> Iterator[Design]:
    for settings, found in in_order(sweep):
        if isinstance(found, Unanswered):
            yield Design(described(settings), None, settings=settings, remark=lack(found))
            continue
        for design in designs_of(found):
            own = design.name if getattr(found, "versus", ()) else ""
            name = "; ".join(filter(None, (described(settings), own)))
            yield attrs.evolve(design, name=name, settings=settings)


def _codes(result: Any) -> str:
    return " ".join(dict.fromkeys(doubt.code for doubt in getattr(result, "doubts", ())))
