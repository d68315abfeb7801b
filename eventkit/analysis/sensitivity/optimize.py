"""Minimising a stationary cost over rate parameters.

Each round draws samples, minimises their stochastic counterpart where it can be trusted, and moves there.
A small model is solved at each point instead. Where no weights can stand for a parameter, rounds follow slopes.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Literal, get_args

import attrs
import numpy as np

from eventkit.analysis.sensitivity.descent import Descent
from eventkit.analysis.sensitivity.exact_search import search_exactly
from eventkit.analysis.sensitivity.reweighted_cost import Problem, SearchOutcome, SearchRound
from eventkit.analysis.sensitivity.sampled_search import SampledSearch
from eventkit.analysis.sensitivity.variants import model_of_events, require_rates, value_of, with_rates
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, RunError, located, unknown, whole
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.sequential import Goal
from eventkit.structure.likeness import only_scaled
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt, distinct
from eventkit.support.figures import number
from eventkit.support.progress import shows_progress, tell
from eventkit.support.results import Result

SearchMethod = Literal["auto", "samples", "exact"]

_METHODS = get_args(SearchMethod)
_SMALL = 5000
"""The most states for which "auto" solves."""
_PROBED = (0, 1 / math.pi, 1)
"""Where each coordinate is probed: at its bounds, and between them where no formula is likely to be special."""


@attrs.frozen
class Optimum(Result):
    """A local minimum. Its `cost` is from samples that had no part in finding it, or else bounded as by `solve`.

    Attributes
    ----------
    gain
        An upper confidence bound on what could still be gained.
    confirmed
        Whether `gain` is within the precision.
    needed
        If noise prevented that, a generous guess at the `n` that would do.
    at_bounds
        The parameters that are at a bound.
    doubts, notes
        Why it is not confirmed, and what the last round saw too little of: with codes, and in words alone.
    """

    parameters: Mapping[str, float]
    cost: Estimate
    gain: float
    confirmed: bool
    needed: int | None
    at_bounds: tuple[str, ...]
    rounds: tuple[SearchRound, ...] = attrs.field(repr=False)
    method: str
    seed: int
    confidence: float
    precision: float
    doubts: list[Doubt] = attrs.field(factory=list, converter=distinct, kw_only=True)
    notes: tuple[str, ...] = attrs.Factory(lambda self: tuple(each.message for each in self.doubts), takes_self=True)


@shows_progress
def optimize(
    model: Model | Chain,
    cost: Formula,
    vary: Mapping[str, tuple[float, float]],
    n: int | None = None,
    *,
    precision: float = 0.01,
    method: SearchMethod = "auto",
    rounds: int = 100,
    confidence: float = 0.95,
    seed: int | None = None,
    jobs: int | None = None,
    max_steps: int | None = None,
    progress: Callable[[int, Mapping[str, float]], None] | bool | None = None,
) -> Optimum:
    """Minimise the stationary mean of `cost` over parameters that set rates, starting from their values in `model`.

    Parameters
    ----------
    model
        A model of events.
    cost
        An expression of queues, rewards and parameters, or a function of the state that reads them by name.
    vary
        The least and the greatest value of each parameter to vary.
    n
        Samples in each of the last rounds; those before take fewer. By default the search chooses, and it ends
        after about half a minute's worth in all.
    precision
        The share of the cost's mean size that may be left to gain at a `confirmed` optimum.
    method
        "samples", or "exact", which solves the model at each point. "auto" is exact for a small model and no `n`.
    rounds
        The most rounds. If they run out, or noise hides the slope, the last point is given, not `confirmed`.
    confidence
        That of the cost's interval, and of the bound on the gain.
    seed, jobs, max_steps
        As for `estimate`.
    progress
        True shows a line on standard error. A function is called with the number of a round and the
        parameters, before work at that point.

    Returns
    -------
    Optimum
        The last point, and whether it is `confirmed`.

    Raises
    ------
    InputError
        If an argument is wrong, or a parameter sets anything but rates and rewards.
    RunError
        If the model can be neither sampled nor solved, as the method needs.
    """
    require_unchanging(model, "`optimize`", "--sweep")
    goal = Goal.of(precision, None if n is None else whole("n", n, 100), confidence)
    seed = streams.resolve_seed(seed)
    rounds = whole("rounds", rounds, 1, 2**15)
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if method == "exact" and n:
        raise InputError("the exact method draws no samples, so it takes no n")
    if not isinstance(cost, str) and not callable(cost):
        raise InputError(f"the cost must be an expression in a string, or a function, not {cost!r}")
    with located(origin(model)):
        model = model_of_events(model)
        problem = Problem(model, held(cost, "cost"), _bounds(model, vary))
        point = _first_point(problem)
        probes = _probes(problem, point)
        if method == "auto":
            method = "exact" if n is None and _small(problem.at(point)) else "samples"

        def visit(ordinal: int, at: Floats) -> Model:
            tell(f"round {ordinal}")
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
    )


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
    try:
        bounds = {name: (float(low), float(high)) for name, (low, high) in vary.items()}
    except (AttributeError, TypeError, ValueError):
        bounds = {}
    if not bounds:
        raise InputError(f"expected parameters to vary, each with two bounds, such as {{'mu': (5, 20)}}, not {vary!r}")
    for name, (low, high) in bounds.items():
        value = value_of(model, name)
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the bounds of {name!r} must be finite, and the lower first, not {low:g} and {high:g}")
        try:
            with_rates(model, {name: low})
        except InputError:
            if low > 0 or value <= 0:
                raise
            with_rates(model, {name: value * (1 - 1e-6)})
            raise InputError(f"the lower bound of {name!r} must be positive, not {low:g}: no rate may vanish") from None
    return bounds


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
