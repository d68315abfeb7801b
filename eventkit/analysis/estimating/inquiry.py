"""The arguments of `estimate`, checked, and the plan that they give for a model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from eventkit.analysis.estimating.by_interval.keys import Keys, edges_of
from eventkit.analysis.estimating.plan import AUTO, Estimators, candidates, plan
from eventkit.analysis.estimating.plans import PassedOver
from eventkit.analysis.estimating.run import Execution, OnStage
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.estimating.waiting.request import Request, timed_keys
from eventkit.analysis.estimating.weighing import Weighing
from eventkit.analysis.forms import Forms, ModelForm, forms_of, times_its_customers
from eventkit.analysis.workers import Workers
from eventkit.ceilings.cutting import with_steps
from eventkit.couplings.event_chain import origin
from eventkit.errors import CoalescenceError, InputError, located
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import BUILT_IN, find_backend
from eventkit.kernel.chain import FullChain
from eventkit.kernel.stepper import Backend
from eventkit.model.loading.findings import findings_of
from eventkit.model.timetables.refusing import require_repeat
from eventkit.statistics.sequential import Goal
from eventkit.support.results import Guarantee, is_weaker

if TYPE_CHECKING:
    from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion
    from eventkit.analysis.estimating.waiting.study import Percentiles


class _Prepared(NamedTuple):
    study: Study
    percentiles: "Callable[[FullChain], Percentiles] | None"


@attrs.frozen(eq=False, kw_only=True)
class Inquiry:
    """What `estimate` is asked, in the words of its arguments.

    Attributes
    ----------
    weakest, strongest
        The guarantees between which `auto` chooses.
    is_paired
        Whether its answers are to be held against those of other designs.
    """

    goal: Goal
    seed: int
    workers: Workers
    keys: Keys
    request: Request
    method: Any = AUTO
    weakest: Guarantee = "approximate"
    strongest: Guarantee = "exact"
    backend: str | Backend = AUTO
    rewards: Mapping[str, Any] | None = None
    length: float | None = None
    warmup: float | None = None
    every: float | None = None
    strategy: Any = AUTO
    max_steps: int | None = None
    controls: bool = True
    on_stage: OnStage | None = None
    is_paired: bool = False

    def planned(self, model: Any) -> tuple[Execution, Weighing]:
        """Run the pilots. It gives the plan that is ready to run, and how that was weighed against others."""
        with located(origin(model)):
            periodic = self._periodic(model)
        estimators = self._estimators(model, periodic is not None)
        forms = self._forms(model, estimators)
        with located(origin(model)):
            by_backend, passed_over = self._on_each(forms, periodic is not None)
            studies = [each.study for each in by_backend.values()]
            is_weighed = self.goal.precision is not None and not (self.request or periodic)
            weighing = Weighing(studies[0], estimators, self.goal if is_weighed else None)
            findings = findings_of(model)
            pilots = partial(plan, studies, estimators, self.weakest, self.announce, weighing.require_worth)
            chosen, weighing.given_up = findings.get("plan", lambda: (pilots(), weighing.given_up))
            chosen = attrs.evolve(chosen, passed_over=(*passed_over, *chosen.passed_over))
            study, following = by_backend[chosen.backend]
            study.adopt(chosen)
        asked = self.goal, self.seed, self.workers, self.on_stage, following, periodic, findings, self.is_paired
        return Execution(study, estimators[chosen.method], chosen, *asked), weighing

    def announce(self, stage: str) -> None:
        if self.on_stage:
            self.on_stage(stage, None)

    def _estimators(self, model: Any, is_periodic: bool) -> Estimators:
        given = {
            "length": self.length is not None,
            "warmup": self.warmup is not None,
            "strategy": self.strategy != AUTO,
            "cluster": self.workers.cluster is not None,
            "percentiles": bool(self.request),
            "timetable": is_periodic,
            "versus": self.is_paired,
        }
        found = candidates(model, self.method, [option for option in given if given[option]], self.weakest)
        return {name: each for name, each in found.items() if not is_weaker(self.strongest, each.guarantee)} or found

    def _forms(self, model: Any, estimators: Estimators) -> Forms:
        needs_samples = not any(is_weaker(each.guarantee, "truncated") for each in estimators.values())
        forms = forms_of(model, self.backend, needs_samples or self.method == "regeneration", self.goal.precision)
        return forms.paired() if self.is_paired else forms

    def _periodic(self, model: Any) -> "PeriodicQuestion | None":
        """The question about the intervals of the period, if the model has a timetable."""
        timetable = getattr(model, "timetable", None)
        if timetable is None:
            if self.every is not None or self.keys.moments:
                asked = "--every" if self.every is not None else "a time in --only"
                raise InputError(
                    f"{asked} needs a timetable, as a steady state is the same at all times; see `simulate`"
                )
            return None
        from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion

        require_repeat(model)
        edges = edges_of(model, timetable.repeat, self.every)
        self.keys.spans(edges)
        return PeriodicQuestion(edges, self.keys, self.request, self.max_steps)

    def _on_each(self, forms: Forms, is_periodic: bool) -> tuple[dict[str, _Prepared], list[PassedOver]]:
        """The question on each back end, by name. A chain that turns out not to serve is passed over for the others."""
        first, *others = forms.order
        why_no_chain = forms.why_no_chain
        found = []
        try:
            if others and (reason := _why_not_by_interval(first, self.request)):
                why_no_chain = reason
            else:
                found.append(self._on(first, is_periodic))
        except (InputError, CoalescenceError) as error:
            if not others:
                raise
            why_no_chain = str(error).removeprefix(f"{origin(first.model)}: ")
        found += [self._on(form, is_periodic) for form in others]
        passed_over = [PassedOver(f"the back end {BUILT_IN}", why_no_chain)] if why_no_chain else []
        return {each.study.backend[0]: each for each in found}, passed_over

    def _on(self, form: ModelForm, is_periodic: bool) -> _Prepared:
        chain = form.chain
        timed = timed_keys(self.keys.names, chain.rewards, self.request)
        stepped = with_steps(chain, partial(self.announce, "seeking ceilings"))
        study = Study(
            chain=stepped,
            rewards=self.rewards,
            only=[key for key in self.keys.names if key not in timed],
            backend=find_backend(stepped, Snapshots(), form.backend),
            length=self.length,
            warmup=self.warmup,
            strategy=self.strategy,
            max_steps=self.max_steps,
            controls=self.controls,
            goal=None if self.request or is_periodic or self.is_paired else self.goal,
            automatic=self.method == AUTO and self.strategy == AUTO,
        )
        return _Prepared(study, _percentiles(self.request, timed, study) if self.request and not is_periodic else None)


def _why_not_by_interval(chain: ModelForm, request: Request) -> str | None:
    """Why a chain that has a timetable is left to a back end that follows its customers as it runs, if it is."""
    if chain.backend != BUILT_IN or getattr(chain.model, "timetable", None) is None:
        return None
    if request:
        return "under a timetable it takes several times as long over the law of a time"
    return None if times_its_customers(chain.chain) else "it cannot give all the times of each interval's customers"


def _percentiles(request: Request, only: Sequence[str], study: Study) -> Callable[[FullChain], "Percentiles"]:
    """The maker of the percentiles on a chain. A request that cannot be met is refused now, before any pilot."""
    from eventkit.analysis.estimating.waiting.study import Percentiles

    name, _ = study.backend
    make = partial(Percentiles, request=request, only=tuple(only), backend=name)
    make(study.chain)
    return make
