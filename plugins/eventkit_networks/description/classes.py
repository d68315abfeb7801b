"""Classes of customers."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from eventkit.extension import Floats, Law
from eventkit_networks.description.bursts import Bursts
from eventkit_networks.description.read_only import ReadOnly


def _table() -> Any:
    return attrs.field(factory=dict, converter=ReadOnly)


@attrs.frozen(eq=False)
class CustomerClass:
    """A class. Its tables are by place, and have only the places that it comes to.

    Attributes
    ----------
    arrivals
        The time between arrivals, at any kind of place.
    traces
        The times of arrivals that are replayed from a log, at places that are not in `arrivals`.
    bursts
        The processes of those `arrivals` whose gaps depend on each other.
    groups
        The chance of each number who come at once, for the `arrivals` and `traces` that are not of one at a time.
    population, initial
        The numbers at the start: of a closed class, and of an open one under `simulate`.
    service
        The time at each station. At one that works in batches, it is that of a full batch.
    batch_service
        The times of batches of 1, 2, ... up to a full one, at the stations where the size matters. At a station without
        batches, they are those of a service that starts with 1, 2, ... present, and the last serves for any more.
    patience
        By station or by pool.
    becomes
        By station or join, the chance of each class that it has on leaving, its own included. They sum to 1.
    routing
        The chance of each next place, for each station and join that customers leave as this class. None is the
        outside. They sum to 1.
    itinerary
        The places that it would come to if no rate, population or probability were 0, each with the next.
    places
        Those that it comes to, or whose joins it leaves.
    times
        Every time that it was given, by a key such as "service.desk", whether or not it has an effect.
    unused
        By place or pool, the keys that it was given there, although its itinerary never comes to them.
    paces
        Under a timetable, by the same keys as `times`. The chances in other tables may then be `Varying` too.
    size
        The most customers that it can have: infinite, unless it is closed or only closed classes become it.
    """

    name: str
    size: float
    arrivals: Mapping[str, Law] = _table()
    traces: Mapping[str, Floats] = _table()
    bursts: Mapping[str, Bursts] = _table()
    groups: Mapping[str, Mapping[int, float]] = _table()
    population: Mapping[str, int] = _table()
    initial: Mapping[str, int] = _table()
    service: Mapping[str, Law] = _table()
    batch_service: Mapping[str, tuple[Law, ...]] = _table()
    patience: Mapping[str, Law] = _table()
    becomes: Mapping[str, Mapping[str, float]] = _table()
    routing: Mapping[str, Mapping[str | None, float]] = _table()
    itinerary: Mapping[str, tuple[str, ...]] = _table()
    times: Mapping[str, Law] = _table()
    places: frozenset[str] = frozenset()
    unused: Mapping[str, tuple[str, ...]] = _table()
    paces: Mapping[str, float] = _table()

    @property
    def is_closed(self) -> bool:
        return self.size < math.inf

    def pace(self, table: str, place: str) -> float:
        """The speed at which one of its times goes on: 1, or else a `Varying`."""
        return self.paces.get(f"{table}.{place}", 1.0)

    def group_rate(self, place: str) -> float:
        """The rate at which groups, or single customers, come to one of the places in `arrivals`."""
        return self.pace("arrivals", place) / self.arrivals[place].mean

    def mean_group(self, place: str) -> float:
        """The mean number who come to `place` at once."""
        return sum(size * chance for size, chance in self.groups.get(place, {1: 1.0}).items())

    def arrival_rate(self, place: str) -> float:
        """The rate at which customers come to one of the places in `arrivals`."""
        return self.mean_group(place) * self.pace("arrivals", place) / self.arrivals[place].mean

    def times_at(self, station: str) -> tuple[Law, ...]:
        """Every time that a service there may have."""
        return self.batch_service.get(station, (self.service[station],))

    def time_of_batch(self, station: str, size: int) -> Law:
        return self.batch_service[station][size - 1] if station in self.batch_service else self.service[station]
