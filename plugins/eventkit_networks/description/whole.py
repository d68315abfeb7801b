"""The places and the classes of a network together."""

from collections.abc import Mapping
from functools import cached_property

import attrs

from eventkit.extension import Timetable
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.forks import Fork
from eventkit_networks.description.pools import Pool
from eventkit_networks.description.read_only import ReadOnly
from eventkit_networks.description.routers import Router
from eventkit_networks.description.stations import Station


@attrs.frozen(eq=False, slots=False)
class Description:
    """The classes in order of priority, and all else by name, in the order of the file.

    A *place* is a station, a router, a fork or a join. No two places or pools share a name.

    Attributes
    ----------
    crowds
        By station or pool, a bound on the customers and pieces who could want to be there together.
    timetable
        The rows by which any `Varying` number goes.
    moved
        By class and place, where a stream of arrivals comes in another network whose randomness it is to share.
    """

    stations: Mapping[str, Station] = attrs.field(converter=ReadOnly)
    classes: tuple[CustomerClass, ...]
    routers: Mapping[str, Router] = attrs.field(factory=dict, converter=ReadOnly)
    forks: Mapping[str, Fork] = attrs.field(factory=dict, converter=ReadOnly)
    pools: Mapping[str, Pool] = attrs.field(factory=dict, converter=ReadOnly)
    crowds: Mapping[str, float] = attrs.field(factory=dict, converter=ReadOnly)
    timetable: Timetable | None = None
    moved: Mapping[tuple[str, str], str] = attrs.field(factory=dict, converter=ReadOnly)

    @cached_property
    def by_name(self) -> Mapping[str, CustomerClass]:
        """The classes."""
        return ReadOnly({each.name: each for each in self.classes})

    def moved_from(self, other: "Description") -> dict[tuple[str, str], str]:
        """Its `moved`, for each class that has lost one way in since `other` and gained one."""
        found = {}
        for name in self.by_name.keys() & other.by_name.keys():
            ours, theirs = ({*each.by_name[name].arrivals, *each.by_name[name].traces} for each in (self, other))
            if len(ours - theirs) == len(theirs - ours) == 1:
                found[name, (ours - theirs).pop()] = (theirs - ours).pop()
        return found

    @cached_property
    def joins(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fork.join for fork in self.forks.values()))

    @cached_property
    def places(self) -> tuple[str, ...]:
        return (*self.stations, *self.routers, *self.forks, *self.joins)

    def kind_of(self, name: str) -> str | None:
        """The word for the place or the pool that has this `name`, if any has."""
        kinds = {"station": self.stations, "router": self.routers, "fork": self.forks, "pool": self.pools}
        return next((kind for kind, names in {**kinds, "join": self.joins}.items() if name in names), None)

    def visitors(self, station: Station) -> list[CustomerClass]:
        return [each for each in self.classes if station.name in each.service]

    def rank(self, station: Station, customers: str) -> int:
        """Where a class stands in the order of priority at `station`. The least goes first."""
        return -station.priorities.get(customers, 0) if station.priorities else self._numbers[customers]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.by_name)}

    def users(self, pool: Pool) -> list[CustomerClass]:
        return [each for each in self.classes if pool.counts(each.name) and not each.places.isdisjoint(pool.holds)]

    def pools_of(self, place: str | None, customers: str | None = None) -> list[Pool]:
        """The pools that hold `place`, for that class or else for any. None is the outside."""
        return [pool for pool in self._holders.get(place, []) if customers is None or pool.counts(customers)]

    @cached_property
    def _holders(self) -> dict[str | None, list[Pool]]:
        holders: dict[str | None, list[Pool]] = {}
        for pool in self.pools.values():
            for place in pool.holds:
                holders.setdefault(place, []).append(pool)
        return holders

    def reported_for(self, customers: CustomerClass) -> list[str]:
        """The stations and then the pools on the itinerary of a class, each of which has a table of its own for it."""
        own = [pool for pool in self.pools.values() if pool.counts(customers.name)]
        pools = [pool.name for pool in own if not customers.itinerary.keys().isdisjoint(pool.holds)]
        return [*filter(customers.itinerary.__contains__, self.stations), *pools]

    def crowd(self, station: Station) -> float:
        """The most customers who could want to be at `station` together."""
        return self.crowds[station.name]

    def overflows(self, pool: Pool) -> bool:
        """Whether a customer can find no room to wait for it."""
        return pool.size + pool.room < self.crowds[pool.name]

    def fills(self, station: Station) -> bool:
        """Whether a customer can find it full."""
        return station.capacity < self.crowd(station)

    def holds(self, source: str, target: str | None) -> bool:
        """Whether one who goes from `source` to `target` can be held."""
        if target is None or target == source:
            return False
        return self.stations[target].when_full == "hold" and self.fills(self.stations[target])
