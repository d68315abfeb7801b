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

_CENTRED_STEPS = 2**12
_CENTRED_STATES = 100
"""A span of more steps gets the tighter bound, and so does any of fewer states."""

# Costs in seconds. They choose a method, and so must not be measured as the program runs.
CALL = 8e-6
CELL = 3e-9
_TERM = 2.5e-10
_CALLS_A_PRODUCT = 8
_PASSES_A_PRODUCT = 8

_SPARE_ROUNDINGS = 4
_MARGIN = 1 + 1e-9
"""Widens a bound to cover the rounding in computing the bound itself."""


@attrs.frozen(eq=False)
class BoundedMatrix:
    """A stochastic matrix that is within `errors` of `entries`, whose rows sum to 1 within `rounding`."""

    entries: Floats
    errors: Floats

    @classmethod
    def of(cls, entries: Floats, errors: Floats) -> "BoundedMatrix":
        """The same matrix, with its rows scaled to sum to 1."""
        sums = entries.sum(axis=1, keepdims=True)
        scaled = entries / sums
        errors = errors + (np.abs(sums - 1) + 2 * ROUNDING) * scaled
        return cls(np.where(scaled < _LEAST, 0, scaled), errors * _MARGIN + 2 * _LEAST)

    @classmethod
    def identity(cls, size: int) -> "BoundedMatrix":
        return cls.of(np.eye(size), np.zeros((size, size)))

    @property
    def rounding(self) -> float:
        return (len(self.entries) + _SPARE_ROUNDINGS) * ROUNDING

    def then(self, later: "BoundedMatrix", centred: bool) -> "BoundedMatrix":
        """The product. Its bound is far tighter, and takes far longer, if it is `centred`."""
        entries = self.entries @ later.entries
        inherited = self.errors @ later.entries
        for row in range(len(entries) if centred else 0):
            spread = self.errors[row] @ np.abs(later.entries - entries[row])
            inherited[row] = np.minimum(inherited[row], spread + self.rounding * entries[row])
        errors = inherited + (self.entries + self.errors) @ later.errors + self.rounding * entries
        return BoundedMatrix.of(entries, errors)

    def mixed(self, other: "BoundedMatrix", share: float) -> "BoundedMatrix":
        """The average in which `other` has this `share`, of at most a half."""
        entries = (1 - share) * self.entries + share * other.entries
        errors = (1 - share) * self.errors + share * other.errors + _SPARE_ROUNDINGS * ROUNDING * entries
        return BoundedMatrix.of(entries, errors)

    def back(self, values: Floats) -> Floats:
        """A lower bound on its product with a column of `values` that are not negative."""
        return np.maximum(self.entries - self.errors, 0) @ values * (1 - 2 * self.rounding)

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
    end: BoundedMatrix
    average: BoundedMatrix

    @classmethod
    def of(cls, chain: Steps, steps: float) -> "TimeSpan":
        """The span of `chain` for a positive number of `steps`."""
        if chain.discrete:
            span = single = _one_step(chain)
            for bit in f"{int(steps):b}"[1:]:
                span = span.then(span)
                span = span.then(single) if bit == "1" else span
            return span
        squarings = max(math.frexp(steps)[1], 0)
        span = _short(chain, math.ldexp(steps, -squarings))
        for _ in range(squarings):
            span = span.then(span)
        return span

    @classmethod
    def of_one_step(cls, matrix: BoundedMatrix) -> "TimeSpan":
        return cls(1, matrix, BoundedMatrix.identity(len(matrix.entries)))

    def carry(self, law: BoundedLaw) -> Carried:
        """What becomes of `law`."""
        return Carried(self.end.carry(law), self.average.carry(law))

    def then(self, later: "TimeSpan", centred: bool = False) -> "TimeSpan":
        """This span and a `later` one of the same chain. A long or a small one is always `centred`."""
        steps = self.steps + later.steps
        centred |= steps > _CENTRED_STEPS or len(self.end.entries) < _CENTRED_STATES
        afterwards = later.average.then(self.end, centred=False)  # the two commute
        return TimeSpan(steps, self.end.then(later.end, centred), self.average.mixed(afterwards, later.steps / steps))


def _one_step(chain: Steps) -> TimeSpan:
    entries = chain.matrix.T.toarray()
    return TimeSpan.of_one_step(BoundedMatrix.of(entries, chain.error * entries + np.diag(chain.doubt)))


def product_cost(size: int, centred: bool) -> float:
    """The seconds to join two spans on so many states."""
    plain = 2 * (_CALLS_A_PRODUCT * CALL + _PASSES_A_PRODUCT * CELL * size**2 + _TERM * size**3)
    return plain + centred * size * (CALL + CELL * size**2)


def squaring_cost(size: int, steps: float) -> float:
    """The seconds to double a span of one step until it has so many."""
    doublings = math.log2(2 + steps)
    plain = 0 if size < _CENTRED_STATES else min(doublings, math.log2(_CENTRED_STEPS))
    return plain * product_cost(size, centred=False) + (doublings - plain) * product_cost(size, centred=True)


def _short(chain: Steps, steps: float) -> TimeSpan:
    """The span of at most one step on average, by uniformisation from every state."""
    weights = chain.weights(steps, _LEAST)
    relative = math.expm1(chain.error * len(weights.end))
    end, average = (each.T.copy() for each in series(chain.matrix, np.eye(chain.size), weights))
    return TimeSpan(steps, *(BoundedMatrix.of(each, relative * each + 2 * _LEAST) for each in (end, average)))
