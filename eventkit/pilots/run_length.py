"""The pilots that find a model's memory: from its coupling times, or from runs that start at the initial state."""

import attrs
import numpy as np

from eventkit.forward.backend import ChainBackend, step_rate
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.kernel.pilot import Pilot
from eventkit.pilots.pace import Pace, pilot_runs
from eventkit.pilots.settling import Settling
from eventkit.sampling.sampler import Sampler
from eventkit.statistics import policy
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Ints

_STEPS_A_QUEUE = 20_000
"""Further steps that a run is allowed for each queue, so that a large model has time to settle too."""
_FIRST_SHARE = 64
"""The pilot's first round takes at most one over this of its limit, which leaves room to double."""
_FEWEST_RUNS = 16
_ROUNDS = 1.5
"""All the rounds of tuned doubling take about this many times the first."""


def from_coupling(sampler: Sampler, halt: Halt) -> tuple[Pace, float]:
    """The pace that coupling times suggest, and the nanoseconds for a sample."""
    chain = sampler.chain
    plan = sampler.plan
    coupling = plan.coupling
    if plan.horizon:
        memory = float(plan.horizon)
        sample_cost = _ROUNDS * plan.horizon * coupling.cost
    else:
        pilot = Pilot(chain, coupling, sampler.max_steps, halt)
        memory = float(np.quantile(pilot.times, policy.MEMORY_QUANTILE)) + coupling.unit
        steps = float(pilot.steps.mean()) + 1
        sample_cost = 2 * steps * coupling.cost
        if coupling.continuous:
            return Pace.of(chain, ChainBackend("clocks", _ROUNDS * steps / memory), memory), sample_cost
    return Pace.of(chain, ChainBackend(), memory / step_rate(chain, chain.coupling())), sample_cost


def from_forgetting(first: Pace, max_steps: int | None, halt: Halt) -> tuple[Pace, Ints]:
    """The pace at which runs from the initial state forget it, and states that they end in, one a row.

    That is a heuristic: it cannot see a part of the space that no run has reached. It raises `RunError` if the
    runs do not settle within `max_steps`, or within a few seconds' worth by default, and names the queues that grow.
    They begin at the pace `first`.
    """
    chain = first.chain
    stepper = first.stepper()
    count = pilot_runs(chain, _FEWEST_RUNS)
    limit = max_steps or first.step_limit(costs.SETTLING / count, _STEPS_A_QUEUE)
    runs = first.runs(streams.keys(0, 0, count, streams.PILOT), chain.initial, halt, limit)
    pilot = Settling(runs, chain, stepper.cost, first.rounded, patient=max_steps is not None)
    first_round = min(first.memory, limit / _FIRST_SHARE / stepper.rate)
    states = pilot.settle_averages(first.rounded(first_round))
    cost = (runs.budget.steps.mean() + 1) * stepper.cost / pilot.elapsed
    memory = pilot.settle_each_queue()
    structure_of(chain).warn_of_deadlock(states[0])
    return attrs.evolve(first, memory=memory, cost=float(cost)), states
