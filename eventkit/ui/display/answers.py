"""The estimates of `Answers`, in the orders that tables and plots want."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from eventkit.support.figures import cell

if TYPE_CHECKING:
    from eventkit.analysis.answers import Answers
    from eventkit.kernel.space import Space
    from eventkit.statistics.intervals import Estimate

_CURVES = 12
"""The most measures that are drawn along a parameter."""
_DELAYS = ("wait", "loss", "abandoned")
"""What a curve of a network adds for each class and station."""

Format = Callable[["Estimate"], str]


def cells(section: Mapping[str, Mapping[str, "Estimate"]], text: Format = cell) -> dict[str, dict[str, str]]:
    """The `text` of each estimate, by subject and by measure."""
    return {subject: {name: text(each) for name, each in row.items()} for subject, row in section.items()}


def network_tables(answers: "Answers") -> dict[str, dict[str, dict[str, "Estimate"]]]:
    """The rows of stations, of classes, and of classes at stations that they share, by the title of each table.

    A measure is left out of a table if it is exactly 0 in every row.
    """
    ends = {
        name: {key: each for key, each in row.items() if key != "stations"} for name, row in answers.classes.items()
    }
    visits = {
        f"{name} at {station}": row
        for name, table in answers.classes.items()
        for station, row in table.get("stations", {}).items()
        if not row.items() <= answers.stations.get(station, {}).items()
        and (answers.outline.only or not all(map(_is_zero, row.values())))
    }
    tables = {"station": answers.stations, "class, end to end": ends, "class at station": visits}
    return {title: _without_zeros(rows) for title, rows in tables.items()}


def _is_zero(estimate: "Estimate") -> bool:
    return estimate.low == estimate.high == 0


def _without_zeros(rows: Mapping[str, Mapping[str, "Estimate"]]) -> dict[str, dict[str, "Estimate"]]:
    named = {name for row in rows.values() for name in row}
    kept = {name for row in rows.values() for name, each in row.items() if not _is_zero(each)} or named
    return {subject: {name: row[name] for name in row if name in kept} for subject, row in rows.items() if row}


def sections(answers: "Answers", heading: str = "estimate") -> dict[str, Mapping[str, Mapping[str, "Estimate"]]]:
    """The rows of each table, by its title. `heading` is that of the rewards' one column."""
    outline = answers.outline
    return {
        "reward": {name: {heading: each} for name, each in answers.estimates.items()},
        outline.noun: labelled(answers.queues, outline.space),
        "event": answers.events,
        **network_tables(answers),
    }


def labelled(queues: Mapping[str, Any], space: "Space") -> dict[str, Any]:
    """The rows of `queues`, under labels that tell which are averages."""
    from eventkit.structure.measuring.measures import labels

    shown = labels(space)
    return {shown.get(name, name): row for name, row in queues.items()}


def flat(answers: "Answers") -> Iterator[tuple[str, "Estimate"]]:
    """Each estimate under the key that `--only` takes."""
    from eventkit.structure.measuring.views import leaves

    yield from answers.estimates.items()
    for path, each in leaves({"stations": answers.stations, "classes": answers.classes}):
        yield ".".join(path), each
    for section in (answers.queues, answers.events):
        yield from ((f"{subject}.{name}", each) for subject, row in section.items() for name, each in row.items())


def _timed(answers: "Answers") -> dict[str, "Estimate"]:
    """The percentiles and the shares within a limit, of the classes end to end or of the queues."""
    from eventkit.analysis.estimating.waiting.request import is_timed

    tables = {f"classes.{name}": row for name, row in answers.classes.items()} or answers.queues
    return {f"{subject}.{name}": row[name] for subject, row in tables.items() for name in row if is_timed(name)}


def leading(answers: "Answers", only: bool, most: int | None = _CURVES) -> dict[str, "Estimate"]:
    """What a curve shows: what was asked for, or else any percentiles and the rewards, or else the mean lengths."""
    found = dict(flat(answers)) if only else {**_timed(answers), **answers.estimates}
    if not found:
        averaged = tuple(f"{name}[" for name in answers.queues)
        found = {f"{name}.mean": row["mean"] for name, row in answers.queues.items() if not name.startswith(averaged)}
        found |= {f"stations.{name}.mean": row["mean"] for name, row in answers.stations.items()}
    return dict(islice(found.items(), most))


def with_delays(
    rows: Sequence[Mapping[str, "Estimate"]], every: Sequence[Mapping[str, "Estimate"]]
) -> list[dict[str, "Estimate"]]:
    """The `rows` of a curve, with a network's waits and losses from among `every` estimate at each point.

    One that is 0 all along is left out, and so are those of the classes if there is one class and one station.
    """
    paths = [key.split(".") for key in dict.fromkeys(key for point in every for key in point)]
    classes, stations = ([each for each in paths if len(each) == 3 and each[0] == at] for at in ("classes", "stations"))
    is_single = len({name for _, name, _ in classes}) == len({name for _, name, _ in stations}) == 1
    keys = [".".join(path) for path in (stations if is_single else classes + stations) if path[-1] in _DELAYS]
    keys = [key for key in keys if any(key in point and not _is_zero(point[key]) for point in every)]
    delays = [{key: point[key] for key in keys[:_CURVES] if key in point} for point in every]
    return [{**row, **more} for row, more in zip(rows, delays, strict=True)]
