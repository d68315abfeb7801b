"""How long a line can get, which sets the first ceiling of one whose order is kept."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eventkit.extension import Law
from eventkit_networks.description import Description, Station
from eventkit_networks.description.ways import Stop, next_places, reached
from eventkit_networks.markov.phases import phased
from eventkit_networks.traffic import flows, stretch

_UNLIKELY = 1e-13
"""The target of `longest_line` for the chance of a longer line. It is no bound, and is never reported."""
_LONGEST = (10**3, 10**5)
"""How far a line is followed at first, and at most."""


class _Stream(NamedTuple):
    """The customers of one class at one station."""

    rate: float
    service: Law
    patience: Law | None


@lru_cache(maxsize=1024)
def longest_line(description: Description, station: Station) -> float:
    """A number of open customers who very seldom wait together at `station`; inf if none is found.

    It is a cautious estimate and no bound, so what rests on it must watch for a longer line.
    """
    streams = _streams(description, station)
    burstiness = _burstiness(description)
    patient = [each for each in streams if each.patience is None]
    longest = _longest(patient, station, burstiness, 0) if patient else 0
    if len(patient) < len(streams):
        slowest = max(max(each.patience.mean, phased(each.patience).longest_phase) for each in streams if each.patience)
        return longest + _longest(streams, station, burstiness, 1 / slowest)
    for later in _blockers(description, station):  # a line forms here for the stations that hold it up, too
        longest += _longest(_streams(description, later), later, burstiness, 0)
    return longest


@lru_cache(maxsize=1)
def _burstiness(description: Description) -> float:
    times = [time for each in description.classes for time in (*each.arrivals.values(), *each.service.values())]
    sizes = [size for each in description.classes for group in each.groups.values() for size in group]
    return max(sizes, default=1) * max(1, *(time.scv for time in times))


def flood(description: Description, station: Station) -> float:
    """The most that can pile up during a repair at an earlier station, and then come to `station` all at once."""
    if not any(each.failures for each in description.stations.values()):
        return 0
    sources: dict[str, list[str]] = {}
    for customers in description.classes:
        for source, targets in customers.itinerary.items() if not customers.is_closed else ():
            for target in targets:
                sources.setdefault(target, []).append(source)
    earlier = [description.stations.get(name) for name in reached([station.name], sources)]
    failing = [each for each in earlier[1:] if each and each.failures]
    return sum(min(each.capacity, longest_line(description, each)) for each in failing)


def _streams(description: Description, station: Station) -> list[_Stream]:
    name = station.name
    return [
        _Stream(flows(description).get((each.name, name), 0), each.service[name], each.patience.get(name))
        for each in description.visitors(station)
        if not each.is_closed
    ]


def _blockers(description: Description, station: Station) -> list[Station]:
    """The stations whose being full can stop the servers of `station`."""
    found = [station]
    for each in found:
        for customers in description.visitors(each):
            for stop in filter(None, next_places(description, Stop(customers.name, each.name))):
                target = description.stations[stop.place]
                if target not in found and not target.loses and description.fills(target):
                    found.append(target)
    return found[1:]


def _longest(streams: Sequence[_Stream], station: Station, burstiness: float, impatience: float) -> float:
    """The tail of a birth and death process, made longer as the times vary more, and by the slowest phase."""
    rate = sum(each.rate for each in streams)
    if not rate:
        return 0
    mean = sum(each.rate * each.service.mean for each in streams) / rate
    scv = sum(each.rate * each.service.mean**2 * (1 + each.service.scv) for each in streams) / rate / mean**2 - 1
    slowest = max(phased(each.service).longest_phase for each in streams)
    if station.failures:
        up, down = station.failures.up, station.failures.down
        scv += (max(up.scv, 1) + down.scv) * down.mean**2 / up.mean / mean / stretch(station) ** 2
        slowest = max(slowest, phased(down).longest_phase)
    servers = min(station.servers, station.capacity)
    for longest in _LONGEST:
        giving_up = impatience * np.arange(1, longest)
        usual = np.log(rate / (servers / mean / stretch(station) + giving_up))
        usual /= np.where(usual < 0, (burstiness + max(scv, 1)) / 2, 1)
        stalled = np.log(rate / np.maximum(giving_up, rate + servers / slowest))
        logarithms = np.cumsum(np.maximum(usual, stalled))
        unlikely = logarithms < np.maximum.accumulate(np.maximum(logarithms, 0)) + math.log(_UNLIKELY)
        if unlikely.any():
            return int(np.argmax(unlikely)) + 1
    return math.inf
