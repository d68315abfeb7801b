"""A listed chain that stops in some states: the chance and the time of a hit, and the rewards on the way."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sparse

from eventkit.analysis.exact.absorption import Absorbed, absorbed, reached_from, without_moves
from eventkit.analysis.exact.law import BoundedLaw, is_vague, product, quotient, weighted_sum
from eventkit.analysis.exact.region import RegionCut, StateRegion, compared, values_of
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Flags, Ints


@attrs.frozen(eq=False, slots=False)
class Race:
    """A chain on nodes, each of which stands for the state of `region` that has its place in `places`.

    It moves by `all_rates` from the law `start`, for at most `time`. It ends at the `stops`, of which some are `hits`.
    """

    region: StateRegion
    all_rates: Any
    places: Ints
    start: BoundedLaw
    hits: Flags
    stops: Flags
    time: float

    @classmethod
    def of(cls, region: StateRegion, start: BoundedLaw, hits: Flags, stops: Flags, time: float) -> "Race":
        """The race on the region's own states."""
        return cls(region, region.found.rates, np.arange(len(hits)), start, hits, stops, time)

    @classmethod
    def from_initial(cls, region: StateRegion, until: Flags, before: Flags, time: float) -> "Race":
        """The race of `simulate`, in which a run must first leave the states of a condition that holds at its start."""
        initial = region.found.initial
        race = cls.of(region, region.start, until, until | before, time)
        if not race.stops[initial]:
            return race
        both, hits, stops = with_a_first_stay(region.found.rates, until, before, until[initial])
        places = np.tile(race.places, 2)
        start = len(until) + initial
        kept = reached_from(without_moves(both, stops), start)
        law = BoundedLaw.certain(int(np.searchsorted(kept, start)), len(kept))
        return cls(region, both[kept][:, kept], places[kept], law, hits[kept], stops[kept], time)

    @cached_property
    def cut(self) -> RegionCut:
        return self.region.cut(self.on_states(self.end.within(self._escapes)))

    @property
    def end(self) -> BoundedLaw:
        """The law of the last node. One that never stops counts where it enters a closed class."""
        return self._fate.end if self.time == math.inf else self._carried.end

    def on_states(self, law: BoundedLaw) -> BoundedLaw:
        return law.mapped(self.places, len(self.region.states))

    def chance(self, nodes: Flags) -> Estimate:
        """The chance of ending in one of `nodes`."""
        return self.cut.chance(self.end, nodes)

    def hitting_time(self) -> Estimate | None:
        """The mean time of the runs that hit; None if none does, or so few that it has no bound."""
        if not self.chance(self.hits).low:
            return None
        if self.time == math.inf:
            return self._allowing_for_ceilings(Race._time_of_a_hit)
        share = quotient(self.cut.chance(self._carried.average, self.hits), self.chance(self.hits))
        left = Estimate(*np.clip([1 - share.value, 1 - share.high, 1 - share.low], 0, 1))
        return weighted_sum([left], [self.time])

    def accumulated(self, name: str, reward: Any) -> Estimate:
        """The mean integral of a reward until the end, which is infinite if it is earned for ever."""
        if self.time == math.inf:
            return self._allowing_for_ceilings(lambda race: race._total(name, reward))
        law = self._carried.average
        values = values_of(name, reward, self.region.states[self.places], (law.errors > 0) & ~self.stops)
        return weighted_sum([self.cut.mean(law, reward, values)], [self.time])

    @property
    def may_miss(self) -> bool:
        """Whether a run with no limit on its time can end otherwise than in a hit, or beyond the ceilings."""
        return bool(((self.end.errors > 0) & ~self.hits & ~self._escapes).any())

    @cached_property
    def _escapes(self) -> Flags:
        return self.region.outside[self.places] & ~self.stops

    @cached_property
    def _rates(self) -> Any:
        return without_moves(self.all_rates, self.stops | self._escapes)

    @cached_property
    def _carried(self) -> Any:
        return self.region.passage(self._rates).carry(self.start, self.time)

    @cached_property
    def _fate(self) -> Absorbed:
        return self._absorbed(self.start)

    def _absorbed(self, start: BoundedLaw) -> Absorbed:
        def suffices(fate: Absorbed) -> bool:
            return not any(is_vague(fate.end.mean(each.astype(float))) for each in (self.hits, ~self.hits))

        return absorbed(self._rates, 2 * self.region.found.roundings, start, suffices)

    def _time_of_a_hit(self) -> Estimate:
        """The time in a state counts by the chance of a hit from there. A second race, from those times, sums that."""
        fate = self._fate
        whole = fate.times.total(np.ones(len(self.hits)))
        if not (fate.end.errors[~self.hits].any() and whole.value):
            return whole
        hits = self.hits.astype(float)
        scale = Estimate.exact(whole.value)
        later = self._absorbed(fate.times * (1 / whole.value)).end.total(hits)
        return product(quotient(later, fate.end.mean(hits)), scale)

    def _total(self, name: str, reward: Any) -> Estimate:
        fate = self._fate
        entered = np.isin(fate.classes, fate.classes[fate.end.errors > 0])
        endless = entered & ~self.stops & ~self._escapes
        values = values_of(name, reward, self.region.states[self.places], (fate.times.errors > 0) | endless)
        gains, losses = (values[endless] > 0).any(), (values[endless] < 0).any()
        if gains or losses:
            return Estimate.exact(math.nan if gains and losses else math.inf if gains else -math.inf)
        return fate.times.total(values)

    def _allowing_for_ceilings(self, mean: Any) -> Estimate:
        """A `mean` of the race, widened by its change under lower ceilings, since the time beyond them has no bound."""
        found = mean(self)
        if not (self.cut.beyond and math.isfinite(found.value)):
            return found
        return compared(found, mean(self._lowered))

    @cached_property
    def _lowered(self) -> "Race":
        return attrs.evolve(self, region=self.region.lowered())


def with_a_first_stay(rates: Any, until: Flags, before: Flags, returns: bool) -> tuple[Any, Flags, Flags]:
    """The rates, the hits and the stops of a race with a second node for each state, in which runs begin.

    They stay among those until they leave the condition that holds at first: `until` if it `returns`, or else `before`.
    """
    holding, other = (until, before) if returns else (before, until)
    within = without_moves(rates, ~holding)
    leaving, staying = (within @ sparse.diags_array(each.astype(float)) for each in (~holding, holding))
    both = sparse.block_array([[rates, None], [leaving, staying]], format="csr")
    both.eliminate_zeros()
    return both, np.append(until, until & (not returns)), np.append(until | before, other)
