"""The verdict on a run of means: its intervals, and the diagnostics that the stopping rule is given."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from eventkit.errors import listing
from eventkit.kernel.space import Space
from eventkit.pilots.bias_bound import BiasBound
from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate, cochran_factor, skewed_side
from eventkit.statistics.moments import Measure, MeasureIntervals, Moments, ratios
from eventkit.statistics.sequential import Finding, Goal, Standing, roughly
from eventkit.statistics.trend import Trend
from eventkit.structure.growth import named
from eventkit.support.arrays import Flags, Floats
from eventkit.support.doubts import Doubt

_FACTORS = np.power(1.1, np.arange(300, dtype=float))
"""The multiples of a run among which the least that would do is sought."""
_LISTED = 4
"""The most names in a note."""
_CORRELATED_FACTOR = 2.0
"""How much longer a run is made while its observations are correlated."""


@attrs.frozen
class Verdict:
    """An estimate for each measure, whether the precision was `reached` if there was one, and what fell short.

    `doubtful` says that the watched intervals owe more to what the run may have missed than to what it saw.
    """

    estimates: list[Estimate]
    reached: bool | None
    doubtful: bool
    doubts: list[Doubt]


@attrs.frozen(eq=False)
class Judge:
    """Judges the moments of `measures`. The goal applies to those at the places `watched`.

    `independent_stretches` says that successive stretches of one run are taken as independent observations. Where
    runs measure themselves, `causes` has the row of the totals that counts each of their causes, which they do over a
    `length` of time. No pilot has then tried what rare things do, so any measure may be skewed.
    """

    space: Space
    measures: Sequence[Measure]
    watched: Sequence[int]
    goal: Goal
    bias_bound: BiasBound
    intervals: Callable[[Moments, Sequence[Measure], float], MeasureIntervals] = ratios
    independent_stretches: bool = False
    causes: Mapping[str, int] | None = None
    length: float = 1

    def shortfalls(self, moments: Moments) -> list[float]:
        """The shortfalls of the run so far, for `run_to_goal`."""
        return self._standing(moments).shortfalls

    def _standing(self, moments: Moments) -> Standing:
        needs = {}
        if self.goal.precision is not None and len(self.watched):
            factors = self._factors(moments, self._seen(moments, self.watched))
            needs = dict(zip((self.measures[place].key for place in self.watched), factors, strict=True))
        findings = drift(self.space, moments.trend) or self._correlation(moments)
        seen = {name: moments.totals[row] * self.length for name, row in (self.causes or {}).items()}
        return Standing(self.goal, needs, [*findings, *seldom_seen(seen, self.goal)])

    def verdict(self, moments: Moments) -> Verdict:
        """The verdict on a run that has ended."""
        everything = range(len(self.measures))
        found = self._seen(moments, everything)
        biases = self.bias_bound.biases(moments, everything, np.ones(1), self.goal.confidence)[:, 0]
        halves = (found.high - found.low) / 2
        skewed = self._skew_factors(moments, everything) > 1
        standing = self._standing(moments)
        others = [
            *self._unseen_doubts(moments, biases > policy.IMMATERIAL * halves),
            *self._regime_doubts(moments, halves[list(self.watched)]),
            *self._skew_doubts(skewed),
        ]
        doubts = standing.doubts
        doubts[len(standing.findings) : len(standing.findings)] = others  # the precision comes last
        if biases.any():
            with np.errstate(invalid="ignore"):
                found = found.with_sides(found.value - found.low + biases, found.high - found.value + biases)
        return Verdict(
            estimates=found.estimates(),
            reached=standing.reached,
            doubtful=bool(((biases > halves) | skewed)[list(self.watched)].any()),
            doubts=doubts,
        )

    def _affected(self, places: Sequence[int]) -> Flags:
        """Whether slow events may affect each measure."""
        if self.causes is not None:
            return np.ones(len(places), bool)
        return np.count_nonzero(self.bias_bound.affects[:, list(places)], axis=0) > 0

    @np.errstate(all="ignore")
    def _seen(self, moments: Moments, places: Sequence[int]) -> MeasureIntervals:
        """Intervals from what was seen. A few great excursions after slow events may have made that skewed."""
        moments = moments.select(places)
        found = self.intervals(moments, [self.measures[place] for place in places], self.goal.confidence)
        affected = self._affected(places)
        if not affected.any():
            return found
        side = skewed_side(found.variance, moments.skewness(), moments.n, self.goal.confidence)
        below = above = np.where(affected, side, 0)
        if self.causes is not None:  # it is the run's own skewness that counts, and not that of what it may have missed
            below, above = below * (moments.skewness() < 0), above * (moments.skewness() > 0)
        return found.with_sides(np.maximum(found.value - found.low, below), np.maximum(found.high - found.value, above))

    def _skew_factors(self, moments: Moments, places: Sequence[int]) -> Floats:
        if not self.bias_bound.classes and self.causes is None:
            return np.zeros(len(places))
        factors = cochran_factor(moments.select(places).skewness())
        if self.causes is not None:
            return np.asarray(factors / policy.SKEW_ALLOWED)
        return np.where(self._affected(places), factors, 0)

    @np.errstate(all="ignore")
    def _factors(self, moments: Moments, found: MeasureIntervals) -> list[float]:
        """How many times this run would bring each watched interval, as `found`, to the precision and make it hold."""
        assert self.goal.precision is not None
        factors = np.array([self.goal.shortfall(each) for each in found.estimates()])
        if self.bias_bound.regimes or self._affected(self.watched).any():
            own = moments.select(self.watched)
            biases = self.bias_bound.biases(own, self.watched, _FACTORS, self.goal.confidence)
            # Each is a share of the half-width that is allowed.
            noise = np.sqrt(factors[:, None] / _FACTORS)
            missed = np.where(biases > 0, biases / (self.goal.precision * np.abs(found.value[:, None])), 0)
            will_do = noise + missed <= 1
            sought = np.where(will_do.any(axis=1), _FACTORS[will_do.argmax(axis=1)], np.inf)
            factors = np.where(self._affected(self.watched).any() | (biases[:, 0] > 0), sought, factors)
            factors = np.maximum(factors, self._skew_factors(moments, self.watched))
        return list(factors.tolist())

    def _correlation(self, moments: Moments) -> list[Finding]:
        if moments.trend is None or not self.independent_stretches or not moments.trend.correlated().any():
            return []
        queues = named(self.space, np.flatnonzero(moments.trend.correlated()))
        message = (
            f"Successive batches are correlated at {queues}, so the intervals are too narrow. Either the model is "
            "unstable, or it needs a longer --length."
        )
        return [Finding(Doubt("correlated_batches", message), _CORRELATED_FACTOR)]

    def _unseen_doubts(self, moments: Moments, material: Flags) -> Iterator[Doubt]:
        """Name the slow events that were not seen enough. A matrix may have many, so only those that matter."""
        bias_bound = self.bias_bound
        worth_naming = bias_bound.unseen(moments)
        if not all(each.is_event for each in bias_bound.classes):
            greatest = bias_bound.shares[worth_naming].max(initial=0)
            worth_naming &= material.any() & (bias_bound.shares >= policy.IMMATERIAL * greatest)
        unseen = [bias_bound.classes[place] for place in np.flatnonzero(worth_naming).tolist()]
        if not unseen:
            return
        shortfall = policy.ENOUGH_OBSERVED_FIRINGS / (
            moments.snapshots * bias_bound.observed_firings[worth_naming].min()
        )
        names = listing(dict.fromkeys(each.name for each in unseen[:_LISTED]))
        if len(unseen) > _LISTED:
            names += " and others"
        yield Doubt(
            "slow_event_unseen",
            f"Too slow to have been seen {policy.ENOUGH_OBSERVED_FIRINGS} times, which takes about "
            f"{roughly(shortfall)} times this run: {names}. The intervals are widened by what that could change.",
        )

    def _regime_doubts(self, moments: Moments, halves: Floats) -> Iterator[Doubt]:
        """Name a regime if some watched interval owes more to it than the `halves` that the run's own noise gives."""
        own = moments.select(self.watched)
        biases = self.bias_bound.of_regimes(own, self.watched, np.ones(1), self.goal.confidence)[..., 0]
        stays = [each.stay for each, bias in zip(self.bias_bound.regimes, biases, strict=True) if (bias > halves).any()]
        if stays:
            stay = max(stays, key=lambda each: each.duration)
            yield Doubt(
                "regime_unseen",
                f"There is a second regime at {stay.name}, in which runs stay for a time of about "
                f"{roughly(stay.duration)}. This run was seldom or never in it, so the intervals are widened by what "
                "a few stays could change.",
            )

    def _skew_doubts(self, skewed: Flags) -> Iterator[Doubt]:
        keys = [self.measures[place].key for place in self.watched if skewed[place]]
        if keys:
            names = listing(keys, _LISTED)
            yield Doubt("skewed", f"A few observations outweigh the rest, so the interval may not hold for {names}.")


