"""The view of a network: its measures by station and by class, and the way to follow its customers."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import attrs

from eventkit import Model, Queue, State
from eventkit.extension import Limit, Move, Ratio, View
from eventkit_networks.columns import SECTIONS, counts
from eventkit_networks.description import CustomerClass, Station
from eventkit_networks.markov.encoding import Encoding, Flows, Terms
from eventkit_networks.markov.events import NetworkEvent
from eventkit_networks.markov.layout import Places
from eventkit_networks.markov.sites import Site
from eventkit_networks.markov.trail import BETWEEN, Trail, Visit
from eventkit_networks.sketch import sketch_of
from eventkit_networks.stability import instability

Path = tuple[str, ...]

_ratio = partial(Ratio, least=0)
"""No measure is negative, which the ranges of the counters alone do not show."""


@attrs.frozen
class _Part:
    """One class at one station: its flows, and how many of it are in each condition."""

    site: Site
    customers: CustomerClass
    flows: Flows
    present: Terms
    waiting: Terms
    serving: Terms
    held: Terms

    @classmethod
    def of(cls, encoding: Encoding, site: Site, kind: int) -> "_Part":
        layout = site.layout
        customers = site.classes[kind]
        numbers = [lambda x, kind: x[layout.counts[kind]], layout.waiting, layout.serving, layout.held]
        terms: list[Terms] = [[(1.0, partial(each, kind=kind))] for each in numbers]
        return cls(site, customers, encoding.flows[site.name, customers.name], *terms)

    @property
    def visit(self) -> Visit:
        turn = next(iter(self.customers.population), None)
        return Visit(self.site.name, self.customers.name, turn == self.site.name)


def view_of(encoding: Encoding, with_limits: Callable[[Mapping[str, int]], Model]) -> View:
    parts = [_Part.of(encoding, site, kind) for site in encoding.sites.values() for kind in range(len(site.classes))]
    tables: dict[Path, dict[str, Ratio]] = {}
    subjects: dict[Path, list[Hashable]] = {}
    for name, station in encoding.description.stations.items():
        own = [part for part in parts if part.site.name == name]
        tables["stations", name] = _at_station(own) | _failures(station, own)
        subjects["stations", name] = [part.visit for part in own]
    for customers in encoding.description.classes:
        own = [part for part in parts if part.customers is customers]
        tables["classes", customers.name] = _end_to_end(own)
        subjects["classes", customers.name] = [customers.name] if own else []
        for name in filter(customers.itinerary.__contains__, encoding.description.stations):
            here = [part for part in own if part.site.name == name]
            path = "classes", customers.name, "stations", name
            tables[path] = _at_station(here)
            subjects[path] = [part.visit for part in here]
    measures = {(*path, name): ratio for path, table in tables.items() for name, ratio in table.items()}
    customers_followed = _Customers(encoding, [part.visit for part in parts], subjects)
    sketch = sketch_of(encoding.description)
    queues: dict[tuple[str, str | None], list[Queue]] = {
        (name, each.name): [queue]
        for name, site in encoding.sites.items()
        for each, queue in zip(site.classes, site.layout.counts, strict=True)
    }
    names = tuple(counts(encoding.description, queues))
    limits = dict(_limits(encoding))
    return View(
        measures,
        len(encoding.columns.shown),
        customers_followed,
        limits,
        with_limits=with_limits,
        instability=_instability(encoding),
        sketch=sketch,
        counts=names,
        sections=SECTIONS,
    )


def _joined(*sums: Sequence[Terms]) -> Terms:
    return [term for each in sums for terms in each for term in terms]


def _servers(site: Site) -> float:
    """The servers that a share is of. With "inf", each place has one."""
    return min(site.station.servers, site.station.capacity)


def _share(terms: Terms, servers: float) -> Ratio:
    return _ratio([(weight / servers, function) for weight, function in terms] if servers < math.inf else [], most=1)


def _measures(parts: Sequence[_Part], throughput: Terms, entering: Terms, offered: Terms) -> dict[str, Ratio]:
    """The times are by Little's law, over all who enter. Where nobody comes, all are 0."""
    staffed = [part for part in parts if _servers(part.site) < math.inf]
    servers = sum(map(_servers, {part.site for part in staffed})) or math.inf
    present = _joined([part.present for part in parts])
    waiting = _joined([part.waiting for part in parts])
    shares = {
        "utilisation": _share(_joined([part.serving for part in staffed]), servers),
        "blocked": _share(_joined([part.held for part in staffed]), servers),
    }
    is_unlimited = bool(parts) and not staffed  # there is no share of infinitely many
    measures = {
        "mean": _ratio(present),
        "waiting": _ratio(waiting),
        **({} if is_unlimited else shares),
        "throughput": _ratio(throughput),
        "wait": _ratio(waiting, entering),
        "response": _ratio(present, entering),
        "loss": _ratio(_lost(parts), offered, most=1),
        "abandoned": _ratio(_joined([part.flows.giving_up for part in parts]), entering, most=1),
    }
    return measures if parts else dict.fromkeys(measures, _ratio([(0, _nobody)]))


