"""The search for the least cost that solves the model at each point."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from eventkit.analysis.optimum import SearchRound
from eventkit.analysis.sensitivity.reweighted_cost import Problem, SearchOutcome
from eventkit.model.model import Model
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats

_TOLERANCES = {"eps": 1e-6, "ftol": 1e-12, "gtol": 1e-4}
"""For L-BFGS-B, with the cost in units of its mean size: the step of differences, and when to stop."""


def search_exactly(
    problem: Problem, point: Floats, rounds: int, visit: Callable[[int, Floats], Model]
) -> SearchOutcome:
    """Descend from `point` for at most `rounds`. `visit` gives the model at a point, for the round of that number."""
    from scipy.optimize import minimize

    history: list[SearchRound] = []

    @cache
    def solved(*at: float) -> tuple[Estimate, float]:
        return _solved(problem, visit(len(history) + 1, np.array(at)))

    def record(at: Floats) -> None:
        cost, _ = solved(*at)
        history.append(SearchRound(problem.parameters(at), cost, 0))

    def scaled_cost(at: Floats, unit: float) -> float:
        cost, _ = solved(*at)
        return cost.value / unit

    record(point)
    _, scale = solved(*point)
    gain = math.inf
    while len(history) < rounds:
        unit = scale or 1
        done = len(history)
        found = minimize(
            scaled_cost,
            point,
            args=(unit,),
            method="L-BFGS-B",
            bounds=[(0, 1)] * len(point),
            callback=record,
            options={"maxiter": rounds - done, **_TOLERANCES},
        )
        point = found.x
        _, scale = solved(*point)
        gain = unit * _fall_along_tangent(point, found.jac)
        shrank = scale < unit / 2  # then the tolerances were too coarse for it, and the search goes on with finer ones
        if not shrank or len(history) == done:
            break
    cost = history[-1].cost
    return SearchOutcome(
        history, gain + (cost.high - cost.low), scale
    )  # a gain may hide within the bounds on the error


def _solved(problem: Problem, model: Model) -> tuple[Estimate, float]:
    """The cost in `model`, between bounds that hold the true one, and its mean size."""
    from eventkit.analysis.exact.solve import solve

    solution = solve(model)
    recurrent = solution.errors > 0
    values = np.zeros(len(recurrent))  # a cost need not be finite in a transient state
    values[recurrent] = problem.reward(model)(model.space.unshifted(solution.states[recurrent]))
    return solution._mean_of(values), float(solution.probabilities @ np.abs(values))


def _fall_along_tangent(point: Floats, slopes: Floats) -> float:
    """How far the tangent at `point` falls within the bounds. A convex cost falls no further."""
    downhill = np.where(slopes < 0, 1, 0)
    return float(np.abs(slopes * (point - downhill)).sum())
