"""A network in Ciw, from the same tables that `eventkit_networks.Network` takes.

Ciw has one order of priority for the whole network, blocks after service wherever a station is full, and has no
failures. So the tables must ask for nothing else.
"""

import math

import ciw
import numpy as np

from eventkit.extension import Fitted

_START = 1e-9
"""When the customers of a closed class come."""


def _law(time):
    if time is None:
        return None
    mean = time["mean"] if "mean" in time else 1 / time["rate"]
    law = Fitted(mean, time.get("scv", 1))
    if law.needed == 1:
        return ciw.dists.Exponential(1 / mean)
    rates, ending = np.zeros((2, law.needed))
    for phase, rate, ends in law.steps:
        rates[phase] += rate
        ending[phase] += rate * ends
    return _Coxian(rates.tolist(), (ending / rates).tolist())


class _Coxian(ciw.dists.Distribution):
    def __init__(self, rates, ending):
        self.phases = list(zip(rates, ending, strict=True))

    def sample(self, t=None, ind=None):
        total = 0.0
        for rate, ending in self.phases:
            total += ciw.rng.exponential(1 / rate)
            if ciw.rng.random() < ending:
                break
        return total


def simulation(stations, classes, seed):
    """A `ciw.Simulation` whose nodes are the stations in order."""
    disciplines = [station.get("discipline", "fcfs") for station in stations.values()]
    servers = [float(station.get("servers", 1)) for station in stations.values()]
    servers = [int(each) if each < math.inf else each for each in servers]
    capacities = [station.get("capacity", math.inf) for station in stations.values()]
    # A node of Ciw's that shares its processors takes `number_of_servers` customers, and has `ps_thresholds` of them.
    seats = [
        room if kind == "ps" else count for kind, room, count in zip(disciplines, capacities, servers, strict=True)
    ]

    def by_class(make):
        return {name: [make(customers, station) for station in stations] for name, customers in classes.items()}

    def arrivals(customers, station):
        if station in customers.get("population", {}):
            return ciw.dists.Sequential([_START, math.inf])
        return _law(customers.get("arrivals", {}).get(station))

    priorities = None
    if {"priority", "preemptive"} & set(disciplines):
        ranks = {name: rank for rank, name in enumerate(classes)}
        priorities = ranks, ["resume" if kind == "preemptive" else False for kind in disciplines]
    network = ciw.create_network(
        arrival_distributions=by_class(arrivals),
        batching_distributions=by_class(
            lambda each, at: ciw.dists.Deterministic(each.get("population", {}).get(at, 1))
        ),
        service_distributions=by_class(lambda each, at: _law(each["service"].get(at, {"mean": 1}))),
        reneging_time_distributions=by_class(lambda each, at: _law(each.get("patience", {}).get(at))),
        routing=by_class(lambda each, at: [float(each.get("routing", {}).get(at, {}).get(to, 0)) for to in stations]),
        number_of_servers=seats,
        queue_capacities=[
            room - count if room < math.inf else room for room, count in zip(capacities, seats, strict=True)
        ],
        service_disciplines=[
            ciw.disciplines.SIRO if kind == "random" else ciw.disciplines.FIFO for kind in disciplines
        ],
        ps_thresholds=[count if kind == "ps" else 1 for kind, count in zip(disciplines, servers, strict=True)],
        priority_classes=priorities,
    )
    ciw.seed(seed)
    return ciw.Simulation(network, node_class=[ciw.PSNode if kind == "ps" else ciw.Node for kind in disciplines])