def _nobody(x: State) -> int:
    return 0


def _lost(parts: Sequence[_Part]) -> Terms:
    return _joined([part.flows.turned_away for part in parts], [part.flows.lost for part in parts])


def _at_station(parts: Sequence[_Part]) -> dict[str, Ratio]:
    served = _joined([part.flows.served for part in parts])
    entering = served + _joined([part.flows.giving_up for part in parts])
    return _measures(parts, served, entering, entering + _lost(parts))


def _end_to_end(parts: Sequence[_Part]) -> dict[str, Ratio]:
    """A closed class is measured by its rounds, from one entry to its first station to the next."""
    for part in parts:
        if part.visit.turn:
            measures = _measures(parts, part.flows.served, part.flows.served, part.flows.served)
            size = part.customers.size
            return measures | {"mean": attrs.evolve(measures["mean"], least=size, most=size)}
    entering = _joined([part.flows.admitted for part in parts])
    offered = entering + _joined([part.flows.turned_away for part in parts])
    return _measures(parts, _joined([part.flows.done for part in parts]), entering, offered)


def _failures(station: Station, parts: Sequence[_Part]) -> dict[str, Ratio]:
    if station.down_per_busy is None:
        return {}
    if not (parts and station.down_per_busy):
        return {"down": _ratio([], most=1)}
    site = parts[0].site
    if station.failures:
        return {"down": _share([(1.0, site.layout.down)], _servers(site))}
    by_little = _share([(station.down_per_busy, site.layout.busy)], _servers(site))  # the state does not keep them
    return {"down": attrs.evolve(by_little, most=station.down_per_busy)}


def _limits(encoding: Encoding) -> Iterator[tuple[str, Limit]]:
    advice = "the order of its line is kept only so far. Give it a capacity, and see that its loss is small"
    for name, site in encoding.sites.items():
        if site.ceiling is not None:
            kind = site.layout.capacities.index(site.ceiling)
            full = partial(site.layout.full, kind=kind)
            queues = [
                queue for queue, each in zip(site.layout.counts, site.classes, strict=True) if not each.population
            ]
            yield name, Limit(site.ceiling, full, None, advice, queues=queues, highest=site.highest)


def _instability(encoding: Encoding) -> str | None:
    refusals = (f"stations.{name}: {site.refusal}" for name, site in encoding.sites.items() if site.refusal)
    return instability(encoding.description) or next(refusals, None)


@attrs.frozen(eq=False, slots=False)
class _Customers:
    encoding: Encoding
    visits: Sequence[Visit]
    subjects: Mapping[Path, Sequence[Hashable]]

    @cached_property
    def places(self) -> Places:
        places: Places = {BETWEEN: lambda x: 0}
        for site in self.encoding.sites.values():
            places |= site.layout.places()
        return places

    def moves(self, entry: int, x: State) -> Sequence[Move]:
        event = self.encoding.events[entry].event
        assert isinstance(event, NetworkEvent)
        trail = Trail(dict(zip(self.encoding.columns.shown, self.visits, strict=bool(self.visits))))
        event.act(x, trail)
        return trail.moves
