"""A stationary law with a bound on the error of each probability, and the means that follow from it."""

import math

import attrs
import numpy as np

from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats, Ints

ROUNDING = 2.0**-53
"""The unit roundoff: the greatest relative error of one operation on doubles."""

UNDERFLOW = 1e-306
"""More than is lost when a probability, or a term of a mean, is too small for a double."""

PRECISE = 1e-6
"""An error above this is worth a slower method."""

_MARGIN = 1 + 1e-6
"""Widens a bound to cover the rounding in computing the bound itself."""

_ROUNDINGS_PER_ENTRY = 10
"""The roundings from one pivot in a row that it updates: two for the pivot's sum, one each for a quotient, a product
and an addition, three for a blocked product, and one in back substitution; and one to spare."""

_ROUNDINGS_PER_TERM = 16
"""Allowed for computing a function in one state, and for multiplying it by a probability."""

_LEAST_EXPONENT = -1100
"""Two to this power is zero as a double."""


@attrs.frozen(eq=False)
class Law:
    """A distribution that is within `errors` of the true one, state by state.

    A state whose error is zero is transient, so its probability is exactly zero.
    """

    probabilities: Floats
    errors: Floats
    method: str

    @property
    def error(self) -> float:
        """A bound on the sum of the errors of all states."""
        return float(self.errors.sum()) * _MARGIN

    def perturbed(self, roundings: float) -> "Law":
        """The law of a chain whose rates are off by `roundings`, summed over its rows.

        By the Markov chain tree theorem, a probability is proportional to a sum of products, each with at most one
        rate from each row. So relative errors of the rows add up, and normalising doubles their sum.
        """
        relative = math.expm1(2 * roundings * ROUNDING) * _MARGIN
        return attrs.evolve(self, errors=self.errors + relative * (self.probabilities + self.errors))

    def slack(self, additions: int = 0) -> Floats:
        """Weights for which `slack @ abs(f)` bounds the error of `probabilities @ f`, as it is computed.

        `additions` counts any further terms that are summed, beyond one for each state.
        """
        roundings = len(self.probabilities) + additions + _ROUNDINGS_PER_TERM
        return (self.errors + roundings * ROUNDING * self.probabilities) * _MARGIN

    def mean(self, values: Floats) -> Estimate:
        """The mean of a function with a value for each state, between bounds that hold the true mean."""
        recurrent = self.errors > 0
        values = np.asarray(values, float)[recurrent]
        value = self.probabilities[recurrent] @ values
        error = self.slack()[recurrent] @ np.abs(values) + UNDERFLOW
        return Estimate(*np.clip([value, value - error, value + error], values.min(), values.max()))


def from_elimination(mantissas: Floats, exponents: Ints, updates: int) -> Law:
    """The law in proportion to `mantissas * 2**exponents`, as found by elimination without subtraction.

    `updates` is the number of rows that a pivot changed, summed over the pivots. Each elimination is exact for a chain
    whose changed rows are off by a few roundings, provided that nothing underflowed.
    """
    mantissas, shifts = np.frexp(mantissas)
    exponents = exponents + shifts
    exponents = np.maximum(exponents - exponents.max(), _LEAST_EXPONENT)
    with np.errstate(under="ignore"):
        weights = np.ldexp(mantissas, exponents.astype(np.intc))
        probabilities = weights / math.fsum(weights.tolist())
        law = Law(probabilities, np.full(len(weights), UNDERFLOW), "elimination")
        return law.perturbed(_ROUNDINGS_PER_ENTRY * (updates + len(weights)))


def quotient(above: Estimate, below: Estimate) -> Estimate:
    """Bounds on a ratio of two means, of which `below` is not negative. It is NaN if `below` is exactly zero."""
    if below.high == 0:
        return Estimate.exact(math.nan)
    if above.low == above.high == 0:
        return Estimate.exact(0)
    with np.errstate(all="ignore"):
        value = np.float64(above.value) / below.value
        corners = np.divide.outer([above.low, above.high], [max(below.low, 0.0), below.high])
    low = np.nextafter(np.nanmin(corners), -math.inf)
    high = np.nextafter(np.nanmax(corners), math.inf)
    if above.low >= 0:
        low = max(low, 0.0)
    return Estimate(value, low, high)
