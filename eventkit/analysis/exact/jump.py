"""A step that takes no time, such as the start of a row of a timetable."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse as sparse

from eventkit.analysis.exact.law import ROUNDING, UNDERFLOW, BoundedLaw
from eventkit.analysis.exact.squaring import BoundedMatrix
from eventkit.support.arrays import Flags, Floats, Ints

_SPARE_ROUNDINGS = 4
_ROUNDINGS_PER_CHANCE = 256
"""Allowed for the chance of a move, which is a product over the events that fire as a level rises."""


@attrs.frozen(eq=False)
class Jump:
    """A sparse stochastic matrix of `chances`, whose product with a law is off by at most the share `error`."""

    chances: Any
    error: float

    cost = matrix_cost = 0.0

    @classmethod
    def to(cls, targets: Ints) -> "Jump":
        """The step that takes each state to its place in `targets`."""
        size = len(targets)
        return cls._of(sparse.csr_array((np.ones(size), (np.arange(size), targets)), shape=(size, size)), 0)

    @classmethod
    def by(cls, moves: Any) -> "Jump":
        """The step with the chances of these `moves` to other states."""
        staying = 1 - moves.sum(axis=1)
        staying[staying < _ROUNDINGS_PER_CHANCE * ROUNDING] = 0
        return cls._of((moves + sparse.diags_array(staying)).tocsr(), _ROUNDINGS_PER_CHANCE)

    @classmethod
    def _of(cls, chances: Any, roundings: int) -> "Jump":
        chances.eliminate_zeros()
        terms = max(np.bincount(chances.indices).max(), np.diff(chances.indptr).max())
        return cls(chances, (terms + roundings + _SPARE_ROUNDINGS) * ROUNDING)

    def end(self, law: BoundedLaw) -> BoundedLaw:
        probabilities = law.probabilities @ self.chances
        errors = law.errors @ self.chances * (1 + self.error) + self.error * probabilities
        errors += UNDERFLOW * self.reach(law.errors > 0)
        return attrs.evolve(law, probabilities=probabilities, errors=errors)

    def reach(self, states: Flags) -> Flags:
        return states @ self.chances > 0

    def back(self, values: Floats) -> Floats:
        return self.chances @ values * (1 - self.error)

    def matrix(self) -> BoundedMatrix:
        entries = self.chances.toarray()
        return BoundedMatrix.of(entries, self.error * entries)
