"""Pareto's law."""

import math

import attrs

from eventkit.errors import InputError
from eventkit.model.laws.keys import one_of, positive, scv_from
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats


@attrs.frozen
class Pareto(Law):
    """A time that exceeds t with chance (least / t) ** shape, from a least time on."""

    mean: float
    shape: float

    @property
    def scv(self) -> float:
        return 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    def quantile(self, below: Floats) -> Floats:
        return self.upper_quantile(1 - below)

    def upper_quantile(self, above: Floats) -> Floats:
        least = self.mean * (self.shape - 1) / self.shape
        return least * above ** (-1 / self.shape)

    @property
    def moments(self) -> float:
        return self.shape

    @property
    def text(self) -> str:
        return f"pareto, mean {self.mean:.4g}, shape {self.shape:.4g}"

    @property
    def standard(self) -> tuple[Law, float]:
        return Pareto(1.0, self.shape), self.mean


def pareto(mean: float, sd: float | None = None, scv: float | None = None, shape: float | None = None) -> Law:
    """Pareto's law, by its `mean`, and its `sd`, `scv` or `shape`, the power of its tail."""
    one_of(sd=sd, scv=scv, shape=shape)
    if shape is None:
        return Pareto(mean, 1 + math.sqrt(1 + 1 / scv_from(mean, sd, scv)))
    if not 1 < shape < math.inf:
        raise InputError(f"the shape must be finite and above 1, or else there is no mean; it is {shape:g}")
    return Pareto(positive("mean", mean), shape)
