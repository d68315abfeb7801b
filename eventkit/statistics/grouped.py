"""Intervals for a function of several estimates that share their randomness, such as a paired difference.

Observations are dealt into groups by their numbers, and an estimate keeps each group's part in its error. Groups are
independent, so the spread of those parts gives the variance of any linear combination, whatever the correlations are.
That is the method of random groups (Wolter, 2007), on the linear terms of each estimate (Woodruff, 1971).
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate, skewed_side, student, unseen_share
from eventkit.support.arrays import Floats

GROUPS = 64
_ROUNDING = 1e-11
"""Two estimates that agree to this share of themselves are the same."""

Terms = Sequence[tuple[float, Estimate]]
"""Estimates, each after its weight."""


@attrs.frozen(repr=False)
class Grouped(Estimate):
    """An estimate from `n` observations, with its standard `error` and each group's part in its `deviations`.

    It `is_clipped` if an end of its interval is a bound that the measure cannot pass.
    """

    deviations: Floats = attrs.field(eq=False)
    n: int
    error: float
    is_clipped: bool = False

    @classmethod
    def of(cls, estimate: Estimate, above: Floats, below: Floats | None = None) -> "Grouped":
        """`estimate`, which is the mean of the observations `above`, or that over the mean of those `below`."""
        n = len(above)
        below = np.ones(n) if below is None else below
        with np.errstate(all="ignore"):
            deviations = by_group(above - above.sum() / below.sum() * below) / below.sum()
        return cls(estimate.value, estimate.low, estimate.high, deviations, n, math.sqrt(_variance(deviations, n)))

    def moving(self, estimate: Estimate) -> "Grouped":
        """`estimate`, whose error is in proportion to this one's, as a percentile's is to that of the tail there."""
        scale = (estimate.high - estimate.low) / (self.high - self.low) if self.low < self.high else 0
        scale = scale if math.isfinite(scale) else 0
        ends = estimate.value, estimate.low, estimate.high
        return Grouped(*ends, scale * self.deviations, self.n, scale * self.error)


def by_group(values: Floats) -> Floats:
    """The sums of `values` over each group of the observations, which are along the last axis."""
    *shape, n = values.shape
    padded = np.zeros((*shape, math.ceil(n / GROUPS) * GROUPS))
    padded[..., :n] = values
    return np.asarray(padded.reshape(*shape, -1, GROUPS).sum(axis=-2))


def bare(estimate: Estimate) -> Estimate:
    """The value and the interval alone."""
    return Estimate(estimate.value, estimate.low, estimate.high) if isinstance(estimate, Grouped) else estimate


def combined(value: float, terms: Terms, confidence: float) -> Estimate:
    """The estimate `value`, whose error is the weighted sum of those of `terms`, at their own `confidence`.

    What their intervals allow for beyond their noise does not cancel: the bounds of a solution, or events unseen.
    """
    terms = [(weight, each) for weight, each in terms if weight and each.low != each.high]
    noisy = [(weight, each) for weight, each in terms if isinstance(each, Grouped) and 0 < each.error < math.inf]
    deviations = sum((weight * each.deviations for weight, each in noisy), np.zeros(GROUPS))
    n = min((each.n for _, each in noisy), default=0)
    error = math.sqrt(_variance(deviations, n))
    below = above = 0.0
    if len(noisy) > 1:
        unpaired = math.hypot(*(weight * each.error for weight, each in noisy))
        rounding = _ROUNDING * sum(abs(weight * each.value) for weight, each in noisy)
        below, above = _noise(deviations * (error > rounding), n, unpaired, confidence) + rounding
    for weight, each in terms:
        is_in_noise = len(noisy) > 1 and any(each is other for _, other in noisy)
        sides = abs(weight) * (_beyond_noise(each, confidence) if is_in_noise else _sides(each))
        below += sides[0 if weight > 0 else 1]
        above += sides[1 if weight > 0 else 0]
    with np.errstate(invalid="ignore"):
        low, high = value - below, value + above
    if math.isnan(low) or math.isnan(high):
        return Estimate(value, -math.inf, math.inf)
    return Grouped(value, low, high, deviations, n, error) if noisy else Estimate(value, low, high)


def difference(estimate: Estimate, other: Estimate, confidence: float) -> Estimate:
    """`estimate` less `other`."""
    estimate, other = on_scale(estimate, other.value, confidence), on_scale(other, estimate.value, confidence)
    return combined(estimate.value - other.value, [(1, estimate), (-1, other)], confidence)


def on_scale(estimate: Estimate, scale: float, confidence: float) -> Estimate:
    """`estimate`; but if it was never seen and has no bound, it is given a few times the `scale` for its range."""
    if not (isinstance(estimate, Grouped) and estimate.value == 0 and estimate.high == math.inf and abs(scale) > 0):
        return estimate
    return Estimate(0, estimate.low, unseen_share(estimate.n, confidence) * policy.RANGE_MARGIN * abs(scale))


def _variance(deviations: Floats, n: int) -> float:
    groups = min(n, GROUPS)
    return float((deviations**2).sum() * groups / max(groups - 1, 1))


def _sides(estimate: Estimate) -> Floats:
    return np.array([estimate.value - estimate.low, estimate.high - estimate.value])


def _beyond_noise(estimate: Estimate, confidence: float) -> Floats:
    """What each side has beyond Student's. Skewness lengthens one side, but an allowance for bias both."""
    assert isinstance(estimate, Grouped)
    spare = np.maximum(_sides(estimate) - student(confidence, estimate.n - 1) * estimate.error, 0)
    return spare if estimate.is_clipped else np.full(2, spare.min())


def _noise(deviations: Floats, n: int, unpaired: float, confidence: float) -> Floats:
    """The sides for these `deviations` of terms whose standard error would be `unpaired` if they were independent.

    Paired runs may seldom part, so that few groups carry all the error, or none. The far side then allows for the
    skewness. Both allow for observations unseen that differ as independent ones would, in step with the chance that a
    Poisson count of the groups that matter would have been zero.
    """
    groups = min(n, GROUPS)
    variance = _variance(deviations, n)
    sides = np.full(2, student(confidence, groups - 1) * math.sqrt(variance))
    occurrences = 0.0
    if variance > 0:
        standard = deviations / np.linalg.norm(deviations)
        skewness = (standard**3).sum()
        far = int(skewness > 0)
        sides[far] = max(sides[far], skewed_side(variance, skewness, groups, confidence))
        occurrences = 1 / (standard**4).sum()
    return sides + unseen_share(n, confidence) * math.sqrt(n) * unpaired * math.exp(-occurrences)
