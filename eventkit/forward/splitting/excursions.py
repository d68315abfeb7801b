"""Runs for rare events: excursions from a base set, and exit runs that find where excursions begin.

An excursion goes on until it is back in the base set, climbs to a ceiling, or meets the end of the question. An
exit run goes on through its excursions, counts them, and keeps the start of one at random.

Slow events are sorted into bands by rate, and the slowest bands can be *forced*. What follows a firing of a forced
event is then left out: an excursion ends there, and an exit run does not count it as the start of one. In its place the
run keeps one of its moments at random, at which its stepper fires the event. The likelihood ratio of that branch
is the event's rate times the run's duration, which is the expected number of firings that were left out.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.errors import RunError
from eventkit.forward.integrals import Observable
from eventkit.forward.splitting.bands import Bands
from eventkit.kernel.stepper import FullStepper, Signal
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.cache import Cache

LEVEL, GAIN, HIT, BEFORE = range(4)
"""The places of the observables. A stationary mean needs only two; the others are conditions that end a run."""

TIMED_OUT, CLIMBED, FELL, STUCK, ENDED = range(5)
"""How a run can stop: at its end in time, at the ceiling, below the floor, where nothing moves, or for good."""


class TooLong(RunError):
    """A run passed the limit on steps. It is never dropped, since that would bias the rest."""


class Base(NamedTuple):
    """The states below the level `edge` in which each queue is from `lows` to `highs`, and `HIT` does not hold."""

    edge: float
    lows: Ints
    highs: Ints
    members: Flags
    """For a matrix, whether each state may belong. Empty if all may."""

    @classmethod
    def box(cls, edge: float, lows: Ints, highs: Ints) -> "Base":
        return cls(float(edge), np.array(lows, np.int64), np.array(highs, np.int64), np.zeros(0, bool))


class Task(NamedTuple):
    """The task of a batch of runs."""

    exit_run: bool
    floor: float
    ceiling: float
    end: float
    forced: int
    """How many bands are forced, from the slowest."""
    run_steps: int
    """The limit on the steps of one run."""
    batch_steps: int
    """The limit on the steps of all the runs together."""

    def exceeded(self, steps: Ints) -> bool:
        """Whether runs that took these `steps` were cut short."""
        return bool(steps.max(initial=0) > self.run_steps or steps.sum() > self.batch_steps)


class Places(NamedTuple):
    """Where and when each of some runs stands."""

    states: Ints
    times: Floats
    leaving: Flags
    """Whether `BEFORE` has held ever since the initial state, so that it does not yet end the run."""

    @classmethod
    def at(cls, states: Ints, leaving: bool = False) -> "Places":
        """Runs that start from `states` at time zero."""
        return cls(np.array(states, np.int64, order="C"), np.zeros(len(states)), np.full(len(states), leaving))

    def take(self, rows: Ints | Flags) -> "Places":
        """The runs at these indices, or with these flags. `take` copies short rows far faster than indexing does."""
        indices = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Places(self.states.take(indices, axis=0), self.times[indices], self.leaving[indices])

    @classmethod
    def join(cls, groups: Sequence["Places"]) -> "Places":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def copy(self) -> "Places":
        return Places(self.states.copy(), self.times.copy(), self.leaving.copy())


class RunEnds(NamedTuple):
    """Each run's outcome. An exit run counts only its time in the base set, and an excursion all of its time."""

    ends: Places
    fates: NDArray[np.int8]
    levels: Floats
    peaks: Floats
    gains: Floats
    """The integral of `GAIN`; or, if there is an observable `HIT`, the value of `GAIN` where an excursion met that."""
    durations: Floats
    steps: Ints
    moments: Places
    """A moment drawn uniformly from the run's duration, if any band is forced."""
    crossings: Ints
    """How often an exit run left the base set."""
    exits: Places
    """Where one of those crossings led, drawn uniformly."""

    @classmethod
    def blank(cls, starts: Places, task: Task) -> "RunEnds":
        size = len(starts.times)
        unused = starts.take(np.zeros(0, np.int64))
        return cls(
            ends=starts.copy(),
            fates=np.zeros(size, np.int8),
            levels=np.zeros(size),
            peaks=np.full(size, -math.inf),
            gains=np.zeros(size),
            durations=np.zeros(size),
            steps=np.zeros(size, np.int64),
            moments=starts.copy() if task.forced else unused,
            crossings=np.zeros(size, np.int64),
            exits=starts.copy() if task.exit_run else unused,
        )

    @classmethod
    def join(cls, outcomes: Sequence["RunEnds"]) -> "RunEnds":
        """The runs of all `outcomes`, one after another."""
        fields: list[Any] = []
        for pieces in zip(*outcomes, strict=True):
            fields.append(Places.join(pieces) if isinstance(pieces[0], Places) else np.concatenate(pieces))
        return cls(*fields)


