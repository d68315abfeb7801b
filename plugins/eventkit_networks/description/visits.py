"""Cutting each stated class down to the places that its customers come to."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TypeVar

import attrs

from eventkit import InputError
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.ways import Stop, Ways, losing_forks, origins_of, ways_from
from eventkit_networks.description.whole import Description

Key = TypeVar("Key")
Value = TypeVar("Value")


def as_visited(stated: Description) -> Description:
    """`stated` without what no customer meets, and with the sizes of its classes and its crowds."""
    started = attrs.evolve(stated, classes=tuple(map(_without_zeros, stated.classes)))
    ways = ways_from(stated, _origins(started.classes))
    _require_services(started, ways)
    possible = ways_from(stated, origins_of(stated.classes), with_zeros=True)
    rounds = {each.name: ways_from(stated, _origins([each])) for each in started.classes if each.population}
    opened = ways_from(stated, _origins([each for each in started.classes if not each.population]))
    sizes = _sizes(stated, rounds, opened)
    actual, expected = _Presence.of(ways), _Presence.of(possible)
    classes = []
    for each in started.classes:
        if not (expected.comes[each.name] or expected.leaves[each.name]):
            raise InputError(
                f"classes.{each.name}: give either arrivals, for an open class, or a population, for a closed one"
            )
        classes.append(_cut(stated, each, sizes.get(each.name, math.inf), actual, expected))
    return attrs.evolve(stated, classes=tuple(classes), crowds=_crowds(stated, rounds, opened))


def _without_zeros(stated: CustomerClass) -> CustomerClass:
    """A place of a closed class where nobody starts is kept, since the first is where its rounds are counted."""
    return attrs.evolve(
        stated,
        arrivals={place: time for place, time in stated.arrivals.items() if time.mean < math.inf},
        population=stated.population if stated.is_closed else {},
        initial=_positive(stated.initial),
    )


def _positive(numbers: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: number for key, number in numbers.items() if number}


def _origins(classes: Collection[CustomerClass]) -> list[Stop]:
    """The stops at which customers arrive or start, without those at which none of a closed class do."""
    return origins_of(attrs.evolve(each, population=_positive(each.population) or each.population) for each in classes)


def _require_services(description: Description, ways: Ways) -> None:
    """Refuse the first stop at a station that has no time for its class, by the key that leads there."""
    for stop in ways:
        customers = description.by_name[stop.customers]
        if stop.place in description.stations and stop.place not in customers.service:
            raise InputError(
                f"classes.{stop.customers}: {_key_to(description, ways, stop)}: it sends the class to {stop.place}, "
                f"where it has no service time; add service.{stop.place} = {{ mean = ... }}"
            )


def _key_to(description: Description, ways: Ways, stop: Stop) -> str:
    customers = description.by_name[stop.customers]
    if stop in _origins([customers]):
        arrives = stop.place in customers.arrivals or stop.place in customers.traces
        return f"arrivals.{stop.place}" if arrives else "population" if customers.population else "initial"
    source, step = next((source, step) for source, steps in ways.items() for step in steps if step.target == stop)
    return f"routing.{step.routed[1]}" if step.routed else f"{description.kind_of(source.place)}s.{source.place}"


@attrs.frozen
class _Presence:
    """By class: the places that it `comes` to, each with the next; and those that customers leave as that class."""

    comes: dict[str, dict[str, dict[str, None]]]
    leaves: dict[str, set[str]]

    @classmethod
    def of(cls, ways: Ways) -> "_Presence":
        found = cls(defaultdict(dict), defaultdict(set))
        for stop, steps in ways.items():
            found.comes[stop.customers].setdefault(stop.place, {})
            for step in steps:
                source = step.routed[1] if step.routed else stop.place
                onward = found.comes[stop.customers].setdefault(source, {})
                if step.target is not None:
                    onward[step.target.place] = None
                if step.routed:
                    found.leaves[step.routed[0]].add(source)
        return found


def _cut(
    network: Description, stated: CustomerClass, size: float, actual: _Presence, expected: _Presence
) -> CustomerClass:
    name = stated.name
    places = actual.comes[name]
    waits_at = _with_pools(network, name, places)
    changes = {place: _positive(each) for place, each in stated.becomes.items() if place in places}
    left = [place for place in network.places if place in actual.leaves[name]]
    return attrs.evolve(
        stated,
        size=size,
        groups=_at(stated.groups, {*stated.arrivals, *stated.traces}),
        population=_at(stated.population, places),
        service={station: stated.service[station] for station in network.stations if station in places},
        batch_service=_at(stated.batch_service, places),
        patience={place: time for place, time in _at(stated.patience, waits_at).items() if time.mean < math.inf},
        becomes={place: each for place, each in changes.items() if each.keys() != {name}},
        routing={place: _positive(stated.routing.get(place, {None: 1.0})) for place in left},
        itinerary={place: tuple(onward) for place, onward in expected.comes[name].items()},
        places=frozenset(places),
        unused=_unused(stated, _with_pools(network, name, expected.comes[name]), expected.leaves[name]),
    )


def _at(table: Mapping[str, Value], places: Collection[str]) -> dict[str, Value]:
    return {place: value for place, value in table.items() if place in places}


def _with_pools(network: Description, customers: str, places: Collection[str]) -> set[str]:
    return {*places, *(pool.name for place in places for pool in network.pools_of(place, customers))}


def _unused(stated: CustomerClass, comes: Collection[str], leaves: Collection[str]) -> dict[str, tuple[str, ...]]:
    unused: dict[str, tuple[str, ...]] = {}
    for key in ("service", "routing", "becomes", "patience"):
        for place in getattr(stated, key):
            if place not in (leaves if key == "routing" else comes):
                unused[place] = (*unused.get(place, ()), key)
    return unused


def _sizes(stated: Description, rounds: Mapping[str, Ways], opened: Ways) -> dict[str, float]:
    """The most customers of each class that those of a closed one can have."""
    sizes: dict[str, float] = defaultdict(int)
    open_classes = {stop.customers for stop in opened}
    for origin, ways in rounds.items():
        for name in {stop.customers for stop in ways}:
            if name in open_classes:
                raise InputError(
                    f"classes.{name}: through `becomes` it would have both customers from outside and those of the "
                    f"closed class {origin!r}; give each their own class"
                )
            sizes[name] += stated.by_name[origin].size
    return sizes


def _crowds(stated: Description, rounds: Mapping[str, Ways], opened: Ways) -> dict[str, float]:
    """A customer can be at a place once for each of its pieces that can. Pieces that outlive it can pile up."""
    crowds: dict[str, float] = dict.fromkeys([*stated.stations, *stated.pools], 0)
    pieces: dict[str, float] = dict.fromkeys(stated.stations, 1)
    for size, ways in [(math.inf, opened), *((stated.by_name[name].size, each) for name, each in rounds.items())]:
        outlived = {name for name, fork in stated.forks.items() if fork.need < len(fork.to)}
        outlived |= losing_forks(stated, ways) if ways is opened else set()
        branches = defaultdict(set)
        for stop in ways:
            for name in (stop.place, *(pool.name for pool in stated.pools_of(stop.place, stop.customers))):
                branches[name].add(stop.within)
        for name in branches.keys() & crowds.keys():
            forks = {fork for within in branches[name] for fork, _ in within}
            together = math.inf if forks & outlived else len(branches[name])
            crowds[name] += size * together
            pieces[name] = max(pieces.get(name, 1), together)
    for name in stated.stations:
        sizes = [pool.size for pool in stated.pools_of(name) if pool.classes is None]
        crowds[name] = min([crowds[name], *(size * pieces[name] for size in sizes)])
    return crowds
