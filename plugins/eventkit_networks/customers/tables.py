"""A network's steps and places as the records that the compiled loop reads."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from eventkit.extension import Ints, Law, law_table, read_law
from eventkit_networks.customers import records
from eventkit_networks.customers.paces import pace_table, place_of_pace
from eventkit_networks.customers.records import CHANCE, FORK, NEVER, POOL, ROUTER, SOURCE, STATION, UNSET
from eventkit_networks.customers.servers import has_seats, is_memoryless, refills, style_of
from eventkit_networks.customers.steps import Step, Steps
from eventkit_networks.customers.ticks import Ticks
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.varying import by_row, in_row, varies
from eventkit_networks.disciplines import TRAITS

Column = tuple[str, str | None]
Share = tuple[str, float, int, str]
"""A station, a weight, a pace, and the class if the station shares by class."""

_UNLIMITED = 2**30
"""Stands for infinitely many servers or places."""
_SAFE_SHARE = 0.99
"""Leaves room for rounding in a lower bound on the time to a failure."""
_SPARE = 8
"""The most entities that one turn of the loop makes, beside a group, the pieces of a fork, or places in pools."""


def thresholds(chances: Sequence[float]) -> list[int]:
    """For each outcome, the least 63-bit number that chooses it."""
    total = math.fsum(chances)
    return [min(int(before / total * 2**63), NEVER) for before in accumulate(chances[:-1], initial=0.0)]


def branch_salts(description: Description, step: Step) -> list[int]:
    """The words that give the pieces of a fork their keys: by their first place, and how many went there before."""
    places = description.forks[step.place].to
    words = [step.salt(f".piece {places[:at].count(place)}.{place}") for at, place in enumerate(places)]
    return np.array(words, np.uint64).view(np.int64).tolist()


def lottery(ticks: Ticks) -> Law:
    return read_law({"mean": records.LOTTERY_TICKS / ticks.scale}, {})


class Tables:
    """What all the runs of a network share, and the `nodes` and `shares` that each begins with.

    Attributes
    ----------
    names
        The station, pool or router of each node.
    curves, numbers
        The table that times are drawn from, and the lists of whole numbers that steps and nodes point into.
    lengths, paces
        The ticks in each row of the timetable, and the table that `paces.py` reads.
    timing
        The fields of a run that say how it follows the timetable.
    margin
        How many spare entities the loop needs for a turn.
    """

    def __init__(self, graph: Steps, columns: Sequence[Column]) -> None:
        self.graph = graph
        self.description = description = graph.description
        self.columns = {column: number for number, column in enumerate(columns)}
        self.ticks = Ticks.of(description)
        self.names = ["", *description.stations, *description.pools, *description.routers]
        self.node_of = {name: number for number, name in enumerate(self.names)}
        self.lengths = self.ticks.lengths(description.timetable)
        self._laws: dict[tuple[Law, int], int] = {}
        self._paces: dict[tuple[float, ...], int] = {}
        self._lists: list[Ints] = [np.zeros(1, np.int64)]
        self._length = 1
        self._kept: dict[frozenset[str], int] = {}
        self._shares: dict[Share, int] = {}

        self.nodes = np.zeros(len(self.names), records.NODE)
        self.nodes["me"] = np.arange(len(self.names))
        for name, node in zip(self.names[1:], self.nodes[1:], strict=True):
            _fill(node, self._node(name))
        self.steps = np.zeros(len(graph.all), records.STEP)
        for step in graph.all[1:]:
            _fill(self.steps[step.number], self._step(step))
        self.shares = np.zeros(len(self._shares), records.SHARE)
        self.shares["weight"] = [weight for _, weight, _, _ in self._shares]
        sharing = self.steps[self.nodes["style"][self.steps["node"]] == records.SHARING]
        self.shares["law"][sharing["share"]] = sharing["law"]
        self.timing = self._timing()
        self.paces = pace_table(self.lengths, list(self._paces))
        self.numbers = np.concatenate(self._lists)
        del self._lists
        self.curves = law_table(law for law, _ in self._laws)
        self.laws = np.zeros(len(self._laws) + 1, records.LAW)
        for (law, pace), number in self._laws.items():
            self.laws[number] = UNSET if law.scv else self.ticks.exactly(law.mean), number - 1, pace, self.ticks.scale
        groups = [max(sizes) for each in description.classes for sizes in each.groups.values()]
        widest = max([0, *groups, *(len(fork.to) for fork in description.forks.values())])
        changing = [each for each in description.stations.values() if varies(each.on_duty)]
        starting = sum(int(each.servers) * (has_seats(each) + bool(each.batch)) for each in changing)
        self.margin = widest + len(description.pools) + starting + _SPARE

    def _law(self, law: Law | None, pace: float = 1.0) -> int:
        return 0 if law is None else self._laws.setdefault((law, self._pace(pace)), len(self._laws) + 1)

    def _pace(self, pace: float) -> int:
        if not varies(pace):
            return 0
        return place_of_pace(len(self.lengths), self._paces.setdefault(tuple(by_row(pace).tolist()), len(self._paces)))

    def _timing(self) -> dict[str, int]:
        paced = {name for name, _, pace, _ in self._shares if pace}
        rows = range(len(self.lengths))
        rota = []
        for name, station in self.description.stations.items():
            if (varies(station.on_duty) and self.description.visitors(station)) or name in paced:
                rota += [self.node_of[name], *(int(min(in_row(station.on_duty, row), _UNLIMITED)) for row in rows)]
        fields = {"rows": len(rows), "lengths": self._list(self.lengths), "rota": self._list(rota)}
        return fields | {"rota_end": fields["rota"] + len(rota), "is_sharing_paced": bool(paced)}

    def _choice(self, outcomes: Sequence[int], chances: Sequence[float]) -> dict[str, int]:
        """The fields of a step that chooses among `outcomes`."""
        rows = range(len(self.lengths) if varies(*chances) else 1)
        tables = [[*thresholds([in_row(chance, row) for chance in chances]), *outcomes] for row in rows]
        stride = 2 * len(outcomes) if len(rows) > 1 else 0
        return {"count": len(outcomes), "table": self._list(chain.from_iterable(tables)), "stride": stride}

    def _share(self, station: Station, customers: CustomerClass) -> Share:
        pace = self._pace(customers.pace("service", station.name))
        own = customers.name if station.rule.by_class else ""
        return station.name, station.weights.get(customers.name, 1.0), pace, own

    def _list(self, numbers: Iterable[int] | Ints) -> int:
        """Add to the `numbers`, and give where they begin."""
        self._lists.append(numbers if isinstance(numbers, np.ndarray) else np.array(list(numbers), np.int64))
        self._length += len(self._lists[-1])
        return self._length - len(self._lists[-1])

    def _node(self, name: str) -> dict[str, Any]:
        if pool := self.description.pools.get(name):
            return {"servers": min(pool.size, _UNLIMITED), "capacity": min(pool.size + pool.room, _UNLIMITED)}
        if router := self.description.routers.get(name):
            return {
                "rule": records.RULES.index(router.rule),
                "targets": len(router.to),
                "sample": router.sample or len(router.to),
                "table": self._list(self.node_of.get(place, 0) for place in router.to),
            }
        station = self.description.stations[name]
        return self._room(station) | self._order(station) | self._servers(station)

    def _room(self, station: Station) -> dict[str, Any]:
        visitors = self.description.visitors(station)
        first = self.columns[station.name, visitors[0].name] if visitors else 0
        displaces = station.when_full == "displace" and self.description.fills(station)
        fields = {
            "capacity": min(station.capacity, _UNLIMITED),
            "when_full": records.WHEN_FULL.index(station.when_full),
            "first_column": first,
            "end_column": first + len(visitors),
            "has_roster": displaces or bool(station.batch and station.rule.order != ("arrival",)),
            "first_share": len(self._shares),
            "by_class": station.rule.by_class,
        }
        if station.rule.shares:
            for share in sorted({self._share(station, each) for each in visitors}, reverse=True):
                self._shares[share] = len(self._shares)
        return fields | {"end_share": len(self._shares)}

    def _order(self, station: Station) -> dict[str, Any]:
        order = station.rule.order
        fields: dict[str, Any] = {"is_ordered": order != ("arrival",) or station.rule.preempts}
        for which, trait in zip(("first", "second"), order, strict=False):
            fields[f"{which}_trait"] = TRAITS.index(trait.removeprefix("-"))
            fields[f"{which}_sign"] = -1 if trait.startswith("-") else 1
        fields["tie_sign"] = -1 if "-arrival" in order else 1
        return fields | {"lottery": self._law(lottery(self.ticks) if "chance" in order else None)}

    def _servers(self, station: Station) -> dict[str, Any]:
        is_paced = any(varies(each.pace("service", station.name)) for each in self.description.visitors(station))
        is_by_load = any(station.name in each.batch_service for each in self.description.visitors(station))
        interrupts = station.interrupts and varies(station.on_duty) and not station.rule.shares
        fields = {
            "servers": min(in_row(station.on_duty, 0), _UNLIMITED),
            "interrupts": interrupts,
            "style": style_of(station),
            "has_seats": has_seats(station),
            "is_plain": not (has_seats(station) or station.failures or is_paced or interrupts or is_by_load),
            "setup": self._law(station.setup, station.pace("setup")),
        }
        if failures := station.failures:
            fields |= {key: self._law(time, station.pace(key)) for key, time in station.times.items()}
            fields["wears"] = not is_memoryless(failures.up)
            fields["safe_work"] = _SAFE_SHARE * failures.up.mean * self.ticks.scale / 2**63
        if batch := station.batch:
            fields |= {"most": batch.most, "least": batch.least, "wait": self.ticks.exactly(batch.wait)}
            fields["refills"] = refills(self.description, station)
        return fields

    def _step(self, step: Step) -> dict[str, Any]:
        links = {"next": step.next, "quit": step.quit, "round": step.round}
        fields: dict[str, Any] = {name: other.number for name, other in links.items() if other}
        fields |= {"kind": step.kind, "salt": step.salt(), "lap": records.NEXT_LAP * step.laps}
        if step.keeps is not None:
            if step.keeps not in self._kept:
                self._kept[step.keeps] = self._list(name in step.keeps for name in self.description.pools)
            fields["keeps"] = self._kept[step.keeps]
        outcomes = [each.number for each in step.outcomes]
        if step.kind == CHANCE:
            fields |= self._choice(outcomes, step.chances)
        elif step.kind == ROUTER:
            fields |= {"node": self.node_of[step.place], "table": self._list([*outcomes, *self._slowness(step)])}
        elif step.kind == FORK:
            table = self._list([*outcomes, *branch_salts(self.description, step)])
            fields |= {"count": len(outcomes), "table": table, "need": self.description.forks[step.place].need}
        elif step.kind == SOURCE:
            fields |= self._source(step)
        elif step.kind in (POOL, STATION):
            fields |= self._visit(step)
        return fields

    def _slowness(self, step: Step) -> list[int]:
        """Under "fastest", how many of a router's stations are faster than each, for the class of `step`."""
        router = self.description.routers[step.place]
        if router.rule != "fastest":
            return []
        means = [self.description.by_name[step.customers].service[name].mean for name in router.to]
        return np.searchsorted(sorted(means), means).tolist()

    def _source(self, step: Step) -> dict[str, Any]:
        customers = self.description.by_name[step.customers]
        fields = {"law": self._law(customers.arrivals.get(step.place), customers.pace("arrivals", step.place))}
        if sizes := customers.groups.get(step.place):
            fields |= self._choice(list(sizes), list(sizes.values()))
        if bursts := customers.bursts.get(step.place):
            rows = [
                [self._law(stay), *thresholds(rates)] for stay, rates in zip(bursts.stays, bursts.rates, strict=True)
            ]
            fields["phases"] = self._list([len(rows), *thresholds(bursts.shares), *chain.from_iterable(rows)])
        if step.place in customers.traces:
            fields["trace"] = self._list(np.append(self.ticks.rounded(customers.traces[step.place]), NEVER))
        return fields

    def _visit(self, step: Step) -> dict[str, Any]:
        customers = self.description.by_name[step.customers]
        patience = self._law(customers.patience.get(step.place), customers.pace("patience", step.place))
        fields = {"node": self.node_of[step.place], "patience": patience}
        if step.kind == POOL:
            pool = list(self.description.pools).index(step.place)
            return fields | {"column": self.columns[step.place, None], "pool": pool}
        station = self.description.stations[step.place]
        pace = customers.pace("service", step.place)
        if station.batch:
            sizes = range(1, station.batch.most + 1)
            fields["table"] = self._list(self._law(customers.time_of_batch(step.place, size), pace) for size in sizes)
        elif times := customers.batch_service.get(step.place):
            fields |= {"count": len(times), "table": self._list(self._law(time, pace) for time in times)}
        service = customers.service[step.place]
        return fields | {
            "column": self.columns[step.place, step.customers],
            "law": self._law(service, pace),
            "rank": self.description.rank(station, step.customers),
            "mean": int(self.ticks.rounded(np.array(service.mean))),
            "ending": records.FINISHED_GUARDED if step.targets else records.FINISHED,
            "share": self._shares.get(self._share(station, customers), 0),
        }


def _fill(record: Any, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        record[name] = value
