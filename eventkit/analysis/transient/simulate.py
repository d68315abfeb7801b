"""Forward runs: trajectories, the law at a time, hitting times and accumulated rewards."""

from collections.abc import Callable, Mapping, Sequence
from operator import truediv
from typing import Any, get_args, overload

import attrs

from eventkit.analysis.decisions.designs import Designs, Versus
from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.forms import first_that_serves, forms_of
from eventkit.analysis.properties import Answered, Properties, answer_each, asked_alone
from eventkit.analysis.transient.call import SimulationCall
from eventkit.analysis.transient.call import Start as Start
from eventkit.analysis.transient.conditions import require_fitting
from eventkit.analysis.transient.of_properties import for_runs, value_of
from eventkit.analysis.transient.simulation import Simulation
from eventkit.analysis.workers import Workers
from eventkit.ceilings.cutting import raising
from eventkit.errors import InputError, unknown, whole
from eventkit.forward.integrals import SimulationMethod
from eventkit.forward.runs import AUTO
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import step_limit
from eventkit.kernel.stepper import Backend
from eventkit.model.model import Model
from eventkit.model.properties import Property, Written
from eventkit.model.reward_functions import Formula, held, held_by_name
from eventkit.model.time_units import time_for
from eventkit.statistics.sequential import Goal
from eventkit.structure.measuring.added_rewards import with_rewards
from eventkit.structure.measuring.measures import key_names
from eventkit.support.progress import listener, shows_progress

STARTS = get_args(Start)
_MOST_RUNS = 2**48


@overload
def simulate(model: Model | Chain, n: int | None = ..., *, properties: Written, **options: Any) -> Properties: ...


@overload
def simulate(
    model: Model | Chain,
    n: int | None = ...,
    *,
    time: float | str | None = ...,
    until: Formula | None = ...,
    before: Formula | None = ...,
    start: Start = ...,
    strategy: Any = ...,
    method: SimulationMethod = ...,
    backend: str | Backend = ...,
    accumulate: bool | None = ...,
    keep: int = ...,
    confidence: float = ...,
    seed: int | None = ...,
    jobs: int | None = ...,
    max_steps: int | None = ...,
    progress: Callable[[int, int], None] | bool | None = ...,
    precision: float | None = ...,
    only: Sequence[str] = ...,
    rewards: Mapping[str, Formula] | None = ...,
    percentiles: float | Sequence[float] = ...,
    within: float | str | Sequence[float | str] = ...,
    every: float | str | None = ...,
    cluster: Any = ...,
    versus: Versus = ...,
) -> Simulation: ...


