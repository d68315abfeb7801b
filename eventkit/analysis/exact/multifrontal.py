"""Sparse elimination without subtraction: the method of Grassmann, Taksar and Heyman, a dense front at a time.

Every number has an exponent of its own, so a valley of any depth between two regimes keeps its digits.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from eventkit.analysis.exact import fronts
from eventkit.analysis.exact.dissection import Dissection
from eventkit.analysis.exact.fronts import Wide
from eventkit.analysis.exact.law import BoundedLaw, from_elimination
from eventkit.support.arrays import Floats, Ints

_PANEL = 96
"""Pivots whose updates are applied together. More make the matrix products faster, and the panel itself slower."""

_LEAST_PRODUCT = 500_000
"""Multiplications below which a call of BLAS does not repay scaling its operands."""

_ROWS = 128
"""Rows of a product that are formed at a time, so that they stay in the cache."""

_SAFE_SPREAD = 1000
"""A product of two mantissas and two to minus this is still a normal double."""


def eliminate(rates: Any, dissection: Dissection) -> BoundedLaw:
    """The law of an irreducible chain, with a small relative error in every probability."""
    panels = list(_panels(rates, dissection))
    size = rates.shape[0]
    mantissas = np.full(size, 0.5)
    exponents = np.zeros(size, np.int64)
    updates = 0
    while panels:
        states, inflows = panels.pop()
        fronts.substitute((mantissas, exponents), states, inflows)
        updates += int(np.count_nonzero(inflows[0]))
    updates += len(dissection.borders)  # adding a child to its parent rounds each row of its border
    places = np.argsort(dissection.order)
    return from_elimination(mantissas[places], exponents[places], updates)


def _panels(rates: Any, dissection: Dissection) -> Iterator[tuple[Ints, Wide]]:
    """Eliminate every state but the last. For each panel of pivots, give its states and the rates into the pivots."""
    size = rates.shape[0]
    starts = dissection.starts.tolist()
    offsets = dissection.offsets.tolist()
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    children: dict[int, list[tuple[Ints, Wide]]] = defaultdict(list)
    places = np.zeros(size, np.int64)
    for number, moves in enumerate(_moves_by_front(rates, dissection)):
        border = dissection.borders[offsets[number] : offsets[number + 1]]
        states = np.concatenate([np.arange(starts[number], starts[number + 1]), border])
        places[states] = np.arange(len(states))
        front = fronts.zeros(len(states), len(states))
        fronts.add_moves(front, places, *moves)
        waiting = children.pop(number, [])
        while waiting:
            child_border, child = waiting.pop()
            fronts.add_child(front, places[child_border], child)
        pivots = len(states) - max(len(border), 1)
        for first in range(0, pivots, _PANEL):
            inflows, exits = fronts.factor_panel(front, first, min(_PANEL, pivots - first))
            _update(front, inflows, exits)
            yield states[first:], inflows
        if len(border):
            children[int(owners[border[0]])].append((border, front))


def _moves_by_front(rates: Any, dissection: Dissection) -> Iterator[tuple[Ints, Ints, Wide]]:
    """For each front, the sources, targets and rates of the moves whose earlier end it eliminates."""
    moves = rates.tocoo()
    places = np.argsort(dissection.order)
    earlier = np.minimum(places[moves.row], places[moves.col])
    order = np.argsort(earlier, kind="stable")
    sources = places[moves.row[order]]
    targets = places[moves.col[order]]
    mantissas, short_exponents = np.frexp(moves.data[order].astype(float))
    exponents = short_exponents.astype(np.int64)
    edges = np.searchsorted(earlier[order], dissection.starts).tolist()
    for own in map(slice, edges, edges[1:]):
        yield sources[own], targets[own], (mantissas[own], exponents[own])


def _update(front: Wide, inflows: Wide, exits: Wide) -> None:
    """Add the detours through a panel to the rest of its front: by BLAS if they are many and nothing can underflow."""
    count, size = inflows[0].shape
    rest = size - count
    if count * rest**2 < _LEAST_PRODUCT:
        fronts.add_detours(front, inflows, exits)
        return
    left, row_shifts, left_spread = _scaled(inflows)
    right, column_shifts, right_spread = _scaled(exits)
    if left_spread + right_spread > _SAFE_SPREAD:
        fronts.add_detours(front, inflows, exits)
        return
    for row in range(0, rest, _ROWS):
        rows = slice(row, row + _ROWS)
        block = left[:, rows].T @ right
        fronts.add_scaled(front, len(front[0]) - rest + row, block, row_shifts[rows], column_shifts)


def _scaled(panel: Wide) -> tuple[Floats, Ints, int]:
    """The columns of a panel past its pivots, as doubles; the exponent taken out of each; and the widest range left."""
    count = len(panel[0])
    mantissas = panel[0][:, count:]
    exponents = panel[1][:, count:]
    shifts = exponents.max(axis=0)
    depths = np.where(mantissas > 0, shifts - exponents, 0)
    values = np.ldexp(mantissas, -np.minimum(depths, _SAFE_SPREAD).astype(np.intc))
    return values, shifts, int(depths.max())
