"""The observers that look at runs in snapshots, and so can watch any stepper."""

import math
import zlib
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.kernel.stepper import RunState, Signal
from eventkit.structure.measuring.measures import MOST_SNAPSHOTS, Measures, by_run
from eventkit.structure.truncation import truncation
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares

_PILOT_LOOKS = 32


class Grid(NamedTuple):
    """A window of `looks` snapshots, each a time `stride` after the last, in which a `variant` of the model holds."""

    looks: int
    stride: float
    variant: Any = None


class Cycle(NamedTuple):
    """A window of whole `periods` of a timetable, with snapshots about `spacing` apart.

    Its record is the integrals of `Averages` between the `edges` of a period, by interval, row and run.
    """

    periods: int
    edges: Floats
    spacing: float

    @classmethod
    def plain(cls, periods: int, period: float) -> "Cycle":
        """The window of a pilot, with one interval and few snapshots."""
        return cls(periods, np.array([0, period]), period / _PILOT_LOOKS)


class Legs(NamedTuple):
    """Stretches, one after another, in which each run takes its own number of `steps`. Those are by leg and run.

    A leg's steps are numbered down to its entry in `stops`. A run is looked at when so many of them are `left`.
    """

    stops: Ints
    steps: Ints
    left: Ints


@attrs.frozen
class Snapshots:
    """An observer of the states on a `Grid`, by column, snapshot and run. It is for the long run."""

    needs: Signal = attrs.field(default="snapshots", init=False)

    def record(self, runs: RunState, rows: Ints, window: Grid) -> Ints:
        if declares(runs, "snapshots"):
            return runs.snapshots(rows, window)  # type: ignore[attr-defined]
        return one_by_one(runs, rows, window)


def one_by_one(runs: RunState, rows: Ints, grid: Grid) -> Ints:
    """The snapshots of `runs`, by stopping them for each."""
    found = []
    for _ in range(grid.looks):
        runs.advance(rows, grid.stride)
        found.append(np.array(runs.states(rows).T))
    return np.stack(found, axis=1)


@attrs.frozen
class Averages:
    """An observer of the totals of `measures`, averaged over a `Grid`, by row and run. It also watches any ceilings."""

    measures: Measures

    @property
    def needs(self) -> Signal:
        return "events" if self.measures.counted else "snapshots"

    def record(self, runs: RunState, rows: Ints, window: Grid) -> Floats:
        totals = np.zeros(())
        most = self.most_snapshots(len(rows))
        flows = self._tried_for_flows(runs, rows, window.looks)
        for done in range(0, window.looks, most):
            snapshots = Snapshots().record(runs, rows, Grid(min(most, window.looks - done), window.stride))
            totals = totals + self.totals(snapshots, flows is None, window.variant)
            if (
                flows is not None
                and (tried := snapshots[:, flows[(done <= flows) & (flows < done + most)] - done]).size
            ):
                found = self.measures.flows(tried.reshape(len(tried), -1), by_run(len(rows)), window.variant)
                totals += found * (window.looks / len(flows))
        return totals / window.looks

    def _tried_for_flows(self, runs: RunState, rows: Ints, looks: int) -> Ints | None:
        """The snapshots in which flows are measured, or None for all.

        Their number is fixed, and they are evenly spaced from a random start, so each is as likely to be one. The
        states seed that start, so that the result repeats.
        """
        count = math.ceil(looks / self.measures.flows_every)
        if count == looks:
            return None
        start = zlib.crc32(np.ascontiguousarray(runs.states(rows)).data) % looks
        return (start + np.arange(count) * looks) // count

    def most_snapshots(self, runs: int) -> int:
        """How many snapshots of so many `runs` to measure at a time."""
        return max(1, min(MOST_SNAPSHOTS, self.measures.chunk // runs))

    def totals(self, snapshots: Ints, flows: bool = True, variant: Any = None, weights: Any = None) -> Floats:
        """The sums over `snapshots`, which are by column, snapshot and run. Any `weights` are by snapshot and run."""
        states = snapshots.reshape(len(snapshots), -1)
        if self.measures.alarmed:
            truncation(self.measures.chain).require_clear(states.T, limits=False)  # those are among the measures
        return self.measures.totals(states, by_run(snapshots.shape[-1], weights), variant, flows)
