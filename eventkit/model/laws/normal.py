"""The normal law, cut at 0."""

import math
from statistics import NormalDist

import attrs
import numpy as np

from eventkit.model.laws.keys import scv_from
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats

_STANDARD = NormalDist()


def scores(below: Floats) -> Floats:
    """The quantiles of the standard normal law. scipy's take longer to import than these to compute."""
    chances = np.ravel(below).tolist()
    return np.reshape([_STANDARD.inv_cdf(chance) for chance in chances], np.shape(below))


@attrs.frozen
class Normal(Law):
    """A normal law of mean `centre` and standard deviation `width`, given that the time is positive."""

    centre: float
    width: float

    @property
    def _cut(self) -> float:
        """The chance of a negative time before the cut."""
        return math.erfc(self.centre / self.width / math.sqrt(2)) / 2

    @property
    def _shift(self) -> float:
        """How far the cut raises the mean, in widths."""
        return _STANDARD.pdf(self.centre / self.width) / (1 - self._cut)

    @property
    def mean(self) -> float:
        return self.centre + self.width * self._shift

    @property
    def scv(self) -> float:
        kept = 1 - self._shift * (self._shift + self.centre / self.width)
        return kept * (self.width / self.mean) ** 2

    def quantile(self, below: Floats) -> Floats:
        return np.maximum(self.centre + self.width * scores(self._cut + below * (1 - self._cut)), 0)

    def upper_quantile(self, above: Floats) -> Floats:
        return np.maximum(self.centre - self.width * scores(above * (1 - self._cut)), 0)

    @property
    def standard(self) -> tuple[Law, float]:
        return Normal(1.0, self.width / self.centre), self.centre


def normal(mean: float, sd: float | None = None, scv: float | None = None) -> Law:
    """A normal law whose negative times are drawn again. `mean`, and `sd` or `scv`, are those before the cut."""
    return Normal(mean, mean * math.sqrt(scv_from(mean, sd, scv)))
