"""Runs that measure themselves. Their clocks may be regular, so they are looked at, and set apart, at random times."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eventkit.forward.observers import Averages, Cycle, Grid
from eventkit.forward.runs import Runs
from eventkit.kernel.counting import Visits
from eventkit.kernel.stepper import FullStepper, Observer
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.varying import Varying
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Flags, Floats, Ints

_LOGGED_STEPS = 2**16
"""The steps of all runs together after which their log of visits is read."""
_FIRST_STEPS = 8
"""Runs that go on for their last customers are first looked at after so many steps."""
_GROWTH = 1.5
_SHARES = 16
"""They take at most one over this of their patience together, so that the first few show who will never leave."""
_STOPPED = 16
"""Runs that have stopped take no steps, so they are given this many times as long as their steps would usually take."""


class CountedRuns(Runs):
    """The runs of a model that has `counters`.

    Attributes
    ----------
    enter
        If the observer needs "customers": what is given their visits, with the rows that their `runs` stand for. The
        times at which they came are on the clock that `time` reads.
    """

    def __init__(
        self, stepper: FullStepper, observer: Observer, *others: Any, timetable: Timetable | None = None
    ) -> None:
        super().__init__(stepper, observer, *others)
        self._timetable = timetable
        self.enter: Callable[[Visits, Ints], None] | None = None
        self._stepper = stepper
        self._rate = stepper.rate
        self._logs = observer.needs == "customers"
        self._head_starts = np.zeros(len(self.rows))

    def advance(self, time: float) -> Ints:
        if not self._logs:
            return super().advance(time)
        self._pass(np.full(len(self.rows), time))
        self.time += time
        return self.states

    def scatter(self, time: float) -> None:
        if self._timetable:  # its runs must keep to the clock
            return
        times = time * self.chance()
        self._head_starts[self.rows] += times
        self._pass(times)

    def record(self, window: Any) -> Any:
        if not isinstance(self._observer, Averages):
            return super().record(window)
        if isinstance(window, Cycle):
            return self.integrals(self._observer.measures, window)
        return self.totals(self._observer.measures, window) / (window.looks * window.stride)

    def integrals(self, measures: Measures, cycle: Cycle) -> Floats:
        """The totals of `measures` over each interval of `cycle`, by interval, row and run."""
        lengths = np.diff(cycle.edges).tolist()
        totals = np.zeros((len(lengths), measures.rows.size, len(self.rows)))
        for _ in range(cycle.periods):
            begun = self.time
            for interval, length in enumerate(lengths):
                looks = math.ceil(length / cycle.spacing)
                totals[interval] += self.totals(measures, Grid(looks, length / looks))
            self.time = begun + cycle.edges[-1]  # so that rounding does not build up
        return totals

    def totals(self, measures: Measures, grid: Grid) -> Floats:
        """The totals of `measures` over the time of `grid`, by row and run. Only the rewards need snapshots.

        Those begin at a random time within the first stride, which makes their sum unbiased whatever the path is.
        """
        if not measures.rewards_vary:
            return self._totals(measures, grid)
        assert self._timetable is not None
        totals = np.zeros(())
        for start, end, row in self._timetable.shifts(self.time, self.time + grid.looks * grid.stride):
            looks = math.ceil((end - start) / grid.stride)
            totals = totals + self._totals(measures, Grid(looks, (end - start) / looks, measures.in_row(row)))
        return totals

    def _totals(self, measures: Measures, grid: Grid) -> Floats:
        count = len(self.rows)
        whole = grid.looks * grid.stride
        looks = grid.looks if needs_snapshots(self._stepper, measures) else 0
        pieces = max(self._pieces(whole), math.ceil(looks / max(1, measures.chunk // count)))
        looks = math.ceil(looks / pieces)
        time = whole / pieces
        times = np.full(count, time)
        totals = np.zeros(())
        for _ in range(pieces):
            if measures.rewards and not looks:
                gains, rewards = self._state.accumulate(self.rows, times, measures.reward_functions(grid.variant))
            else:
                shares = (self.chance()[:, None] + np.arange(looks)) / looks if looks else np.zeros((count, 0))
                gains, states = self._state.count(self.rows, times, shares * time)
                rewards = time * measures.average_rewards(states, grid.variant)
            self._hand_over()
            totals = totals + measures.counted_totals(time, gains, rewards)
        self.time += whole
        return totals

    def finish(self, closed: Floats, wanted: Callable[[int], Flags], patience: int) -> Flags:
        """Go on until all who came before each run's entry in `closed` have gone, or for `patience` further steps.

        It waits only for the subjects that are `wanted` among so many, and gives those that did not finish.
        """
        count = len(closed)
        limits = self.budget.steps + patience
        steps = np.full(count, float(_FIRST_STEPS))
        self.rows = np.arange(count)
        waiting = self._waiting(closed)
        given_up = ~wanted(waiting.shape[1])
        stuck = np.zeros_like(given_up)
        while len(pending := np.flatnonzero((waiting & ~given_up & ~stuck).any(axis=1))):
            self.rows = pending[: 1 + np.searchsorted(np.cumsum(steps[pending]), patience / _SHARES)]
            self._pass(steps[self.rows] / self._rate)
            steps[self.rows] *= _GROWTH
            waiting[self.rows] = self._waiting(closed)
            is_late = (self.budget.steps > limits) | (steps > _STOPPED * patience)
            stuck |= waiting[is_late].any(axis=0) & ~given_up
        return stuck

    def _waiting(self, closed: Floats) -> Flags:
        """By run and subject, whether one who came before that run's time is still there."""
        return np.asarray(self._state.earliest(self.rows) < (closed + self._head_starts)[self.rows, None])

    def _pieces(self, time: float) -> int:
        return max(1, math.ceil(time * self._rate * len(self.rows) / _LOGGED_STEPS)) if self._logs else 1

    def _pass(self, times: Floats) -> None:
        pieces = self._pieces(times.max(initial=0))
        for _ in range(pieces):
            self._state.count(self.rows, times / pieces, np.zeros((len(times), 0)))
            self._hand_over()

    def _hand_over(self) -> None:
        if not self._logs:
            return
        visits: Visits = self._state.visits(self.rows)
        if self.enter and self._head_starts.any():
            visits = visits._replace(came=visits.came - self._head_starts[self.rows][visits.runs])
        if self.enter:
            self.enter(visits, self.rows)


def needs_snapshots(stepper: FullStepper, measures: Measures) -> bool:
    """Whether runs that measure themselves must be looked at, for the rewards among `measures`."""
    kinds = [each.kinds if isinstance(each, Varying) else [each] for each in measures.reward_functions()]
    return bool(kinds) and not stepper.integrates([each for kind in kinds for each in kind])
