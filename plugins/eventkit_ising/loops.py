"""The compiled updates. Each moves `bounds[row]`, the spins' lower bounds and then their upper, for each of `rows`.

A spin's lower bound is updated from the least favourable of its neighbours' bounds, and its upper bound from the
most favourable. With no negative coupling, these are just the runs from all -1 and from all +1.
"""

import math
from typing import Any

import numpy as np

from eventkit.extension import jit, mix
from eventkit_ising.coupling import SIMULTANEOUS, SINGLE

_U = np.uint64
"""Indices are unsigned, which spares numba a test for negative ones."""
_BITS = 12
"""The leading bits of a word that nearly always decide an update, by a table that stays in the cache."""
_mix = jit(mix)

_SHARES = np.arange(1, 2**_BITS) / 2**_BITS
_LOGITS = np.concatenate([[-np.inf], np.log(_SHARES / (1 - _SHARES)), [np.inf]])
"""The log odds at the ends of equal parts of the unit interval."""


@jit
def on_graph(tables: Any, keys: Any, bounds: Any, rows: Any, start: int, stop: int) -> None:
    """Update spins on any graph. A spin becomes +1 if the log odds of a uniform draw are below its own.

    A step updates every spin in `order`, or one at random, or each with `probability` from the state before.
    `places` says where the two bounds of each neighbour are, the less favourable first.
    """
    rule, probability, order, starts, places, weights, biases = tables
    size = _U(len(order))
    copy = np.empty(2 * len(order), np.int8)
    for row in rows:
        spins = bounds[row]
        origin = keys[row, 0]
        increment = keys[row, 1]
        seen = copy if rule == SIMULTANEOUS else spins
        for time in range(start, stop, -1):
            if rule == SIMULTANEOUS:
                for at in range(len(copy)):
                    copy[at] = spins[at]
            for turn in range(1 if rule == SINGLE else len(order)):
                spin = _U(order[turn])
                counter = origin + _U(2) * increment * (_U(time) * size + spin)
                if rule == SINGLE:
                    spin = _mix(counter + increment) % size
                elif probability < 1 and (_mix(counter + increment) >> _U(11)) * 2.0**-53 >= probability:
                    continue
                low = high = biases[spin]
                for edge in range(_U(starts[spin]), _U(starts[spin + _U(1)])):
                    low += weights[edge] * seen[places[edge + edge]]
                    high += weights[edge] * seen[places[edge + edge + _U(1)]]
                word = _mix(counter)
                part = word >> _U(64 - _BITS)
                draw = _LOGITS[part]
                above = _LOGITS[part + _U(1)]
                if ((draw < low) != (above < low)) | ((draw < high) != (above < high)):  # seldom is a logarithm needed
                    share = ((word >> _U(12)) + 0.5) * 2.0**-52
                    draw = min(max(math.log(share / (1 - share)), draw), above)
                spins[spin] = 2 * (draw < low) - 1
                spins[size + spin] = 2 * (draw < high) - 1


@jit
def on_grid(tables: Any, keys: Any, bounds: Any, rows: Any, start: int, stop: int) -> None:
    """The sweeps of `on_graph`, with the same draws, for a flat grid with one coupling and one field, in vector code.

    The grid is laid out with a rim. `cells` says where each spin is in it, and on a torus the cells `rim[0]` copy
    the cells `rim[1]`; otherwise they stay 0. `cuts[4 + k]` is the word below which a spin becomes +1 when `sign`
    times the sum of its neighbours is k.
    """
    height, width, cells, rim, colours, cuts, sign = tables
    size = height * width
    wide = width + _U(2)  # a row with its rim
    planes = np.zeros((2, len(colours)), np.int8)  # the lower bounds, and the upper
    sums = np.zeros((2, len(colours)), np.int8)
    needs = colours.copy()
    for row in rows:
        spins = bounds[row]
        origin = keys[row, 0]
        increment = _U(2) * keys[row, 1]
        for spin in range(size):
            planes[0, cells[spin]] = spins[spin]
            planes[1, cells[spin]] = spins[size + spin]
        for time in range(start, stop, -1):
            for y in range(height):
                counter = origin + increment * (_U(time) * size + y * width)
                first = _U(cells[y * width])
                for x in range(width):
                    word = _mix(counter + increment * x)
                    need = -4
                    for level in range(9):
                        need = level - 3 if word >= cuts[level] else need
                    needs[first + x] = need  # the least sum that makes the spin +1
            for colour in range(2):
                for side in range(2):
                    plane = planes[side]
                    total = sums[side if sign > 0 else 1 - side]
                    for at in range(rim.shape[1]):
                        plane[rim[0, at]] = plane[rim[1, at]]
                    inner = total[wide:]  # each cell of it has its four neighbours at the same place in these views
                    left = plane[width + _U(1) :]
                    right = left[2:]
                    below = plane[wide + wide :]
                    for at in range(len(below)):
                        inner[at] = np.int8(sign) * np.int8(plane[at] + left[at] + right[at] + below[at])
                for side in range(2):
                    plane = planes[side]
                    total = sums[side]
                    for at in range(len(colours)):
                        change = 2 * (total[at] >= needs[at]) - 1 - plane[at]
                        plane[at] += change * (colours[at] == np.int8(colour))  # a branch would stop vector code
        for spin in range(size):
            spins[spin] = planes[0, cells[spin]]
            spins[size + spin] = planes[1, cells[spin]]
