"""A network in Ciw, from the same tables that `eventkit_networks.Network` takes.

Ciw has one order of priority for the whole network, blocks after service wherever a station is full, and has no
failures. So the tables must ask for nothing else. A router must take all who leave the stations that lead to it.
"""

import math

import ciw
import numpy as np
from scipy import optimize, special

from eventkit.extension import Fitted

_START = 1e-9
"""When the customers of a closed class come."""
_ORDERS = {"random": ciw.disciplines.SIRO, "lcfs": ciw.disciplines.LIFO}


def _law(time):
    if time is None:
        return None
    if "constant" in time:
        return ciw.dists.Deterministic(time["constant"])
    if "law" in time:
        return _named_law(**time)
    mean = time["mean"] if "mean" in time else 1 / time["rate"]
    law = Fitted(mean, time.get("scv", 1))
    if law.needed == 1:
        return ciw.dists.Exponential(1 / mean)
    rates, ending = np.zeros((2, law.needed))
    for phase, rate, ends in law.steps:
        rates[phase] += rate
        ending[phase] += rate * ends
    return _Coxian(rates.tolist(), (ending / rates).tolist())


def _named_law(law, mean=None, scv=None, **keys):
    """Ciw's own distribution, so that nothing of eventkit's draws is shared."""
    if law == "lognormal":
        variance = math.log1p(scv)
        return ciw.dists.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
    if law == "gamma":
        return ciw.dists.Gamma(1 / scv, mean * scv)
    if law == "weibull":
        power = optimize.brentq(lambda p: special.gamma(1 + 2 * p) / special.gamma(1 + p) ** 2 - 1 - scv, 0.01, 10)
        return ciw.dists.Weibull(mean / math.gamma(1 + power), 1 / power)
    if law == "normal":
        return ciw.dists.Normal(mean, mean * math.sqrt(scv))
    if law == "uniform":
        return ciw.dists.Uniform(keys["low"], keys["high"])
    if law == "triangular":
        return ciw.dists.Triangular(keys["low"], keys["mode"], keys["high"])
    return ciw.dists.Empirical(keys["values"])


def _group(chances):
    return ciw.dists.Pmf(list(range(1, len(chances) + 1)), chances)


def _routing(stations, classes, routers):
    """By class, where each station leads. All classes share a router, so that they take turns together."""
    numbers = {name: number for number, name in enumerate(stations, 1)}
    shared = {}
    for name, router in routers.items():
        targets = [numbers[target] for target in router["to"]]
        is_cycle = router["rule"] == "round-robin"
        shared[name] = ciw.routing.Cycle(targets) if is_cycle else ciw.routing.LoadBalancing(targets, "random")

    def onward(chances):
        if chances.keys() & shared.keys():
            (name,) = chances
            return shared[name]
        return ciw.routing.Probabilistic(list(numbers.values()), [float(chances.get(to, 0)) for to in stations])

    return {
        name: ciw.routing.NetworkRouting([onward(each.get("routing", {}).get(at, {})) for at in stations])
        for name, each in classes.items()
    }


def _class_changes(stations, classes):
    if not any("becomes" in each for each in classes.values()):
        return None

    def row(name, station):
        chances = classes[name].get("becomes", {}).get(station, {})
        return {other: float(chances.get(other, 0)) for other in classes} | {name: 1.0 - sum(chances.values())}

    return [{name: row(name, station) for name in classes} for station in stations]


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


def simulation(stations, classes, seed, routers=None):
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

    def groups(customers, station):
        if chances := customers.get("arrivals", {}).get(station, {}).get("group"):
            return _group(chances)
        return ciw.dists.Deterministic(customers.get("population", {}).get(station, 1))

    priorities = None
    if {"priority", "preemptive"} & set(disciplines):
        ranks = {name: rank for rank, name in enumerate(classes)}
        priorities = ranks, ["resume" if kind == "preemptive" else False for kind in disciplines]
    network = ciw.create_network(
        arrival_distributions=by_class(arrivals),
        batching_distributions=by_class(groups),
        service_distributions=by_class(lambda each, at: _law(each["service"].get(at, {"mean": 1}))),
        reneging_time_distributions=by_class(lambda each, at: _law(each.get("patience", {}).get(at))),
        routing=_routing(stations, classes, routers or {}),
        class_change_matrices=_class_changes(stations, classes),
        number_of_servers=seats,
        queue_capacities=[
            room - count if room < math.inf else room for room, count in zip(capacities, seats, strict=True)
        ],
        service_disciplines=[_ORDERS.get(kind, ciw.disciplines.FIFO) for kind in disciplines],
        ps_thresholds=[count if kind == "ps" else 1 for kind, count in zip(disciplines, servers, strict=True)],
        priority_classes=priorities,
    )
    ciw.seed(seed)
    return ciw.Simulation(network, node_class=[ciw.PSNode if kind == "ps" else ciw.Node for kind in disciplines])
