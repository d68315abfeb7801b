"""The columns of a network's state, and the names by which expressions know its customers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from eventkit import Queue
from eventkit.extension import Count, Section
from eventkit_networks.description import CustomerClass, Description, Station

_DELAYS = ("wait", "loss", "abandoned")
SECTIONS = {
    "stations": Section("station", swept=_DELAYS),
    "classes": Section("class", end_to_end=True, leading=(), swept=_DELAYS),
}
"""How the tables of a network are shown."""


class Columns:
    """The queues so far: those that tables show, and the counters behind them. None has a name that is `taken`.

    A name among `owners` is kept for a queue of that station's customers.
    """

    def __init__(self, taken: Iterable[str], owners: Mapping[str, str] | None = None) -> None:
        self.shown: list[Queue] = []
        self.hidden: list[Queue] = []
        self.levels: list[Queue] = []
        self.taken = set(taken)
        self._owners = owners or {}

    @property
    def all(self) -> list[Queue]:
        return [*self.shown, *self.hidden, *self.levels]

    def level(self, name: str, capacity: Any) -> Queue:
        """A counter that only the timetable changes."""
        self.new(name, capacity)
        self.levels.append(self.hidden.pop())
        return self.levels[-1]

    def new(self, name: str, capacity: Any, station: str | None = None) -> Queue:
        """A queue of the customers at a `station`, or else a counter."""
        wanted = name
        while name in self.taken or (name in self._owners and (name != wanted or self._owners[name] != station)):
            name += "_"
        self.taken.add(name)
        queue = Queue(name, capacity)
        (self.hidden if station is None else self.shown).append(queue)
        return queue


def column_name(description: Description, station: Station, customers: CustomerClass) -> str:
    return station.name if len(description.visitors(station)) == 1 else f"{station.name}_{customers.name}"


def owners(description: Description) -> dict[str, str]:
    """The station or pool that each name speaks of. Its own name goes before that of a class elsewhere."""
    of_classes = {
        f"{name}_{each.name}": name
        for each in description.classes
        for name in each.itinerary
        if name in description.stations
    }
    return of_classes | {name: name for name in (*description.stations, *description.pools)}


def counts(description: Description, queues: Mapping[tuple[str, str | None], Sequence[Queue]]) -> Iterator[Count]:
    """Every station and pool, and every class at each station on its itinerary. A rate of 0 takes no name away.

    `queues` are those that add up to each station and class, and to each pool and None.
    """
    for name in description.stations:
        own = {each: queues.get((name, each.name), ()) for each in description.classes if name in each.itinerary}
        yield Count(name, f"the number at the station {name!r}", tuple(q for each in own.values() for q in each))
        for each, parts in own.items():
            meaning = f"the number of the class {each.name!r} at the station {name!r}"
            yield Count(f"{name}_{each.name}", meaning, tuple(parts))
    for name in description.pools:
        yield Count(name, f"the number in the pool {name!r} or waiting for it", tuple(queues.get((name, None), ())))
