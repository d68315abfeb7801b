"""Mistakes that show only in a network as a whole."""

from graphlib import CycleError, TopologicalSorter

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.pools import Pool
from eventkit_networks.description.stations import Station
from eventkit_networks.description.ways import Stop, Ways, backwards, is_joined, next_places, reached, ways_of
from eventkit_networks.description.whole import Description


def require_sense(description: Description) -> None:
    """Raise an `InputError` that names the place of the first mistake."""
    ways = ways_of(description)
    _require_joins(description, ways)
    _require_time(description, ways)
    _require_rounds(description, ways)
    _require_ways_in(description, ways)
    for customers in description.classes:
        with located(f"classes.{customers.name}"):
            _check_patience(description, customers)
    for station in description.stations.values():
        with located(f"stations.{station.name}"):
            _check_room(description, station)
    for pool in description.pools.values():
        with located(f"pools.{pool.name}"):
            _check_pool(description, pool)
            _require_fork_held(description, pool, ways)
            _require_lasting_classes(description, pool, ways)


def _require_joins(description: Description, ways: Ways) -> None:
    """Refuse a piece that can leave the network, or that can come where no way leads to its join."""
    pieces = [stop for stop in ways if stop.within]
    joining = reached([stop for stop in pieces if is_joined(description, stop)], backwards(ways))
    for stop in pieces:
        fork = description.forks[stop.within[-1][0]]
        for step in ways[stop]:
            if step.target is None:
                raise InputError(
                    f"{step.key}: a piece from the fork {fork.name} can leave the network here, and never reach its "
                    f"join; let the probabilities sum to 1, as in {{ {fork.join} = 1 }}"
                )
    for stop in reversed(pieces):  # the furthest, as it is in the loop and not on the way there
        fork = description.forks[stop.within[-1][0]]
        if stop not in joining:
            raise InputError(
                f"classes.{stop.customers}: a piece from the fork {fork.name} that comes to {stop.place} can never "
                f"reach its join; give it a routing that leads to {fork.join}"
            )


def _require_time(description: Description, ways: Ways) -> None:
    """Refuse a loop that a customer can go round while no time passes, unless a station in it draws a way out."""
    instant: dict[Stop, list[Stop]] = {}
    for stop in sorted(ways, key=lambda stop: -len(stop.within)):  # pieces first, as their forks go by them
        if _can_be_instant(description, ways, instant, stop):
            targets = [step.target for step in ways[stop] if step.target is not None]
            instant[stop] = [target for target in targets if target.within == stop.within]
    for stop in [stop for stop in instant if _draws_a_way_out(description, ways, instant, stop)]:
        instant[stop] = []
    try:
        TopologicalSorter(instant).prepare()
    except CycleError as error:
        loop: list[Stop] = error.args[1][::-1]
        raise InputError(
            f"classes.{loop[0].customers}: the loop {' -> '.join(stop.place for stop in loop)} takes no time; "
            "put a station with a service time in it"
        ) from None


def _draws_a_way_out(description: Description, ways: Ways, instant: dict[Stop, list[Stop]], stop: Stop) -> bool:
    """Whether one who leaves a station may come straight to a station that takes time, and always has room."""
    if stop.place not in description.stations:
        return False
    timed = [step.target.place for step in ways[stop] if step.target and step.target not in instant]
    return any(name in description.stations and not description.fills(description.stations[name]) for name in timed)


def _can_be_instant(description: Description, ways: Ways, instant: dict[Stop, list[Stop]], stop: Stop) -> bool:
    if stop.place in description.stations:
        customers = description.by_name[stop.customers]
        return all(time.mean == 0 for time in customers.times_at(stop.place))
    if fork := description.forks.get(stop.place):
        pieces = [step.target for step in ways[stop] if step.target is not None and step.routed is None]
        at_once = [any(is_joined(description, each) for each in reached([piece], instant)) for piece in pieces]
        return sum(at_once) >= fork.need
    return True


def _require_rounds(description: Description, ways: Ways) -> None:
    for stop, steps in ways.items():
        for step in steps:
            if step.target is None and step.routed and description.by_name[stop.customers].is_closed:
                name, place = step.routed
                raise InputError(
                    f"{step.key}: the probabilities sum to {1 - description.by_name[name].routing[place][None]:.10g}, "
                    "and must sum to 1, as nobody leaves a closed class"
                )


