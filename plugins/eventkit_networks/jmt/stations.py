"""The queue and the service section of a node, as a station."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from eventkit.extension import located, unknown
from eventkit_networks.disciplines import BUILT_IN, Discipline
from eventkit_networks.jmt.archive import Archive
from eventkit_networks.jmt.loads import times_by_load
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import Parameter, common, name_among, unsupported
from eventkit_networks.jmt.times import NO_TIME, Time, drawn_time, service_time

DROP, BLOCK, WAIT, RETRY = _DROP_RULES = ("drop", "BAS blocking", "waiting queue", "retrial")

_ORDERS = {
    "TailStrategy": Discipline("arrival"),
    "HeadStrategy": Discipline("-arrival"),
    "RandStrategy": Discipline("chance"),
    "SJFStrategy": Discipline("work"),
    "LJFStrategy": Discipline("-work"),
    "SEPTStrategy": Discipline("mean"),
    "LEPTStrategy": Discipline("-mean"),
    "FCFSPRStrategy": Discipline("arrival", preempts=True),
    "LCFSPRStrategy": Discipline("-arrival", preempts=True),
    "SRPTStrategy": Discipline("left", preempts=True),
}
"""By where a job is put in the line. Each has a form that ends in "Priority", and goes by the class first."""
_SHARES = {"EPSStrategy": "ps", "DPSStrategy": "ps", "GPSStrategy": "gps"}
_REFUSED = {
    "EDDStrategy": "service by due dates",
    "EDFStrategy": "service by due dates",
    "TBSStrategy": "a total bandwidth server",
    "QBPSStrategy": "service in quanta",
}


@attrs.define
class Station:
    """The `table` of a station, and its times by class.

    Attributes
    ----------
    line
        The pool, without its places, in whose line jobs wait before the station's discipline applies to them.
    retrials
        The times after which jobs that found it full try again.
    """

    table: dict[str, Any]
    service: Mapping[str, Time | list[Time]]
    patience: dict[str, Time] = attrs.Factory(dict)
    line: dict[str, Any] | None = None
    retrials: Mapping[str, Time | list[Time]] = attrs.Factory(dict)


def drop_rule(archive: Archive, node: Node, visitors: list[str]) -> str | None:
    """What becomes of a job that finds the node full, if it has a capacity."""
    with node.located():
        if "dropStrategies" in node.parameters:
            entries = node["dropStrategies"].by_class(archive.classes)
            rules = {name: name_among(each.word, _DROP_RULES, "drop rule") for name, each in entries.items()}
        else:
            rules = dict.fromkeys(visitors, DROP if "drop" in node.parameters and node["drop"].flag else WAIT)
        if node.limit("size") == math.inf or not visitors:
            return None
        return common({name: rules.get(name, WAIT) for name in visitors}, "drop rules")


def station_of(archive: Archive, node: Node, visitors: list[str]) -> Station:
    """A node that takes no time is a station too. One with a plain queue sends on one job at a time."""
    rule = drop_rule(archive, node, visitors)
    reader = _Reader(archive, node, visitors)
    with node.located():
        table: dict[str, Any] = {"servers": reader.servers()}
        station = Station(
            table, reader.times("ServiceStrategy") if node.takes_time else dict.fromkeys(visitors, NO_TIME)
        )
        if visitors and "QueuePutStrategy" in node.parameters:
            table |= reader.discipline()
            station.patience = reader.patience(table)
            reader.add_room(station, rule)
    return station


@attrs.frozen
class _Reader:
    archive: Archive
    node: Node
    visitors: list[str]

    def _each(self, name: str) -> dict[str, Parameter]:
        return self.node.each(name, self.visitors, self.archive.classes)

    def _all(self, name: str) -> tuple[Parameter, ...]:
        return self.node[name].parts if name in self.node.parameters else ()

    def times(self, parameter: str) -> dict[str, Time | list[Time]]:
        times: dict[str, Time | list[Time]] = {}
        for name, strategy in self._each(parameter).items():
            with located(f"class {name!r}"):
                if strategy.kind == "LoadDependentStrategy" and parameter == "ServiceStrategy":
                    by_load = times_by_load(strategy, self._most_jobs())
                    times[name] = by_load if any(each != by_load[0] for each in by_load) else by_load[0]
                else:
                    times[name] = service_time(strategy)
            if strategy.kind == "DisabledServiceTimeStrategy":
                self.archive.note(self.node, f"the service of {name!r} is disabled, so its jobs take no time here")
        return times

    def _most_jobs(self) -> float:
        """A bound on the jobs who can be here together."""
        classes, nodes = self.archive.classes.values(), self.archive.nodes.values()
        is_closed = all(self.archive.classes[name].is_closed for name in self.visitors)
        multiplies = any(node.kind == "fork" for node in nodes)
        population = sum(each.population for each in classes) if is_closed and not multiplies else math.inf
        return min(population, self.node.limit("size"))

    def servers(self) -> float:
        if self.node.kind != "queue":
            return 1 if self.node.kind in ("router", "logger") else math.inf
        if self._all("serverNames")[1:] or self._all("serversPerServerType")[1:]:
            raise unsupported("heterogeneous servers, which are of several types (serverNames)")
        if not all(each.flag for row in self._all("serverCompatibilities") for each in row.parts):
            raise unsupported("servers that take only some classes (serverCompatibilities)")
        if any(each.whole != 1 for each in self._all("classParallelism")):
            raise unsupported("jobs that need several servers at once (classParallelism)")
        if any(each.whole != 1 for each in self._all("numberOfVisits")):
            raise unsupported("several visits in a row (numberOfVisits)")
        if any(service_time(each) != NO_TIME for row in self._all("SwitchoverStrategy") for each in row.parts):
            raise unsupported("switchover times for each pair of classes (SwitchoverStrategy)")
        servers = self.node["maxJobs"].whole
        if any(each.whole != servers for each in self._all("serversPerServerType")):
            self.archive.note(self.node, f"it has the {servers:,} servers of maxJobs, and not serversPerServerType")
        return math.inf if servers == -1 else servers

    def discipline(self) -> dict[str, Any]:
        """The keys that say who is served."""
        taking = name_among(self.node["QueueGetStrategy"].kind, ("FCFSstrategy", "LCFSstrategy"), "queue strategy")
        putting, priorities = self._strategy("QueuePutStrategy", _ORDERS)
        if taking == "LCFSstrategy":
            if putting != "TailStrategy" or priorities:
                raise unsupported(f"a line that is kept by {putting} and served from its end (LCFSstrategy)")
            putting = "HeadStrategy"
        if self._all("PreemptiveStrategy"):
            putting, priorities = self._strategy("PreemptiveStrategy", _ORDERS)
        if self.node.shares:
            return self._sharing()
        return self._order(_ORDERS[putting], priorities) if self.node.kind not in ("delay", "class switch") else {}

    def _strategy(self, parameter: str, known: Mapping[str, object]) -> tuple[str, dict[str, int]]:
        """The plain form of the visitors' strategy, and their priorities if it goes by those and they differ."""
        stated = common({name: each.kind for name, each in self._each(parameter).items()}, "queue strategies")
        kind = stated.removesuffix("Priority")
        if kind in _REFUSED:
            raise unsupported(f"{_REFUSED[kind]} ({stated})")
        if kind not in known:
            raise unknown("queue strategy", stated, known)
        priorities = {name: self.archive.classes[name].priority for name in self.visitors}
        return kind, priorities if kind != stated and len(set(priorities.values())) > 1 else {}

    def _order(self, rule: Discipline, priorities: dict[str, int]) -> dict[str, Any]:
        (trait,) = rule.order
        if trait.endswith("mean") and len(self.visitors) == 1:
            trait = "arrival"
        if priorities and trait == "chance":
            raise unsupported("random order within priorities (RandStrategyPriority)")
        if priorities:
            rule = attrs.evolve(rule, order=("class",) if trait == "arrival" else ("class", trait))
        else:
            rule = Discipline(trait, preempts=rule.preempts and trait != "arrival")
        own = {"order": list(rule.order), "preempts": rule.preempts}
        keys: dict[str, Any] = {"discipline": next((name for name, make in BUILT_IN.items() if make() == rule), own)}
        levels = sorted(set(priorities.values()))
        if len(levels) < len(priorities):
            keys["priorities"] = {name: levels.index(priority) for name, priority in priorities.items()}
        return keys

    def _sharing(self) -> dict[str, Any]:
        if "PSStrategy" not in self.node.parameters:
            return {"discipline": "ps"}
        kind, priorities = self._strategy("PSStrategy", _SHARES)
        if priorities:
            raise unsupported(f"processor sharing by priority ({kind}Priority)")
        if kind == "EPSStrategy" or len(self.visitors) == 1:
            return {"discipline": "ps"}
        weights = {name: each.number for name, each in self._each("serviceWeights").items()}
        return {"discipline": _SHARES[kind]} | ({"weights": weights} if len(set(weights.values())) > 1 else {})

    def patience(self, table: Mapping[str, Any]) -> dict[str, Time]:
        entries = self.node["Impatience"].by_class(self.archive.classes) if self._all("Impatience") else {}
        times = {}
        for name in self.visitors:
            if name not in entries or entries[name].is_null:
                continue
            with located(f"class {name!r}"):
                if name_among(entries[name].kind, ("Reneging", "Balking"), "kind of impatience") == "Balking":
                    raise unsupported("balking")
                if self.node.shares:
                    raise unsupported("reneging during processor sharing")
                times[name] = drawn_time(entries[name])
        return times if table["servers"] < math.inf else {}

    def add_room(self, station: Station, rule: str | None) -> None:
        """JMT's size counts the jobs in service too."""
        table = station.table
        size = self.node.limit("size")
        running = self.node.limit("maxRunning")
        if size < table["servers"] < math.inf:
            self.archive.note(
                self.node, f"it has room for only {size:,} jobs, so its utilisation is of so many servers"
            )
            table["servers"] = size
        if running < size:
            if rule in (BLOCK, RETRY):
                raise unsupported(f"the drop rule {rule!r} with a limit on the jobs that share (maxRunning)")
            station.line = {"size": running} | ({"room": size - running} if rule == DROP else {})
        elif rule == WAIT and table.get("discipline") == "fcfs":
            self.archive.note(self.node, "those who find it full wait their turn all the same, so it has no capacity")
        elif rule == WAIT:
            station.line = {"size": size}
        elif rule is not None:
            table |= {"capacity": size} | ({"when_full": "hold"} if rule == BLOCK else {})
        if rule == RETRY:
            station.retrials = self.times("retrialDistributions")
        if (rule == WAIT or station.line) and any(isinstance(time, list) for time in station.service.values()):
            raise unsupported("load-dependent service at a node that keeps some jobs waiting outside")
        if station.line and station.patience:
            raise unsupported("reneging from a waiting queue before a line in another order")
