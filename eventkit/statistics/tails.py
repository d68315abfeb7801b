"""The law of a time, from counts of customers in independent runs: its tail with a band, and its percentiles.

A percentile's interval holds each time at which the band of the tail holds its share (Woodruff, 1952). Within a bin
the law is taken to be even, unless it has an atom there, as constant times give.
"""

import math
from typing import Any

import attrs
import numpy as np

from eventkit.statistics import policy
from eventkit.statistics.grouped import Grouped
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure, MeasureIntervals, Moments, ratios
from eventkit.statistics.trend import Trend
from eventkit.support import time_bins
from eventkit.support.arrays import Floats, Ints

CANDIDATE, ALIKE, SEEN = range(3)
"""The fields of a bin that may hold an atom: the first time that came twice running, how often it came, and all."""
_ATOM_DIGITS = 7


@attrs.frozen(eq=False)
class Tail:
    """For each of `times`, the share of customers who take longer, and the ends of its interval."""

    times: Floats
    value: Floats
    low: Floats
    high: Floats


@attrs.frozen(eq=False)
class Counts:
    """Several kinds of time, a row for each, as independent observations saw them.

    Attributes
    ----------
    fine
        By row and by bin, the customers of all observations.
    moments
        Row after row: of the customers beyond each coarse bin, and then of those within each limit, over them all.
    atoms
        By row, bin and field, unless the times are known to have none.
    """

    fine: Ints
    moments: Moments
    atoms: Floats | None = None

    @classmethod
    def of(
        cls,
        fine: Ints,
        coarse: Ints,
        timely: Any,
        steps: int,
        trend: Trend | None = None,
        atoms: Floats | None = None,
        everyone: Floats | None = None,
        grouped: bool = False,
    ) -> "Counts":
        """`coarse` and `timely` are by observation, by row, and by bin or by limit.

        `everyone` is what `timely` is a share of, if control variates have changed that.
        """
        customers = coarse.sum(axis=2, keepdims=True)
        above = np.concatenate([customers - np.cumsum(coarse, axis=2), timely], axis=2)
        values = np.empty((*above.shape[1:], 2, len(above)))
        values[:, :, 0] = above.transpose(1, 2, 0)
        values[:, :, 1] = customers.transpose(1, 2, 0)
        if everyone is not None:
            values[:, coarse.shape[2] :, 1] = everyone.transpose(1, 2, 0)
        moments = Moments.of(values.reshape(-1, 2, len(above)), np.ones((1, len(above))), steps, 0, trend, grouped)
        return cls(fine, moments, atoms)

    @property
    def n(self) -> int:
        return self.moments.n

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.fine + other.fine, self.moments + other.moments, _joined(self.atoms, other.atoms))

    def law(self, row: int, unit: float, burst: float, confidence: float) -> "TimeLaw":
        """The law of a row whose bins count in `unit`. A `burst` is the share of a run that one episode may take."""
        width = len(self.moments.means) // len(self.fine)
        moments = self.moments.select(range(row * width, (row + 1) * width))
        share = Measure("", "", "", 0, 1, least=0, most=1, span=burst * moments.means[0, 1])
        customers = self.fine[row].sum()
        with np.errstate(all="ignore"):
            beyond = np.clip(1 - np.cumsum(self.fine[row]) / customers, 0, 1)
        # The corrections of pairs may be negative.
        beyond = np.minimum.accumulate(beyond)
        shares = ratios(moments, [share] * width, confidence)
        return TimeLaw(time_bins.ends() * unit, beyond, shares, None if self.atoms is None else self.atoms[row])


def _joined(first: Floats | None, second: Floats | None) -> Floats | None:
    """The atoms of two sets of observations. Where their candidates differ, the commoner stays."""
    if first is None or second is None:
        return None
    joined = first.copy()
    seen = np.nonzero(second[..., SEEN])
    old, new = first[seen], second[seen]
    same = np.isclose(old[:, CANDIDATE], new[:, CANDIDATE], rtol=time_bins.ROUNDING, atol=0)
    kept = np.where((new[:, ALIKE] > old[:, ALIKE])[:, None], new, old)
    kept[same, ALIKE] = (old + new)[same, ALIKE]
    kept[:, SEEN] = (old + new)[:, SEEN]
    joined[seen] = kept
    return joined


