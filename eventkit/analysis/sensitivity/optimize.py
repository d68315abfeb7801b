"""Minimising a stationary cost over rate parameters, along its slopes.

Each round draws samples, minimises their stochastic counterpart where it can be trusted, and moves there.
A small model is solved at each point instead. Where no weights can stand for a parameter, rounds follow slopes.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from eventkit.analysis.optimum import Optimum
from eventkit.analysis.sensitivity.descent import Descent
from eventkit.analysis.sensitivity.exact_search import search_exactly
from eventkit.analysis.sensitivity.reweighted_cost import Problem, SearchOutcome
from eventkit.analysis.sensitivity.sampled_search import SampledSearch
from eventkit.analysis.sensitivity.variants import model_of_events, require_rates, value_of, with_rates
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, RunError, located, whole
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.sequential import Goal
from eventkit.structure.likeness import only_scaled
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt
from eventkit.support.figures import number
from eventkit.support.progress import tell

_FEWEST_SAMPLES = 100
_SMALL = 5000
"""The most states for which "auto" solves."""
_PROBED = (0, 1 / math.pi, 1)
"""Where each coordinate is probed: at its bounds, and between them where no formula is likely to be special."""


def along_slopes(
    model: Any,
    cost: Formula,
    vary: Mapping[str, tuple[float, float]],
    goal: Goal,
    method: str,
    rounds: int,
    seed: int,
    jobs: int | None,
    max_steps: int | None,
    progress: Callable[[int, Mapping[str, float]], None] | bool | None,
    on_stage: Callable[[str, Optimum | None], None] | None,
) -> Optimum:
    """The least stationary mean of `cost` over parameters that set rates, with the arguments of `optimize`."""
    n = goal.n and whole("n", goal.n, _FEWEST_SAMPLES)
    precision, confidence = goal.precision or 0, goal.confidence
    text = cost if isinstance(cost, str) else "cost"
    with located(origin(model)):
        model = model_of_events(model)
        with _only_rates():
            problem = Problem(model, held(cost, "cost"), _bounds(model, vary))
            point = _first_point(problem)
            probes = _probes(problem, point)
        if method == "auto":
            method = "exact" if n is None and _small(problem.at(point)) else "samples"

        def visit(ordinal: int, at: Floats) -> Model:
            tell(f"round {ordinal}")
            if on_stage:  # the point is the best so far, but its cost is yet to be found
                so_far = Optimum(
                    parameters=problem.parameters(at),
                    cost=Estimate(math.nan, -math.inf, math.inf),
                    gain=math.inf,
                    confirmed=False,
                    needed=None,
                    at_bounds=(),
                    rounds=(),
                    method=method,
                    seed=seed,
                    confidence=confidence,
                    precision=precision,
                    objective=text,
                    bounds=vary,
                )
                on_stage(f"round {ordinal}", so_far)
            if callable(progress):
                progress(ordinal, problem.parameters(at))
            return problem.at(at)

        if method == "exact":
            outcome = search_exactly(problem, point, rounds, visit)
        elif all(only_scaled(model, probe) for probe in probes):
            outcome = SampledSearch(problem, probes, goal, seed, jobs, max_steps).run(point, rounds, visit)
        else:
            outcome = Descent(problem, goal, seed, jobs, max_steps).run(point, rounds, visit)
    last = outcome.rounds[-1]
    allowed = precision * outcome.scale
    needed = None
    if last.n and 0 < allowed < outcome.gain < math.inf and len(outcome.rounds) < rounds:
        needed = int(float(f"{last.n * max(2, outcome.gain / allowed) ** 2:.1g}"))
    confirmed = outcome.gain <= allowed
    doubts = [] if confirmed else [_not_confirmed(outcome, precision, rounds, needed)]
    return Optimum(
        parameters=last.parameters,
        cost=last.cost,
        gain=outcome.gain,
        confirmed=confirmed,
        needed=needed,
        at_bounds=tuple(name for name, value in last.parameters.items() if value in problem.vary[name]),
        rounds=tuple(outcome.rounds),
        method=method,
        seed=seed,
        confidence=confidence,
        precision=precision,
        doubts=[*doubts, *outcome.doubts],
        objective=text,
        bounds=vary,
    )


@contextmanager
def _only_rates() -> Iterator[None]:
    """A context in which a parameter that is refused as no rate gets the way to search it."""
    try:
        yield
    except InputError as error:
        if "--sweep" not in error.args[0]:
            raise
        raise InputError(f"{error.args[0]}. To search its whole numbers, give their range, such as 1..80") from None


def _not_confirmed(outcome: SearchOutcome, precision: float, rounds: int, needed: int | None) -> Doubt:
    """The doubt about a search that ended with too much left to gain."""
    samples = outcome.rounds[-1].n
    source = f"{samples:,} fresh samples" if samples else "the exact slopes"
    amount = f"up to {number(outcome.gain, 2)}" if math.isfinite(outcome.gain) else "any amount"
    if len(outcome.rounds) == rounds:
        advice = "Allow more --rounds."
    elif not samples:
        advice = "The cost may have a corner here."
    else:
        more = f"it may take up to -n {needed}" if needed else "try a larger -n"
        advice = (
            f"Too noisy: {more}, or a coarser --precision. If `solve` takes the model, --method exact has no noise."
        )
    return Doubt(
        "not_confirmed",
        f"Not confirmed after round {len(outcome.rounds)}: by {source}, {amount} may be left to gain. "
        f"That is over {100 * precision:g}% of the cost. {advice}",
    )


def _bounds(model: Model, vary: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """`vary`, checked."""
    for name, (low, _) in vary.items():
        value = value_of(model, name)
        try:
            with_rates(model, {name: low})
        except InputError:
            if low > 0 or value <= 0:
                raise
            with_rates(model, {name: value * (1 - 1e-6)})
            raise InputError(f"the lower bound of {name!r} must be positive, not {low:g}: no rate may vanish") from None
    return dict(vary)


def _first_point(problem: Problem) -> Floats:
    """The point of the model's own parameters, or the nearest within the bounds."""
    problem.reward(problem.model)  # a faulty cost is reported before any work
    shares = [(value_of(problem.model, name) - low) / (high - low) for name, (low, high) in problem.vary.items()]
    return np.clip(shares, 0.0, 1.0)


def _probes(problem: Problem, point: Floats) -> list[Model]:
    """The model at points that tell apart the ways in which rates depend on the parameters."""
    probes = []
    for place, name in enumerate(problem.vary):
        along = [problem.at([*point[:place], share, *point[place + 1 :]]) for share in _PROBED]
        require_rates(along[0], name, along)
        probes += along
    return [*probes, problem.at(np.random.default_rng(0).random(len(point)))]


def _small(model: Model) -> bool:
    from eventkit.structure.reachable import reachable

    with suppress(RunError):
        reachable(as_chain(model), _SMALL)
        return True
    return False
