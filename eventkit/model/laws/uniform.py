"""The uniform law."""

import attrs

from eventkit.errors import InputError
from eventkit.model.laws.constant import Constant
from eventkit.model.laws.keys import not_negative
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats


@attrs.frozen
class Uniform(Law):
    """A time that is as likely to be anywhere from `low` to `high`."""

    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def scv(self) -> float:
        return ((self.high - self.low) / self.mean) ** 2 / 12

    def quantile(self, below: Floats) -> Floats:
        return self.low + (self.high - self.low) * below

    @property
    def text(self) -> str:
        return f"uniform, {self.low:.4g} to {self.high:.4g}"

    @property
    def standard(self) -> tuple[Law, float]:
        return Uniform(self.low / self.high, 1.0), self.high


def uniform(low: float, high: float) -> Law:
    """A time that is as likely to be anywhere from `low` to `high`."""
    if not_negative("low", low) > not_negative("high", high):
        raise InputError(f"low must be at most high, and {low:g} is above {high:g}")
    return Uniform(low, high) if low < high else Constant(low)