@attrs.frozen(eq=False)
class TimeLaw:
    """The share `beyond` each of `times`; and `shares`, the intervals for every coarse bin and then for every limit."""

    times: Floats
    beyond: Floats
    shares: MeasureIntervals
    atoms: Floats | None = None

    @property
    def is_seen(self) -> bool:
        return not np.isnan(self.beyond[0])

    def within(self, limit: int) -> Estimate:
        return self.shares.select([(time_bins.COARSE_BINS if len(self.beyond) else 1) + limit]).estimates()[0]

    def tail(self) -> Tail:
        """Up to the longest time that was seen."""
        shown = slice(np.count_nonzero(self.beyond[:: time_bins.COARSE] > 0))
        shares = self.shares
        return Tail(self.times[:: time_bins.COARSE][shown], shares.value[shown], shares.low[shown], shares.high[shown])

    def percentile(self, percent: float) -> Estimate:
        if not self.is_seen:
            return Estimate(math.nan, 0, math.inf)
        share = 1 - percent / 100
        coarse = self.beyond[:: time_bins.COARSE]
        low, high = self.shares.low[: len(coarse)], self.shares.high[: len(coarse)]
        crossing = int(np.argmax(coarse <= share))
        surely_short = np.flatnonzero(low[:crossing] > share)
        surely_long = crossing + np.flatnonzero(high[crossing:] <= share)
        value = self._time_of(share)
        least = self._end(low, surely_short[-1] + 1, share, -1) if len(surely_short) else 0
        most = self._end(high, surely_long[0], share, 1) if len(surely_long) else math.inf
        found = Estimate(value, min(least, value), max(most, value))
        return found if self.shares.deviations is None else self._tail_at(share, crossing).moving(found)

    def _tail_at(self, share: float, crossing: int) -> Grouped:
        """The tail where it is `share`, which is within the coarse bin `crossing`, from that at the two ends."""
        ends = self.shares.select([max(crossing - 1, 0), crossing])
        before, after = ends.value
        part = float(np.clip((before - share) / (before - after), 0, 1)) if before > after else 1
        weights = np.array([1 - part, part])
        assert ends.deviations is not None
        error = float(weights @ np.sqrt(ends.variance))
        return Grouped(share, weights @ ends.low, weights @ ends.high, weights @ ends.deviations, ends.n, error)

    def _end(self, band: Floats, place: int, share: float, side: int) -> float:
        """The time at which a side of the `band` falls to `share`, which it does within the coarse bin `place`."""
        if place == 0:
            return 0
        before, after = self.beyond[:: time_bins.COARSE][place - 1 : place + 1]
        fall = band[place - 1] - band[place]
        part = np.clip((band[place - 1] - share) / fall, 0, 1) if fall > 0 else 1
        return self._time_of(before + part * (after - before), side)

    def _time_of(self, share: float, side: int = 0) -> float:
        """The least time beyond which there is at most this `share`.

        In a bin that has an atom it is that; but if the bin has other times too, an interval's `side` is the bin's.
        """
        place = int(np.argmax(self.beyond <= share))
        if place in (0, len(self.times) - 1):
            return math.inf if place else 0
        before, after = self.beyond[place - 1 : place + 1]
        start, end = self.times[place - 1 : place + 1]
        if self.atoms is not None:
            atom, alike, seen = self.atoms[place]
            if alike >= max(policy.FEWEST_ALIKE, policy.ATOM_SHARE * seen):
                return float(f"{atom:.{_ATOM_DIGITS}g}") if alike == seen or not side else start if side < 0 else end
        return float(start + (end - start) * (before - share) / (before - after))
