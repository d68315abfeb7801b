"""`solve --until`: the chance and the time of meeting a condition, as `simulate` estimates them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from eventkit.analysis.exact.race import Race
from eventkit.analysis.exact.region import StateRegion, Test, under_ceilings, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.transient.conditions import both_conditions, holds_at_first
from eventkit.errors import unknown
from eventkit.kernel.chain import FullChain
from eventkit.model.reward_functions import Formula
from eventkit.support.arrays import Flags, Ints

_OF_HITS = ("probability", "hitting_time")


def solve_until(
    chain: FullChain, until: Formula, before: Formula | None, time: float, only: Sequence[str]
) -> TransientSolution:
    for key in only:
        if key not in (*chain.rewards, *_OF_HITS):
            raise unknown("reward or measure of a hit", key, [*chain.rewards, *_OF_HITS])
    hit, miss, returns = both_conditions(chain, until, before, from_initial=True)
    stopping = [each for each in (hit, miss) if not holds_at_first(chain, each)]

    def solved(region: StateRegion) -> TransientSolution:
        race = Race.from_initial(region, holds(hit)(region.states), holds(miss)(region.states), time)
        end = race.on_states(race.end)
        rewards = {name: reward for name, reward in chain.rewards.items() if name in only or not only}
        values = {name: values_of(name, reward, region.states, end.errors > 0) for name, reward in rewards.items()}
        return TransientSolution(
            chain,
            chain.space.shifted(region.states),
            end.probabilities,
            {name: race.cut.mean(end, reward, values[name]) for name, reward in rewards.items()},
            race.cut.widened(end),
            only,
            time=time,
            accumulated={name: race.accumulated(name, reward) for name, reward in rewards.items()},
            probability=race.chance(race.hits),
            hitting_time=race.hitting_time(),
            returns=returns,
            **race.cut.guarantee,
        )

    return under_ceilings(RowChains(chain), solved, holds(*stopping))


def holds(*conditions: Any) -> Test:
    """The test that one of these `conditions` is not zero."""
    return partial(_any_holds, conditions)


def _any_holds(conditions: Sequence[Any], states: Ints) -> Flags:
    return np.logical_or.reduce([each(states.astype(np.int64, copy=False)) != 0 for each in conditions])
