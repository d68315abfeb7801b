"""Forward runs: trajectories, the law at a time, hitting times and accumulated rewards."""

import math
from collections import Counter
from collections.abc import Callable
from operator import truediv
from typing import Any, Literal, get_args

import attrs
import numpy as np

from eventkit.analysis.transient.conditions import condition, extremes, holds_at_first
from eventkit.analysis.transient.dead_ends import DeadEnds, dead_end_advice
from eventkit.analysis.transient.endings import ending_box
from eventkit.analysis.transient.horizon import Horizon
from eventkit.analysis.transient.simulation import Simulation, mean_of
from eventkit.analysis.transient.trajectories import CELLS, Blocks, Stops
from eventkit.ceilings.cutting import raises_limits
from eventkit.ceilings.limits import guarded
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, RunError, located, unknown, whole
from eventkit.forward.integrals import Integrals, Observable, SimulationMethod, Walks
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.runs import AUTO, BUILT_IN, find_backend, in_true_time
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import Exhausted, step_limit
from eventkit.kernel.stepper import Backend, FullStepper
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.intervals import Estimate
from eventkit.structure.outline import Outline
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.progress import listener, shows_progress

Start = Literal["initial", "stationary"]

STARTS = get_args(Start)
_USUAL_RUNS = 1000
_MOST_RUNS = 2**48
_POINTS = 100
"""The regular times at which means are taken."""
_WATCHED_QUEUES = 1000
"""The most queues in a compiled run for which looking at every state is cheap."""
_WATCHED_STEPS = 5000
"""The most steps in any other run for which it is."""
_ENDINGS_SEEN = 1000
"""The runs that are searched for a deadlock."""


@shows_progress
@raises_limits
def simulate(
    model: Model | Chain,
    n: int | None = None,
    *,
    time: float | None = None,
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
) -> Simulation:
    """Make independent runs forward in time. They need no stationary law, unless they start from it.

    Parameters
    ----------
    model
        A model or a chain, such as `load` returns.
    n
        How many runs: by default 1,000, or fewer if they are long.
    time
        When to stop, in steps if time is discrete. By default never with `until`, and else after several hundred
        occurrences of a typical event.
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
        Repeats the runs, whatever `jobs` is. By default one is drawn, and kept in the result.
    jobs
        Threads; by default, one a core.
    max_steps
        The most steps in one run, and in one exact sample. By default it depends on the cost of a step.
    progress
        True shows a line on standard error. A function is called with the runs done so far, and the number in all.

    Returns
    -------
    Simulation
        Where and when each run ended, the means of the rewards and, with `until`, the chance and time of a hit.

    Raises
    ------
    InputError
        If an argument is wrong, or a condition plainly holds in every state or in none.
    RunError
        If a run passes `max_steps`, since dropping it would bias the rest; or if no exact sample can be drawn.
    """
    chain = as_chain(model)
    seed = streams.resolve_seed(seed)
    keep = whole("keep", keep)
    max_steps = step_limit(max_steps)
    until, before = held(until, "until"), held(before, "before")
    _check(start, strategy, until, before, confidence)
    discrete = chain.rate is None or method == "discrete"
    if discrete or until is None or time not in (None, math.inf):
        chain.require_own_time()
    horizon = Horizon.of(chain, time, open_ended=until is not None, discrete=discrete)
    if accumulate is None:
        accumulate = _is_cheap_to_watch(chain, horizon, until) and _can_integrate(chain, method, backend)
    rewards = dict(chain.rewards) if accumulate else {}
    observables: list[Observable] = list(rewards.values())
    stops = None
    dead_ends = None
    if until is not None:
        observables, stops = _with_stops(chain, observables, until, before, start)
        if horizon.end == math.inf:
            dead_ends = DeadEnds.of(chain, [observables[stops.until], observables[stops.before]])
        if dead_ends:
            stops = attrs.evolve(stops, dead_end=len(observables))
            observables.append(dead_ends)
    backend_name, found = find_backend(chain, Integrals(observables, method), backend)
    built_in = backend_name == BUILT_IN
    if built_in and truncation(chain).limits:
        observables.append(guarded(chain, Reward("0", 0.0, chain.space)))
    observer = Integrals(observables, method)
    stepper = in_true_time(chain, observer, backend_name, found)
    compiled = isinstance(stepper, LoopStepper)
    n = _usual_count(chain, stepper, horizon) if n is None else whole("n", n, 1, _MOST_RUNS)
    runs = Blocks(
        chain=chain,
        stepper=stepper,
        observer=observer,
        compiled=compiled,
        max_steps=max_steps or stepper.max_steps,
        seed=seed,
        end=horizon.end,
        grid=np.zeros(0) if stops else _grid(chain, horizon, discrete),
        stops=stops,
        keep=min(keep, n),
        logs=compiled or bool(observables) or (built_in and horizon.steps <= _WATCHED_STEPS),
        sampler=Sampler.prepare(chain, seed, strategy, max_steps) if start == "stationary" else None,
    )
    with located(origin(chain)):
        try:
            walks, steps, means, trajectories = runs.make(n, horizon.steps, jobs, listener(progress, truediv))
        except Exhausted:
            error = f"a forward run did not end within {runs.max_steps:,} steps"
            if stops and horizon.end == math.inf:
                advice = dead_end_advice(chain, [observables[stops.until], observables[stops.before]])
                if advice:
                    raise RunError(f"{error}. {advice}") from None
            advice = "shorten --time" if horizon.end < math.inf else "set --time; `rare` is for what is seldom reached"
            raise RunError(f"{error}. Raise --max-steps, or {advice}") from None
        box = _box_at_the_end(runs, walks, before is not None)
        estimates = {
            name: mean_of(reward(walks.states), *extremes(reward, chain.space, box), confidence)
            for name, reward in chain.rewards.items()
        }
    if dead_ends:
        dead_ends.prolong(walks, list(rewards.values()))
    if start == "initial":  # a sampler warns by itself
        _warn_if_stuck(chain, walks, stops)
    totals = {name: walks.totals[:, place] for place, name in enumerate(rewards)}
    result = Simulation(
        space=chain.space,
        outline=Outline.of(chain),
        seed=seed,
        method=stepper.name if built_in else backend_name,
        start=start,
        time=horizon.end,
        confidence=confidence,
        states=chain.space.shifted(walks.states),
        times=walks.times,
        steps=steps,
        estimates=estimates,
        totals=totals,
        accumulated={name: _accumulated(chain, name, totals[name], horizon.end, confidence) for name in totals},
        trajectories=tuple(attrs.evolve(run, states=chain.space.shifted(run.states)) for run in trajectories),
        grid=runs.grid,
        means=chain.space.shifted(means),
        box=None if box is None else chain.space.shifted(box),
    )
    return _with_hits(result, walks, stops) if stops else result


