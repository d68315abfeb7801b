"""The pilots that find a model's relaxation time: from its coupling times, or from runs from the initial state."""

import attrs

from eventkit.forward.backend import ChainBackend, step_rate
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.pace import Pace, pilot_runs
from eventkit.pilots.settling import Settling
from eventkit.sampling.coupling_time import coupling_time
from eventkit.sampling.sampler import Sampler
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Ints

_STEPS_A_QUEUE = 20_000
"""Further steps that a run is allowed for each queue, so that a large model has time to settle too."""
_FIRST_SHARE = 64
"""The pilot's first round takes at most one over this of its limit, which leaves room to double."""
_FEWEST_RUNS = 16


def from_coupling(sampler: Sampler, halt: Halt) -> tuple[Pace, float]:
    """The pace that coupling times suggest, and the nanoseconds for a sample."""
    chain = sampler.chain
    found = coupling_time(sampler, halt)
    if found.rate is not None:
        return Pace.of(chain, ChainBackend("clocks", found.rate, sampled=True), found.relaxation_time), found.cost
    relaxation_time = found.relaxation_time / step_rate(chain, chain.coupling())
    return Pace.of(chain, ChainBackend(sampled=True), relaxation_time), found.cost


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
    first_round = min(first.relaxation_time, limit / _FIRST_SHARE / stepper.rate)
    states = pilot.settle_averages(first.rounded(first_round))
    cost = (runs.budget.steps.mean() + 1) * stepper.cost / pilot.elapsed
    relaxation_time = pilot.settle_each_queue()
    structure_of(chain).warn_of_deadlock(states[0])
    return attrs.evolve(first, relaxation_time=relaxation_time, cost=float(cost)), states
