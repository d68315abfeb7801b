"""The legs of a run to a given time, and the totals of measures over each."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.keys import ROUNDING
from eventkit.forward.integrals import Leg, Log, Walks
from eventkit.forward.observers import Averages
from eventkit.forward.runs import Runs
from eventkit.kernel.timetable import Shift, Timetable
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Floats, Ints


class LegPart(NamedTuple):
    """A leg within one `period`, and within one `shift` of that. It may end at a `point` of the grid."""

    start: float
    end: float
    period: int
    shift: Shift
    point: int | None


@attrs.frozen(eq=False)
class Course:
    """The `grid` of times at which states are kept, the `edges` of the periods, and about a run's `looks`."""

    grid: Floats
    edges: Floats
    looks: int = 0
    discrete: bool = False
    timetable: Timetable | None = None

    def _shifts(self) -> list[Shift]:
        """The periods, each cut wherever a row of the timetable starts."""
        spans = list(pairwise(self.edges.tolist()))
        if self.timetable is None or not self.edges[-1]:
            return [Shift(start, end, 0) for start, end in spans]
        return [shift for span in spans for shift in self.timetable.shifts(*span)]

    def parts(self) -> Iterator[LegPart]:
        """The first takes no time."""
        shifts = self._shifts()
        cuts = np.array([0, *(shift.end for shift in shifts)])
        near = np.abs(cuts[:, None] - self.grid) <= ROUNDING * self.edges[-1]
        grid = np.where(near.any(axis=0), cuts[near.argmax(axis=0)], self.grid)
        points = {time: point for point, time in enumerate(grid.tolist())}
        start = 0.0
        for cut in np.union1d(grid, cuts).tolist():
            period, shift = (int(np.searchsorted(each[1:-1], start, side="right")) for each in (self.edges, cuts))
            yield LegPart(start, cut, period, shifts[shift], points.get(cut))
            start = cut

    def looks_in(self, time: float) -> int:
        """The share of a run's looks that so much time gets."""
        looks = math.ceil(self.looks * time / self.edges[-1] * (1 - ROUNDING))
        return min(looks, int(time)) if self.discrete else looks


class Looks:
    """Snapshots of `runs` in a `shift` of a `course`. They are evenly spaced from each run's own random time.

    So the mean of their sum is that of the integral, whatever the model does.
    """

    def __init__(self, course: Course, shift: Shift, runs: Runs, columns: int) -> None:
        start, end, self._row = shift
        self.end = end
        count = course.looks_in(end - start)
        self._spacing = (end - start) / count
        offsets = (runs.chance() + np.arange(count)[:, None]) * self._spacing
        times = np.minimum(start + (np.floor(offsets) if course.discrete else offsets), np.nextafter(end, 0))
        self._times = np.vstack([times, np.full(len(runs.rows), np.inf)])
        self._taken = np.zeros(len(runs.rows), np.int64)
        self._states = np.empty((columns, count, len(runs.rows)), np.int64)
        self._runs = runs
        self._first = runs.states

    def through(self, part: LegPart, walks: Walks, log: Log | None) -> None:
        """Take the runs through a `part` of the shift, and extend their `walks`."""
        every = self._runs.rows
        now = np.full(len(every), part.start)
        while len(rows := np.flatnonzero((times := self._times[self._taken, every]) < part.end)):
            self._go(rows, now[rows], times[rows], walks, log)
            self._states[:, self._taken[rows], rows] = walks.states[rows].T
            self._taken[rows] += 1
            now[rows] = times[rows]
        self._go(every, now, np.full(len(now), part.end), walks, log)

    def _go(self, rows: Ints, now: Floats, times: Floats, walks: Walks, log: Log | None) -> None:
        """Take runs from their times `now` to others. A leg has one end, so only a run that is alone reads true."""
        end = times.max()
        self._runs.rows = rows
        found = self._runs.record(Leg(end, start=now + (end - times), log=log))
        walks.extend(slice(None) if len(rows) == len(walks.times) else rows, found)

    def totals(self, measures: Measures) -> Floats:
        """The totals of `measures` over the shift, by row and run."""
        _, looks, runs = self._states.shape
        observer = Averages(measures)
        most = observer.most_snapshots(runs)
        variant = measures.in_row(self._row) if measures.chain.timetable else None
        totals = (observer.totals(self._states[:, at : at + most], variant=variant) for at in range(0, looks, most))
        left = measures.held(self._first) - measures.held(self._runs.states)
        return sum(totals, np.zeros(())) * self._spacing + left
