"""A network as `eventkit.draw` and its own page show it."""

import math
from collections.abc import Iterator

from eventkit.extension import Sketch
from eventkit_networks.description import CustomerClass, Description, Fork, Pool, Router, Station
from eventkit_networks.description.times import is_exponential
from eventkit_networks.description.varying import by_row, varies
from eventkit_networks.description.ways import Stop, steps_from
from eventkit_networks.traffic import offered_loads

Route = tuple[str | None, str | None, str]


def sketch_of(description: Description) -> Sketch:
    nodes = {name: _of_station(station) for name, station in description.stations.items()}
    nodes |= {name: _of_router(router) for name, router in description.routers.items()}
    nodes |= {name: _of_fork(fork) for name, fork in description.forks.items()}
    nodes |= {name: _of_join(description, name) for name in description.joins}
    nodes |= {name: _of_pool(pool) for name, pool in description.pools.items()}
    routes = [route for each in description.classes for route in _of_class(description, each)]
    routes += [(name, target, "") for name, router in description.routers.items() for target in router.to]
    routes += [(name, target, "") for name, fork in description.forks.items() for target in fork.to]
    return Sketch(
        nodes,
        list(dict.fromkeys(leg for route in routes for leg in _through_pools(description, route))),
        offered_loads(description),
        kinds={name: description.kind_of(name) or "" for name in nodes if name not in description.stations},
        holds={name: pool.holds for name, pool in description.pools.items()},
        times=dict(_times(description)),
    )


def _of_station(station: Station) -> str:
    words = ["1 server" if station.servers == 1 else f"{station.servers:,.0f} servers"]
    if station.fewest < station.servers:
        words = [f"{station.fewest:,.0f} to {station.servers:,.0f} servers"]
    if station.batch:
        words.append(f"batch {station.batch.most:,}")
    if station.capacity < math.inf:
        words.append(f"room {station.capacity:,.0f}")
    return ", ".join(words)


def _of_router(router: Router) -> str:
    return f"{router.rule} of {router.sample}" if router.sample else router.rule


def _of_fork(fork: Fork) -> str:
    return f"{len(fork.to):,} piece{'s' * (len(fork.to) > 1)}"


def _of_join(description: Description, name: str) -> str:
    forks = [fork for fork in description.forks.values() if fork.join == name]
    needs = ("all" if fork.need == len(fork.to) else f"{fork.need:,}" for fork in forks)
    return f"waits for {' or '.join(dict.fromkeys(needs))}"


def _of_pool(pool: Pool) -> str:
    whose = f" for {' and '.join(pool.classes)}" if pool.classes else ""
    room = f", room {pool.room:,}" if pool.room < math.inf else ""
    return f"{pool.size:,} place{'s' * (pool.size > 1)}{whose}{room}"


def _of_class(description: Description, customers: CustomerClass) -> Iterator[Route]:
    who = f"{customers.name} " if len(description.classes) > 1 else ""
    for place in customers.arrivals:
        groups = " in groups" if place in customers.groups else ""
        yield None, place, f"{who}rate {_span(customers.arrival_rate(place))}{groups}"
    yield from ((None, place, f"{who}trace") for place in customers.traces)
    for source in filter(customers.places.__contains__, (*description.stations, *description.joins)):
        for target, chance, routed in steps_from(description, Stop(customers.name, source)):
            share = f"{_span(100 * chance)}%{'' if target else ' done'}" if chance < 1 else ""
            change = f"as {routed[0]}" if routed and routed[0] != customers.name else ""
            yield source, target.place if target else None, ", ".join(filter(None, [f"{who}{share}".strip(), change]))
    yield from ((place, None, "impatient") for place in customers.patience)


def _span(number: float) -> str:
    values = by_row(number)
    return f"{values.min():.3g} to {values.max():.3g}" if varies(number) else f"{number:.3g}"


def _through_pools(description: Description, route: Route) -> Iterator[Route]:
    """The legs of `route`, by way of each pool that it enters."""
    source, target, label = route
    entered = [pool.name for pool in description.pools_of(target) if not _is_within(description, source, pool)]
    for pool in entered:
        yield source, pool, label
        source, label = pool, ""
    yield source, target, label


def _is_within(description: Description, place: str | None, pool: Pool) -> bool:
    """Whether those who leave `place` have their place in `pool`. Routers and joins make nobody give one back."""
    if place in description.routers:
        sources = [name for each in description.classes for name, ends in each.itinerary.items() if place in ends]
        is_entry = any(place in each.arrivals or place in each.traces for each in description.classes)
        return place in pool.holds or (not is_entry and bool(sources) and all(each in pool.holds for each in sources))
    forks = [fork.name for fork in description.forks.values() if fork.join == place]
    return any(name in pool.holds for name in (place, *forks))


def _times(description: Description) -> Iterator[tuple[str, str]]:
    """The times that are not exponential, by their places in a file."""
    for name, station in description.stations.items():
        times = {f"failures.{key}": time for key, time in station.times.items()} | {"setup": station.setup}
        for key, time in times.items():
            if time and not is_exponential(time):
                yield f"{name}: {key}", time.text
    for customers in description.classes:
        for key, time in customers.times.items():
            if not is_exponential(time):
                place, size = key.removeprefix("service."), ""
                if place in customers.batch_service:
                    size = " for a full batch" if description.stations[place].batch else " with many present"
                yield f"{customers.name}: {key}", time.text + size
