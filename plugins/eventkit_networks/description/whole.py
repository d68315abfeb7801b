"""The places and the classes of a network together."""

from collections.abc import Mapping

import attrs

from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.forks import Fork
from eventkit_networks.description.pools import Pool
from eventkit_networks.description.read_only import ReadOnly
from eventkit_networks.description.routers import Router
from eventkit_networks.description.stations import Station


@attrs.frozen(eq=False)
class Description:
    """The classes in order of priority, and all else by name, in the order of the file.

    A *place* is a station, a router, a fork or a join. No two places or pools share a name.
    """

    stations: Mapping[str, Station] = attrs.field(converter=ReadOnly)
    classes: tuple[CustomerClass, ...]
    routers: Mapping[str, Router] = attrs.field(factory=dict, converter=ReadOnly)
    forks: Mapping[str, Fork] = attrs.field(factory=dict, converter=ReadOnly)
    pools: Mapping[str, Pool] = attrs.field(factory=dict, converter=ReadOnly)

    @property
    def joins(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fork.join for fork in self.forks.values()))

    @property
    def places(self) -> tuple[str, ...]:
        return (*self.stations, *self.routers, *self.forks, *self.joins)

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
