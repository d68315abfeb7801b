"""The stations and the classes of a network."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from eventkit_networks.description.times import Time

DISCIPLINES = ("fcfs", "priority", "preemptive", "ps", "random")
POOLED = ("preemptive", "ps")
"""The disciplines under which the customer of a server that fails goes to another."""
WHEN_FULL = ("lose", "block", "hold")


class _ReadOnly(Mapping[Any, Any]):
    """A copy of nested tables that cannot be changed. Unlike a mapping proxy, it can be pickled."""

    def __init__(self, table: Mapping[Any, Any]) -> None:
        self._table = {key: _ReadOnly(each) if isinstance(each, Mapping) else each for key, each in table.items()}

    def __getitem__(self, key: Any) -> Any:
        return self._table[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return repr(self._table)


@attrs.frozen
class Failures:
    """A server fails after it has served for the time `up`, and is mended in the time `down`."""

    up: Time
    down: Time


@attrs.frozen(eq=False)
class Station:
    """A station. Its `times` are "down" and "up" if it was given failures, even ones that have no effect."""

    name: str
    servers: float
    capacity: float
    discipline: str
    when_full: str
    times: Mapping[str, Time] = attrs.field(converter=_ReadOnly)

    @property
    def failures(self) -> Failures | None:
        """The station's failures, if they can delay a customer."""
        is_replaced = self.discipline in POOLED and self.servers == math.inf  # another server takes over at once
        return Failures(**self.times) if self.down_per_busy and not is_replaced else None

    @property
    def down_per_busy(self) -> float | None:
        """The mean number of servers that are down for each that serves, if it was given any failures."""
        return self.times["down"].mean / self.times["up"].mean if self.times else None


@attrs.frozen(eq=False)
class CustomerClass:
    """A class. Its tables are by station, and have only the stations that it visits. In `routing`, None is the outside.

    Attributes
    ----------
    itinerary
        The stations that it would visit if no rate, population or probability were 0, each with the next.
    times, routed
        Every time that it was given, by a key such as "service.desk", and every station that it was given a routing
        from, whether or not they have an effect.
    """

    name: str
    arrivals: Mapping[str, Time] = attrs.field(converter=_ReadOnly)
    population: Mapping[str, int] = attrs.field(converter=_ReadOnly)
    service: Mapping[str, Time] = attrs.field(converter=_ReadOnly)
    routing: Mapping[str, Mapping[str | None, float]] = attrs.field(converter=_ReadOnly)
    patience: Mapping[str, Time] = attrs.field(converter=_ReadOnly)
    itinerary: Mapping[str, tuple[str, ...]] = attrs.field(converter=_ReadOnly)
    times: Mapping[str, Time] = attrs.field(converter=_ReadOnly)
    routed: frozenset[str]

    @property
    def size(self) -> float:
        """The most customers that it can have."""
        return sum(self.population.values()) if self.population else math.inf


@attrs.frozen(eq=False)
class Description:
    """The stations by name, and the classes in order of priority."""

    stations: Mapping[str, Station] = attrs.field(converter=_ReadOnly)
    classes: tuple[CustomerClass, ...]

    def visitors(self, station: Station) -> list[CustomerClass]:
        return [each for each in self.classes if station.name in each.service]

    def crowd(self, station: Station) -> float:
        """The most customers who could want to be at `station` together."""
        return sum(each.size for each in self.visitors(station))

    def fills(self, station: Station) -> bool:
        """Whether a customer can find it full."""
        return station.capacity < self.crowd(station)

    def holds(self, source: str, target: str | None) -> bool:
        """Whether one who goes from `source` to `target` can be held."""
        if target is None or target == source:
            return False
        return self.stations[target].when_full == "hold" and self.fills(self.stations[target])
