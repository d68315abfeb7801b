"""The derivatives of the measures in a rate parameter, from samples at one value of it.

The random input is the backward word. The derivative of a mean is its covariance with the word's score.
That serves for a parameter that multiplies rates; for one within a rate's factor, see `perturbation`.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.answers import Answers
from eventkit.analysis.estimating.verdict import Judge
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.perturbation import Perturbed
from eventkit.analysis.sensitivity.slopes import derivatives, own_slopes
from eventkit.analysis.sensitivity.variants import Nudged, model_of_events
from eventkit.analysis.workers import Workers
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import Halt
from eventkit.model.model import Model
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.pilots.bias_bound import BiasBound, Subjects
from eventkit.runtime.threads import cores, interruptibly
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import Goal, Progress, run_to_goal
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints
from eventkit.support.doubts import Doubt
from eventkit.support.progress import listener, shows_progress

_FEWEST_IN_PILOT = 8
_MOST_IN_PILOT = 2000
_CELLS = 2**19
"""Measures times observations that are held at a time."""
_SCORE_DEVIATIONS = 3
"""A word's score is taken to be within this many standard deviations of zero."""


@attrs.frozen(eq=False)
class Gradient(Answers):
    """The derivative of each measure with respect to `parameter`, from `n` samples."""

    parameter: str
    n: int
    seed: int
    confidence: float
    reached: bool | None


class _Sides(Measures):
    """The measures, as functions of single states in a variant of their model."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sides, (self.chain, self.only)

    def sides(self, states: Ints, model: Model) -> Floats:
        return self.pairs(self.totals(np.ascontiguousarray(states.T), by_run(len(states)), model))


@attrs.frozen(eq=False)
class _Scores:
    """An observation is the two sides of each ratio, and the unbiased estimates of their derivatives."""

    measures: _Sides
    words: WordSampler
    nudged: Nudged
    centre: Any = 0
    """The centre. Any constant is unbiased, since the score has mean zero, but the mean varies least."""
    stream: int = streams.CENTRING

    @property
    def cost(self) -> float:
        return self.words.cost + 4 * self.measures.cost

    @property
    def together(self) -> int:
        return self.words.sampler.plan.coupling.together

    @property
    def most(self) -> int:
        return min(self.words.most, self.measures.chunk, _CELLS // len(self.measures.all))

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        states, counts, steps = self.words.draw(self.stream, first, count, halt)
        nudged = self.nudged
        below, values, above = (
            self.measures.sides(states, each) for each in (nudged.lower, nudged.middle, nudged.higher)
        )
        lower, higher = (self.words.log_chances(model) for model in (nudged.lower, nudged.higher))
        scores = np.einsum("rc,c->r", counts, (higher - lower) / nudged.step)
        slopes = (values - self.centre) * scores + own_slopes(nudged, self.measures.all, below, values, above)
        return Moments.of(np.concatenate([values, slopes], axis=1), np.ones((1, count)), steps.sum(), count)

    def centred(self) -> "_Scores":
        """The scores, centred on the means of a pilot."""
        count = min(max(_FEWEST_IN_PILOT, int(costs.CENTRING / self.cost)), _MOST_IN_PILOT, self.most)
        pilot = interruptibly(partial(self.observe, 0, count))
        return attrs.evolve(self, centre=pilot.means[:, :2, None], stream=streams.SENSITIVITY)

    def bias_bound(self) -> BiasBound:
        """The bound on the bias from slow events that the samples may miss.

        If the parameter sets a slow event's rate, the derivative is that event's whole effect, however seldom it
        fires, so it has to be seen. Any other counts for its share of the words, times their score.
        """
        bias_bound = self.words.bias_bound(Subjects.of(self.measures))
        if not bias_bound.classes:
            return bias_bound
        variants = self.nudged.lower, self.nudged.higher
        lower, higher = (model.rates / model.rate for model in variants)
        slopes = np.log(higher / lower) / self.nudged.step
        deviation = math.sqrt(2 * self.words.horizon * float(lower @ slopes**2))
        varies = np.ptp(bias_bound.speedups(variants), axis=1) > 0
        return bias_bound.weighted(np.where(varies, np.inf, _SCORE_DEVIATIONS * deviation))


@shows_progress
def gradient(
    model: Model | Chain,
    parameter: str,
    n: int | None = None,
    *,
    precision: float | None = None,
    confidence: float = 0.95,
    only: Sequence[str] = (),
    seed: int | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    max_steps: int | None = None,
    progress: Progress | bool = None,
) -> Gradient:
    """The derivatives of what `estimate` reports with respect to a parameter that sets rates.

    One that multiplies rates is differentiated by the score function. One within a rate that reads the state, such as
    k in `mu * a / (k + a)`, is differentiated by pairs of runs. Neither has a bias.

    Parameters
    ----------
    model
        A model of events.
    parameter
        The parameter's name. Rewards may use it too.
    n, precision
        Stop at `n` samples, or at this relative half-width of the derivatives, whichever comes first.
    confidence, only, seed, jobs, cluster, max_steps, progress
        As for `estimate`.

    Returns
    -------
    Gradient
        The derivatives. One that the samples say too little of has an unbounded interval, and a note.

    Raises
    ------
    InputError
        If the parameter sets anything but rates and rewards, or one of those is not smooth in it.
    RunError
        If exact samples cannot be had, step by step.
    """
    require_unchanging(model, "a derivative", "--sweep")
    goal = Goal.of(precision, n, confidence)
    workers = Workers(cores(jobs), cluster, listener(progress))
    with located(origin(model)):
        model = model_of_events(model)
        nudged = Nudged.of(model, parameter)
        measures = _Sides(as_chain(nudged.middle), only)
        scores: _Scores | Perturbed
        if nudged.only_scales:
            words = WordSampler.prepare(model, (nudged.lower, nudged.higher), seed, max_steps)
            scores = _Scores(measures, words, nudged).centred()
            judge = Judge(model.space, measures.all, measures.watched, goal, scores.bias_bound(), derivatives)
        else:
            scores = Perturbed(measures, WordSampler.prepare(model, [model], seed, max_steps), nudged)
            judge = scores.judge(Subjects.of(measures), measures.watched, goal)
        with workers.series(scores) as series:
            moments = run_to_goal(series, goal, judge.shortfalls)
    verdict = judge.verdict(moments)
    doubts = [*verdict.doubts, *measures.doubts]
    unbounded = [each.key for each, slope in zip(measures.all, verdict.estimates, strict=True) if slope.high == np.inf]
    if unbounded:
        message = f"Seen too seldom for the derivative to have an interval: {listing(unbounded, 4)}."
        doubts.append(Doubt("never_seen", message))
    return Gradient(
        **measures.arranged(verdict.estimates),
        guarantee="exact",
        parameter=parameter,
        n=moments.n,
        seed=scores.words.sampler.seed,
        confidence=confidence,
        reached=verdict.reached,
        doubts=doubts,
    )
