"""One plan for several designs, so that their runs cover the same stretches of the same randomness.

Observations are paired by number, so differences would be right under any plans. One plan makes them tight.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from eventkit.analysis.decisions.aligned import aligned
from eventkit.analysis.decisions.designs import Designs
from eventkit.analysis.decisions.trials import DesignTrial
from eventkit.analysis.decisions.versus import Lockstep
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.inquiry import Inquiry
from eventkit.analysis.estimating.plan import plan
from eventkit.analysis.estimating.plans import EstimationPlan, PassedOver
from eventkit.analysis.estimating.run import Execution
from eventkit.couplings.event_chain import origin
from eventkit.errors import located
from eventkit.support.results import is_weaker


class RunTimes(NamedTuple):
    """The times of a plan that designs must share."""

    warmup: float
    length: float
    stride: float

    @classmethod
    def serving(cls, plans: Sequence[EstimationPlan]) -> "RunTimes":
        """The times that are safe for each of `plans`."""
        warmups, lengths, strides = zip(*((each.warmup, each.length, each.stride) for each in plans), strict=True)
        return cls(max(warmups), max(lengths), min(strides))


def own_plan(inquiry: Inquiry, model: Any) -> Execution:
    """The plan that `model` would have by itself, before any controls are fitted."""
    execution, _ = attrs.evolve(inquiry, controls=False, is_paired=True).planned(model)
    return execution


def trial_of(inquiry: Inquiry, own: Execution, times: RunTimes) -> DesignTrial:
    """The trial of a design whose `own` plan is made again with these `times`."""
    study = attrs.evolve(own.study, controls=inquiry.controls)
    if "length" in own.estimator.takes:
        warmup = times.warmup if "warmup" in own.estimator.takes else None
        study = attrs.evolve(study, length=times.length, warmup=warmup, stride=times.stride)
    with located(origin(study.chain)):
        found = plan([study], {own.plan.method: own.estimator}, "approximate", inquiry.announce)
        found = attrs.evolve(found, passed_over=own.plan.passed_over)
        execution = attrs.evolve(own, study=study, plan=found, seed=inquiry.seed, goal=inquiry.goal)
        return DesignTrial(execution.chain, execution.parts, inquiry.workers)


def estimate_versus(inquiry: Inquiry, designs: Designs) -> Estimates:
    """The estimates of the first of `designs`, with those of the others under `versus`."""
    stage = 0

    def show(so_far: Any) -> None:
        nonlocal stage
        stage += 1
        if inquiry.on_stage:
            inquiry.on_stage(f"stage {stage + 1}", attrs.evolve(so_far(), reached=False))

    with inquiry.workers.connected() as workers:
        inquiry = attrs.evolve(inquiry, workers=workers)
        own = _by_one_method(inquiry, designs)
        times = RunTimes.serving([each.plan for each in own])
        trials = [trial_of(inquiry, each, times) for each in own]
        inquiry.announce("stage 1")
        found: Estimates = Lockstep(designs, trials, inquiry.goal, workers, show).run()
        return found


def _by_one_method(inquiry: Inquiry, designs: Designs) -> list[Execution]:
    """Each design's own plan, by the strongest method that serves them all."""
    models = aligned(designs.models)
    found: dict[int, Execution] = {}
    reasons: list[PassedOver] = []
    while len(found) < len(models):
        place = next(place for place in range(len(models)) if place not in found)
        name = designs.names[place]
        with located(f"with {name}" if place else ""):
            own = own_plan(inquiry, models[place])
        if is_weaker(own.estimator.guarantee, inquiry.strongest):
            inquiry = attrs.evolve(inquiry, strongest=own.estimator.guarantee)
            if place:
                reasons += [PassedOver(each.method, f"with {name}, {each.reason}") for each in own.plan.passed_over]
            found.clear()
        found[place] = own
    first, *others = (found[place] for place in range(len(models)))
    named = {each.method for each in first.plan.passed_over}
    passed_over = (*first.plan.passed_over, *(each for each in reasons if each.method not in named))
    return [attrs.evolve(first, plan=attrs.evolve(first.plan, passed_over=passed_over)), *others]
