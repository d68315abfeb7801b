"""`solve` for properties."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.exact.absorption import without_moves
from eventkit.analysis.exact.hitting import holds
from eventkit.analysis.exact.over_time import solve_over_time
from eventkit.analysis.exact.race import Race
from eventkit.analysis.exact.region import StateRegion, under_ceilings
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.solution import Solution
from eventkit.analysis.exact.steady import solve_steady
from eventkit.analysis.properties import REWARD, Answered, Properties, answer_each
from eventkit.analysis.transient.conditions import expression
from eventkit.kernel.chain import FullChain
from eventkit.model.properties import Property
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.added_rewards import with_rewards
from eventkit.support.arrays import Flags
from eventkit.support.results import Guaranteed


class _Raced(NamedTuple):
    """The `value` from a race, and the `cut` that it rests on, for `under_ceilings`."""

    value: Estimate
    cut: Guaranteed

    @property
    def beyond(self) -> float | None:
        return self.cut.beyond

    def _asked(self) -> list[Estimate]:
        return [self.value]


def solve_properties(chain: FullChain, asked: Sequence[Property]) -> Properties:
    """All those of the long run share one solution."""
    names = {each.reward: f"{REWARD}_{place}" for place, each in enumerate(asked) if each.kind == "long_run"}

    @cache
    def long_run() -> Solution:
        chain.require_long_run()
        return solve_steady(chain, tuple(names.values()), {name: text for text, name in names.items()})

    def answer(each: Property) -> Answered:
        if each.kind == "long_run":
            return Answered(long_run().estimates[names[each.reward]], long_run(), long_run().doubts)
        return _over_time(chain, each) if each.kind in ("at_end", "accumulated") else Answered(*_raced(chain, each))

    return answer_each(asked, answer, model_name=chain.name)


def _over_time(chain: FullChain, asked: Property) -> Answered:
    edges = np.array([0, asked.end])
    found = solve_over_time(
        RowChains(with_rewards(chain, {REWARD: asked.reward})), edges, False, Keys.of(chain, [REWARD])
    )
    value = (found.estimates if asked.kind == "at_end" else found.accumulated)[REWARD]
    return Answered(value, found)


def _raced(chain: FullChain, asked: Property) -> _Raced:
    until = expression(chain, asked.until)
    before = expression(chain, asked.before)

    def solved(region: StateRegion) -> _Raced:
        hits = holds(until)(region.states)
        misses = holds(before)(region.states)
        if asked.start:
            race = _later(region, hits, misses, asked)
        else:
            race = Race.of(region, region.start, hits, hits | misses, asked.end)
        return _Raced(_value(race, asked), Guaranteed(**race.cut.guarantee))

    return under_ceilings(RowChains(chain), solved, holds(before) if asked.start else holds(until, before))


def _later(region: StateRegion, hits: Flags, misses: Flags, asked: Property) -> Race:
    """The race from a positive `start`. The runs that have missed before then are in a last node of their own."""
    size = len(hits)
    is_discrete = region.chain.rate is None
    rates = sparse.block_diag([without_moves(region.found.rates, misses), [[0]]], format="csr")
    passage = region.passage(rates)
    law = passage.carry(region.start.spread(np.arange(size), size + 1), asked.start - is_discrete).end
    law = law.mapped(np.where(np.append(misses, True), size, np.arange(size + 1)), size + 1)
    if is_discrete:
        law = passage.carry(law, 1).end
    hits = np.append(hits & (misses | ~region.outside), False)  # a run may have passed a ceiling at any earlier time
    places = np.append(np.arange(size), region.found.initial)
    return Race(region, rates, places, law, hits, hits | np.append(misses, True), asked.end - asked.start)


def _value(race: Race, asked: Property) -> Estimate:
    if asked.kind != "until_hit":
        return race.chance(race.hits if asked.kind == "hit" else ~race.hits)
    if race.may_miss:
        return Estimate.exact(math.inf)
    return race.accumulated(REWARD, expression(race.region.chain, asked.reward))
