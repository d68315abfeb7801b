"""Carrying out a plan. The method never changes; only ceilings may be raised, with the same seed."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import attrs

from eventkit.analysis.estimating.controlled import controlled
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.estimator import FullEstimator
from eventkit.analysis.estimating.plan import plan, subject
from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Experiment
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.estimating.verdict import Judge, Verdict
from eventkit.analysis.workers import Replicator, Workers
from eventkit.ceilings.cutting import marked, raising
from eventkit.errors import listing
from eventkit.kernel.chain import FullChain
from eventkit.model.loading.findings import Findings
from eventkit.pilots.meeting import overdispersed_starts
from eventkit.pilots.pace import Pace
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Moments, ratios
from eventkit.statistics.sequential import Goal, Series, run_to_goal
from eventkit.statistics.summary import shown_means
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.structure.measuring.views import put
from eventkit.structure.outline import Outline
from eventkit.structure.truncation import truncation
from eventkit.support.doubts import Doubt
from eventkit.support.results import doubted

if TYPE_CHECKING:
    from eventkit.analysis.estimating.by_interval.over_time import Showing
    from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion, Periods
    from eventkit.analysis.estimating.waiting.study import Percentiles, Times

OnStage = Callable[[str, Estimates | None], None]

_SKEWED_GROWTH = 3
"""Where intervals allow for skewness, a short run overstates what is needed, so stages grow only by this factor."""
_MANY_WATCHED = 32
"""So it does with more measures than this, since the widest of their intervals owes much to chance."""


@attrs.frozen(eq=False)
class Execution:
    """A `plan` with its `estimator`, and all that the plan must not depend on.

    `percentiles` makes those that were asked for, on a chain. Under a timetable, `periodic` takes its place.
    """

    study: Study
    estimator: FullEstimator
    plan: EstimationPlan
    goal: Goal
    seed: int
    workers: Workers
    on_stage: OnStage | None
    percentiles: "Callable[[FullChain], Percentiles] | None"
    periodic: "PeriodicQuestion | None" = None
    findings: Findings = attrs.Factory(Findings)

    def run(self) -> Estimates:
        first = subject(self.study.chain, self.plan)

        def on(chain: FullChain) -> Estimates:
            return (self if chain is first else self._raised(chain))._on(chain)

        return raising(first, on)

    def _raised(self, chain: FullChain) -> "Execution":
        """The same method, planned for `chain` under higher ceilings."""
        study = attrs.evolve(self.study, chain=chain)
        found = plan([study], {self.plan.method: self.estimator}, "approximate", self._announce)
        raised = attrs.evolve(found, raised=True, passed_over=self.plan.passed_over)
        return attrs.evolve(self, study=study, plan=raised, findings=Findings())

    def _on(self, chain: FullChain) -> Estimates:
        experiment = self._experiment(chain)
        if self.periodic:
            return self._by_interval(interruptibly(partial(self.periodic.on, experiment, self.goal.n)))
        if self.percentiles is None:
            return self._controlled()._means(chain)
        percentiles = self.percentiles(chain)
        if self.study.only or not percentiles.only:
            return self._with_times(self._controlled()._means(chain), percentiles, experiment)
        if truncation(chain).limits:  # only the means watch those
            self._means(chain)
        return self._with_times(self._nothing(chain, percentiles), percentiles, experiment)

    def _controlled(self) -> "Execution":
        """The same with any controls from the generator. Only the means can use them."""
        pilot = partial(controlled, self.study, self.estimator, self.plan, self.goal)
        return attrs.evolve(self, plan=self.findings.get("controls", partial(interruptibly, pilot)))

    def _experiment(self, chain: FullChain) -> Experiment:
        plan = self.plan
        sampler = None
        starts = chain.initial[None]
        if plan.start == "exact":
            sampler = attrs.evolve(self.study.sampler_on(chain), seed=self.seed)
        elif plan.start != "initial" and not chain.counters:
            pace = Pace(chain, plan.options, plan.relaxation_time, plan.time_cost)
            starts = self.findings.get("starts", partial(interruptibly, partial(overdispersed_starts, pace)))
        measures = self.study.measures_on(chain).with_features(plan.features)
        return Experiment(self.estimator, plan, measures, self.seed, sampler, starts)

    def _announce(self, stage: str, so_far: Callable[[], Estimates] | None = None) -> None:
        if self.on_stage:
            self.on_stage(stage, so_far and attrs.evolve(so_far(), reached=False))

    def _means(self, chain: FullChain) -> Estimates:
        experiment = self._experiment(chain)
        measures = experiment.measures
        judge = Judge(
            measures.chain.space,
            measures.all,
            measures.watched,
            self.goal,
            self.plan.bias_bound,
            partial(ratios, burst=min(self.plan.relaxation_time / self.plan.length, 1) if measures.counted else 1),
            independent_stretches=not self.estimator.independent,
            causes=measures.causes if measures.counted or measures.features else None,
            length=self.plan.length,
        )
        stage = 1

        def show(moments: Moments) -> None:
            self._announce(f"stage {stage}", lambda: self._estimates(measures, moments, judge.verdict(moments)))

        def shortfalls(moments: Moments) -> list[float]:
            nonlocal stage
            stage += 1
            show(moments)
            return judge.shortfalls(moments)

        self._announce("stage 1")
        with self.estimator.series(experiment, self.goal, attrs.evolve(self.workers, glance=show)) as series:
            overstates = measures.counted or len(measures.watched) > _MANY_WATCHED
            goal = attrs.evolve(self.goal, growth=_SKEWED_GROWTH) if overstates else self.goal
            if self.plan.fitted and measures.features:
                fewest = math.ceil(self.plan.fitted.time / self.plan.length)
                goal = attrs.evolve(goal, fewest=fewest, together=experiment.together)
            moments = run_to_goal(series, goal, shortfalls)
        return self._estimates(measures, moments, judge.verdict(moments))

    def _by_interval(self, periods: "Periods") -> Estimates:
        over_time = periods.over_time
        measures = over_time.measures
        goal = attrs.evolve(self.goal, growth=_SKEWED_GROWTH, fewest=periods.free)
        stage = 1

        def result(seen: "Showing") -> Estimates:
            whole, *intervals = over_time.intervals(seen, goal)
            fields = ("estimates", "queues", "events", "tables", "outline", "percentiles", "within", "tails", "doubts")
            found = self._result(
                measures.chain,
                **{name: getattr(whole, name) for name in fields},
                mean={} if whole.outline.only else _means_of_columns(measures, seen.moments),
                n=seen.n,
                steps=seen.moments.steps,
                reached=over_time.reached(seen, goal),
            )
            return attrs.evolve(found, intervals=[attrs.evolve(each, guarantee=found.guarantee) for each in intervals])

        def shortfalls(seen: "Showing") -> list[float]:
            nonlocal stage
            stage += 1
            self._announce(f"stage {stage}", partial(result, seen))
            return over_time.shortfalls(seen, goal)

        self._announce("stage 1")
        with self.workers.series(cast(Replicator, periods)) as series:
            return result(run_to_goal(cast("Series[Showing]", series), goal, shortfalls))

    def _with_times(self, found: Estimates, percentiles: "Percentiles", experiment: Experiment) -> Estimates:
        def joined(times: "Times") -> Estimates:
            sections = {name: copy.deepcopy(getattr(found, name)) for name in ("queues", "tables")}
            for path, each in times.estimates.items():
                put(sections if path[0] == "queues" else sections["tables"], path, each)
            both = attrs.evolve(
                found,
                **sections,
                n=found.n or times.n,
                steps=found.steps + times.steps,
                reached=times.reached and found.reached is not False,
                percentiles=percentiles.request.percentiles,
                within=percentiles.request.within,
                tails=times.tails,
            )
            return doubted(both, *found.doubts, *times.doubts)

        def show(times: Callable[[], "Times"]) -> None:
            self._announce("following customers", lambda: joined(times()))

        self._announce("following customers")
        return joined(percentiles.run(experiment, self.study, self.goal, self.workers, show))

    def _nothing(self, chain: FullChain, percentiles: "Percentiles") -> Estimates:
        """A result with no measures yet."""
        empty: dict[str, Any] = {"estimates": {}, "queues": {}, "events": {}, "mean": {}}
        return self._result(chain, **empty, outline=Outline.of(chain, percentiles.only), n=0, steps=0, reached=None)

    def _estimates(self, measures: Measures, moments: Moments, verdict: Verdict) -> Estimates:
        return self._result(
            measures.chain,
            **measures.arranged(verdict.estimates),
            mean={} if self.study.only else _means_of_columns(measures, moments),
            n=moments.n,
            steps=moments.steps,
            reached=verdict.reached,
            doubts=[*_never_seen(measures, verdict.estimates), *verdict.doubts, *measures.doubts],
        )

    def _result(self, chain: FullChain, **findings: Any) -> Estimates:
        """`findings`, with how they were asked for and what they rest on."""
        own = Pace(chain, self.plan.options, 0, 0).stepper().doubts
        findings["doubts"] = [*findings.get("doubts", ()), *own]
        found = Estimates(
            **findings,
            method=self.plan.method,
            guarantee=self.estimator.guarantee,
            seed=self.seed,
            confidence=self.goal.confidence,
            precision=self.goal.precision,
            plan=self.plan,
        )
        return marked(found, chain)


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
