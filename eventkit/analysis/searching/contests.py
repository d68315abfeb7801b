"""Contests between the best design so far and its challengers, by successive elimination.

All are read on the same randomness. A challenger leaves as soon as it surely breaks a requirement or is surely no
better, and only those that are left get more observations (Even-Dar, Mannor and Mansour, 2006).
"""

import math
from collections.abc import Sequence
from itertools import groupby

import attrs

from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Appraisal
from eventkit.analysis.searching.coordinates import Point
from eventkit.statistics.grouped import difference
from eventkit.statistics.intervals import Estimate


def gain_of(challenger: Appraisal, holder: Appraisal) -> Estimate:
    """How much better than the `holder` a `challenger` is."""
    return difference(holder.loss, challenger.loss, min(holder.confidence, challenger.confidence))


def allows(appraisal: Appraisal) -> bool:
    """Whether nothing in a design's parameters alone is against it."""
    return not appraisal.is_broken


@attrs.frozen(eq=False)
class Umpire:
    """Holds contests on a `bench`. A gain below the share `indifference` of the objective is not worth more runs.

    The designs that were `rejected` count as missing a requirement, and those that were `accepted` as meeting all.
    """

    bench: Bench
    indifference: float
    rejected: set[Point] = attrs.Factory(set)
    accepted: set[Point] = attrs.Factory(set)

    def settled(self, point: Point) -> Appraisal:
        """The first appraisal of a design that tells whether it meets the requirements; or else the last."""
        n = self.bench.first
        while True:
            (appraisal,) = self.bench.read([point], n)
            n = self.bench.following(n, [point])
            if appraisal.is_met or appraisal.is_broken or not n:
                return appraisal

    def is_met(self, point: Point) -> bool:
        return point not in self.rejected and (point in self.accepted or self.settled(point).is_likely)

    def winner(self, holder: Point, challengers: Sequence[Point]) -> Point | None:
        """A challenger that is better than the `holder`, if one is found."""
        bench = self.bench
        entrants = [each for each in dict.fromkeys(challengers) if each != holder and each not in self.rejected]
        if allows(bench.unmeasured(holder)):
            entrants = [each for each in entrants if allows(bench.unmeasured(each))]
        is_met = self.is_met(holder)
        for heat in self._heats(holder if is_met else None, entrants):
            if not is_met:
                heat = [each for each in heat if self.is_met(each)]
                if heat:
                    return self.winner(heat[0], heat[1:]) or heat[0]
            elif found := self._race(holder, heat):
                return found
        return None if is_met else self._nearer(holder, entrants)

    def _heats(self, holder: Point | None, entrants: Sequence[Point]) -> list[list[Point]]:
        """If parameters alone give the objective, the entrants of each value from the best, as far as the holder's."""
        if self.bench.brief.is_noisy:
            return [list(entrants)]

        def loss(point: Point) -> float:
            value = self.bench.unmeasured(point).loss.value
            return math.inf if math.isnan(value) else value

        worth = [each for each in entrants if holder is None or loss(each) <= loss(holder)]
        return [list(heat) for _, heat in groupby(sorted(worth, key=loss), key=loss)]

    def _race(self, holder: Point, alive: list[Point]) -> Point | None:
        """The winner against a `holder` that meets the requirements."""
        bench = self.bench
        likely: list[Appraisal] = []
        n = bench.first
        while n:
            (held,) = bench.read([holder], n) if bench.brief.is_noisy else [bench.unmeasured(holder)]
            appraisals = bench.read(alive, n)
            limit = bench.limit(alive)
            outcomes = [self._beats(each, held, limit) for each in appraisals]
            winners = [each for each, outcome in zip(appraisals, outcomes, strict=True) if outcome]
            if winners:
                return min(winners, key=_merit).point
            undecided = [each for each, outcome in zip(appraisals, outcomes, strict=True) if outcome is None]
            likely = [each for each in undecided if each.is_likely and gain_of(each, held).value > self._trifle(held)]
            alive = [each.point for each in undecided]
            n = bench.following(n, [holder, *alive] if bench.brief.is_noisy and alive else alive)
        return min(likely, key=_merit).point if likely else None

    def _beats(self, challenger: Appraisal, holder: Appraisal, limit: int) -> bool | None:
        """Whether it does, or None if more observations may tell. It can have up to `limit` of them."""
        if challenger.fault or challenger.is_broken or (is_too_near(challenger, limit) and not challenger.is_likely):
            return False
        gain = gain_of(challenger, holder)
        if gain.low == gain.high == 0:
            return challenger.is_likely and self._is_safer(challenger, holder.point)
        if gain.low > 0:
            return challenger.is_met or None
        return None if gain.high > self._trifle(holder) else False

    def _is_safer(self, challenger: Appraisal, holder: Point) -> bool:
        """Whether it surely has more slack. Of two designs that cost the same, that one may lead to a cheaper."""
        (held,) = self.bench.read([holder], challenger.n or self.bench.first)
        own, others = challenger.tightest, held.tightest
        return own is not None and others is not None and difference(own, others, challenger.confidence).low > 0

    def _trifle(self, holder: Appraisal) -> float:
        return self.indifference * abs(holder.loss.value)

    def _nearer(self, holder: Point, alive: list[Point]) -> Point | None:
        """A design that surely misses the requirements by less than the `holder` does."""
        n = self.bench.first
        held, *appraisals = self.bench.read([holder, *alive], n)
        nearest = min(appraisals, key=lambda each: each.shortfall.value, default=None)
        if nearest is None or nearest.shortfall.value == math.inf:
            return None
        if held.shortfall.value == math.inf:
            return nearest.point
        return nearest.point if difference(held.shortfall, nearest.shortfall, held.confidence).low > 0 else None


def is_too_near(appraisal: Appraisal, limit: int) -> bool:
    """Whether some slack is so small that `limit` observations would not show it to be met."""
    shrinking = math.sqrt(appraisal.n / limit) if appraisal.n and limit else 0
    unsure = (each.estimate for each in appraisal.slacks if not each.is_met)
    return any((each.value + each.high) / 2 < (each.value - each.low) * shrinking < math.inf for each in unsure)


def _merit(appraisal: Appraisal) -> tuple[float, float]:
    tightest = appraisal.tightest
    return appraisal.loss.value, -tightest.value if tightest else 0