def seldom_seen(seen: Mapping[str, float], goal: Goal) -> list[Finding]:
    """The finding that some causes have not been seen enough, from how often each was."""
    names = [name for name, count in seen.items() if count < policy.ENOUGH_OBSERVED_FIRINGS]
    if not names:
        return []
    message = (
        f"Too slow to have been seen {policy.ENOUGH_OBSERVED_FIRINGS} times: {listing(names, _LISTED)}. The intervals "
        "do not allow for what that could change; -n sets how long a run may be."
    )
    factor = policy.ENOUGH_OBSERVED_FIRINGS / max(min(seen.values()), 1)
    return [Finding(Doubt("slow_event_unseen", message), factor if goal.precision else 0)]


def drift(space: Space, trend: Trend | None) -> list[Finding]:
    """The finding that some queues did not stay level, if that is so. The one that rose most is named first."""
    if trend is None or not trend.drifting().any():
        return []
    columns = np.flatnonzero(trend.drifting())
    columns = columns[np.argsort(-trend.changes[columns], kind="stable")]
    verb = "growing" if trend.changes[columns[0]] > 0 else "falling"
    message = (
        f"Still {verb} while it was observed: {named(space, columns)}. The estimates are not those of "
        "a stationary law: either the model is unstable, or it needs a longer --warmup."
    )
    return [Finding(Doubt("still_drifting", message), hopeless=True)]
