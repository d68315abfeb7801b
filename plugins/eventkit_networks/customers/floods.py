"""Starts that are far apart, from which pilots see how long a run takes to forget its own."""

import math

import numpy as np

from eventkit.extension import Ints
from eventkit_networks.customers.tables import Tables
from eventkit_networks.traffic import offered_loads

_LINES = 4
"""A flood is this many times a station's usual line, beyond its servers."""
_USUAL_WITH_PATIENCE = 0.8
"""The load that stands in for one of 1 or more, where patience or losses keep the line finite."""
_MOST = 10_000
_MOST_SINGLED_OUT = 6


def floods(tables: Tables) -> Ints:
    """The state with only the closed classes; then with every station flooded; and with each of the busiest alone."""
    description = tables.description
    classes = description.by_name
    quiet = np.array(
        [classes[name].population.get(place, 0) if name else 0 for place, name in tables.columns], np.int64
    )
    loads = offered_loads(description)
    added = {}
    for name, station in description.stations.items():
        visitors = [each for each in description.visitors(station) if (name, each.name) in tables.graph.starts]
        if not visitors or name not in loads or description.pools_of(name) or station.batch:
            continue
        load = loads[name] if loads[name] < 1 else _USUAL_WITH_PATIENCE
        busy = min(loads[name], 1) * station.servers if station.servers < math.inf else 0
        size = math.ceil(min(busy + _LINES * load / (1 - load), station.capacity, _MOST))
        row = added[name] = np.zeros_like(quiet)
        for place, each in enumerate(visitors):
            row[tables.columns[name, each.name]] = (size + place) // len(visitors)
    busiest = sorted(added, key=lambda name: -loads[name])[: _MOST_SINGLED_OUT * (len(added) > 1)]
    return quiet + np.array([0 * quiet, sum(added.values(), 0 * quiet), *(added[name] for name in busiest)])
