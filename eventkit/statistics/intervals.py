"""Confidence intervals: one function for each case, with its source.

Those that give a *side* give the distance from the estimate to an end. Most take arrays as well as numbers.
"""

import math
import re
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

from eventkit.statistics import policy
from eventkit.support import disk_cache, stamps
from eventkit.support.arrays import Floats
from eventkit.support.figures import DIGITS, cell, certain

_EXPANSION_FROM = 90
"""Degrees of freedom from which the expansion of Student's quantile is good to six figures."""
_PADDING = re.compile(r"(.?[<>^])?([1-9]\d*)?s?")
"""A format that asks for no more than a width."""


@attrs.frozen
class Estimate:
    """A value and its confidence interval. All three are equal if it is exact.

    It prints with its interval. `float` gives the value, and so does a format for numbers, such as `f"{wait:.2f}"`.
    """

    value: float = attrs.field(converter=float)
    low: float = attrs.field(converter=float)
    high: float = attrs.field(converter=float)

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        is_sharp = self.high - self.low < abs(self.value) * 10.0**-DIGITS  # as a solution is
        return certain(self) if is_sharp else cell(self)

    def __repr__(self) -> str:
        return f"<Estimate {self}>"

    def __format__(self, spec: str) -> str:
        return format(str(self) if _PADDING.fullmatch(spec) else self.value, spec)


def normal(confidence: float) -> float:
    """The two-sided quantile of the normal law."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def student(confidence: float, freedom: int) -> float:
    """The two-sided quantile of Student's law (Student, 1908).

    With many degrees of freedom it comes from Fisher's expansion (1925), which spares loading scipy.
    """
    if freedom == 0:
        return math.inf
    if freedom < _EXPANSION_FROM:
        return float(_students(confidence)[freedom])
    z = normal(confidence)
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


@lru_cache(64)
def _students(confidence: float) -> Floats:
    """Student's quantiles by their degrees of freedom. They are kept, as scipy is slow to load."""

    def make() -> bytes:
        from scipy.special import stdtrit

        return stdtrit(np.arange(_EXPANSION_FROM), (1 + confidence) / 2).astype("<f8").tobytes()

    key = disk_cache.key_of("Student", float(confidence), _EXPANSION_FROM, stamps.installation("scipy"))
    return np.frombuffer(disk_cache.kept(key, make), "<f8")


def student_side(variance: Any, n: int, confidence: float) -> Any:
    """Either side of Student's interval, for an estimate of this `variance` from `n` observations."""
    return student(confidence, n - 1) * np.sqrt(variance)


def standard_error(values: Floats) -> float:
    """The standard error of the mean of independent `values`, however tiny they are."""
    scale = np.abs(values).max() or 1  # squares of the values themselves may underflow
    return float(scale * (values / scale).std(ddof=1) / math.sqrt(len(values)))


def student_mean(values: Floats, confidence: float) -> Estimate:
    """The mean of independent `values`, by Student's interval (Student, 1908)."""
    mean = values.mean()
    half = student(confidence, len(values) - 1) * standard_error(values)
    return Estimate(mean, mean - half, mean + half)


def delta_variance(slopes: Any, covariances: Any) -> Any:
    """The variance of a smooth function of several estimates, by the delta method (Cramér, 1946).

    `slopes[..., i]` is its derivative in estimate `i`, and `covariances[..., i, j]` are those of the estimates.
    """
    return np.einsum("...i,...ij,...j->...", slopes, covariances, slopes)


def fieller_variance(variance: Any, denominator_variance: Any, n: int, confidence: float) -> Any:
    """The `variance` of a ratio, enlarged as its denominator comes near zero (Fieller, 1954).

    `denominator_variance` is relative to the denominator's square. If the denominator's own interval holds zero,
    the result is infinite.
    """
    g = student(confidence, n - 1) ** 2 * denominator_variance
    with np.errstate(all="ignore"):
        return np.where(g < 1, variance / (1 - g), np.inf)


