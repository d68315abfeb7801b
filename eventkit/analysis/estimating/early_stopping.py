"""Backward runs that stop as soon as the rewards are known, although the state is not.

The box at time 0 holds the exact sample. So if a reward is constant on the box, any state of the box gives the
very value that the sample would.
"""

import attrs
import numpy as np

from eventkit.couplings.strategies.doubling import Doubling
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.strategy import Batch, Enough, Plan
from eventkit.model.expressions.bounds import reward_range
from eventkit.sampling.sampler import Sampler
from eventkit.structure.measuring.measures import Measures
from eventkit.support.arrays import Flags, Ints

_HALVINGS = 8
"""How many first horizons are tried, each half the last."""


def rewards_known(measures: Measures) -> Enough:
    """The test of whether the rewards that were asked for are constant on each of some boxes."""
    rewards = [measures.chain.rewards[name] for name in measures.only]

    def known(lower: Ints, upper: Ints) -> Flags:
        return np.all([np.equal(*reward_range(reward, lower, upper)) for reward in rewards], axis=0)

    return known


def draw_early(
    sampler: Sampler, measures: Measures, start: float, first: int, count: int, halt: Halt
) -> tuple[Ints, Ints]:
    """Draw samples by doubling from `start`, with states that are right only in the rewards asked for."""
    doubling = attrs.evolve(sampler, plan=Plan(Doubling(start), sampler.plan.coupling))
    return doubling.draw(first, count, halt, rewards_known(measures))


def first_horizon(sampler: Sampler, measures: Measures, horizon: float, runs: int, halt: Halt) -> float:
    """The halving of `horizon` from which `runs` pilot runs find it cheapest to start."""
    coupling = sampler.plan.coupling
    rows = np.arange(runs)
    keys = streams.keys(0, 0, runs, streams.PILOT)
    batch = Batch(sampler.chain.space, coupling, keys, Budget.of(runs, halt), enough=rewards_known(measures))
    costs = {}
    onward = 2 * horizon  # the mean steps that follow a round that fails
    for halvings in range(_HALVINGS):
        start = max(horizon / 2**halvings, coupling.unit)
        failing = 1 - batch.couple(rows, start).mean()
        costs[start] = start + failing * onward
        onward = costs[start]
    return min(costs, key=costs.__getitem__)