def _check(start: str, strategy: Any, until: Formula | None, before: Formula | None, confidence: float) -> None:
    if start not in STARTS:
        raise unknown("start", start, STARTS)
    if start != "stationary" and strategy != "auto":
        raise InputError("a strategy draws exact samples, so it needs --start stationary")
    if before is not None and until is None:
        raise InputError("before needs until, the condition that may come first")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must be between 0 and 1, not {confidence!r}")


def _is_cheap_to_watch(chain: FullChain, horizon: Horizon, until: Formula | None) -> bool:
    if structure_of(chain).is_compiled:
        return len(chain.space) <= _WATCHED_QUEUES
    return until is not None or horizon.steps <= _WATCHED_STEPS  # a condition has every state looked at anyway


def _can_integrate(chain: FullChain, method: str, wanted: str | Backend) -> bool:
    _, backend = find_backend(chain, Integrals((), method), wanted)
    return backend.obstacle(chain, Integrals(list(chain.rewards.values()), method)) is None


def _with_stops(
    chain: FullChain, observables: list[Observable], until: Formula, before: Formula | None, start: str
) -> tuple[list[Observable], Stops]:
    """`observables` with the two conditions added, and the places that they have there."""
    hint = "; did you mean --time?"
    hit = condition(chain, "until", until, hint)
    miss = Reward("0", 0.0, chain.space) if before is None else condition(chain, "before", before, hint)
    returns = start == "initial" and holds_at_first(chain, hit)
    if returns and holds_at_first(chain, miss):
        raise InputError(f"{until!r} and {before!r} both hold in the initial state, so neither can come first")
    return [*observables, hit, miss], Stops(until=len(observables), before=len(observables) + 1, returns=returns)


def _usual_count(chain: FullChain, stepper: FullStepper, horizon: Horizon) -> int:
    """How many runs to make by default. An interval needs two."""
    in_time = costs.SIMULATION / stepper.cost / (horizon.steps + 1)
    in_memory = CELLS // len(chain.space)
    return max(2, int(min(_USUAL_RUNS, in_time, in_memory)))


def _grid(chain: FullChain, horizon: Horizon, discrete: bool) -> Floats:
    """Regular times from 0 to the end, a few steps apart at least."""
    points = max(1, min(_POINTS, CELLS // len(chain.space), int(horizon.steps) // 2))
    grid = np.linspace(0, horizon.end, points + 1)
    return np.unique(np.rint(grid)) if discrete else grid


def _box_at_the_end(runs: Blocks, walks: Walks, has_before: bool) -> Floats | None:
    """Where runs can end, if only conditions end them. It bounds the interval of a queue that was always the same."""
    stops = runs.stops
    if stops is None or runs.end < math.inf:
        return None
    places = [stops.until, stops.before] if has_before else [stops.until]
    if not walks.values[:, places].any(axis=1).all():
        return None
    alike = np.flatnonzero(np.ptp(walks.states, axis=0) == 0)
    conditions = [runs.observer.observables[place] for place in places]
    return ending_box(runs.chain, conditions, alike, entered=runs.sampler is None)


def _accumulated(chain: FullChain, name: str, totals: Floats, end: float, confidence: float) -> Estimate:
    """The mean of the `totals` of a reward, over runs that last until `end` at most."""
    low, high = extremes(chain.rewards[name], chain.space)
    least = low * end if low < 0 and end > 0 else 0
    most = high * end if high > 0 and end > 0 else 0
    return mean_of(totals, least, most, confidence)


def _with_hits(result: Simulation, walks: Walks, stops: Stops) -> Simulation:
    hits = walks.values[:, stops.until] != 0
    return attrs.evolve(
        result,
        hits=hits,
        probability=mean_of(hits.astype(float), 0, 1, result.confidence),
        hitting_time=mean_of(walks.times[hits], 0, result.time, result.confidence) if hits.any() else None,
        returns=stops.returns,
    )


def _warn_if_stuck(chain: FullChain, walks: Walks, stops: Stops | None) -> None:
    """Warn of an absorbing start, or of a deadlock where runs most often ended other than by meeting a condition."""
    structure = structure_of(chain)
    structure.warn_of_absorbing_start()
    rows = np.arange(len(walks.states))
    if stops:
        rows = rows[~walks.values[:, [stops.until, stops.before]].any(axis=1)]
    endings = Counter(state.tobytes() for state in walks.states[rows[:_ENDINGS_SEEN]])
    if endings:
        commonest, _ = endings.most_common(1)[0]
        structure.warn_of_deadlock(np.frombuffer(commonest, walks.states.dtype))
