"""The random choices that the compiled loops share: an event from a tree of rates, and an entry from a matrix's row."""

from typing import Any

import numpy as np

from eventkit.runtime.jit import jit, mix


@jit
def uniform(counter: Any) -> Any:
    """A number strictly between 0 and 1."""
    return (np.int64(mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@jit
def set_rate(sums: Any, node: int, rate: float) -> None:
    """Set a leaf of the tree `sums`. Each sum is made afresh, so rounding never builds up."""
    sums[node] = rate
    while node > 1:
        rate += sums[node ^ 1]
        node >>= 1
        sums[node] = rate


@jit
def event_at(sums: Any, height: float) -> int:
    """The event whose leaf of the tree `sums` covers `height`."""
    leaves = len(sums) // 2
    node = 1
    while node < leaves:  # without a branch, which could not be predicted
        right = (height >= sums[2 * node]) & (sums[2 * node + 1] > 0)
        height -= sums[2 * node] * right
        node = 2 * node + right
    return node - leaves


@jit
def entry_at(totals: Any, low: int, high: int, height: float) -> int:
    """The first entry from `low` to `high` whose running total is above `height`, or else the last."""
    while low < high:
        middle = (low + high) >> 1
        if totals[middle] <= height:
            low = middle + 1
        else:
            high = middle
    return low
