"""A time that is given by its mean and its scv alone. It means the Coxian law with the fewest phases that has both."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, located, whole
from eventkit.model.laws.keys import positive
from eventkit.model.laws.law import Law, PhaseType
from eventkit.model.laws.phases import Phases
from eventkit.support import limits
from eventkit.support.arrays import Floats

_ROUNDING = 1e-9
_FEW_PHASES = 12
"""Up to this many phases, their matrix gives quantiles sooner than the gamma function does."""
_HALVINGS = 44


class PhaseExit(NamedTuple):
    """A way out of `phase`, at `rate`: on to the next phase, or else to the end of the time."""

    phase: int
    rate: float
    ends: bool


@attrs.frozen
class Fitted(Law):
    """A time by its mean and its scv. It is exponential, two phases of different speeds, or a mixture of Erlang laws.

    Attributes
    ----------
    mean
        The mean, which is infinite if the rate is 0.
    stated_scv
        The scv as it was given, if it was. With 0 the time is constant.
    phases
        The most phases that a chain may give it, if that was stated. It does not change the law.
    """

    mean: float
    stated_scv: float | None = None
    phases: int | None = None

    @property
    def scv(self) -> float:
        """The variance over the squared mean."""
        return 1.0 if self.stated_scv is None else self.stated_scv

    @property
    def needed(self) -> int:
        """The fewest phases that match a positive scv."""
        return 2 if self.scv > 1 + _ROUNDING else math.ceil((1 - _ROUNDING) / self.scv)

    @property
    def steps(self) -> tuple[PhaseExit, ...]:
        """The ways out of each phase, in order. The time begins in phase 0."""
        steps = self._two_speeds() if self.scv > 1 + _ROUNDING else self._erlang_mixture()
        return tuple(step for step in steps if step.rate > 0)

    def _two_speeds(self) -> Iterator[PhaseExit]:
        """Two phases, each of which accounts for half of the mean."""
        first = 2 / self.mean
        onward = 1 / (2 * self.scv)
        yield PhaseExit(0, first * onward, ends=False)
        yield PhaseExit(0, first * (1 - onward), ends=True)
        yield PhaseExit(1, first * onward, ends=True)

    def _erlang_mixture(self) -> Iterator[PhaseExit]:
        """Equal phases, of which the last is skipped with some chance."""
        k, skipped = self.needed, self._skipped
        rate = (k - skipped) / self.mean
        for phase in range(k - 1):
            early = skipped if phase == k - 2 else 0
            yield PhaseExit(phase, rate * (1 - early), ends=False)
            yield PhaseExit(phase, rate * early, ends=True)
        yield PhaseExit(k - 1, rate, ends=True)

    @property
    def _skipped(self) -> float:
        k, scv = self.needed, self.scv
        if k * scv <= 1 + _ROUNDING:
            return 0.0
        return (k * scv - math.sqrt(k * (1 + scv) - k**2 * scv)) / (1 + scv)

    @property
    def phase_type(self) -> PhaseType | None:
        if self.scv == 0 or self.needed > limits.PHASES:
            return None
        rates = np.zeros((self.needed, self.needed))
        exits = np.zeros(self.needed)
        for phase, rate, ends in self.steps:
            rates[phase, phase] -= rate
            if ends:
                exits[phase] = rate
            else:
                rates[phase, phase + 1] = rate
        return PhaseType(np.eye(self.needed)[0], rates, exits)

    def quantile(self, below: Floats) -> Floats:
        return self._times(below, from_above=False)

    def upper_quantile(self, above: Floats) -> Floats:
        return self._times(above, from_above=True)

    def _times(self, chances: Floats, *, from_above: bool) -> Floats:
        if self.scv == 0 or self.mean == math.inf:
            return np.full(np.shape(chances), self.mean)
        if self.needed == 1:
            return -self.mean * (np.log(chances) if from_above else np.log1p(-chances))
        if self.needed > _FEW_PHASES:
            return self._mixed_gammas(chances, from_above=from_above)
        assert self.phase_type is not None
        law = Phases(self.phase_type)
        return law.upper_quantile(chances) if from_above else law.quantile(chances)

    def _mixed_gammas(self, chances: Floats, *, from_above: bool) -> Floats:
        """The quantiles of the mixture, which lie between those of its two Erlang laws."""
        from scipy import special

        tail = special.gammaincc if from_above else special.gammainc
        inverse = special.gammainccinv if from_above else special.gammaincinv
        k, skipped = float(self.needed), self._skipped
        low, high = inverse(k - 1, chances), inverse(k, chances)
        for _ in range(_HALVINGS if skipped else 0):
            middle = (low + high) / 2
            found = skipped * tail(k - 1, middle) + (1 - skipped) * tail(k, middle)
            is_short = (found > chances) == from_above
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        times: Floats = high * self.mean / (k - skipped)
        return times

    @property
    def has_atoms(self) -> bool:
        return self.scv == 0

    @property
    def text(self) -> str:
        return f"mean {self.mean:.4g}" + (f", scv {self.scv:.4g}" if self.scv != 1 else "")

    @property
    def standard(self) -> tuple[Law, float]:
        return Fitted(1.0, self.scv), self.mean


def fitted(
    mean: float | None = None, rate: float | None = None, scv: float | None = None, phases: float | None = None
) -> Fitted:
    """The time of a table that names no law. Its rate may be 0."""
    if mean is not None and rate is None:
        positive("mean", mean)
    elif rate is not None and mean is None:
        mean = 1 / positive("rate", rate) if rate else math.inf
    else:
        raise InputError("give either a mean or a rate")
    if scv is not None and not scv >= 0:
        raise InputError(f"scv must be positive, not {scv:g}")
    if scv is not None and scv > limits.SCV:
        raise InputError(f"scv must be positive and at most {limits.SCV:g}, not {scv:g}")
    with located("phases"):
        most = None if phases is None else whole("it", int(phases) if phases.is_integer() else phases, 1)
    return Fitted(mean, scv, most)