@shows_progress  # type: ignore[misc]  # the `options` of properties are some of these
def simulate(
    model: Model | Chain,
    n: int | None = None,
    *,
    time: float | str | None = None,
    until: Formula | None = None,
    before: Formula | None = None,
    start: Start = "initial",
    strategy: Any = "auto",
    method: SimulationMethod = "auto",
    backend: str | Backend = AUTO,
    accumulate: bool | None = None,
    keep: int = 1,
    confidence: float = 0.95,
    seed: int | None = None,
    jobs: int | None = None,
    max_steps: int | None = None,
    progress: Callable[[int, int], None] | bool | None = None,
    precision: float | None = None,
    only: Sequence[str] = (),
    rewards: Mapping[str, Formula] | None = None,
    percentiles: float | Sequence[float] = (),
    within: float | str | Sequence[float | str] = (),
    every: float | str | None = None,
    cluster: Any = None,
    properties: Written | None = None,
    constants: Mapping[str, Any] | None = None,
    versus: Versus = (),
) -> Simulation | Properties:
    """Make independent runs forward in time. They need no stationary law, unless they start from it.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns.
    n
        How many runs: by default 1,000, or fewer if they are long. With a `precision`, the most.
    time
        When to stop, in steps if time is discrete. By default never with `until`, and else after several hundred
        occurrences of a typical event. If it is given without `until`, so is every measure of `estimate` up to then.
        With a `time_unit`, any time may be text such as "8h" or "08:30".
    until, before
        Conditions, each an expression, a function of the state, the name of a reward or of a state, or "empty". A run
        ends when either holds, and is a hit if `until` does. One that starts where `before` holds must first leave
        there, and so must one from an initial state where `until` holds.
    start, strategy
        "initial", or "stationary" for an exact sample, which is drawn by `strategy`.
    method
        "jumps" skips the events that can do nothing, and "uniformisation" draws them all; their law is the same.
        "discrete" runs the chain of steps. "auto" is one of these that the model allows, by its cost.
    backend
        The back end that makes the runs, or its name. By default, the first that can. Only "chain" takes a `method`.
    accumulate
        Whether to integrate the rewards over time. By default, unless that would be slow or the back end cannot.
    keep
        How many runs give their trajectories.
    confidence
        The chance that an interval holds the true value.
    seed
        Repeats the runs, whatever `jobs` and `cluster` are. By default one is drawn, and kept in the result.
    jobs
        Threads; by default, one a core.
    max_steps
        The most steps in one run, and in one exact sample. By default it depends on the cost of a step.
    progress
        True shows a line on standard error. A function is called with the runs done so far, and the number planned.
    precision
        The relative half-width to go on to. It applies to `only`; or else to any percentiles, and to the chance and the
        time of a hit, or the rewards, or the mean lengths.
    only, rewards
        As for `estimate`. With `until`, the keys are rewards, "probability", "hitting_time" and its percentiles.
    percentiles, within
        Of the times of the customers who come before `time`, each followed to its end; or with `until`, of a hit.
    every
        The length of the `intervals` of time, for each of which the measures are given too. Under a timetable, they are
        by default its rows; and `time` is by default one period.
    cluster
        A Dask scheduler's address or client, to make the runs in place of threads.
    properties, constants
        As for `solve`, but none of the long run. Each gets runs of its own, to which any `precision` applies.
    versus
        Other designs to run on the same randomness, as for `estimate`.

    Returns
    -------
    Simulation
        Where and when each run ended, the means of the rewards and, with `until`, the chance and time of a hit.
        With `properties`, the result is `Properties`.

    Raises
    ------
    InputError
        If an argument is wrong, or a condition plainly holds in every state or in none.
    RunError
        If a run passes `max_steps`, since dropping it would bias the rest; or if no exact sample can be drawn.
    """
    others: dict[str, Any] = {"--time": time, "--until": until, "--before": before, "--every": every, "--only": only}
    others |= {
        "--reward": rewards,
        "--percentile": percentiles,
        "--within": within,
        "--versus": versus,
        "--start": start != "initial" or None,
    }
    asked = asked_alone(model, properties, constants, others)
    until, before = held(until, "until"), held(before, "before")
    interval = time_for(model, "--every", every)
    _check(start, strategy, until, before, interval)
    goal = Goal.of(precision, 2, confidence)
    call = SimulationCall(
        goal=attrs.evolve(goal, n=None if n is None else whole("n", n, 1, _MOST_RUNS), lenient=not only),
        time=time_for(model, "--time", time),
        until=until,
        before=before,
        start=start,
        strategy=strategy,
        method=method,
        accumulate=accumulate,
        keep=whole("keep", keep),
        seed=streams.resolve_seed(seed),
        max_steps=step_limit(max_steps),
        keys=Keys.of(model, key_names(only)),
        rewards=None if rewards is None else held_by_name(rewards),
        request=Request.of(percentiles, time_for(model, "--within", within)),
        every=interval,
    )
    needs_chain = start == "stationary" or method != "auto"
    report = listener(progress, truediv)
    if versus not in ((), [], None):
        from eventkit.analysis.transient.in_step import simulate_versus

        return simulate_versus(call, Designs.of(model, versus), backend, needs_chain, Workers(jobs, cluster), report)
    first, backend = first_that_serves(forms_of(model, backend, needs_chain), follows=until is None)

    def run(call: SimulationCall) -> Simulation:
        return raising(first, lambda chain: call.run(with_rewards(chain, call.rewards), backend, jobs, cluster, report))

    def answer(each: Property) -> Answered:
        runs = run(call.for_property(each))
        return Answered(value_of(each, runs), doubts=runs.doubts)

    if not asked:
        return run(call)
    return answer_each([*map(for_runs, asked)], answer, model_name=first.name, seed=call.seed, confidence=confidence)


def _check(start: str, strategy: Any, until: Formula | None, before: Formula | None, every: float | None) -> None:
    if start not in STARTS:
        raise unknown("start", start, STARTS)
    if start != "stationary" and strategy != "auto":
        raise InputError("a strategy draws exact samples, so it needs --start stationary")
    require_fitting(until, before, every)
