"""Whether a condition holds in any state at all, by splitting boxes."""

from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.kernel.space import Space
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.conditions import spelt_out
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call, Term, fold, queues_in
from eventkit.structure.conservation.laws import ConservationLaw
from eventkit.support.arrays import Flags, Ints

_MOST_CELLS = 2**21
"""Bounds, over all the boxes that are tried for one group of clauses."""
_LISTED_LENGTHS = 2**16
"""A clause of one queue is tried at every length, if there are no more."""


@attrs.frozen(eq=False)
class Clause:
    """Part of a condition, and the columns that it reads."""

    truth: Reward
    columns: frozenset[int]

    @classmethod
    def of(cls, term: Term, space: Space) -> "Clause":
        truth = Reward("", Call("!=", (term, 0.0)), space)
        return cls(truth, frozenset(map(space.column, queues_in(term))))

    def holds(self, states: Ints) -> Flags:
        return self.truth(states) > 0


def clauses_of(condition: Reward) -> list[Clause]:
    """The parts of `condition` that must all hold."""
    found = []
    waiting = [spelt_out(condition.term)]
    while waiting:
        term = waiting.pop()
        if isinstance(term, Call) and term.name == "and":
            waiting += term.arguments
        else:
            found.append(Clause.of(term, condition.space))
    return found


def satisfiable(clauses: Sequence[Clause], space: Space, laws: Sequence[ConservationLaw] = ()) -> bool:
    """Whether some state may keep the `laws` and meet all the `clauses`. If not, that is proved."""
    lower = np.full(len(space), space.lowest)
    upper = space.capacities.copy()
    others = []
    for clause in clauses:
        if len(clause.columns) != 1 or upper[min(clause.columns)] > _LISTED_LENGTHS:
            others.append(clause)
        elif not _narrow(clause, lower, upper):
            return False
    if not _lawful(laws, lower[None], upper[None])[0]:
        return False
    return all(_in_box(group, lower, upper, laws) for group in _independent(others, space))


def _narrow(clause: Clause, lower: Ints, upper: Ints) -> bool:
    """Shrink a box in place around the lengths that meet a clause of one queue. False if there are none."""
    (column,) = clause.columns
    lengths = np.arange(lower[column], upper[column] + 1)
    every_column = np.broadcast_to(lengths[:, None], (len(lengths), len(lower)))
    kept = lengths[clause.holds(every_column)]
    if len(kept):
        lower[column] = kept[0]
        upper[column] = kept[-1]
    return len(kept) > 0


def _independent(clauses: Sequence[Clause], space: Space) -> list[Clause]:
    """`clauses`, with those that share a queue joined."""
    groups: list[Clause] = []
    for clause in clauses:
        linked = [group.truth.term for group in groups if group.columns & clause.columns]
        groups = [group for group in groups if not group.columns & clause.columns]
        groups.append(Clause.of(fold("and", [clause.truth.term, *linked]), space))
    return groups


def _lawful(laws: Sequence[ConservationLaw], lower: Ints, upper: Ints) -> Flags:
    """For the box of each row, whether each of the `laws` can hold in it."""
    kept = np.ones(len(lower), bool)
    for law in laws:
        least, most = law.range(list(lower.T), list(upper.T))
        kept &= (least <= law.most) & (most >= law.least)
    return kept


def _in_box(clause: Clause, lower: Ints, upper: Ints, laws: Sequence[ConservationLaw]) -> bool:
    """Whether `clause` may hold in a box. Halves are split again until one has a witness or none is left."""
    columns = np.array(sorted(clause.columns), np.int64)
    lower = lower[None]
    upper = upper[None]
    cells = 0
    while len(lower) and cells < _MOST_CELLS:
        cells += lower.size
        corners = upper.copy()
        corners[:, columns] = lower[:, columns]
        if (clause.holds(lower) & _lawful(laws, lower, corners)).any():
            return True
        _, possible = reward_range(clause.truth, lower, upper)
        in_doubt = (possible > 0) & (lower != upper)[:, columns].any(axis=1) & _lawful(laws, lower, upper)
        if not in_doubt.any():
            return False
        lower, upper = _halves(lower[in_doubt], upper[in_doubt], columns)
    return True


def _halves(lower: Ints, upper: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Both halves of each box, cut across the widest of `columns`."""
    sides = np.arange(len(lower)), columns[(upper - lower)[:, columns].argmax(axis=1)]
    low_tops = upper.copy()
    low_tops[sides] = (lower[sides] + upper[sides]) // 2
    high_bottoms = lower.copy()
    high_bottoms[sides] = low_tops[sides] + 1
    return np.vstack([lower, high_bottoms]), np.vstack([low_tops, upper])
