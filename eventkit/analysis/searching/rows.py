"""Adjusting all the rows of a timetable together, each by what happens in its own intervals of time, and again.

That is the idea of the iterative staffing algorithm (Feldman, Mandelbaum, Massey and Whitt, 2008). Here each row moves
by a step of its own, which doubles while it succeeds and is then halved, so that any measure can be the target. A row
also has an effect on the intervals beside it, so the last steps are taken in every third row at a time.
"""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Appraisal, ConditionIn, Slack
from eventkit.analysis.searching.conditions import Condition
from eventkit.analysis.searching.contests import allows
from eventkit.analysis.searching.coordinates import Point
from eventkit.analysis.searching.local_search import LocalSearch
from eventkit.statistics.grouped import combined
from eventkit.support.arrays import Flags, Floats

_APART = 3
_GALLOPS = 3
"""A row may be held back by the overflow of one that went too far, so all of them start again, up to so often."""
_RATE_STEPS = 256
"""The least step of a rate is its span over this."""
_MOST_APPRAISALS = 24
"""For one series of doubling and halving steps."""
_CONTESTS = 3
"""A single step is tried in many rows at once, so it is allowed the runs of so many contests."""
_GROWTH = 6
_EASINGS = 4
"""How often the target of each interval is moved, for a requirement on the whole period."""


