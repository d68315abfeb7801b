"""What a network's chain would cost, from the list of its queues and events.

The figures are fitted to `estimate` on a dozen networks, and are good to a factor of about five.
"""

import math
from collections.abc import Mapping
from typing import Any, cast

from eventkit.extension import Law
from eventkit_networks.markov.encoding import Encoding
from eventkit_networks.markov.events import Age, Arrival, Finish, GiveUp, Jump, Tick
from eventkit_networks.markov.layout import Layout
from eventkit_networks.markov.seated import Seated
from eventkit_networks.markov.sites import Site
from eventkit_networks.traffic import flows

_NANOSECONDS = 1e9
_LEAST_SECONDS = 0.4
_SLOT_SECONDS = 0.02
"""Tracing and compiling one event for one counter of its station. Stations of the same build share that."""
_WORD_SECONDS = 1.0
"""The same for one word of an ordered line, whose digits take far more code."""
_STATION_SECONDS = 5e-3
"""The measures of one station."""
_PAIR_SERVICES = 6e4
_PAIR_NANOSECONDS = 8e5
"""For each pair of stations, the services in a large network's pilots and shortest run; and how long those of a back
end that follows customers take, whose runs meet sooner. Only the excess counts against the chain."""
_SLOT_NANOSECONDS = 0.02
"""A step of runs in lanes, for each event and counter."""
_STEP_NANOSECONDS = 10
_WORD_NANOSECONDS = 3
"""A step that applies only its own event, and what each word of the longest line adds to that."""
_TAIL = 30
"""The customers beyond twice their mean that the ceiling of an unbounded queue allows for."""
_SINGLE = (Age, Arrival, Jump, Tick)
"""The events whose rates do not grow with the servers."""


def cost_of(encoding: Encoding) -> tuple[float, float]:
    """The seconds to build and compile it, and the nanoseconds that its runs take for each service."""
    sites = encoding.sites.values()
    if any(site.refusal for site in sites):
        return math.inf, math.inf
    by_queue = {site.layout.counts[0]: site for site in sites}
    slots = dict.fromkeys(sites, 0)
    busy = {site: _most_busy(encoding, site) for site in sites}
    steps = 0.0
    for timed in encoding.events:
        layout = _station_of(timed.event)
        site = by_queue[layout.counts[0]] if layout else None
        if site:
            slots[site] += _counters(site)
        steps += cast(float, timed.rate) * (busy[site] if site and not isinstance(timed.event, _SINGLE) else 1)
    builds = {(site.layout.servers, site.layout.capacities, slots[site], _words(site)) for site in sites}
    choices = sum(len(router.to) ** 2 for router in encoding.description.routers.values())
    seconds = _LEAST_SECONDS + _SLOT_SECONDS * choices + _STATION_SECONDS * len(sites)
    seconds += sum(_SLOT_SECONDS * count + _WORD_SECONDS * words for *_, count, words in builds)
    longest = max(map(_words, sites), default=0)
    step = min(_SLOT_NANOSECONDS * (sum(slots.values()) + choices), _STEP_NANOSECONDS) + _WORD_NANOSECONDS * longest
    services = sum(_services(encoding, site) for site in sites)
    service = step * steps / services if services else step
    seconds += len(sites) ** 2 * max(_PAIR_SERVICES * service - _PAIR_NANOSECONDS, 0) / _NANOSECONDS
    return seconds, service


def _station_of(event: Any) -> Layout | None:
    if isinstance(event, Finish | GiveUp):
        return event.chain.stations[0]
    return event.route.target if isinstance(event, Arrival) else getattr(event, "station", None)


def _words(site: Site) -> int:
    orders = site.layout.orders if isinstance(site.layout, Seated) else ()
    return len({word for order in orders if order for word in order.line.words})


def _counters(site: Site) -> int:
    return len(site.layout.counts) + len(site.layout.cells.queues) + _words(site)


def _services(encoding: Encoding, site: Site) -> float:
    """A rough rate of its services: what comes to it, or half of what it can do for a closed class."""
    rates = flows(encoding.description)
    mean = sum(each.service[site.name].mean for each in site.classes) / len(site.classes)
    most = site.most_busy / mean
    if any(each.is_closed for each in site.classes):
        return min(most / 2, *(each.size / _round(each.service) for each in site.classes))
    return min(most, sum(rates.get((each.name, site.name), 0) for each in site.classes))


def _round(service: Mapping[str, Law]) -> float:
    return sum(time.mean for time in service.values())


def _most_busy(encoding: Encoding, site: Site) -> float:
    """Its events are drawn as if this many servers were at work on each."""
    mean = max(each.service[site.name].mean for each in site.classes)
    return min(site.most_busy, 2 * _services(encoding, site) * mean + _TAIL)
