"""Many laws in one array, and the function that draws from any of them.

A time is the quantile of its random word, so it never falls as the word rises, to within the table's accuracy. Drawing
takes only sums and products, so compiled code and Python give the same bits.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from eventkit.model.laws.empirical import Empirical
from eventkit.model.laws.law import Law
from eventkit.model.laws.residual import Polygon
from eventkit.model.laws.tabulating import CELL_BITS, CELLS, TERMS, tabulated_inverse
from eventkit.support.arrays import Floats

_HEAD = 4
"""The numbers that the table begins with for each law: its form, its scale, where its body is, and its pieces."""
_CURVE, _CONSTANT, _EVEN_ATOMS, _SEGMENTS = 0.0, 1.0, 2.0, 3.0

_UNUSED_BITS = 11
"""The last bits of a word, which a float has no room for."""
_CHANCE_BITS = 2**53 - 1
_PLACE_BITS = 52 - CELL_BITS
"""The bits of a float that give the place within a cell."""
_PLACE_MASK = 2**_PLACE_BITS - 1
_PLACE_UNIT = 2.0**-_PLACE_BITS
_CHANCE_UNIT = 2.0**-53
_CELL_OF_ONE = 1023 * CELLS
_KEPT_CURVES = 256


def law_table(laws: Iterable[Law]) -> Floats:
    """Make the table that `draw_time` reads.

    Parameters
    ----------
    laws
        As `read_law` gives them. They are numbered from 0 in this order. Those that differ only in scale share a body.

    Returns
    -------
    ndarray
        One array of floats.

    Raises
    ------
    InputError
        If a plugin's quantiles are not times.
    """
    laws = list(laws)
    heads = np.zeros((len(laws), _HEAD))
    parts = [heads.reshape(-1)]
    size = heads.size
    bodies: dict[Law, tuple[float, int, int]] = {}
    for number, law in enumerate(laws):
        if law.scv == 0 or law.mean == math.inf:
            heads[number, :2] = _CONSTANT, law.quantile(np.array([0.5]))[0]
            continue
        standard, scale = law.standard
        if standard not in bodies:
            form, pieces, body = _body(standard)
            bodies[standard] = form, size, pieces
            parts.append(body)
            size += len(body)
        form, place, pieces = bodies[standard]
        heads[number] = form, scale, place, pieces
    return np.concatenate(parts)


def _body(law: Law) -> tuple[float, int, Floats]:
    """The form of a law, how many atoms or segments it has, and its numbers."""
    if isinstance(law, Polygon):
        return _segments(law.times[1:], law.totals[1:], np.diff(law.times) / np.diff(law.totals))
    if not isinstance(law, Empirical):
        return _CURVE, 0, _curve(law).ravel()
    if law.chances is None:
        return _EVEN_ATOMS, len(law.values), law.values
    return _segments(law.values, np.cumsum(law.chances), np.zeros(len(law.values)))


@lru_cache(_KEPT_CURVES)
def _curve(law: Law) -> Floats:
    return tabulated_inverse(law)


def _segments(ends: Floats, totals: Floats, slopes: Floats) -> tuple[float, int, Floats]:
    """An inverse of straight segments, with a guide to where the search for one begins (Chen and Asau, 1974)."""
    totals = np.append(np.minimum(totals[:-1], 1), 1)
    guide = np.searchsorted(totals, np.arange(len(totals)) / len(totals) - 2 * _CHANCE_UNIT)
    return _SEGMENTS, len(ends), np.concatenate([ends, totals, slopes, guide])


def draw_time_in_python(table: Floats, law: int, word: Any) -> float:
    """Turn a random word into a time. `draw_time` is this function compiled, and gives the same bits.

    Parameters
    ----------
    table
        As `law_table` makes it.
    law
        The number of a law in it.
    word
        An unsigned 64-bit number, whose leading 53 bits are used.

    Returns
    -------
    float
        The law's quantile at `word / 2**64`. It is infinite for a time that never ends.
    """
    head = np.uint64(_HEAD * law)  # unsigned, so that compiled code need not allow for a negative index
    form = table[head]
    scale = table[head + np.uint64(1)]
    if form == _CONSTANT:
        return float(scale)
    body = np.int64(table[head + np.uint64(2)])
    rank = np.int64(np.uint64(word) >> np.uint64(_UNUSED_BITS))
    if form != _CURVE:
        pieces = np.int64(table[head + np.uint64(3)])
        chance = rank * _CHANCE_UNIT
        piece = body + np.int64(chance * pieces)
        if form == _EVEN_ATOMS:
            return float(table[piece])
        piece = body + np.int64(table[piece + 3 * pieces])
        while table[piece + pieces] <= chance:
            piece += 1
        time = table[piece] - table[piece + 2 * pieces] * (table[piece + pieces] - chance)
        return float(time) if time > 0 else 0.0

    side = rank >> 52
    folded = (rank ^ -side) & _CHANCE_BITS
    bits = np.float64(2 * folded + 1).view(np.int64)
    cell = np.uint64(body + TERMS * (2 * ((bits >> _PLACE_BITS) - _CELL_OF_ONE) + side))
    x = (bits & _PLACE_MASK) * _PLACE_UNIT
    while table[cell] < 0:
        part = np.int64(x * CELLS)
        x = x * CELLS - part
        cell = np.uint64(body + TERMS * (np.int64(table[cell + np.uint64(1)]) + part))
    low = table[cell] + x * table[cell + np.uint64(1)]
    middle = table[cell + np.uint64(2)] + x * table[cell + np.uint64(3)]
    high = table[cell + np.uint64(4)] + x * table[cell + np.uint64(5)]
    square = x * x
    return float(scale * (low + square * (middle + square * high)))
