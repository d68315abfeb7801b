"""Settings of a network that can have no effect, which their author is unlikely to have meant.

A rate, a population or a probability of 0 is taken as meant, so what follows from one gets no note.
"""

import math
from collections.abc import Iterator
from functools import partial

from eventkit.extension import Fitted, Law
from eventkit_networks.description import CustomerClass, Description, Pool, Station

_LEAST_WAITING = {"preemptive": 1, "priority": 2, "random": 2, "lcfs": 2, "shortest": 2, "srpt": 1}
"""How many must be able to wait together for a discipline to have a choice to make."""
_NOBODY = "no class ever comes here; give one arrivals here, or a routing that leads here"


def without_effect(description: Description) -> Iterator[str]:
    """A note for each, with its place."""
    for name, station in description.stations.items():
        for note in _of_station(description, station):
            yield f"stations.{name}: {note}"
    for name in (*description.routers, *description.forks, *description.pools):
        for note in _of_node(description, name):
            yield f"{description.kind_of(name)}s.{name}: {note}"
    for customers in description.classes:
        for note in _of_class(description, customers):
            yield f"classes.{customers.name}: {note}"


def _is_expected(description: Description, name: str) -> bool:
    """Whether a class has the place `name` on its itinerary, or a place of the pool `name`."""
    places = description.pools[name].holds if name in description.pools else [name]
    return any(place in each.itinerary for each in description.classes for place in places)


def _of_node(description: Description, name: str) -> Iterator[str]:
    pool = description.pools.get(name)
    if not _is_expected(description, name):
        yield _NOBODY
    elif pool and 0 < description.crowds[name] <= pool.size and pool.room < math.inf:
        yield "room has no effect, as there is a place for everybody"


def _can_wait_for(description: Description, pool: Pool) -> bool:
    return pool.room > 0 and pool.size < description.crowds[pool.name]


def _of_station(description: Description, station: Station) -> Iterator[str]:
    expected = [each for each in description.classes if station.name in each.itinerary]
    if not expected:
        yield _NOBODY
    elif expected == description.visitors(station):
        yield from _of_discipline(description, station)
        yield from _of_when_full(description, station)
        if len(expected) == 1:
            for key in filter(partial(getattr, station), ("setup", "weights")):
                yield f"{key} can have no effect, as only one class comes here"
    if station.interrupts and description.timetable is None:
        yield "shift_end has no effect, as there is no timetable by which its servers could fall"
    if station.down_per_busy and station.failures is None:
        yield (
            f'failures delay nobody, as a "{station.discipline}" station replaces a server that fails, and it has '
            'infinitely many; give it a number of servers, or make it "fcfs"'
        )
    for key, time in sorted(station.times.items(), reverse=True):
        yield from _of_time(f"failures.{key}", time)


def _most_waiting(description: Description, station: Station) -> float:
    room = min(station.capacity, description.crowd(station))
    if station.batch or (station.rule.preempts and station.failures):
        return room
    return room - station.fewest if station.fewest < room else 0


def _of_discipline(description: Description, station: Station) -> Iterator[str]:
    discipline = station.discipline
    waiting = _most_waiting(description, station)
    outcome = "nobody is ever preempted" if discipline == "preemptive" else f'"{discipline}" has no effect'
    if waiting < _LEAST_WAITING.get(discipline, 0):
        cause = "at most one can wait" if waiting else "there is a server for everybody who enters"
        if description.fills(station) and station.when_full != "displace":
            cause += ", and one who finds it full displaces nobody; give it a greater capacity"
        yield f"{outcome}, as {cause}"
    elif discipline in ("priority", "preemptive") and len(description.visitors(station)) == 1 and not station.failures:
        yield f"{outcome}, as only one class comes here"


def _of_when_full(description: Description, station: Station) -> Iterator[str]:
    if station.when_full == "lose":
        return
    setting = f'when_full = "{station.when_full}" has no effect'
    sources = {
        source for each in description.classes for source, ends in each.itinerary.items() if station.name in ends
    }
    if station.capacity == math.inf:
        yield f"{setting}, as it has no capacity; the key belongs to the station that is full, not to the one before"
    elif station.when_full == "displace":
        if len(description.visitors(station)) == 1:
            yield f"{setting}, as only one class comes here"
    elif description.fills(station) and sources <= {station.name}:
        yield f"{setting}, as nobody comes from another station, and one from outside who finds it full is always lost"


def _of_class(description: Description, customers: CustomerClass) -> Iterator[str]:
    for name, unused in customers.unused.items():
        keys = [f"{key}.{name}" for key in unused]
        if _is_expected(description, name):
            yield f"{' and '.join(keys)} can have no effect, as no routing of this class leads to {name}"
    for name in customers.patience:
        if name in description.pools and not _can_wait_for(description, description.pools[name]):
            yield f"patience.{name} has no effect, as nobody can wait for that pool"
        elif name in description.stations and not _most_waiting(description, description.stations[name]):
            yield f"patience.{name} has no effect, as there is a server for everybody who enters"
    for key, time in customers.times.items():
        yield from _of_time(key, time)


def _of_time(place: str, time: Law) -> Iterator[str]:
    if isinstance(time, Fitted) and time.stated_scv is None and time.phases not in (None, 1):
        yield f'{place}: phases is only a limit, so this time is exponential; for k equal phases write scv = "1/k"'
