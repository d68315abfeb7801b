"""The measures of a network, as quotients of sums of the totals of its steps."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from eventkit.extension import Counters, Floats, Quotient
from eventkit_networks.customers.controls import chosen, controls_of
from eventkit_networks.customers.records import (
    CHANCE,
    DOWN,
    FAILURES,
    FATES,
    FORK,
    HELD,
    IMPATIENT,
    LOST,
    ON_DUTY,
    POOL,
    PRESENT,
    ROUTER,
    SERVED,
    SERVING,
    STATION,
    TOTALS,
    TURNED_AWAY,
    WAITING,
)
from eventkit_networks.customers.steps import Step, Steps
from eventkit_networks.customers.ticks import laws_of
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.varying import by_row, varies

Path = tuple[str, ...]
Weighted = list[tuple[float, int]]

_ENTERING = (FATES + SERVED, FATES + IMPATIENT, FATES + LOST)
_LOST = (FATES + LOST, FATES + TURNED_AWAY)
_OF_NOBODY = ("mean", "waiting", "utilisation", "blocked", "throughput", "wait", "response", "loss", "abandoned")


def counters_of(form: Any, only: Any = ()) -> Counters:
    """The counters of a network's `unencoded` form. Only their controls depend on which measures are wanted."""
    measures = measures_of(form.description, form.columns)
    return attrs.evolve(measures.counters, controls=chosen(measures.controls, only))


@lru_cache(maxsize=8)
def measures_of(description: Description, columns: tuple[tuple[str, str | None], ...]) -> "Measures":
    return Measures(Steps(description), columns)


