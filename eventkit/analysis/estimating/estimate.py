"""Estimates of stationary measures, with confidence intervals: the arguments are checked, then planned, then run."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs

from eventkit.analysis.decisions.designs import Designs, Versus
from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.estimator import Estimator
from eventkit.analysis.estimating.inquiry import Inquiry
from eventkit.analysis.estimating.run import OnStage
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.workers import Workers
from eventkit.couplings.event_chain import origin
from eventkit.errors import InputError, located, unknown
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import step_limit
from eventkit.kernel.stepper import Backend
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held_by_name
from eventkit.model.time_units import time_for
from eventkit.runtime.threads import cores
from eventkit.statistics.sequential import Goal, Progress
from eventkit.structure.measuring.measures import key_names
from eventkit.support.progress import listener, shows_progress, tell
from eventkit.support.results import Guarantee, checked_guarantee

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
    versus: Versus = (),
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
    versus
        Other designs to run on the same randomness: each a model, a file, or settings such as `{"agents": 12}`. The
        `precision` is then for their differences from `model`, as a share of its own values.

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
    length, warmup = time_for(model, "--length", length), time_for(model, "--warmup", warmup)
    _check_times(length, warmup)
    if controls not in ("auto", "off", True, False):
        raise unknown("setting of controls", controls, ("auto", "off"))
    with located(origin(model)):
        interval = time_for(model, "--every", every)
    inquiry = Inquiry(
        goal=attrs.evolve(Goal.of(precision, n, confidence), lenient=not only),
        seed=streams.resolve_seed(seed),
        workers=Workers(cores(jobs), cluster, listener(progress)),
        keys=Keys.of(model, key_names(only)),
        request=Request.of(percentiles, time_for(model, "--within", within)),
        method=method,
        weakest=checked_guarantee(guarantee),
        backend=backend,
        rewards=None if rewards is None else held_by_name(rewards),
        length=length,
        warmup=warmup,
        every=interval,
        strategy=strategy,
        max_steps=step_limit(max_steps),
        controls=controls in ("auto", True),
        on_stage=on_stage or (_tell_stage if progress is True else None),
    )
    if versus not in ((), [], None):
        from eventkit.analysis.estimating.one_plan import estimate_versus

        return estimate_versus(inquiry, Designs.of(model, versus))
    execution, weighing = inquiry.planned(model)
    with located(origin(model)):
        return weighing.marked(execution.run())


def _tell_stage(stage: str, so_far: Estimates | None) -> None:
    if so_far is not None:
        stage += f", n = {so_far.n:,}" + "".join(f", {name} = {each}" for name, each in so_far.estimates.items())
    tell(stage)


def _check_times(length: float | None, warmup: float | None) -> None:
    if length is not None and not 0 < length < math.inf:
        raise InputError(f"the length must be positive and finite, not {length:g}")
    if warmup is not None and not 0 <= warmup < math.inf:
        raise InputError(f"the warm-up must be finite and not negative, not {warmup:g}")