def _require_ways_in(description: Description, ways: Ways) -> None:
    """Refuse a way to a station that can be full, if those who take it cannot do as its `when_full` says."""
    keeping = {name: each for name, each in description.stations.items() if not each.loses and description.fills(each)}
    for stop in ways if keeping else ():
        source = description.stations.get(stop.place)
        for target in filter(None, next_places(description, stop) if stop.place not in description.routers else ()):
            station = keeping.get(target.place)
            if station is None:
                continue
            if source and source.batch and station.when_full == "block":
                raise InputError(
                    f"stations.{station.name}: when_full: one from {source.name} cannot be served again apart from its "
                    'batch; write "hold"'
                )
            pools = [
                pool for pool in description.pools_of(target.place, target.customers) if stop.place not in pool.holds
            ]
            waits = [pool.name for pool in pools if pool.size < description.crowds[pool.name]]
            if description.by_name[stop.customers].is_closed and (source is None or waits):
                origin = waits[0] if source else stop.place
                raise InputError(
                    f"stations.{station.name}: it can be full, and would then lose customers of the closed class "
                    f"{stop.customers!r}, who have no server to keep when they come from the "
                    f"{description.kind_of(origin)} {origin}; give it a greater capacity"
                )


def _check_patience(description: Description, customers: CustomerClass) -> None:
    for place in customers.patience:
        with located(f"patience.{place}"):
            if customers.is_closed:
                raise InputError("nobody leaves a closed class, so nobody in it can give up")
            if place in description.stations and description.stations[place].rule.shares:
                raise InputError("nobody waits at a station that shares its servers, so nobody can give up")


def _check_room(description: Description, station: Station) -> None:
    visitors = description.visitors(station)
    closed = [each for each in visitors if each.is_closed]
    starting = sum(each.population.get(station.name, 0) + each.initial.get(station.name, 0) for each in visitors)
    if min(starting, description.crowd(station)) > station.capacity:
        raise InputError(f"{starting:,} customers start here, and its capacity is {station.capacity:,}")
    if closed and station.loses and description.fills(station):
        raise InputError(
            f"it can be full, and would then lose customers of the closed class {closed[0].name!r}; "
            'write when_full = "hold" or "block"'
        )
    most = min(station.capacity, description.crowd(station))
    if station.batch and visitors and most < station.batch.least:
        raise InputError(f"batch: it needs {station.batch.least:,} to start, and at most {most:,} can ever be here")


def _check_pool(description: Description, pool: Pool) -> None:
    users = description.users(pool)
    closed = [each for each in users if each.is_closed]
    starting = sum(each.population.get(place, 0) + each.initial.get(place, 0) for each in users for place in pool.holds)
    if starting > pool.size + pool.room:
        raise InputError(f"{starting:,} customers start in it, and its size and room take {pool.size + pool.room:,}")
    if closed and description.overflows(pool):
        raise InputError(
            f"room: it can run out, and would then lose customers of the closed class {closed[0].name!r}; leave it out"
        )


def _require_lasting_classes(description: Description, pool: Pool, ways: Ways) -> None:
    """Refuse a pool within which a customer can change between a class that it counts and one that it does not."""
    for stop in ways if pool.classes else ():
        if {stop.place, *(fork for fork, _ in stop.within)}.isdisjoint(pool.holds):
            continue
        for target in filter(None, next_places(description, stop)):
            if pool.counts(target.customers) != pool.counts(stop.customers) and (
                target.place in pool.holds or target.within
            ):
                raise InputError(
                    f"classes: within it {stop.customers!r} can become {target.customers!r}, and it counts only one of "
                    "those; name both, or neither"
                )


def _require_fork_held(description: Description, pool: Pool, ways: Ways) -> None:
    """Refuse a pool in which several pieces of one customer could each ask for a place."""
    branches: dict[str, set[int]] = {}
    for stop in ways:
        is_covered = any(fork in pool.holds for fork, _ in stop.within)
        if (
            pool in description.pools_of(stop.place, stop.customers)
            and not is_covered
            and not is_joined(description, stop)
        ):
            for fork, branch in stop.within:
                branches.setdefault(fork, set()).add(branch)
    for fork, held in branches.items():
        if len(held) > 1:
            raise InputError(
                f"holds: several pieces from the fork {fork} come to these places, and their customer counts once; "
                f"add {fork!r} to the list, or give each piece a pool of its own"
            )
