"""What the traffic equations say of a network: whether it is overloaded, and how long a line can get."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eventkit_networks.description.parts import CustomerClass, Description, Station
from eventkit_networks.description.times import Time

_UNLIKELY = 1e-13
"""What `longest_line` aims at for the chance of a longer line. It is no bound, and is never reported."""
_ROUNDING = 1e-9
"""A load that is within this of 1 is meant to be 1."""
_LEAK = 1e-13
"""It makes the equations solvable where customers can never leave."""
_ENDLESS = 1e11
"""So many visits for each arrival show that only the leak lets customers out."""
_LONGEST = 10**5
"""No line is followed further."""


class _Stream(NamedTuple):
    """The customers of one class at one station."""

    rate: float
    service: Time
    patience: Time | None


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


def _stretch(station: Station) -> float:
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
        name: work[name] * _stretch(station) / min(station.servers, station.capacity)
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
        load = work[name] * _stretch(station) / min(station.servers, station.capacity) if work[name] else 0
        loses = description.fills(station) and station.when_full == "lose"
        if load >= 1 - _ROUNDING and not loses:
            remedy = "give it a capacity" if station.capacity == math.inf else "let it lose customers"
            return (
                f"stations.{name}: its load is {load:.4g}, and must be below 1, or a queue grows without bound; "
                f"add servers, send it less work, or {remedy}"
            )
    return None


def longest_line(description: Description, station: Station) -> float:
    """A number of open customers who very seldom wait together at `station`; inf if none is found.

    It is a cautious estimate and no bound, so what rests on it must watch for a longer line.
    """
    streams = _streams(description, station)
    times = [time for each in description.classes for time in (*each.arrivals.values(), *each.service.values())]
    burstiness = max(1, *(time.scv for time in times))
    patient = [each for each in streams if each.patience is None]
    longest = _longest(patient, station, burstiness, 0) if patient else 0
    if len(patient) < len(streams):
        slowest = max(max(each.patience.mean, each.patience.longest_phase) for each in streams if each.patience)
        return longest + _longest(streams, station, burstiness, 1 / slowest)
    for later in _blockers(description, station):  # a line forms here for the stations that hold it up, too
        longest += _longest(_streams(description, later), later, burstiness, 0)
    return longest


def flood(description: Description, station: Station) -> float:
    """The most that can pile up during a repair at an earlier station, and then come to `station` all at once."""
    earlier = [station.name]
    for name in earlier:
        for customers in description.classes:
            sources = [source for source, routes in customers.routing.items() if name in routes and customers.arrivals]
            earlier += [source for source in sources if source not in earlier]
    failing = [description.stations[name] for name in earlier[1:] if description.stations[name].failures]
    return sum(min(each.capacity, longest_line(description, each)) for each in failing)


def _streams(description: Description, station: Station) -> list[_Stream]:
    name = station.name
    return [
        _Stream(flows(description, each, least=False)[name], each.service[name], each.patience.get(name))
        for each in description.visitors(station)
        if each.arrivals
    ]


def _blockers(description: Description, station: Station) -> list[Station]:
    """The stations whose being full can stop the servers of `station`."""
    found = [station]
    for each in found:
        for customers in description.visitors(each):
            for name in customers.routing[each.name]:
                target = description.stations.get(name or "")
                if target and target not in found and target.when_full != "lose" and description.fills(target):
                    found.append(target)
    return found[1:]


def _longest(streams: Sequence[_Stream], station: Station, burstiness: float, impatience: float) -> float:
    """The tail of a birth and death process, made longer as the times vary more, and by the slowest phase."""
    rate = sum(each.rate for each in streams)
    if not rate:
        return 0
    mean = sum(each.rate * each.service.mean for each in streams) / rate
    scv = sum(each.rate * each.service.mean**2 * (1 + each.service.scv) for each in streams) / rate / mean**2 - 1
    slowest = max(each.service.longest_phase for each in streams)
    if station.failures:
        up, down = station.failures.up, station.failures.down
        scv += (max(up.scv, 1) + down.scv) * down.mean**2 / up.mean / mean / _stretch(station) ** 2
        slowest = max(slowest, down.longest_phase)
    servers = min(station.servers, station.capacity)
    giving_up = impatience * np.arange(1, _LONGEST)
    usual = np.log(rate / (servers / mean / _stretch(station) + giving_up))
    usual /= np.where(usual < 0, (burstiness + max(scv, 1)) / 2, 1)
    stalled = np.log(rate / np.maximum(giving_up, rate + servers / slowest))
    logarithms = np.cumsum(np.maximum(usual, stalled))
    unlikely = logarithms < np.maximum.accumulate(np.maximum(logarithms, 0)) + math.log(_UNLIKELY)
    return int(np.argmax(unlikely)) + 1 if unlikely.any() else math.inf
