"""Estimates of stationary measures, with confidence intervals: the arguments are checked, then planned, then run."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import attrs

from eventkit.analysis.estimating.by_interval.keys import Keys, edges_of
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.estimator import Estimator
from eventkit.analysis.estimating.plan import AUTO, candidates, plan
from eventkit.analysis.estimating.plans import PassedOver
from eventkit.analysis.estimating.run import Execution, OnStage
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.estimating.waiting.request import Request, timed_keys
from eventkit.analysis.estimating.weighing import Weighing
from eventkit.analysis.forms import Forms, ModelForm, forms_of, times_its_customers
from eventkit.analysis.workers import Workers
from eventkit.ceilings.cutting import with_steps
from eventkit.couplings.event_chain import origin
from eventkit.errors import CoalescenceError, InputError, located, unknown
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import BUILT_IN, find_backend
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import step_limit
from eventkit.kernel.stepper import Backend
from eventkit.model.loading.findings import findings_of
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held_by_name
from eventkit.model.time_units import time_for
from eventkit.model.timetables.refusing import require_repeat
from eventkit.runtime.threads import cores
from eventkit.statistics.sequential import Goal, Progress
from eventkit.structure.measuring.measures import key_names
from eventkit.support.progress import listener, shows_progress, tell
from eventkit.support.results import Guarantee, checked_guarantee, is_weaker

if TYPE_CHECKING:
    from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion
    from eventkit.analysis.estimating.waiting.study import Percentiles

MethodName = Literal["auto", "forward", "samples", "pairs", "batch", "regeneration", "warmup"]
"""The names of the built-in methods, for editors and type checkers."""


@shows_progress
def estimate(
    model: Model | Chain,
    n: int | None = None,
    *,
    precision: float | None = None,
    confidence: float = 0.95,
    method: MethodName | str | Estimator = "auto",
    only: Sequence[str] = (),
    rewards: Mapping[str, Formula] | None = None,
    percentiles: float | Sequence[float] = (),
    within: float | str | Sequence[float | str] = (),
    length: float | str | None = None,
    warmup: float | str | None = None,
    seed: int | None = None,
    strategy: Any = "auto",
    jobs: int | None = None,
    cluster: Any = None,
    max_steps: int | None = None,
    progress: Progress | bool = None,
    on_stage: OnStage | None = None,
    guarantee: Guarantee | None = None,
    backend: str | Backend = "auto",
    every: float | str | None = None,
    controls: bool | Literal["auto", "off"] = "auto",
) -> Estimates:
    """Estimate the rewards of `model`, and the measures of its queues and events.

    Parameters
    ----------
    model
        A model, or any other chain.
    n, precision
        Stop at `n` observations, or at this relative half-width, whichever comes first; by default at 0.01. It
        applies to `only`, or else to the rewards, or else to the mean lengths.
    confidence
        The chance that each interval holds its true value.
    method
        "forward" averages independent runs that start from exact samples, and "samples" takes the samples alone.
        "pairs" removes the bias of each run by a second that meets it. "batch", "regeneration" and "warmup" are
        approximate. "auto" takes "forward" if exact samples are cheap, else "pairs", and else a warm-up that is
        checked from overdispersed starts. It also takes that if it reaches the precision over ten times sooner.
        A plugin's estimator is given by its name, or as an object.
    only
        Rewards, or measures such as "front.time" or "node[3].mean", to report in place of all. Under a timetable,
        "desk.wait@10:00" is that measure in the interval that holds the time.
    rewards
        Expressions or functions of the state, by name, to report beside the model's own rewards.
    percentiles, within
        Percentiles of the customers' times, such as 99; and limits, for the shares of customers who keep within
        them. The `precision` applies to these too. With a `time_unit`, any time may be text such as "20s".
    length, warmup
        The time of the model that a replication or a batch covers, and that is discarded first. By default
        a pilot chooses them.
    seed
        Repeats a result, whatever `jobs` and `cluster` are. By default a fresh one.
    strategy
        How exact samples are drawn, as for `sample`.
    jobs, cluster
        The number of threads, by default one for each core; or a Dask scheduler's address or client.
    max_steps
        The most steps for one exact sample, one cycle, or one run of a pilot.
    progress
        True shows a line on standard error. A function is called with the share done of the work planned so far.
    on_stage
        Called as the work goes on, with what is being done and the estimates so far, or None while there are none.
        Their `reached` is False.
    guarantee
        The weakest that will do: "exact", "truncated", "unbiased" or "approximate". With one of the first two, exact
        samples are drawn even if they are costly.
    backend
        What runs the model forward, by name or as an object. A network has "chain" and "customers". By default it
        is the one with the stronger guarantee, unless that would cost over ten times as much.
    every
        Under a timetable, the length of the `intervals` of the period. By default they are its rows.
    controls
        "auto" takes control variates where they would pay, which keeps the guarantee. "off" or False takes none.

    Returns
    -------
    Estimates
        The estimates. See its `reached` and `doubts` for what fell short, and its `plan` for how it was made.

    Raises
    ------
    InputError
        If an argument is wrong, or is not for this method.
    CoalescenceError
        If the method needs exact samples or pairs that meet, and they cannot be had; or if no method has the
        `guarantee`.
    RunError
        If a queue grows without bound, the model has several regimes, or the method cannot serve this model.
    """
    goal = attrs.evolve(Goal.of(precision, n, confidence), lenient=not only)
    seed = streams.resolve_seed(seed)
    weakest = checked_guarantee(guarantee)
    length, warmup = time_for(model, "--length", length), time_for(model, "--warmup", warmup)
    _check_times(length, warmup)
    if controls not in ("auto", "off", True, False):
        raise unknown("setting of controls", controls, ("auto", "off"))
    workers = Workers(cores(jobs), cluster, listener(progress))
    request = Request.of(percentiles, time_for(model, "--within", within))
    asked = Keys.of(model, key_names(only))
    keys = asked.names
    with located(origin(model)):
        periodic = _periodic(model, asked, time_for(model, "--every", every), request, step_limit(max_steps))
    given = {
        "length": length is not None,
        "warmup": warmup is not None,
        "strategy": strategy != "auto",
        "cluster": cluster is not None,
        "percentiles": bool(request),
        "timetable": periodic is not None,
    }
    estimators = candidates(model, method, [option for option in given if given[option]], weakest)
    on_stage = on_stage or (_tell_stage if progress is True else None)

    def announce(stage: str) -> None:
        if on_stage:
            on_stage(stage, None)

    def prepared(form: ModelForm) -> _Prepared:
        chain = form.chain
        timed = timed_keys(keys, chain.rewards, request)
        stepped = with_steps(chain, partial(announce, "seeking ceilings"))
        study = Study(
            chain=stepped,
            rewards=None if rewards is None else held_by_name(rewards),
            only=[key for key in keys if key not in timed],
            backend=find_backend(stepped, Snapshots(), form.backend),
            length=length,
            warmup=warmup,
            strategy=strategy,
            max_steps=step_limit(max_steps),
            controls=controls in ("auto", True),
            automatic=method == AUTO and strategy == "auto",
        )
        return _Prepared(study, _percentiles(request, timed, study) if request and not periodic else None)

    needs_samples = not any(is_weaker(each.guarantee, "truncated") for each in estimators.values())
    forms = forms_of(model, backend, needs_samples or method == "regeneration", goal.precision)
    with located(origin(model)):
        by_backend, passed_over = _prepare(forms, request, prepared)
        studies = [each.study for each in by_backend.values()]
        is_weighed = goal.precision is not None and not (request or periodic)
        weighing = Weighing(studies[0], estimators, goal if is_weighed else None)
        findings = findings_of(model)
        chosen, weighing.given_up = findings.get(
            "plan", lambda: (plan(studies, estimators, weakest, announce, weighing.require_worth), weighing.given_up)
        )
        chosen = attrs.evolve(chosen, passed_over=(*passed_over, *chosen.passed_over))
        study, following = by_backend[chosen.backend]
        estimator = estimators[chosen.method]
        study.adopt(chosen)
        execution = Execution(study, estimator, chosen, goal, seed, workers, on_stage, following, periodic, findings)
        return weighing.marked(execution.run())


def _periodic(model: Any, keys: Keys, every: Any, request: Request, max_steps: int | None) -> "PeriodicQuestion | None":
    """The question about the intervals of the period, if the model has a timetable."""
    timetable = getattr(model, "timetable", None)
    if timetable is None:
        if every is not None or keys.moments:
            asked = "--every" if every is not None else "a time in --only"
            raise InputError(f"{asked} needs a timetable, as a steady state is the same at all times; see `simulate`")
        return None
    from eventkit.analysis.estimating.by_interval.periodic import PeriodicQuestion

    require_repeat(model)
    edges = edges_of(model, timetable.repeat, every)
    keys.spans(edges)
    return PeriodicQuestion(edges, keys, request, max_steps)


class _Prepared(NamedTuple):
    study: Study
    percentiles: "Callable[[FullChain], Percentiles] | None"


def _prepare(
    forms: Forms, request: Request, prepared: Callable[[ModelForm], _Prepared]
) -> tuple[dict[str, _Prepared], list[PassedOver]]:
    """The question on each back end, by name. A chain that turns out not to serve is passed over for the others."""
    first, *others = forms.order
    why_no_chain = forms.why_no_chain
    found = []
    try:
        if others and (reason := _why_not_by_interval(first, request)):
            why_no_chain = reason
        else:
            found.append(prepared(first))
    except (InputError, CoalescenceError) as error:
        if not others:
            raise
        why_no_chain = str(error).removeprefix(f"{origin(first.model)}: ")
    found += map(prepared, others)
    passed_over = [PassedOver(f"the back end {BUILT_IN}", why_no_chain)] if why_no_chain else []
    return {each.study.backend[0]: each for each in found}, passed_over


def _why_not_by_interval(chain: ModelForm, request: Request) -> str | None:
    """Why a chain that has a timetable is left to a back end that follows its customers as it runs, if it is."""
    if chain.backend != BUILT_IN or getattr(chain.model, "timetable", None) is None:
        return None
    if request:
        return "under a timetable it takes several times as long over the law of a time"
    return None if times_its_customers(chain.chain) else "it cannot give all the times of each interval's customers"


def _percentiles(request: Request, only: tuple[str, ...], study: Study) -> Callable[[FullChain], "Percentiles"]:
    """The maker of the percentiles on a chain. A request that cannot be met is refused now, before any pilot."""
    from eventkit.analysis.estimating.waiting.study import Percentiles

    name, _ = study.backend
    make = partial(Percentiles, request=request, only=only, backend=name)
    make(study.chain)
    return make


def _tell_stage(stage: str, so_far: Estimates | None) -> None:
    if so_far is not None:
        stage += f", n = {so_far.n:,}" + "".join(f", {name} = {each}" for name, each in so_far.estimates.items())
    tell(stage)


def _check_times(length: float | None, warmup: float | None) -> None:
    if length is not None and not 0 < length < math.inf:
        raise InputError(f"the length must be positive and finite, not {length:g}")
    if warmup is not None and not 0 <= warmup < math.inf:
        raise InputError(f"the warm-up must be finite and not negative, not {warmup:g}")
