"""Following customers until the percentiles and the shares that were asked for are precise enough."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from eventkit.analysis.estimating.replications import Experiment
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.estimating.verdict import drift
from eventkit.analysis.estimating.waiting.request import Request, Statistic
from eventkit.analysis.estimating.waiting.windows import Windows
from eventkit.analysis.workers import Replicator, Workers
from eventkit.errors import InputError, listing, unknown
from eventkit.forward.customers.follower import Follower
from eventkit.forward.customers.sojourns import Sojourns
from eventkit.forward.runs import BUILT_IN, find_backend, stepper_for
from eventkit.kernel.chain import FullChain
from eventkit.model.view import Path
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.policy import ENOUGH_OBSERVED_FIRINGS, FEWEST
from eventkit.statistics.sequential import Finding, Goal, Series, Standing, run_to_goal
from eventkit.statistics.tails import Counts, Tail, TimeLaw
from eventkit.structure.measuring.measures import keys_of
from eventkit.support import costs
from eventkit.support.doubts import Doubt

_RELAXATION_TIMES = 16
"""How many times the chain forgets its state in a window, unless that makes the least run too slow."""
_RUN_TO_OVERHEAD = 8
"""A window is lengthened until it takes this many times as long as its start and its moments."""
_LEAST_WINDOW = 2**15
"""Steps that are worth a call from Python."""
_UNBOUNDED_FACTOR = 8.0
"""How much longer a run is made while a percentile has no upper bound."""
_LISTED = 4


class _Wanted(NamedTuple):
    """A measure: where it stands, the pool and the kind of its time, and what is asked of that."""

    path: Path
    pool: tuple[int, ...]
    kind: int
    statistic: Statistic

    @property
    def keys(self) -> tuple[str, ...]:
        """The first is the one to show."""
        return (".".join(self.path[1:]),) if self.path[0] == "queues" else keys_of(self.path)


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
        if backend != BUILT_IN:
            raise InputError(f"only the back end {BUILT_IN} follows customers, for percentiles and limits")
        self._chain = chain
        self.request = request
        self.only = only
        self._singled = tuple(key.replace(key[key.rindex(".time_") :], ".time") for key in only if ".time_" in key)
        observer = Sojourns(self._singled)
        _, found = find_backend(chain, observer, backend)
        self._tracks = cast(Follower, stepper_for(chain, observer, found)).tracks
        chosen = self._chosen(list(self._every()))
        self._wanted = [each for each in chosen if each.pool]
        self._unvisited = {each.path: _of_nobody(each.statistic) for each in chosen if not each.pool}
        self._pools = list(dict.fromkeys(each.pool for each in self._wanted))

    def _every(self) -> Iterator[_Wanted]:
        for table, pool in self._tracks.pools.items():
            for statistic in self.request.statistics():
                for kind, name in reversed(list(enumerate(self._tracks.kinds))):
                    yield _Wanted((*table, f"{name}_{statistic.suffix}"), pool, kind, statistic)

    def _chosen(self, every: list[_Wanted]) -> list[_Wanted]:
        known: dict[str, _Wanted] = {}
        for each in every:
            for key in each.keys:
                known.setdefault(key, each)
        for key in self.only:
            if key not in known:
                raise unknown("measure", key, known)
        return list(dict.fromkeys(known[key] for key in self.only)) or every

    def run(
        self,
        experiment: Experiment,
        study: Study,
        goal: Goal,
        workers: Workers,
        show: Callable[[Callable[[], Times]], None],
    ) -> Times:
        """Follow customers from the starts of `experiment`. `show` is given a function for the times so far."""
        if not self._wanted:
            return Times(self._unvisited, {}, 0, 0, True if goal.precision else None, ())
        windows, relaxation_time, slowest = self._windows(experiment, study, goal)
        judge = _Judge(self._wanted, self._tracks.kinds, windows, goal, relaxation_time, slowest)

        def shortfalls(counts: Counts) -> list[float]:
            show(lambda: judge.times(counts))
            return judge.shortfalls(counts)

        with workers.series(cast(Replicator, windows)) as series:
            times = judge.times(run_to_goal(cast(Series[Counts], series), goal, shortfalls))
        return attrs.evolve(times, estimates={**times.estimates, **self._unvisited})

    def _windows(self, experiment: Experiment, study: Study, goal: Goal) -> tuple[Windows, float, "_Slowest | None"]:
        """The windows, the chain's relaxation time in steps, and the event that takes most steps to be seen enough."""
        plan = experiment.plan
        rate = self._chain.rate
        assert rate is not None
        relaxation_time = plan.relaxation_time * rate
        within = tuple(limit * rate for limit in self.request.within)
        patience = study.max_steps or int(costs.PATIENCE / costs.FOLLOWED_STEP)
        windows = Windows(self._chain, self._singled, experiment, self._pools, within, 0, patience, experiment.seed)
        if study.length is None:
            usual, most = (each / FEWEST / costs.FOLLOWED_STEP for each in (costs.LONGER_REPLICATIONS, costs.PATIENCE))
            affordable = max(usual, min(relaxation_time, most))
            wanted = max(_RELAXATION_TIMES * relaxation_time, _RUN_TO_OVERHEAD * windows.cost / costs.FOLLOWED_STEP)
            window = max(min(wanted, affordable), _LEAST_WINDOW)
            if goal.n is not None:  # many windows may each be short, if together they are as long as a few
                window = min(window, max(_RELAXATION_TIMES * relaxation_time, window * FEWEST / goal.n))
        else:
            window = study.length * rate
        bias_bound = plan.bias_bound
        slowest = None
        if bias_bound.classes:
            place = int(np.argmin(bias_bound.firings))
            with np.errstate(divide="ignore"):
                slowest = _Slowest(
                    bias_bound.classes[place].name,
                    ENOUGH_OBSERVED_FIRINGS * plan.stride * rate / bias_bound.firings[place],
                )
        return attrs.evolve(windows, window=window), relaxation_time, slowest


