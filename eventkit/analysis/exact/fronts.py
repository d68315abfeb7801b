"""Compiled steps of elimination on a dense front, in numbers that neither underflow nor overflow.

A *wide* array is a pair: mantissas from 1/2 to 1, and 64-bit binary exponents. Zero has the exponent `ZERO`.
No number is negative, so each operation has a small relative error. The diagonal of a front is never read.
"""

from typing import Any

import numpy as np

from eventkit.runtime.jit import jit
from eventkit.support.arrays import Floats, Ints

Wide = tuple[Floats, Ints]

ZERO = -(2**60)
"""Far below any true exponent, and three of them can be added within 64 bits."""

_NEGLIGIBLE = -900
"""A term whose exponent is this far below that of a sum is dropped: it is far less than the sum's rounding."""

_FRACTION_BITS = 52
"""The bits of a double below its exponent."""

_BIAS = 1023
"""The number that a double adds to its exponent."""


@jit
def _power(exponent: int) -> Any:
    """Two to an `exponent` of at most zero. It is built from bits, so that loops over it run in vectors."""
    bits = (exponent + _BIAS) << _FRACTION_BITS if exponent > _NEGLIGIBLE else 0
    return np.int64(bits).view(np.float64)


@jit
def _normal(value: float, exponent: int) -> tuple[Any, Any]:
    """`value * 2**exponent` as a mantissa and an exponent. `value` is zero or a normal double."""
    bits = np.float64(value).view(np.int64)
    shift = (bits >> _FRACTION_BITS) - (_BIAS - 1)
    mantissa = np.int64(bits - (shift << _FRACTION_BITS)).view(np.float64)
    return (mantissa if bits else 0.0), (exponent + shift if bits else ZERO)


@jit
def _add(mantissa: float, exponent: int, other: float, other_exponent: int) -> tuple[Any, Any]:
    top = max(exponent, other_exponent)
    return _normal(mantissa * _power(exponent - top) + other * _power(other_exponent - top), top)


@jit
def _total(mantissas: Floats, exponents: Ints) -> tuple[Any, Any]:
    """The sum of a wide vector, to two roundings however long it is: what each addition loses is kept (Kahan)."""
    top = ZERO
    for exponent in exponents:
        top = max(top, exponent)
    total = 0.0
    lost = 0.0
    for place in range(len(mantissas)):
        term = mantissas[place] * _power(exponents[place] - top)
        larger = total + term
        lost += min(total, term) - (larger - max(total, term))
        total = larger
    return _normal(total + lost, top)


@jit
def _add_rows(target: Wide, factors: Wide, which: int, rows: Wide, count: int, tops: Ints) -> None:
    """Add to `target` the ends of the first `count` of `rows`, each times its entry in column `which` of `factors`.

    `tops` is scratch space. The first pass finds the exponent of each sum, and the second adds the terms in order.
    """
    mantissas, exponents = target
    size = len(mantissas)
    start = rows[0].shape[1] - size
    for place in range(size):
        tops[place] = exponents[place]
    for row in range(count):
        if factors[0][row, which]:
            shift = factors[1][row, which]
            row_exponents = rows[1][row, start:]
            for place in range(size):
                tops[place] = max(tops[place], row_exponents[place] + shift)
    for place in range(size):
        mantissas[place] *= _power(exponents[place] - tops[place])
    for row in range(count):
        factor = factors[0][row, which]
        if factor:
            shift = factors[1][row, which]
            row_mantissas = rows[0][row, start:]
            row_exponents = rows[1][row, start:]
            for place in range(size):
                mantissas[place] += factor * row_mantissas[place] * _power(row_exponents[place] + shift - tops[place])
    for place in range(size):
        mantissas[place], exponents[place] = _normal(mantissas[place], tops[place])


@jit
def zeros(height: int, width: int) -> Wide:
    """A wide matrix of zeros."""
    return np.zeros((height, width)), np.full((height, width), ZERO)


@jit
def add_moves(front: Wide, places: Ints, sources: Ints, targets: Ints, rates: Wide) -> None:
    """Enter the chain's own `rates` in an empty front. `places` gives each state's row in it."""
    for move in range(len(sources)):
        row = places[sources[move]]
        column = places[targets[move]]
        front[0][row, column] = rates[0][move]
        front[1][row, column] = rates[1][move]


