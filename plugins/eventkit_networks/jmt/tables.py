"""The tables of the network that a file describes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from eventkit.extension import located
from eventkit_networks.jmt.moves import Choice, Move, Moves
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import normalised, unsupported
from eventkit_networks.jmt.pieces import need_of
from eventkit_networks.jmt.places import PASSAGES, folded_moves, kept_nodes
from eventkit_networks.jmt.pools import fork_limit, pools_of
from eventkit_networks.jmt.starts import Start, start_of
from eventkit_networks.jmt.stations import station_of
from eventkit_networks.jmt.times import NO_TIME, Time
from eventkit_networks.jmt.visits import Split, Visits

Table = dict[str, Any]
Outcomes = dict[tuple[str, str | None], float]
"""The chance of each class and place that a job can have next. None is the outside."""

_KEYS = ("arrivals", "population", "initial", "service", "patience", "becomes", "routing")
_HALTED_SOURCE = {"capacity": 2}
"""A source that is blocked has sent one job, and makes one more before it halts."""


class Tables:
    """The `sections` of a network. Each place has the name of its node, with more words if that is taken."""

    def __init__(self, visits: Visits) -> None:
        self._visits = visits
        self._archive = archive = visits.archive
        starts = {name: start_of(visits, each) for name, each in archive.classes.items()}
        self._kept = kept_nodes(visits, starts.values())
        self._moves = folded_moves(visits, self._kept)
        unnamed = (*PASSAGES, "fork")
        self._taken = self._kept | {name for name, node in archive.nodes.items() if node.kind not in unnamed}
        self._homes: dict[str, str] = {}
        """The node that each place stands for, or is part of."""
        self._routers: dict[Choice, str] = {}
        self._forks: dict[tuple[str, str], str] = {}
        self._doors: dict[str, str] = {}
        """The router that stands before each station that has retrials."""
        self._lines: dict[str, Table] = {}
        self._classes: dict[str, dict[str, Table]] = defaultdict(lambda: defaultdict(dict))
        self.sections: dict[str, dict[str, Table]] = {key: {} for key in ("stations", "routers", "forks", "pools")}
        self._exit = self._common_exit()

        stations = [node for node in archive.nodes.values() if node.takes_time or node.name in self._kept]
        for node in stations:
            if node.kind not in ("source", "join"):
                self._add_station(node)
        for node in archive.nodes.values():
            if node.kind == "source":
                self._add_source(node)
            elif node.kind == "join" or node in stations:
                self._add_ways(node.name, self._ways_from(node))
        for name, start in starts.items():
            self._add_start(name, start)
        self._add_pools()
        self.sections["classes"] = dict(self._class_tables())

    def _claim(self, node: str, *names: str) -> str:
        """The first of `names` that is free, for a place that is part of `node`."""
        numbered = (f"{names[-1]} {number}" for number in range(2, len(self._taken) + 3))
        name = next(name for each in (names, numbered) for name in each if name not in self._taken)
        self._taken.add(name)
        self._homes[name] = node
        return name

    def _common_exit(self) -> str | None:
        """The join that stands for the sinks, if some fork has no other."""
        nodes = self._archive.nodes
        forks = [name for name in nodes if any(split.join is None for split in self._visits.splits[name].values())]
        for name in forks:
            self._archive.note(nodes[name], "its tasks never join, so a job is counted until the last of them has left")
        return self._claim("", "exit") if forks else None

    def _add_station(self, node: Node) -> None:
        station = station_of(self._archive, node, self._visits.visitors(node.name))
        self.sections["stations"][node.name] = station.table
        self._homes[node.name] = node.name
        for key, times in {"service": station.service, "patience": station.patience}.items():
            for name, time in times.items():
                self._classes[name][key][node.name] = time
        if station.line:
            self._lines[node.name] = station.line
        if station.retrials:
            self._add_orbit(node, station.retrials)

    def _add_orbit(self, node: Node, times: Mapping[str, Any]) -> None:
        door = self._doors[node.name] = self._claim(node.name, f"{node.name} door")
        orbit = self._claim(node.name, f"{node.name} orbit")
        self.sections["routers"][door] = {"to": [node.name, orbit], "rule": "overflow"}
        self.sections["stations"][orbit] = {"servers": math.inf}
        for name, time in times.items():
            self._classes[name]["service"][orbit] = time
            self._classes[name]["routing"][orbit] = {door: 1}

    def _add_instant(self, place: str, ways: Mapping[str, Outcomes], table: Table | None = None) -> None:
        """Add a station that takes no time, and that each class leaves by its `ways`."""
        self.sections["stations"][place] = table or {"servers": math.inf}
        for name in ways:
            self._classes[name]["service"][place] = NO_TIME
        self._add_ways(place, ways)

    def _ways_from(self, node: Node) -> dict[str, Outcomes]:
        visitors = self._visits.visitors(node.name)
        if node.kind == "sink":
            return {name: {(name, self._exit): 1} for name in visitors}
        if node.kind == "fork":
            return {name: {(name, self._fork(node, name)): 1} for name in visitors}
        return {name: self._outcomes(moves) for name, moves in self._moves[node.name].items()}

    def _outcomes(self, moves: Moves) -> Outcomes:
        return normalised(((move.customers, self._place(move)), chance) for move, chance in moves.items())

    def _first_outcomes(self, move: Move) -> Outcomes:
        """Where the first move of a piece leads."""
        node = self._archive.nodes[str(move.target)]
        is_folded = node.kind in PASSAGES and node.name not in self._kept
        return self._outcomes(self._moves[node.name][move.customers] if is_folded else {move: 1})

    def _place(self, move: Move) -> str | None:
        if isinstance(move.target, Choice):
            return self._router(move.target, move.customers)
        node = self._archive.nodes[move.target]
        if node.kind == "fork" and node.name not in self._kept:
            return self._fork(node, move.customers)
        if node.kind == "sink" and node.name not in self._kept:
            return self._exit
        return self._doors.get(node.name, node.name)

    def _router(self, choice: Choice, customers: str) -> str:
        if choice not in self._routers:
            names = [choice.node, f"{choice.node} {choice.owner or choice.rule}"]
            name = self._routers[choice] = self._claim(choice.node, *names)
            table = {"to": [self._place(Move(customers, each)) for each in choice.to], "rule": choice.rule}
            self.sections["routers"][name] = table | ({} if choice.sample is None else {"sample": choice.sample})
        return self._routers[choice]

    def _fork(self, node: Node, customers: str) -> str:
        """The fork of a class. Classes that fork alike have the same."""
        if (node.name, customers) not in self._forks:
            table = self._fork_table(node, customers, self._visits.splits[node.name][customers])
            forks = self.sections["forks"]
            alike = [name for name, other in forks.items() if other == table and self._homes[name] == node.name]
            name = alike[0] if alike else self._claim(node.name, node.name, f"{node.name} {customers}")
            forks[name] = table
            self._forks[node.name, customers] = name
        return self._forks[node.name, customers]

    def _fork_table(self, node: Node, customers: str, split: Split) -> Table:
        """A piece that is not made is one that goes straight to the join."""
        join = split.join or self._exit
        firsts = {}
        for piece in dict.fromkeys(split.pieces):
            made = [(outcome, piece.chance * chance) for outcome, chance in self._first_outcomes(piece.move).items()]
            outcomes = normalised([*made, ((customers, join), 1 - piece.chance)])
            (name, firsts[piece]), *others = outcomes
            if others or name != customers:
                firsts[piece] = place = self._claim(node.name, f"{node.name} to {piece.move.target}")
                self._add_instant(place, {customers: outcomes})
        table: Table = {"to": [firsts[piece] for piece in split.pieces], "join": join}
        if split.join is None:
            return table
        need = need_of(self._archive, self._archive.nodes[split.join], customers, split.pieces)
        return table if need == len(split.pieces) else table | {"need": need}

    def _add_ways(self, place: str, ways: Mapping[str, Outcomes]) -> None:
        """A network changes a job's class and then routes it as that class, whichever it had before."""
        routing: dict[str, dict[str | None, float]] = {}
        becomes: dict[str, dict[str, float]] = {}
        for old, outcomes in ways.items():
            becomes[old] = normalised((new, chance) for (new, _), chance in outcomes.items())
            for new in becomes[old]:
                routes = normalised((target, chance) for (name, target), chance in outcomes.items() if name == new)
                if _rounded(routing.setdefault(new, routes), 12) != _rounded(routes, 12):
                    return self._add_ways(place, {name: self._apart(place, name, each) for name, each in ways.items()})
        for name, changes in becomes.items():
            if changes := {new: chance for new, chance in changes.items() if new != name}:
                self._classes[name]["becomes"][place] = _rounded(changes)
        for name, routes in routing.items():
            own = self._classes[name]
            if onward := {target: chance for target, chance in routes.items() if target is not None}:
                own["routing"][place] = _rounded(onward)
        return None

    def _apart(self, place: str, customers: str, outcomes: Outcomes) -> Outcomes:
        """The same `outcomes`, with a station of their own on the way for those that change the class."""
        changes = {outcome: chance for outcome, chance in outcomes.items() if outcome[0] != customers}
        if not changes:
            return outcomes
        for _, target in changes:
            if self.sections["stations"].get(target or "", {}).get("when_full") == "hold":
                with located(f"node {place!r}"):
                    raise unsupported(f"BAS blocking by {target!r} of jobs whose way depends on their last class too")
        switch = self._claim(self._homes.get(place, place), f"{place} switches {customers}")
        self._add_instant(switch, {customers: normalised(changes.items())})
        direct = {outcome: chance for outcome, chance in outcomes.items() if outcome not in changes}
        return direct | {(customers, switch): sum(changes.values())}

    def _add_source(self, source: Node) -> None:
        """Poisson arrivals are split among their places. Others that have a choice come to the source itself."""
        ways = self._ways_from(source)
        halts = source.name in self._kept
        through = {}
        for name, gap in self._visits.gaps[source.name].items():
            if halts or not self._add_arrivals(gap, ways[name]):
                through[name] = ways[name]
                self._classes[name]["arrivals"][source.name] = gap
        if through:
            self._add_instant(source.name, through, _HALTED_SOURCE if halts else None)
        if halts:
            self._archive.note(source, "BAS blocking halts it; the arrivals that it then misses count as its loss")

    def _add_arrivals(self, gap: Time, outcomes: Outcomes) -> bool:
        """Let a stream come straight to its `outcomes` if it can, and give whether it does."""
        if any(place is None or place == self._exit for _, place in outcomes):
            return False
        earlier = [self._classes.get(name, {}).get("arrivals", {}).get(str(place)) for name, place in outcomes]
        is_poisson = all("rate" in each for each in (gap, *filter(None, earlier)))
        if not is_poisson and earlier != [None]:
            return False
        for ((name, place), chance), other in zip(outcomes.items(), earlier, strict=True):
            time = _rounded({"rate": chance * gap["rate"] + (other["rate"] if other else 0)}) if is_poisson else gap
            self._classes[name]["arrivals"][str(place)] = time
        return True

    def _add_start(self, name: str, start: Start) -> None:
        """A network counts the rounds of a closed class at the first station of its population."""
        starts, reference = start
        for node in starts:
            if node not in self.sections["stations"] or self._archive.nodes[node].kind == "source":
                with self._archive.nodes[node].located(name):
                    raise unsupported("jobs that start here")
        if not starts:
            return
        own = self._classes[name]
        if not self._archive.classes[name].is_closed:
            own["initial"] = starts
        elif reference is not None and reference in own["service"]:
            own["population"] = {reference: 0} | starts
        else:
            own["population"] = starts
            first = next(iter(starts))
            self._archive.note(None, f"class {name!r}: its rounds are counted at {first!r}, and not at its reference")

    def _add_pools(self) -> None:
        """Those of regions come first, as jobs wait for them before they come to a node."""
        archive = self._archive
        for name, region in archive.regions.items():
            holds = [place for place, node in self._homes.items() if node in region.nodes]
            pools = list(pools_of(self._visits, region)) if holds else []
            for pool in pools:
                self._add_pool(pool, holds, " ".join([name, *pool.get("classes", ())]))
            if not pools:
                archive.note(None, f"region {name!r}: it limits no jobs that take any time, and is left out")
        for name, line in self._lines.items():
            if any(name in tables["routing"].get(name, ()) for tables in self._classes.values()):
                with archive.nodes[name].located():
                    raise unsupported("jobs that come straight back to a node, and wait before it again")
            pool_name = self._add_pool(line, [name], f"{name} line")
            archive.note(archive.nodes[name], f"the pool {pool_name!r} has its measures with those who wait to enter")
        for name, node in archive.nodes.items():
            if node.kind == "fork" and (size := fork_limit(self._visits, node)) < math.inf:
                forks = [fork for fork in self.sections["forks"] if self._homes[fork] == name]
                self._add_pool({"size": size}, forks, f"{name} capacity")

    def _add_pool(self, pool: Table, holds: list[str], name: str) -> str:
        name = self._claim("", name, f"{name} pool")
        self.sections["pools"][name] = pool | {"holds": holds}
        return name

    def _class_tables(self) -> Iterator[tuple[str, Table]]:
        """The classes that come to some place, in order of priority."""
        for each in sorted(self._archive.classes.values(), key=lambda each: -each.priority):
            if each.name in self._classes:
                own = self._classes[each.name]
                yield each.name, {key: own[key] for key in _KEYS if own[key]}
            else:
                self._archive.note(None, f"class {each.name!r}: none of its jobs comes to a station, so it is left out")


def _rounded(numbers: Mapping[Any, float], digits: int = 15) -> dict[Any, float]:
    """`numbers` without the last digits, which only their arithmetic has set."""
    return {key: float(f"{number:.{digits}g}") for key, number in numbers.items()}
