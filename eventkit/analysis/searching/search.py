"""The course of a search: from a start to a design that fresh runs confirm, or to the reason why none does."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.conditions import Condition
from eventkit.analysis.searching.confirming import Confirmation, confirm
from eventkit.analysis.searching.contests import Umpire
from eventkit.analysis.searching.coordinates import Point
from eventkit.analysis.searching.local_search import LocalSearch
from eventkit.analysis.searching.neighbours import FEW, are_few, corners, exchanges, singles
from eventkit.analysis.searching.rows import RowAdjuster
from eventkit.kernel import streams
from eventkit.support import costs

ATTEMPTS = 4
"""The most designs that are tried on fresh runs."""
_INDIFFERENCE = 0.1
"""The share of the precision that one move must be able to gain, to be worth more runs. Small gains add up."""
_BEYOND = 1.25
"""A neighbour in a rate is so far that it changes the objective by about this many times the precision."""


@attrs.define
class DesignSearch:
    """The search on a `bench`, whose own `seed` gives those of the confirmations."""

    local: LocalSearch
    seed: int
    _leeway: dict[Condition, float] = attrs.Factory(dict)

    @classmethod
    def on(
        cls, bench: Bench, seed: int, precision: float, rounds: int, on_move: Callable[[Point], None]
    ) -> "DesignSearch":
        umpire = Umpire(bench, _INDIFFERENCE * precision)
        return cls(LocalSearch(umpire, precision, rounds, on_move), seed)

    @property
    def bench(self) -> Bench:
        return self.local.umpire.bench

    def run(self) -> Confirmation:
        """The last confirmation, which may have failed."""
        point = self._searched()
        for attempt in range(1, ATTEMPTS + 1):
            was_met = self.local.umpire.is_met(point)
            neighbours = self._neighbours(point) if was_met else []
            self.bench.announce(f"confirming {self.bench.name(point)}")
            fresh = self.bench.afresh(self._seed_of(attempt), costs.CONFIRMATION)
            fresh.focus(point, self._box(point, neighbours))
            found = confirm(fresh, point, neighbours, self.local.precision, attempt)
            if attempt == ATTEMPTS or self.local.is_spent or (was_met and found.appraisal.is_met and not found.better):
                return found if was_met and not self.local.is_spent else attrs.evolve(found, gain=math.inf)
            following = self._after(point, found, attrs.evolve(fresh, allowance=self.bench.allowance))
            if following == point and not found.appraisal.is_met:
                return found
            point = following
        raise AssertionError("the last attempt returns")

    @property
    def _rows(self) -> list[int]:
        """The places of the timetable's rows, if each has a requirement, or they are too many to try one by one."""
        brief = self.bench.brief
        rows = [place for place, each in enumerate(brief.space.coordinates) if each.is_row]
        is_of_each = any(each.is_of_each and each.is_measured for each in brief.conditions)
        return rows if len(rows) > (1 if is_of_each else FEW) else []

    def _searched(self) -> Point:
        point = self.local.start(spread=not self._rows)
        point = self._improved(point)
        return self.local.checked(point) if len(point) == 1 else point

    @property
    def _adjuster(self) -> RowAdjuster:
        return RowAdjuster(self.local, self._rows, self._leeway)

    def _improved(self, point: Point) -> Point:
        if self._rows:
            self.bench.focus(point)
            point = self._adjuster.adjusted(point)
        return self._descended(point)

    def _descended(self, point: Point) -> Point:
        rows = self._rows
        others = [place for place in range(len(point)) if place not in rows]
        descended = self.local.profiled(self.local.descend(point, others), others)
        if rows and descended != point:
            return self._adjuster.adjusted(descended)
        is_tied = not all(each.condition.is_measured for each in self.bench.brief.clauses)
        if rows and (is_tied or are_few(self.bench, len(rows))):
            coordinates = self.bench.brief.space.coordinates
            self.local.steps |= {place: 1 for place in rows if coordinates[place].is_whole}
            return self.local.descend(descended, range(len(point)))
        return descended

    def _after(self, point: Point, found: Confirmation, bench: Bench) -> Point:
        """The design to try next, once `point` has not been confirmed. The search goes on from those runs."""
        local = self.local
        local.umpire = attrs.evolve(local.umpire, bench=bench)
        if found.better:
            local.umpire.accepted.add(found.better.point)
            return self._improved(local.visit(found.better.point))
        if not found.appraisal.is_met:
            local.umpire.rejected.add(point)
        if self._rows and not found.appraisal.is_met:
            return self._adjuster.repaired(found.appraisal)
        earlier = [each for each in local.visited if each not in local.umpire.rejected]
        local.visited = local.visited[-1:]
        return self._descended(local.contest(point, earlier[-1:]))

    def _neighbours(self, point: Point) -> list[Point]:
        bench = self.bench
        space = bench.brief.space
        steps = {place: self._reach(point, place) for place in range(len(point))}
        found = singles(space, point, steps)
        if len(point) > 1 and are_few(bench, len(point)):
            found.append(self.local.proposed(point, found))
        return [*found, *corners(space, point, steps), *exchanges(bench, point, steps), *self.local.rivals]

    def _reach(self, point: Point, place: int) -> float:
        """How far a neighbour is in one coordinate."""
        coordinate = self.bench.brief.space.coordinates[place]
        if coordinate.is_whole:
            return 1
        step = self.local.steps.setdefault(place, coordinate.span / len(point))
        change = self.local.change(point, place)
        return min(coordinate.span, step * max(1, _BEYOND * self.local.precision / change)) if change else step

    def _box(self, point: Point, neighbours: Sequence[Point]) -> list[Point]:
        """The corners between which the `neighbours` lie, if they are to be paired with the design at `point`."""
        if not (neighbours and self.bench.brief.is_noisy):
            return []
        steps = np.abs(np.subtract(neighbours, point)).max(axis=0).tolist()
        return corners(self.bench.brief.space, point, dict(enumerate(steps)))

    def _seed_of(self, attempt: int) -> int:
        return int(streams.keys(self.seed, attempt, 1, streams.CONFIRMATIONS)[0, 0])