@jit
def add_child(front: Wide, places: Ints, child: Wide) -> None:
    """Add the rates among a child's border, which are its last rows and columns, at those `places` of `front`."""
    mantissas, exponents = front
    skipped = len(child[0]) - len(places)
    for row in range(len(places)):
        source = places[row]
        for column in range(len(places)):
            target = places[column]
            mantissas[source, target], exponents[source, target] = _add(
                mantissas[source, target],
                exponents[source, target],
                child[0][skipped + row, skipped + column],
                child[1][skipped + row, skipped + column],
            )


@jit
def factor_panel(front: Wide, first: int, count: int) -> tuple[Wide, Wide]:
    """Eliminate `count` states of `front` from `first` on, without yet updating the rest of it.

    It gives two matrices, with a row for each pivot and a column for each state from `first`: the rates into the
    pivot's state, with the pivot itself on the diagonal; and the probabilities of where that state goes next.
    """
    size = len(front[0]) - first
    inflows = zeros(count, size)
    exits = zeros(count, size)
    tops = np.empty(size, np.int64)
    for place in range(size):
        for pivot in range(min(place, count)):
            inflows[0][pivot, place] = front[0][first + place, first + pivot]
            inflows[1][pivot, place] = front[1][first + place, first + pivot]
    for pivot in range(count):
        for place in range(pivot + 1, size):
            exits[0][pivot, place] = front[0][first + pivot, first + place]
            exits[1][pivot, place] = front[1][first + pivot, first + place]
        mantissas = exits[0][pivot, pivot + 1 :]
        exponents = exits[1][pivot, pivot + 1 :]
        _add_rows((mantissas, exponents), inflows, pivot, exits, pivot, tops)
        _add_rows((inflows[0][pivot, pivot + 1 :], inflows[1][pivot, pivot + 1 :]), exits, pivot, inflows, pivot, tops)
        total, shift = _total(mantissas, exponents)
        inflows[0][pivot, pivot] = total
        inflows[1][pivot, pivot] = shift
        for place in range(len(mantissas)):
            mantissas[place], exponents[place] = _normal(mantissas[place] / total, exponents[place] - shift)
    return inflows, exits


@jit
def add_detours(front: Wide, inflows: Wide, exits: Wide) -> None:
    """Add to the rest of `front` the rates of passing through the states of a panel."""
    count, size = inflows[0].shape
    first = len(front[0]) - size
    tops = np.empty(size, np.int64)
    for place in range(count, size):
        row = (front[0][first + place, first + count :], front[1][first + place, first + count :])
        _add_rows(row, inflows, place, exits, count, tops)


@jit
def add_scaled(front: Wide, first_row: int, block: Floats, row_shifts: Ints, column_shifts: Ints) -> None:
    """Add `block`, times two to the shifts of its row and its column, to the last columns of `front`."""
    start = len(front[0]) - len(column_shifts)
    for row in range(len(block)):
        mantissas = front[0][first_row + row, start:]
        exponents = front[1][first_row + row, start:]
        values = block[row]
        shift = row_shifts[row]
        for place in range(len(values)):
            term, exponent = _normal(values[place], shift + column_shifts[place])
            mantissas[place], exponents[place] = _add(mantissas[place], exponents[place], term, exponent)


@jit
def substitute(weights: Wide, states: Ints, inflows: Wide) -> None:
    """Set the weights of a panel's pivots, which lead `states`, so that as much flows out of each as into it."""
    count, size = inflows[0].shape
    mantissas = np.empty(size)
    exponents = np.empty(size, np.int64)
    for pivot in range(count - 1, -1, -1):
        for place in range(pivot + 1, size):
            mantissas[place] = weights[0][states[place]] * inflows[0][pivot, place]
            exponents[place] = weights[1][states[place]] + inflows[1][pivot, place]
        total, shift = _total(mantissas[pivot + 1 :], exponents[pivot + 1 :])
        state = states[pivot]
        weights[0][state], weights[1][state] = _normal(
            total / inflows[0][pivot, pivot], shift - inflows[1][pivot, pivot]
        )
