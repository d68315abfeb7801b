"""Functions of the state to which a chain's generator is applied, for control variates.

For a function f, Qf(x) is the sum over the moves out of x of their rate times the change in f. Its stationary mean is
0, since f neither rises nor falls in the long run (Henderson and Glynn, 2002).
"""

from typing import Protocol

import attrs
import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints


class Features(Protocol):
    """Some functions of the state."""

    def __len__(self) -> int: ...

    def __hash__(self) -> int: ...

    @property
    def names(self) -> tuple[str, ...]:
        """What they are, for a plan."""

    @property
    def cells(self) -> float:
        """The numbers that `generated` holds for a state, each of which takes `costs.FEATURE_CELL`."""

    def generated(self, chain: FullChain, states: Ints) -> Floats:
        """Qf by function and state, for `states` that have a row for each column. It may be an unbiased estimate."""


@attrs.frozen(eq=False)
class Polynomials:
    """Each of so many `columns`; then the product of each of `pairs`; then a column capped at a knot, for `caps`.

    Both of those have a row for each function. A state has about so many `moves`.
    """

    columns: int
    pairs: Ints
    caps: Ints
    moves: float

    def __len__(self) -> int:
        return self.columns + len(self.pairs) + len(self.caps)

    @property
    def names(self) -> tuple[str, ...]:
        counts = {"lengths": self.columns, "products of lengths": len(self.pairs), "capped lengths": len(self.caps)}
        return tuple(f"the drift of {count:,} {name}" for name, count in counts.items() if count)

    @property
    def cells(self) -> float:
        return self.moves * (self.columns + costs.CELLS_A_MOVE) + 4 * len(self)

    def generated(self, chain: FullChain, states: Ints) -> Floats:
        """Q(xy) is x Qy + y Qx, and the rate at which the two change together."""
        from scipy.sparse import csr_array

        count = states.shape[1]
        rows, targets, rates = chain.transitions(np.ascontiguousarray(states.T))
        sources = states.T[rows]
        moves, columns = np.nonzero(targets != sources)
        before, after = sources[moves, columns].astype(float), targets[moves, columns].astype(float)
        by_state = csr_array((rates, (np.arange(len(rows)), rows)), shape=(len(rows), count))
        changes = csr_array((after - before, (columns, moves)), shape=(self.columns, len(rows)))
        drifts = (changes @ by_state).toarray()
        one, other = self.pairs.T
        together = (changes[one].multiply(changes[other]) @ by_state).toarray()
        products = states[one] * drifts[other] + states[other] * drifts[one] + together
        capped = np.empty((len(self.caps), count))
        for place, (column, knot) in enumerate(self.caps.tolist()):
            own = columns == column
            change = np.minimum(after[own], knot) - np.minimum(before[own], knot)
            capped[place] = np.bincount(rows[moves[own]], rates[moves[own]] * change, count)
        return np.vstack([drifts, products, capped])
