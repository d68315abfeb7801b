"""From a basis of invariants to those that narrow a box well: the ones on the fewest queues.

A total bounds a queue by what the others leave, so the sum of two populations says far less than each does. The
minimal non-negative invariants, or P-semiflows, are the extreme rays of a cone. They are found by the double
description method, which for Petri nets is known as Farkas' algorithm.
"""

from itertools import combinations

import numpy as np

from eventkit.structure.conservation.invariants import WEIGHT_LIMIT
from eventkit.support.arrays import Flags, Ints

_MOST_PAIRS = 1024
"""The most pairs of rays that are combined at once. The rays can be exponentially many, so past it some are missed."""
_FURTHER_RAYS = 64
"""The most rays that are kept beyond the size of the basis, since narrowing takes time for each."""


def narrow_invariants(basis: Ints) -> Ints:
    """Combinations of the rows of `basis`, which span what it does. None is there twice, and the first are the best."""
    _, firsts, classes = np.unique(basis, axis=1, return_index=True, return_inverse=True)
    lines = basis[:, firsts].astype(np.int64)  # columns that are alike stay alike, so one stands for all
    rays, complete = _rays(lines)
    others = lines[(lines < 0).any(axis=1)] if complete else lines
    found = dict.fromkeys(map(tuple, np.vstack([rays, *_differences(rays), others]).tolist()))
    return np.array(list(found), np.int64)[:, classes.ravel()]


def _rays(lines: Ints) -> tuple[Ints, bool]:
    """The minimal non-negative combinations of independent `lines`, and whether none was missed."""
    most = len(lines) + _FURTHER_RAYS
    rows = lines.copy()
    is_ray = np.zeros(len(rows), bool)
    complete = True
    for column in range(rows.shape[1]):  # the rays are non-negative in the columns so far, and the lines are zero
        crossing = np.flatnonzero(~is_ray & (rows[:, column] != 0))
        if len(crossing):
            pivot = crossing[0]
            rows[pivot] *= np.sign(rows[pivot, column])
            others = np.setdiff1d(np.flatnonzero(rows[:, column]), pivot)
            rows[others] = _cancelled(rows[others], rows[[pivot]], column)
            is_ray[pivot] = True
        elif (rows[:, column] < 0).any():
            new, all_tried = _between(rows[is_ray], column)
            kept = rows[:, column] >= 0
            room = most - int(np.count_nonzero(kept))
            complete &= all_tried and len(new) <= room
            rows = np.vstack([rows[kept], new[:room]])
            is_ray = np.append(is_ray[kept], np.ones(len(new[:room]), bool))
        else:
            continue
        if np.abs(rows).max(initial=0) >= WEIGHT_LIMIT:
            return rows[:0], False
    return rows[is_ray], complete


def _between(rays: Ints, column: int) -> tuple[Ints, bool]:
    """The rays that are zero in `column` between two neighbours of opposite signs, and whether all pairs were tried."""
    supports: Flags = rays[:, :column] != 0
    falling = np.flatnonzero(rays[:, column] < 0)
    rising = np.flatnonzero(rays[:, column] > 0)
    pairs = np.stack(np.meshgrid(falling, rising), axis=-1).reshape(-1, 2)
    neighbours = []
    for pair in pairs[:_MOST_PAIRS]:
        outside = ~supports[pair].any(axis=0)
        within = ~supports[:, outside].any(axis=1)
        neighbours.append(np.count_nonzero(within) == len(pair))
    chosen = pairs[np.flatnonzero(neighbours)]
    return _cancelled(rays[chosen[:, 0]], rays[chosen[:, 1]], column), len(pairs) <= _MOST_PAIRS


def _cancelled(rows: Ints, pivots: Ints, column: int) -> Ints:
    """Each row with `column` cleared by its pivot, which is positive there, in the least whole numbers."""
    sums = rows * pivots[:, [column]] - pivots * rows[:, [column]]
    return sums // np.gcd.reduce(sums, axis=1, keepdims=True)


def _differences(rays: Ints) -> list[Ints]:
    """Differences of two rays that are no wider than either, such as that of a fork's two branches."""
    if len(rays) ** 2 > _MOST_PAIRS:
        return []
    found = []
    for one, other in combinations(rays, 2):
        difference = one - other
        if np.count_nonzero(difference) <= min(np.count_nonzero(one), np.count_nonzero(other)):
            found.append(difference)
    return found[: len(rays)]
