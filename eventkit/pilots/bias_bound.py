"""A bound on the bias from slow events, and from stays in a second regime, that a run may have missed.

An event of rate r fires about r T times in observations that cover a time T. Until that is some tens of times,
their spread says nothing of it. But if a firing changes the state for a time D, it changes at most a share r D of
the stationary law, and so a mean by at most that share of its range. That is the *bias bound*, by which an interval
is widened until the event has been seen. With exact samples, D is at most the coupling time.

How often a second regime is entered is not known. But a run is unlikely to miss more than a few stays that were due,
so the bound is what so many would add, until the run varies as much as very many would make it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.kernel.coupling import Halt
from eventkit.model.model import Model
from eventkit.pilots.controls import Controls
from eventkit.pilots.lingering import Regime, seldom_stays
from eventkit.pilots.pace import Pace
from eventkit.pilots.recovery import Recovery, recoveries, typical_states
from eventkit.statistics import policy
from eventkit.statistics.intervals import unseen_share
from eventkit.statistics.moments import Moments
from eventkit.structure.influence import columns_read
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.structure.slow_events import Slow, SlowEvents
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Flags, Floats, Ints


@attrs.frozen(eq=False)
class Subjects:
    """The measures to estimate: the columns that each reads, the range of its numerator, and that function itself."""

    read: Callable[[], Sequence[Ints | None]]
    spans: Floats
    values: Callable[[Ints], Floats]
    """From states, one a row, to a row for each measure and a column for each state."""

    @classmethod
    def of(cls, measures: Measures) -> "Subjects":
        def values(states: Ints) -> Floats:
            totals = measures.totals(np.ascontiguousarray(states.T), by_run(len(states)))
            return measures.pairs(totals)[:, 0]

        spans = np.array([measure.span for measure in measures.all], float)
        return cls(lambda: [columns_read(measures, measure) for measure in measures.all], spans, values)


@attrs.frozen(eq=False)
class Survey:
    """A chain's slow events, slowest first, and what they do.

    Attributes
    ----------
    rates
        How often each class acts in a unit of time.
    affects
        By class and by measure, whether the one may change the other.
    spans
        The range of each measure's numerator.
    """

    classes: Sequence[Slow]
    recoveries: Sequence[Recovery]
    rates: Floats
    affects: Flags
    spans: Floats

    @classmethod
    def of(cls, subjects: Subjects, pace: Pace, span: float, halt: Halt) -> "Survey":
        """Look for the events that are slow for observations that cover `span` of the model's time."""
        classes, affects = _find(subjects, pace, span, halt)
        unbounded = ~np.isfinite(subjects.spans)
        seen = []

        def look(states: Ints) -> None:
            if unbounded.any():
                seen.append(subjects.values(states))

        effects = recoveries(pace, classes, look, halt)
        spans = subjects.spans
        if seen:
            ranges = np.ptp(np.hstack(seen), axis=1)
            spans = np.where(unbounded & (ranges > 0), policy.RANGE_MARGIN * ranges, spans)
        rates = np.array([each.rate * effect.acting for each, effect in zip(classes, effects, strict=True)])
        return cls(classes, effects, rates, affects, spans)

    @property
    def relaxation_time(self) -> float:
        """How long the chain was seen to remember a slow event that matters."""
        times = [min(effect.longest, effect.horizon) for effect in self.recoveries]
        return max(
            (time for time, rate in zip(times, self.rates, strict=True) if rate * time > policy.WEIGHTY), default=0
        )

    def regimes(self, pace: Pace, from_afar: bool, measures: Measures, halt: Halt) -> list[Regime]:
        """The regimes that are seldom entered. One is put down to any slow event whose effect lasted as long."""
        lasting = np.array([effect.durations.max(initial=0) for effect in self.recoveries])
        return [
            Regime.of(stay, np.count_nonzero(self.affects[lasting >= stay.duration], axis=0) == 0, measures)
            for stay in seldom_stays(pace, from_afar, measures, halt)
        ]

    def bias_bound(self, stride: float, snapshots: float, coupling_time: float | None = None) -> "BiasBound":
        """The bias bound of observations that each take about so many `snapshots`, which each stand for a `stride`.

        `coupling_time` is the chain's relaxation time, if the observations start from exact samples.
        """
        firings = self.rates * stride
        observed_firings = firings * np.array([effect.showing(stride) for effect in self.recoveries])
        if coupling_time is None:
            durations = np.array([effect.longest for effect in self.recoveries])
        else:
            durations = np.full(len(firings), policy.MEAN_COUPLING * coupling_time)
        rare = np.flatnonzero(
            (observed_firings < policy.COMMON_IN_SNAPSHOT)
            & (observed_firings * snapshots < policy.COMMON_IN_OBSERVATION)
        )
        return BiasBound(
            classes=[self.classes[place] for place in rare.tolist()],
            firings=firings[rare],
            observed_firings=observed_firings[rare],
            shares=(self.rates * durations)[rare],
            weights=np.ones(len(rare)),
            affects=self.affects[rare],
            spans=self.spans,
            unbiased=coupling_time is not None,
            stride=stride,
        )


def _find(subjects: Subjects, pace: Pace, span: float, halt: Halt) -> tuple[Sequence[Slow], Flags]:
    """The slow classes that may affect any measure, and which each may."""
    classes, affects = structure_of(pace.chain).slow(span, subjects.read, cache(partial(typical_states, pace, halt)))
    if affects is None:
        return classes, np.ones((len(classes), len(subjects.spans)), bool)
    affects = affects & (subjects.spans > 0)
    matters = affects.any(axis=1)
    return [classes[place] for place in np.flatnonzero(matters).tolist()], affects[matters]


