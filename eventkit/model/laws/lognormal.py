"""The lognormal law."""

import math

import attrs
import numpy as np

from eventkit.model.laws.keys import scv_from
from eventkit.model.laws.law import Law
from eventkit.model.laws.normal import scores
from eventkit.support.arrays import Floats


@attrs.frozen
class Lognormal(Law):
    """A time whose logarithm is normal. `mean` and `scv` are those of the time itself."""

    mean: float
    scv: float

    def quantile(self, below: Floats) -> Floats:
        return self._at(scores(below))

    def upper_quantile(self, above: Floats) -> Floats:
        return self._at(-scores(above))

    def _at(self, score: Floats) -> Floats:
        variance = math.log1p(self.scv)
        return self.mean * np.exp(math.sqrt(variance) * score - variance / 2)

    @property
    def standard(self) -> tuple[Law, float]:
        return Lognormal(1.0, self.scv), self.mean


def lognormal(mean: float, sd: float | None = None, scv: float | None = None) -> Law:
    """A time whose logarithm is normal, by the `mean`, and the `sd` or `scv`, of the time itself."""
    return Lognormal(mean, scv_from(mean, sd, scv))
