"""The methods whose observations are averages over independent runs: from exact samples, or after a warm-up."""

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Replications
from eventkit.analysis.estimating.study import Study
from eventkit.statistics.policy import WARM_UP
from eventkit.support.arrays import Floats
from eventkit.support.results import Guarantee


class FromSamples:
    """Average independent runs that start from exact samples, and so are stationary throughout."""

    observations = "replications from exact samples"
    guarantee: Guarantee = "exact"
    takes = ("length", "strategy", "cluster", "percentiles")
    automatic = True
    stage = "seeking exact samples"

    def plan(self, study: Study) -> EstimationPlan:
        return study.timing("exact").plan()

    def observe(self, replications: Replications) -> Floats:
        return replications.average(replications.start())


class AfterWarmUp:
    """Average independent runs after a warm-up: from the initial state, or under `auto` from overdispersed starts."""

    observations = "replications after a warm-up"
    guarantee: Guarantee = "approximate"
    takes: tuple[str, ...] = ("length", "warmup", "cluster", "percentiles")
    automatic = True
    stage = "seeking a warm-up"

    def plan(self, study: Study) -> EstimationPlan:
        timing = study.timing("overdispersed" if study.automatic else "initial")
        return timing.plan(warmup=WARM_UP * timing.relaxation_time if study.warmup is None else study.warmup)

    def observe(self, replications: Replications) -> Floats:
        runs = replications.start()
        runs.advance(replications.plan.warmup)
        return replications.average(runs)
