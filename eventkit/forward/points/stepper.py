"""The stepper on the point engine, which takes the steps of the boxes in vectors and adds up measures as it goes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import batch_size, storage
from eventkit.couplings.engines.dispatch import Dispatch
from eventkit.couplings.engines.selection import usual_limit
from eventkit.errors import RunError
from eventkit.forward.observers import Averages, Grid, Legs
from eventkit.forward.points.engine import Points, Stretch, fits
from eventkit.forward.points.shared_draws import Draws
from eventkit.forward.points.tally import Tally
from eventkit.kernel.coupling import MOST_STEPS, Budget
from eventkit.kernel.stepper import Observer
from eventkit.model.rota import rota_of
from eventkit.model.tracing.builder import Untraceable
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_LANES = 64
"""Runs in the widest vector."""
_ADVANTAGE = 1.5
"""The point engine is worth this many times the cost of a step, since it measures its runs in machine code too."""


@attrs.frozen(eq=False)
class PointStepper:
    """A `FullStepper` for `observer`. With a `tally`, the observer's measures are added up in machine code."""

    events: Events
    points: Points
    observer: Observer
    tally: Tally | None
    name = "points"
    markov = True
    together = _LANES
    window_cost = 0
    stop_cost = costs.SNAPSHOT_TURN

    @classmethod
    def of(cls, events: Events, observer: Observer, sharing: bool = False) -> "PointStepper | None":
        """The stepper, if it runs `events` faster than boxes would. With `sharing`, it may take fewer steps."""
        points = _points(events, sharing)
        if points is None:
            return None
        tally = None
        if isinstance(observer, Averages) and _differs_only_in_rates(events, observer):
            tally = observer.measures.cache.get(points, partial(_tally, observer, points))
        return cls(events, points, observer, tally)

    @property
    def cost(self) -> float:
        return self.points.cost

    @property
    def rate(self) -> float:
        return self.points.draws.rate

    @property
    def tick(self) -> float:
        return 1 / self.rate

    @property
    def max_steps(self) -> int:
        return usual_limit(self.events, _LANES * self.cost)

    @property
    def batch_size(self) -> int:
        return batch_size(len(self.points.capacities))

    @property
    def record_cost(self) -> float | None:
        return None if self.tally is None else self.tally.cost

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_PointRuns":
        capacities = self.points.capacities
        if not ((states >= 0) & (states <= capacities)).all():  # machine code checks nothing
            raise ValueError("a state must lie within the capacities")
        return _PointRuns(self, np.ascontiguousarray(keys, np.uint64), np.array(states, storage(capacities)), budget)


def _points(events: Events, sharing: bool) -> Points | None:
    if not events.cache.get(fits, partial(fits, events)):
        return None
    draws = events.cache.get(Draws, partial(Draws.shared, events)) if sharing else Draws.own(events)
    return events.cache.get((Points, len(draws.sharers)), partial(_if_faster, draws))


def _if_faster(draws: Draws) -> Points | None:
    points = Points(draws)
    on_boxes = Dispatch(draws.events).cost * (draws.events.model.rate / draws.rate)
    return points if points.cost <= _ADVANTAGE * on_boxes else None


def _differs_only_in_rates(events: Events, observer: Averages) -> bool:
    rota = rota_of(events.model)
    return rota is None or (rota.measures_alike and not observer.measures.rewards_vary)


def _tally(observer: Averages, points: Points) -> Tally | None:
    try:
        return Tally(observer.measures, points)
    except Untraceable:
        return None


@attrs.define
class _PointRuns:
    """Runs whose steps are numbered down from `left`, as those of a coupling are."""

    stepper: PointStepper
    keys: Words
    lengths: Ints
    budget: Budget
    left: int = MOST_STEPS

    def states(self, rows: Ints) -> Ints:
        return self.lengths.take(rows, axis=0)

    def advance(self, rows: Ints, time: float) -> None:
        for _, own, stretch in self._stretches(rows, Grid(1, time)):
            unwatched = Stretch(stretch.start, stretch.stop)
            self.lengths[own], _ = self.stepper.points.take_snapshots(self.keys[own], self.lengths[own], unwatched)

    def seek(self, step: int) -> None:
        self.left = step

    def take_legs(self, rows: Ints, legs: Legs) -> Ints:
        """The snapshots of `legs`, by column, leg and run."""
        keys = self.keys.take(rows, axis=0)
        self.lengths[rows], snapshots = self.stepper.points.take_legs(keys, self.states(rows), legs)
        return snapshots

    def snapshots(self, rows: Ints, grid: Grid) -> Ints:
        found = np.empty((self.lengths.shape[1], grid.looks, len(rows)), self.lengths.dtype)
        start = self.left
        for part, own, stretch in self._stretches(rows, grid):
            done = (start - stretch.start) // stretch.stride
            self.lengths[own], snapshots = self.stepper.points.take_snapshots(
                self.keys[own], self.lengths[own], stretch
            )
            found[:, done : done + stretch.snapshots, part] = snapshots
        return found

    def record(self, rows: Ints, grid: Grid) -> Floats:
        observer = self.stepper.observer
        tally = self.stepper.tally
        if tally is None or not isinstance(observer, Averages):
            return observer.record(self, rows, grid)
        totals = np.zeros((observer.measures.rows.size, len(rows)))
        for part, own, stretch in self._stretches(rows, grid):
            moved, found = tally.run(self.keys[own], self.lengths[own], stretch, grid.variant)
            if found is None:
                moved, found = self._looked_at(observer, own, stretch, grid.variant)
            self.lengths[own] = moved
            totals[:, part] += found
        return totals / grid.looks

    def _stretches(self, rows: Ints, grid: Grid) -> Iterator[tuple[slice, Ints, Stretch]]:
        """Move the clock over `grid`, and cut that into short calls: a part of `rows`, those rows, and their steps."""
        stride = round(grid.stride * self.stepper.rate)
        start = self.left
        self.left -= grid.looks * stride
        if self.left < 0:
            raise RunError("the run is too long for the engine's clock; bring the fastest rates closer to the rest")
        if not stride:
            return
        for part, first, last in self.budget.slices(rows, start, self.left, self.stepper.cost):
            yield part, rows[part], Stretch(first, last, stride - (start - first) % stride, stride)

    def _looked_at(self, observer: Averages, rows: Ints, stretch: Stretch, variant: Any) -> tuple[Ints, Floats]:
        """The result of `Tally.run`, from the snapshots themselves. An error then names the state at fault."""
        states = self.lengths[rows]
        totals = np.zeros((observer.measures.rows.size, len(rows)))
        length = stretch.stride * observer.most_snapshots(len(rows))
        for first in range(stretch.start, stretch.stop, -length):
            piece = stretch._replace(start=first, stop=max(first - length, stretch.stop))
            states, snapshots = self.stepper.points.take_snapshots(self.keys[rows], states, piece)
            if piece.snapshots:
                totals += observer.totals(snapshots.astype(states.dtype), variant=variant)
        return states, totals
