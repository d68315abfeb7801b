"""The estimates of any result, by the keys that name them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs

from eventkit.model.sections import leads
from eventkit.statistics.grouped import bare
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.measures import keys_of
from eventkit.structure.measuring.views import leaves

TABLES = ("estimates", "queues", "events", "tables")
"""The members of every result that hold estimates."""
OF_RUNS = ("averages", "accumulated", "probability", "hitting_time", "of_hits")
"""Those that it has as well if it is of runs to a time or a hit."""


def is_transient(result: Any) -> bool:
    return getattr(result, "accumulated", None) is not None


def keyed(result: Any) -> Iterator[tuple[str, Estimate]]:
    """Each estimate under its full key. Over a finite time, a reward's own name stands for its average."""
    if is_transient(result):
        hits = {"probability": result.probability, "hitting_time": result.hitting_time}
        yield from ((key, each) for key, each in (hits | getattr(result, "of_hits", {})).items() if each)
        yield from result.averages.items()
        yield from ((f"{name} at the end", each) for name, each in result.estimates.items())
        yield from ((f"{name} accumulated", each) for name, each in result.accumulated.items())
    else:
        yield from result.estimates.items()
    yield from measured(result)


def measured(result: Any) -> Iterator[tuple[str, Estimate]]:
    """Each estimate but those of the rewards, under its full key."""
    for section in (result.tables, result.queues, result.events):
        yield from ((".".join(path), each) for path, each in leaves(section))


def by_any_key(result: Any) -> dict[str, Estimate]:
    """Each estimate under every key that `only` takes for it."""
    found = dict(keyed(result))
    for path, each in leaves(result.tables):
        found.setdefault(keys_of(path)[1], each)
    return found


def watched(result: Any) -> list[str]:
    """The keys that a precision is for: those named; or else those of a hit, the rewards or the leading measures."""
    keys = [key for key, _ in keyed(result)]
    if result.outline.only:
        return keys
    if getattr(result, "probability", None):
        return [key for key in keys if key.startswith(("probability", "hitting_time"))]
    times = [key for key in keys if "_within" in key or key.rpartition("_p")[2].replace(".", "").isdecimal()]
    rewards = list(result.averages if is_transient(result) else result.estimates)
    lengths = [f"{name}.mean" for name, row in result.queues.items() if "mean" in row and "[" not in name]
    leading = [".".join(path) for path, _ in leaves(result.tables) if leads(path, result.outline.sections)]
    return list(dict.fromkeys([*times, *(rewards or lengths + leading)])) or keys


def paired(combine: Callable[[Estimate, Estimate], Estimate], some: Any, others: Any) -> Any:
    """Nested tables with what `combine` makes of each estimate that both `some` and `others` have; or else None."""
    if isinstance(some, Mapping) and isinstance(others, Mapping):
        found = {name: paired(combine, each, others.get(name)) for name, each in some.items()}
        return {name: each for name, each in found.items() if each}
    return combine(some, others) if isinstance(some, Estimate) and isinstance(others, Estimate) else None


def ungrouped(result: Any) -> Any:
    """`result`, with only the value and the interval of each estimate."""
    fields = attrs.fields_dict(type(result))
    own = {name: getattr(result, name) for name in (*TABLES, *OF_RUNS) if name in fields}
    changes = {name: paired(lambda each, _: bare(each), table, table) for name, table in own.items()}
    if "intervals" in fields:
        changes["intervals"] = [ungrouped(each) for each in result.intervals]
    if "over_time" in fields and result.over_time:
        changes["over_time"] = ungrouped(result.over_time)
    return attrs.evolve(result, **changes)
