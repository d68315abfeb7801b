"""Moments of independent observations, and the intervals for ratios that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.statistics import intervals, policy
from eventkit.statistics.grouped import Grouped, by_group
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.trend import Trend
from eventkit.support.arrays import Floats

_ROUNDING = 1e-13
"""A variance below this share of the terms that make it up is only their rounding."""
_FAR = 1e6
"""Standard errors from a bound beyond which the gamma interval is Student's, and would lose its digits."""
UNKNOWN_SPAN = np.nan
"""The span of a count, which is no function of the state. The measure's own range stands in for it."""


class Measure(NamedTuple):
    """The ratio of rows `above` and `below` of the totals. It lies from `least` to `most`.

    `span` is the range of the function above the line.
    """

    section: str
    subject: str
    name: str
    above: int
    below: int
    least: float
    most: float
    span: float
    path: tuple[str, ...] = ()
    """Where it stands in a result, if it is of a model's view."""

    @property
    def key(self) -> str:
        return f"{self.subject}.{self.name}" if self.name else self.subject


@attrs.frozen(eq=False)
class Moments:
    """Moments of a few variables for each measure. The variables are in pairs: a numerator, and its denominator.

    Attributes
    ----------
    n
        The number of observations.
    means, products
        By measure, the variables' means, and the sums of their centred products.
    cubes
        By measure, the sums of the numerators' centred cubes.
    totals
        Plain sums of other things, the first being the observations' weight.
    steps, snapshots
        What the observations cost, and how many states they looked at.
    trend
        How each queue changed over the observations, if they did not start from exact samples.
    groups
        By measure and variable, the sum over each group of the observations, if estimates are to be `Grouped`.
    """

    n: int
    means: Floats
    products: Floats
    cubes: Floats
    totals: Floats
    steps: int
    snapshots: int
    trend: Trend | None = None
    groups: Floats | None = None

    @classmethod
    def of(
        cls,
        values: Floats,
        totals: Floats,
        steps: int,
        snapshots: int,
        trend: Trend | None = None,
        grouped: bool = False,
    ) -> "Moments":
        """The moments of `values[measure, variable, observation]`, with the sums of `totals[row, observation]`."""
        means = values.mean(axis=-1)
        centred = values - means[..., None]
        products = np.einsum("mir,mjr->mij", centred, centred)
        numerators = centred[:, ::2]
        cubes = np.einsum("mir,mir,mir->mi", numerators, numerators, numerators)
        groups = by_group(values) if grouped else None
        sums = totals.sum(axis=-1)
        return cls(values.shape[-1], means, products, cubes, sums, int(steps), int(snapshots), trend, groups)

    def __add__(self, other: "Moments") -> "Moments":
        """The moments of these observations and then the `other`, by the updates of Chan, Golub and LeVeque (1979)."""
        n = self.n + other.n
        weight = self.n * other.n / n
        gap = other.means - self.means
        products = self.products + other.products + weight * gap[:, :, None] * gap[:, None]
        cubes = self.cubes + other.cubes + weight * (self.n - other.n) / n * gap[:, ::2] ** 3
        cubes += 3 * gap[:, ::2] * (self.n * other._squares - other.n * self._squares) / n
        groups = None
        if self.groups is not None and other.groups is not None:
            groups = self.groups + np.roll(other.groups, self.n, axis=-1)
        return Moments(
            n=n,
            means=self.means + gap * (other.n / n),
            products=products,
            cubes=cubes,
            totals=self.totals + other.totals,
            steps=self.steps + other.steps,
            snapshots=self.snapshots + other.snapshots,
            trend=self.trend + other.trend if self.trend and other.trend else None,
            groups=groups,
        )

    @property
    def _squares(self) -> Floats:
        return np.einsum("mii->mi", self.products)[:, ::2]

    def select(self, places: Sequence[int]) -> "Moments":
        """The moments of the measures at `places`."""
        at = list(places)
        groups = None if self.groups is None else self.groups[at]
        return attrs.evolve(self, means=self.means[at], products=self.products[at], cubes=self.cubes[at], groups=groups)

    def variance(self, *slopes: Floats) -> Floats:
        """The variance of a function of the first few means that has these `slopes`. Mere rounding gives zero."""
        slope = np.stack(np.broadcast_arrays(*slopes), axis=1)
        some = slice(len(slopes))
        products = self.products[:, some, some]
        total = intervals.delta_variance(slope, products)
        sizes = np.einsum("mii->mi", products) + _ROUNDING * self.n * self.means[:, some] ** 2
        noise = _ROUNDING * (slope**2 * sizes).sum(axis=1)
        return np.where(total > noise, total, 0) / (self.n * max(self.n - 1, 1))

    @np.errstate(all="ignore")
    def skewness(self) -> Floats:
        """For each measure, the skewness of the mean of its last numerator."""
        squares = self._squares[:, -1]
        varies = squares > self.n * (_ROUNDING * self.means[:, -2]) ** 2
        return np.where(varies, self.cubes[:, -1] / squares**1.5, 0)

    @np.errstate(all="ignore")
    def reach(self, spans: Floats) -> Floats:
        """How far each ratio would move if its numerator moved by `spans` in every state."""
        return spans * self.totals[0] / self.n / self.means[:, 1]


