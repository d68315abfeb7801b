"""The Poisson law by inversion, so that a count is a function of one uniform number."""

import math
from functools import cached_property, lru_cache

import attrs
import numpy as np

from eventkit.support.arrays import Floats, Ints

_GUIDES = 2**11
_DEVIATIONS = 9
_SPARE = 24
"""So many standard deviations from the mean, and so many counts more, have a chance that no float's uniform shows."""


@attrs.frozen(eq=False, slots=False)
class Poisson:
    """The law of this `mean`. `below[i]` is the chance of at most `least + i`."""

    mean: float
    least: int
    below: Floats

    @property
    def most(self) -> int:
        """The greatest count that can be drawn."""
        return self.least + len(self.below)

    def counts(self, uniforms: Floats) -> Ints:
        """The count for each of `uniforms`. Most are read from a guide table (Chen and Asau, 1974)."""
        cells = (uniforms * _GUIDES).astype(np.int64)
        found = self._guides[cells]
        unsure = np.flatnonzero(found != self._guides[cells + 1])
        found[unsure] = np.searchsorted(self.below, uniforms[unsure], side="right")
        return self.least + found

    @cached_property
    def _guides(self) -> Ints:
        return np.searchsorted(self.below, np.arange(_GUIDES + 1) / _GUIDES, side="right")


def certain(count: int) -> Poisson:
    """A law in the same form that always gives `count`."""
    return Poisson(count, count, np.zeros(0))


@lru_cache(maxsize=1024)
def poisson(mean: float) -> Poisson:
    if mean == 0:
        return certain(0)
    reach = _DEVIATIONS * math.sqrt(mean) + _SPARE
    least = max(0, math.floor(mean - reach))
    logarithms = np.append(0, np.cumsum(np.log(mean / np.arange(least + 1, math.ceil(mean + reach) + 1))))
    below = np.cumsum(np.exp(logarithms - logarithms.max()))
    return Poisson(mean, least, below[:-1] / below[-1])
