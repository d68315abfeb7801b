"""A race under a timetable, whose rates, conditions and rewards may differ from row to row.

Its nodes are the states; then, if a condition holds at the start, the states again for the time before it is left; and
then one for the runs that have hit, one for those that have missed, and one for those beyond the ceilings. Runs that
have ended go to those last whenever a part of time is over, so that a later row cannot move them again.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse as sparse

from eventkit.analysis.exact.absorption import without_moves
from eventkit.analysis.exact.cycle import PeriodCycle, Wait
from eventkit.analysis.exact.jump import Jump
from eventkit.analysis.exact.law import NEGLIGIBLE, BoundedLaw, quotient, weighted_sum
from eventkit.analysis.exact.passage import Passage
from eventkit.analysis.exact.race import with_a_first_stay
from eventkit.analysis.exact.region import StateRegion, values_of
from eventkit.analysis.exact.stationary import Unreliable
from eventkit.kernel.timetable import Part
from eventkit.model.expressions.varying import in_row
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Flags, Floats

_HIT, _MISSED, _BEYOND = _SINKS = range(-3, 0)
_ZERO = Estimate.exact(0)


class _Rules(NamedTuple):
    """In one row: the nodes that are `hits` and `stops`, and the `passage` of time.

    One jump takes runs that have `left` their first condition to the plain nodes, and one those that have `ended` away.
    """

    hits: Flags
    stops: Flags
    passage: Passage
    left: Jump
    ended: Jump


@attrs.define
class RaceEnding:
    """Sums over the runs that have ended, with the `law` of their states and of those that `escaped`.

    `hit` is the chance of a hit, and `timed` the mean of its time, which counts as 0 for any other run.
    """

    law: BoundedLaw
    escaped: BoundedLaw
    at_end: dict[str, Estimate]
    accumulated: dict[str, Estimate]
    hit: Estimate = _ZERO
    timed: Estimate = _ZERO

    @property
    def hitting_time(self) -> Estimate | None:
        return quotient(self.timed, self.hit) if self.hit.low else None


@attrs.frozen(eq=False, slots=False)
class TimedRace:
    """The race of `simulate` on a `region`. The conditions and the `rewards` may follow the clock."""

    region: StateRegion
    until: Any
    before: Any
    rewards: Mapping[str, Any]

    def ending(self, time: float) -> RaceEnding:
        """What becomes of the runs from the initial state by this `time`, which may be infinite."""
        nowhere = BoundedLaw.nowhere(self._size)
        ending = RaceEnding(nowhere, nowhere, dict.fromkeys(self.rewards, _ZERO), dict.fromkeys(self.rewards, _ZERO))
        timetable = self.region.rows.timetable
        law = BoundedLaw.certain(self.region.found.initial + self._size * (self._holding is not None), self._nodes)
        finite = time if time < math.inf else 0 if timetable.repeat else timetable.starts[-1]
        law = self._through(law, timetable.parts(np.array([0, finite])), ending)
        if time == math.inf:
            self._for_ever(law, ending)
        else:
            self._enter(law, self._is_live, timetable.row_at(time), ending)
        return ending

    def _through(self, law: BoundedLaw, parts: list[Part], ending: RaceEnding) -> BoundedLaw:
        for part in parts:
            rules = self._rules(part.row)
            law, average = rules.passage.carry(law, part.length)
            for name in self.rewards:
                earned = self._total(average, name, part.row, self._is_live & ~rules.stops)
                ending.accumulated[name] = weighted_sum([ending.accumulated[name], earned], [1, part.length])
            early = average.total(-1.0 * rules.hits)  # the time since the hit, as a share of the part
            ending.timed = weighted_sum([ending.timed, early], [1, part.length])
            law = self._ended(law, part.row, part.end, ending)
            if part.next_row is not None:
                law = self._rules(part.next_row).left.end(self._entry(part.next_row).end(law))
                law = self._ended(law, part.next_row, part.end, ending)
        return law

    def _ended(self, law: BoundedLaw, row: int, time: float, ending: RaceEnding) -> BoundedLaw:
        """`law` with the runs taken away that have ended by this `time`."""
        rules = self._rules(row)
        hit = law.total(rules.hits.astype(float))
        ending.hit = weighted_sum([ending.hit, hit], [1, 1])
        ending.timed = weighted_sum([ending.timed, hit], [1, time])
        escapes = self._tiled(self.region.outside) & ~rules.stops
        ending.escaped += self._on_states(law.within(escapes))
        self._enter(law, rules.stops | escapes, row, ending)
        return rules.ended.end(law)

    def _enter(self, law: BoundedLaw, nodes: Flags, row: int, ending: RaceEnding) -> None:
        """Count the runs that end in these `nodes`."""
        ending.law += self._on_states(law.within(nodes))
        for name in self.rewards:
            ending.at_end[name] = weighted_sum([ending.at_end[name], self._total(law, name, row, nodes)], [1, 1])

    def _for_ever(self, law: BoundedLaw, ending: RaceEnding) -> None:
        """All the periods at once: one that begins from the sum of the laws in which each of them begins."""
        timetable = self.region.rows.timetable
        last = len(timetable) - 1
        start = float(timetable.starts[last])
        parts = (
            timetable.parts(timetable.bounds) if timetable.repeat else [Part(start, start + self._pace, 0, last, None)]
        )
        law = law.within(self._is_live)
        cycle = PeriodCycle(list(self._legs(parts)), law)
        live = cycle.possible & self._is_live
        for span in cycle.doubled():
            left = (span.end.entries + span.end.errors)[np.ix_(live, live)].sum(axis=1).max(initial=0)
            if left < NEGLIGIBLE:
                break
        else:
            raise Unreliable(
                f"where runs end cannot be found reliably under the timetable: its {self._size:,} states are too many "
                "for that, or some runs never end. Give a --time"
            )
        end, average = span.carry(attrs.evolve(law, astray=law.astray + 2 * left))
        visits = average.within(live) * span.steps
        hits = (np.arange(self._nodes) == self._nodes + _HIT) * cycle.possible * 1.0
        # The periods that a run completes before it hits are those in which it has yet to hit, less the last.
        sums = [end.total(hits), average.total(-hits), end.total(-hits)]
        completed = weighted_sum(sums, [span.steps, span.steps, 1])
        ending.timed = weighted_sum([ending.timed, completed], [1, parts[-1].end - parts[0].start])
        self._through(visits, parts, ending)

    def _legs(self, parts: list[Part]) -> Iterator[Wait | Jump]:
        for part in parts:
            yield Wait(lambda row: self._rules(row).passage, part.row, part.length)
            yield self._rules(part.row).ended
            if part.next_row is not None:
                rules = self._rules(part.next_row)
                yield from (self._entry(part.next_row), rules.left, rules.ended)

    @property
    def _pace(self) -> float:
        """A length of time to take for the period of a last row that holds for ever."""
        return 1 / (self.region.found.rates.data.max(initial=0) or 1)

    @property
    def _size(self) -> int:
        return len(self.region.states)

    @cached_property
    def _holding(self) -> Any:
        """The condition that holds at the start, if one does."""
        return next(
            (each for each in (self.until, self.before) if self._holds(each, 0)[self.region.found.initial]), None
        )

    @property
    def _layers(self) -> int:
        return 1 if self._holding is None else 2

    @property
    def _nodes(self) -> int:
        return self._layers * self._size + len(_SINKS)

    @cached_property
    def _is_live(self) -> Flags:
        return self._tiled(np.ones(self._size, bool))

    def _tiled(self, values: Any) -> Any:
        """A value for each node from one for each state."""
        return np.append(np.tile(values, self._layers), np.zeros(len(_SINKS), values.dtype))

    def _on_states(self, law: BoundedLaw) -> BoundedLaw:
        return law.mapped(self._tiled(np.arange(self._size)), self._size)

    def _holds(self, condition: Any, row: int) -> Flags:
        return in_row(condition, row)(self.region.rows.levelled(self.region.states, row)) != 0

    def _total(self, law: BoundedLaw, name: str, row: int, nodes: Flags) -> Estimate:
        needed = self._on_states(law.within(nodes)).errors > 0
        states = self.region.rows.levelled(self.region.states, row)
        values: Floats = self._tiled(values_of(name, in_row(self.rewards[name], row), states, needed))
        return law.total(values * nodes)

    @cached_property
    def _entry(self) -> Any:
        def entry(row: int) -> Jump:
            sinks = sparse.csr_array((len(_SINKS), len(_SINKS)))
            return Jump.by(sparse.csr_array(sparse.block_diag([self.region.entering(row)] * self._layers + [sinks])))

        return cache(entry)

    @cached_property
    def _rules(self) -> Any:
        rules_of = cache(self._rules_of)
        return lambda row: rules_of(self.region.rows.first_equal(row))

    def _rules_of(self, row: int) -> _Rules:
        region = self.region.in_row(row)
        rates = region.found.rates
        hits, misses = self._holds(self.until, row), self._holds(self.before, row)
        stops = hits | misses
        nodes = np.arange(self._nodes)
        left = nodes.copy()
        if self._holding is not None:
            returns = self._holding is self.until
            rates, hits, stops = with_a_first_stay(rates, hits, misses, returns)
            gone = np.flatnonzero(~self._holds(self._holding, row))
            left[self._size + gone] = gone
        hits, stops = (np.append(each, np.zeros(len(_SINKS), bool)) for each in (hits, stops))
        escapes = self._tiled(self.region.outside)
        rates = sparse.csr_array(sparse.block_diag([rates, sparse.csr_array((len(_SINKS), len(_SINKS)))]))
        ended = np.select([hits, stops, escapes], nodes[list(_SINKS)], nodes)
        return _Rules(hits, stops, region.passage(without_moves(rates, stops | escapes)), Jump.to(left), Jump.to(ended))
