"""The counts of customers' times, made from the log of their visits. Each counts for the time at which it began."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.kernel.counting import Fate, Visits
from eventkit.runtime.kept_loops import kept_loop
from eventkit.statistics.tails import SEEN, Counts
from eventkit.statistics.trend import Trend
from eventkit.support import time_bins
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.time_bins import BINS, ROUNDING

FATES = len(Fate)
"""The sums of a pool are its visits of each fate, and then its total time of each kind."""
_enter = kept_loop("eventkit.forward.customers.timesheet_loop", "enter")


@attrs.frozen(eq=False, slots=False)
class Layout:
    """What is to be counted.

    Attributes
    ----------
    pools
        The subjects whose visits are counted together, for each pool.
    kinds, within
        How many times a visit has, and the limits that they are held to.
    unit
        The time in which the bins are laid out; or None if only sums and limits are wanted.
    periods
        How many parts of the time are counted by themselves, after the whole.
    has_atoms
        Whether many customers may take the very same time.
    grouped
        Whether its estimates are to be `Grouped`.
    """

    pools: Sequence[tuple[int, ...]]
    kinds: int
    within: tuple[float, ...]
    unit: float | None
    periods: int = 0
    has_atoms: bool = False
    grouped: bool = False

    @property
    def tables(self) -> int:
        """The pools over the whole time, and then those of each period."""
        return len(self.pools) * (1 + self.periods)

    @property
    def coarse_bins(self) -> int:
        return 1 if self.unit is None else time_bins.COARSE_BINS

    @property
    def cells(self) -> int:
        """The counts of one observation."""
        return self.tables * self.kinds * (self.coarse_bins + len(self.within))

    def row(self, pool: int, kind: int, period: int | None = None) -> int:
        """The row of `Counts` that has a time of a pool."""
        return (pool + (0 if period is None else 1 + period) * len(self.pools)) * self.kinds + kind

    @cached_property
    def places(self) -> dict[tuple[int, ...], int]:
        """The place of each pool."""
        return {pool: place for place, pool in enumerate(self.pools)}

    @cached_property
    def by_subject(self) -> tuple[Ints, Ints]:
        """Where the pools of each subject begin in a list, and that list."""
        pairs = sorted((subject, pool) for pool, subjects in enumerate(self.pools) for subject in subjects)
        subjects, pools = np.array(pairs, np.int64).reshape(-1, 2).T
        return np.searchsorted(subjects, np.arange(subjects.max(initial=0) + 2)), pools.copy()

    def wanted(self, subjects: int) -> Flags:
        """For each of so many subjects, whether a pool has it."""
        return np.isin(np.arange(subjects), [subject for pool in self.pools for subject in pool])


class Cohorts(NamedTuple):
    """Who counts. One who comes between two `edges` has the `weights` of its run and that stretch.

    Each run counts for the observation in `owners`. Where the layout has periods, those are the stretches; or if there
    is a `cycle`, the intervals between those edges, which repeat.
    """

    edges: Floats
    weights: Ints
    owners: Ints
    cycle: Floats = np.zeros(0)

    @classmethod
    def beginning(cls, time: float, owners: Ints) -> "Cohorts":
        """No stretch yet, from `time` on."""
        return cls(np.array([time], float), np.zeros((len(owners), 0), np.int64), owners)

    def extended(self, time: float, rows: Ints, weights: Ints) -> "Cohorts":
        """With a further stretch of `time`, in which only the runs `rows` have `weights`."""
        column = np.zeros((len(self.owners), 1), np.int64)
        column[rows, 0] = weights
        edges = np.append(self.edges, self.edges[-1] + time)
        return self._replace(edges=edges, weights=np.hstack([self.weights, column]))

    @property
    def closed(self) -> Floats:
        """For each run, the time from which nobody counts."""
        return np.where(self.weights != 0, self.edges[1:], -np.inf).max(axis=1)


class Timesheet:
    """The counts that `layout` asks for, of so many `observations`. Each `group` of them shares its coarse bins."""

    def __init__(self, layout: Layout, observations: int, group: int = 1) -> None:
        self.layout = layout
        self.sums = np.zeros((observations, layout.tables, FATES + layout.kinds))
        rows = layout.tables * layout.kinds
        groups = -(-observations // group)
        bins = 0 if layout.unit is None else BINS
        self._group = group
        self._fine = np.zeros((rows, bins), np.int64)
        self._atoms = np.zeros((rows, bins if layout.has_atoms else 0, SEEN + 1))
        self._coarse = np.zeros((groups, rows, layout.coarse_bins), np.int64)
        self._timely = np.zeros((groups, rows, len(layout.within)), np.int64)

    def enter(self, cohorts: Cohorts, visits: Visits, rows: Ints) -> None:
        """Count the `visits` of the runs `rows`."""
        layout = self.layout
        numbers = [np.ascontiguousarray(each, np.int64) for each in (visits.runs, visits.subjects, visits.fates)]
        totals = visits.times if visits.totals is None else visits.totals
        times = [np.ascontiguousarray(each, float) for each in (visits.came, visits.times, totals)]
        _enter(
            (*numbers, *times),
            (cohorts.edges, cohorts.weights[rows], cohorts.owners[rows], cohorts.cycle),
            (*layout.by_subject, len(layout.pools), layout.periods > 0, self._group),
            (np.array(layout.within, float) * (1 + ROUNDING), (1 + ROUNDING * layout.has_atoms) / (layout.unit or 1)),
            (self.sums, self._fine, self._atoms, self._coarse, self._timely),
        )

    def by_group(self, totals: Floats) -> Floats:
        """`totals`, by row and observation, summed over each group."""
        return np.add.reduceat(totals, np.arange(0, totals.shape[1], self._group), axis=1)

    def lateness(self) -> Floats:
        """By group: for each time and limit, those who missed it over the whole time; and then all who came."""
        rows = len(self.layout.pools) * self.layout.kinds
        timely = self._timely[:, :rows]
        everyone = np.broadcast_to(self._coarse[:, :rows].sum(axis=2, keepdims=True), timely.shape)
        return np.stack([everyone - timely, everyone], axis=1).reshape(len(timely), -1).T.astype(float)

    def counts(self, steps: int, trend: Trend | None = None, lateness: Floats | None = None) -> Counts:
        """Its counts, with another `lateness` if control variates have given one."""
        atoms = self._atoms if self._atoms.size else None
        if lateness is None:
            return Counts.of(self._fine, self._coarse, self._timely, steps, trend, atoms, None, self.layout.grouped)
        timely = self._timely.astype(float)
        everyone = np.zeros_like(timely) + self._coarse.sum(axis=2, keepdims=True)
        late, came = lateness.T.reshape(len(timely), 2, -1, timely.shape[2]).swapaxes(0, 1)
        timely[:, : late.shape[1]], everyone[:, : late.shape[1]] = came - late, came
        return Counts.of(self._fine, self._coarse, timely, steps, trend, atoms, everyone, self.layout.grouped)
