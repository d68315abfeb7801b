"""The share of each station's servers, and of each pool's places, that a unit of traffic at a stop takes at least."""

import math
from collections import defaultdict
from collections.abc import Mapping

from eventkit_networks.description import Description, Pool, Station
from eventkit_networks.description.times import is_exponential
from eventkit_networks.description.ways import Stop, losing_forks
from eventkit_networks.traffic import Equations, flows, load_of_one

Demands = dict[str, dict[Stop, float]]
"""By station or pool. Its load is the sum over the stops of these times their rates."""


def demands_of(description: Description, equations: Equations, rates: Mapping[Stop, float]) -> Demands:
    """The demands. Any `rates` give true ones, and the nearer they are to those that follow, the tighter."""
    demands: Demands = {name: {} for name in description.stations}
    for stop in equations.ways:
        if station := description.stations.get(stop.place):
            demands[stop.place][stop] = load_of_one(description, station, stop.customers)
            demands[stop.place][stop] += _setups(description, station, stop.customers) / station.servers
    for name, pool in description.pools.items():
        demands[name] = _of_pool(description, pool, rates)
    return demands


def _setups(description: Description, station: Station, customers: str) -> float:
    """The mean time of setup before a customer of a class, where the classes in line are independent draws; else 0."""
    if station.setup is None or station.discipline != "fcfs" or station.batch:
        return 0
    name = station.name
    rates = {}
    for each in description.visitors(station):
        is_poisson = name in each.arrivals and is_exponential(each.arrivals[name]) and name not in each.groups
        if not is_poisson or each.patience or description.fills(station):
            return 0
        rates[each.name] = each.arrival_rate(name)
        if not math.isclose(rates[each.name], flows(description)[each.name, name]):  # some come from within
            return 0
    if description.pools_of(name):
        return 0
    return station.setup.mean * (1 - rates[customers] / sum(rates.values()))


def _of_pool(description: Description, pool: Pool, rates: Mapping[Stop, float]) -> dict[Stop, float]:
    """By Little's law, from the services within it.

    Of a fork's pieces only the one with the most work counts, and only if its customer is sure to wait for it.
    """
    times = {
        stop: _least_stay(description, stop)
        for stop in rates
        if stop.place in pool.holds and stop.place in description.stations and pool.counts(stop.customers)
    }
    work: dict[tuple[tuple[str, int], ...], float] = defaultdict(float)
    for stop, time in times.items():
        for depth in range(1, len(stop.within) + 1):
            work[stop.within[:depth]] += rates[stop] * time
    losing = losing_forks(description, rates)
    longest = {}
    for branch in sorted(work, key=work.__getitem__):
        fork, number = branch[-1]
        if description.forks[fork].need == len(description.forks[fork].to) and fork not in losing:
            longest[branch[:-1], fork] = number
    return {
        stop: time / pool.size
        for stop, time in times.items()
        if all(longest.get((stop.within[:depth], fork)) == number for depth, (fork, number) in enumerate(stop.within))
    }


def _least_stay(description: Description, stop: Stop) -> float:
    """The mean time of its service, or of the quickest batch that it can be in."""
    station = description.stations[stop.place]
    classes = description.visitors(station) if station.batch else [description.by_name[stop.customers]]
    return min(time.mean for each in classes for time in each.times_at(stop.place))
