"""A network without a timetable that is no busier, over a whole period, than one that has it."""

import math
from collections.abc import Mapping
from typing import TypeVar

import attrs
import numpy as np

from eventkit.extension import Law
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.times import is_exponential
from eventkit_networks.description.varying import by_row, varies

Key = TypeVar("Key")


def at_best(description: Description) -> Description:
    """It has the mean arrivals, the least chance of each route, and the most that each station can do in a period."""
    stations = {name: _station(description, each) for name, each in description.stations.items()}
    return attrs.evolve(description, stations=stations, classes=tuple(map(_class, description.classes)))


def _class(customers: CustomerClass) -> CustomerClass:
    routing = {place: _least(chances) for place, chances in customers.routing.items()}
    becomes = {place: _least(chances) for place, chances in customers.becomes.items()}
    return attrs.evolve(customers, routing=routing, becomes=becomes)


def _least(chances: Mapping[Key, float]) -> dict[Key, float]:
    return {outcome: float(np.min(by_row(chance))) for outcome, chance in chances.items()}


def _station(description: Description, station: Station) -> Station:
    """Its servers become those that would do as much at the pace 1. Setups, and failures that vary, are left out."""
    timetable = description.timetable
    assert timetable is not None and timetable.repeat
    visitors = description.visitors(station)
    speeds = np.zeros(len(timetable))
    for each in visitors:
        speeds = np.maximum(speeds, by_row(each.pace("service", station.name)))
    servers = station.servers
    if visitors and servers < math.inf:
        on_duty = np.broadcast_to(by_row(station.on_duty), len(timetable))
        falls = np.maximum(np.roll(on_duty, 1) - on_duty, 0).sum()
        overtime = falls * _overtime(station, visitors) / timetable.repeat if falls else 0
        servers = float(min(on_duty * speeds @ timetable.shares + overtime, servers * speeds @ timetable.shares))
    is_paced = any(varies(each.pace("service", station.name)) for each in visitors)
    times = {} if is_paced or varies(*station.paces.values()) else station.times
    return attrs.evolve(station, servers=servers, times=times, setup=None)


def _overtime(station: Station, visitors: list[CustomerClass]) -> float:
    """The most work that a server does on average after its shift has ended."""
    if station.interrupts or station.rule.shares:
        return 0
    times = [time for each in visitors for time in each.times_at(station.name)]
    repairs = station.failures.down.mean / station.failures.up.mean if station.failures else 0
    stoppages = [station.failures.down] if station.failures else []
    return max(map(_rest, times)) * (1 + repairs) + sum(map(_rest, stoppages))


def _rest(time: Law) -> float:
    """A bound on the mean of what is left of the time in progress, at any moment of a series of them (Lorden, 1970)."""
    return time.mean if is_exponential(time) else time.mean * (1 + time.scv)
