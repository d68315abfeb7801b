"""The inverse of a distribution function as small polynomials, which are as accurate in the far tails as anywhere.

A draw is folded to its chance of being more extreme, on its own side of the median. Each halving of that chance is an
*octave*, which is cut into equal *cells*. So the cell is the leading bits of the chance as a float, and cells shrink as
fast as a tail steepens. A cell that a polynomial does not fit, as at a corner or a jump, is cut again.
"""

import numpy as np

from eventkit.errors import InputError
from eventkit.model.laws.law import LEAST_CHANCE, Law
from eventkit.support.arrays import Flags, Floats

CELL_BITS = 3
CELLS = 2**CELL_BITS
"""The cells of an octave, and those that a cell is cut into."""
OCTAVES = 53
TERMS = 6
"""The coefficients of a cell. One that is cut holds -1, and then the number of the first of its parts."""

_ERROR = 1e-8
"""The error allowed in a time, as a share of it."""
_NEGLIGIBLE = 1e-15
"""A cell is also good enough if its error times its chance is at most this share of the mean."""
_ROUNDED_STEPS = 4
"""An upper quantile may also be off by so many steps of its chance, as it is when found from 1 minus that."""
_STRAY = 0.01
"""A polynomial that is off by this share of its cell's range, or least time, could leave the times that the law has.

It gives way to a constant.
"""
_DEEPEST = 14
_MOST_CELLS = 2**20
_NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
"""Where a polynomial equals the inverse: Chebyshev's points with both ends, so that neighbours agree."""
_CHECKS = np.array([0.23, 0.5, 0.77])
_POINTS = np.concatenate([_NODES, _CHECKS])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T


def tabulated_inverse(law: Law) -> Floats:
    """The coefficients of each cell. The first go by rising chance, with the lower side and the upper in turn."""
    octaves = np.repeat(2.0 ** np.arange(-OCTAVES - 1, -1), 2 * CELLS)
    widths = octaves / CELLS
    starts = octaves + widths * (np.arange(len(octaves)) // 2 % CELLS)
    is_upper = np.arange(len(octaves)) % 2 == 1
    levels: list[Floats] = []
    count = 0
    while len(starts):
        cells, is_rough = _fitted(law, starts, widths, is_upper, last=len(levels) == _DEEPEST)
        count += len(cells)
        if count > _MOST_CELLS:
            raise InputError(f'the law "{law.text}" has too many jumps or corners to tabulate; use law = "empirical"')
        cells[is_rough, 0] = -1
        cells[is_rough, 1] = count + CELLS * np.arange(is_rough.sum())
        levels.append(cells)
        widths = np.repeat(widths[is_rough] / CELLS, CELLS)
        starts = np.repeat(starts[is_rough], CELLS) + widths * (np.arange(len(widths)) % CELLS)
        is_upper = np.repeat(is_upper[is_rough], CELLS)
    return np.concatenate(levels)


def _fitted(law: Law, starts: Floats, widths: Floats, is_upper: Flags, *, last: bool) -> tuple[Floats, Flags]:
    """The polynomial of each cell, in the share of the way across it; and whether the cell must be cut."""
    times = _times(law, starts[:, None] + widths[:, None] * _POINTS, is_upper)
    first = times[:, :1]
    cells = _product(times[:, :TERMS] - first, _FIT)  # from the first, so that an atom comes out exactly
    cells[:, :1] = first
    errors = np.abs(_product(cells, np.vander(_CHECKS, TERMS, increasing=True).T) - times[:, TERMS:]).max(axis=1)
    rounding = _ROUNDED_STEPS * LEAST_CHANCE * np.ptp(times, axis=1) / widths * is_upper
    misses = errors > _ERROR * times.min(axis=1) + rounding
    is_rough = misses & (errors * widths > _NEGLIGIBLE * law.mean) & (not last)
    strays = errors > _STRAY * np.minimum(np.ptp(times, axis=1), times.min(axis=1))
    cells[strays, 0] = times[strays, TERMS + 1]
    cells[strays, 1:] = 0
    return cells, is_rough


def _product(left: Floats, right: Floats) -> Floats:
    """A product of matrices, summed in one order however many threads the linear algebra has."""
    total = np.zeros((len(left), right.shape[1]))
    for column, row in zip(left.T, right, strict=True):
        total += column[:, None] * row
    return total


def _times(law: Law, chances: Floats, is_upper: Flags) -> Floats:
    """The quantiles at a row of chances for each cell. Raises `InputError` if they cannot be those of a time."""
    times = np.empty_like(chances)
    for side, inverse in ((~is_upper, law.quantile), (is_upper, law.upper_quantile)):
        if side.any():
            times[side] = inverse(chances[side].ravel()).reshape(-1, len(_POINTS))
    wrong = np.argwhere(~np.isfinite(times) | (times < 0))
    if len(wrong):
        cell, point = wrong[-1]
        chance = f"{'1 - ' * int(is_upper[cell])}{chances[cell, point]:.3g}"
        raise InputError(f'the law "{law.text}" has the quantile {times[cell, point]:g} at {chance}, which is no time')
    return times
