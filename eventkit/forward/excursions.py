"""Runs for rare events: excursions from a base set, and patrols that find where excursions begin.

An excursion goes on until it is back in the base set, climbs to a ceiling, or meets the end of the question. A
patrol goes on through its excursions, counts them, and keeps the start of one at random.

Slow events are sorted into bands by rate, and the slowest bands can be *forced*. What follows a firing of a forced
event is then left out: an excursion ends there, and a patrol does not count it as the start of one. In its place the
run keeps one of its moments at random, at which `Runner.force` fires the event. The likelihood ratio of that branch
is the event's rate times the run's duration, which is the expected number of firings that were left out.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from eventkit.errors import RunError
from eventkit.forward.bands import Bands
from eventkit.forward.integrals import Gauge
from eventkit.support.arrays import Flags, Floats, Ints

LEVEL, GAIN, HIT, BEFORE = range(4)
"""The places of a runner's gauges. A stationary mean needs only two; the others are conditions that end a run."""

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
    """What a batch of runs is to do."""

    patrol: bool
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


class Outcome(NamedTuple):
    """What became of each run. A patrol counts only its time in the base set, and an excursion all of its time."""

    ends: Places
    fates: NDArray[np.int8]
    levels: Floats
    peaks: Floats
    gains: Floats
    """The integral of `GAIN`; or, if there is a gauge `HIT`, the value of `GAIN` where an excursion met that."""
    durations: Floats
    steps: Ints
    moments: Places
    """A moment drawn uniformly from the run's duration, if any band is forced."""
    crossings: Ints
    """How often a patrol left the base set."""
    exits: Places
    """Where one of those crossings led, drawn uniformly."""

    @classmethod
    def blank(cls, starts: Places, task: Task) -> "Outcome":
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
            exits=starts.copy() if task.patrol else unused,
        )

    @classmethod
    def join(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """The runs of all `outcomes`, one after another."""
        fields: list[Any] = []
        for pieces in zip(*outcomes, strict=True):
            fields.append(Places.join(pieces) if isinstance(pieces[0], Places) else np.concatenate(pieces))
        return cls(*fields)


class Runner(Protocol):
    """Makes the runs of one chain, watching one set of gauges. It is shared between threads."""

    gauges: Sequence[Gauge]
    bands: Bands
    can_force: bool
    step_cost: float
    """Typical nanoseconds a step."""
    start_cost: float
    """Typical nanoseconds to start a run."""

    def watching(self, gauges: Sequence[Gauge]) -> "Runner":
        """A runner of the same chain with other gauges."""

    def run(
        self, starts: Places, base: Base, task: Task, random: np.random.Generator, halt: NDArray[np.uint8]
    ) -> Outcome:
        """Make a run from each of `starts`. It gives up once the steps pass a limit, or `halt[0]` is set."""

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        """Fire one event of `band` in each state: the states after, and the rate that each firing stands for.

        The rate is zero where nothing could fire.
        """
