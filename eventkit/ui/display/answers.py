"""The estimates of `Answers`, in the orders that tables and plots want."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from eventkit.support.figures import cell
from eventkit.ui.display.clock import Clock, with_unit

if TYPE_CHECKING:
    from eventkit.analysis.answers import Answers
    from eventkit.kernel.space import Space
    from eventkit.statistics.intervals import Estimate

_CURVES = 12
"""The most measures that are drawn along a parameter."""
_THROUGH_TIME = 16
"""The most measures that are followed through intervals of time."""
_LOADS = ("utilisation", "mean")

Format = Callable[["Estimate"], str]


def cells(
    section: Mapping[str, Mapping[str, "Estimate"]], text: Format = cell, unit: str | None = None
) -> dict[str, dict[str, str]]:
    """The `text` of each estimate, by subject and by measure. A time or a rate names the model's `unit`."""
    return {subject: {with_unit(name, unit): text(row[name]) for name in row} for subject, row in section.items()}


def _leaves(answers: "Answers") -> Iterator[tuple[tuple[str, ...], "Estimate"]]:
    """Each estimate in the tables of the view, with its path."""
    from eventkit.structure.measuring.views import leaves

    return leaves(answers.tables)


def _view_tables(answers: "Answers") -> dict[str, dict[str, dict[str, "Estimate"]]]:
    """The rows of each table of the view, and then of those that are nested in them, by title.

    A measure is left out of a table if it is exactly 0 in every row. So is a row without customers, and a nested
    row that tells nothing more.
    """
    outline = answers.outline
    rows: dict[tuple[str, ...], dict[str, Estimate]] = {}
    for path, each in _leaves(answers):
        rows.setdefault(path[:-1], {})[path[-1]] = each
    tables: dict[str, dict[str, dict[str, Estimate]]] = {outline.section(name).title: {} for name in answers.tables}
    for path, row in rows.items():
        title = outline.section(path[0]).title
        if (path[2:] or outline.section(path[0]).end_to_end) and not outline.only and _is_unvisited(row):
            continue
        if path[2:]:
            title = " at ".join(outline.section(name).noun for name in path[::2])
            if row.items() <= rows.get(path[-2:], {}).items():
                continue
        tables.setdefault(title, {})[" at ".join(path[1::2])] = row
    return {title: _without_zeros(table) for title, table in tables.items()}


def _is_zero(estimate: "Estimate") -> bool:
    return estimate.low == estimate.high == 0


def _is_unvisited(row: Mapping[str, Any]) -> bool:
    """Whether `row` is that of a subject without customers: its service levels are exactly 1, and the rest 0."""
    own = {name: each for name, each in row.items() if not isinstance(each, Mapping)}  # the rest are nested tables
    return all(each.low == each.high == int("_within" in name) for name, each in own.items())


def _without_zeros(rows: Mapping[str, Mapping[str, "Estimate"]]) -> dict[str, dict[str, "Estimate"]]:
    named = {name for row in rows.values() for name in row}
    kept = {name for row in rows.values() for name, each in row.items() if not _is_zero(each)} or named
    return {subject: {name: row[name] for name in row if name in kept} for subject, row in rows.items()}


def sections(answers: "Answers", heading: str = "estimate") -> dict[str, Mapping[str, Mapping[str, "Estimate"]]]:
    """The rows of each table, by its title. `heading` is that of the rewards' one column."""
    outline = answers.outline
    return {
        "reward": {name: {heading: each} for name, each in answers.estimates.items()},
        outline.noun: labelled(answers.queues, outline.space),
        "event": answers.events,
        **_view_tables(answers),
    }


def labelled(queues: Mapping[str, Any], space: "Space") -> dict[str, Any]:
    """The rows of `queues`, under labels that tell which are averages."""
    from eventkit.structure.measuring.measures import labels

    shown = labels(space)
    return {shown.get(name, name): row for name, row in queues.items()}


def flat(answers: "Answers") -> Iterator[tuple[str, "Estimate"]]:
    """Each estimate under the key that `--only` takes."""
    from eventkit.analysis.decisions.tables import measured

    yield from answers.estimates.items()
    yield from measured(answers)


def _journeys(answers: "Answers") -> list[str]:
    """The tables that are measured end to end."""
    return [name for name in answers.tables if answers.outline.section(name).end_to_end]


