"""Any result as a list of designs, each with its reading."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs

from eventkit.analysis.decisions.tables import keyed
from eventkit.analysis.optimum import Optimum
from eventkit.analysis.sweep import Sweep, Unanswered, described, in_order
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.sweeps import lack
from eventkit.ui.reports.choices import Choice, standing
from eventkit.ui.reports.measures import NamedMeasure
from eventkit.ui.reports.readings import Reading, reading_of

_Entry = TypeVar("_Entry")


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
    remark, verdicts, verdicts_by_interval
        What is to be said of all its values, such as the codes of doubts; and of some, such as "better".
    """

    name: str
    reading: Reading | None
    settings: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    less: str = attrs.field(default="", kw_only=True)
    remark: str = attrs.field(default="", kw_only=True)
    verdicts: Mapping[NamedMeasure, str] = attrs.field(factory=dict, kw_only=True)
    verdicts_by_interval: Sequence[Mapping[NamedMeasure, str]] = attrs.field(default=(), kw_only=True)


def designs_of(result: Any) -> Iterator[Design]:
    if isinstance(result, Sweep):
        yield from _of_sweep(result)
    elif isinstance(result, Optimum):
        yield _of_optimum(result)
    elif getattr(result, "versus", ()):
        yield from _of_comparison(result)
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


def _of_comparison(result: Any) -> Iterator[Design]:
    """The first design, and then each other and its difference from the first."""
    first = reading_of(result)
    yield Design(result.versus[0].first, first, remark=_codes(result))
    for rival in result.versus:
        yield Design(rival.design, reading_of(rival.result), remark=_codes(rival.result))
        difference = rival.difference
        parts = zip(first.by_interval, difference.intervals, strict=False)  # there are none, if they are not alike
        change = attrs.evolve(
            first,
            values=_by_measure(first.values, dict(keyed(difference))),
            guarantee=difference.guarantee,
            intervals=difference.intervals,
            by_interval=[_by_measure(values, dict(keyed(each))) for values, each in parts],
        )
        verdicts = _by_measure(first.values, rival.verdicts)
        yield Design(rival.design, change, less=rival.first, remark=_codes(result), verdicts=verdicts)


def _of_optimum(best: Optimum) -> Design:
    choice = Choice(best)
    reading = choice.reading()
    verdicts = {measure: standing(each) for measure, each in choice.requirements.items()}
    verdicts[choice.objective] = "confirmed" if best.confirmed else "not confirmed"
    by_interval = [
        {measure: standing(each) for measure, each in choice.standings(interval.start).items()}
        for interval in reading.intervals
    ]
    name = "nearest" if choice.is_infeasible else "chosen"
    return Design(name, reading, remark=_codes(best), verdicts=verdicts, verdicts_by_interval=by_interval)


def _by_measure(measures: Iterable[NamedMeasure], by_key: Mapping[str, _Entry]) -> dict[NamedMeasure, _Entry]:
    keys = {measure: f"{measure.key} {measure.quantity}" if measure.quantity else measure.key for measure in measures}
    return {measure: by_key[key] for measure, key in keys.items() if key in by_key}


def _codes(result: Any) -> str:
    return " ".join(dict.fromkeys(doubt.code for doubt in getattr(result, "doubts", ())))
