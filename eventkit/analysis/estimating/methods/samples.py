"""The method whose observations are single exact samples."""

import attrs

from eventkit.analysis.estimating.early_stopping import draw_early, first_horizon
from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Replications
from eventkit.analysis.estimating.study import Study
from eventkit.kernel.coupling import Budget
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.results import Guarantee

_FEWEST_RUNS = 4
_MOST_RUNS = 256


class SingleSamples:
    """Take exact samples alone, and stop each as soon as the rewards that were asked for are known."""

    observations = "exact samples"
    guarantee: Guarantee = "exact"
    takes = ("strategy", "cluster")

    def plan(self, study: Study) -> EstimationPlan:
        """A sample stands for one relaxation time of the past, since nothing earlier has a part in it."""
        timing = study.timing("exact")
        sampler = timing.sampler
        assert sampler is not None
        relaxation_time = timing.relaxation_time
        cost = timing.sample_cost
        horizon = None
        if timing.measures.rewards_only and study.strategy == "auto":
            runs = max(_FEWEST_RUNS, min(_MOST_RUNS, int(costs.HORIZON_TRIAL / cost), sampler.plan.coupling.batch_size))
            whole = relaxation_time / (timing.pace.tick or 1)  # as the coupling counts time
            horizon = first_horizon(sampler, timing.measures, whole, runs, study.halt)
            cost *= horizon / whole
        plan = timing.plan(length=relaxation_time, stride=relaxation_time, first_horizon=horizon)
        return attrs.evolve(plan, length=0, cost=cost + timing.measures.cost)

    def observe(self, replications: Replications) -> Floats:
        experiment = replications.experiment
        sampler = experiment.sampler
        assert sampler is not None
        which = replications.first, replications.count, replications.halt
        horizon = replications.plan.settings["first_horizon"]
        states, steps = draw_early(sampler, experiment.measures, horizon, *which) if horizon else sampler.draw(*which)
        replications.charge(Budget(steps, sampler.max_steps))
        return replications.measure(states)
