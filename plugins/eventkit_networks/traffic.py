"""The traffic equations of a network: the rate at which open customers come to each stop, and the loads that follow."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import attrs
import numpy as np

from eventkit.extension import Floats
from eventkit_networks.description import Description, Station
from eventkit_networks.description.varying import varies
from eventkit_networks.description.ways import Stop, Ways, ways_from

_LEAK = 1e-13
"""A leak that makes the equations solvable where customers can never leave."""
_ENDLESS = 1e11
"""The visits for each arrival that show that only the leak lets customers out."""
_MOST_DENSE = 500
"""Up to this many equations are solved sooner than a sparse solver is imported."""


@attrs.frozen(eq=False)
class Equations:
    """The rate at a stop is that from `outside`, and its chance of the rate at each stop that has a step to it."""

    outside: Mapping[Stop, float]
    ways: Ways

    @classmethod
    def of(cls, description: Description) -> "Equations":
        """Those that hold if nobody is lost or gives up, and if each router shares its customers equally."""
        outside = {
            Stop(each.name, place): float(each.arrival_rate(place))
            for each in description.classes
            for place in each.arrivals
        }
        return cls(outside, ways_from(description, outside))

    def solve(self) -> dict[Stop, float]:
        """The rate at each stop. It is infinite where customers pile up and never leave."""
        number = {stop: row for row, stop in enumerate(self.ways)}
        entries = [(row, row, 1 + _LEAK) for row in number.values()]
        for stop, steps in self.ways.items():
            entries += [(number[step.target], number[stop], -step.chance) for step in steps if step.target]
        outside = np.array([self.outside.get(stop, 0.0) for stop in number])
        rates = _solved(entries, outside) if entries else outside
        rates[rates > _ENDLESS * outside.sum()] = math.inf
        return dict(zip(number, rates.tolist(), strict=True))


def _solved(entries: list[tuple[int, int, float]], right: Floats) -> Floats:
    rows, columns, values = map(np.array, zip(*entries, strict=True))
    if len(right) <= _MOST_DENSE:
        matrix = np.zeros((len(right), len(right)))
        np.add.at(matrix, (rows, columns), values)
        return np.asarray(np.linalg.solve(matrix, right), float)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return np.asarray(spsolve(csc_array((values, (rows, columns))), right), float)


@lru_cache(maxsize=4)
def flows(description: Description) -> Mapping[tuple[str, str], float]:
    """By class and place, the rate at which customers from outside and their pieces come, as `Equations.of` has it."""
    found: dict[tuple[str, str], float] = defaultdict(float)
    for stop, rate in Equations.of(description).solve().items():
        found[stop.customers, stop.place] += rate
    return dict(found)


def stretch(station: Station) -> float:
    """The time that a server takes for a unit of work, with its repairs."""
    return 1 + station.failures.down.mean / station.failures.up.mean if station.failures else 1


def load_of_one(description: Description, station: Station, customers: str) -> float:
    """The load on each server of a busy `station` for each unit of a class's rate, without setups.

    A batch is then full, and its time is at least that of the quickest class.
    """
    own = description.by_name[customers]
    time = own.service[station.name].mean
    if description.crowd(station) < math.inf or station.capacity < math.inf:  # the last of its times may never apply
        time = min(each.mean for each in own.times_at(station.name))
    if station.batch:
        size = int(min(station.batch.most, station.capacity))
        time = min(each.time_of_batch(station.name, size).mean for each in description.visitors(station)) / size
    return time * stretch(station) / min(station.servers, station.capacity)


def offered_loads(description: Description) -> dict[str, float]:
    """The work for each server if nobody were lost, gave up or was held, at stations that no closed class visits."""
    rates = flows(description)
    if any(each.traces for each in description.classes):
        return {}
    loads = {}
    for name, station in description.stations.items():
        visitors = description.visitors(station)
        load = sum(rates.get((each.name, name), 0) * load_of_one(description, station, each.name) for each in visitors)
        if load and varies(station.on_duty, *(each.pace("service", name) for each in visitors)):
            speeds = [float(each.pace("service", name) * station.on_duty) for each in visitors]
            load *= station.servers / max(speeds)
        is_limited = min(station.servers, station.capacity) < math.inf
        if is_limited and math.isfinite(load) and not any(each.is_closed for each in visitors):
            loads[name] = float(load)
    return loads
