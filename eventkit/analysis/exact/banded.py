"""Elimination without subtraction for a small chain whose moves lie in a band. It needs only numpy.

The method is that of Grassmann, Taksar and Heyman (1985): a pivot is the sum of the rates out of its state.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from eventkit.analysis.exact.law import BoundedLaw, from_elimination
from eventkit.support.arrays import Floats, Ints

_MOST_WORK = 5e8
"""Multiplications that take about as long as loading the compiled solver."""

_STATE_WORK = 1e4
"""The cost of the calls of numpy for one state, in multiplications."""

_RESCALE_BEYOND = 100
"""Back substitution rescales its weights when the binary exponent of one passes this."""


def eliminate_in_band(rates: Any) -> BoundedLaw | None:
    """The law of an irreducible chain, or None if its band is too large or its numbers leave the range of doubles."""
    size = rates.shape[0]
    if size * _STATE_WORK > _MOST_WORK:
        return None
    moves = rates.tocoo()
    orders = (np.arange(size), csgraph.reverse_cuthill_mckee(rates))
    places = min(map(np.argsort, orders), key=lambda places: _width(moves, places))
    width = _width(moves, places)
    if size * (width**2 + _STATE_WORK) > _MOST_WORK:
        return None
    band = np.zeros(size * (2 * width + 1))
    matrix = np.lib.stride_tricks.as_strided(band, (size, size), (2 * width * band.itemsize, band.itemsize))
    matrix[places[moves.row], places[moves.col]] = moves.data
    try:
        with np.errstate(all="raise"):
            _eliminate(matrix, width)
            weights, exponents = _substitute(matrix, width)
    except FloatingPointError:
        return None
    return from_elimination(weights[places], exponents[places], size * width)


def _width(moves: Any, places: Ints) -> int:
    return int(np.abs(places[moves.row] - places[moves.col]).max())


def _eliminate(matrix: Floats, width: int) -> None:
    """Remove states from the last down. Each column is left holding the rates into its state, over its pivot."""
    for last in range(len(matrix) - 1, 0, -1):
        near = slice(max(0, last - width), last)
        row = matrix[last, near]
        column = matrix[near, last]
        column /= np.float64(math.fsum(row.tolist()))
        matrix[near, near] += column[:, None] * row


def _substitute(matrix: Floats, width: int) -> tuple[Floats, Ints]:
    """Each state's weight, and its binary exponent. The states within a band of the current one share an exponent."""
    weights = np.ones(len(matrix))
    exponents = np.zeros(len(matrix), np.int64)
    exponent = 0
    for state in range(1, len(matrix)):
        near = slice(max(0, state - width), state)
        weight = (weights[near] * matrix[near, state]).sum()
        weights[state] = weight
        exponents[state] = exponent
        shift = math.frexp(weight)[1]
        if abs(shift) > _RESCALE_BEYOND:
            live = slice(near.start, state + 1)
            exponent += shift
            weights[live] = np.ldexp(weights[live], -shift)
            exponents[live] = exponent
    return weights, exponents
