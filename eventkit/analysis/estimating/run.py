"""Carrying out a plan. The method never changes; only ceilings may be raised, with the same seed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.estimating.controlled import controlled
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.estimator import FullEstimator
from eventkit.analysis.estimating.parts import MeansPart, PeriodsPart, TimesPart
from eventkit.analysis.estimating.plan import plan, subject
from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Experiment
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.workers import Workers
from eventkit.ceilings.cutting import marked, raising
from eventkit.kernel.chain import FullChain
from eventkit.model.loading.findings import Findings
from eventkit.pilots.meeting import starts_of_runs
from eventkit.pilots.pace import Pace
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.sequential import Goal, run_to_goal
from eventkit.structure.outline import Outline
from eventkit.structure.truncation import truncation

if TYPE_CHECKING:
    from eventkit.analysis.decisions.trials import TrialPart
    from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion
    from eventkit.analysis.estimating.waiting.study import Percentiles

OnStage = Callable[[str, Estimates | None], None]


@attrs.frozen(eq=False)
class Execution:
    """A `plan` with its `estimator`, and all that the plan must not depend on.

    `percentiles` makes those that were asked for, on a chain. Under a timetable, `periodic` takes its place. Its
    estimates are `grouped` if they are to be combined with others.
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
    grouped: bool = False

    @property
    def chain(self) -> FullChain:
        """The chain that it runs, unless ceilings have to be raised."""
        return subject(self.study.chain, self.plan)

    def run(self) -> Estimates:
        def on(chain: FullChain) -> Estimates:
            found = None
            for part in self.parts(chain):
                found = self._carried_out(part, found)
            assert found is not None
            return found

        return raising(self.chain, on)

    def parts(self, chain: FullChain) -> Iterator["TrialPart"]:
        """The series of observations to make in turn, on its own chain or on that under higher ceilings."""
        return (self if chain is self.chain else self._raised(chain))._parts(chain)

    def _raised(self, chain: FullChain) -> "Execution":
        """The same method, planned for `chain` under higher ceilings."""
        study = attrs.evolve(self.study, chain=chain)
        found = plan([study], {self.plan.method: self.estimator}, "approximate", self._announce)
        raised = attrs.evolve(found, raised=True, passed_over=self.plan.passed_over)
        return attrs.evolve(self, study=study, plan=raised, findings=Findings())

    def _parts(self, chain: FullChain) -> Iterator["TrialPart"]:
        experiment = self._experiment(chain)
        report = partial(self._result, chain)
        if self.periodic:
            yield PeriodsPart(interruptibly(partial(self.periodic.on, experiment, self.goal.n)), report)
            return
        percentiles = self.percentiles(chain) if self.percentiles else None
        if percentiles is None or self.study.only or not percentiles.only:
            with_controls = self._controlled()
            yield MeansPart(with_controls._experiment(chain), partial(with_controls._result, chain))
        elif truncation(chain).limits:
            yield MeansPart(experiment, report, shown=False)
        if percentiles:
            windows = percentiles.windows(experiment, self.study, self.goal)
            yield TimesPart(windows, report, percentiles, Outline.of(chain, percentiles.only))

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
            find = partial(starts_of_runs, pace, plan.start == "paired")
            starts = self.findings.get("starts", partial(interruptibly, find))
        measures = self.study.measures_on(chain).with_features(plan.features)
        return Experiment(self.estimator, plan, measures, self.seed, sampler, starts, self.grouped)

    def _announce(self, stage: str, so_far: Callable[[], Estimates | None] = lambda: None) -> None:
        if self.on_stage:
            found = so_far()
            self.on_stage(stage, found and attrs.evolve(found, reached=False))

    def _carried_out(self, part: "TrialPart", earlier: Estimates | None) -> Estimates | None:
        """The result of `part` at the goal, with that of the `earlier` parts."""
        if part.replicator is None:
            return part.result(None, self.goal, earlier)
        stage = 1

        def name() -> str:
            return "following customers" if isinstance(part, TimesPart) else f"stage {stage}"

        def show(seen: Any) -> None:
            self._announce(name(), partial(part.result, seen, self.goal, earlier))

        def shortfalls(seen: Any) -> list[float]:
            nonlocal stage
            stage += 1
            show(seen)
            return part.shortfalls(seen, self.goal)

        self._announce(name())
        if isinstance(part, MeansPart):
            opened = self.estimator.series(part.replicator, self.goal, attrs.evolve(self.workers, glance=show))
        else:
            opened = self.workers.series(part.replicator)
        with opened as series:
            return part.result(run_to_goal(series, part.staged(self.goal), shortfalls), self.goal, earlier)

    def _result(self, chain: FullChain, goal: Goal, **findings: Any) -> Estimates:
        """`findings`, with how they were asked for and what they rest on."""
        own = Pace(chain, self.plan.options, 0, 0).stepper().doubts
        findings["doubts"] = [*findings.get("doubts", ()), *own]
        found = Estimates(
            **findings,
            method=self.plan.method,
            guarantee=self.estimator.guarantee,
            seed=self.seed,
            confidence=goal.confidence,
            precision=goal.precision,
            plan=self.plan,
        )
        return marked(found, chain)
