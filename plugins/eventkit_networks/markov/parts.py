"""Each class at each station and pool, with the functions of the state that its measures are made of."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs

from eventkit import Queue, State
from eventkit_networks.markov.counters import total
from eventkit_networks.markov.encoding import Encoding
from eventkit_networks.markov.flows import Flows, Terms
from eventkit_networks.markov.lineages import Lineage
from eventkit_networks.markov.pooled import Preemptive
from eventkit_networks.markov.sites import Site
from eventkit_networks.markov.trail import Visit


@attrs.frozen
class Part:
    """One lineage at the station or pool `place`: its flows, and how many of it are in each condition.

    Attributes
    ----------
    servers
        Those that a share is of. With "inf", each place has one. They may be `Varying`.
    queues
        Those that add up to the number present.
    visit
        None at a pool.
    is_interrupted
        Whether one who has begun its service may have to wait again.
    """

    place: str
    lineage: Lineage
    servers: float
    flows: Flows
    queues: tuple[Queue, ...]
    waiting: Terms
    serving: Terms
    held: Terms
    visit: Visit | None
    is_interrupted: bool = False

    @property
    def present(self) -> Terms:
        return [(1.0, partial(_sum, queues=self.queues))]


def parts_of(encoding: Encoding) -> list[Part]:
    """Those at stations, in the order of their columns, and then those at pools."""
    sites = encoding.sites.values()
    parts = [_at_station(encoding, site, kind) for site in sites for kind in range(len(site.classes))]
    return parts + [part for name in encoding.gates for part in _at_pool(encoding, name)]


def _at_station(encoding: Encoding, site: Site, kind: int) -> Part:
    layout = site.layout
    name = site.classes[kind].name
    lineage = encoding.lineages[name]
    turn = next(iter(encoding.stated.by_name[lineage.origin].population), None)
    waiting, serving, held = (
        [(1.0, partial(each, kind=kind))] for each in (layout.waiting, layout.serving, layout.held)
    )
    return Part(
        site.name,
        lineage,
        site.station.on_duty if site.station.servers < math.inf else site.station.capacity,
        encoding.flows[site.name, name],
        (layout.counts[kind],),
        [*waiting],
        [*serving],
        [*held],
        Visit(site.name, name, lineage.origin, turn == site.name),
        isinstance(layout, Preemptive) and bool(kind or site.station.failures or layout.level),
    )


def _at_pool(encoding: Encoding, name: str) -> Iterator[Part]:
    pool = encoding.description.pools[name]
    lobby = encoding.gates[name].lobby
    for customers in encoding.description.users(pool):
        sites = [encoding.sites[place] for place in pool.holds if place in customers.service]
        inside = tuple(site.layout.counts[site.kind_of(customers.name)] for site in sites)
        outside = (lobby.queue,) if lobby and lobby.customers == customers.name else ()
        yield Part(
            name,
            encoding.lineages[customers.name],
            pool.size,
            encoding.flows[name, customers.name],
            inside + outside,
            waiting=[(1.0, partial(_sum, queues=outside))],
            serving=[(1.0, partial(_sum, queues=inside))],
            held=[],
            visit=None,
        )


def _sum(x: State, queues: tuple[Queue, ...]) -> Any:
    return total(x[queue] for queue in queues)
