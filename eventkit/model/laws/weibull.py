"""Weibull's law."""

import math

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.laws.keys import one_of, positive, scv_from
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats

_SHAPES = (0.08, 2e6)
"""Shapes that enclose every scv that a named law may have."""
_HALVINGS = 60


@attrs.frozen
class Weibull(Law):
    """A time whose power `shape` is exponential."""

    mean: float
    shape: float

    @property
    def scv(self) -> float:
        return _scv(self.shape)

    def quantile(self, below: Floats) -> Floats:
        return self._at(-np.log1p(-below))

    def upper_quantile(self, above: Floats) -> Floats:
        return self._at(-np.log(above))

    def _at(self, hazard: Floats) -> Floats:
        return self.mean / math.gamma(1 + 1 / self.shape) * hazard ** (1 / self.shape)

    @property
    def standard(self) -> tuple[Law, float]:
        return Weibull(1.0, self.shape), self.mean


def weibull(mean: float, sd: float | None = None, scv: float | None = None, shape: float | None = None) -> Law:
    """Weibull's law, by its `mean`, and its `sd`, `scv` or `shape`."""
    one_of(sd=sd, scv=scv, shape=shape)
    if shape is None:
        return Weibull(mean, _shape(scv_from(mean, sd, scv)))
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise InputError(f"the shape must be from {_SHAPES[0]:g} to {_SHAPES[1]:g}, not {shape:g}")
    return Weibull(positive("mean", mean), shape)


def _scv(shape: float) -> float:
    return math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape))


def _shape(scv: float) -> float:
    """The shape that has this scv, which falls as the shape rises."""
    low, high = _SHAPES
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _scv(middle) > scv else (low, middle)
    return high
