"""The stochastic counterpart: samples from one point, weighted to give the cost at the points around it.

It can be trusted only while the weights stay even.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.verdict import Judge, Verdict
from eventkit.analysis.optimum import SearchRound
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.variants import with_rates
from eventkit.errors import located
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import Model
from eventkit.model.names import clash, require_one_meaning
from eventkit.model.reward_functions import Formula, reward_of
from eventkit.pilots.bias_bound import Subjects
from eventkit.statistics.intervals import cochran_factor, student_side
from eventkit.statistics.moments import Measure, Moments, ratios
from eventkit.statistics.sequential import Goal
from eventkit.structure.influence import reward_columns
from eventkit.support.arrays import Floats, Ints
from eventkit.support.doubts import Doubt

_SHARE = 0.2
"""The least effective sample size, as a share of the samples, of a point that they can vouch for."""
_DISTANCES = 2.0 ** np.arange(-4, 1.1, 0.5)
"""Where a ray is tried, in units of about how far the weights stay even."""
_NUDGE = 1e-5
"""The step in a coordinate that shows how fast the weights and the cost change."""
_STRIDE = 2
"""The longest move in a coordinate, in the units of `_DISTANCES`."""
_AT_THE_EDGE = 0.05
"""A margin below this means that the weights stopped the move."""


@attrs.frozen
class SearchOutcome:
    """How a search ended: its `rounds`, the most `gain` that is left, the cost's mean size, and what fell short."""

    rounds: Sequence[SearchRound]
    gain: float
    scale: float
    doubts: Sequence[Doubt] = ()


@attrs.frozen(eq=False)
class Improvement:
    """A better `point`, its `gain` with the standard `error` of that, and whether uneven weights `held` it back."""

    point: Floats
    gain: float
    error: float
    held: bool


@attrs.frozen(eq=False)
class Problem:
    """A cost to minimise. Points have a coordinate for each parameter, from 0 to 1 between its bounds."""

    model: Model
    cost: Formula
    vary: Mapping[str, tuple[float, float]]

    def parameters(self, point: Any) -> dict[str, float]:
        pairs = zip(self.vary.items(), np.clip(point, 0, 1).tolist(), strict=True)
        return {name: low * (1 - x) + high * x for (name, (low, high)), x in pairs}

    def at(self, point: Any) -> Model:
        return with_rates(self.model, self.parameters(point))

    def measure(self, model: Model) -> Measure:
        """The cost as a measure, with its range over the states of `model`."""
        capacities = model.space.capacities[None]
        (least,), (most,) = reward_range(self.reward(model), np.zeros_like(capacities), capacities)
        return Measure("estimates", "the cost", "", 1, 0, least, most, most - least)

    def reward(self, model: Model) -> Reward:
        with located("the cost"):
            if isinstance(self.cost, str) and self.cost in model.rewards:
                reward = model.rewards[self.cost]
                require_one_meaning(model.view, self.cost, f"the reward {self.cost!r}", reward.term)
                return reward
            terms = {name: reward.term for name, reward in model.rewards.items() if model.space.get(name) is None}
            names = {**terms, **model.parameters, **model.definitions}
            for name, reward in model.rewards.items():
                if ambiguous := clash(model.view, name, f"the reward {name!r}", reward.term):
                    names[name] = ambiguous
            return reward_of(self.cost, Scope(names, model.space))


