"""The gates of a network's pools, and the pools that a chain cannot have."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.columns import Columns
from eventkit_networks.description import Description, Pool
from eventkit_networks.description.ways import Stop, origins_of, ways_of
from eventkit_networks.markov.gates import Gate, Lobby
from eventkit_networks.markov.outcomes import Outcome, after_service, through_routers
from eventkit_networks.markov.sites import Site

Move = tuple[Stop | None, Outcome]


def gates_of(description: Description, sites: Mapping[str, Site], columns: Columns) -> dict[str, Gate]:
    """The gate of each pool that somebody uses. Raises `InputError` for one that needs more than a gate keeps."""
    moves: dict[str, list[Move]] = defaultdict(list)
    for source, outcome in _moves(description) if description.pools else ():
        places = [stop.place for stop in (source, outcome.target) if stop] + [name for name, _ in outcome.routers]
        for name in {pool.name for place in places for pool in description.pools_of(place)}:
            moves[name].append((source, outcome))
    gates = {}
    for name, pool in description.pools.items():
        if description.users(pool):
            with located(f"pools.{name}"):
                gates[name] = _gate(description, pool, moves[name], sites, columns)
    return gates


def pool_at(description: Description, station: str | None) -> str | None:
    """The pool that holds `station`. In a chain there is at most one."""
    return next((pool.name for pool in description.pools_of(station)), None)


def _gate(description: Description, pool: Pool, moves: list[Move], sites: Mapping[str, Site], columns: Columns) -> Gate:
    """The gate of `pool`, from the `moves` that touch it."""
    entries = set()
    for source, outcome in moves:
        if obstacle := _obstacle(description, pool, source, outcome):
            raise InputError(obstacle)
        if outcome.target and outcome.target.place in pool.holds and not (source and source.place in pool.holds):
            entries.add(outcome.target)
    inside = tuple(queue for name in pool.holds if name in sites for queue in sites[name].layout.counts)
    crowd = description.crowds[pool.name]
    room = int(pool.room) if description.overflows(pool) else None
    if pool.size >= crowd or not pool.room:
        return Gate(inside, pool.size if pool.size < crowd else None, room, None)
    if len(entries) > 1:
        raise InputError("a chain keeps no order among those who wait for it, who differ in class or next station")
    (entry,) = entries
    site = sites[entry.place]
    queue = columns.new(f"{pool.name}_waiting", min(pool.room, crowd - pool.size), pool.name)
    return Gate(inside, pool.size, room, Lobby(queue, entry.customers, site.layout, site.kind_of(entry.customers)))


def _moves(description: Description) -> Iterator[Move]:
    """Each way to a station or out, with the stop that it leads from. None is the outside."""
    for origin in origins_of(description.classes):
        customers = description.by_name[origin.customers]
        if customers.population.get(origin.place, 1):
            yield from ((None, outcome) for outcome in through_routers(description, Outcome(origin)))
    for stop in ways_of(description):
        if stop.place in description.stations:
            yield from ((stop, outcome) for outcome in after_service(description, stop))


def _obstacle(description: Description, pool: Pool, source: Stop | None, outcome: Outcome) -> str | None:
    was_inside = source is not None and source.place in pool.holds
    if not was_inside and any(name in pool.holds for name, _ in outcome.routers):
        return "holds: a chain cannot put off the choice of a router until a place comes free"
    if outcome.target is None:
        return None
    name = outcome.target.place
    station = description.stations[name]
    if name in pool.holds and len(description.pools_of(name)) > 1:
        return f"holds: {name} is in another pool too, and a chain does not keep who has which places"
    if was_inside and name in pool.holds and source and source.customers != outcome.target.customers:
        return "customers change class within it, and a chain does not keep the class in which they took a place"
    if description.fills(station) and name in pool.holds and not was_inside:
        return f"a chain needs room at {name} for all who get a place"
    if description.fills(station) and not station.loses and was_inside and name not in pool.holds:
        return f"a chain cannot keep the place of one who is held for {name}, which is outside it"
    return None
