"""The states of the box from zero to some capacities: all of them, or a few that are likely to be telling."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eventkit.support.arrays import Ints

_ON_THE_EDGE = 0.45
"""The chance that a length near an edge is on it. Each further step away is less likely, geometrically."""
_ALIKE = 0.5
"""The share of probes whose lengths are all of one kind, such as all nearly full."""
_KEPT_LENGTHS = 2**12
"""Probes with no more lengths are kept, as each of a long network's hundreds of functions asks for the same."""


def count_states(capacities: Sequence[int]) -> int:
    """The number of states."""
    return math.prod(int(capacity) + 1 for capacity in capacities)


def strides(capacities: Sequence[int]) -> list[int]:
    """For each slot, how many rows of `every_state` lie between two states that differ by one there."""
    return [count_states(capacities[slot + 1 :]) for slot in range(len(capacities))]


def every_state(capacities: Sequence[int]) -> Ints:
    """Every state, one a row, in lexicographic order. The row of `state` is `state @ strides(capacities)`."""
    rows = np.arange(count_states(capacities))
    sizes = np.array(capacities, np.int64) + 1
    return rows[:, None] // np.array(strides(capacities), np.int64) % sizes


def probes(capacities: Sequence[int], count: int, seed: int = 0) -> Ints:
    """Every state if there are at most `count`, else that many, favouring the edges and ties where events differ."""
    if count_states(capacities) <= count:
        return every_state(capacities)
    draw = _kept_probes if count * len(capacities) <= _KEPT_LENGTHS else _drawn_probes
    return draw(tuple(capacities), count, seed).copy()


def _drawn_probes(capacities: tuple[int, ...], count: int, seed: int) -> Ints:
    random = np.random.default_rng(seed)
    full = np.array(capacities, np.int64)
    size = (count, len(full))

    nearly_empty = random.geometric(_ON_THE_EDGE, size) - 1
    nearly_full = full - nearly_empty
    uniform = random.integers(0, full + 1, size)
    nearly_tied = random.integers(0, full.max() + 1, (count, 1)) + nearly_empty
    kinds = [nearly_empty, nearly_full, uniform, nearly_tied]

    kind_of_state = random.integers(0, len(kinds), (count, 1))
    alike = random.random((count, 1)) < _ALIKE
    kind_of_length = random.integers(0, len(kinds), size)
    chosen = np.where(alike, kind_of_state, kind_of_length)
    states = np.clip(np.choose(chosen, kinds), 0, full)
    states[0] = 0
    states[1] = full
    return states


_kept_probes = lru_cache(64)(_drawn_probes)
