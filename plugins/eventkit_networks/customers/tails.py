"""Which of a network's times are tested for a tail that is too heavy for an interval."""

import math

from eventkit import extension
from eventkit.extension import Doubt, Law
from eventkit_networks.description import Description, Station


def tail_doubts(description: Description) -> list[Doubt]:
    """A long time holds up a line without a limit behind it, unless the station shares or preempts it, or has none."""
    laws: dict[bool, dict[str, Law]] = {False: {}, True: {}}
    for each in description.classes:
        laws[False] |= {f"classes.{each.name}.arrivals.{place}": law for place, law in each.arrivals.items()}
        for name, law in each.service.items():
            station = description.stations[name]
            is_passed = station.rule.shares or (station.rule.preempts and station.rule.order[0] in ("left", "-arrival"))
            laws[_has_long_line(description, station) and not is_passed][f"classes.{each.name}.service.{name}"] = law
    for name, station in description.stations.items():
        stoppages = {"setup": station.setup, "failures.down": station.failures and station.failures.down}
        for key, stoppage in stoppages.items():
            if stoppage and description.visitors(station):
                laws[_has_long_line(description, station)][f"stations.{name}.{key}"] = stoppage
    return [doubt for waits, named in laws.items() for doubt in extension.heavy_tail(named, waits)]


def _has_long_line(description: Description, station: Station) -> bool:
    """Whether any number can come to wait, here or at the stations that it holds up."""
    is_bounded = station.loses and station.capacity < math.inf
    visitors = description.visitors(station)
    stays = any(not each.is_closed and station.name not in each.patience for each in visitors)
    return station.servers < math.inf and stays and not is_bounded
