"""The traffic equations of a network: its flows, its loads, and whether it is overloaded."""

import math

import numpy as np

from eventkit_networks.description import CustomerClass, Description, Station

_ROUNDING = 1e-9
"""A load that is within this of 1 is meant to be 1."""
_LEAK = 1e-13
"""A leak that makes the equations solvable where customers can never leave."""
_ENDLESS = 1e11
"""The visits for each arrival that show that only the leak lets customers out."""


def flows(description: Description, customers: CustomerClass, least: bool) -> dict[str, float]:
    """The rate at which an open class comes to each station, if nobody is lost; or at `least`, with every loss."""
    names = list(customers.service)
    outside = np.zeros(len(names))
    equations = np.eye(len(names)) * (1 + _LEAK)
    for place, name in enumerate(names):
        station = description.stations[name]
        fills = description.fills(station)
        if name in customers.arrivals and not (least and fills):
            outside[place] = 1 / customers.arrivals[name].mean
        if least and (name in customers.patience or (fills and station.when_full == "lose")):
            continue
        for target, chance in customers.routing[name].items():
            if target is not None:
                equations[names.index(target), place] -= chance
    return dict(zip(names, np.linalg.solve(equations, outside).tolist(), strict=True))


def stretch(station: Station) -> float:
    """The time that a server takes for a unit of work, with its repairs."""
    return 1 + station.failures.down.mean / station.failures.up.mean if station.failures else 1


def offered_loads(description: Description) -> dict[str, float]:
    """The work for each server if nobody were lost, gave up or was held, at stations that no closed class visits."""
    work = dict.fromkeys(description.stations, 0.0)
    for customers in description.classes:
        arriving = sum(1 / time.mean for time in customers.arrivals.values())
        rates = flows(description, customers, least=False) if customers.arrivals else {}
        for name, service in customers.service.items():
            known = name in rates and rates[name] <= _ENDLESS * arriving
            work[name] += rates[name] * service.mean if known else math.nan
    return {
        name: work[name] * stretch(station) / min(station.servers, station.capacity)
        for name, station in description.stations.items()
        if 0 < min(station.servers, station.capacity) < math.inf and not math.isnan(work[name])
    }


def instability(description: Description) -> str | None:
    """The refusal, if those who can neither be lost nor give up are more than some station can serve."""
    work = dict.fromkeys(description.stations, 0.0)
    for customers in description.classes:
        if not customers.arrivals:
            continue
        arriving = sum(1 / time.mean for time in customers.arrivals.values())
        for name, rate in flows(description, customers, least=True).items():
            if rate > _ENDLESS * arriving:
                return (
                    f"classes.{customers.name}: routing.{name}: those who get here never leave the network, so it "
                    "fills without bound; let some probabilities sum to less than 1"
                )
            if name not in customers.patience:
                work[name] += rate * customers.service[name].mean
    for name, station in description.stations.items():
        load = work[name] * stretch(station) / min(station.servers, station.capacity) if work[name] else 0
        loses = description.fills(station) and station.when_full == "lose"
        if load >= 1 - _ROUNDING and not loses:
            remedy = "give it a capacity" if station.capacity == math.inf else "let it lose customers"
            return (
                f"stations.{name}: its load is {load:.4g}, and must be below 1, or a queue grows without bound; "
                f"add servers, send it less work, or {remedy}"
            )
    return None
