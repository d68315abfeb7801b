"""Loops of stations that can all be full while each waits for room at the next."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from eventkit_networks.description import CustomerClass, Description

_MOST_PATHS = 20_000
"""The most paths along which loops are sought."""


def deadlock(description: Description) -> str | None:
    """A warning that names stations which can stop each other for ever, or None if none were found.

    It goes by routes and capacities, so the order of service may keep such a loop from ever filling.
    """
    loops = filter(None, islice(_loops(_links(description)), _MOST_PATHS))
    for loop in loops:
        if _can_fill(description, loop) and _is_stuck(description, loop):
            return (
                f"deadlock: {' -> '.join([*loop, loop[0]])} may all fill while every server waits for room at the "
                'next, and nobody there would move again. Give one of them when_full = "lose", or no capacity'
            )
    return None


def _links(description: Description) -> dict[str, list[str]]:
    """For each station, the others whose being full keeps its customers back."""
    links: dict[str, dict[str, None]] = {name: {} for name in description.stations}
    for customers in description.classes:
        for source, routes in customers.routing.items():
            for target in routes:
                if target is not None and target != source and _keeps_back(description, target):
                    links[source][target] = None
    return {name: list(targets) for name, targets in links.items()}


def _keeps_back(description: Description, name: str) -> bool:
    station = description.stations[name]
    return station.when_full != "lose" and description.fills(station)


def _loops(links: Mapping[str, Sequence[str]]) -> Iterator[list[str] | None]:
    """Each simple loop once, from its first station; and None for each path that is not one."""
    order = list(links)
    for place, first in enumerate(order):
        returning = _leading_to(first, {name: links[name] for name in order[place:]})
        paths = [[first]]
        for path in paths:  # the shortest first, as they are the easiest to fill
            for target in links[path[-1]]:
                yield path if target == first else None
                if target in returning and target not in path:
                    paths.append([*path, target])


def _leading_to(goal: str, links: Mapping[str, Sequence[str]]) -> list[str]:
    found = [goal]
    for each in found:
        found += [name for name, targets in links.items() if each in targets and name not in found]
    return found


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
        routes = customers.routing[source]
        is_held = description.stations[target].when_full == "hold"
        if target in routes and (is_held or routes.keys() <= {*loop}):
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

    closed = [each for each in description.classes if each.population]
    sink = len(needs) + len(closed) + 1
    capacities = lil_array((sink + 1, sink + 1), dtype="int32")
    for node, (size, classes) in enumerate(needs, 1):
        capacities[0, node] = size
        for each in classes:
            capacities[node, len(needs) + 1 + closed.index(each)] = size
    for node, each in enumerate(closed, len(needs) + 1):
        capacities[node, sink] = each.size
    return bool(maximum_flow(csr_array(capacities), 0, sink).flow_value == sum(size for size, _ in needs))
