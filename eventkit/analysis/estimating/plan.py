"""Choosing how to estimate: the first estimator whose pilots succeed. No seed has a part in it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, get_args

import attrs

from eventkit.analysis.estimating.estimator import FullEstimator, full_estimator
from eventkit.analysis.estimating.plans import EstimationPlan, PassedOver, TooCostly
from eventkit.analysis.estimating.study import Study
from eventkit.ceilings.cutting import cut, marked
from eventkit.ceilings.refusals import SecondRegime
from eventkit.couplings.event_chain import origin
from eventkit.errors import CoalescenceError, InputError, listing, unknown
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.model.loading.source import registry_of
from eventkit.runtime.threads import interruptibly
from eventkit.spelling import spelt
from eventkit.statistics.policy import FEWEST
from eventkit.support.results import Guarantee, Guaranteed, is_weaker

AUTO = "auto"
"""The name that leaves the method to the pilots."""
_SPOKEN = {"length": "a length", "warmup": "a warm-up", "strategy": "a strategy", "cluster": "a cluster"}
"""The options that not every estimator takes, in words."""
_IMPLIED = {"timetable": "percentiles", "versus": "cluster"}
"""A timetable needs the stretches that percentiles do, and a comparison a cluster's numbered observations."""

Estimators = Mapping[str, FullEstimator]


def candidates(model: Any, method: Any, given: Collection[str], weakest: Guarantee) -> Estimators:
    """The estimators to try by name, the surest first. Raises `InputError` if they do not take the options `given`."""
    known = {name: full_estimator(kind()) for name, kind in registry_of(model).classes("method").items()}
    if not isinstance(method, str):
        chosen = {method.__class__.__name__.lower(): full_estimator(method)}
    elif method == AUTO:
        chosen = {name: each for name, each in known.items() if each.automatic}
    elif method in known:
        chosen = {method: known[method]}
    else:
        raise unknown("method", method, [AUTO, *known])
    called = AUTO if method == AUTO else next(iter(chosen))
    for option in given:
        chosen = {name: each for name, each in chosen.items() if _takes(each, option)}
        if not chosen or (called == AUTO and option == "warmup"):  # a warm-up means another thing to each
            raise _not_taken(option, called, known)
    strong = {name: each for name, each in chosen.items() if not is_weaker(each.guarantee, weakest)}
    if not strong:
        guarantee = next(iter(chosen.values())).guarantee
        raise InputError(f"the method {called} is {guarantee}, which is weaker than the guarantee {weakest}")
    return dict(sorted(strong.items(), key=lambda item: get_args(Guarantee).index(item[1].guarantee)))


def _takes(estimator: FullEstimator, option: str) -> bool:
    return _IMPLIED.get(option, option) in estimator.takes


def _not_taken(option: str, method: str, known: Estimators) -> InputError:
    takers = [name for name, each in known.items() if _takes(each, option)]
    if option in _IMPLIED:
        subject = "a timetable" if option == "timetable" else "a comparison"
        return InputError(f"{subject} is for the methods {listing([AUTO, *takers])}, not for {method}")
    if option == "percentiles":
        return InputError(f"percentiles and limits are for the methods {listing([AUTO, *takers])}, not for {method}")
    return InputError(f"{_SPOKEN[option]} is for the methods {listing(takers)}, not for {method}")


def plan(
    studies: Sequence[Study],
    estimators: Estimators,
    weakest: Guarantee,
    announce: Callable[[str], None],
    require_worth: Callable[[str, float], None] = lambda method, cost: None,
) -> EstimationPlan:
    """The first plan with a guarantee that is no weaker than `weakest`. Each estimator tries each of `studies` in turn.

    Those are of one model, on several back ends. `require_worth` raises `TooCostly` to pass over a method for its cost.
    """
    passed_over: list[PassedOver] = []
    trials = list(product(estimators.items(), studies))
    for place, ((name, estimator), study) in enumerate(trials, start=1):
        announce(estimator.stage if study.automatic else "running pilots")
        asked = attrs.evolve(study, has_fallback=place < len(trials), require_worth=partial(require_worth, name))
        try:
            found = interruptibly(partial(_planned, asked, name, estimator))
            if is_weaker(found.guarantee, weakest):
                raise CoalescenceError(f"it must cut {listing(found.ceilings or ())} at ceilings, so it is truncated")
        except TooCostly as costly:
            passed_over.append(
                PassedOver(name if study is studies[0] else f"{name} on {study.backend[0]}", str(costly))
            )
        except CoalescenceError as error:
            reason = spelt(error.cause.removeprefix(f"{origin(study.chain)}: "))
            if study is studies[0]:
                passed_over.append(PassedOver(name, reason))
            elif is_weaker(estimator.guarantee, "truncated"):  # or else only the first could have served
                passed_over.append(PassedOver(f"{name} on {study.backend[0]}", reason))
            if not asked.has_fallback:
                raise _refusal(study, error, passed_over, weakest) from None
        else:
            return attrs.evolve(found, passed_over=tuple(passed_over))
    raise AssertionError("there is always an estimator")


def _planned(study: Study, name: str, estimator: FullEstimator, halt: Halt) -> EstimationPlan:
    found = estimator.plan(attrs.evolve(study, halt=halt))
    if not isinstance(found, EstimationPlan):
        raise InputError(f"the method {name} must plan by `study.timing().plan()`, and not give {found!r}")
    study.require_worth(FEWEST * found.cost)
    rests_on = marked(Guaranteed(guarantee=estimator.guarantee), subject(study.chain, found))
    return attrs.evolve(
        found,
        method=name,
        observations=estimator.observations,
        guarantee=rests_on.guarantee,
        ceilings=rests_on.ceilings,
    )


def subject(chain: FullChain, plan: EstimationPlan) -> FullChain:
    """The chain that `plan` runs at first. Exact samples need it cut, if it has unbounded queues."""
    return cut(chain) if plan.start == "exact" else chain


def _refusal(study: Study, error: CoalescenceError, tried: list[PassedOver], weakest: Guarantee) -> CoalescenceError:
    if isinstance(error, SecondRegime):
        return error
    if weakest != "approximate":
        reasons = "; ".join(f"for {each.method}, {each.reason}" for each in tried)
        cause = f"no answer with the guarantee {weakest} can be had: {reasons}"
        return CoalescenceError(cause, advice="Ask for a weaker --guarantee")
    if study.automatic:
        return error
    return CoalescenceError(f"{error}. --method auto finds a method that serves the model")
