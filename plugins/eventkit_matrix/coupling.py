"""Couplings of all the states of a matrix.

A monotone matrix is driven by one shared draw a step, and only its two extreme states are followed. For any other,
a shared draw may keep two states apart for ever, so each state draws for itself: then all meet, as long as the chain
is aperiodic. States that have met are merged, and the set soon shrinks.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from eventkit.extension import Budget
from eventkit_matrix import kept

Ints = NDArray[Any]
WORK = 2**20
"""The moves in one compiled call, after which Ctrl-C is felt."""
_HOLDING = 1 / 8
"""The least chance of staying put, which rules out periods and near periods."""
_NO_STAY = kept.WHOLE >> 51
"""A smaller chance of staying put is only what rounding left over."""
_MOST_STEPS = 10**9
"""By default, a sample is given up on after this many steps, ..."""
_STEPS_PER_STATE = 1000
"""... and this many more for each state."""
_MOST_SETS = 2**15
"""The most samples in a batch, ..."""
_MOST_MEMBERS = 2**24
"""... and the most states that they follow in all."""


@attrs.frozen(eq=False)
class MatrixCoupling:
    """Steps that make each move with probability `move / scale`, and otherwise stay. Each state moved counts one."""

    table: tuple[Ints, Ints, Ints]
    scale: float
    monotone: bool

    unit = 1
    cost = 8
    advice = "or `eventkit solve`, which is not slowed by rare moves between groups of states"

    @classmethod
    def of(cls, moves: Any, scale: float) -> "MatrixCoupling":
        """The monotone coupling of `moves` at this `scale` if there is one, and otherwise the independent one."""
        table = tabulate(moves, scale)
        starts, targets, ends = table
        lowered = starts, targets, ends.copy()
        if kept.make_monotone(lowered):
            return cls(lowered, scale, monotone=True)
        cells = np.empty(2 * len(targets), np.uint64)
        kept.fill_aliases(table, cells)
        return cls((starts, targets, cells), scale, monotone=False)

    @property
    def name(self) -> str:
        return "monotone matrix" if self.monotone else "matrix"

    @property
    def size(self) -> int:
        return len(self.table[0]) - 1

    @property
    def max_steps(self) -> int:
        return _MOST_STEPS + _STEPS_PER_STATE * self.size

    @property
    def batch_size(self) -> int:
        return _MOST_SETS if self.monotone else max(1, min(_MOST_SETS, _MOST_MEMBERS // self.size))

    def start(self, keys: Ints) -> "Sets":
        return Sets(
            coupling=self,
            keys=np.ascontiguousarray(keys, np.uint64),
            members=np.zeros((len(keys), 2), np.uint32),
            counts=np.ones(len(keys), np.int64),
            seen=np.zeros(self.size, np.uint8),
        )

    def between(self, lower: int, upper: int) -> Ints:
        """The states to follow, in order to follow all from `lower` to `upper`."""
        return np.array(sorted({lower, upper}) if self.monotone else np.arange(lower, upper + 1), np.uint32)


def fastest(moves: Any) -> MatrixCoupling:
    """A monotone coupling if there is one at any scale, and otherwise a slightly lazy one."""
    busiest = float(moves.sum(axis=1).max()) or 1
    for scale in (busiest, 2 * busiest):  # at twice the greatest rate, no two states can jump past each other
        coupling = MatrixCoupling.of(moves, scale)
        if coupling.monotone:
            return coupling
    return MatrixCoupling.of(moves, busiest / (1 - _HOLDING))


def tabulate(moves: Any, scale: float) -> tuple[Ints, Ints, Ints]:
    """The table that `loops` describes. Sums are taken in integers, so that small probabilities keep their share."""
    size = moves.shape[0]
    scaled = np.rint(moves.data / scale * kept.WHOLE)
    shares = sparse.csr_array((scaled, moves.indices, moves.indptr), moves.shape).astype(np.int64)
    staying = kept.WHOLE - shares.sum(axis=1)
    staying[staying <= _NO_STAY] = 0
    shares = shares + sparse.diags_array(staying, dtype=np.int64).tocsr()
    shares.eliminate_zeros()
    shares.sort_indices()
    totals = np.cumsum(np.append(0, shares.data).view(np.uint64))  # it wraps around, and differences are still exact
    before_row = np.repeat(totals[shares.indptr[:size]], np.diff(shares.indptr))
    ends = np.minimum(totals[1:] - before_row, kept.WHOLE)
    ends[shares.indptr[1:] - 1] = kept.WHOLE
    return shares.indptr.astype(np.uint32), shares.indices.astype(np.uint32), ends


@attrs.define
class Sets:
    """`Paths` that list their states: the first `counts[row]` of `members[row]`."""

    coupling: MatrixCoupling
    keys: Ints
    members: Ints
    counts: Ints
    seen: Ints

    def restart(self, rows: Ints) -> None:
        self._assign(rows, self.coupling.between(0, self.coupling.size - 1))

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        lower, upper = (np.broadcast_to(bound, (len(rows), 1))[:, 0] for bound in (lower, upper))
        if not ((lower >= 0) & (lower <= upper) & (upper < self.coupling.size)).all():
            raise ValueError("a range must lie within the states, with its lower end at most its upper")
        self.members[rows, 0] = lower
        self.counts[rows] = 1
        for at in np.flatnonzero(lower < upper):
            self._assign(rows[at], self.coupling.between(int(lower[at]), int(upper[at])))

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> NDArray[np.bool_]:
        rows = self._checked(rows)
        first = math.ceil(start)
        last = math.ceil(stop)
        budget.charge(rows, min(first - last, budget.limit + 1))
        coupling = self.coupling
        sets = (self.members, self.counts, self.seen)
        left = rows
        times = np.full(len(rows), first)
        while len(left):
            extra = np.zeros(len(left), np.int64)
            done = kept.follow(coupling.table, coupling.monotone, self.keys, sets, left, times, last, extra, WORK)
            budget.charge(left[: done + 1], extra[: done + 1])
            left = left[done:]
            times = times[done:]
        return self.counts[rows] == 1

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        rows = self._checked(rows)
        lower, upper = found = np.empty((2, len(rows), 1), np.int64)
        kept.extremes(self.members, self.counts, rows, found)
        return lower, upper

    def _assign(self, rows: Ints, states: Ints) -> None:
        if len(states) > self.members.shape[1]:  # forward runs never need the room
            self.members = np.pad(self.members, ((0, 0), (0, len(states) - self.members.shape[1])))
        self.members[rows, : len(states)] = states
        self.counts[rows] = len(states)

    def _checked(self, rows: Ints) -> Ints:
        """`rows` as indices that are sure to exist, since the loops do not look."""
        return np.arange(len(self.keys))[rows]
