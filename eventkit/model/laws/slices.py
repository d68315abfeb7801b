"""Any law as a few thousand weighed times, by which integrals over it are taken."""

import math
from functools import lru_cache

import numpy as np

from eventkit.model.laws.empirical import Empirical
from eventkit.model.laws.law import Law
from eventkit.model.laws.tabulating import OCTAVES
from eventkit.support.arrays import Floats

_MOST_SLICES = 256
_FEWEST_SLICES = 4
"""How finely a halving of the chance is sliced: next to the median, and in the far tails."""
_GAUSS = np.array([1 - 1 / math.sqrt(3), 1 + 1 / math.sqrt(3)]) / 2


def weighed_times(law: Law) -> tuple[Floats, Floats]:
    """Times in order, and their chances. They are the law's own if it is a list, or else Gauss's points of slices."""
    if isinstance(law, Empirical):
        return law.values, np.full(len(law.values), 1 / len(law.values)) if law.chances is None else law.chances
    standard, scale = law.standard
    times, chances = _sliced(standard)
    return scale * times, chances


@lru_cache(64)
def _sliced(law: Law) -> tuple[Floats, Floats]:
    edges = []
    for octave in range(OCTAVES, 0, -1):
        count = max(_FEWEST_SLICES, round(_MOST_SLICES * 2 ** ((1 - octave) / 3)))
        edges.append(np.linspace(0.5, 1, count, endpoint=False) / 2**octave)
    starts = np.concatenate(edges)
    widths = np.diff(starts, append=0.5)
    points = (starts[:, None] + widths[:, None] * _GAUSS).ravel()
    chances = np.repeat(widths / 2, 2)
    times = np.concatenate([law.quantile(points), law.upper_quantile(points)[::-1]])
    return np.maximum.accumulate(times), np.concatenate([chances, chances[::-1]])