class Named(NamedTuple):
    """A slow class as plain data."""

    name: str
    rate: float
    is_event: bool


@attrs.frozen(eq=False)
class BiasBound:
    """A bound on the bias of one method's observations, from how much they see of each class of slow events.

    Attributes
    ----------
    firings, observed firings
        For each snapshot: the firings that act, and those whose effect it sees.
    shares
        A bound on the share of the stationary law that each class changes.
    weights
        What each share is multiplied by, where the estimate is not of a mean at these very rates.
    affects, spans
        As in `Survey`.
    unbiased
        Whether the observations are independent and have the very mean that is estimated.
    stride, regimes
        The time that a snapshot stands for, and the regimes that are seldom entered.
    """

    classes: Sequence[Slow | Named]
    firings: Floats
    observed_firings: Floats
    shares: Floats
    weights: Floats
    affects: Flags
    spans: Floats
    unbiased: bool
    stride: float = 1
    regimes: Sequence[Regime] = ()

    @classmethod
    def none(cls) -> "BiasBound":
        """The bound where no event is slow."""
        nothing = np.zeros(0)
        return cls((), nothing, nothing, nothing, nothing, np.zeros((0, 0), bool), nothing, unbiased=True)

    def plain(self) -> "BiasBound":
        """The bound with no tie to the model, as a plan holds it."""
        return attrs.evolve(self, classes=[Named(each.name, each.rate, each.is_event) for each in self.classes])

    def weighted(self, weights: Floats) -> "BiasBound":
        """The bias bound for something other than these samples' own mean, on which each class has this weight."""
        return attrs.evolve(self, weights=weights, unbiased=False)

    def controlled(self, measures: Measures, controls: Controls, stride: float) -> "BiasBound":
        """The bound for snapshots that are `stride` apart and have `controls`, which take away much of a stay too."""
        regimes = [Regime.of(each.stay, each.matters, measures, controls) for each in self.regimes]
        return attrs.evolve(self, stride=stride, regimes=regimes)

    def speedups(self, variants: Sequence[Model]) -> Floats:
        """By class and by variant of the model, how many times as fast the class is there."""
        ratios = np.ones((len(self.classes), len(variants)))
        for place, each in enumerate(self.classes):
            if isinstance(each, SlowEvents):
                ratios[place] = [each.rate_in(variant) / each.rate for variant in variants]
        return ratios

    def unseen(self, moments: Moments) -> Flags:
        """The classes that have not been seen enough."""
        return self.observed_firings * moments.snapshots < policy.ENOUGH_OBSERVED_FIRINGS

    def shortfall(self, moments: Moments) -> float:
        """How many times as many observations would see every class enough."""
        return float(policy.ENOUGH_OBSERVED_FIRINGS / (moments.snapshots * self.observed_firings.min(initial=math.inf)))

    def biases(self, moments: Moments, places: Sequence[int], factors: Floats, confidence: float) -> Floats:
        """The most that what is unseen adds to each measure, in runs that are `factors` times as long as this one.

        `moments` are those of the measures at `places`. The result has a row for each, and a column for each factor.
        """
        asked = moments, places, factors, confidence
        return self.of_events(*asked) + self.of_regimes(*asked).max(axis=0, initial=0)

    @np.errstate(all="ignore")
    def of_regimes(self, moments: Moments, places: Sequence[int], factors: Floats, confidence: float) -> Floats:
        """The same for each of the regimes alone, on a first axis."""
        found = np.zeros((len(self.regimes), len(places), len(factors)))
        missed = -math.log((1 - confidence) / 2)  # the most stays that can be due, if none may come
        for biases, regime in zip(found, self.regimes, strict=True):
            numerator, denominator = moments.means.T
            value = numerator / denominator
            above, below = regime.pairs[list(places)].T
            share = max(regime.stay.duration / self.stride, 1) / moments.snapshots
            one_stay = np.abs(moments.reach(share * (above - value * below)))
            most_stays = moments.variance(1 / denominator, -value / denominator) / (2 * one_stay**2)
            is_unseen = np.outer(most_stays, factors) < policy.ENOUGH_STAYS
            is_unseen &= regime.matters[list(places), None]
            np.copyto(biases, np.outer(missed * one_stay, 1 / factors), where=is_unseen)
        return found

    @np.errstate(all="ignore")
    def of_events(self, moments: Moments, places: Sequence[int], factors: Floats, confidence: float) -> Floats:
        """The same for the slow events alone."""
        if not self.classes:
            return np.zeros((len(places), len(factors)))
        snapshots = moments.snapshots * factors
        fired = np.outer(self.firings, snapshots) >= policy.ENOUGH_OBSERVED_FIRINGS
        seen = np.outer(self.observed_firings, snapshots) >= policy.ENOUGH_OBSERVED_FIRINGS
        # Once it has fired enough, only effects too brief for the snapshots are left. Their durations were halved.
        shares = np.where(fired, np.minimum(self.shares, 2 * self.observed_firings)[:, None], self.shares[:, None])
        shares = np.where(seen, 0, shares * self.weights[:, None])
        affects = self.affects[:, list(places)].T.astype(float)
        unknown = np.isinf(shares)
        total = np.where(affects @ unknown > 0, np.inf, affects @ np.where(unknown, 0, shares))
        if self.unbiased:
            total = np.minimum(total, unseen_share(moments.n * factors, confidence))
        reach = moments.reach(self.spans[list(places)])[:, None]
        return np.where((total > 0) & (reach > 0), total * reach, 0)
