"""The flows that arrivals and services add to, as each of their events is listed."""

from collections import defaultdict
from functools import partial

from eventkit_networks.description import Description
from eventkit_networks.description.ways import Stop
from eventkit_networks.markov.counters import Cell
from eventkit_networks.markov.events import Route
from eventkit_networks.markov.flows import Flows, Function, Terms, always, chosen, fitting, left_over
from eventkit_networks.markov.pools import pool_at
from eventkit_networks.markov.sites import Site


class Ledger:
    """The `flows` by station or pool and class."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self.flows: dict[tuple[str, str], Flows] = defaultdict(Flows)

    def limit(self, stop: Stop, route: Route) -> tuple[str | None, Function] | None:
        """If one who takes `route` can find no room: the station or pool that then loses it, and its vacancies.

        The first is None where that is only because of a ceiling.
        """
        if route.gate and route.gate.room is not None:
            return pool_at(self._description, stop.place), route.gate.vacancies
        if route.target.capacities[route.kind] is None:
            return None
        loser = stop.place if self._description.fills(self._description.stations[stop.place]) else None
        return loser, partial(route.target.vacancies, kind=route.kind)

    def count_arrival(self, stop: Stop, route: Route, size: int, rate: float, comes: Function) -> None:
        admitted = self.flows[stop.place, stop.customers].admitted
        limit = self.limit(stop, route)
        if limit is None:
            admitted.append((rate * size, comes))
            return
        loser, vacancies = limit
        admitted.append((rate, fitting(comes, size, vacancies)))
        if loser:
            self.flows[loser, stop.customers].turned_away.append((rate, left_over(comes, size, vacancies)))

    def count_service(self, site: Site, cell: Cell, stop: Stop | None, route: Route | None, rate: float) -> None:
        name = site.classes[cell.kind].name
        speed = chosen(partial(site.layout.speed, cell=cell), route.choices if route else ())
        lost: Terms = []
        if route is None or stop is None:
            self.flows[site.name, name].done.append((rate, speed))
        elif stop.place != site.name:
            loser, vacancies = self.limit(stop, route) or (None, always)
            if loser and route.retreat is None:
                lost = [(rate, left_over(speed, 1, vacancies))]
                self.flows[loser, stop.customers].lost.extend(lost)
            elif loser and route.retreat and not route.retreat.held:
                speed = fitting(speed, 1, vacancies)
        self.flows[site.name, name].served.append((rate, speed))
        if pool := pool_at(self._description, site.name):
            stays = stop is not None and pool_at(self._description, stop.place) == pool
            self.flows[pool, name].served.extend(lost if stays else [(rate, speed)])
