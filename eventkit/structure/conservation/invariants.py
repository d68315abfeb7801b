"""Weights on the queues under which none of some moves changes the total: the place invariants of a Petri net.

Most moves say that one weight is zero or that two are equal, which arrays settle for a million queues at once.
What is left is solved exactly, in fractions.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from eventkit.support.arrays import Flags, Ints

Move = tuple[Ints, Ints]
"""Columns, a row for each event, and the change that each event can make to those columns."""
Equation = dict[int, Fraction]
"""Coefficients by unknown, none of them zero. Their sum with the unknown weights is zero."""

_ROUNDS = 32
"""The most passes that spread zero weights through the equations."""
_MOST_EQUATIONS = 2000
"""The most equations to solve in fractions, which is slow."""
WEIGHT_LIMIT = 2**12
"""An invariant that needs a weight as large as this is left out."""
_SCAN_A_ROW = 64
"""The weights that can be scanned in the time that one row of a move takes."""
_SCAN_A_MOVE = 4096
"""The weights that can be scanned in the time that any move takes."""


def invariants(moves: Iterable[Move], ignored: Flags) -> Iterator[Ints]:
    """Independent vectors of weights that are zero on the `ignored` columns. A very tangled one may be missed."""
    zero = ignored.copy()
    links = []
    rest = []
    for columns, change in moves:
        slots = np.flatnonzero(change)
        if len(slots) == 1:
            zero[columns[:, slots[0]]] = True
            cheap_to_scan = len(zero) <= _SCAN_A_ROW * len(columns) + _SCAN_A_MOVE
            if cheap_to_scan and zero.all():
                return
        elif len(slots) == 2 and change.sum() == 0:
            links.append((columns[:, slots[0]], columns[:, slots[1]]))
        else:
            rest.append((columns, slots, change[slots]))
    if zero.all():
        return
    # Linked columns have one weight, which is an unknown named after the least of them.
    classes = _components(len(zero), links)
    zero[classes[zero]] = True
    between_classes = [(classes[columns[:, slots]], change) for columns, slots, change in rest]
    solved = _eliminated(_left_over(between_classes, zero))
    unknowns = np.flatnonzero((classes == np.arange(len(zero))) & ~zero)
    for free in map(int, unknowns):
        if free in solved:
            continue
        solution = _whole_solution(free, solved)
        if max(map(abs, solution.values())) < WEIGHT_LIMIT:
            weights = np.zeros(len(zero), np.int16)
            weights[list(solution)] = list(solution.values())
            yield weights[classes]


def _whole_solution(free: int, solved: dict[int, Equation]) -> dict[int, int]:
    """The least whole weights in which `free` is the only free unknown that is not zero. The first is positive."""
    shares = {free: Fraction(1)}
    for pivot, row in solved.items():
        if free in row:
            shares[pivot] = -row[free]
    scale = math.lcm(*(share.denominator for share in shares.values()))
    if shares[min(shares)] < 0:
        scale = -scale
    return {unknown: int(share * scale) for unknown, share in shares.items()}


def _components(count: int, links: list[tuple[Ints, Ints]]) -> Ints:
    """For each column, the least that it is linked to, by hooking and pointer jumping."""
    least = np.arange(count, dtype=np.int32)
    while links:
        for a, b in links:
            np.minimum.at(least, np.maximum(least[a], least[b]), np.minimum(least[a], least[b]))
        further = least[least]
        while not np.array_equal(least, further):
            least = further
            further = least[least]
        unsettled = []
        for a, b in links:
            apart = least[a] != least[b]
            if apart.any():
                unsettled.append((a[apart], b[apart]))
        links = unsettled
    return least


def _left_over(moves: list[Move], zero: Flags) -> list[Equation]:
    """The equations that remain once each with a single unknown has set it in `zero`."""
    for _ in range(_ROUNDS):
        known = np.count_nonzero(zero)
        for place, (classes, change) in enumerate(moves):
            unknown = ~zero[classes]
            count = unknown.sum(axis=1)
            alone = unknown & (count == 1)[:, None]
            zero[classes[alone]] = True
            cancels = (classes == classes[:, :1]).all(axis=1) & (change.sum() == 0)
            moves[place] = classes[(count > 1) & ~cancels], change
        if known == np.count_nonzero(zero):
            break
    if sum(len(classes) for classes, _ in moves) > _MOST_EQUATIONS:
        for classes, _ in moves:  # zero weights satisfy them all
            zero[classes] = True
        return []
    equations = []
    for classes, change in moves:
        for row in np.unique(classes, axis=0).tolist():
            equation: Equation = {}
            for each, amount in zip(row, change.tolist(), strict=True):
                if not zero[each]:
                    _add(equation, {each: Fraction(amount)}, 1)
            equations.append(equation)
    return equations


def _eliminated(equations: list[Equation]) -> dict[int, Equation]:
    """The reduced row echelon form, as a row for each pivot."""
    solved: dict[int, Equation] = {}
    for equation in equations:
        for pivot in [each for each in equation if each in solved]:
            _add(equation, solved[pivot], -equation[pivot])
        if not equation:
            continue
        pivot = _pivot(equation)
        row = {each: amount / equation[pivot] for each, amount in equation.items()}
        for other in solved.values():
            if pivot in other:
                _add(other, row, -other[pivot])
        solved[pivot] = row
    return solved


def _pivot(equation: Equation) -> int:
    """An unknown of the rarer sign. With it, a = b + c gives the populations a + b and a + c rather than b - c."""
    positive = [each for each, amount in equation.items() if amount > 0]
    negative = [each for each, amount in equation.items() if amount < 0]
    rarer = min(positive, negative, key=len)
    return min(rarer or equation)


def _add(row: Equation, other: Equation, times: Fraction | int) -> None:
    """Add `times` the equation `other` to `row`, in place."""
    for each, amount in other.items():
        row[each] = row.get(each, 0) + times * amount
        if not row[each]:
            del row[each]
