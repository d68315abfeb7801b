"""Following customers until the percentiles and the shares that were asked for are precise enough."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.analysis.estimating.replications import Experiment
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.estimating.verdict import drift, seldom_seen
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.estimating.waiting.timed import Followed, TimedMeasures, needs_of_times
from eventkit.analysis.estimating.waiting.windows import OwnWindows, Windows
from eventkit.forward.customers.move_log import cost_of_following
from eventkit.forward.customers.timesheet import Layout
from eventkit.kernel.chain import FullChain
from eventkit.model.view import Path
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.policy import ENOUGH_OBSERVED_FIRINGS, FEWEST
from eventkit.statistics.sequential import Finding, Goal, Standing
from eventkit.statistics.tails import Counts, Tail, TimeLaw
from eventkit.support import costs, time_bins
from eventkit.support.doubts import Doubt

_RELAXATION_TIMES = 16
"""How many times the chain forgets its state in a window, unless that makes the least run too slow."""
_RUN_TO_OVERHEAD = 8
"""A window is lengthened until it takes this many times as long as its start and its moments."""
_LEAST_WINDOW = 2**15
"""Steps that are worth a call from Python."""


@attrs.frozen(eq=False)
class Times:
    """`estimates` by path, and `tails` by the key of their mean, from `n` windows. The rest is as in `Estimates`."""

    estimates: Mapping[Path, Estimate]
    tails: Mapping[str, Tail]
    n: int
    steps: int
    reached: bool | None
    doubts: Sequence[Doubt]


class Percentiles:
    """The measures that `request` asks of `chain`, or of that the measures whose keys are `only`."""

    def __init__(self, chain: FullChain, request: Request, only: tuple[str, ...], backend: str) -> None:
        self._chain = chain
        self.request = request
        self.only = only
        self._timed = TimedMeasures(Followed.of(chain, backend, only), request, only)

    def windows(self, experiment: Experiment, study: Study, goal: Goal) -> Windows | None:
        """The observations that follow customers from the starts of `experiment`; None if no customer can come."""
        if not self._timed.wanted:
            return None
        make = self._own_windows if self._chain.counters else self._windows
        return make(experiment, study, goal)

    def shortfalls(self, windows: Windows, counts: Counts, goal: Goal) -> list[float]:
        return _Judge(self._timed, windows, goal).shortfalls(counts)

    def times(self, windows: Windows | None, counts: Counts | None, goal: Goal) -> Times:
        if windows is None or counts is None:
            return Times(self._timed.unvisited, {}, 0, 0, True if goal.precision else None, ())
        return _Judge(self._timed, windows, goal).times(counts)

    def _layout(self, experiment: Experiment, unit: float, has_atoms: bool) -> Layout:
        pools = list(dict.fromkeys(each.pool for each in self._timed.wanted))
        kinds = len(self._timed.followed.kinds)
        return Layout(pools, kinds, self.request.within, unit, has_atoms=has_atoms, grouped=experiment.grouped)

    def _windows(self, experiment: Experiment, study: Study, goal: Goal) -> Windows:
        """The windows on a chain, whose lengths are worked out in steps."""
        rate = self._chain.rate or 1
        step_cost = cost_of_following(self._chain)
        patience = study.max_steps or int(costs.PATIENCE / step_cost)
        layout = self._layout(experiment, 1 / rate, has_atoms=self._chain.rate is None)
        windows = Windows(self._chain, self._timed.followed.observer, experiment, layout, study.length or 0, patience)
        if study.length is not None:
            return windows
        relaxation_time = experiment.plan.relaxation_time * rate
        usual, most = (each / FEWEST / step_cost for each in (costs.LONGER_REPLICATIONS, costs.PATIENCE))
        affordable = max(usual, min(relaxation_time, most))
        wanted = max(_RELAXATION_TIMES * relaxation_time, _RUN_TO_OVERHEAD * windows.overhead / step_cost)
        steps = max(min(wanted, affordable), _LEAST_WINDOW)
        if goal.n is not None:  # many windows may each be short, if together they are as long as a few
            steps = min(steps, max(_RELAXATION_TIMES * relaxation_time, steps * FEWEST / goal.n))
        return attrs.evolve(windows, length=steps / rate)

    def _own_windows(self, experiment: Experiment, study: Study, goal: Goal) -> Windows:
        """The plan's own replications, each several times as long if that pays for its moments."""
        plan = experiment.plan
        patience = study.max_steps or experiment.pace.stepper().max_steps
        layout = self._layout(experiment, time_bins.unit_below(plan.relaxation_time), has_atoms=True)
        wanted = min(_RUN_TO_OVERHEAD * layout.cells * costs.TAIL_CELL, costs.LONGER_REPLICATIONS / FEWEST)
        times = 1 if study.length else math.ceil(wanted / (plan.length * plan.time_cost))
        observer = self._timed.followed.observer.of(layout.pools)
        return OwnWindows(self._chain, observer, experiment, layout, times * plan.length, patience)


class _Slowest(NamedTuple):
    """A slow event of a chain, and the `time` in which it is seen enough."""

    name: str
    time: float


@attrs.frozen(eq=False)
class _Judge:
    timed: TimedMeasures
    windows: Windows
    goal: Goal

    def _laws(self, counts: Counts) -> list[TimeLaw]:
        experiment = self.windows.experiment
        burst = min(experiment.plan.relaxation_time / self.windows.length, 1) * experiment.measures.is_random
        return self.timed.laws(counts, self.windows.layout, burst, self.goal.confidence)

    def _slowest(self) -> _Slowest | None:
        plan = self.windows.experiment.plan
        bias_bound = plan.bias_bound
        if not bias_bound.classes:
            return None
        place = int(np.argmin(bias_bound.firings))
        with np.errstate(divide="ignore"):
            time = ENOUGH_OBSERVED_FIRINGS * plan.stride / bias_bound.firings[place]
        return _Slowest(bias_bound.classes[place].name, time)

    def _unseen(self, counts: Counts) -> list[Finding]:
        """The findings about slow events and causes that this run has not seen enough."""
        slowest = self._slowest()
        factor = slowest.time / (counts.n * self.windows.length) if slowest else 0
        if slowest is None or factor <= 1:
            seen = zip(self.windows.experiment.measures.causes, counts.moments.totals[1:], strict=True)
            return seldom_seen(dict(seen), self.goal)
        message = (
            f"Too slow to have been seen {ENOUGH_OBSERVED_FIRINGS} times while customers were followed: "
            f"{slowest.name}. The intervals of percentiles and of shares within a limit do not allow for it."
        )
        return [Finding(Doubt("slow_event_unseen", message), factor if self.goal.precision else 0)]

    def _standing(self, counts: Counts, found: Mapping[Path, Estimate]) -> Standing:
        needs, nobody = needs_of_times({each.keys[0]: found[each.path] for each in self.timed.wanted}, self.goal)
        findings = [*drift(self.windows.chain.space, counts.moments.trend), *nobody, *self._unseen(counts)]
        return Standing(self.goal, needs, findings, "--only gives one measure all the time")

    def shortfalls(self, counts: Counts) -> list[float]:
        return self._standing(counts, self.timed.estimates(self._laws(counts))).shortfalls

    def times(self, counts: Counts) -> Times:
        laws = self._laws(counts)
        found = self.timed.estimates(laws)
        standing = self._standing(counts, found)
        doubts = [*standing.doubts, *self.timed.followed.doubts(each.path[:-1] for each in self.timed.wanted)]
        return Times(found, self.timed.tails(laws), counts.n, counts.moments.steps, standing.reached, doubts)
