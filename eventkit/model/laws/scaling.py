"""Whether two laws differ only in scale."""

import math

import numpy as np

from eventkit.model.laws.law import Law

_CHANCES = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])
_ROUNDING = 1e-7
"""Two laws differ only in scale if their quantiles at those chances do, to within this share."""


def has_same_shape(law: Law, other: Law) -> bool:
    """Whether the times of one law are those of another, times a positive number.

    Parameters
    ----------
    law, other
        As `read_law` gives them.

    Returns
    -------
    bool
        False if just one is always 0, or if either never ends.
    """
    if not (0 < law.mean < math.inf and 0 < other.mean < math.inf):
        return law.mean == other.mean == 0
    if law.standard[0] == other.standard[0] or law.scv == other.scv == 0:
        return True
    shapes = [each.quantile(_CHANCES) / each.mean for each in (law, other)]
    return math.isclose(law.scv, other.scv, rel_tol=_ROUNDING) and np.allclose(shapes[0], shapes[1], _ROUNDING, 0)
