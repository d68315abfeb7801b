"""Who can be held for whom, and from that the chain of moves that each departure can set off."""

import itertools
import math
from collections.abc import Iterator, Mapping

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.columns import Columns
from eventkit_networks.description.ways import Stop
from eventkit_networks.markov.counters import Cell
from eventkit_networks.markov.doors import Admission, Chain, Door, Entrant
from eventkit_networks.markov.events import Route
from eventkit_networks.markov.sites import Site, new_line

_MOST_ADMISSIONS = 400
"""In one chain, which is all one event."""
_MOST_DRAWS = 64
"""Ways in which the classes can be drawn along one chain. Each is an event."""


class Blocking:
    def __init__(self, sites: Mapping[str, Site], columns: Columns) -> None:
        self._sites = sites
        self._entrants: dict[str, list[tuple[Site, Cell]]] = {name: [] for name in sites}
        for site in sites.values():
            for cell in site.layout.cells.cells:
                if cell.held:
                    self._entrants[site.held_for[cell.held - 1].place].append((site, cell))
        for site in reversed([*sites.values()]):  # so that a chain that is too long is found before the short ones
            self._targets(site, frees_server=True)
        self._doors = {name: self._door(name, columns) for name, each in self._entrants.items() if len(each) > 1}

    def _door(self, name: str, columns: Columns) -> Door:
        sources = dict.fromkeys(site for site, _ in self._entrants[name])
        for site in sources:
            if site.most_busy == math.inf:
                raise InputError(
                    f"stations.{site.name}: any number could be held here for {name}, and their order must be kept; "
                    "give it a capacity"
                )
        length = int(sum(site.most_busy for site in sources))
        with located(f"stations.{name}"):
            line = new_line(columns, f"{name}_door", len(self._entrants[name]), length)
        return Door(line, columns.new(f"{name}_door", length))

    def route(self, site: Site, cell: Cell, stop: Stop) -> Route:
        """The way to the station of `stop`, for one who finishes in `cell`."""
        name = stop.place
        target = self._sites[name]
        kind = target.kind_of(stop.customers)
        if stop in site.held_for:
            held = site.held_cell(cell.kind, stop)
            return Route(target.layout, kind, held, self._doors.get(name), self._entrants[name].index((site, held)))
        fills = target.layout.capacities[kind] is not None and target.ceiling is None
        blocks = target.station.when_full == "block" and fills and target is not site
        return Route(target.layout, kind, cell._replace(phase=0) if blocks else None)

    def chains(self, site: Site, frees_server: bool, frees_place: bool) -> Iterator[Chain]:
        """The moves that follow a departure from `site`: a chain for each way in which the classes can be drawn."""
        targets = self._targets(site, frees_server) if frees_place else []
        sources = [source for target in targets for source, _ in self._entrants[target.name]]
        sites = list(dict.fromkeys([site, *sources]))
        admissions = tuple(self._admission(target, sites) for target in targets)
        freed = [each for each in sites if each in sources or frees_server]
        options = [range(len(each.classes)) if each.draws and each in freed else [None] for each in sites]
        if math.prod(map(len, options)) > _MOST_DRAWS:
            raise InputError(
                f'stations.{site.name}: a departure can free servers at so many stations of discipline "random" '
                f'that their classes can be drawn in over {_MOST_DRAWS} ways; make some of them "fcfs"'
            )
        for choices in itertools.product(*options):
            yield Chain(tuple(each.layout for each in sites), admissions, choices)

    def _admission(self, target: Site, sites: list[Site]) -> Admission:
        entrants = tuple(
            Entrant(sites.index(source), cell, target.kind_of(source.held_for[cell.held - 1].customers))
            for source, cell in self._entrants[target.name]
        )
        return Admission(sites.index(target), self._doors.get(target.name), entrants)

    def _targets(self, origin: Site, frees_server: bool) -> list[Site]:
        """The stations that may get room, in an order that has every chain in it.

        Each comes before those that feed it. Where a loop prevents that, the order is repeated: a chain can come
        back to a station only as often as that has servers to hold customers.
        """
        order = self._upstream(origin)
        returned_to = {
            source
            for place, target in enumerate(order)
            for source, _ in self._entrants[target.name]
            if source in order[:place]
        }
        returns = sum(each.most_busy - (frees_server and each is origin) for each in returned_to)
        if len(order) * (1 + returns) > _MOST_ADMISSIONS:
            raise InputError(
                f"stations.{origin.name}: one departure could release over {_MOST_ADMISSIONS} held customers in turn, "
                'which is too many; give a station before it when_full = "block"'
            )
        for each in order if returns else ():
            if each.draws and each.most_busy > 1 and self._is_in_loop(each):
                raise InputError(
                    f'stations.{each.name}: "random" with several classes and several servers cannot be in a loop of '
                    'stations that all "hold"; make it "fcfs"'
                )
        return order * int(1 + returns)

    def _is_in_loop(self, site: Site) -> bool:
        return any(source is site for each in self._upstream(site) for source, _ in self._entrants[each.name])

    def _upstream(self, origin: Site) -> list[Site]:
        """`origin` and the stations behind it, in the reverse of the order in which a search is done with them.

        Only those count that somebody can be held for.
        """
        seen = {origin}
        done = []
        path = [(origin, iter(self._entrants[origin.name]))]
        while path:
            site, entrants = path[-1]
            source = next((source for source, _ in entrants if source not in seen), None)
            if source is None:
                path.pop()
                done.append(site)
            else:
                seen.add(source)
                path.append((source, iter(self._entrants[source.name])))
        return [site for site in reversed(done) if self._entrants[site.name]]