def _timed(answers: "Answers") -> dict[str, "Estimate"]:
    """The percentiles and the shares within a limit: end to end, or else of any table or of the queues."""
    from eventkit.analysis.estimating.waiting.request import is_timed

    names = _journeys(answers) or answers.tables
    rows = {f"{name}.{subject}": row for name in names for subject, row in answers.tables[name].items()}
    rows = {subject: row for subject, row in rows.items() if not _is_unvisited(row)} | dict(answers.queues)
    return {f"{subject}.{name}": row[name] for subject, row in rows.items() for name in row if is_timed(name)}


def leading(answers: "Answers", only: bool, most: int | None = _CURVES) -> dict[str, "Estimate"]:
    """A curve's estimates: those asked for, or else any percentiles and the rewards, or else the leading measures."""
    from eventkit.model.sections import leads

    found = _at_moments(answers) | dict(flat(answers)) if only else {**_timed(answers), **answers.estimates}
    if not found:
        averaged = tuple(f"{name}[" for name in answers.queues)
        found = {f"{name}.mean": row["mean"] for name, row in answers.queues.items() if not name.startswith(averaged)}
        found |= {".".join(path): each for path, each in _leaves(answers) if leads(path, answers.outline.sections)}
    return dict(islice(found.items() or flat(answers), most))


def _at_moments(answers: "Answers") -> dict[str, "Estimate"]:
    """The estimates in each interval that holds a time which was asked for, under the keys that `--only` takes."""
    intervals: Any = getattr(answers, "intervals", ())
    moments = answers.outline.moments
    found: dict[str, Estimate] = {}
    for moment in moments if intervals else ():
        interval = next(each for each in reversed(intervals) if each.start <= moment)
        label = Clock.of(answers.outline, [moment, intervals[-1].end]).text(moment)
        found |= {f"{key}@{label}": each for key, each in flat(interval)}
    return found


def through_time(intervals: Sequence["Answers"]) -> list[str]:
    """The keys to follow through `intervals`: those asked for; or else the leading measures, delays and loads."""
    if intervals[0].outline.only:
        return list(dict.fromkeys(key for each in intervals for key, _ in flat(each)))
    points = with_swept([{**_timed(each), **each.estimates, **_stays(each)} for each in intervals], intervals)
    delays = [key for point in sorted(points, key=len, reverse=True) for key in point]
    tables = [table for each in intervals for table in each.tables.items()]
    rows = {
        f"{name}.{subject}": row for name, table in tables for subject, row in table.items() if not _is_unvisited(row)
    }
    rows |= {name: row for name, row in intervals[0].queues.items() if "[" not in name}
    loads = [f"{subject}.{name}" for name in _LOADS for subject, row in rows.items() if name in row]
    journeys = tuple(f"{name}." for name in _journeys(intervals[0]))
    keys = [*delays, *(key for key in loads if not key.startswith(journeys))] or leading(intervals[0], only=False)
    return list(dict.fromkeys(keys))[:_THROUGH_TIME]


def _stays(answers: "Answers") -> dict[str, "Estimate"]:
    """The mean time from end to end of each journey that is made, unless that only repeats another table."""
    if _is_single(answers):
        return {}
    rows = {f"{name}.{subject}": row for name in _journeys(answers) for subject, row in answers.tables[name].items()}
    return {
        f"{key}.response": row["response"] for key, row in rows.items() if "response" in row and not _is_unvisited(row)
    }


def _is_single(answers: "Answers") -> bool:
    """Whether the tables that are measured end to end only repeat another, as each has one row."""
    return len(_journeys(answers)) < len(answers.tables) and all(len(table) == 1 for table in answers.tables.values())


def with_swept(rows: Sequence[Mapping[str, "Estimate"]], results: Sequence[Any]) -> list[dict[str, "Estimate"]]:
    """The `rows` of a curve, with the measures that the view has for sweeps, from the result at each point.

    One that is 0 all along is left out.
    """
    from eventkit.analysis.answers import Tabled

    every = [_swept(result) if isinstance(result, Tabled) else {} for result in results]
    keys = dict.fromkeys(key for point in every for key in point)
    kept = [key for key in keys if any(key in point and not _is_zero(point[key]) for point in every)][:_CURVES]
    return [
        {**row, **{key: point[key] for key in kept if key in point}} for row, point in zip(rows, every, strict=True)
    ]


def _swept(answers: Any) -> dict[str, "Estimate"]:
    """The estimates of a sweep. Those end to end come first, but are left out as repeats if each table has one row."""
    journeys = _journeys(answers)
    others = [name for name in answers.tables if name not in journeys]
    return {
        f"{name}.{subject}.{measure}": each
        for name in (others if _is_single(answers) else journeys + others)
        for subject, row in answers.tables[name].items()
        for measure, each in row.items()
        if measure in answers.outline.section(name).swept
    }
