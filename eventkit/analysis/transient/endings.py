"""Bounds on the state in which a run meets one of its conditions."""

from collections.abc import Sequence

import numpy as np

from eventkit.analysis.transient.conditions import whole_box
from eventkit.forward.integrals import Observable
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.expressions.bounds import reward_range
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats, Ints

_MOST_CELLS = 2**16
"""Numbers in the boxes that are tried at one time. With more, no bounds are sought."""


def ending_box(chain: FullChain, conditions: Sequence[Observable], columns: Ints, entered: bool) -> Floats | None:
    """A box, narrow in `columns`, around the states where one of the `conditions` may hold; or None.

    If such a state is `entered` from one where the condition does not, it is also within a jump of those.
    """
    space = chain.space
    if space.labels or not 0 < len(columns) * len(space) <= _MOST_CELLS:
        return None
    longest = structure_of(chain).longest_jumps() if entered else None
    boxes = []
    for condition in conditions:
        low, high = _hull(condition, True, space, columns)
        if longest is not None:
            least, most = _hull(condition, False, space, columns)
            fall, rise = longest
            low = np.maximum(low, least - fall)
            high = np.minimum(high, most + rise)
        boxes.append((low, high))
    lows, highs = zip(*boxes, strict=True)
    return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])


def _hull(condition: Observable, truth: bool, space: Space, columns: Ints) -> Floats:
    """A box around the states where `condition` may have this `truth`. Each side is moved in by bisection."""
    everything = whole_box(space)
    hull = everything.copy()
    rows = np.arange(len(columns))
    for side, inward in ((0, 1), (1, -1)):
        ends = np.minimum(everything[:, columns], UNBOUNDED)
        outer, inner = ends[side], ends[1 - side]  # the truth is ruled out beyond `outer`
        while (outer != inner).any():
            middle = outer + inward * (np.abs(inner - outer) // 2)
            slabs = np.repeat(everything[:, None], len(columns), axis=1)
            slabs[1 - side, rows, columns] = middle
            low, high = reward_range(condition, *slabs)
            ruled_out = (low == high) & (low == (not truth)) & (outer != inner)
            outer = np.where(ruled_out, middle + inward, outer)
            inner = np.where(ruled_out, inner, middle)
        hull[side, columns] = np.where(outer == UNBOUNDED, np.inf, outer)
    return hull