def _of_nobody(statistic: Statistic) -> Estimate:
    """Where no customer comes, every time is 0, and so within any limit."""
    _, percent, _ = statistic
    return Estimate.exact(1 if percent is None else 0)


class _Slowest(NamedTuple):
    name: str
    steps: float


@attrs.frozen(eq=False)
class _Judge:
    wanted: Sequence[_Wanted]
    kinds: tuple[str, ...]
    windows: Windows
    goal: Goal
    relaxation_time: float
    slowest: _Slowest | None

    def _laws(self, counts: Counts) -> dict[Any, TimeLaw]:
        """By pool and kind."""
        unit = 1 / (self.windows.chain.rate or 1)
        burst = min(self.relaxation_time / self.windows.window, 1)
        rows = {pool: place * len(self.kinds) for place, pool in enumerate(self.windows.pools)}
        needed = dict.fromkeys((each.pool, each.kind) for each in self.wanted)
        return {(pool, kind): counts.law(rows[pool] + kind, unit, burst, self.goal.confidence) for pool, kind in needed}

    def _estimates(self, laws: Mapping[Any, TimeLaw]) -> list[Estimate]:
        found = []
        for each in self.wanted:
            law = laws[each.pool, each.kind]
            _, percent, limit = each.statistic
            found.append(law.within(limit) if percent is None else law.percentile(percent))
        return found

    def _unseen(self, counts: Counts) -> float:
        """How many times this run would see the slowest event enough."""
        return self.slowest.steps / (counts.n * self.windows.window) if self.slowest else 0

    def _shortfall(self, estimate: Estimate) -> float:
        if estimate.high == math.inf:
            return _UNBOUNDED_FACTOR
        return self.goal.shortfall(estimate)

    def _standing(self, counts: Counts, found: Sequence[Estimate]) -> Standing:
        by_key = {each.keys[0]: estimate for each, estimate in zip(self.wanted, found, strict=True)}
        has_target = self.goal.precision is not None
        findings = drift(self.windows.chain.space, counts.moments.trend)
        if nobody := [key for key, estimate in by_key.items() if math.isnan(estimate.value)]:
            doubt = Doubt("no_customers", f"No customer was seen for {listing(nobody, _LISTED)}.")
            findings.append(Finding(doubt, math.inf if has_target else 0))
        if self.slowest and self._unseen(counts) > 1:
            message = (
                f"Too slow to have been seen {ENOUGH_OBSERVED_FIRINGS} times while customers were followed: "
                f"{self.slowest.name}. "
                "The intervals of percentiles and of shares within a limit do not allow for it."
            )
            findings.append(Finding(Doubt("slow_event_unseen", message), self._unseen(counts) if has_target else 0))
        needs = {key: self._shortfall(each) for key, each in by_key.items() if has_target and key not in nobody}
        return Standing(self.goal, needs, findings, "--only gives one measure all the time")

    def shortfalls(self, counts: Counts) -> list[float]:
        return self._standing(counts, self._estimates(self._laws(counts))).shortfalls

    def times(self, counts: Counts) -> Times:
        laws = self._laws(counts)
        found = self._estimates(laws)
        standing = self._standing(counts, found)
        tails = {}
        for each in self.wanted:
            table = each.keys[0].removesuffix(each.path[-1])
            tails[table + self.kinds[each.kind]] = laws[each.pool, each.kind].tail()
        guesses = self.windows.tracks.doubts(each.path[:-1] for each in self.wanted)
        estimates = {each.path: estimate for each, estimate in zip(self.wanted, found, strict=True)}
        return Times(estimates, tails, counts.n, counts.moments.steps, standing.reached, [*standing.doubts, *guesses])
