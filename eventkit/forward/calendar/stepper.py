"""The stepper on the calendar, and its pairs of runs.

A run is driven by the words of its sources, and by words that are addressed by the tick of their use. No word is used
twice, so each is independent of the past. In a pair, each renewal stream begins with a gap from its equilibrium
law, so that all the autonomous sources are stationary. The follower takes them up where the leader has them at the time
0. It therefore has the law that the leader had from its own start.

The other timers have drawn more times in one run than in the other, so from the time 0 they take the words of the tick.
From the first tick at which the two agree in their queues and clocks, they then draw the same words. Once that is seen,
both go on with the leader's numbers, which are those that a like model has too.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.errors import listing
from eventkit.forward.calendar.form import TimedForm
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.memory import Memory
from eventkit.forward.calendar.records import ENTRY, NODE, SOURCE
from eventkit.forward.calendar.roster import Roster
from eventkit.forward.calendar.runs import CalendarRuns
from eventkit.forward.calendar.shifts import runs_on
from eventkit.forward.calendar.ticks import LAST, chances_before
from eventkit.forward.calendar.troubles import Troubles
from eventkit.kernel.coupling import Budget
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import is_opaque, leaves, width
from eventkit.model.laws.law import Law
from eventkit.model.laws.residual import residual
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words
from eventkit.support.doubts import Doubt

_BATCH_BYTES = 2**27
_MOST_RUNS = 2**12
_CALLS_A_FIRING = 2
"""A routine is called to fire, and again to see whether it is still enabled."""
_MOST_OPERANDS = 100
"""Rewards with more operands in all are not worth working out at every change."""
_STEPS_A_GAUGE = 2000
"""Further steps allowed for each gauge and clock, so that a run of a huge model can still get somewhere."""


@attrs.frozen(eq=False, slots=False)
class CalendarStepper:
    """Runs of `form` on `machine`, which watch any `observables` at each change."""

    form: TimedForm
    machine: Machine
    troubles: Troubles
    observables: Sequence[Any] = ()
    name = "calendar"

    @property
    def _roster(self) -> Roster:
        return self.machine.gauges.roster

    @cached_property
    def rate(self) -> float:
        return self.form.trial.rate(self.machine)

    @cached_property
    def cost(self) -> float:
        machine = self.machine
        levels = (len(self._roster.events) + self.form.trial.clocks).bit_length()
        cost = costs.CALENDAR_STEP + costs.CALENDAR_LEVEL * levels + costs.FOLLOWED_STEP * bool(machine.tracks)
        routines = [update.routine for update in self._roster.events.updates if update.routine]
        return cost + max((_CALLS_A_FIRING * each.cost for each in routines), default=0)

    @property
    def max_steps(self) -> int:
        return int(costs.PATIENCE / self.cost) + _STEPS_A_GAUGE * (len(self.machine.gauges) + self.form.trial.clocks)

    @property
    def batch_size(self) -> int:
        machine = self.machine
        trial = self.form.trial
        nodes = machine.heads + 2 * (trial.clocks + machine.following * int(trial.states[-1].sum()))
        size = nodes * (NODE.dtype.itemsize + ENTRY.dtype.itemsize) + 8 * (
            2 * machine.tallies.size + 4 * len(machine.gauges)
        )
        size += len(machine.gauges.sources) * (SOURCE.dtype.itemsize + 4 * ENTRY.dtype.itemsize)
        return int(np.clip(_BATCH_BYTES // size, 2, _MOST_RUNS))

    @cached_property
    def doubts(self) -> Sequence[Doubt]:
        return self.form.doubts(self.machine)

    @cached_property
    def unpaired(self) -> str | None:
        """Streams with constant gaps keep their mutual phase for ever, so they cannot each begin at random."""
        roster = self._roster
        if not len(roster.renewals) and roster.is_timed.all():
            return "no event is exponential or runs on by itself, so two runs share nothing that could make them meet"
        regular = roster.timer_entries[roster.renewals[[law.has_atoms for law in self._gaps]]]
        events = listing(map(roster.label, dict.fromkeys(regular.tolist())))
        if len(regular) and roster.rows:
            return f"the gaps of {events} have only certain lengths, so they may keep to the timetable"
        if len(regular) > 1:
            return f"several clocks of {events} keep in step with each other, so runs that start apart stay apart"
        return None

    @property
    def _gaps(self) -> list[Law]:
        """The law of each renewal stream."""
        roster = self._roster
        return [roster.laws[law] for law in roster.timers.law[roster.renewals].tolist()]

    def integrates(self, rewards: Sequence[Reward]) -> bool:
        """Whether its runs had better `accumulate` these rewards than be looked at for them."""
        operands = sum(width(leaf) or 1 for reward in rewards for leaf in leaves(reward.term))
        return operands <= _MOST_OPERANDS and not any(is_opaque(reward.term) for reward in rewards)

    def start(self, keys: Words, states: Ints, budget: Budget) -> CalendarRuns:
        memory = Memory(self.machine, keys, states, 0)
        return runs_on(self.machine, self.troubles, memory, budget, self.observables)

    def start_pairs(self, keys: Words, states: Ints, lag: float, budget: Budget) -> CalendarRuns:
        """Constant times are even numbers of ticks, and the lag is odd. So a cycle of them never seems to have met."""
        if lag * self._roster.scale >= LAST:
            raise self.troubles.too_long()
        first, origin = self._beginnings(lag)
        leaders, followers = np.arange(2 * len(keys)).reshape(2, -1)
        starts = np.repeat([first, origin], len(keys))
        memory = Memory(self.machine, np.concatenate([keys, keys]), np.concatenate([states, states]), starts)
        runs = runs_on(self.machine, self.troubles, memory, budget, self.observables, origin)
        self._keep(memory, leaders, self._first_gaps(keys))
        runs.lead(leaders)
        clocks = memory.nodes["after"][leaders[:, None], self._roster.renewals]
        is_frozen = self._roster.setting(0).is_frozen[self._roster.renewals]
        thaws = np.where(is_frozen, memory.runs["row_end"][leaders, None], origin)
        self._keep(memory, followers, memory.nodes["time"][leaders[:, None], clocks] - thaws)
        autonomous = self.machine.gauges.sources.autonomous
        memory.sources["by_tick"] = True
        memory.sources["by_tick"][:, autonomous] = False
        memory.sources[followers[:, None], autonomous] = memory.sources[leaders[:, None], autonomous]
        memory.points[followers] = memory.points[leaders]
        memory.runs["steady_due"][followers] = memory.runs["steady_due"][leaders]
        return runs

    def _beginnings(self, lag: float) -> tuple[int, int]:
        """The ticks at which a leader and its follower begin. Under a timetable, each is at the start of a period."""
        rows = self._roster.rows
        if rows is None:
            return 0, round(lag * self._roster.scale) | 1
        assert rows.rota.timetable.repeat
        return 1, round(lag / rows.rota.timetable.repeat) * int(rows.lengths.sum())

    def _first_gaps(self, keys: Words) -> Ints:
        """By run and renewal stream, ticks from the equilibrium law."""
        roster = self._roster
        chances = chances_before(self.machine.gauges.sources.keys(keys)[:, roster.renewals])
        law_of = roster.timers.law[roster.renewals]
        gaps = np.zeros(chances.shape)
        for law in np.unique(law_of).tolist():
            first = roster.events.cache.get((residual, law), lambda law=law: residual(roster.laws[law]))  # type: ignore[misc]
            gaps[:, law_of == law] = first.quantile(chances[:, law_of == law])
        return np.rint(np.minimum(gaps * self.machine.fields["scales"][roster.renewals], LAST)).astype(np.int64)

    def _keep(self, memory: Memory, rows: Ints, ticks: Ints) -> None:
        """Give each renewal stream of these runs a kept clock, which will be its first."""
        heads = len(self._roster.timers.law) + self._roster.renewals
        sizes = np.ones(ticks.size, np.int64)
        memory.fill(np.repeat(rows, len(heads)), np.tile(heads, len(rows)), sizes, ticks.ravel())
