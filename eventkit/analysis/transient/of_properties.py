"""What the runs of `simulate` say of a property."""

import math

import attrs

from eventkit.analysis.properties import REWARD
from eventkit.analysis.transient.simulation import Simulation
from eventkit.model.properties import Property
from eventkit.statistics.intervals import Estimate


def for_runs(asked: Property) -> Property:
    """`asked`, which is refused if runs from the initial state cannot answer it."""
    if asked.kind != "long_run":
        return asked
    refusal = "it is about the long run, so use `solve`, or `estimate` for a label or a reward of the model"
    return attrs.evolve(asked, kind="refused", refusal=refusal)


def value_of(asked: Property, runs: Simulation) -> Estimate:
    if asked.kind == "at_end":
        return runs.estimates[REWARD]
    if asked.kind == "until_hit" and runs.hits is not None and not runs.hits.all():
        return Estimate.exact(math.inf)
    if asked.kind in ("accumulated", "until_hit"):
        return runs.accumulated[REWARD]
    hit = runs.probability
    assert hit is not None
    return hit if asked.kind == "hit" else Estimate(1 - hit.value, 1 - hit.high, 1 - hit.low)
