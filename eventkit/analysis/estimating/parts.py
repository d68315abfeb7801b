"""The parts of an estimate, each a series of observations: of the means, of customers' times, or of whole periods."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.replications import Experiment
from eventkit.analysis.estimating.verdict import Judge
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Moments, ratios
from eventkit.statistics.sequential import Goal
from eventkit.statistics.summary import shown_means
from eventkit.statistics.tails import Counts
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.structure.measuring.views import put
from eventkit.structure.outline import Outline
from eventkit.support.doubts import Doubt
from eventkit.support.results import doubted

if TYPE_CHECKING:
    from eventkit.analysis.estimating.by_interval.over_time import Showing
    from eventkit.analysis.estimating.by_interval.periodic import Periods
    from eventkit.analysis.estimating.waiting.study import Percentiles
    from eventkit.analysis.estimating.waiting.windows import Windows

Reporter = Callable[..., Estimates]
"""Makes a result of the goal and of some findings, by name."""

_SKEWED_GROWTH = 3
"""Where intervals allow for skewness, a short run overstates what is needed, so stages grow only by this factor."""
_MANY_WATCHED = 32
"""So it does with more measures than this, since the widest of their intervals owes much to chance."""


@attrs.frozen(eq=False)
class MeansPart:
    """The rewards and the measures. Unless they are `shown`, they only watch the limits of the model's encoding."""

    replicator: Experiment
    report: Reporter
    shown: bool = True

    def staged(self, goal: Goal) -> Goal:
        plan, measures = self.replicator.plan, self.replicator.measures
        if measures.counted or len(measures.watched) > _MANY_WATCHED:
            goal = attrs.evolve(goal, growth=_SKEWED_GROWTH)
        if plan.fitted and measures.features:
            fewest = math.ceil(plan.fitted.time / plan.length)
            goal = attrs.evolve(goal, fewest=fewest, together=self.replicator.together)
        return goal

    def shortfalls(self, seen: Moments, goal: Goal) -> list[float]:
        return self._judge(goal).shortfalls(seen)

    def result(self, seen: Moments, goal: Goal, earlier: None) -> Estimates | None:
        measures = self.replicator.measures
        verdict = self._judge(goal).verdict(seen)
        found = self.report(
            goal,
            **measures.arranged(verdict.estimates),
            mean={} if measures.only else _means_of_columns(measures, seen),
            n=seen.n,
            steps=seen.steps,
            reached=verdict.reached,
            doubts=[*_never_seen(measures, verdict.estimates), *verdict.doubts, *measures.doubts],
        )
        return found if self.shown else None

    def _judge(self, goal: Goal) -> Judge:
        plan, measures = self.replicator.plan, self.replicator.measures
        return Judge(
            measures.chain.space,
            measures.all,
            measures.watched,
            goal,
            plan.bias_bound,
            partial(ratios, burst=min(plan.relaxation_time / plan.length, 1) if measures.counted else 1),
            independent_stretches=not self.replicator.estimator.independent,
            causes=measures.causes if measures.counted or measures.features else None,
            length=plan.length,
        )


@attrs.frozen(eq=False)
class TimesPart:
    """The `percentiles` and the shares within a limit. By themselves they have this `outline`."""

    replicator: "Windows | None"
    report: Reporter
    percentiles: "Percentiles"
    outline: Outline

    def staged(self, goal: Goal) -> Goal:
        return goal

    def shortfalls(self, seen: Counts, goal: Goal) -> list[float]:
        return self.percentiles.shortfalls(self.replicator, seen, goal) if self.replicator else []

    def result(self, seen: Counts | None, goal: Goal, earlier: Estimates | None) -> Estimates:
        empty: dict[str, Any] = {"estimates": {}, "queues": {}, "events": {}, "mean": {}}
        found = earlier or self.report(goal, **empty, outline=self.outline, n=0, steps=0, reached=None)
        times = self.percentiles.times(self.replicator, seen, goal)
        sections = {name: copy.deepcopy(getattr(found, name)) for name in ("queues", "tables")}
        for path, each in times.estimates.items():
            put(sections if path[0] == "queues" else sections["tables"], path, each)
        both = attrs.evolve(
            found,
            **sections,
            n=found.n or times.n,
            steps=found.steps + times.steps,
            reached=times.reached and found.reached is not False,
            percentiles=self.percentiles.request.percentiles,
            within=self.percentiles.request.within,
            tails=times.tails,
        )
        return doubted(both, *found.doubts, *times.doubts)


@attrs.frozen(eq=False)
class PeriodsPart:
    """All the measures under a timetable, over the period and over each of its intervals."""

    replicator: "Periods"
    report: Reporter

    def staged(self, goal: Goal) -> Goal:
        return attrs.evolve(goal, growth=_SKEWED_GROWTH, fewest=self.replicator.free)

    def shortfalls(self, seen: "Showing", goal: Goal) -> list[float]:
        return self.replicator.over_time.shortfalls(seen, goal)

    def result(self, seen: "Showing", goal: Goal, earlier: None) -> Estimates:
        over_time = self.replicator.over_time
        whole, *intervals = over_time.intervals(seen, goal)
        fields = ("estimates", "queues", "events", "tables", "outline", "percentiles", "within", "tails", "doubts")
        found = self.report(
            goal,
            **{name: getattr(whole, name) for name in fields},
            mean={} if whole.outline.only else _means_of_columns(over_time.measures, seen.moments),
            n=seen.n,
            steps=seen.moments.steps,
            reached=over_time.reached(seen, goal),
        )
        return attrs.evolve(found, intervals=[attrs.evolve(each, guarantee=found.guarantee) for each in intervals])


def _means_of_columns(measures: Measures, moments: Moments) -> dict[str, float]:
    return shown_means(measures.chain.space, moments.totals[measures.rows.columns] / moments.totals[ONE_ROW])


def _never_seen(measures: Measures, found: Sequence[Estimate]) -> Iterator[Doubt]:
    """A doubt about the rewards and losses that were zero in every observation."""
    keys = [
        measure.key
        for measure, each in zip(measures.all, found, strict=True)
        if each.value == 0 == each.low < each.high and measure.name in ("", "loss")
    ]
    if keys:
        reward = keys[0] if keys[0] in measures.chain.rewards else "NAME"
        remedy = f"measure it with `eventkit rare MODEL --reward {reward} --level EXPR`"
        yield Doubt(
            "never_seen",
            f"Never seen, so the interval is only an upper bound: {listing(keys, 4)}. If it can happen at all, "
            f"{remedy if measures.chain.is_chain else 'a larger -n may show it'}.",
        )
