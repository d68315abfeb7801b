"""Nodes. Each has an input, a service and an output section, whose kinds together say what the node is."""

import math
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from xml.etree.ElementTree import Element

import attrs

from eventkit import InputError
from eventkit.extension import located, unknown
from eventkit_networks.jmt.elements import attribute
from eventkit_networks.jmt.parameters import Parameter, limit, unsupported

_SERVERS = ("Server", "PreemptiveServer", "PSServer", "PSServerPriority")
_KINDS: dict[tuple[str, ...], str] = {
    ("RandomSource", "ServiceTunnel", "Router"): "source",
    ("JobSink",): "sink",
    **{("Queue", server, "Router"): "queue" for server in _SERVERS},
    ("Queue", "Delay", "Router"): "delay",
    ("Queue", "ServiceTunnel", "Router"): "router",
    ("Queue", "LogTunnel", "Router"): "logger",
    ("Queue", "ClassSwitch", "Router"): "class switch",
    ("Queue", "ServiceTunnel", "Fork"): "fork",
    ("Join", "ServiceTunnel", "Router"): "join",
}
_OF_ANY_SERVER = (
    "maxJobs numberOfVisits ServiceStrategy classParallelism serverNames serversPerServerType serverCompatibilities "
    "schedulingPolicy "
)
_PARAMETERS = {
    "RandomSource": "ServiceStrategy",
    "JobSink": "",
    "Queue": "size drop dropStrategies retrialDistributions QueueGetStrategy QueuePutStrategy Impatience",
    **dict.fromkeys(_SERVERS[:2], _OF_ANY_SERVER + "PreemptiveStrategy SwitchoverStrategy"),
    **dict.fromkeys(_SERVERS[2:], _OF_ANY_SERVER + "maxRunning PSPriorityUsed PSStrategy serviceWeights"),
    "Delay": "ServiceStrategy",
    "ServiceTunnel": "",
    "LogTunnel": "logfileName logfilePath logExecTimestamp logLoggerName logTimeStamp logJobID logJobClass "
    "logTimeSameClass logTimeAnyClass numClasses",
    "ClassSwitch": "matrix",
    "Router": "RoutingStrategy",
    "Fork": "jobsPerLink block isSimplifiedFork ForkStrategy",
    "Join": "JoinStrategy",
}
"""The parameters that each section may have."""
_OTHER_NAMES = {"ServerStrategy": "ServiceStrategy", "serversNumRequired": "classParallelism"}
_FEATURES = {
    **dict.fromkeys(("Storage", "Store", "Linkage", "Link"), "a place of a Petri net"),
    **dict.fromkeys(("Enabling", "Timing", "Firing"), "a transition of a Petri net"),
    **dict.fromkeys(("enablingConditions", "inhibitingConditions", "resourceConditions"), "arcs of a Petri net"),
    **dict.fromkeys(("ExhaustivePollingServer", "GatedPollingServer", "LimitedPollingServer"), "a polling server"),
    **dict.fromkeys(("Semaphore", "TaskSemaphore"), "a semaphore"),
    **dict.fromkeys(("delayOffTime", "setUpTime"), "servers that switch off when they are idle"),
    "VacationStrategy": "vacations of servers",
    "Cache": "a cache",
    "Terminal": "a terminal",
}
"""The sections and the parameters that are known and refused."""
_UNUSED = ("classSoftDeadlines", "quantumSize", "quantumSwitchoverTime")
"""The elements of a node that matter only to measures of lateness, and to strategies that are refused."""


@attrs.frozen(eq=False)
class Node:
    """A node, with the `parameters` of all its sections, and the `targets` of its connections in order."""

    name: str
    kind: str
    sections: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    targets: list[str] = attrs.Factory(list)

    def __getitem__(self, name: str) -> Parameter:
        if name not in self.parameters:
            raise InputError(f"it has no parameter {name!r}")
        return self.parameters[name]

    @property
    def takes_time(self) -> bool:
        return self.kind in ("queue", "delay")

    @property
    def shares(self) -> bool:
        return self.kind == "queue" and self.sections[1].startswith("PS")

    def limit(self, name: str) -> float:
        """A parameter that is a count, and is infinite if it is -1 or left out."""
        return limit(self[name].whole) if name in self.parameters else math.inf

    def each(self, name: str, visitors: Collection[str], classes: Collection[str]) -> dict[str, Parameter]:
        """The entries of a parameter for those of the `classes` that are `visitors`."""
        entries = self[name].by_class(classes)
        return {each: entries.get(each) or self[name].for_class(each, classes) for each in visitors}

    def located(self, customers: str | None = None) -> AbstractContextManager[None]:
        return located(f"{self.kind} {self.name!r}" + ("" if customers is None else f": class {customers!r}"))


def read_node(element: Element) -> Node:
    name = attribute(element, "name")
    with located(f"node {name!r}"):
        sections = element.findall("section")
        kinds = tuple(attribute(section, "className") for section in sections)
        kind = _kind(kinds)
        for child in element:
            if child.tag not in ("section", *_UNUSED):
                raise unknown("element", child.tag, ("section", *_UNUSED))
        parameters: dict[str, Parameter] = {}
        for section, section_kind in zip(sections, kinds, strict=True):
            with located(f"section {section_kind}"):
                parameters |= _parameters(section, section_kind)
    return Node(name, kind, kinds, parameters)


def _kind(sections: tuple[str, ...]) -> str:
    for section in sections:
        if section in _FEATURES:
            raise unsupported(f"{_FEATURES[section]} (its section {section})")
        if section not in _PARAMETERS:
            raise unknown("section", section, _PARAMETERS)
    if sections == ("Join", "ServiceTunnel", "Fork"):
        raise unsupported("a scaler", "put a join and a fork in its place")
    if sections not in _KINDS:
        raise InputError(f"no kind of node has the sections {list(sections)}")
    return _KINDS[sections]


def _parameters(section: Element, kind: str) -> dict[str, Parameter]:
    known = _PARAMETERS[kind].split()
    found = {}
    for element in section:
        if element.tag != "parameter":
            raise unknown("element", element.tag, ["parameter"])
        name = _usual_name(element, kind)
        if name in _FEATURES:
            raise unsupported(f"{_FEATURES[name]} (its parameter {name})")
        if name not in known:
            raise unknown("parameter", name, known)
        if name in found:
            raise InputError(f"it has the parameter {name!r} twice")
        found[name] = Parameter.of(element)
    return found


def _usual_name(element: Element, section: str) -> str:
    """JMT goes by a parameter's type, so the programs that write its files name some in their own ways."""
    name, path = attribute(element, "name"), element.get("classPath", "")
    if ".QueueGetStrategies." in path:
        return "QueueGetStrategy"
    if path.endswith(".QueuePutStrategy") and section == "Queue":
        return "QueuePutStrategy"
    if ".VacationStrategies." in path:
        return "VacationStrategy"
    return _OTHER_NAMES.get(name, name)
