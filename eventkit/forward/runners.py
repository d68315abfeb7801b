"""The runners of excursions: compiled ones for events and for matrices, and one on any chain's own coupling."""

import copy
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from eventkit.forward import excursion_loop
from eventkit.forward.bands import TOPS, Bands
from eventkit.forward.excursions import (
    BEFORE,
    CLIMBED,
    ENDED,
    FELL,
    GAIN,
    HIT,
    LEVEL,
    TIMED_OUT,
    Base,
    Outcome,
    Places,
    Runner,
    Task,
)
from eventkit.forward.integrals import Gauge
from eventkit.forward.jumps import EventTables, step_cost
from eventkit.forward.matrix_rows import MatrixTables, every_state
from eventkit.forward.rewards_ir import gauging
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.forward import Forward
from eventkit.structure.events import Events
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_TRIES = 32
"""The most events of a band that are tried in one state, in search of those that can act there."""


# The one compiled loop takes both kinds of table, so each runner passes an empty one of the other kind.
_NO_EVENTS = EventTables(
    0, 0, 0, 0, 0, 0, np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int32), 0, np.zeros(0, bool), False
)
_NO_MATRIX = MatrixTables(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
_NO_GAUGES = np.zeros((0, 0))


def runner_of(chain: FullChain, near: Collection[int]) -> Runner:
    """The fastest runner for `chain`, with no gauges yet. `near` are the queues that bear most on the reward."""
    if not structure_of(chain).is_compiled:
        return CouplingRunner(chain)
    return MatrixRunner(chain) if chain.traced is None else EventRunner(chain.traced, near)


def _keys(random: np.random.Generator, starts: Places) -> Any:
    return random.integers(2**64, size=len(starts.times), dtype=np.uint64)


class EventRunner:
    """A `Runner` for a model whose events compile."""

    can_force = True

    def __init__(self, events: Events, near: Collection[int]) -> None:
        self._events = events
        self._tables = _NO_EVENTS
        self.gauges: Sequence[Gauge] = ()
        self.bands = Bands.of_events(events, near)
        self._members = [
            (members, tiers, np.cumsum(events.model.rates[members] * TOPS[tiers]))
            for members, tiers in map(self.bands.members, range(len(self.bands.rates)))
        ]
        self._picks = any(group.picks for group in events.model.groups)
        self.step_cost = step_cost(events, 1)
        self.start_cost = (
            costs.EXCURSION_START
            + costs.EXCURSION_START_EVENT * len(events)
            + costs.EXCURSION_START_QUEUE * len(events.model.space)
        )

    def watching(self, gauges: Sequence[Any]) -> Runner:
        runner = copy.copy(self)
        runner._watch(gauges)
        return runner

    def _watch(self, gauges: Sequence[Any]) -> None:
        self.gauges = gauges
        self._gauge = gauging(gauges, self._events.model.space)
        self._tables = EventTables.of(self._events, self._gauge)

    def run(self, starts: Places, base: Base, task: Task, random: np.random.Generator, halt: Halt) -> Outcome:
        outcome = Outcome.blank(starts, task)
        keys = _keys(random, starts)
        tables = (self._tables, _NO_MATRIX, _NO_GAUGES, self.bands.of, self.bands.first)
        excursion_loop.run(*tables, False, base, task, keys, outcome, halt)
        return outcome

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        members = self._members[band]
        _, _, totals = members
        tries = _TRIES if self._picks else min(len(totals), _TRIES)
        after = states.copy()
        shares = np.zeros(len(states))
        keys = random.integers(2**64, size=len(states), dtype=np.uint64)
        excursion_loop.force(self._tables, members, self.bands.first, tries, keys, after, shares)
        return after, shares * totals[-1]


class MatrixRunner:
    """A `Runner` for a chain whose state is one number."""

    can_force = True

    def __init__(self, chain: FullChain) -> None:
        self._states = every_state(chain)
        self._discrete = chain.rate is None
        self._matrix = MatrixTables.of(chain, self._discrete)
        self._values = _NO_GAUGES
        self.gauges: Sequence[Gauge] = ()
        sources = self._matrix.sources
        self.bands = Bands.of_entries(sources, self._matrix.rates)
        self._order = sources * len(self.bands.rates) + self.bands.of  # ascending, as rows are sorted by rate
        self.step_cost = costs.MATRIX_STEP
        self.start_cost = float(costs.EXCURSION_START)

    def watching(self, gauges: Sequence[Gauge]) -> Runner:
        runner = copy.copy(self)
        runner.gauges = gauges
        runner._values = np.column_stack([gauge(self._states) for gauge in gauges]).astype(float)
        return runner

    def run(self, starts: Places, base: Base, task: Task, random: np.random.Generator, halt: Halt) -> Outcome:
        outcome = Outcome.blank(starts, task)
        tables = (_NO_EVENTS, self._matrix, self._values, self.bands.of, self.bands.first)
        excursion_loop.run(*tables, self._discrete, base, task, _keys(random, starts), outcome, halt)
        return outcome

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        wanted = states[:, 0] * len(self.bands.rates) + band
        first = np.searchsorted(self._order, wanted, side="left")
        counts = np.searchsorted(self._order, wanted, side="right") - first
        moves = np.where(counts > 0, first + random.integers(np.maximum(counts, 1)), 0)
        return self._matrix.targets[moves, None], counts * self._matrix.rates[moves]


class CouplingRunner:
    """A `Runner` on a chain's own coupling, which comes back to Python after every step. It cannot force an event."""

    can_force = False

    def __init__(self, chain: FullChain) -> None:
        self._coupling = chain.forward()
        self._rate = chain.rate
        self.gauges: Sequence[Gauge] = ()
        self.bands = Bands(np.zeros(0, np.int16), np.zeros(0))
        if chain.traced is not None:
            self.bands = Bands.of_events(chain.traced, ())
        self.step_cost = self._coupling.cost + costs.WATCHED_STEP + costs.WATCHED_STEP_QUEUE * len(chain.space)
        self.start_cost = costs.EXCURSION_START + self.step_cost

    def watching(self, gauges: Sequence[Gauge]) -> Runner:
        runner = copy.copy(self)
        runner.gauges = gauges
        return runner

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        raise NotImplementedError("a coupling does not say which event it draws")

    def run(self, starts: Places, base: Base, task: Task, random: np.random.Generator, halt: Halt) -> Outcome:
        outcome = Outcome.blank(starts, task)
        size = len(starts.times)
        keys = random.integers(2**64, size=(size, 2), dtype=np.uint64)
        keys[:, 1] |= np.uint64(1)
        live = np.arange(size)
        runs = Forward(self._coupling, keys, Budget.of(size, halt))
        runs.place(starts.states)
        inside = np.zeros(size, bool)
        turns = 0
        while not task.exceeded(outcome.steps):
            live, gains = self._look(outcome, live, inside, base, task, random)
            live = self._wait(outcome, live, gains, inside, task, random)
            if not len(live):
                break
            runs.run(live, self._coupling.unit)
            turns += 1
            outcome.ends.states[live] = runs.states(live)
            outcome.steps[live] += 1
            # A few runs that never end would take hours to use up the steps, so each turn counts for something.
            if turns * costs.PYTHON_TURN > task.batch_steps * self.step_cost:
                outcome.steps[live[0]] = task.batch_steps + 1
        return outcome

    def _look(
        self, outcome: Outcome, live: Ints, inside: Flags, base: Base, task: Task, random: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Read the gauges of the `live` runs, and give those that go on, with the `GAIN` of each."""
        ends = outcome.ends
        states = ends.states[live]
        values = np.zeros((BEFORE + 1, len(live)))
        for place, gauge in enumerate(self.gauges):
            values[place] = gauge(states)
        hit = values[HIT] != 0
        outcome.levels[live] = values[LEVEL]
        outcome.peaks[live] = np.maximum(outcome.peaks[live], values[LEVEL])
        ends.leaving[live] &= values[BEFORE] != 0
        within = (values[LEVEL] < base.edge) & ((base.lows <= states) & (states <= base.highs)).all(axis=1) & ~hit
        over = hit | ((values[BEFORE] != 0) & ~ends.leaving[live])
        if task.patrol:
            crossed = live[inside[live] & ~within]
            outcome.crossings[crossed] += 1
            kept = crossed[random.random(len(crossed)) * outcome.crossings[crossed] < 1]
            for into, source in zip(outcome.exits, ends.take(kept), strict=True):
                into[kept] = source
        else:
            outcome.gains[live[hit]] = values[GAIN, hit]
            over |= within
        inside[live] = within
        climbed = ~over & (values[LEVEL] >= task.ceiling)
        outcome.fates[live[over]] = ENDED
        outcome.fates[live[climbed]] = CLIMBED
        fell = ~over & (values[LEVEL] < task.floor)
        outcome.fates[live[fell]] = FELL
        going = ~over & ~climbed & ~fell
        return live[going], values[GAIN, going]

    def _wait(
        self, outcome: Outcome, live: Ints, gains: Floats, inside: Flags, task: Task, random: np.random.Generator
    ) -> Ints:
        """Let time pass until each run's next step, and give the runs that take it before the end."""
        times = outcome.ends.times
        spans = np.full(len(live), 1 / (self._rate or 1))
        if self._rate and task.end < math.inf:
            spans *= random.standard_exponential(len(live))
        later = times[live] + spans
        stays = np.minimum(spans, task.end - times[live])
        if task.patrol:
            stays[~inside[live]] = 0
        outcome.gains[live] += gains * stays
        outcome.durations[live] += stays
        times[live] = np.minimum(later, task.end)
        outcome.fates[live[later > task.end]] = TIMED_OUT
        return live[later <= task.end]