@attrs.define
class RowAdjuster:
    """Adjusts the coordinates at `places`, which are rows, for a `search`.

    A requirement on the whole period is held in each interval, but for its `leeway`: by its condition.
    """

    search: LocalSearch
    places: Sequence[int]
    leeway: dict[Condition, float]

    def adjusted(self, point: Point) -> Point:
        """The best design that it finds from `point` on."""
        best = self._read(point, closely=False)
        for _ in range(_EASINGS):
            point = self._raised(point, closely=False)
            columns = self._columns()
            for column in columns if len(columns) == 1 else [np.any(columns, axis=0), *columns]:
                for direction in self._directions(point, column):
                    for _ in range(_GALLOPS):
                        before, point = point, self._galloped(point, column, direction)
                        if point == before:
                            break
            self._read(point, closely=False)  # so that Ctrl-C need not lose it
            point = self._raised(self._trimmed(point), closely=True)
            found = self._read(point, closely=True)
            best = min(best, found, key=lambda each: (not each.is_likely, _missing(each), each.loss.value))
            if not self._ease(found):
                break
        return self._chosen(best)

    def repaired(self, failed: Appraisal) -> Point:
        """The design that `failed` to be confirmed, with the rows raised that were to blame."""
        for slack in _of_the_whole(failed):
            condition = slack.clause.condition
            self.leeway[condition] = self.leeway.get(condition, 0) + min(0, 2 * slack.estimate.low)
        point = self._moved(
            failed.point, self._units * self._dearer(failed.point) * self._blamed(failed, strictly=True)
        )
        return self._chosen(self._read(self._raised(point, closely=True), closely=True))

    def _chosen(self, appraisal: Appraisal) -> Point:
        """Its design, as the best so far. No shorter look is to overrule it."""
        if appraisal.is_likely:
            self.search.umpire.accepted.add(appraisal.point)
        return self.search.visit(appraisal.point)

    @property
    def _bench(self) -> Bench:
        return self.search.umpire.bench

    @property
    def _units(self) -> Floats:
        coordinates = (self._bench.brief.space.coordinates[place] for place in self.places)
        return np.array([1 if each.is_whole else each.span / _RATE_STEPS for each in coordinates])

    @property
    def _rows(self) -> list[int]:
        return [self._bench.brief.space.coordinates[place].entry or 0 for place in self.places]

    def _read(self, point: Point, closely: bool) -> Appraisal:
        """A first look at a design; or if it is read `closely`, as many as it takes to tell in every interval."""
        bench = self._bench
        (appraisal,) = bench.read([point], bench.first)
        most = bench.most or _CONTESTS * bench.limit([point])
        while closely and 0 < 2 * appraisal.n <= most and (bench.brief.is_noisy or self._is_open(appraisal)):
            (appraisal,) = bench.read([point], min(_GROWTH * appraisal.n, most))
        self.search.on_glimpse(appraisal)
        return appraisal

    def _is_open(self, appraisal: Appraisal) -> bool:
        spans = ((each.estimate, self.leeway.get(each.clause.condition, 0)) for each in self._by_interval(appraisal))
        return any(estimate.low < -leeway <= estimate.high for estimate, leeway in spans)

    def _columns(self) -> list[Flags]:
        """For each column of the timetable, which places are of it."""
        names = np.array([self._bench.brief.space.coordinates[place].name for place in self.places])
        return [names == name for name in dict.fromkeys(names)]

    def _dearer(self, point: Point) -> Floats:
        """For each place, the direction in which the objective is worse if parameters alone tell; or else up."""
        bench = self._bench
        if bench.brief.is_noisy:
            return np.ones(len(self.places))

        def loss(place: int, change: float) -> float:
            return bench.unmeasured(bench.brief.space.moved(point, {place: change})).loss.value

        units = zip(self.places, self._units.tolist(), strict=True)
        return np.array([-1.0 if loss(place, unit) < loss(place, -unit) else 1.0 for place, unit in units])

    def _directions(self, point: Point, chosen: Flags) -> list[Floats]:
        cheaper = -self._dearer(point) * chosen
        return [cheaper, -cheaper] if self._bench.brief.is_noisy else [cheaper]

    def _moved(self, point: Point, changes: Floats) -> Point:
        return self._bench.brief.space.moved(point, dict(zip(self.places, changes.tolist(), strict=True)))

    def _raised(self, point: Point, closely: bool) -> Point:
        """`point`, with the rows made dearer that do not surely meet the requirements."""
        steps = self._units * self._dearer(point)
        for _ in range(_MOST_APPRAISALS):
            appraisal = self._read(point, closely)
            blamed = self._blamed(appraisal)
            if self._moved(point, steps * blamed) == point:  # those rows can do no more, but those beside them may
                blamed = self._blamed(appraisal, reach=1)
            before, point = point, self._moved(point, steps * blamed)
            if point == before:
                break
            steps = steps if closely else np.where(blamed, 2 * steps, steps)
        return point

    def _galloped(self, point: Point, chosen: Flags, direction: Floats) -> Point:
        """`point`, with the `chosen` rows moved all at once in a `direction` for as long as each gains by it."""
        sizes = chosen.astype(float)
        has_failed = np.zeros(len(sizes), bool)
        for _ in range(_MOST_APPRAISALS):
            if not sizes.any():
                break
            point, kept = self._attempt(point, sizes * self._units * direction, reach=0, closely=False)
            has_failed |= ~kept
            sizes = np.where(kept, np.where(has_failed, sizes, 2 * sizes), sizes // 2)
        return point

    def _trimmed(self, point: Point) -> Point:
        """`point`, after single steps in rows that are apart, of which the first is judged on more observations."""
        for column in self._columns():
            for direction in self._directions(point, column):
                for phase in range(_APART):
                    chosen = column & (np.array(self._rows) % _APART == phase)
                    for step in range(_MOST_APPRAISALS):
                        point, chosen = self._attempt(point, chosen * self._units * direction, 1, closely=not step)
        return point

    def _attempt(self, point: Point, changes: Floats, reach: int, closely: bool) -> tuple[Point, Flags]:
        """`point` with those of the `changes` that do well in the intervals within `reach` of their rows; and which."""
        bench = self._bench
        trial = self._moved(point, changes)
        is_moved = np.array([trial[place] != point[place] for place in self.places])
        if not (is_moved.any() and allows(bench.unmeasured(trial))):
            return point, np.zeros(len(changes), bool)
        appraisal = self._read(trial, closely)
        kept = is_moved & ~self._blamed(appraisal, reach)
        if bench.brief.is_noisy and not appraisal.fault:
            kept &= self._gains(appraisal, bench.read([point], appraisal.n or bench.first)[0], reach)
        return self._moved(point, changes * kept), kept

    def _near(self, reach: int) -> Flags:
        """By place and interval, whether the interval has a part of a row within `reach` of that place's."""
        shared = self._bench.brief.overlaps.T > 0
        return np.any([np.roll(shared, by, axis=0) for by in range(-reach, reach + 1)], axis=0)[self._rows]

    def _blamed(self, appraisal: Appraisal, reach: int = 0, strictly: bool = False) -> Flags:
        """For each place, whether a requirement is not surely met in an interval within `reach` of its row."""
        if appraisal.fault:
            return np.ones(len(self.places), bool)
        failing = np.zeros(len(self._bench.brief.intervals), bool)
        for slack in self._by_interval(appraisal):
            leeway = self.leeway.get(slack.clause.condition, 0)
            low = slack.estimate.low if strictly else slack.likely_low(appraisal.confidence)
            failing[slack.clause.interval] |= not low >= -leeway
        return np.asarray((self._near(reach) & failing).any(axis=1))

    def _by_interval(self, appraisal: Appraisal) -> Iterator[Slack]:
        brief = self._bench.brief
        yield from (each for each in appraisal.slacks if each.clause.interval is not None)
        clauses = [
            ConditionIn(each.clause.condition, span) for each in _of_the_whole(appraisal) for span in brief.intervals
        ]
        yield from brief.slacks(clauses, appraisal.parameters, appraisal.result, appraisal.confidence)

    def _gains(self, appraisal: Appraisal, before: Appraisal, reach: int) -> Flags:
        """For each place, whether the objective surely fell over the intervals within `reach` of its row."""
        brief = self._bench.brief
        confidence = appraisal.confidence
        lengths = brief.overlaps.sum(axis=1)
        old, new = (
            [brief.loss(each.parameters, each.result, span, confidence) for span in brief.intervals]
            for each in (before, appraisal)
        )
        found = []
        for near in self._near(reach):
            spans = np.flatnonzero(near).tolist()
            terms = [(lengths[span], old[span]) for span in spans] + [(-lengths[span], new[span]) for span in spans]
            found.append(combined(sum(weight * each.value for weight, each in terms), terms, confidence).low > 0)
        return np.array(found)

    def _ease(self, appraisal: Appraisal) -> bool:
        """Give the intervals what the whole period has to spare, or take what it lacks, and tell if that is any."""
        spare = {each.clause.condition: each.estimate for each in _of_the_whole(appraisal)}
        worth = {key: each.low for key, each in spare.items() if abs(each.low) > each.value - each.low or each.low < 0}
        self.leeway |= {key: self.leeway.get(key, 0) + change for key, change in worth.items() if math.isfinite(change)}
        return bool(worth)


def _missing(appraisal: Appraisal) -> float:
    return 0 if appraisal.is_likely else appraisal.shortfall.value


def _of_the_whole(appraisal: Appraisal) -> list[Slack]:
    return [each for each in appraisal.slacks if each.clause.interval is None and each.clause.condition.is_measured]
