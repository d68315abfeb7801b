"""The closed classes in which a forward run would go on for ever, meeting none of its conditions."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.errors import RunError
from eventkit.forward.integrals import Observable, Walks
from eventkit.kernel.chain import FullChain
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Flags, Floats, Ints

_SEARCHED_STATES = 50_000
"""The most states that are listed to explain why runs did not end."""


@attrs.frozen(eq=False)
class DeadEnds:
    """An observable that is one in those classes. It holds each state's class, and whether that is one of them."""

    classes: Ints
    inside: Flags

    @classmethod
    def of(cls, chain: FullChain, conditions: Sequence[Observable]) -> "DeadEnds | None":
        """The dead ends for these `conditions`; None if there are none, or if `chain` is not a matrix."""
        if not structure_of(chain).is_matrix:
            return None
        from scipy.sparse import csr_array

        states = np.arange(chain.space.capacities[0] + 1)[:, None]
        sources, targets, rates = chain.transitions(states)
        moves = csr_array((rates, (sources, targets[:, 0])), shape=(len(states), len(states)))
        moves.eliminate_zeros()
        classes, inside = _dead_classes(states, moves, conditions)
        return cls(classes, inside) if inside.any() else None

    def __call__(self, states: Ints) -> Floats:
        return self.inside[states[:, 0]].astype(float)

    def prolong(self, walks: Walks, rewards: Sequence[Observable]) -> None:
        """Make the runs that stopped in a dead end last for ever. `rewards` are the first observables of `walks`."""
        rows = np.flatnonzero(self(walks.states))
        walks.times[rows] = math.inf
        ends = self.classes[walks.states[rows, 0]]
        members = np.flatnonzero(self.inside)
        for place, reward in enumerate(rewards):
            values = reward(members[:, None])
            gains = np.isin(ends, self.classes[members[values > 0]])
            losses = np.isin(ends, self.classes[members[values < 0]])
            walks.totals[rows[gains], place] = math.inf
            walks.totals[rows[losses], place] = -math.inf
            walks.totals[rows[gains & losses], place] = math.nan


def dead_end_advice(chain: FullChain, conditions: Sequence[Observable]) -> str:
    """Advice that names a state in which runs go on for ever. Empty if there is none, or too many states to search."""
    from eventkit.structure.reachable import reachable

    try:
        found = reachable(chain, _SEARCHED_STATES)
    except RunError:
        return ""
    classes, inside = _dead_classes(found.states, found.rates, conditions)
    endless = inside & (np.bincount(classes)[classes] > 1)  # a run ends by itself in an absorbing state
    if not endless.any():
        return ""
    state = chain.space.describe(found.states[np.argmax(endless)])
    return f"From some states, such as {state}, a run never ends: make --before hold in them, or set --time"


def _dead_classes(states: Ints, moves: Any, conditions: Sequence[Observable]) -> tuple[Ints, Flags]:
    """The class of each state, and whether that is a closed one in which none of the `conditions` ever holds."""
    from eventkit.structure.reachable import closed_classes

    classes, closed = closed_classes(moves)
    stopping = np.any([condition(states) != 0 for condition in conditions], axis=0)
    return classes, np.isin(classes, np.setdiff1d(closed, classes[stopping]))
