"""The method whose observations are single exact samples."""

from functools import partial

import attrs
import numpy as np

from eventkit.analysis.estimating.early_stopping import draw_early, first_horizon
from eventkit.analysis.estimating.experiment import Experiment, Options, most_observations, survey
from eventkit.kernel.coupling import Halt
from eventkit.pilots.run_length import from_coupling
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.moments import Moments
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.support import costs

_FEWEST_RUNS = 4
_MOST_RUNS = 256


def prepare_samples(measures: Measures, options: Options) -> Experiment:
    """Exact samples alone. Each stands for one memory of the past, since nothing earlier has a part in it."""
    return interruptibly(partial(_pilots, measures, options, options.sampler(measures)))


def _pilots(measures: Measures, options: Options, sampler: Sampler, halt: Halt) -> Experiment:
    pace, cost = from_coupling(sampler, halt)
    start = None
    if measures.rewards_only and options.tuned:
        runs = max(_FEWEST_RUNS, min(_MOST_RUNS, int(costs.HORIZON_TRIAL / cost), sampler.plan.coupling.batch_size))
        start = first_horizon(sampler, measures, pace.memory, runs, halt)
        cost *= start / pace.memory
    exposure = survey(measures, pace, pace.memory, halt).exposure(pace.memory, 1, pace.memory)
    return Experiment.of(Singles(measures, sampler, cost + measures.cost, start), exposure, measures, options)


@attrs.frozen(eq=False)
class Singles:
    """An observation is one exact sample. With a `start`, backward runs double from it and may stop early."""

    measures: Measures
    sampler: Sampler
    cost: float
    start: float | None = None

    @property
    def most(self) -> int:
        return min(self.sampler.plan.coupling.batch_size, most_observations(self.measures))

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        if self.start:
            states, steps = draw_early(self.sampler, self.measures, self.start, first, count, halt)
        else:
            states, steps = self.sampler.draw(first, count, halt)
        totals = self.measures.totals(np.ascontiguousarray(states.T), by_run(count))
        return Moments.of(self.measures.pairs(totals), totals, steps.sum(), count)
