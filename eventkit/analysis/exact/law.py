"""A law with a bound on the error of each probability, and the means that follow from it."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Flags, Floats, Ints

ROUNDING = 2.0**-53
"""The unit roundoff: the greatest relative error of one operation on doubles."""

UNDERFLOW = 1e-306
"""More than is lost when a probability, or a term of a mean, is too small for a double."""

PRECISE = 1e-6
"""An error above this is worth a slower method."""

USELESS = 1e-3
"""A law whose errors sum to more than this is refused."""

_MARGIN = 1 + 1e-6
"""Widens a bound to cover the rounding in computing the bound itself."""

_ROUNDINGS_PER_ENTRY = 10
"""The roundings from one pivot in a row that it updates: two for the pivot's sum, one each for a quotient, a product
and an addition, three for a blocked product, and one in back substitution; and one to spare."""

_ROUNDINGS_PER_TERM = 16
"""Allowed for computing a function in one state, and for multiplying it by a probability."""

_ROUNDINGS_PER_SUM = 4
"""Allowed for adding or scaling laws, and for working out the errors of the result."""

NEGLIGIBLE = 1e-130
"""A smaller error or chance may come of dropping tiny numbers, so it says nothing of the true ones."""

_UNEVEN = 1000
"""A relative error of so many times the usual one is not applied to every state."""

_LEAST_EXPONENT = -1100
"""Two to this power is zero as a double."""


@attrs.frozen(eq=False)
class BoundedLaw:
    """A distribution that is within `errors` of the true one, state by state.

    Beside those errors, a total of `astray` may be too much or too little, in any states. A state whose error is zero
    has a probability of exactly zero. A part or a multiple of a distribution is held in the same way.
    """

    probabilities: Floats
    errors: Floats
    method: str
    astray: float = 0.0

    @classmethod
    def certain(cls, state: int, size: int) -> "BoundedLaw":
        """The law of being in one `state`, of `size`."""
        probabilities = (np.arange(size) == state).astype(float)
        return cls(probabilities, UNDERFLOW * probabilities, "")

    @classmethod
    def nowhere(cls, size: int) -> "BoundedLaw":
        """The empty part of a law on `size` states."""
        return cls(np.zeros(size), np.zeros(size), "")

    @classmethod
    def between(cls, low: Floats, high: Floats, relative: float, method: str, astray: float) -> "BoundedLaw":
        """The law from `low` to `high`, each of which may be off by a share `relative`. No state is ruled out."""
        errors = (high - low) / 2 + (relative + _ROUNDINGS_PER_SUM * ROUNDING) * high
        return cls((low + high) / 2, np.abs(errors) * _MARGIN + UNDERFLOW, method, astray * _MARGIN)

    @property
    def error(self) -> float:
        """A bound on the sum of the errors of all states."""
        return (float(self.errors.sum()) + self.astray) * _MARGIN

    def __add__(self, other: "BoundedLaw") -> "BoundedLaw":
        probabilities = self.probabilities + other.probabilities
        errors = (self.errors + other.errors) * (1 + _ROUNDINGS_PER_SUM * ROUNDING) + ROUNDING * probabilities
        return BoundedLaw(probabilities, errors, other.method or self.method, self.astray + other.astray)

    def __mul__(self, factor: float) -> "BoundedLaw":
        """The law times a positive `factor`, which may be off by a few roundings."""
        errors = (self.errors + _ROUNDINGS_PER_SUM * ROUNDING * (self.probabilities + self.errors)) * factor
        return BoundedLaw(
            self.probabilities * factor, errors + UNDERFLOW * (self.errors > 0), self.method, self.astray * factor
        )

    def within(self, states: Flags) -> "BoundedLaw":
        """The part that lies in `states`."""
        return attrs.evolve(self, probabilities=self.probabilities * states, errors=self.errors * states)

    def mapped(self, targets: Ints, size: int) -> "BoundedLaw":
        """The law on `size` states that results from moving each state to its place in `targets`."""
        probabilities = np.bincount(targets, self.probabilities, size).astype(float)
        rounding = np.bincount(targets, minlength=size) * ROUNDING
        errors = np.bincount(targets, self.errors, size) * (1 + 2 * rounding) + rounding * probabilities
        return attrs.evolve(self, probabilities=probabilities, errors=errors)

    def spread(self, places: Ints, size: int) -> "BoundedLaw":
        """The same law among `size` states, in which its own have these `places`."""
        probabilities = np.zeros(size)
        errors = np.zeros(size)
        probabilities[places] = self.probabilities
        errors[places] = self.errors
        return attrs.evolve(self, probabilities=probabilities, errors=errors)

    def split(self) -> tuple[float, float]:
        """All the errors as two numbers: a share of each probability, and a total that is astray."""
        sharp = (self.errors < USELESS * self.probabilities) & (self.errors > NEGLIGIBLE)
        shares = self.errors[sharp] / self.probabilities[sharp]
        usual = self.errors[sharp].sum() / (self.probabilities[sharp].sum() or 1)
        relative = min(shares.max(initial=0), _UNEVEN * usual)
        rest = np.maximum(self.errors - relative * self.probabilities, 0).sum()
        return float(relative) * _MARGIN, self.astray + float(rest) * _MARGIN

    def perturbed(self, roundings: float) -> "BoundedLaw":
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

    def total(self, values: Floats) -> Estimate:
        """The sum of `values`, each times its state's probability. Those need not add up to 1."""
        sizes = np.abs(values) * (self.errors > 0)
        total = float(self.probabilities @ values)
        error = float(self.slack() @ sizes + self.astray * sizes.max())
        low = total - error if (values < 0).any() else max(total - error, 0)
        return Estimate(total, low, total + error)

    def mean(self, values: Floats) -> Estimate:
        """The mean of a function with a value for each state, between bounds that hold the true mean."""
        recurrent = self.errors > 0
        values = np.asarray(values, float)[recurrent]
        value = self.probabilities[recurrent] @ values
        error = self.slack()[recurrent] @ np.abs(values) + self.astray * np.abs(values).max() + UNDERFLOW
        return Estimate(*np.clip([value, value - error, value + error], values.min(), values.max()))


def from_elimination(mantissas: Floats, exponents: Ints, updates: int) -> BoundedLaw:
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
        law = BoundedLaw(probabilities, np.full(len(weights), UNDERFLOW), "elimination")
        return law.perturbed(_ROUNDINGS_PER_ENTRY * (updates + len(weights)))


def is_vague(estimate: Estimate) -> bool:
    """Whether a value lacks digits that more work may give it. A mean whose terms cancel to zero has none to gain."""
    if estimate.low < 0 < estimate.high or estimate.low == estimate.high:
        return False
    return estimate.high - estimate.low > 2 * PRECISE * min(abs(estimate.low), abs(estimate.high))


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Bounds on a sum with positive `weights`, which may be off by a few roundings."""
    terms = np.array([attrs.astuple(each) for each in estimates]) * np.array(weights)[:, None]
    value, low, high = terms.sum(axis=0)
    _, below, above = (len(terms) + _ROUNDINGS_PER_SUM) * ROUNDING * np.abs(terms).sum(axis=0)
    return Estimate(value, low - below, high + above)


def product(first: Estimate, second: Estimate) -> Estimate:
    """Bounds on the product of two numbers, of which `second` is positive."""
    corners = np.multiply.outer([first.low, first.high], [second.low, second.high])
    rounding = ROUNDING * _ROUNDINGS_PER_SUM * np.abs(corners)
    return Estimate(first.value * second.value, (corners - rounding).min(), (corners + rounding).max())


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
