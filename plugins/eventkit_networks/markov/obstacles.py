"""The parts of a network that no chain is made of."""

from collections.abc import Iterator, Sequence

from eventkit import InputError
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.times import is_exponential
from eventkit_networks.description.varying import varies
from eventkit_networks.markov.phases import require_phases

_DISCIPLINES = ("fcfs", "priority", "preemptive", "ps", "random")
_MOST_TARGETS = 64
"""Of one router, or of those behind it together. Each is an event, which may read them all."""
_LARGEST_GROUP = 32
"""Its event takes in its customers one by one."""


def require_chain(description: Description) -> None:
    """Raise an `InputError` that names the first such part, by its place in the file."""
    for obstacle in _obstacles(description):
        raise InputError(obstacle)
    require_phases(description)


def _obstacles(description: Description) -> Iterator[str]:
    used = {place for each in description.classes for place in each.places}
    for name in filter(used.__contains__, description.forks):
        yield f"forks.{name}: a chain does not keep which pieces belong together"
    for name in filter(used.__contains__, description.routers):
        if _ways_through(description, name) > _MOST_TARGETS:
            yield f"routers.{name}: a chain can choose among at most {_MOST_TARGETS} stations"
        if description.routers[name].rule == "fastest":
            yield f'routers.{name}: rule: a chain has no rule "fastest"'
    for name, pool in description.pools.items():
        if pool.classes is not None:
            yield f"pools.{name}: classes: a chain's pool counts every class"
    for name in filter(used.__contains__, description.stations):
        yield from (f"stations.{name}: {each}" for each in _of_station(description, description.stations[name]))
    for customers in description.classes:
        yield from (f"classes.{customers.name}: {each}" for each in _of_class(description, customers))


def _ways_through(description: Description, name: str, most: int = _MOST_TARGETS) -> int:
    """The ways from the place `name` to a station, as far as they are not over `most`."""
    if name not in description.routers:
        return 1
    ways = 0
    for target in description.routers[name].to:
        ways += _ways_through(description, target, most - ways) if ways <= most else 0
    return ways


def _of_station(description: Description, station: Station) -> Iterator[str]:
    visitors = description.visitors(station)
    if station.discipline not in _DISCIPLINES:
        yield f'discipline: a chain does not keep the order that "{station.discipline}" serves in'
    if station.batch:
        yield "batch: a chain does not keep who is in which batch"
    if station.setup and len(visitors) > 1:
        yield "setup: a chain does not keep the last class of each server"
    if len({station.weights.get(each.name, 1) for each in visitors}) > 1:
        yield "weights: a chain shares the servers only equally"
    ranks = [description.rank(station, each.name) for each in visitors]
    if ranks != sorted(set(ranks)):
        yield "priorities: a chain gives each class a priority of its own, in the order of the classes"
    if station.when_full == "displace" and description.fills(station) and len(visitors) > 1:
        yield "when_full: a chain does not keep who came last, whom another would displace"
    if varies(station.on_duty) and not station.rule.shares:
        yield from _of_shifts(station, visitors)


def _of_shifts(station: Station, visitors: Sequence[CustomerClass]) -> Iterator[str]:
    """Of a station whose servers follow the timetable, and are not shared."""
    is_mixed = len(visitors) > 1
    if station.rule.preempts:
        if not station.interrupts and (is_mixed or station.failures):
            yield 'servers: a chain does not keep whom a preemptive server stays on for; write shift_end = "interrupt"'
    elif station.interrupts:
        if is_mixed or station.failures or _needs_order(station, visitors[0]):
            yield "shift_end: a chain does not keep who started last, and would be interrupted"
    elif is_mixed and station.discipline == "random":
        yield "servers: a chain cannot draw the classes that several servers take as they come on duty"


def _needs_order(station: Station, customers: CustomerClass) -> bool:
    """Whether it matters whom a station of one class interrupts, and that may not be the last to have come."""
    patience = customers.patience.get(station.name)
    is_shuffled = station.discipline == "random" and not is_exponential(customers.service[station.name])
    return is_shuffled or not (patience is None or is_exponential(patience))


def _of_class(description: Description, customers: CustomerClass) -> Iterator[str]:
    for place in customers.traces:
        yield f"arrivals.{place}: a trace is replayed, and a chain draws its arrivals"
    for place in customers.bursts:
        yield f"arrivals.{place}: a chain takes gaps that are independent of each other"
    for place in customers.batch_service:
        yield f"service.{place}: a chain does not keep how many were there when a service started"
    for place, sizes in customers.groups.items():
        if place in description.routers:
            yield f"arrivals.{place}: group: a chain makes one choice of a router at a time"
        if max(sizes) > _LARGEST_GROUP:
            yield f"arrivals.{place}: group: a chain takes at most {_LARGEST_GROUP} at once"
    for place in customers.initial:
        if place in description.routers:
            yield f"initial.{place}: a chain starts in one state, and a router may choose at random"
        if not customers.arrivals:
            yield f"initial.{place}: a chain measures a class by its arrivals, and this one has none"