class Counterpart:
    """The cost around `point`, from `states` drawn there and the `counts` of their words.

    `scale` is the mean size of the cost.
    """

    def __init__(self, problem: Problem, point: Floats, words: WordSampler, states: Ints, counts: Floats) -> None:
        self._problem = problem
        self._point = point
        self._words = words
        self._counts = counts
        self._here = problem.at(point)
        self._states = np.asfortranarray(states)
        reward = problem.reward(self._here)
        self._plain = np.asarray(reward(self._states), float)
        self._centred = (self._plain - self._plain.mean()) / len(states)
        self.scale = float(np.abs(self._plain).mean())

        self._measure = problem.measure(self._here)
        ones = np.ones_like(self._plain)
        self._moments = Moments.of(np.stack([self._plain, ones])[None], ones[None], 0, len(states))
        spans = np.array([self._measure.span])
        subjects = Subjects(lambda: [reward_columns(reward)], spans, lambda at: reward(at)[None])
        self._bias_bound = words.bias_bound(subjects)

        # Scale each coordinate by how far the weights let it go, and the cost by how much it changes over that far.
        nudges = np.diag(np.where(point < 0.5, _NUDGE, -_NUDGE))
        changes, _, margins = np.transpose([self._judged(point + nudge) for nudge in nudges])
        unevenness = np.abs(margins + math.log(_SHARE))
        self._reach = np.minimum(_NUDGE / np.sqrt(unevenness + 1e-20), 1)
        noise = math.sqrt((self._centred**2).sum())
        self._size = np.abs(changes / _NUDGE * self._reach).sum() + noise or 1.0

    def _judged(self, at: Floats) -> tuple[float, float, float]:
        """The rise in cost at a point, its standard error, and a margin that is negative for uneven weights."""
        model = self._problem.at(at)
        logs = np.einsum("rc,c->r", self._counts, self._words.log_chances(model) - self._words.log_chances(self._here))
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        values = self._problem.reward(model)(self._states)
        cost = (weights * values).sum()
        error = math.sqrt(((self._centred - weights * (values - cost)) ** 2).sum())
        margin = -math.log(_SHARE * len(weights) * (weights**2).sum())
        return float(cost - self._plain.mean()), error, margin

    def verdict(self, confidence: float) -> Verdict:
        """The cost at the point itself, as `estimate` would judge it."""
        goal = Goal(None, self._moments.n, confidence)
        return Judge(self._here.space, [self._measure], [0], goal, self._bias_bound).verdict(self._moments)

    def hidden_gain(self, variants: Sequence[Model], confidence: float) -> tuple[float, float]:
        """The most gain that slow events may hide, and how many times these samples would see those events enough.

        They may raise the cost here and lower it elsewhere, and be as fast there as in any of `variants`.
        """
        if not self._bias_bound.classes:
            return 0.0, 0.0
        bias_bound = self._bias_bound.weighted(1 + self._bias_bound.speedups(variants).max(axis=1, initial=1))
        gain = float(bias_bound.biases(self._moments, [0], np.ones(1), confidence)[0, 0])
        skewed = float(cochran_factor(self._moments.skewness()[0]))
        return math.inf if skewed > 1 else gain, max(skewed, bias_bound.shortfall(self._moments))

    def minimum(self) -> Improvement:
        """The move to the best point that the samples vouch for."""
        from scipy.optimize import minimize

        point = self._point
        reach = self._reach
        judged = cache(lambda *y: self._judged(point + reach * y))
        found = minimize(
            lambda y: judged(*y)[0] / self._size,
            np.zeros(len(point)),
            method="SLSQP",
            bounds=np.clip(np.stack([-point, 1 - point], axis=1) / reach[:, None], -_STRIDE, _STRIDE),
            constraints={"type": "ineq", "fun": lambda y: judged(*y)[2]},
            options={"ftol": 1e-5, "eps": 1e-6, "maxiter": 40},
        ).x
        rise, error, margin = judged(*found)
        if rise > 0:
            return Improvement(point, 0.0, 0.0, held=False)
        better = np.clip(np.round(point + reach * found, 12), 0, 1)
        held = margin < _AT_THE_EDGE or np.abs(found).max() > 0.995 * _STRIDE
        return Improvement(better, -rise, error, bool(held))

    def most_gain(self, better: Floats, confidence: float) -> float:
        """An upper confidence bound on what could be gained along rays from the point, one of them through `better`.

        Beyond the weights' reach the cost is taken to be convex, so it stays above each chord from the point. Unless
        it is seen to rise, then, it may go on falling all the way to the bounds.
        """
        most = 0.0
        for ray in self._rays(better):
            moving = ray != 0
            end = (((ray > 0) - self._point)[moving] / ray[moving]).min()
            within = 0.0  # the most gain up to the last distance
            bound = math.inf
            for far in np.unique(np.minimum(_DISTANCES, end)):
                rise, error, margin = self._judged(self._point + far * ray)
                if margin < 0:
                    break
                fall = student_side(error**2, len(self._plain), confidence) - rise
                within = max(within, fall)
                bound = min(bound, max(within, fall * end / far))
                if bound <= max(within, most):
                    break
            most = max(most, bound)
        # States that were seldom or never seen make the interval lopsided, and no weight can tell of them.
        (cost,) = ratios(self._moments, [self._measure], confidence).estimates()
        unseen = abs(cost.high + cost.low - 2 * cost.value) if np.ptp(self._plain) else cost.high - cost.low
        return float(most + unseen)

    def _rays(self, better: Floats) -> Iterator[Floats]:
        """Along each axis, towards `better`, and in an even spread of other directions; none leaves the bounds."""
        size = len(self._point)
        spread = np.random.default_rng(0).normal(size=(min(8 * (size - 1), 24), size))
        rays = np.vstack([np.eye(size), (better - self._point) / self._reach, spread])
        rays = np.vstack([rays, -rays])
        rays[((rays < 0) & (self._point == 0)) | ((rays > 0) & (self._point == 1))] = 0
        rays = rays[rays.any(axis=1)]
        yield from self._reach * np.unique(rays / np.linalg.norm(rays, axis=1, keepdims=True), axis=0)
