"""How reports name a model's events."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from eventkit.errors import listing
from eventkit.kernel.space import Queue, Selection, Selections
from eventkit.model.model import Model, cache_of
from eventkit.model.rota import LevelChange
from eventkit.model.signatures import identify
from eventkit.model.timed import Members, Timed
from eventkit.statistics.summary import rest_key


def event_names(model: Model, most: int) -> list[str]:
    """Distinct names for the first `most` of a model's events, and one for all the rest."""
    return cache_of(model).get((event_names, most), partial(_names, model, most))


def _names(model: Model, most: int) -> list[str]:
    events = [timed for timed in model.events if not isinstance(timed.event, LevelChange)]
    hidden = {timed.event.level.name for timed in model.events if isinstance(timed.event, LevelChange)}
    names = [timed.name or _described(timed, hidden) for timed in events[:most]]
    while len(set(names)) < len(names):
        names = [f"{name} #{entry + 1}" if names.count(name) > 1 else name for entry, name in enumerate(names)]
    if len(events) > most:
        names.append(rest_key(names))
    return names


def _described(timed: Timed, hidden: set[str]) -> str:
    queues = timed.event.fields if isinstance(timed.event, Members) else identify(timed.event).queues
    names = dict.fromkeys(name for name in _names_in(queues) if name not in hidden)
    return f"{timed.kind.__name__.lower()}({listing(names, 3)})"


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, Queue):
        yield value.name
    elif isinstance(value, Selection | Selections):
        yield value.family.name
    elif isinstance(value, Mapping | tuple | list):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _names_in(item)
