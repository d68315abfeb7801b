"""Where a job goes from a node, and as which class."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from eventkit import InputError
from eventkit.extension import read_law, unknown
from eventkit_networks.jmt.archive import Archive
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import Parameter, normalised, unsupported
from eventkit_networks.jmt.times import service_time

_ROUNDING = 1e-6
"""JMT takes probabilities that sum to within this of 1."""
_MOST_TURNS = 10_000
_LAST_YEAR_OF_PLAIN_FASTEST = 2017
"""The results in files of this year are those of a Fastest Service that did not prefer empty stations."""


class Choice(NamedTuple):
    """A router that stands for a strategy of `node`. Each class has turns of its own, and is their `owner`."""

    node: str
    rule: str
    to: tuple[str, ...]
    sample: int | None = None
    owner: str | None = None


class Move(NamedTuple):
    customers: str
    target: str | Choice

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.target.to if isinstance(self.target, Choice) else (self.target,)


Moves = dict[Move, float]


def moves_from(archive: Archive, node: Node, customers: str) -> Moves:
    """The chance of each move of a job that has come to `node` in this class."""
    with node.located(customers):
        changes = _changes(archive, node, customers)
    moves = []
    for name, share in changes.items():
        with node.located(name):
            moves += [(move, share * chance) for move, chance in _Routing(archive, node, name).moves().items()]
    return normalised(moves)


def _changes(archive: Archive, node: Node, customers: str) -> dict[str, float]:
    if node.kind != "class switch":
        return {customers: 1}
    row = node["matrix"].for_class(customers, archive.classes)
    return normalised((name, cell.number) for name, cell in row.by_class(archive.classes).items())


class _Routing:
    """The strategy of one class at one node. Its `targets` leave out the sinks if the class is closed."""

    def __init__(self, archive: Archive, node: Node, customers: str) -> None:
        self.archive, self.node, self.customers = archive, node, customers
        self.strategy = node["RoutingStrategy"].for_class(customers, archive.classes)
        is_closed = archive.classes[customers].is_closed
        self.targets = tuple(name for name in node.targets if not (is_closed and archive.nodes[name].kind == "sink"))

    def moves(self) -> Moves:
        stated: dict[str, Callable[[], Moves]] = {
            "EmpiricalStrategy": self._by_probabilities,
            "ClassSwitchRoutingStrategy": self._with_switches,
            "ClassSwitchStrategy": self._with_switches,
            "DisabledRoutingStrategy": self._disabled,
        }
        among_targets: dict[str, Callable[[], Moves]] = {
            "RandomStrategy": lambda: self._evenly(self.targets),
            "RoundRobinStrategy": lambda: self._in_turn(self.targets),
            "WeightedRoundRobinStrategy": lambda: self._in_turn(tuple(self._weighted_turns())),
            "ShortestQueueLengthRoutingStrategy": lambda: self._choice("shortest"),
            "PowerOfKRoutingStrategy": self._power_of_k,
            "FastestServiceRoutingStrategy": self._fastest,
            "ShortestResponseTimeRoutingStrategy": lambda: self._refused("by the mean response times so far"),
            "LeastUtilizationRoutingStrategy": lambda: self._refused("by the utilisations so far"),
            "LoadDependentRoutingStrategy": lambda: self._refused("whose probabilities depend on the load"),
        }
        kind = self.strategy.kind
        if kind in stated:
            return stated[kind]()
        if kind not in among_targets:
            raise unknown("routing strategy", kind, [*stated, *among_targets])
        if not self.targets:
            raise InputError("jobs come here, and no connection leads on that they can take")
        return among_targets[kind]() if self.targets[1:] else self._evenly(self.targets)

    def _refused(self, how: str) -> Moves:
        raise unsupported(f"routing {how} ({self.strategy.kind})")

    def _disabled(self) -> Moves:
        raise InputError("jobs come here, and their routing is disabled")

    def _evenly(self, targets: tuple[str, ...]) -> Moves:
        return {Move(self.customers, name): 1 / len(targets) for name in targets}

    def _choice(self, rule: str, sample: int | None = None) -> Moves:
        return {Move(self.customers, Choice(self.node.name, rule, self.targets, sample)): 1}

    def _in_turn(self, turns: tuple[str, ...]) -> Moves:
        return {Move(self.customers, Choice(self.node.name, "round-robin", turns, owner=self.customers)): 1}

    def _node(self, name: Parameter) -> str:
        return name.among(self.archive.nodes, "node")

    def _scaled(self, weights: list[tuple[Move, float]]) -> Moves:
        moves = normalised(weights)
        total = sum(weight for _, weight in weights)
        if abs(total - 1) > _ROUNDING:
            self.archive.note(
                self.node, f"the probabilities of {self.customers!r} sum to {total:g}, and are scaled to 1"
            )
        return moves

    def _by_probabilities(self) -> Moves:
        entries = [entry.arguments(2) for entry in self.strategy.entries()]
        return self._scaled([(Move(self.customers, self._node(name)), chance.number) for name, chance in entries])

    def _with_switches(self) -> Moves:
        weights = []
        for entry in self.strategy.entries():
            target, chance, switches = entry.arguments(3)
            for name, share in (each.arguments(2) for each in switches.parts):
                move = Move(name.among(self.archive.classes, "class"), self._node(target))
                weights.append((move, chance.number * share.number))
        return self._scaled(weights)

    def _weighted_turns(self) -> Iterator[str]:
        """Each pass takes the targets whose weights reach a bar, which falls from the greatest weight."""
        entries = [entry.arguments(2) for entry in self.strategy.entries()]
        weights = {self._node(name): weight.whole for name, weight in entries}
        step = math.gcd(*weights.values())
        if weights.keys() != set(self.targets) or min(weights.values()) < 0 or not step:
            raise InputError("expected a weight for each connection, none of them negative and some above 0")
        if sum(weights.values()) > _MOST_TURNS * step:
            raise unsupported(f"a round of over {_MOST_TURNS:,} turns")
        for bar in range(max(weights.values()), 0, -step):
            yield from (name for name in self.targets if weights[name] >= bar)

    def _power_of_k(self) -> Moves:
        sample, *memory = self.strategy.arguments(1 if len(self.strategy.parts) < 2 else 2)
        if sample.whole >= len(self.targets):
            return self._choice("shortest")
        if any(each.flag for each in memory):
            return self._refused("by the remembered lengths of queues")
        return self._choice("shortest", sample.whole)

    def _fastest(self) -> Moves:
        """JMT goes by the mean services so far, which tend to the true ones."""
        means = {name: self._mean_service(self.archive.nodes[name]) for name in self.targets}
        year = self.archive.year
        if year is None or year > _LAST_YEAR_OF_PLAIN_FASTEST:
            if len(set(means.values())) < len(means):
                self.archive.note(self.node, "Fastest Service breaks ties at random, and not by the services so far")
            return self._choice("fastest")
        fastest, second, *_ = sorted(means, key=means.__getitem__)
        if means[fastest] == means[second]:
            return self._refused("by the mean services so far, among nodes that are equally fast")
        self.archive.note(
            self.node,
            f"Fastest Service sends every job of {self.customers!r} to {fastest!r}, as JMT did when the file was saved "
            f'in {year}; later releases prefer an empty station, as the rule "fastest" does',
        )
        return self._evenly((fastest,))

    def _mean_service(self, node: Node) -> float:
        if not node.takes_time:
            return 0
        with node.located():
            strategy = node["ServiceStrategy"].for_class(self.customers, self.archive.classes)
            return read_law(service_time(strategy), {}, may_never_end=True).mean
