"""A pattern search: contests with the designs a step away, and shorter steps when none of those wins.

With one parameter and a cost that rises with it, that is bisection.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import attrs
import numpy as np

from eventkit.analysis.searching.brief import Appraisal
from eventkit.analysis.searching.contests import Umpire, allows
from eventkit.analysis.searching.coordinates import Point
from eventkit.analysis.searching.neighbours import FEW, Steps, corners, exchanges, singles
from eventkit.analysis.searching.proposals import proposal
from eventkit.statistics.grouped import difference
from eventkit.statistics.intervals import Estimate

_STARTS = (0, 0.25, 0.5, 0.75, 1)
"""Where along the diagonal of the space designs are tried first."""
_FIRST_STEP = 1 / 8
_SHORTEST_STEP = 2**-17
"""Both as shares of a coordinate's span."""
_FINE_IF_SAMPLED = 1 / 4
_FINE_IF_SOLVED = 1 / 32
"""A rate's step is short enough when it changes the objective by this share of the precision."""
_REPAIRS = 4
_SPOT_CHECKS = 6
_SCANNED = 200
"""The most values of a single parameter that are tried, if its effect does not go one way."""


@attrs.define
class LocalSearch:
    """Moves to the winners of contests until it has `visited` the `most` designs. `on_move` hears of each."""

    umpire: Umpire
    precision: float
    most: int
    on_move: Callable[[Point], None]
    on_glimpse: Callable[[Appraisal], None] = attrs.field(default=lambda _: None)
    """Hears of designs on the way to a move, which may be better than any that was visited."""
    visited: list[Point] = attrs.Factory(list)
    steps: dict[int, float] = attrs.Factory(dict)
    rivals: list[Point] = attrs.Factory(list)
    """The best designs with one of the whole numbers a step away, if rates vary too."""

    @property
    def is_spent(self) -> bool:
        return len(self.visited) >= self.most

    def visit(self, point: Point) -> Point:
        if point not in self.visited[-1:]:
            self.visited.append(point)
            self.on_move(point)
        return point

    def start(self, spread: bool = True) -> Point:
        """The model's own design, or if they are to be `spread` the best of a few, made to keep any budget."""
        space = self.umpire.bench.brief.space
        own = self.visit(self._within_budget(space.start))
        if not (spread or self.umpire.settled(own).fault):
            return own
        others = [self._within_budget(space.along_diagonal(share)) for share in _STARTS]
        best = self.contest(own, others)
        if self.umpire.settled(best).fault and not self.umpire.bench.brief.is_noisy:  # the dearest comes nearest
            return self.visit(max(others, key=lambda each: self.umpire.bench.unmeasured(each).loss.value))
        return best

    def contest(self, holder: Point, challengers: Sequence[Point]) -> Point:
        """The winner, which may be the `holder`. No design is visited twice, so that noise cannot lead in a circle."""
        fresh = [each for each in challengers if each not in self.visited]
        return holder if self.is_spent else self.visit(self.umpire.winner(holder, fresh) or holder)

    def descend(self, point: Point, places: Sequence[int]) -> Point:
        """The design at which moves in the coordinates at `places` end. Steps go on from where they last were."""
        coordinates = self.umpire.bench.brief.space.coordinates
        for place in places:
            step = _FIRST_STEP * coordinates[place].span
            self.steps.setdefault(place, math.ceil(step) if coordinates[place].is_whole else step)
        while places and not self.is_spent:
            steps = {place: self.steps[place] for place in places}
            shorter = dict(self._shorter(point, steps))
            winner = self._poll(point, steps, is_last=not shorter)
            is_near = all(abs(winner[place] - point[place]) < step / 2 for place, step in steps.items() if step)
            point = winner
            if is_near and not shorter:
                break
            if is_near:
                self.steps |= shorter
        return point

    def profiled(self, point: Point, places: Sequence[int]) -> Point:
        """The design after each step in a whole number has been tried with the rates that suit it best.

        One more server may pay only with a far slower rate, which short steps in that rate would never show.
        """
        coordinates = self.umpire.bench.brief.space.coordinates
        rates = [place for place in places if not coordinates[place].is_whole]
        steps = {place: 1 for place in places if coordinates[place].is_whole}
        while rates and steps:
            starts = singles(self.umpire.bench.brief.space, point, steps)
            aside = (LocalSearch(self.umpire, self.precision, self.most, lambda _: None) for _ in starts)
            self.rivals = [search.descend(start, rates) for search, start in zip(aside, starts, strict=True)]
            before, point = point, self.contest(point, self.rivals)
            if point == before:
                break
        return point

    def checked(self, point: Point) -> Point:
        """For a single parameter: the design after others have been tried across its range, and all if need be."""
        for count in (_SPOT_CHECKS, _SCANNED):
            if count == _SPOT_CHECKS or not self._goes_one_way():
                before = None
                while point != before:
                    before, point = point, self.contest(point, self._across(point, count))
                    point = point if point == before else self.descend(point, [0])
        return point

    def proposed(self, point: Point, around: Sequence[Point]) -> Point:
        """The move from `point` that is suggested by the designs `around` it, each a step in one coordinate away."""
        bench = self.umpire.bench
        centre, *others = bench.read([point, *around], self.umpire.settled(point).n or bench.first)
        return proposal(bench.brief.space, centre, others)

    def _poll(self, point: Point, steps: Steps, is_last: bool) -> Point:
        """The winner among the neighbours. Moves between two coordinates are many, so they wait for the last steps."""
        bench = self.umpire.bench
        space = bench.brief.space
        is_paired = bench.brief.is_noisy or len(steps) > 1
        bench.focus(point, corners(space, point, steps) if is_paired else ())
        challengers = singles(space, point, steps)
        if len(steps) > 1:
            challengers.append(self.proposed(point, challengers))
        winner = self.contest(point, challengers)
        if winner == point and is_last and len(steps) > 1:
            winner = self.contest(point, self._promising(point, exchanges(bench, point, steps)))
        return winner

    def _promising(self, point: Point, exchanged: Sequence[Point]) -> list[Point]:
        """If each needs runs, as many of those as a few coordinates would have, by what their moves did alone."""
        bench = self.umpire.bench

        def expected(other: Point) -> float:
            places = np.flatnonzero(np.subtract(other, point)).tolist()
            alone = (bench.latest((*point[:place], other[place], *point[place + 1 :])) for place in places)
            return sum(math.inf if not each or each.fault else each.loss.value for each in alone)

        return sorted(exchanged, key=expected)[: FEW * (FEW - 1)] if bench.brief.is_noisy else list(exchanged)

    def _shorter(self, point: Point, steps: Steps) -> Iterator[tuple[int, float]]:
        """Half of each step that is not yet short enough, by its place."""
        coordinates = self.umpire.bench.brief.space.coordinates
        for place, step in steps.items():
            if coordinates[place].is_whole:
                if step > 1:
                    yield place, math.ceil(step / 2)
            elif step > _SHORTEST_STEP * coordinates[place].span and not self._is_fine(point, place):
                yield place, step / 2

    def _is_fine(self, point: Point, place: int) -> bool:
        appraisal = self.umpire.settled(point)
        share = self.change(point, place) if appraisal.is_likely else math.inf
        return share <= self.precision * (_FINE_IF_SAMPLED if appraisal.n else _FINE_IF_SOLVED)

    def change(self, point: Point, place: int) -> float:
        """The most that a step in one coordinate changes the objective, as a share of it."""
        bench = self.umpire.bench
        points = [point, *singles(bench.brief.space, point, {place: self.steps[place]})]
        n = bench.first
        own, *others = bench.read(points, n) if bench.brief.is_noisy else map(bench.unmeasured, points)
        changes = [abs(each.loss.value - own.loss.value) for each in others]
        return float(np.nan_to_num(np.max(changes, initial=0), nan=math.inf) / (abs(own.loss.value) or 1))

    def _within_budget(self, point: Point) -> Point:
        """`point`, or one near it that meets the requirements on parameters alone, if that can be found."""
        bench = self.umpire.bench
        space = bench.brief.space
        spans = {place: each.span for place, each in enumerate(space.coordinates)}
        for _ in range(_REPAIRS):
            centre = bench.unmeasured(point)
            if allows(centre) or centre.fault:
                break
            point = proposal(space, centre, list(map(bench.unmeasured, singles(space, point, spans))), evenly=True)
            spans = {place: span / 2 for place, span in spans.items()}
        return point

    def _across(self, point: Point, count: int) -> list[Point]:
        """So many values, evenly spread over those that could be better than that at `point`."""
        bench = self.umpire.bench
        space = bench.brief.space
        every = list(dict.fromkeys(space.along_diagonal(share) for share in np.linspace(0, 1, _SCANNED + 1).tolist()))
        if not bench.brief.is_noisy and self.umpire.is_met(point):
            every = [each for each in every if bench.unmeasured(each).loss.value < bench.unmeasured(point).loss.value]
        return every[:: math.ceil(len(every) / count) or 1]

    def _goes_one_way(self) -> bool:
        """Whether in the designs so far no slack surely both rises and falls, and the objective has one valley."""
        appraisals = [each for each in self.umpire.bench.tried if not each.fault]
        slacks = zip(*([slack.estimate for slack in each.slacks] for each in appraisals), strict=True)
        turns = _turns([each.loss for each in appraisals], appraisals)
        return all(len(set(_turns(each, appraisals))) < 2 for each in slacks) and turns == sorted(turns)


def _turns(estimates: Sequence[Estimate], appraisals: Sequence[Appraisal]) -> list[int]:
    """For each sure change from one of `estimates` to the next, whether it is a fall or a rise: -1 or 1."""
    confidence = min((each.confidence for each in appraisals), default=1)
    changes = [difference(after, before, confidence) for before, after in pairwise(estimates)]
    widened = [(each.value, each.high - each.low) for each in changes]
    return [1 if change > 0 else -1 for change, width in widened if abs(change) > width]
