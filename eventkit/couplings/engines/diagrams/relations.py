"""An event's update, as an automaton that reads each old length and writes the new one, level by level.

A new length may depend on a queue at a later level. The automaton then guesses it, and carries on what the later
lengths must satisfy for the guess to be right. So each state has just one path to the end.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Allowance, TooLarge
from eventkit.couplings.engines.diagrams.functions import FALSE, TRUE, Function, Functions
from eventkit.support import costs
from eventkit.support.arrays import Ints

IDENTITY = 0
"""The node that leaves all later levels as they are."""
NOTHING = 1
"""The node that has no path to the end."""
LAST_LEVEL = 2**31 - 1
"""The level of `IDENTITY`, which is after all others."""

Edge = tuple[int, int, int]
"""An old length, a new length, and the next node."""
Rewrite = Callable[[Iterable[Edge]], Iterable[Edge]]


def backward(edges: Iterable[Edge]) -> Iterable[Edge]:
    """For the relation that leads from each state to those that come to it."""
    return [(new, old, rest) for old, new, rest in edges]


def idle(edges: Iterable[Edge]) -> Iterable[Edge]:
    """For the relation that keeps just the states which do not move."""
    return [(old, new, rest) for old, new, rest in edges if old == new]


class _Node(NamedTuple):
    level: int
    edges: tuple[Edge, ...]


class _Rest(NamedTuple):
    """The rest of an event once some levels are read: the `claim` of its guesses, and the `changes` to come."""

    claim: Function
    changes: tuple[Function, ...]


class Relations:
    """Automata over levels of these `widths`, which share their nodes. A level that a path skips stays as it is."""

    def __init__(self, widths: Sequence[int], allowance: Allowance) -> None:
        self.widths = widths
        self.nodes = [_Node(LAST_LEVEL, ()), _Node(0, ())]
        self._allowance = allowance
        self._numbers: dict[_Node, int] = {}

    def derive(self, functions: Functions, changes: Sequence[Function]) -> int:
        """The relation that adds `changes[level]` to each level. The functions' ranks are the levels."""
        layers: list[list[list[Edge]]] = []
        rests = {_Rest(TRUE, tuple(changes)): 0}
        for level in range(len(changes)):
            following: dict[_Rest, int] = {}
            layers.append([self._edges(functions, level, rest, following) for rest in rests])
            rests = following
        nodes = [IDENTITY] * len(rests)
        for level, layer in reversed(list(enumerate(layers))):
            nodes = [self._node(level, [(old, new, nodes[rest]) for old, new, rest in edges]) for edges in layer]
        return nodes[0]

    def _edges(self, functions: Functions, level: int, rest: _Rest, following: dict[_Rest, int]) -> list[Edge]:
        """The edges out of `rest`. They end at places in `following`, which gains those that it lacks."""
        edges = []
        branches = [functions.branches(each, level) for each in (rest.claim, *rest.changes)]
        for old, (claim, change, *later) in enumerate(zip(*branches, strict=True)):
            steps = [] if claim == FALSE else sorted(functions.values(change))
            self._allowance.spend(costs.DIAGRAM_ENTRY * (1 + len(steps)) * (1 + len(later) / 16))
            for step in steps:
                stronger = functions.both(claim, functions.equal(change, step))
                if stronger == FALSE:
                    continue
                if not 0 <= old + step < self.widths[level]:
                    raise TooLarge("an event takes a queue out of its range, as `eventkit check` may show")
                edges.append((old, old + step, following.setdefault(_Rest(stronger, tuple(later)), len(following))))
        return edges

    def adopt(
        self,
        other: "Relations",
        roots: Iterable[int],
        levels: Sequence[int],
        rewrite: Rewrite = iter,
    ) -> list[int]:
        """Copies of some of `other`'s relations, with its levels moved to `levels`, which must keep their order."""
        copies = {IDENTITY: IDENTITY, NOTHING: NOTHING}

        def copy(node: int) -> int:
            if node not in copies:
                level, edges = other.nodes[node]
                self._allowance.spend(costs.DIAGRAM_ENTRY * (1 + len(edges) / 2))
                copies[node] = self._node(levels[level], [(old, new, copy(rest)) for old, new, rest in rewrite(edges)])
            return copies[node]

        return [copy(root) for root in roots]

    def rewritten(self, other: "Relations", roots: Iterable[int], rewrite: Rewrite) -> list[int]:
        """Copies of some of `other`'s relations on the same levels, with other edges."""
        return self.adopt(other, roots, range(len(self.widths)), rewrite)

    def _node(self, level: int, edges: Iterable[Edge]) -> int:
        live = tuple(sorted(edge for edge in edges if edge[2] != NOTHING))
        if not live:
            return NOTHING
        rest = live[0][2]
        if live == tuple((length, length, rest) for length in range(self.widths[level])):
            return rest
        node = _Node(level, live)
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number

    def packed(self) -> "Packed":
        """All the relations so far, for machine code."""
        sizes = [1] + [2 + self.widths[level] + 2 * len(edges) for level, edges in self.nodes[1:]]
        places = np.cumsum([0, *sizes])
        words = np.zeros(places[-1], np.int32)
        words[IDENTITY] = LAST_LEVEL
        for place, (level, edges) in zip(places[1:].tolist(), self.nodes[1:], strict=False):
            old, new, rest = np.array(edges, np.int64).reshape(-1, 3).T
            first = place + 2 + self.widths[level]
            words[place] = level
            words[place + 1 : first] = first + 2 * np.searchsorted(old, np.arange(self.widths[level] + 1))
            words[first : first + 2 * len(edges)] = np.column_stack([new, places[rest]]).ravel()
        return Packed(words, places[:-1])


class Packed(NamedTuple):
    """Relations in one array of `words`, with the place of each node there.

    A node is its level; then where the edges of each old length start, and where the last end; then the edges, each
    a new length and the place of the next node.
    """

    words: Ints
    places: Ints
