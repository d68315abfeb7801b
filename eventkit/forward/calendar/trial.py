"""A short run that finds how often each event fires. It takes no seed, and only steers choices."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eventkit.forward.calendar.counters import OfEvent, Tallies
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.memory import Memory
from eventkit.forward.calendar.roster import NO_QUEUE, Roster
from eventkit.forward.calendar.runs import CalendarRuns
from eventkit.forward.calendar.shifts import runs_on
from eventkit.forward.calendar.ticks import LAST
from eventkit.forward.calendar.troubles import Troubles
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Exhausted, never_halt
from eventkit.support.arrays import Flags, Floats, Ints

_STEPS = 20_000
_STEPS_A_GAUGE = 4
_OVERRUN = 8
"""The last round is given up if it takes this many times the steps that were wanted."""
_LOOKS = 8
"""The stretches of a round."""
_WASTE = 1.0
"""Steady parts may be drawn in vain this many times for each firing."""


class TrialRun(NamedTuple):
    """The second half of a run.

    Attributes
    ----------
    rates
        By the first counter of each event, the firings in a unit of time.
    causes
        The entries of the events that are sure to fire now and then: those that did, or that had a chance all along.
    clocks
        The clocks that ran at its end.
    states
        The state after each of its stretches, one a row.
    """

    rates: Floats
    causes: list[int]
    clocks: int
    states: Ints

    @classmethod
    def of(cls, roster: Roster) -> "TrialRun":
        """Double a run from the initial state, until it has taken enough steps."""
        machine = Machine.of(Gauges(roster, may_be_followed(roster)), optimised=False)
        wanted = _STEPS + _STEPS_A_GAUGE * len(machine.gauges)
        budget = Budget.of(1, never_halt(), _OVERRUN * wanted)
        keys = streams.keys(0, 0, 1, streams.PILOT)
        initial = roster.model.initial[None]
        runs = runs_on(machine, Troubles(roster, "ignored"), Memory(machine, keys, initial, 0), budget)
        found = cls(np.zeros(machine.tallies.size), [], 0, initial)
        time = _LOOKS / roster.fastest
        with suppress(Exhausted):
            while budget.steps[0] < wanted and 4 * time * roster.scale < LAST:
                found = _round(machine, runs, time)
                time *= 2
        return found

    def rate(self, machine: Machine) -> float:
        """The steps in a unit of time, those in vain included."""
        gauges = machine.gauges
        firsts = machine.tallies.of_events(gauges.roster.entries)
        others = np.setdiff1d(firsts, firsts[gauges.steady])
        drawn = float(self.rates[others].sum() + gauges.roster.model.rates[gauges.steady].sum())
        return drawn or gauges.roster.fastest


def _round(machine: Machine, runs: CalendarRuns, time: float) -> TrialRun:
    gauges = machine.gauges
    roster = gauges.roster
    rows = np.zeros(1, np.int64)
    begun = runs.memory.runs["end"][0]
    gains = np.zeros(machine.tallies.size)
    enabled = np.zeros(len(gauges), bool)
    states = []
    for _ in range(_LOOKS):
        gains += runs.count(rows, np.array([time / _LOOKS]), np.zeros((1, 0)))[0][0]
        enabled |= runs.memory.readings[0] > 0
        states.append(runs.states(rows)[0])
    rates = np.roll(gains, -OfEvent.ANY) / time
    timers = roster.timers
    runs_on = enabled[: len(timers.law)] & (runs.memory.timers["tick"][0] <= begun) & (timers.patient == NO_QUEUE)
    runs_on &= timers.resume | (runs.memory.readings[0, : len(timers.law)] > 0)
    causes = [
        roster.entries[rates[machine.tallies.of_events(roster.entries)] > 0],
        roster.entries[gauges.rated[enabled[gauges.of_rates]]],
        roster.timer_entries[runs_on],
    ]
    clocks = int(runs.memory.runs["clocks"][0])
    return TrialRun(rates, np.unique(np.concatenate(causes)).tolist(), clocks, np.array(states))


def may_be_followed(roster: Roster) -> Flags:
    """The exponential parts, but for those whose rates read a queue that is picked only as they fire."""
    known = [not set(group.rate_slots) & set(group.picked) for group in roster.model.groups]
    return roster.by_part(known).astype(bool) & ~roster.is_timed


def followed_parts(roster: Roster, trial: TrialRun) -> Flags:
    """The parts whose true rates are to be followed.

    As many are left steady as can be without many draws in vain, since two runs share those draws, and so meet sooner.
    """
    events, event_of = np.unique(Tallies.of(roster.model).of_events(roster.entries), return_inverse=True)
    bounds = np.bincount(event_of, roster.model.rates * ~(roster.is_timed | roster.is_constant))
    waste = np.maximum(bounds - trial.rates[events], 0)
    order = np.argsort(waste, kind="stable")
    is_wasteful = np.zeros(len(events), bool)
    is_wasteful[order] = np.cumsum(waste[order]) > _WASTE * trial.rates[events].sum()
    unbounded = roster.by_part([bool(group.thinning and group.thinning.unbounded) for group in roster.model.groups])
    return (is_wasteful[event_of] | unbounded.astype(bool)) & may_be_followed(roster) & ~roster.is_constant
