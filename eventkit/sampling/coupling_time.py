"""How far back a sampler usually has to look, and what a sample then costs."""

from typing import NamedTuple

import numpy as np

from eventkit.kernel.coupling import Halt
from eventkit.kernel.pilot import Pilot
from eventkit.sampling.sampler import Sampler
from eventkit.statistics import policy

_ROUNDS = 1.5
"""The usual ratio of all the rounds of tuned doubling to the first."""


class CouplingTime(NamedTuple):
    """A chain's `relaxation_time` in its coupling's units, and the `cost` of a sample in nanoseconds."""

    relaxation_time: float
    cost: float
    rate: float | None = None
    """On clocks, the occurrences in a unit of time."""


def coupling_time(sampler: Sampler, halt: Halt) -> CouplingTime:
    """The horizon of the sampler's plan, or else what a pilot finds."""
    plan = sampler.plan
    coupling = plan.coupling
    if plan.horizon:
        return CouplingTime(float(plan.horizon), _ROUNDS * plan.horizon * coupling.cost)
    pilot = Pilot(sampler.chain, coupling, sampler.max_steps, halt)
    relaxation_time = float(np.quantile(pilot.times, policy.RELAXATION_QUANTILE)) + coupling.unit
    steps = float(pilot.steps.mean()) + 1
    return CouplingTime(
        relaxation_time, 2 * steps * coupling.cost, _ROUNDS * steps / relaxation_time if coupling.continuous else None
    )
