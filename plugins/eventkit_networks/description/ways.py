"""The ways that customers and their pieces can take through a network."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from eventkit import InputError
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.whole import Description

Node = TypeVar("Node", bound=Hashable)

_MOST_STOPS = 10**6


class Stop(NamedTuple):
    """A class at a place. A piece is `within` forks, the outermost first, each with the number of its branch."""

    customers: str
    place: str
    within: tuple[tuple[str, int], ...] = ()


class Step(NamedTuple):
    """A way on from a stop, and its `chance`. A router's targets have equal chances, whatever its rule.

    Attributes
    ----------
    target
        None is the outside.
    routed
        The class and the station or join whose routing is taken; None on the way out of a router, or for a new piece.
    """

    target: Stop | None
    chance: float
    routed: tuple[str, str] | None = None

    @property
    def key(self) -> str:
        """The place of that routing in a file."""
        assert self.routed is not None
        return "classes.{}: routing.{}".format(*self.routed)


Ways = Mapping[Stop, list[Step]]


def ways_from(description: Description, origins: Iterable[Stop], with_zeros: bool = False) -> Ways:
    """The steps from each stop that can be reached from `origins`: also by a probability of 0, if `with_zeros`."""
    ways: dict[Stop, list[Step]] = {}
    pending = list(origins)
    for stop in pending:
        if stop not in ways:
            ways[stop] = [step for step in steps_from(description, stop) if step.chance or with_zeros]
            pending += [step.target for step in ways[stop] if step.target is not None]
        if len(ways) > _MOST_STOPS:
            raise InputError(f"the classes and their pieces can be at over {_MOST_STOPS:,} places, which is too many")
    return ways


def origins_of(classes: Iterable[CustomerClass]) -> list[Stop]:
    """The stops at which customers arrive or start."""
    return [
        Stop(each.name, place)
        for each in classes
        for place in (*each.arrivals, *each.traces, *each.initial, *each.population)
    ]


def ways_of(description: Description) -> Ways:
    """The ways of all who ever come."""
    return ways_from(description, origins_of(description.classes))


def is_joined(description: Description, stop: Stop) -> bool:
    """Whether it is a piece at its own join, where it ends."""
    return bool(stop.within) and description.forks[stop.within[-1][0]].join == stop.place


def losing_forks(description: Description, stops: Iterable[Stop]) -> set[str]:
    """The forks of which a piece at one of `stops` might be lost or give up, which can end its customer."""
    losing: set[str] = set()
    for stop in (stop for stop in stops if stop.within):
        forks = {fork for fork, _ in stop.within}
        pools = description.pools_of(stop.place, stop.customers)
        limits = {pool.name: pool.room for pool in pools if forks.isdisjoint(pool.holds)}
        if stop.place in description.stations:
            limits[stop.place] = description.stations[stop.place].capacity
        patience = description.by_name[stop.customers].patience
        if any(name in patience or limit < math.inf for name, limit in limits.items()):
            losing |= forks
    return losing


def steps_from(description: Description, stop: Stop) -> Iterator[Step]:
    """A fork has a step for each piece, and those by which its customer later leaves the join."""
    if router := description.routers.get(stop.place):
        yield from (Step(stop._replace(place=target), 1 / len(router.to)) for target in router.to)
    elif fork := description.forks.get(stop.place):
        if any(name == fork.name for name, _ in stop.within):
            raise InputError(
                f"forks.{fork.name}: a piece of the class {stop.customers!r} can come back to this fork before it has "
                f"reached its join, {fork.join}"
            )
        for branch, target in enumerate(fork.to):
            yield Step(Stop(stop.customers, target, (*stop.within, (fork.name, branch))), 1.0)
        yield from _leaving(description, stop._replace(place=fork.join))
    elif not is_joined(description, stop):
        yield from _leaving(description, stop)


def _leaving(description: Description, stop: Stop) -> Iterator[Step]:
    changes = description.by_name[stop.customers].becomes.get(stop.place, {stop.customers: 1.0})
    for name, share in changes.items():
        for place, chance in description.by_name[name].routing.get(stop.place, {None: 1.0}).items():
            target = None if place is None else Stop(name, place, stop.within)
            yield Step(target, share * chance, (name, stop.place))


def reached(starts: Iterable[Node], links: Mapping[Node, Iterable[Node]]) -> dict[Node, None]:
    """`starts`, and all that `links` lead to from them, the nearest first."""
    found = dict.fromkeys(starts)
    pending = list(found)
    for node in pending:
        for target in links.get(node, ()):
            if target not in found:
                found[target] = None
                pending.append(target)
    return found


def backwards(ways: Ways) -> dict[Stop | None, list[Stop | None]]:
    """For each stop and the outside, the stops from which a customer or a piece comes straight to it as itself."""
    sources: dict[Stop | None, list[Stop | None]] = {}
    for stop, steps in ways.items():
        for step in steps:
            if step.target is None or step.target.within == stop.within:
                sources.setdefault(step.target, []).append(stop)
    return sources


def next_places(description: Description, source: Stop) -> dict[Stop | None, None]:
    """The stops at which one who leaves `source` can next be, other than at a router. None is the outside."""
    found: dict[Stop | None, None] = {}
    pending = [source]
    for stop in pending:
        for step in steps_from(description, stop):
            if step.chance and step.target and step.target.place in description.routers:
                pending += [step.target] * (step.target not in pending)
            elif step.chance:
                found[step.target] = None
    return found
