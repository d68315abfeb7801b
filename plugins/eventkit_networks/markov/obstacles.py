"""The parts of a network that no chain is made of."""

from collections.abc import Iterator

from eventkit import InputError
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.markov.phases import require_phases

_DISCIPLINES = ("fcfs", "priority", "preemptive", "ps", "random")


def require_chain(description: Description) -> None:
    """Raise an `InputError` that names the first such part, by its place in the file."""
    for obstacle in _obstacles(description):
        raise InputError(obstacle)
    require_phases(description)


def _obstacles(description: Description) -> Iterator[str]:
    used = {place for each in description.classes for place in each.places}
    for name in used.intersection(description.forks):
        yield f"forks.{name}: a chain does not keep which pieces belong together"
    for name in used.intersection(description.routers):
        yield f"routers.{name}: a chain has no routers"
    for name in description.pools:
        yield f"pools.{name}: a chain has no pools"
    for name, station in description.stations.items():
        if name in used:
            yield from (f"stations.{name}: {each}" for each in _of_station(description, station))
    for customers in description.classes:
        yield from (f"classes.{customers.name}: {each}" for each in _of_class(description, customers))


def _of_station(description: Description, station: Station) -> Iterator[str]:
    visitors = description.visitors(station)
    if station.discipline not in _DISCIPLINES:
        yield f'discipline: a chain does not keep what "{station.discipline}" goes by'
    if station.batch:
        yield "batch: a chain does not keep who is in which batch"
    if station.setup and len(visitors) > 1:
        yield "setup: a chain does not keep the last class of each server"
    if len({station.weights.get(each.name, 1) for each in visitors}) > 1:
        yield "weights: a chain shares the servers only equally"
    if station.when_full == "displace" and description.fills(station) and len(visitors) > 1:
        yield "when_full: a chain does not keep who came last, whom another would displace"


def _of_class(description: Description, customers: CustomerClass) -> Iterator[str]:
    for place in customers.traces:
        yield f"arrivals.{place}: a trace is replayed, and a chain draws its arrivals"
    for key in ("groups", "becomes", "initial"):
        for place in getattr(customers, key):
            yield f"{key}.{place}: a chain has none"
