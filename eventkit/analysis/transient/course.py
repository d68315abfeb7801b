"""The legs of a run to a given time, and the totals of measures over each."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, whole
from eventkit.forward.integrals import Leg, Log, Walks
from eventkit.forward.observers import Averages
from eventkit.forward.runs import Runs
from eventkit.structure.measuring.measures import Measures
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

_ROUNDING = 1e-9
"""Two times that are this share of the end apart are the same."""


class Part(NamedTuple):
    """A leg within one `period`. It may end at a `point` of the grid."""

    start: float
    end: float
    period: int
    point: int | None


@attrs.frozen(eq=False)
class Course:
    """The `grid` of times at which states are kept, the `edges` of the periods, and about a run's `looks`."""

    grid: Floats
    edges: Floats
    looks: int = 0
    discrete: bool = False

    def parts(self) -> Iterator[Part]:
        """The first takes no time."""
        near = np.abs(self.edges[:, None] - self.grid) <= _ROUNDING * self.edges[-1]
        grid = np.where(near.any(axis=0), self.edges[near.argmax(axis=0)], self.grid)
        points = {time: point for point, time in enumerate(grid.tolist())}
        start = 0.0
        for cut in np.union1d(grid, self.edges).tolist():
            yield Part(start, cut, int(np.searchsorted(self.edges[1:-1], start, side="right")), points.get(cut))
            start = cut

    def looks_in(self, time: float) -> int:
        """The share of a run's looks that so much time gets."""
        looks = math.ceil(self.looks * time / self.edges[-1] * (1 - _ROUNDING))
        return min(looks, int(time)) if self.discrete else looks


class Looks:
    """Snapshots of `runs` in a period of a `course`. They are evenly spaced from each run's own random time.

    So the mean of their sum is that of the integral, whatever the model does.
    """

    def __init__(self, course: Course, period: int, runs: Runs, columns: int) -> None:
        start, end = course.edges[period : period + 2]
        self.end = end
        count = course.looks_in(end - start)
        self._spacing = (end - start) / count
        offsets = (runs.chance() + np.arange(count)[:, None]) * self._spacing
        times = np.minimum(start + (np.floor(offsets) if course.discrete else offsets), np.nextafter(end, 0))
        self._times = np.vstack([times, np.full(len(runs.rows), np.inf)])
        self._taken = np.zeros(len(runs.rows), np.int64)
        self._states = np.empty((columns, count, len(runs.rows)), np.int64)
        self._runs = runs

    def through(self, part: Part, walks: Walks, log: Log | None) -> None:
        """Take the runs through a `part` of the period, and extend their `walks`."""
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
        """The totals of `measures` over the period, by row and run."""
        _, looks, runs = self._states.shape
        observer = Averages(measures)
        most = observer.most_snapshots(runs)
        totals = (observer.totals(self._states[:, first : first + most]) for first in range(0, looks, most))
        return sum(totals, np.zeros(())) * self._spacing


def edges_of(end: float, every: Any, discrete: bool) -> Floats:
    """The edges of periods that last `every`, or else of one. The last may be shorter."""
    if every is None:
        return np.array([0, end], float)
    if isinstance(every, bool) or not isinstance(every, int | float) or not 0 < every < math.inf:
        raise InputError(f"--every takes a time that is positive and finite, not {every!r}")
    if discrete:
        whole("in discrete time, --every", every, 1)
    periods = end / every * (1 - _ROUNDING)
    if periods > limits.INTERVALS:
        raise InputError(f"--every {every:g} makes over {limits.INTERVALS:,} intervals of the time {end:g}")
    starts = [float(f"{period * every:.15g}") for period in range(math.ceil(periods))]
    return np.array([*starts, end], float)
