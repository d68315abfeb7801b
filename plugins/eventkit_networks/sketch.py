"""A network as `eventkit.draw` shows it."""

import math

from eventkit.extension import Sketch
from eventkit_networks.description import Description, Station
from eventkit_networks.traffic import offered_loads


def sketch_of(description: Description) -> Sketch:
    routes: list[tuple[str | None, str | None, str]] = []
    for customers in description.classes:
        who = f"{customers.name} " if len(description.classes) > 1 else ""
        routes += [(None, name, f"{who}rate {1 / time.mean:.3g}") for name, time in customers.arrivals.items()]
        for source, targets in customers.routing.items():
            for target, chance in targets.items():
                share = f"{100 * chance:.3g}%" if chance < 1 else ""
                routes.append((source, target, f"{who}{share}{' done' if target is None and share else ''}".strip()))
        routes += [(name, None, "impatient") for name in customers.patience]
    stations = {name: _described(station) for name, station in description.stations.items()}
    return Sketch(stations, routes, offered_loads(description))


def _described(station: Station) -> str:
    servers = "1 server" if station.servers == 1 else f"{station.servers:,.0f} servers"
    return servers if station.capacity == math.inf else f"{servers}, room {station.capacity:,.0f}"
