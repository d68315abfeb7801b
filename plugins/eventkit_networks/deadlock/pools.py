"""Loops of pools in each of which all keep their places while they wait for the next."""

import math
from collections.abc import Iterator

from eventkit_networks.deadlock.loops import loops, shown
from eventkit_networks.description import Description, Pool
from eventkit_networks.description.ways import Stop, next_places, origins_of, ways_of


def among_pools(description: Description) -> str | None:
    """The warning. One who waits for a pool has left its station, so no loop has both stations and pools."""
    if len(description.pools) < 2:
        return None
    waiters: dict[str, dict[str, float]] = {name: {} for name in description.pools}
    for kept, wanted, stop in _waits(description):
        customers = description.by_name[stop.customers]
        if wanted.name not in customers.patience and wanted.room >= kept.size:
            waiters[kept.name][wanted.name] = math.inf if not customers.is_closed else description.crowds[kept.name]
    for loop in loops(waiters):
        most = max(waiters[name][after] for name, after in zip(loop, [*loop[1:], loop[0]], strict=True))
        if sum(description.pools[name].size for name in loop) <= most:
            return (
                f"deadlock: the pools {shown(loop)} may all fill with customers who wait for the next, and nobody "
                "there would move again. Let all take them in one order, or give a patience for one of them"
            )
    return None


def _waits(description: Description) -> Iterator[tuple[Pool, Pool, Stop]]:
    """Each pool that a customer keeps while it waits for another, with that other and the stop that it is bound for."""
    moves: list[tuple[Stop | None, Stop]] = [(None, stop) for stop in origins_of(description.classes)]
    for source in ways_of(description):
        if source.place not in description.routers or (None, source) in moves:
            moves += [(source, target) for target in next_places(description, source) if target]
    for origin, target in moves:
        had = _pools_at(description, origin) if origin else []
        needed = _pools_at(description, target)
        kept = [pool for pool in needed if pool in had]
        for wanted in (pool for pool in needed if pool not in had):
            yield from ((pool, wanted, target) for pool in kept)
            kept.append(wanted)


def _pools_at(description: Description, stop: Stop) -> list[Pool]:
    """Those of its place, and of the forks that it is a piece of."""
    places = {stop.place, *(fork for fork, _ in stop.within)}
    return [
        pool for pool in description.pools.values() if pool.counts(stop.customers) and not places.isdisjoint(pool.holds)
    ]
