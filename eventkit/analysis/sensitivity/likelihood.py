"""Exact samples together with the backward word that made each, for likelihood ratios.

A sample is a function of the events back to the horizon at which it coalesced. Whether a horizon is the last
depends only on the events within it, so it is a stopping time, and the chance of the word is the product of its
events' chances: rate over total rate. Those chances are all that the stationary law depends on.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.coupling import DiagramCoupling
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.couplings.letters import Letters
from eventkit.couplings.narrowed import boxes_for, needed_laws
from eventkit.errors import InputError, RunError, located
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.strategy import Batch, draw
from eventkit.model.model import Model
from eventkit.pilots.bias_bound import BiasBound, Subjects, Survey
from eventkit.pilots.pace import Pace
from eventkit.pilots.run_length import from_coupling
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.structure.event_draws import THRESHOLD_EVENTS, Chooser
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_FIRST = 0.6
"""The first horizon, in relaxation times. A ratio's variance grows with the horizon, so it is below doubling's."""
_GROWTH = 1.5
"""The growth of the horizon, which is slower than in doubling for the same reason."""
_CELLS = 2**22
"""The most counts that are held at a time."""


@attrs.frozen(eq=False)
class WordSampler:
    """Draws samples, and counts the events of each word by their `classes`."""

    model: Model
    sampler: Sampler
    horizon: int
    classes: Ints
    """The class of each letter."""
    firsts: Ints
    """An event of each class."""
    cost: float
    pace: Pace
    letters: "Letters"

    @classmethod
    def prepare(cls, model: Model, variants: Sequence[Model], seed: int | None, max_steps: int | None) -> "WordSampler":
        """Events share a class if each of `variants` changes their rates by one factor."""
        sampler = Sampler.kept(as_chain(model), streams.resolve_seed(seed), "auto", max_steps)
        _require_one_start(model, variants, sampler)
        pace, cost = interruptibly(partial(from_coupling, sampler))
        coupling = as_chain(model).coupling()
        letters = Letters.of(as_chain(model))
        steps = pace.relaxation_time * letters.total(model)
        if not pace.tick:  # the word is one of steps, so none can be skipped
            cost = 2 * steps * coupling.cost
            if steps > (max_steps or coupling.max_steps) / 8:
                raise RunError(
                    f"the rates are too far apart for likelihood ratios, which need all of about {steps:.2g} steps "
                    "a sample; use --sweep, or raise --max-steps"
                )
        firsts = classes = np.arange(len(model.rates))
        if len(classes) > THRESHOLD_EVENTS:
            factors = np.round([np.log(variant.rates / model.rates) for variant in variants], 13) + 0.0
            _, firsts, classes = np.unique(factors, axis=1, return_index=True, return_inverse=True)
        horizon = math.ceil(_FIRST * steps)
        cost = _GROWTH * cost + costs.COUNTED_STEP * steps + len(firsts)
        sampler = attrs.evolve(sampler, max_steps=max_steps or max(sampler.max_steps, coupling.max_steps))
        return cls(
            model, sampler, horizon, classes.ravel().astype(np.int32)[letters.events], firsts, cost, pace, letters
        )

    @property
    def most(self) -> int:
        return max(1, min(self.sampler.plan.coupling.batch_size, _CELLS // len(self.firsts)))

    def bias_bound(self, subjects: Subjects) -> BiasBound:
        """The bound on the bias from slow events. Each sample stands for one relaxation time."""
        relaxation_time = self.pace.relaxation_time
        survey = interruptibly(partial(Survey.of, subjects, self.pace, relaxation_time))
        return survey.bias_bound(relaxation_time, 1, relaxation_time)

    def log_chances(self, model: Model) -> Floats:
        """For each class, the logarithm of the chance in `model` that a step is a given one of its events.

        That is but for a term which is the same in every variant.
        """
        return np.log(model.rates[self.firsts] / self.letters.total(model))

    def draw(self, stream: int, first: int, count: int, halt: Halt) -> tuple[Ints, Floats, Ints]:
        """The states, the counts of each class, and the steps of some samples of a stream."""
        chain = self.sampler.chain
        coupling = self.sampler.plan.coupling
        keys = streams.keys(self.sampler.seed, first, count, stream)
        schedule = _Recorded(np.full(count, self.horizon))
        budget = Budget.of(count, halt, self.sampler.max_steps)
        batch = Batch(chain.space, coupling if coupling.shares_steps else boxes_for(chain).build(chain), keys, budget)
        with located(origin(chain)):
            states = draw(schedule, batch)
        counts = np.zeros((count, len(self.firsts)), np.int64)
        _counter(self.letters.chooser)(keys, schedule.horizons, count, self.classes, counts, len(self.firsts))
        return states, counts.astype(float), budget.steps


def _require_one_start(model: Model, variants: Sequence[Model], sampler: Sampler) -> None:
    """Refuse variants that start elsewhere, if the samples are of only what the model's initial state leads to."""
    if all(np.array_equal(model.initial, variant.initial) for variant in variants):
        return
    from_initial = isinstance(sampler.plan.coupling, DiagramCoupling) or structure_of(sampler.chain).lacks_envelopes
    if from_initial or needed_laws(sampler.chain) is not None:
        raise InputError(
            "the parameter also changes [initial], on which the long run of this model may depend; use --sweep for it"
        )


@attrs.frozen(eq=False)
class _Recorded:
    """A schedule that leaves in `horizons` the one from which each sample coalesced."""

    horizons: Ints

    def run(self, batch: Batch) -> None:
        rows = np.arange(batch.size)
        horizon = int(self.horizons[0])
        while len(rows):
            self.horizons[rows] = horizon
            rows = rows[~batch.couple(rows, horizon)]
            horizon = math.ceil(_GROWTH * horizon)


@lru_cache(4)
def _counter(chooser: Chooser) -> Any:
    """Machine code that draws each sample's word again, and counts its events by class."""
    from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
    from eventkit.runtime.ir import Code

    code = Code(6)
    keys, horizons, count, classes, counts, width = code.arguments
    draws = BlockDraws(code, chooser, code.constant(0))
    with code.count(0, count) as row:
        start, increment = (code.array(keys, 64)[row * 2 + i] for i in (0, 1))
        horizon = code.array(horizons, 64)[row]
        tally = code.array(counts, 64) + row * width
        with code.count(0, horizon, BLOCK) as first:
            stop = (first + BLOCK).min(horizon)
            drawn = draws.fill(start, increment, first, stop)
            with code.count(0, stop - first) as step:
                tally[code.array(classes, 32)[drawn[step]]] += code.constant(1)
    return code.finish()
