"""What the law of a time provides."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from eventkit.support.arrays import Floats

LEAST_CHANCE = 2.0**-53
"""The least chance that a float can tell from 1 by subtraction, and the step between the chances of two draws."""


class PhaseType(NamedTuple):
    """A time as the life of a small chain.

    Attributes
    ----------
    start
        The chance of beginning in each phase. These sum to 1.
    rates
        The rate from each phase to each other one, with minus the whole rate of leaving on the diagonal.
    exits
        The rate at which the time ends from each phase.
    """

    start: Floats
    rates: Floats
    exits: Floats


class Law(Protocol):
    """The law of a time, which is never negative.

    A plugin's law needs only `mean`, `scv` and `quantile`. It is given the defaults of the rest as it comes in.
    """

    @property
    def mean(self) -> float:
        """The mean. It is infinite only for a time that never ends, as with a rate of 0."""

    @property
    def scv(self) -> float:
        """The variance over the squared mean, which may be infinite. It is 0 for a constant."""

    def quantile(self, below: Floats) -> Floats:
        """The inverse distribution function: the times that have these chances, in (0, 1), of not being exceeded."""

    def upper_quantile(self, above: Floats) -> Floats:
        """The times that have these chances of being exceeded. A formula of its own keeps the far tail accurate."""
        return self.quantile(1 - np.maximum(above, LEAST_CHANCE))

    @property
    def moments(self) -> float:
        """The order below which all moments are finite. By default they all are, if `scv` is."""
        return math.inf if self.scv < math.inf else 2.0

    @property
    def has_atoms(self) -> bool:
        """Whether some single time has a positive chance, so that two times can be equal."""
        return False

    @property
    def may_be_zero(self) -> bool:
        """Whether the time 0 has a positive chance."""
        return False

    @property
    def phase_type(self) -> PhaseType | None:
        """The same law as phases, which a chain can hold; None if it has no such form."""
        return None

    @property
    def text(self) -> str:
        """A few words for a picture or a message."""
        return described(type(self).__name__.casefold().removesuffix("law") or "law", self)

    @property
    def standard(self) -> tuple["Law", float]:
        """A law and the factor that turns its times into these. Laws with equal standard forms share one table."""
        return self, 1.0

    def __hash__(self) -> int:
        """A law does not change, so what is worked out from it can be kept."""
        return id(self)


def described(name: str, law: Law) -> str:
    """The name of a law with its mean and its standard deviation."""
    return f"{name}, mean {law.mean:.4g}, sd {law.mean * math.sqrt(law.scv):.4g}"
