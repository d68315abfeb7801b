"""A network's steps and places as the records that the compiled loop reads."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from eventkit.extension import Ints, Law, law_table, read_law
from eventkit_networks.customers import records
from eventkit_networks.customers.records import CHANCE, FORK, NEVER, POOL, ROUTER, SOURCE, STATION, UNSET
from eventkit_networks.customers.servers import has_seats, is_memoryless, refills, style_of
from eventkit_networks.customers.steps import Step, Steps, salt
from eventkit_networks.customers.ticks import Ticks
from eventkit_networks.description import Description, Station
from eventkit_networks.disciplines import TRAITS

Column = tuple[str, str | None]

_UNLIMITED = 2**30
"""Stands for infinitely many servers or places."""
_LOTTERY_TICKS = 2**28
"""The mean of the exponential times by which a line is put in random order."""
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
    return [salt(f"{step.name} piece {places[:at].count(place)} {place}") >> 1 for at, place in enumerate(places)]


def lottery(ticks: Ticks) -> Law:
    return read_law({"mean": _LOTTERY_TICKS / ticks.scale}, {})


class Tables:
    """What all the runs of a network share, and the `nodes` and `shares` that each begins with.

    Attributes
    ----------
    names
        The station, pool or router of each node.
    curves, numbers
        The table that times are drawn from, and the lists of whole numbers that steps and nodes point into.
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
        self._ranks = {each.name: rank for rank, each in enumerate(description.classes)}
        self._laws: dict[Law, int] = {}
        self._lists: list[Ints] = [np.zeros(1, np.int64)]
        self._length = 1
        self._kept: dict[frozenset[str], int] = {}
        self._shares: dict[tuple[str, float], int] = {}

        self.nodes = np.zeros(len(self.names), records.NODE)
        for name, node in zip(self.names[1:], self.nodes[1:], strict=True):
            _fill(node, self._node(name))
        self.steps = np.zeros(len(graph.all), records.STEP)
        for step in graph.all[1:]:
            _fill(self.steps[step.number], self._step(step))
        self.shares = np.zeros(len(self._shares), records.SHARE)
        self.shares["weight"] = [weight for _, weight in self._shares]
        self.numbers = np.concatenate(self._lists)
        del self._lists
        self.curves = law_table(self._laws)
        self.laws = np.zeros(len(self._laws) + 1, records.LAW)
        for law, number in self._laws.items():
            self.laws[number] = UNSET if law.scv else self.ticks.exactly(law.mean), number - 1, self.ticks.scale
        groups = [max(sizes) for each in description.classes for sizes in each.groups.values()]
        widest = max([0, *groups, *(len(fork.to) for fork in description.forks.values())])
        self.margin = widest + len(description.pools) + _SPARE

    def _law(self, law: Law | None) -> int:
        return 0 if law is None else self._laws.setdefault(law, len(self._laws) + 1)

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
        }
        if station.rule.shares:
            for weight in sorted({station.weights.get(each.name, 1.0) for each in visitors}, reverse=True):
                self._shares[station.name, weight] = len(self._shares)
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
        fields = {
            "servers": min(station.servers, _UNLIMITED),
            "style": style_of(station),
            "has_seats": has_seats(station),
            "is_plain": not (has_seats(station) or station.failures),
            "setup": self._law(station.setup),
        }
        if failures := station.failures:
            wears = not is_memoryless(failures.up)
            fields |= {"up": self._law(failures.up), "down": self._law(failures.down), "wears": wears}
            fields["safe_work"] = _SAFE_SHARE * failures.up.mean * self.ticks.scale / 2**63
        if batch := station.batch:
            fields |= {"most": batch.most, "least": batch.least, "wait": self.ticks.exactly(batch.wait)}
            fields["refills"] = refills(self.description, station)
        return fields

    def _step(self, step: Step) -> dict[str, Any]:
        links = {"next": step.next, "quit": step.quit, "round": step.round}
        fields: dict[str, Any] = {name: other.number for name, other in links.items() if other}
        fields |= {"kind": step.kind, "salt": salt(step.name), "lap": records.NEXT_LAP * step.laps}
        if step.keeps is not None:
            if step.keeps not in self._kept:
                self._kept[step.keeps] = self._list(name in step.keeps for name in self.description.pools)
            fields["keeps"] = self._kept[step.keeps]
        outcomes = [each.number for each in step.outcomes]
        if step.kind == CHANCE:
            fields |= {"count": len(outcomes), "table": self._list([*thresholds(step.chances), *outcomes])}
        elif step.kind == ROUTER:
            fields |= {"node": self.node_of[step.place], "table": self._list(outcomes)}
        elif step.kind == FORK:
            table = self._list([*outcomes, *branch_salts(self.description, step)])
            fields |= {"count": len(outcomes), "table": table, "need": self.description.forks[step.place].need}
        elif step.kind == SOURCE:
            fields |= self._source(step)
        elif step.kind in (POOL, STATION):
            fields |= self._visit(step)
        return fields

    def _source(self, step: Step) -> dict[str, Any]:
        customers = self.description.by_name[step.customers]
        fields = {"law": self._law(customers.arrivals.get(step.place))}
        if sizes := customers.groups.get(step.place):
            fields |= {"count": len(sizes), "table": self._list([*thresholds(list(sizes.values())), *sizes])}
        if step.place in customers.traces:
            fields["trace"] = self._list(np.append(self.ticks.rounded(customers.traces[step.place]), NEVER))
        return fields

    def _visit(self, step: Step) -> dict[str, Any]:
        customers = self.description.by_name[step.customers]
        fields = {"node": self.node_of[step.place], "patience": self._law(customers.patience.get(step.place))}
        if step.kind == POOL:
            pool = list(self.description.pools).index(step.place)
            return fields | {"column": self.columns[step.place, None], "pool": pool}
        station = self.description.stations[step.place]
        if station.batch:
            sizes = range(1, station.batch.most + 1)
            fields["table"] = self._list([self._law(customers.time_of_batch(step.place, size)) for size in sizes])
        service = customers.service[step.place]
        return fields | {
            "column": self.columns[step.place, step.customers],
            "law": self._law(service),
            "rank": self._ranks[step.customers],
            "mean": int(self.ticks.rounded(np.array(service.mean))),
            "ending": records.FINISHED_GUARDED if step.targets else records.FINISHED,
            "share": self._shares.get((step.place, station.weights.get(step.customers, 1.0)), 0),
        }


def _fill(record: Any, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        record[name] = value
