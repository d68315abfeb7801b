"""The search for the least cost that follows its slopes, for a parameter within the factor of a rate.

Samples from one point cannot be weighted to stand for another, so each round draws fresh ones. Each coordinate has a
stride of its own, which is halved when its slope changes sign. Rounds grow as noise begins to hide the slopes.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from eventkit.analysis.estimating.verdict import Judge, Verdict
from eventkit.analysis.optimum import SearchRound
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.perturbation import Perturbed
from eventkit.analysis.sensitivity.reweighted_cost import Problem, SearchOutcome
from eventkit.analysis.sensitivity.variants import Nudged
from eventkit.analysis.workers import Workers
from eventkit.model.model import Model
from eventkit.pilots.bias_bound import Subjects
from eventkit.runtime.threads import cores
from eventkit.statistics.moments import Measure, Moments
from eventkit.statistics.sequential import Goal
from eventkit.structure.influence import reward_columns
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_FIRST_STRIDE = 0.2
"""The first stride, as a share of the way from one bound to the other."""
_LENGTHEN = 1.2
"""The growth of a stride while its slope keeps its sign."""
_FIRST_SIZE = 500
"""Samples for each parameter in the first round."""
_GROWTH = 4
"""A round that must be larger is this many times the last."""
_STALLS = 3
"""Rounds of the largest size in which noise hides every slope, before the search gives up."""
_TELLING = 0.5
"""A slope is followed if it is beyond this share of its interval's half-width."""
_ROUND_BITS = 32
"""The bits of the samples' indices that each round has to itself, so that none is drawn twice."""
_BATCH = 2**13
"""The most samples that are observed at a time."""


@attrs.frozen(eq=False)
class _Cost:
    """The cost of a `problem`, and its size, as functions of single states."""

    problem: Problem
    all: Sequence[Measure]
    cost: float = costs.WEIGHING
    chunk: int = _BATCH

    @classmethod
    def of(cls, problem: Problem, model: Model) -> "_Cost":
        cost = problem.measure(model)
        size = max(-cost.least, cost.most)
        return cls(problem, [cost, Measure("estimates", "its size", "", 2, 0, 0, size, size)])

    def sides(self, states: Ints, model: Model) -> Floats:
        values = np.asarray(self.problem.reward(model)(states), float)
        ones = np.ones(len(states))
        return np.array([[values, ones], [np.abs(values), ones]])

    def subjects(self, model: Model) -> Subjects:
        read = [reward_columns(self.problem.reward(model))] * len(self.all)
        spans = np.array([measure.span for measure in self.all])
        return Subjects(lambda: read, spans, lambda states: self.sides(states, model)[:, 0])


@attrs.frozen(eq=False)
class Descent:
    """A search by the slopes that pairs of runs give."""

    problem: Problem
    goal: Goal
    seed: int
    jobs: int | None
    max_steps: int | None

    def run(self, point: Floats, rounds: int, visit: Callable[[int, Floats], Model]) -> SearchOutcome:
        """Descend from `point` for at most `rounds`. `visit` gives the model at a point, for a round's number."""
        strides = np.full(len(point), _FIRST_STRIDE)
        headings = np.zeros(len(point))
        time_left = math.inf if self.goal.n else costs.SEARCH
        wanted = _FIRST_SIZE
        stalls = 0
        history: list[SearchRound] = []
        while True:
            number = len(history) + 1
            model = visit(number, point)
            words = WordSampler.prepare(model, [model], self.seed, self.max_steps)
            cost = _Cost.of(self.problem, model)
            experiments = [
                Perturbed(cost, words, Nudged.beside(model, name, (low + high) / 2), number << _ROUND_BITS)
                for name, (low, high) in self.problem.vary.items()
            ]
            each = sum(experiment.cost for experiment in experiments)
            largest = self.goal.n or max(_FIRST_SIZE, int(time_left / 2 / each))
            size = min(wanted, largest)
            time_left -= size * each + costs.NEW_POINT
            moments = [self._observed(experiment, size) for experiment in experiments]
            verdict = self._verdict(cost, model, words, moments[0])
            history.append(SearchRound(self.problem.parameters(point), verdict.estimates[0], size))
            slopes, halves = self._slopes(cost.subjects(model), experiments, moments, number)

            # A convex cost stays above its tangent, so it falls no further than that does within the bounds.
            falls = np.maximum(_fall(slopes + halves, point), _fall(halves - slopes, 1 - point))
            gain = float(falls.sum())
            scale = verdict.estimates[1].value
            allowed = (self.goal.precision or 0) * scale
            telling = (np.abs(slopes) > _TELLING * halves) & (falls > 0)
            noisy = not telling[np.argmax(falls)]
            stalls += noisy and size == largest
            if gain <= allowed or number == rounds or stalls == _STALLS or time_left < costs.NEW_POINT:
                return SearchOutcome(history, gain, scale, verdict.doubts)
            if noisy:
                wanted = _GROWTH * size
            downhill = np.where(telling, -np.sign(slopes), 0)
            strides *= np.select([downhill * headings < 0, downhill * headings > 0], [0.5, _LENGTHEN], 1)
            headings = np.where(downhill * headings < 0, 0, np.where(telling, downhill, headings))
            point = np.clip(point + downhill * strides, 0, 1)

    def _observed(self, experiment: Perturbed, size: int) -> Moments:
        with Workers(cores(self.jobs)).series(experiment) as series:
            return series.extend(size)

    def _verdict(self, cost: _Cost, model: Model, words: WordSampler, moments: Moments) -> Verdict:
        """The cost itself, as `estimate` would judge it."""
        plain = attrs.evolve(
            moments, means=moments.means[:, :2], products=moments.products[:, :2, :2], cubes=moments.cubes[:, :1]
        )
        goal = Goal(None, moments.n, self.goal.confidence)
        return Judge(model.space, cost.all, [0], goal, words.bias_bound(cost.subjects(model))).verdict(plain)

    def _slopes(
        self, subjects: Subjects, experiments: Sequence[Perturbed], moments: Sequence[Moments], number: int
    ) -> tuple[Floats, Floats]:
        """The slope in each coordinate, and half-widths that hold together over all coordinates and all rounds."""
        confidence = 1 - (1 - self.goal.confidence) / (len(experiments) * number * (number + 1))
        slopes = []
        for experiment, own in zip(experiments, moments, strict=True):
            judge = experiment.judge(subjects, [0], Goal(None, own.n, confidence))
            slope = judge.verdict(own).estimates[0]
            slopes.append((slope.value, slope.high - slope.value))
        values, halves = np.transpose(slopes) * [high - low for low, high in self.problem.vary.values()]
        return values, halves


def _fall(slopes: Floats, distances: Floats) -> Floats:
    """How far each tangent falls over its distance. It falls nowhere at a bound, even if its slope is unknown."""
    return np.where(distances > 0, np.maximum(slopes, 0), 0) * distances
