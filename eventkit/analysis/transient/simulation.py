"""The result of forward runs."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eventkit.analysis.answers import Tabled
from eventkit.analysis.intervals import Interval, Intervals, as_intervals
from eventkit.analysis.transient.trajectories import Trajectory
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.statistics.intervals import Estimate, bounded_mean, clopper_pearson
from eventkit.statistics.results import Marginal
from eventkit.statistics.summary import lines
from eventkit.structure.outline import Outline
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.doubts import Doubt, distinct
from eventkit.support.results import Result

if TYPE_CHECKING:
    from eventkit.analysis.decisions.rivals import Rival


@attrs.frozen(eq=False)
class Simulation(Result, Tabled):
    """Independent forward runs. Each array has a row a run, except `grid` and `means`.

    Attributes
    ----------
    space, seed, method, start, time, confidence
        What was run, and how.
    states, times, steps
        Where and when each run ended, and the steps that it did not skip. One stuck for ever ends at infinity.
    estimates, totals, accumulated
        By reward: its mean at the end, its integral over each run, and the mean of those.
    trajectories
        The moves of the first few runs.
    grid, means
        Without `until`: regular times, and each column's mean at each.
    hits, probability, hitting_time
        With `until`: whether each run met it, the chance of that, and the mean time of the runs that did.
    returns
        Whether `until` held in the initial state, so that a hit is a return there.
    of_hits
        With `until`: any percentiles of the time of a hit, and chances of one within a limit, as "hitting_time_p90".
    over_time, intervals
        With a `time` and no `until`: the tables of `estimate` over that time, and over each part that `every` makes.
    queues, events, tables, averages
        Those of `over_time`, and its averages of the rewards. Each of the `tables` is an attribute too.
    precision, reached, doubts, notes, versus
        As in `Estimates`.
    """

    space: Space = attrs.field(repr=False)
    seed: int
    method: str
    start: str
    time: float
    confidence: float
    states: Ints
    times: Floats
    steps: Ints
    estimates: Mapping[str, Estimate]
    totals: Mapping[str, Floats]
    accumulated: Mapping[str, Estimate]
    trajectories: tuple[Trajectory, ...]
    grid: Floats
    means: Floats
    hits: Flags | None = None
    probability: Estimate | None = None
    hitting_time: Estimate | None = None
    returns: bool = False
    outline: Outline = attrs.field(kw_only=True)
    of_hits: Mapping[str, Estimate] = attrs.field(factory=dict, kw_only=True)
    over_time: Interval | None = attrs.field(default=None, kw_only=True)
    intervals: Intervals = attrs.field(default=Intervals(), kw_only=True, converter=as_intervals)
    precision: float | None = attrs.field(default=None, kw_only=True)
    reached: bool | None = attrs.field(default=None, kw_only=True)
    doubts: list[Doubt] = attrs.field(factory=list, kw_only=True, converter=distinct)
    versus: tuple["Rival", ...] = attrs.field(default=(), kw_only=True, repr=False)
    _box: Floats | None = attrs.field(default=None, kw_only=True, repr=False)
    """The least and the greatest value that each column can have at the end, if more is known than its range."""

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each column of `states`."""
        return self.space.names

    @property
    def mean(self) -> dict[str, float]:
        """By name, each queue's mean where the runs ended."""
        means = self.space.valued(self.states).mean(axis=0)
        return dict(zip(self.names, means.tolist(), strict=True))

    @property
    def queues(self) -> Mapping[str, Mapping[str, Estimate]]:
        return self.over_time.queues if self.over_time else {}

    @property
    def events(self) -> Mapping[str, Mapping[str, Estimate]]:
        return self.over_time.events if self.over_time else {}

    @property
    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        return self.over_time.tables if self.over_time else {}

    @property
    def averages(self) -> Mapping[str, Estimate]:
        return self.over_time.estimates if self.over_time else {}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(each.message for each in self.doubts)

    def law(self) -> tuple[Ints, Floats]:
        """The distinct states in which runs ended, and the share of the runs in each."""
        states, counts = np.unique(self.states, axis=0, return_counts=True)
        return states, counts / len(self.states)

    def marginals(self) -> dict[str, Marginal[Estimate]]:
        """By name, the law of each queue where the runs ended. A large family is pooled under its own name."""
        return {name: self._marginal(columns) for name, columns in lines(self.space)}

    def _report(self) -> dict[str, Any]:
        report = self._of_the_runs() | self.outline.reported
        whole = self.over_time
        if whole:
            tables = {name: table for name, table in self.tables.items() if name not in report}
            report |= {"averages": self.averages, "queues": self.queues, "events": self.events}
            report |= tables if any(tables.values()) else {}
        if whole and (whole.percentiles or whole.within):
            report |= {"percentiles": whole.percentiles, "within": whole.within}
        if self.intervals:
            report["intervals"] = self.intervals
        if self.versus:
            report["versus"] = self.versus
        standing = {"precision": self.precision, "reached": self.reached, "doubts": self.doubts, "notes": self.notes}
        return report | dict(self.of_hits) | standing

    def _of_the_runs(self) -> dict[str, Any]:
        return {
            "n": len(self.states),
            "seed": self.seed,
            "method": self.method,
            "start": self.start,
            "time": self.time,
            "confidence": self.confidence,
            "estimates": self.estimates,
            "accumulated": self.accumulated,
            "probability": self.probability,
            "hitting_time": self.hitting_time,
            "returns": self.returns,
            "mean": self.mean,
            "law": self.marginals(),
            "mean_steps": self.steps.mean(),
        }

    def _marginal(self, columns: slice) -> Marginal[Estimate]:
        space = self.space
        values = space.valued(self.states[:, columns])
        if space.values is None:
            least = space.least[columns]
            greatest = space.greatest[columns]
            most = math.inf if UNBOUNDED in greatest else greatest.mean()
        else:
            least = space.values.min()
            greatest = most = space.values.max()
        if math.isnan(most):
            mean = Estimate.exact(math.nan)
            empty = full = math.nan
        else:
            low, high = (least.mean(), most) if self._box is None else self._box[:, columns].mean(axis=1)
            mean = mean_of(values.mean(axis=1), low, high, self.confidence)
            empty = float(np.mean(values == least))
            full = float(np.mean(values == greatest))
        seen, counts = np.unique(self.states[:, columns], return_counts=True)
        labels = tuple(space.labels[each - space.lowest] for each in seen) if space.labels else None
        return Marginal(
            mean=mean,
            empty=empty,
            full=full,
            estimates={"mean": mean},
            values=space.valued(seen),
            probabilities=counts / values.size,
            labels=labels,
        )


def mean_of(values: Floats, least: float, most: float, confidence: float) -> Estimate:
    """The mean of independent values from `least` to `most`. For a proportion the interval is Clopper and Pearson's."""
    if not np.isfinite(values).all():
        return Estimate(_infinite_mean(values), least, most)
    n = len(values)
    ones = int(np.count_nonzero(values))
    if 0 < ones < n and least >= 0 and most <= 1 and (values[values != 0] == 1).all():
        return clopper_pearson(ones, n, confidence)
    variance = values.var(ddof=1) if np.ptp(values) else 0
    return bounded_mean(values.mean(), variance, n, least, most, confidence)


def _infinite_mean(values: Floats) -> float:
    if (values >= 0).all():
        return math.inf
    if (values <= 0).all():
        return -math.inf
    return math.nan
