"""The states that a model can reach from its initial one, and where among them it ends up."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Allowance, Room
from eventkit.couplings.engines.diagrams.diagram import Diagram
from eventkit.couplings.engines.diagrams.forest import Forest, OutOfWork
from eventkit.couplings.engines.diagrams.moves import Moves
from eventkit.couplings.engines.diagrams.relations import Relations, backward, idle
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints


class Ending(NamedTuple):
    """A closed class, one of its states, and a reachable state that cannot lead to it, if there is any."""

    states: Diagram
    member: Ints
    stranger: Ints | None


class ReachableDiagram:
    """Questions about the states of a model. Each raises `TooLarge` if it passes the `room` or the `allowance`."""

    def __init__(self, moves: Moves, room: Room, allowance: Allowance) -> None:
        self._levels = moves.levels
        self.allowance = allowance
        self._initial = moves.events.model.initial[np.argsort(moves.levels)].tolist()
        relations = Relations(moves.relations.widths, allowance)
        kinds = [relations.rewritten(moves.relations, moves.possible, rewrite) for rewrite in (iter, backward, idle)]
        packed = relations.packed()
        self._forward, self._backward, self._idle = (packed.places[each] for each in kinds)
        self._everything = Diagram.box([0] * len(relations.widths), [width - 1 for width in relations.widths])
        self._forest = Forest(relations.widths, packed.words, room)

    @cached_property
    def states(self) -> Diagram:
        """The states that the initial state leads to."""
        return self._closure(self._initial, self._forward, self._everything)

    def absorbing(self) -> Diagram:
        """The reachable states that no event leaves."""
        with self._holding(self.states) as forest:
            forest.run(self._idle)
            return forest.held()

    def ending(self) -> Ending:
        """A closed class. It is the only one just if it has no stranger.

        If a state leads to one that cannot lead back, the search goes on from there, among fewer states.
        """
        state = self._initial
        ahead = self.states
        for turn in count():
            returning = self._closure(state, self._backward, ahead)
            if returning.equals(ahead):
                break
            state = self._outside(ahead, returning, greatest=turn % 2 == 1)
            ahead = self._closure(state, self._forward, ahead)
        if ahead is not self.states:
            leading = self._closure(state, self._backward, self.states)
            if not leading.equals(self.states):
                return Ending(ahead, self.by_column(state), self.by_column(self._outside(self.states, leading)))
        return Ending(ahead, self.by_column(state), None)

    def by_column(self, state: list[int] | Ints | Flags) -> Ints:
        """A value for each level, such as a state of a diagram, in the order of the model's columns."""
        return np.array(state, np.int64)[self._levels]

    def _outside(self, whole: Diagram, part: Diagram, greatest: bool = False) -> list[int]:
        self.allowance.spend(costs.DIAGRAM_ENTRY * len(whole.words))
        state = whole.state(part, greatest)
        assert state is not None
        return state

    def _closure(self, state: list[int], relations: Ints, within: Diagram) -> Diagram:
        with self._holding(Diagram.box(state, state)) as forest:
            forest.saturate(relations, within)
            return forest.held()

    @contextmanager
    def _holding(self, diagram: Diagram) -> Iterator[Forest]:
        """The forest, with what is left of the allowance."""
        allowance = self.allowance
        self._forest.begin(diagram, (allowance.most - allowance.spent) / costs.DIAGRAM_STEP, allowance.halt)
        try:
            yield self._forest
        except OutOfWork:
            allowance.spend(np.inf)
        allowance.spend(self._forest.steps * costs.DIAGRAM_STEP + costs.PYTHON_BATCH)
