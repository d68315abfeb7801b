"""Pairs of runs, driven by one input that is stationary in time.

A leader begins with each stream at a random point of a gap, so the streams look the same at every later time. Its
follower begins with the streams where the leader then has them. Each customer's draws are independent of the streams
and of each other's. So the follower's path has the law of the leader's, and both have the same customers from then on.

Under a timetable the gaps are work that goes on at its pace, in which they are stationary. The lag is a whole
number of periods, so both runs meet the same rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from eventkit.extension import Floats, Ints, Words, law_table, mix, residual, salt
from eventkit_networks.customers.beginnings import Beginning, first_gaps, ordinary
from eventkit_networks.customers.memory import Memory
from eventkit_networks.customers.records import HORIZON, RESERVED, ROUTER, STATION
from eventkit_networks.customers.servers import wears
from eventkit_networks.customers.tables import Tables
from eventkit_networks.description import CustomerClass, Description
from eventkit_networks.description.varying import varies


def why_unpaired(tables: Tables) -> str | None:
    """Why two runs from different starts could not meet, or could not be given the same law."""
    return next(_obstacles(tables), None)


def _obstacles(tables: Tables) -> Iterator[str]:
    description = tables.description
    for each in description.classes:
        if any(each.population.values()):
            yield f"the class {each.name!r} is closed, so two runs never come to have the same customers"
        if each.traces:
            yield f"the class {each.name!r} replays a trace"
    for step in tables.graph.of_kind(STATION):
        if wears(description.stations[step.place]):
            yield f"the time to a failure of {step.place} is not exponential, so a run never forgets its wear"
    gaps = [law for each in description.classes for law in each.arrivals.values() if law.has_atoms or not law.scv]
    if len(gaps) > 1 and any(law.scv for law in gaps):
        yield "several streams of arrivals have gaps of only certain lengths, so they may keep in step with each other"
    for each in description.classes if description.timetable else ():
        for place, law in each.arrivals.items():
            if (law.has_atoms and law.scv) or (not law.scv and varies(each.pace("arrivals", place))):
                yield f"the arrivals of {each.name!r} have gaps of only certain lengths, so they may keep to the clock"
    if len(gaps) > 1 and _period(tables) > HORIZON:
        yield "the streams that have constant gaps take too long to come round together"
    for name in {step.place for step in tables.graph.of_kind(ROUTER)} & set(_turning(description)):
        if not _is_turned_from_outside(tables, name):
            yield f"the turn of the router {name} depends on how many customers a run has ever had"


def _turning(description: Description) -> list[str]:
    return [name for name, router in description.routers.items() if router.rule == "round-robin"]


def _is_turned_from_outside(tables: Tables, router: str) -> bool:
    """Whether its turn belongs to the input, and in the long run is uniform and independent of the rest of that."""
    graph = tables.graph
    own = {step for step in graph.of_kind(ROUTER) if step.place == router}
    feeders = [step for step in graph.all if not own.isdisjoint(step.following)]
    return all(step in graph.sources for step in feeders) and any(
        _stirs(tables.description.by_name[step.customers], router) for step in feeders
    )


def _stirs(customers: CustomerClass, place: str) -> bool:
    """Whether the number that a stream brings in a long time is as likely to leave any remainder as another."""
    law = customers.arrivals[place]
    if place in customers.bursts:  # its phase may tell the remainder
        return False
    return law.scv > 0 and not law.has_atoms and math.gcd(*customers.groups.get(place, [1])) == 1


def _constant_gaps(tables: Tables) -> dict[int, int]:
    """By the place of each such stream among the sources, its gap in ticks."""
    laws = tables.laws[tables.steps["law"][[source.number for source in tables.graph.sources]]]
    return {place: int(gap) for place, gap in enumerate(laws["constant"]) if gap > 0}


def _period(tables: Tables) -> int:
    return math.lcm(*_constant_gaps(tables).values())


def residual_curves(tables: Tables) -> Floats:
    """The table of the equilibrium law of each stream's first gap."""
    classes = tables.description.by_name
    return law_table(residual(classes[source.customers].arrivals[source.place]) for source in tables.graph.sources)


def paired(tables: Tables, curves: Floats, keys: Words, states: Ints, lag: int) -> Beginning:
    """The beginning of leaders, `lag` ticks before 0, and then of followers, who still need `hand_over`.

    Streams with constant gaps share one phase, so that they keep in step as they do from an ordinary beginning. Under a
    timetable it is one of those that an ordinary run has at the start of some period.
    """
    beginning = ordinary(tables, np.concatenate([keys, keys]), np.concatenate([states, states]))
    gaps, turns = beginning.gaps, beginning.turns
    gaps[:] = np.maximum(first_gaps(tables, curves, np.arange(gaps.shape[1]), beginning.streams), 1)
    spacing = math.gcd(_period(tables), int(tables.lengths.sum())) if tables.description.timetable else 1
    phases = spacing * _uniform(beginning.roots, ".the phase of constant gaps", _period(tables) // spacing)
    for place, gap in _constant_gaps(tables).items():
        gaps[:, place] = gap - phases % gap
    for name in _turning(tables.description):
        turns[:, tables.node_of[name]] = _uniform(beginning.roots, name, len(tables.description.routers[name].to))
    beginning.times[: len(keys)] = -lag
    return beginning


def _uniform(roots: Words, name: str, size: int) -> Ints:
    return np.array([int(word) * size >> 64 for word in mix(roots + np.uint64(salt(name)))], np.int64)


def hand_over(memory: Memory, leaders: Ints, followers: Ints) -> None:
    """Give followers that have not begun the streams and the turns of their leaders, which stand at the time 0."""
    streams = memory.entities[leaders, memory.streams]
    for field in ("key", "count"):
        memory.entities[field][followers, memory.streams] = streams[field]
    memory.entities["work"][followers, memory.streams] = memory.alarms(leaders, streams)["time"]
    memory.entities["claim"][followers, memory.streams] = RESERVED
    memory.nodes["turn"][followers] = memory.nodes["turn"][leaders]
