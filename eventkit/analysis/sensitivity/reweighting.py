"""The measures at nearby values of a rate parameter, from samples at one value of it.

The random input is the backward word. A mean at other rates is the mean weighted by the word's likelihood ratio.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.answers import Answers
from eventkit.analysis.estimating.verdict import Judge
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.variants import model_of_events, require_rates, value_of, with_rates
from eventkit.analysis.workers import Workers
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, ModelWarning, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import Halt
from eventkit.model.model import Model
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.pilots.bias_bound import Subjects
from eventkit.runtime.threads import cores
from eventkit.statistics.moments import Moments
from eventkit.statistics.sequential import Goal, Progress
from eventkit.structure.likeness import only_scaled
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt
from eventkit.support.progress import listener, shows_progress

_ENOUGH = 100
"""The least effective sample size that is trusted."""
_SHARE = 0.05
"""The least share of the samples that a trusted effective sample size is."""
_CELLS = 2**20
"""Measures times observations that are held at a time."""


@attrs.frozen(eq=False)
class Reweighted(Answers):
    """The measures at a `value` of the parameter. The `n` weighted samples are worth `effective` plain ones.

    They are not `reliable` if that is too few, or if they saw too little of a slow event. The `doubts` say which.
    """

    value: float
    n: int
    effective: float
    reliable: bool
    seed: int
    confidence: float


@attrs.frozen(eq=False)
class _Weighted:
    """An observation is the weighted sides of each ratio of each variant, and then each variant's weight."""

    variants: tuple[Measures, ...]
    words: WordSampler
    log_ratios: Floats

    @property
    def cost(self) -> float:
        return self.words.cost + sum(measures.cost for measures in self.variants)

    @property
    def together(self) -> int:
        return self.words.sampler.plan.coupling.together

    @property
    def most(self) -> int:
        size = len(self.variants) * len(self.variants[0].all)
        return max(1, min(self.words.most, self.variants[0].chunk, _CELLS // size))

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        states, counts, steps = self.words.draw(streams.SENSITIVITY, first, count, halt)
        states = np.ascontiguousarray(states.T)
        weights = np.exp(np.einsum("rc,vc->vr", counts, self.log_ratios))
        pairs = [
            measures.pairs(measures.totals(states, by_run(count))) * weight
            for measures, weight in zip(self.variants, weights, strict=True)
        ]
        values = np.concatenate([*pairs, np.stack([weights, weights], axis=1)])
        return Moments.of(values, weights, steps.sum(), count)

    def part(self, moments: Moments, variant: int) -> Moments:
        """The moments of one variant's measures."""
        size = len(self.variants[variant].all)
        own = moments.select(range(variant * size, (variant + 1) * size))
        return attrs.evolve(own, totals=moments.totals[variant:])

    def effective(self, moments: Moments, variant: int) -> float:
        """The effective sample size of one variant's weights (Kish, 1965)."""
        total = moments.totals[variant]
        squares = moments.products[variant - len(self.variants), 0, 0] + total**2 / moments.n
        return float(total**2 / squares) if squares else 0.0


@shows_progress
def reweight(
    model: Model | Chain,
    parameter: str,
    values: Sequence[float],
    n: int | None = None,
    *,
    confidence: float = 0.95,
    only: Sequence[str] = (),
    seed: int | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    max_steps: int | None = None,
    progress: Progress | bool = None,
) -> list[Reweighted]:
    """The answers of `estimate` at nearby values of a parameter that sets rates, all from one set of samples.

    Each sample is weighted by the likelihood ratio of its word. Where the effective sample size collapses, the
    intervals cannot be trusted, and there is a `ModelWarning`.

    Parameters
    ----------
    model
        A model of events, which is sampled as it is.
    parameter, values
        The parameter's name, and the values to reweight to.
    n
        The number of samples; by default about a second's worth.
    confidence, only, seed, jobs, cluster, max_steps, progress
        As for `estimate`.

    Returns
    -------
    list of Reweighted
        One for each value.

    Raises
    ------
    InputError
        If the parameter sets anything but rates and rewards, or is within a rate that reads the state.
    RunError
        If exact samples cannot be had, step by step.
    """
    require_unchanging(model, "reweighting", "--sweep")
    goal = Goal.of(None, 2 if n is None else n, confidence)
    workers = Workers(cores(jobs), cluster, listener(progress))
    with located(origin(model)):
        model = model_of_events(model)
        centre = value_of(model, parameter)
        if np.ndim(values) != 1 or not len(values):
            raise InputError(f"expected a list of at least one value to reweight to, not {values!r}")
        models = [with_rates(model, {parameter: value}) for value in values]
        if not all(only_scaled(model, each) for each in models):
            raise InputError(
                f"{parameter!r} changes how a rate depends on the state, which no weight on these samples can stand "
                "for. Only a parameter that multiplies a whole rate can be reweighted; use --sweep, or the gradient"
            )
        if any(value != centre for value in values):
            require_rates(model, parameter, models)
        variants = tuple(Measures(as_chain(each), only) for each in models)
        words = WordSampler.prepare(model, models, seed, max_steps)
        log_ratios = np.array([words.log_chances(each) for each in models]) - words.log_chances(model)
        weighted = _Weighted(variants, words, log_ratios)
        size = goal.n if n and goal.n else max(4 * _ENOUGH, int(round(costs.REWEIGHTED_SAMPLES / weighted.cost, -2)))
        with workers.series(weighted) as series:
            moments = series.extend(size)
        bias_bounds = [words.bias_bound(Subjects.of(measures)) for measures in variants]

    results = []
    collapsed = []
    advice = f"stay nearer to {centre:g}, or use --sweep"
    for place, (value, measures, bias_bound) in enumerate(zip(values, variants, bias_bounds, strict=True)):
        bias_bound = bias_bound.weighted(bias_bound.speedups([models[place]])[:, 0])
        judge = Judge(model.space, measures.all, measures.watched, goal, bias_bound)
        verdict = judge.verdict(weighted.part(moments, place))
        effective = weighted.effective(moments, place)
        even = effective >= max(_ENOUGH, _SHARE * moments.n)
        doubts = [*verdict.doubts, *measures.doubts]
        if not even:
            doubts.append(Doubt("uneven_weights", f"The weights are too uneven for the intervals to hold; {advice}."))
            collapsed.append(f"{parameter} = {value:g} ({effective:,.0f})")
        result = Reweighted(
            **measures.arranged(verdict.estimates),
            guarantee="exact",
            value=value,
            n=moments.n,
            effective=effective,
            reliable=even and not verdict.doubtful,
            seed=words.sampler.seed,
            confidence=confidence,
            doubts=doubts,
        )
        results.append(result)
    if collapsed:
        message = (
            f"of {moments.n:,} samples, the effective sample size has collapsed at {listing(collapsed)}, so the "
            f"intervals there cannot be trusted; {advice}"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
    return results
