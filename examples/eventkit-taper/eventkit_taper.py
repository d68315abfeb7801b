"""An estimator for eventkit that fades each run in, so that its start counts for little."""

import numpy as np

import eventkit
from eventkit.extension import Floats, Replications, Study

BLOCKS = 16
RELAXATIONS = 24
"""The length of a run, in relaxation times."""


class Taper:
    """Average each run with weights that rise smoothly from 0."""

    observations = "tapered replications"
    guarantee = "approximate"
    takes = ("length", "cluster")

    def plan(self, study: Study) -> eventkit.EstimationPlan:
        timing = study.timing("overdispersed")
        return timing.plan(length=study.length or RELAXATIONS * timing.relaxation_time)

    def observe(self, replications: Replications) -> Floats:
        runs = replications.start()
        block = replications.plan.length / BLOCKS
        runs.advance(block)  # its weight is 0
        weights = np.sin(np.linspace(0, np.pi / 2, BLOCKS)[1:]) ** 2
        blocks = [replications.average(runs, block) for _ in weights]
        return np.average(blocks, axis=0, weights=weights)


@eventkit.hookimpl
def eventkit_estimators() -> dict[str, type]:
    return {"taper": Taper}