class Outing(NamedTuple):
    """The window of a batch of excursions or exit runs from `starts`, whose steps each take `step_cost` nanoseconds."""

    starts: Places
    base: Base
    task: Task
    random: np.random.Generator
    step_cost: float


@attrs.frozen(eq=False)
class Excursions:
    """An observer whose record of an `Outing` is its `RunEnds`. Runs give up once their steps pass the task's limits.

    `near` are the queues that bear most on the reward. Observers of one chain that differ only in their `observables`
    may share a `cache`, which holds what is costly to derive.
    """

    observables: Sequence[Observable]
    near: Collection[int] = ()
    cache: Cache = attrs.Factory(Cache)
    needs: Signal = attrs.field(default="jumps", init=False)

    def record(self, runs: Any, rows: Ints, window: Outing) -> RunEnds:
        task = window.task
        outcome = RunEnds.blank(window.starts, task)
        times = outcome.ends.times
        live = np.arange(len(rows))
        inside = np.zeros(len(rows), bool)
        turns = 0
        while len(live) and not task.exceeded(outcome.steps):
            live, gains = self._look(outcome, live, inside, window)
            most = task.end - times[live]
            spans = runs.step(rows[live], most)
            stays = np.where(inside[live] | (not task.exit_run), np.minimum(spans, most), 0)
            outcome.gains[live] += gains * stays
            outcome.durations[live] += stays
            times[live] = np.minimum(times[live] + spans, task.end)
            outcome.fates[live[spans > most]] = TIMED_OUT
            live = live[spans <= most]
            outcome.ends.states[live] = runs.states(rows[live])
            outcome.steps[live] += 1
            turns += 1
            # A few runs that never end would take hours to use up the steps, so each turn counts for something.
            if turns * costs.PYTHON_TURN > task.batch_steps * window.step_cost:
                outcome.steps[live[:1]] = task.batch_steps + 1
        return outcome

    def _look(self, outcome: RunEnds, live: Ints, inside: Flags, batch: Outing) -> tuple[Ints, Floats]:
        """Read the observables of the `live` runs, and give those that go on, with the `GAIN` of each."""
        base, task = batch.base, batch.task
        ends = outcome.ends
        states = ends.states[live]
        values = np.zeros((BEFORE + 1, len(live)))
        for place, observable in enumerate(self.observables):
            values[place] = observable(states)
        hit = values[HIT] != 0
        outcome.levels[live] = values[LEVEL]
        outcome.peaks[live] = np.maximum(outcome.peaks[live], values[LEVEL])
        ends.leaving[live] &= values[BEFORE] != 0
        within = (values[LEVEL] < base.edge) & ((base.lows <= states) & (states <= base.highs)).all(axis=1) & ~hit
        over = hit | ((values[BEFORE] != 0) & ~ends.leaving[live])
        if task.exit_run:
            crossed = live[inside[live] & ~within]
            outcome.crossings[crossed] += 1
            kept = crossed[batch.random.random(len(crossed)) * outcome.crossings[crossed] < 1]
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


class ExcursionStepper(FullStepper, Protocol):
    """The stepper that the built-in back end builds for `observer`."""

    observer: Excursions
    bands: Bands
    start_cost: float
    """Typical nanoseconds to start a run."""

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        """Fire one event of `band` in each state: the states after, and the rate that each firing stands for.

        The rate is zero where nothing could fire.
        """
