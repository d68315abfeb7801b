"""The view of a network: its measures by station and by class, and the way to follow its customers."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import attrs

from eventkit import Model, Queue, State
from eventkit.extension import Limit, Move, Ratio, View
from eventkit_networks.columns import SECTIONS, counts
from eventkit_networks.description import CustomerClass, Station
from eventkit_networks.description.varying import varies
from eventkit_networks.markov.encoding import Encoding
from eventkit_networks.markov.events import NetworkEvent
from eventkit_networks.markov.flows import Terms, always
from eventkit_networks.markov.layout import Places
from eventkit_networks.markov.parts import Part, parts_of
from eventkit_networks.markov.pooled import Preemptive
from eventkit_networks.markov.sites import Site
from eventkit_networks.markov.trail import BETWEEN, Trail, Visit
from eventkit_networks.sketch import sketch_of
from eventkit_networks.stability import instability

Path = tuple[str, ...]

_ratio = partial(Ratio, least=0)
"""No measure is negative, which the ranges of the counters alone do not show."""


def view_of(encoding: Encoding, with_limits: Callable[[Mapping[str, int]], Model]) -> View:
    """Customers are not followed where a pool spans their visits to stations, or the end of a shift interrupts them."""
    is_interrupted = any(isinstance(site.layout, Preemptive) and site.layout.level for site in encoding.sites.values())
    parts = parts_of(encoding)
    tables: dict[Path, dict[str, Ratio]] = {}
    subjects: dict[Path, list[Hashable]] = {}
    for path, table, own in _tables(encoding, parts):
        tables[path] = table
        subjects[path] = own
    followed = _Customers(encoding, [part.visit for part in parts if part.visit], subjects)
    queues: dict[tuple[str, str | None], list[Queue]] = defaultdict(list)
    for part in parts:
        queues[part.place, part.lineage.now if part.visit else None] += part.queues
    return View(
        {(*path, name): ratio for path, table in tables.items() for name, ratio in table.items()},
        len(encoding.columns.shown),
        None if encoding.gates or is_interrupted else followed,
        dict(_limits(encoding)),
        with_limits=with_limits,
        instability=_instability(encoding),
        sketch=sketch_of(encoding.stated),
        counts=tuple(counts(encoding.stated, queues)),
        sections=SECTIONS,
    )


def _tables(encoding: Encoding, parts: Sequence[Part]) -> Iterator[tuple[Path, dict[str, Ratio], list[Hashable]]]:
    """The path of each table, its measures, and the subjects whose times it pools."""
    stated = encoding.stated
    at_place = defaultdict(list)
    for part in parts:
        at_place[part.place].append(part)
    for name in (*stated.stations, *stated.pools):
        own = at_place[name]
        failures = _failures(stated.stations[name], encoding.sites.get(name)) if name in stated.stations else {}
        yield ("stations", name), _at_station(own) | failures, [part.visit for part in own]
    for customers in stated.classes:
        own = [part for part in parts if part.lineage.origin == customers.name]
        yield ("classes", customers.name), _end_to_end(own, customers), [customers.name] if own else []
        for name in stated.reported_for(customers):
            here = [part for part in at_place[name] if part.lineage.now == customers.name]
            yield ("classes", customers.name, "stations", name), _at_station(here), [part.visit for part in here]


def _joined(*sums: Sequence[Terms]) -> Terms:
    return [term for each in sums for terms in each for term in terms]


def _share(terms: Terms, servers: float) -> Ratio:
    """It is over 1 if servers stay beyond their shifts."""
    if varies(servers):
        return _ratio(terms, [(servers, always)])
    return _ratio([(weight / servers, function) for weight, function in terms] if servers < math.inf else [], most=1)


def _measures(
    parts: Sequence[Part], throughput: Terms, entering: Terms, offered: Terms, pools: Sequence[Part] = ()
) -> dict[str, Ratio]:
    """The times are by Little's law, over all who enter. Where nobody comes, all are 0.

    Of the `pools`, only the lines count, since those who have their places are among the `parts` already.
    """
    staffed = [part for part in parts if part.servers < math.inf]
    servers = sum({part.place: part.servers for part in staffed}.values()) or math.inf
    present = _joined([part.present for part in parts], [pool.waiting for pool in pools])
    everywhere = [*parts, *pools]
    waiting = _joined([part.waiting for part in everywhere])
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
        "wait": _ratio(waiting, entering, resumes=any(part.is_interrupted for part in parts)),
        "response": _ratio(present, entering),
        "loss": _ratio(_lost(everywhere), offered, most=1),
        "abandoned": _ratio(_joined([part.flows.giving_up for part in everywhere]), entering, most=1),
    }
    return measures if parts else dict.fromkeys(measures, _ratio([(0, _nobody)]))


def _nobody(x: State) -> int:
    return 0


def _lost(parts: Sequence[Part]) -> Terms:
    return _joined([part.flows.turned_away for part in parts], [part.flows.lost for part in parts])


def _at_station(parts: Sequence[Part]) -> dict[str, Ratio]:
    served = _joined([part.flows.served for part in parts])
    entering = served + _joined([part.flows.giving_up for part in parts])
    measures = _measures(parts, served, entering, entering + _lost(parts))
    held = _joined([part.held for part in parts if part.visit])
    loss = attrs.evolve(measures["loss"], pending=measures["mean"].above, held=held)
    return measures | {"throughput": attrs.evolve(measures["throughput"], held=held), "loss": loss}


def _end_to_end(everywhere: Sequence[Part], origin: CustomerClass) -> dict[str, Ratio]:
    """A closed class is measured by its rounds, from one entry to its first station to the next."""
    parts = [part for part in everywhere if part.visit]
    pools = [part for part in everywhere if not part.visit]
    if rounds := _joined([part.flows.served for part in parts if part.visit and part.visit.turn]):
        measures = _measures(parts, rounds, rounds, rounds, pools)
        size = sum(origin.population.values())
        held = _joined([part.held for part in parts if part.visit and part.visit.turn])
        throughput = attrs.evolve(measures["throughput"], held=held)
        return measures | {"mean": attrs.evolve(measures["mean"], least=size, most=size), "throughput": throughput}
    entering = _joined([part.flows.admitted for part in parts])
    refused = _joined([part.flows.turned_away for part in everywhere])
    measures = _measures(parts, _joined([part.flows.done for part in parts]), entering, entering + refused, pools)
    is_lost_later = any(part.flows.lost for part in everywhere)
    return measures | {"loss": attrs.evolve(measures["loss"], refused=refused, pending=None if is_lost_later else [])}


def _failures(station: Station, site: Site | None) -> dict[str, Ratio]:
    if station.down_per_busy is None:
        return {}
    if not (site and station.down_per_busy):
        return {"down": _ratio([], most=1)}
    servers = station.on_duty if station.servers < math.inf else station.capacity
    if station.failures:
        return {"down": _share([(1.0, site.layout.down)], servers)}
    by_little = _share([(station.down_per_busy, site.layout.busy)], servers)  # the state does not keep them
    return {"down": attrs.evolve(by_little, most=station.down_per_busy)}


def _limits(encoding: Encoding) -> Iterator[tuple[str, Limit]]:
    advice = "the order of its line is kept only so far. Give it a capacity, and see that its loss is small"
    for name, site in encoding.sites.items():
        if site.ceiling is not None:
            kind = site.layout.capacities.index(site.ceiling)
            full = partial(site.layout.full, kind=kind)
            queues = [queue for queue, each in zip(site.layout.counts, site.classes, strict=True) if not each.is_closed]
            yield name, Limit(site.ceiling, full, None, advice, queues=queues, highest=site.highest)


def _instability(encoding: Encoding) -> str | None:
    refusals = (f"stations.{name}: {site.refusal}" for name, site in encoding.sites.items() if site.refusal)
    return instability(encoding.stated) or next(refusals, None)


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
