"""`solve --until`: the chance and the time of meeting a condition, as `simulate` estimates them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from eventkit.analysis.exact.race import Race
from eventkit.analysis.exact.region import StateRegion, Test, compared, under_ceilings, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.timed_race import TimedRace
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.transient.conditions import both_conditions, holds_at_first
from eventkit.errors import unknown
from eventkit.kernel.chain import FullChain
from eventkit.model.expressions.varying import in_row
from eventkit.model.reward_functions import Formula
from eventkit.statistics.intervals import Estimate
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

    rewards = {name: reward for name, reward in chain.rewards.items() if name in only or not only}
    result = partial(TransientSolution, chain, only=only, time=time, returns=returns)
    rows = RowChains(chain)
    if chain.timetable:
        by_the_clock = partial(_by_the_clock, result, hit, miss, rewards, time)
        return under_ceilings(rows, by_the_clock, partial(_holds_in_every_row, rows, stopping))

    def solved(region: StateRegion) -> TransientSolution:
        race = Race.from_initial(region, holds(hit)(region.states), holds(miss)(region.states), time)
        end = race.on_states(race.end)
        values = {name: values_of(name, reward, region.states, end.errors > 0) for name, reward in rewards.items()}
        return result(
            chain.space.shifted(region.states),
            end.probabilities,
            {name: race.cut.mean(end, reward, values[name]) for name, reward in rewards.items()},
            race.cut.widened(end),
            accumulated={name: race.accumulated(name, reward) for name, reward in rewards.items()},
            probability=race.chance(race.hits),
            hitting_time=race.hitting_time(),
            **race.cut.guarantee,
        )

    return under_ceilings(rows, solved, holds(*stopping))


def _by_the_clock(
    result: Callable[..., TransientSolution],
    hit: Any,
    miss: Any,
    rewards: Mapping[str, Any],
    time: float,
    region: StateRegion,
) -> TransientSolution:
    """The same under a timetable. Every mean is compared with that under lower ceilings, if any can be passed."""
    ending = TimedRace(region, hit, miss, rewards).ending(time)
    cut = region.cut(ending.escaped)
    lower = TimedRace(region.lowered(), hit, miss, rewards).ending(time) if cut.beyond else ending
    hitting_time = ending.hitting_time
    chance = ending.hit
    return result(
        region.states,
        ending.law.probabilities,
        {name: compared(each, lower.at_end[name]) for name, each in ending.at_end.items()},
        cut.widened(ending.law),
        accumulated={name: compared(each, lower.accumulated[name]) for name, each in ending.accumulated.items()},
        probability=Estimate(min(chance.value, 1), max(chance.low - cut.beyond, 0), min(chance.high + cut.beyond, 1)),
        hitting_time=hitting_time and compared(hitting_time, lower.hitting_time or Estimate.exact(0)),
        **cut.guarantee,
    )


def _holds_in_every_row(rows: RowChains, conditions: Sequence[Any], states: Ints) -> Flags:
    by_row = (
        _any_holds([in_row(each, row) for each in conditions], rows.levelled(states, row)) for row in rows.distinct
    )
    return reduce(np.logical_and, by_row)


def holds(*conditions: Any) -> Test:
    """The test that one of these `conditions` is not zero."""
    return partial(_any_holds, conditions)


def _any_holds(conditions: Sequence[Any], states: Ints) -> Flags:
    return np.logical_or.reduce([each(states.astype(np.int64, copy=False)) != 0 for each in conditions])
