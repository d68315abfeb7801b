"""The nodes that each class comes to, and the join of each fork."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from eventkit import InputError
from eventkit_networks.jmt.archive import Archive
from eventkit_networks.jmt.moves import Move, Moves, moves_from
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import listed, unsupported
from eventkit_networks.jmt.pieces import Piece, pieces_of
from eventkit_networks.jmt.times import Time, arrival_time

_DEEPEST_FORKS = 32


class Split(NamedTuple):
    """The `pieces` of a job, the `nodes` that they come to, and their `join`, which is None if they end at sinks."""

    pieces: list[Piece]
    nodes: set[str]
    join: str | None


class Visits:
    """A walk of the jobs from where they arrive or start.

    Attributes
    ----------
    gaps
        By source and class, the time between arrivals.
    moves
        By node and by the class in which jobs come there, where they go next. It has no fork or sink.
    splits
        The same for the forks.
    """

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.gaps = {name: self._gaps(node) for name, node in archive.nodes.items() if node.kind == "source"}
        self.moves: dict[str, dict[str, Moves]] = defaultdict(dict)
        self.splits: dict[str, dict[str, Split]] = defaultdict(dict)
        self._visitors: dict[str, set[str]] = defaultdict(set)
        starts = [Move(name, node) for name, nodes in archive.starts.items() for node in nodes]
        for source, gaps in self.gaps.items():
            starts += [move for name in gaps for move in self._leave(archive.nodes[source], name)]
        if not starts:
            raise InputError("no class has arrivals or a population")
        self._walk(starts, ())

    def visitors(self, node: str) -> list[str]:
        """The classes that come to a node, in the order of the file."""
        return [name for name in self.archive.classes if name in self._visitors[node]]

    def onward(self, node: str) -> list[Move]:
        """Every move out of a node."""
        pieces = [piece.move for split in self.splits[node].values() for piece in split.pieces]
        return [*dict.fromkeys(pieces), *(move for moves in self.moves[node].values() for move in moves)]

    def _gaps(self, source: Node) -> dict[str, Time]:
        with source.located():
            strategies = source["ServiceStrategy"].by_class(self.archive.classes)
        gaps = {}
        for name, strategy in strategies.items():
            is_off = strategy.is_null or strategy.kind == "DisabledServiceTimeStrategy"
            if not (is_off or self.archive.classes[name].is_closed):
                with source.located(name):
                    gaps[name] = arrival_time(strategy)
        return gaps

    def _walk(self, moves: Iterable[Move], forks: tuple[str, ...]) -> tuple[set[str], set[str | None]]:
        """Follow jobs, or pieces from within `forks`. Give the nodes on their way, and the joins at which they end."""
        pending = [(move.customers, node) for move in moves for node in move.nodes]
        seen = set()
        ends: set[str | None] = set()
        for stop in pending:
            if stop in seen:
                continue
            seen.add(stop)
            customers, node = stop[0], self.archive.nodes[stop[1]]
            self._visitors[node.name].add(customers)
            if node.kind == "source":
                raise InputError(f"source {node.name!r}: jobs of the class {customers!r} are sent to it")
            if node.kind == "join" and forks:
                ends.add(node.name)
                continue
            left = self._split(node, customers, forks).join if node.kind == "fork" else node.name
            if left is None or node.kind == "sink":
                ends.add(None)
            else:
                onward = self._leave(self.archive.nodes[left], customers)
                pending += [(move.customers, name) for move in onward for name in move.nodes]
        return {name for _, name in seen}, ends

    def _leave(self, node: Node, customers: str) -> Moves:
        if customers not in self.moves[node.name]:
            self.moves[node.name][customers] = moves_from(self.archive, node, customers)
        return self.moves[node.name][customers]

    def _split(self, fork: Node, customers: str, outer: tuple[str, ...]) -> Split:
        if customers in self.splits[fork.name]:
            return self.splits[fork.name][customers]
        with fork.located(customers):
            if fork.name in outer:
                raise unsupported("tasks that come back to their fork before they have joined")
            if len(outer) >= _DEEPEST_FORKS:
                raise unsupported(f"forks that are nested over {_DEEPEST_FORKS} deep")
        pieces = pieces_of(self.archive, fork, customers)
        nodes, ends = self._walk((piece.move for piece in pieces), (*outer, fork.name))
        with fork.located(customers):
            if len(ends) != 1:
                names = listed(sorted(end or "a sink" for end in ends))
                raise unsupported(f"tasks that end at several nodes: {names}" if ends else "tasks that never end")
        self.splits[fork.name][customers] = Split(pieces, nodes, ends.pop())
        return self.splits[fork.name][customers]
