"""The routers of a network, as the choices that its events make."""

import math
from collections.abc import Mapping

from eventkit_networks.columns import Columns
from eventkit_networks.description import Description
from eventkit_networks.markov.choices import Choice, FirstFree, InTurn, Shortest
from eventkit_networks.markov.outcomes import Outcome
from eventkit_networks.markov.sites import Site


class Routers:
    def __init__(self, description: Description, sites: Mapping[str, Site], columns: Columns) -> None:
        self._routers = description.routers
        self._sites = sites
        self._turns = {
            name: columns.new(f"{name}_turn", len(router.to) - 1)
            for name, router in description.routers.items()
            if router.rule == "round-robin" and len(router.to) > 1
            if any(name in each.places for each in description.classes)
        }

    def choices(self, outcome: Outcome, source: str | None) -> tuple[Choice, ...]:
        """Those that lead to `outcome`, from the station `source` or from outside."""
        choosing = [(name, number) for name, number in outcome.routers if len(self._routers[name].to) > 1]
        return tuple(self._choice(name, number, source) for name, number in choosing)

    def _choice(self, name: str, number: int, source: str | None) -> Choice:
        router = self._routers[name]
        if name in self._turns:
            return InTurn(self._turns[name], number)
        sites = [self._sites[each] for each in router.to]
        layouts = tuple(site.layout for site in sites)
        own = router.to.index(source) if source in router.to else None
        if router.rule == "shortest":
            return Shortest(layouts, number, own, router.sample or len(sites))
        seats = tuple(_finite(min(site.station.servers, site.station.capacity)) for site in sites)
        rooms = tuple(_finite(site.station.capacity) for site in sites)
        return FirstFree(layouts, number, own, seats, rooms, prefers_seats=router.rule == "first-free")


def _finite(limit: float) -> int | None:
    return int(limit) if limit < math.inf else None
