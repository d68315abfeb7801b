"""A time that does not vary."""

import attrs
import numpy as np

from eventkit.model.laws.keys import not_negative
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats


@attrs.frozen
class Constant(Law):
    """A time that always equals its `mean`, which may be 0."""

    mean: float

    @property
    def scv(self) -> float:
        return 0.0

    def quantile(self, below: Floats) -> Floats:
        return np.full(np.shape(below), self.mean)

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def may_be_zero(self) -> bool:
        return self.mean == 0

    @property
    def text(self) -> str:
        return f"constant {self.mean:.4g}"


def constant(constant: float) -> Law:
    """A time that is always the same."""
    return Constant(not_negative("constant", constant))
