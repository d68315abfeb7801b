"""The triangular law."""

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.laws.constant import Constant
from eventkit.model.laws.keys import not_negative
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats


@attrs.frozen
class Triangular(Law):
    """A time whose density rises in a line from `low` to `mode`, and falls in a line to `high`."""

    low: float
    mode: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def scv(self) -> float:
        rise = (self.mode - self.low) / self.mean
        fall = (self.high - self.mode) / self.mean
        return (rise**2 + rise * fall + fall**2) / 18

    def quantile(self, below: Floats) -> Floats:
        return self._at(below, 1 - below)

    def upper_quantile(self, above: Floats) -> Floats:
        return self._at(1 - above, above)

    def _at(self, below: Floats, above: Floats) -> Floats:
        width = self.high - self.low
        rising = (self.mode - self.low) / width
        early = self.low + width * np.sqrt(below * rising)
        late = self.high - width * np.sqrt(above * (1 - rising))
        return np.where(below <= rising, early, np.maximum(late, self.low))

    @property
    def text(self) -> str:
        return f"triangular, {self.low:.4g} to {self.high:.4g}, mode {self.mode:.4g}"

    @property
    def standard(self) -> tuple[Law, float]:
        return Triangular(self.low / self.high, self.mode / self.high, 1.0), self.high


def triangular(low: float, mode: float, high: float) -> Law:
    """A time from `low` to `high` that is likeliest at `mode`."""
    if not not_negative("low", low) <= mode <= not_negative("high", high):
        raise InputError(f"low, mode and high must be in that order, and they are {low:g}, {mode:g} and {high:g}")
    return Triangular(low, mode, high) if low < high else Constant(low)