@attrs.frozen(eq=False)
class MeasureIntervals:
    """For each measure a `value`, the ends of its interval, its `variance`, and the bounds that it cannot pass.

    If its `n` observations were grouped, it has the `deviations` of each group too.
    """

    value: Floats
    low: Floats
    high: Floats
    variance: Floats
    least: Floats
    most: Floats
    deviations: Floats | None = None
    n: int = 0

    @np.errstate(invalid="ignore")
    def with_sides(self, below: Floats, above: Floats) -> "MeasureIntervals":
        """The same values, with ends that far from them, or at the bounds."""
        low = np.fmax(self.value - below, self.least)
        high = np.fmin(self.value + above, self.most)
        return attrs.evolve(self, low=low, high=high)

    def select(self, places: Sequence[int]) -> "MeasureIntervals":
        """The intervals of the measures at `places`."""
        fields = attrs.asdict(self, recurse=False, filter=lambda _, value: isinstance(value, np.ndarray))
        return attrs.evolve(self, **{name: field[list(places)] for name, field in fields.items()})

    def estimates(self) -> list[Estimate]:
        ends = zip(self.value, self.low, self.high, strict=True)
        if self.deviations is None:
            return [Estimate(*each) for each in ends]
        errors = np.sqrt(self.variance).tolist()
        are_clipped = ((self.low <= self.least) | (self.high >= self.most)).tolist()
        return [
            Grouped(*each, self.deviations[place], self.n, errors[place], are_clipped[place])
            for place, each in enumerate(ends)
        ]


@np.errstate(all="ignore")
def ratios(moments: Moments, measures: Sequence[Measure], confidence: float, burst: float = 1) -> MeasureIntervals:
    """An interval for each of `measures`, the ratio of its first two means.

    Where a span is unknown, `burst` is the share of an observation that one episode of something rare may take.
    """
    least, most, spans = np.array([(each.least, each.most, each.span) for each in measures], float).T
    n = moments.n
    denominator = moments.means[:, 1]
    value = np.clip(moments.means[:, 0] / denominator, least, most)
    reach = np.where(np.isnan(spans), burst * _own_range(value, least, most), moments.reach(spans))
    variance = moments.variance(1 / denominator, -value / denominator)
    denominator_variance = moments.variance(np.zeros_like(value), 1 / denominator)
    variance = intervals.fieller_variance(variance, denominator_variance, n, confidence)

    distance = np.minimum(value - least, most - value)
    near, far = intervals.gamma_sides(distance, variance, _one_more(distance, variance, reach / n), n, confidence)
    near_the_top = most - value < value - least
    undefined = ~(denominator > 0) | np.isinf(variance)
    all_alike = ~(variance > 0)
    near_a_bound = (distance > 0) & (distance < _FAR * np.sqrt(variance))
    sides = np.tile(intervals.student_side(variance, n, confidence), (2, 1))
    np.copyto(sides, np.where(near_the_top, [far, near], [near, far]), where=near_a_bound)
    np.copyto(sides, intervals.unseen_share(n, confidence) * reach, where=all_alike)
    np.copyto(sides, np.inf, where=undefined)
    deviations = None
    if moments.groups is not None:
        ratio = moments.means[:, :1] / denominator[:, None]
        deviations = (moments.groups[:, 0] - ratio * moments.groups[:, 1]) / (n * denominator[:, None])
    return MeasureIntervals(value, value, value, variance, least, most, deviations, n).with_sides(*sides)


def _own_range(value: Floats, least: Floats, most: Floats) -> Floats:
    """The range of each measure. One that has no bound, but was seen, is given a few times what was seen."""
    return np.where(np.isinf(most - least) & (value != 0), policy.RANGE_MARGIN * np.abs(value), most - least)


def _one_more(distance: Floats, variance: Floats, largest: Floats) -> Floats:
    """The weight of the one more occurrence that the gamma interval allows for.

    Fay and Feuer take the `largest` that there can be, which is far too wide once occurrences are many. So it gives
    way to their typical weight, in step with the chance that a Poisson count of that many would have been zero.
    That blend is eventkit's own; the coverage benchmark measures it.
    """
    typical = variance / distance
    occurrences = distance**2 / variance
    excess = np.where(np.isfinite(largest), np.maximum(largest - typical, 0), 0)
    return typical + excess * np.exp(-occurrences)
