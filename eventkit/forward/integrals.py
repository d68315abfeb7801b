"""The observer that keeps the model's true time, integrates functions of the state, and stops runs by their values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import attrs
import numpy as np

from eventkit.errors import InputError, unknown
from eventkit.kernel.stepper import RunState, Signal
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares

Observable = Callable[[Ints], Floats]
"""A number for each row of states, such as a `Reward`."""
SimulationMethod = Literal["auto", "jumps", "uniformisation", "discrete"]
METHODS = get_args(SimulationMethod)


class Log(NamedTuple):
    """Room for the moves of one run. `moves[0]` goes on counting past the room, so an overflow shows."""

    times: Floats
    states: Ints
    moves: Ints

    def add(self, time: float, state: Ints) -> None:
        """Note a move, if there is room."""
        place = self.moves[0]
        if place < len(self.times):
            self.times[place] = time
            self.states[place] = state
        self.moves[0] += 1

    def extend(self, times: Floats, states: Ints, moves: int) -> None:
        """Note so many `moves`, of which the first are given."""
        room = slice(self.moves[0], self.moves[0] + len(times))
        kept = len(self.times[room])
        self.times[room] = times[:kept]
        self.states[room] = states[:kept]
        self.moves[0] += moves


NO_LOG = Log(np.zeros(0), np.zeros((0, 0), np.int64), np.zeros(1, np.int64))


class Leg(NamedTuple):
    """A window from the time `start`, which may differ by run, until `end`. The moves go into any `log`.

    A run stops sooner unless the observables at these places are strictly `above` and `below` these values. One that is
    found never to move again goes straight to `end`, even if that is infinite.
    """

    end: float
    above: Mapping[int, float] = {}
    below: Mapping[int, float] = {}
    start: float | Floats = 0.0
    log: Log | None = None

    def ranges(self, observables: int) -> Floats:
        """A row of the lower bounds on so many observables, and one of the upper."""
        ranges = np.repeat([[-np.inf], [np.inf]], observables, axis=1)
        for side, bounds in enumerate((self.above, self.below)):
            ranges[side, list(bounds)] = list(bounds.values())
        return ranges


class Walks(NamedTuple):
    """The record of a `Leg`, one run a row: where and when each stopped.

    For each observable, `values` is its value there and `totals` its integral. `peaks` is the most that the first was.
    """

    states: Ints
    times: Floats
    values: Floats
    totals: Floats
    peaks: Floats

    @classmethod
    def blank(cls, states: Ints, observables: int, start: float | Floats = 0.0) -> "Walks":
        size = len(states)
        own = np.array(states, np.int64, order="C")
        values, totals = np.zeros((2, size, observables))
        return cls(own, np.full(size, start, float), values, totals, np.full(size, -np.inf))

    def extend(self, rows: Ints | slice, later: "Walks") -> None:
        """Add the record of a `later` leg of these runs."""
        self.states[rows] = later.states
        self.times[rows] = later.times
        self.values[rows] = later.values
        self.totals[rows] += later.totals
        self.peaks[rows] = np.maximum(self.peaks[rows], later.peaks)


def _spelt(method: str) -> str:
    if method == "uniformization":
        return "uniformisation"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    return method


@attrs.frozen(eq=False)
class Integrals:
    """An observer of `observables` at every move, whose record of a `Leg` is `Walks`. A chain runs by `method`."""

    observables: Sequence[Observable] = ()
    method: str = attrs.field(default="auto", converter=_spelt)

    @property
    def needs(self) -> Signal:
        return "jumps" if self.observables else "snapshots"

    def record(self, runs: RunState, rows: Ints, window: Leg) -> Walks:
        walks = Walks.blank(runs.states(rows), len(self.observables), window.start)
        if declares(runs, "integrate"):
            runs.integrate(rows, window, walks)  # type: ignore[attr-defined]
        elif self.observables or window.log:
            self._step_by_step(runs, rows, window, walks)
        else:
            if declares(runs, "advance_each"):
                runs.advance_each(rows, np.maximum(window.end - walks.times, 0))  # type: ignore[attr-defined]
            else:
                for start in np.unique(walks.times[walks.times < window.end]):
                    runs.advance(rows[walks.times == start], window.end - start)
            walks.states[:] = runs.states(rows)
            walks.times[:] = window.end
        if not np.isfinite(walks.values).all():
            row, place = np.argwhere(~np.isfinite(walks.values))[0]
            self.observables[place](walks.states[[row]])  # a reward says itself what is wrong
            raise InputError(f"a reward is not a finite number in the state {walks.states[row, :20].tolist()}")
        return walks

    def _step_by_step(self, runs: Any, rows: Ints, leg: Leg, walks: Walks) -> None:
        """Take one step at a time, and read the observables before each."""
        if not declares(runs, "step"):
            raise InputError("the back end offers to show every jump, but its runs have no method step(rows, most)")
        lows, highs = leg.ranges(len(self.observables))
        live = np.arange(len(rows))
        while len(live):
            values = (
                np.array([observable(walks.states[live]) for observable in self.observables]).reshape(-1, len(live)).T
            )
            walks.values[live] = values
            walks.peaks[live] = np.maximum(walks.peaks[live], values[:, 0] if self.observables else 0)
            going = ((lows < values) & (values < highs)).all(axis=1) & (walks.times[live] < leg.end)
            live = live[going]
            values = values[going]
            most = leg.end - walks.times[live]
            spans = runs.step(rows[live], most)
            stepped = (spans <= most) & (spans < math.inf)
            walks.totals[live] += values * np.where(values == 0, 0, np.minimum(spans, most)[:, None])
            walks.times[live] = np.where(stepped, np.minimum(walks.times[live] + spans, leg.end), leg.end)
            live = live[stepped]
            states = runs.states(rows[live])
            if leg.log and (states != walks.states[live]).any():
                leg.log.add(walks.times[live[0]], states[0])
            walks.states[live] = states