class Measures:
    """The `counters` of a network's `graph`. Times are by Little's law, over all who enter."""

    def __init__(self, graph: Steps, columns: Sequence[tuple[str, str | None]]) -> None:
        self.graph = graph
        self.description = graph.description
        self._at: dict[tuple[str, str | None], list[Step]] = defaultdict(list)
        for step in graph.of_kind(STATION, POOL):
            self._at[step.place, None].append(step)
            self._at[step.place, step.customers].append(step)
        self._timed: dict[str, Step] = {}
        """The step that counts the time of each station's servers, of those for which a measure needs it."""
        self._sums = [_places(self._at[column], [PRESENT]) or (PRESENT,) for column in columns]
        self._numbers = {places: number for number, places in enumerate(self._sums)}
        tables, subjects = self._tables()
        measures = {(*path, name): each for path, table in tables.items() for name, each in table.items()}
        causes = self._causes()
        self.controls = list(controls_of(graph, self._sum))
        self.counters = Counters(len(self._sums), measures, subjects, causes=causes, is_random=self._is_random())
        self._gathered = np.concatenate(self._sums)
        self._firsts = np.cumsum([0, *map(len, self._sums[:-1])])
        self._is_time = self._gathered[self._firsts] % TOTALS < FATES

    def gains(self, totals: Floats, scale: float, spans: Callable[[], Floats]) -> Floats:
        """The counters by run, from the totals of its steps. Those are in ticks, of which `scale` make a time of 1.

        `spans` gives the ticks that each run spent in each row of the timetable.
        """
        if self._timed:
            in_rows = spans()
            for name, step in self._timed.items():
                servers = np.broadcast_to(by_row(self._servers(name)), in_rows.shape[1])
                totals[:, step.number * TOTALS + ON_DUTY] = in_rows @ servers
        return np.add.reduceat(totals[:, self._gathered], self._firsts, axis=1) / np.where(self._is_time, scale, 1)

    def _sum(self, steps: Iterable[Step], *totals: int, weight: float = 1) -> Weighted:
        places = _places(steps, totals)
        if places and places not in self._numbers:
            self._numbers[places] = len(self._sums)
            self._sums.append(places)
        return [(weight, self._numbers[places])] if places else []

    def _tables(self) -> tuple[dict[Path, dict[str, Quotient]], dict[Path, list[int]]]:
        tables: dict[Path, dict[str, Quotient]] = {}
        visits: dict[Path, list[Step]] = {}
        names = (*self.description.stations, *self.description.pools)
        for name in names:
            visits["stations", name] = self._at[name, None]
            tables["stations", name] = self._of_visits(self._at[name, None])
        for name, station in self.description.stations.items():
            tables["stations", name] |= self._down(station)
        for each in self.description.classes:
            tables["classes", each.name] = self._end_to_end(each)
            visits["classes", each.name] = [self.graph.ends[each.name]] if self._journeys(each) else []
            for name in self.description.reported_for(each):
                visits["classes", each.name, "stations", name] = self._at[name, each.name]
                tables["classes", each.name, "stations", name] = self._of_visits(self._at[name, each.name])
        return tables, {path: [step.number for step in steps] for path, steps in visits.items()}

    def _of_visits(self, steps: list[Step]) -> dict[str, Quotient]:
        if not steps:
            return dict.fromkeys(_OF_NOBODY, Quotient([]))
        waiting = self._sum(filter(self._may_wait, steps), WAITING)
        lost = self._sum(filter(self._may_lose, steps), *_LOST)
        giving_up = self._sum(filter(self._may_give_up, steps), FATES + IMPATIENT)
        return self._table(self._sum(steps, PRESENT), waiting, self._shares(steps), steps, waiting, lost, giving_up)

    def _journeys(self, customers: CustomerClass) -> list[Step]:
        return [step for step in self.graph.of_kind(STATION, POOL, FORK) if step.origin == customers.name]

    def _end_to_end(self, customers: CustomerClass) -> dict[str, Quotient]:
        """One who has forked is present once. Its wait is that of the pieces that ended before it went on."""
        steps = self._journeys(customers)
        if not steps:
            return dict.fromkeys(_OF_NOBODY, Quotient([]))
        end = [self.graph.ends[customers.name]]
        whole = [step for step in steps if not step.is_piece]
        visits = [step for step in steps if step.kind != FORK]
        present = self._sum((step for step in whole if step.kind != POOL), PRESENT)
        present += self._sum((step for step in whole if step.kind == POOL), WAITING)
        waiting = self._sum(filter(self._may_wait, visits), WAITING)
        waited = self._sum(end, WAITING) if waiting and len(whole) < len(steps) else waiting
        lost = self._sum(end, *_LOST) if any(map(self._may_lose, visits)) else []
        giving_up = self._sum(end, FATES + IMPATIENT) if any(map(self._may_give_up, visits)) else []
        shares = self._shares([step for step in steps if step.kind == STATION])
        table = self._table(present, waiting, shares, end, waited, lost, giving_up)
        if size := sum(customers.population.values()):
            table["mean"] = Quotient(present, most=size, least=size)
        return table

    def _table(
        self,
        present: Weighted,
        waiting: Weighted,
        shares: dict[str, Quotient],
        counted: list[Step],
        waited: Weighted,
        lost: Weighted,
        giving_up: Weighted,
    ) -> dict[str, Quotient]:
        """The measures of those whose fates are `counted` at some steps."""
        served = self._sum(counted, FATES + SERVED)
        entering = self._sum(counted, *_ENTERING) if lost or giving_up else served
        offered = self._sum(counted, *_ENTERING, FATES + TURNED_AWAY) if lost else entering
        return {
            "mean": Quotient(present),
            "waiting": Quotient(waiting),
            **shares,
            "throughput": Quotient(served),
            "wait": Quotient(waited, entering),
            "response": Quotient(present, entering),
            "loss": Quotient(lost, offered, most=1),
            "abandoned": Quotient(giving_up, entering, most=1),
        }

    def _servers(self, name: str) -> float:
        """The servers that a share is of. With "inf", each place has one."""
        if name in self.description.pools:
            return self.description.pools[name].size
        station = self.description.stations[name]
        return station.on_duty if station.servers < math.inf else station.capacity

    def _share(self, steps: Iterable[Step], total: int, places: Collection[str]) -> Quotient:
        """A `total` of some steps, as a share of the servers at `places`. It is over 1 if they stay beyond shifts."""
        servers = [self._servers(place) for place in places]
        if not varies(*servers):
            return Quotient(self._sum(steps, total, weight=1 / sum(servers)), most=1)
        timed = [self._timed.setdefault(place, self._at[place, None][0]) for place in places]
        return Quotient(self._sum(steps, total), self._sum(timed, ON_DUTY))

    def _shares(self, steps: list[Step]) -> dict[str, Quotient]:
        staffed = [step for step in steps if self._servers(step.place) < math.inf]
        places = dict.fromkeys(step.place for step in staffed)
        if not places:
            return {}
        return {
            "utilisation": self._share(staffed, SERVING, places),
            "blocked": self._share(filter(self._may_be_held, staffed), HELD, places),
        }

    def _down(self, station: Station) -> dict[str, Quotient]:
        if station.down_per_busy is None:
            return {}
        servers = self._servers(station.name)
        steps = self._at[station.name, None] if station.down_per_busy and servers < math.inf else []
        if station.failures:
            return {"down": self._share(steps, DOWN, [station.name]) if steps else Quotient([], most=1)}
        by_little = self._sum(steps, SERVING, weight=station.down_per_busy / float(servers))  # they delay nobody
        return {"down": Quotient(by_little, most=station.down_per_busy or 1)}

    def _may_wait(self, step: Step) -> bool:
        if step.kind == POOL:
            pool = self.description.pools[step.place]
            return pool.size < min(pool.size + pool.room, self.description.crowds[pool.name])
        station = self.description.stations[step.place]
        if station.batch or (station.rule.preempts and station.failures):
            return True
        is_short = station.fewest < min(station.capacity, self.description.crowd(station))
        return (is_short or _rests(station)) and not station.rule.shares

    def _may_give_up(self, step: Step) -> bool:
        return step.place in self.description.by_name[step.customers].patience and self._may_wait(step)

    def _may_lose(self, step: Step) -> bool:
        if step.kind == POOL:
            return self.description.overflows(self.description.pools[step.place])
        station = self.description.stations[step.place]
        is_open = not self.description.by_name[step.customers].is_closed
        return self.description.fills(station) and (station.loses or (is_open and not step.is_direct))

    def _may_be_held(self, step: Step) -> bool:
        """A batch counts for the class of its first customer, whichever of its customers is held."""
        is_batched = step.kind == STATION and self.description.stations[step.place].batch
        steps = self._at[step.place, None] if is_batched else [step]
        return any(self.description.holds(step.place, target) for each in steps for target in each.targets)

    def _causes(self) -> dict[str, int]:
        sums = {
            f"{step.customers} arrives at {step.place}": self._sum([step], FATES)
            for step in self.graph.sources
            if step.place in self.description.by_name[step.customers].arrivals
        }
        for name, station in self.description.stations.items():
            if station.failures:
                sums[f"{name} fails"] = self._sum(self._at[name, None], FAILURES)
        return {name: counters[0][1] for name, counters in sums.items() if counters}

    def _is_random(self) -> bool:
        description = self.description
        return (
            any(law.scv for law in laws_of(description))
            or any(len(step.outcomes) > 1 for step in self.graph.of_kind(CHANCE))
            or any(description.routers[step.place].draws for step in self.graph.of_kind(ROUTER))
            or any(len(sizes) > 1 for each in description.classes for sizes in each.groups.values())
            or any("chance" in station.rule.order for station in description.stations.values())
        )


def _rests(station: Station) -> bool:
    """Whether a server can be down with no customer, having worn out just as it finished."""
    return station.failures is not None and station.failures.up.has_atoms


def _places(steps: Iterable[Step], totals: Iterable[int]) -> tuple[int, ...]:
    return tuple(step.number * TOTALS + total for step in steps for total in totals)
