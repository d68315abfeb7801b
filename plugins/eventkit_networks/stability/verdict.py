"""The refusal of a network that has no long run, which names the place."""

import math
from collections.abc import Collection, Mapping

from eventkit_networks.description import Description
from eventkit_networks.description.ways import Step, Stop, Ways, reached, ways_of
from eventkit_networks.stability.demands import demands_of
from eventkit_networks.stability.periods import at_best
from eventkit_networks.stability.splits import best_split, has_choice
from eventkit_networks.stability.sure_flows import sure_equations

_ROUNDING = 1e-9
"""A load that is within this of 1 is meant to be 1."""
_LISTED = 6


def instability(description: Description) -> str | None:
    """The refusal, if those who can neither be lost nor give up are more than some station or pool can take."""
    for customers in description.classes:
        for place in customers.traces:
            return f"classes.{customers.name}: arrivals.{place}: a trace comes to an end, so only `simulate` takes it"
    if description.timetable is None:
        return _overload(description)
    return _overload(at_best(description)) if description.timetable.repeat else None


def _overload(description: Description) -> str | None:
    equations = sure_equations(description)
    rates = equations.solve()
    for stop, rate in rates.items():
        if rate == math.inf and stop.place in description.stations:
            return (
                f"classes.{stop.customers}: routing.{stop.place}: those who get here never leave the network, so it "
                "fills without bound; let some probabilities sum to less than 1"
            )
    demands = demands_of(description, equations, rates)
    loads = {name: _load(demand, rates) for name, demand in demands.items()}
    overloaded = [name for name, load in loads.items() if _is_too_much(description, [name], load)]
    if not overloaded:
        return None
    choices = [stop for stop in equations.ways if has_choice(description, stop)]
    steered = {stop for stop in reached(choices, _links(equations.ways)) if rates[stop]}
    for name in overloaded:
        if steered.isdisjoint(demands[name]):
            return _refusal(description, name, loads[name])
    load, names = best_split(description, equations, demands)
    if not _is_too_much(description, names, load):
        return None
    if len(names) == 1:
        return _refusal(description, names[0], load)
    listed = ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED:,} more" if names[_LISTED:] else "")
    return (
        f"{description.kind_of(names[0])}s.{names[0]}: however the routers choose, one of {listed} has a load of at "
        f"least {load:.4g}, and it must be below 1, or a queue grows without bound; add servers, or send them less work"
    )


def _load(demand: Mapping[Stop, float], rates: Mapping[Stop, float]) -> float:
    return sum(share * rates[stop] for stop, share in demand.items() if share and rates[stop])


def _links(ways: Ways) -> dict[Stop, list[Stop]]:
    return {stop: [step.target for step in steps if step.target] for stop, steps in ways.items()}


def _is_too_much(description: Description, names: list[str], load: float) -> bool:
    """A load of just 1 can be borne where nothing is left to chance, as on a line that is paced."""
    if abs(load - 1) > _ROUNDING:
        return load > 1
    ways = ways_of(description)
    sources: dict[Stop, list[Stop]] = {}
    for stop, targets in _links(ways).items():
        for target in targets:
            sources.setdefault(target, []).append(stop)
    places = {place for name in names for place in getattr(description.pools.get(name), "holds", [name])}
    feeding = reached([stop for stop in ways if stop.place in places], sources)
    return any(_varies(description, stop) or _draws(ways[stop], feeding) for stop in feeding)


def _draws(steps: list[Step], feeding: Collection[Stop]) -> bool:
    """Whether one of these `steps` is drawn at random, and may lead to a stop among `feeding`."""
    return any(step.routed and step.chance < 1 and step.target in feeding for step in steps)


def _varies(description: Description, stop: Stop) -> bool:
    """Whether the work that comes to `stop` from outside is random, or the time that it takes there."""
    customers = description.by_name[stop.customers]
    station = description.stations.get(stop.place)
    times = [table[stop.place] for table in (customers.arrivals, customers.service) if stop.place in table]
    times += station.times.values() if station and station.failures else []
    return any(time.scv > 0 for time in times) or len(customers.groups.get(stop.place, ())) > 1


def _refusal(description: Description, name: str, load: float) -> str:
    if name in description.pools:
        return (
            f"pools.{name}: the services within it take {load:.4g} times its size, which must be below 1, or its line "
            "grows without bound; make it larger, or give it a room"
        )
    span, least = ("over a whole period ", "at least ") if description.timetable else ("", "")
    remedy = "give it a capacity" if description.stations[name].capacity == math.inf else "let it lose customers"
    return (
        f"stations.{name}: its load {span}is {least}{load:.4g}, and must be below 1, or a queue grows without bound; "
        f"add servers, send it less work, or {remedy}"
    )
