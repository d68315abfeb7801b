"""Loops of stations that can all be full while each waits for room at the next."""

import math
from collections.abc import Sequence

from eventkit_networks.deadlock.loops import loops, shown
from eventkit_networks.description import CustomerClass, Description
from eventkit_networks.description.ways import Stop, next_places


def among_stations(description: Description) -> str | None:
    """The warning."""
    for loop in loops(_links(description)):
        if _fits_in_pools(description, loop) and _can_fill(description, loop) and _is_stuck(description, loop):
            return (
                f"deadlock: {shown(loop)} may all fill while every server waits for room at the next, and nobody "
                'there would move again. Give one of them when_full = "lose", or no capacity'
            )
    return None


def _links(description: Description) -> dict[str, dict[str, None]]:
    """For each station that can keep customers back, the others whose being full keeps back its own."""
    stations = {name: each for name, each in description.stations.items() if not each.loses and description.fills(each)}
    links: dict[str, dict[str, None]] = {name: {} for name in stations}
    for name, station in stations.items():
        for customers in description.visitors(station):
            targets = _targets(description, customers, name)
            links[name] |= {target: None for target in targets if target in stations and target != name}
    return links


def _targets(description: Description, customers: CustomerClass, name: str) -> list[str]:
    """The places that a class goes to from the station `name`, past any routers. The outside has the empty name."""
    return [stop.place if stop else "" for stop in next_places(description, Stop(customers.name, name))]


def _fits_in_pools(description: Description, loop: Sequence[str]) -> bool:
    """Whether each pool lets in enough customers to fill those of the stations that it holds."""
    return bool(description.forks) or all(
        sum(description.stations[name].capacity for name in loop if name in pool.holds) <= pool.size
        for pool in description.pools.values()
        if pool.classes is None
    )


def _is_stuck(description: Description, loop: Sequence[str]) -> bool:
    """Whether each station can have customers who stay, and who never draw a route that is free."""
    return all(
        _stuck_classes(description, loop, place) and _patient_classes(description, loop, place) is not None
        for place in range(len(loop))
    )


def _stuck_classes(description: Description, loop: Sequence[str], place: int) -> list[CustomerClass]:
    """The classes that can occupy a server for ever. One that is served again draws its route afresh."""
    source, target = loop[place], loop[(place + 1) % len(loop)]
    found = []
    for customers in description.visitors(description.stations[source]):
        routes = _targets(description, customers, source)
        is_held = description.stations[target].when_full == "hold"
        if target in routes and (is_held or {*routes} <= {*loop}):
            found.append(customers)
    return found


def _patient_classes(description: Description, loop: Sequence[str], place: int) -> list[CustomerClass] | None:
    """The classes that can wait for ever; None if the station has places to wait in and no such class."""
    station = description.stations[loop[place]]
    found = [each for each in description.visitors(station) if station.name not in each.patience]
    return found if found or station.capacity <= station.servers else None


def _can_fill(description: Description, loop: Sequence[str]) -> bool:
    """Whether the closed classes are enough for the places that no open class can take, by a greatest flow."""
    needs = []
    for place, name in enumerate(loop):
        station = description.stations[name]
        servers = min(station.servers, station.capacity)
        needs.append((servers, _stuck_classes(description, loop, place)))
        needs.append((station.capacity - servers, _patient_classes(description, loop, place) or []))
    needs = [(size, classes) for size, classes in needs if size and all(each.size < math.inf for each in classes)]
    if not needs:
        return True
    from scipy.sparse import csr_array, lil_array
    from scipy.sparse.csgraph import maximum_flow

    closed = [each for each in description.classes if each.is_closed]
    sink = len(needs) + len(closed) + 1
    capacities = lil_array((sink + 1, sink + 1), dtype="int32")
    for node, (size, classes) in enumerate(needs, 1):
        capacities[0, node] = size
        for each in classes:
            capacities[node, len(needs) + 1 + closed.index(each)] = size
    for node, each in enumerate(closed, len(needs) + 1):
        capacities[node, sink] = each.size
    needed = sum(size for size, _ in needs)
    if needed > sum(sum(each.population.values()) for each in closed) and not description.forks:
        return False  # classes that become each other share their customers
    return bool(maximum_flow(csr_array(capacities), 0, sink).flow_value == needed)