def gamma_sides(distance: Any, variance: Any, one_more: Any, n: int, confidence: float) -> tuple[Any, Any]:
    """The sides towards a bound and away from it, for an estimate at this `distance` from it (Fay and Feuer, 1997).

    The estimate is taken as a weighted count of occurrences. The far end allows for one more, of weight `one_more`.
    """
    t = student(confidence, n - 1)
    near = distance - _gamma_quantile(distance, variance, -t)
    far = _gamma_quantile(distance + one_more, variance + one_more**2, t) - distance
    return near, far


def _gamma_quantile(mean: Any, variance: Any, z: float) -> Any:
    """The quantile of a gamma law that matches the normal quantile `z` (Wilson and Hilferty, 1931)."""
    ninth = variance / mean**2 / 9
    return mean * np.maximum(1 - ninth + z * np.sqrt(ninth), 0) ** 3


def skewed_side(variance: Any, skewness: Any, n: int, confidence: float) -> Any:
    """The longer side for an estimate with this `variance` and `skewness`.

    It is the far side of the gamma interval for a Poisson count that is as skewed, and so tends to Student's.
    """
    weight = np.maximum(np.abs(skewness), 1e-6)  # of one occurrence, in standard errors
    _, far = gamma_sides(1 / weight, 1, weight, n, confidence)
    return far * np.sqrt(variance)


def cochran_factor(skewness: Any) -> Any:
    """How many times its observations an estimate of this `skewness` needs, to be near normal (Cochran, 1977)."""
    return policy.COCHRAN * skewness**2


def sugden_size(values: Floats) -> float:
    """How many values as skewed as these Student's interval needs, to hold (Sugden, Smith and Jones, 2000)."""
    if not np.ptp(values):
        return policy.SUGDEN
    centred = (values - values.mean()) / np.abs(values).max()
    skewness = (centred**3).mean() / centred.std() ** 3
    return float(policy.SUGDEN + cochran_factor(skewness))


def unseen_share(n: Any, confidence: float) -> Any:
    """The most probability that `n` independent observations may all have missed.

    It is the upper end of Clopper and Pearson's interval for a count of zero.
    """
    return -np.expm1(math.log((1 - confidence) / 2) / n)


def wilson(count: int, n: int, confidence: float = 0.95) -> Estimate:
    """A proportion, by the score interval (Wilson, 1927)."""
    share = count / n
    weight = normal(confidence) ** 2 / n
    middle = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    low = middle - half if count > 0 else 0
    high = middle + half if count < n else 1
    return Estimate(share, low, high)


def clopper_pearson(count: int, n: int, confidence: float = 0.95) -> Estimate:
    """A proportion, by the interval that never covers less than it says (Clopper and Pearson, 1934)."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(count, n - count + 1, tail) if count > 0 else 0
    high = betaincinv(count + 1, n - count, 1 - tail) if count < n else 1
    return Estimate(count / n, low, high)


def order_statistic(ordered: Floats, share: float, least: float, most: float, confidence: float = 0.95) -> Estimate:
    """The quantile at `share` of a law from `least` to `most`, from independent values in order.

    The number of them below it is binomial, so the interval never covers less than it says, whatever the law.
    """
    from scipy.special import bdtr

    n = len(ordered)
    tail = (1 - confidence) / 2
    low, high = np.searchsorted(bdtr(np.arange(n + 1), n, share), [tail, 1 - tail])
    padded = np.concatenate([[least], ordered, [most]])
    return Estimate(padded[max(1, math.ceil(share * n))], padded[low], padded[high + 1])


def bounded_mean(mean: float, variance: float, n: int, least: float, most: float, confidence: float = 0.95) -> Estimate:
    """The mean of `n` independent values from `least` to `most`, each of this `variance`.

    The interval is Student's. If the values were all alike, others may have the probability that could go unseen.
    """
    if variance <= 0 or n < 2:
        unseen = float(unseen_share(n, confidence))
        return Estimate(mean, mean - unseen * (mean - least), mean + unseen * (most - mean))
    half = student_side(variance / n, n, confidence)
    return Estimate(mean, max(least, mean - half), min(most, mean + half))
