"""Adding control variates from the generator to a plan that has been chosen. Its method and its guarantee stand."""

import math
from functools import partial

import attrs

from eventkit.analysis.estimating.estimator import FullEstimator
from eventkit.analysis.estimating.plan import subject
from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.study import Study
from eventkit.kernel.coupling import Halt
from eventkit.pilots.generator import Sizes, fit_generator
from eventkit.pilots.pace import Pace, identity
from eventkit.statistics.sequential import Goal

_OBSERVATIONS = 256
_RUN_TO_START = 2
_ROUNDING = 1e-9


def controlled(study: Study, estimator: FullEstimator, plan: EstimationPlan, goal: Goal, halt: Halt) -> EstimationPlan:
    """`plan` with controls and a stride to suit them, if they would pay."""
    chain = subject(study.chain, plan)
    if not (study.controls and estimator.independent and plan.length and "length" in estimator.takes):
        return plan
    if chain.counters or chain.timetable or not chain.is_chain:
        return plan
    pace = Pace(chain, plan.options, plan.relaxation_time, plan.time_cost)
    sizes = Sizes(plan.length, plan.stride, plan.cost, plan.bias_bound)
    keeps_stride = bool(plan.bias_bound.classes) or study.length is not None or study.warmup is not None
    measures = study.measures_on(chain)
    key = fit_generator, identity(pace.backend), plan.method, plan.length, plan.stride, goal, keeps_stride
    fit = measures.cache.get(key, partial(fit_generator, pace, measures, sizes, goal, keeps_stride, halt))
    if fit is None:
        return plan
    warmup = math.ceil(plan.warmup / fit.stride - _ROUNDING) * fit.stride
    lags = plan.length / plan.warmup if plan.warmup else 0
    is_in_lags = lags >= 1 and abs(lags - round(lags)) < _ROUNDING  # as that of pairs must be
    length = plan.length
    if goal.precision and not keeps_stride:  # shorter ones, since few are now needed, but long beside their start
        least = max(_RUN_TO_START * plan.start_cost / plan.time_cost, plan.relaxation_time)
        length = min(length, max(fit.time / _OBSERVATIONS, least))
    length = max(1, round(length / plan.warmup)) * warmup if is_in_lags else math.ceil(length / fit.stride) * fit.stride
    return attrs.evolve(
        plan,
        warmup=warmup,
        length=length,
        stride=fit.stride,
        cost=plan.start_cost + length / fit.stride * pace.snapshot_cost(fit.measures, fit.stride),
        controls=fit.controls.names,
        bias_bound=plan.bias_bound.controlled(fit.measures, fit.controls, fit.stride),
        fitted=fit.controls,
        features=fit.measures.features,
    )
