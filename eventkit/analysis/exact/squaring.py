"""The matrix of a small chain over a long time, by squaring that of a short one, with a bound on each entry's error.

A plain bound doubles with each squaring, and so is no better than that of uniformisation. But the errors E in a row of
a stochastic matrix sum to zero, so in the product E P any constant may be taken from a column of P. Once the states
that a row leads to have mixed, their entries in that column are alike, and little is left of the error.
"""

import math

import attrs
import numpy as np

from eventkit.analysis.exact.law import ROUNDING, BoundedLaw
from eventkit.analysis.exact.uniformisation import Carried, Steps, series
from eventkit.support.arrays import Floats

METHOD = "squaring"

_LEAST = 1e-150
"""A smaller entry is dropped, and no error is smaller, so that no product underflows."""

_SPARE_ROUNDINGS = 4
_MARGIN = 1 + 1e-9
"""Widens a bound to cover the rounding in computing the bound itself."""


@attrs.frozen(eq=False)
class _Stochastic:
    """A stochastic matrix that is within `errors` of `entries`, whose rows sum to 1 within `rounding`."""

    entries: Floats
    errors: Floats

    @classmethod
    def of(cls, entries: Floats, errors: Floats) -> "_Stochastic":
        """The same matrix, with its rows scaled to sum to 1."""
        sums = entries.sum(axis=1, keepdims=True)
        scaled = entries / sums
        errors = errors + (np.abs(sums - 1) + 2 * ROUNDING) * scaled
        return cls(np.where(scaled < _LEAST, 0, scaled), errors * _MARGIN + 2 * _LEAST)

    @property
    def rounding(self) -> float:
        return (len(self.entries) + _SPARE_ROUNDINGS) * ROUNDING

    def then(self, later: "_Stochastic", centred: bool = True) -> "_Stochastic":
        """The product. Its bound is far tighter, and takes far longer, if it is `centred`."""
        entries = self.entries @ later.entries
        inherited = self.errors @ later.entries
        for row in range(len(entries) if centred else 0):
            spread = self.errors[row] @ np.abs(later.entries - entries[row])
            inherited[row] = np.minimum(inherited[row], spread + self.rounding * entries[row])
        errors = inherited + (self.entries + self.errors) @ later.errors + self.rounding * entries
        return _Stochastic.of(entries, errors)

    def mixed(self, other: "_Stochastic", share: float) -> "_Stochastic":
        """The average in which `other` has this `share`, of at most a half."""
        entries = (1 - share) * self.entries + share * other.entries
        errors = (1 - share) * self.errors + share * other.errors + _SPARE_ROUNDINGS * ROUNDING * entries
        return _Stochastic.of(entries, errors)

    def carry(self, law: BoundedLaw) -> BoundedLaw:
        probabilities = law.probabilities @ self.entries
        errors = law.errors @ self.entries + (law.probabilities + law.errors) @ self.errors
        return BoundedLaw(
            probabilities, (errors + self.rounding * probabilities) * _MARGIN + _LEAST**2, METHOD, law.astray
        )


@attrs.frozen(eq=False)
class TimeSpan:
    """The matrices that give a law at the `end` of a time of so many `steps`, and its `average` over that time."""

    steps: float
    end: _Stochastic
    average: _Stochastic

    @classmethod
    def of(cls, chain: Steps, steps: float) -> "TimeSpan":
        """The span of `chain` for a positive number of `steps`."""
        if chain.discrete:
            span = single = _one_step(chain)
            for bit in f"{int(steps):b}"[1:]:
                span = span._then(span)
                span = span._then(single) if bit == "1" else span
            return span
        squarings = max(math.frexp(steps)[1], 0)
        span = _short(chain, math.ldexp(steps, -squarings))
        for _ in range(squarings):
            span = span._then(span)
        return span

    def carry(self, law: BoundedLaw) -> Carried:
        """What becomes of `law`."""
        return Carried(self.end.carry(law), self.average.carry(law))

    def _then(self, later: "TimeSpan") -> "TimeSpan":
        steps = self.steps + later.steps
        afterwards = later.average.then(self.end, centred=False)  # the two commute
        return TimeSpan(steps, self.end.then(later.end), self.average.mixed(afterwards, later.steps / steps))


def _one_step(chain: Steps) -> TimeSpan:
    entries = chain.matrix.T.toarray()
    staying = _Stochastic.of(np.eye(chain.size), np.zeros_like(entries))
    return TimeSpan(1, _Stochastic.of(entries, chain.error * entries + np.diag(chain.doubt)), staying)


def _short(chain: Steps, steps: float) -> TimeSpan:
    """The span of at most one step on average, by uniformisation from every state."""
    weights = chain.weights(steps, _LEAST)
    relative = math.expm1(chain.error * len(weights.end))
    end, average = (each.T.copy() for each in series(chain.matrix, np.eye(chain.size), weights))
    return TimeSpan(steps, *(_Stochastic.of(each, relative * each + 2 * _LEAST) for each in (end, average)))
