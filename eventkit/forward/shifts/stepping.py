"""The stepper that takes a chain through whole periods of its timetable, by counted steps.

A part of the period in which one row holds has a Poisson number N of steps. Given that, each of the N + 1 states lasts
as long on average, so no time need be drawn. Most of the states are looked at in lockstep, a stride apart from a random
start. One more look, at a random one of the rest, stands for all of those. So every integral is unbiased.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.periodic import in_binary
from eventkit.errors import RunError
from eventkit.forward.observers import Averages, Cycle, Grid, Legs
from eventkit.forward.shifts.pieces import Pieces
from eventkit.forward.shifts.recording import record_periods
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget
from eventkit.kernel.stepper import FullStepper, Observer
from eventkit.kernel.timetable import Part
from eventkit.model.rota import Rota
from eventkit.structure.event_draws import TABLE_BITS, first_step
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words
from eventkit.support.cache import Cache
from eventkit.support.defaults import declares
from eventkit.support.poisson import poisson

_LEAST_LOCKSTEP = 256
"""Fewer steps are not worth the calls that looks in lockstep need."""
_SHORT_PART = 4096
"""Where parts have fewer steps on average, a period is taken in `Pieces`."""
_LEAST_LEG = 512
"""A part is cut into legs for closer looks, but only if it has more steps than this."""
_MOST_LEGS = 2**19
_MOST_CELLS = 2**24
_MOST_STEPS = 2**27
"""In one call, over all its runs: the legs, the numbers in their looks, and the steps."""
_SURE = 3.5
"""The steps in lockstep are this many standard deviations below the mean. A run that has fewer sits them out."""
_LEAST_PERIODS = 1024
"""A run may take at least so many by default."""


@attrs.frozen(eq=False, slots=False)
class PeriodStepper:
    """A `Stepper` whose tick is a period. `steps` takes the chain's own, of which `rates` come in each kind of row."""

    steps: FullStepper
    rota: Rota
    rates: Floats
    observer: Observer
    _cache: Cache = attrs.Factory(Cache)
    markov = True

    @property
    def name(self) -> str:
        return self.steps.name

    @property
    def tick(self) -> float:
        assert self.rota.timetable.repeat
        return self.rota.timetable.repeat

    @cached_property
    def rate(self) -> float:
        mean = float(self.rates[self.rota.kind_of] @ self.rota.timetable.shares)
        return mean + len(self.rota.timetable) / self.tick

    @property
    def _overhead(self) -> float:
        """Nanoseconds of Python for a period of any number of runs."""
        return len(self.rota.timetable) * costs.TURNS_A_PART * costs.PYTHON_TURN

    @property
    def cost(self) -> float:
        return self.steps.cost + len(self.rota.timetable) * costs.SNAPSHOT / (self.rate * self.tick)

    @property
    def max_steps(self) -> int:
        periods = min(costs.PATIENCE / self._overhead, self.steps.max_steps / (self.rate * self.tick))
        return int(max(periods, _LEAST_PERIODS) * self.rate * self.tick)

    @property
    def batch_size(self) -> int:
        return self.steps.batch_size

    @property
    def together(self) -> int:
        vectors = math.ceil(self._overhead / (self.rate * self.tick * self.cost * self.steps.together))
        return min(vectors * self.steps.together, self.batch_size)

    @property
    def record_cost(self) -> float | None:
        return self.steps.record_cost

    @property
    def stop_cost(self) -> float:
        return self.steps.stop_cost

    def pieces(self, edges: Floats, steps: float) -> Pieces:
        """A period that is cut at `edges`, in legs of up to so many `steps`."""
        cut = partial(self.rota.timetable.parts, edges)
        return self._cache.get((edges.tobytes(), steps), lambda: Pieces.of(self.rota, self.rates, cut(), steps))

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_PeriodRuns":
        counted = self.steps.start(keys, self.rota.levelled(states, 0), Budget.of(len(keys), budget.halt))
        return _PeriodRuns(self, counted, keys, budget)


@attrs.define
class _PeriodRuns:
    """Runs that all stand at the start of a period between calls. The steps of `counted` are charged to `budget`.

    Which step numbers and draws have been `used` depends on the windows alone, and so a run's path on its key alone.
    """

    stepper: PeriodStepper
    counted: Any
    keys: Words
    budget: Budget
    used: int = 0
    draws: int = 0

    def states(self, rows: Ints) -> Ints:
        return np.asarray(self.counted.states(rows))

    def advance(self, rows: Ints, time: float) -> None:
        edges = np.array([0, self.stepper.tick])
        if self._is_short(1):
            for _ in self._in_pieces(rows, self.stepper.pieces(edges, _SHORT_PART), self._periods(time)):
                pass
            return
        parts = self.stepper.rota.timetable.parts(edges)
        for _ in range(self._periods(time) if len(rows) else 0):
            for part in parts:
                column, counts, sure, most = self._counts(rows, part)
                is_long = counts >= sure
                self._take(rows[is_long], column, sure)
                self._take_each(rows, column, counts - sure * is_long, most)
                self._enter(rows, part)

    def record(self, rows: Ints, window: Any) -> Any:
        return record_periods(self, self.stepper.observer, rows, window, self.stepper.tick)

    def _periods(self, time: float) -> int:
        return round(time / self.stepper.tick)

    def _is_short(self, intervals: int) -> bool:
        """Whether a period of so many `intervals` is taken in pieces."""
        parts = max(len(self.stepper.rota.timetable), intervals)
        return declares(self.counted, "take_legs") and self.stepper.rate * self.stepper.tick < _SHORT_PART * parts

    def _in_pieces(self, rows: Ints, pieces: Pieces, periods: int, chunk: int = 0) -> Iterator[tuple[slice, Ints]]:
        """Take the runs through `periods`. Give some of them at a time, and their looks by column, period, leg and run.

        A piece then has about a `chunk` of looks. Without one, they mean nothing.
        """
        used, draws = self.used, self.draws
        self._seek(0, periods * pieces.room)
        self.draws += 2 * periods * len(pieces)
        columns = self.states(rows[:0]).shape[1]
        steps_a_leg = self.stepper.rate * self.stepper.tick / len(pieces)
        most = min(_MOST_LEGS, _MOST_CELLS // columns, int(_MOST_STEPS / steps_a_leg))
        most = min(most, chunk * len(pieces.all)) or most
        for some, runs in pieces.calls(periods, len(rows), most) if periods else ():
            own = rows[runs]
            legs = pieces.drawn(self.keys[own], some, used, draws, looking=chunk > 0)
            self.budget.charge(own, legs.steps.sum(axis=0) + len(legs.stops))
            yield runs, self.counted.take_legs(own, legs).reshape(-1, len(some), len(pieces), len(own))

    def _add_pieces(self, totals: Floats, observer: Averages, rows: Ints, cycle: Cycle) -> None:
        measures = observer.measures
        pieces = self.stepper.pieces(cycle.edges, max(cycle.spacing * self.stepper.rate, _LEAST_LEG))
        dtype = self.states(rows[:0]).dtype
        for runs, looks in self._in_pieces(rows, pieces, cycle.periods, measures.chunk):
            for legs, _, _, part in pieces.all:
                if part is not None:
                    own = looks[:, :, legs].astype(dtype).reshape(len(looks), -1, looks.shape[-1])
                    found = observer.totals(own, variant=measures.in_row(part.row))
                    totals[part.interval, :, runs] += part.length / (legs.stop - legs.start) * found

    def integrals(self, observer: Averages, rows: Ints, cycle: Cycle) -> Floats:
        measures = observer.measures
        totals = np.zeros((len(cycle.edges) - 1, measures.rows.size, len(rows)))
        if self._is_short(len(totals)) and not measures.holds:
            self._add_pieces(totals, observer, rows, cycle)
            return totals
        parts = self.stepper.rota.timetable.parts(cycle.edges)
        for _ in range(cycle.periods):
            for part in parts:
                totals[part.interval] += self._held(observer, rows)
                totals[part.interval] += part.length * self._average(observer, rows, part, cycle.spacing)
                self._enter(rows, part)
                totals[part.interval] -= self._held(observer, rows)
        return totals

    def _held(self, observer: Averages, rows: Ints) -> Floats | float:
        return observer.measures.held(self.states(rows)) if observer.measures.holds else 0

    def _average(self, observer: Averages, rows: Ints, part: Part, spacing: float) -> Floats:
        """Take the runs through a `part`, and give their totals averaged over its time."""
        variant = observer.measures.in_row(part.row)
        column, counts, sure, most = self._counts(rows, part)
        if not sure:
            return observer.totals(self._look(rows, column, 0, counts, most)[:, None], variant=variant)
        stride = int(np.clip(round(spacing * self.stepper.rate), 1, sure))
        looks = sure // stride
        is_long = counts >= looks * stride
        covered = looks * stride * is_long
        first = (self._uniforms(rows) * stride).astype(np.int64) * is_long
        self._take_each(rows, column, first, stride)
        at_first = self.states(rows).T

        lockstep = (looks - 1) * stride
        totals = np.zeros((observer.measures.rows.size, len(rows)))
        self._seek(column, lockstep)
        if lockstep and is_long.any():
            grid = Grid(looks - 1, stride / self.stepper.steps.rate, variant)
            totals[:, is_long] = lockstep * self._recorded(observer, rows[is_long], grid)

        done = first + lockstep * is_long
        in_the_rest = self._look(rows, column, covered - done, counts - done, most)
        weights = np.array([stride * is_long, counts + 1 - covered], float)
        totals += observer.totals(np.stack([at_first, in_the_rest], axis=1), variant=variant, weights=weights)
        return totals / (counts + 1)

    def _look(self, rows: Ints, column: int, least: Any, counts: Ints, most: int) -> Ints:
        """Take each run's `counts` of steps. Give its state, by column, after a random number from `least` on."""
        before = least + (self._uniforms(rows) * (counts + 1 - least)).astype(np.int64)
        if declares(self.counted, "take_legs"):
            return self._leg(rows, column, counts, most, counts - before)
        self._take_each(rows, column, before, most)
        states = self.states(rows).T
        self._take_each(rows, column, counts - before, most)
        return states

    def _recorded(self, observer: Averages, rows: Ints, grid: Grid) -> Any:
        if declares(self.counted, "record"):
            return self.counted.record(rows, grid)
        return observer.record(self.counted, rows, grid)

    def _counts(self, rows: Ints, part: Part) -> tuple[int, Ints, int, int]:
        """The column of a part's rates; each run's steps in it; and how many nearly all take, and none passes."""
        column = int(self.stepper.rota.kind_of[part.row])
        law = poisson(float(self.stepper.rates[column]) * part.length)
        counts = law.counts(self._uniforms(rows))
        self.budget.charge(rows, counts + 1)
        sure = math.floor(law.mean - _SURE * math.sqrt(law.mean))
        return column, counts, sure if sure >= _LEAST_LOCKSTEP else 0, law.most

    def _uniforms(self, rows: Ints) -> Floats:
        self.draws += 1
        return streams.uniforms(self.keys.take(rows, axis=0), streams.COUNT_BITS, self.draws)

    def _enter(self, rows: Ints, part: Part) -> None:
        for column, steps in self.stepper.rota.after(part):
            self._take(rows, column, steps)

    def _seek(self, column: int, steps: int) -> int:
        """Set aside so many fresh step numbers of a column, go to the first, and give that."""
        self.used += steps
        if self.used > 2**TABLE_BITS:
            raise RunError("the run is too long for the engine's clock; bring the fastest rates closer to the rest")
        self.counted.seek(first_step(column) + self.used)
        return first_step(column) + self.used

    def _take(self, rows: Ints, column: int, steps: int) -> None:
        self._seek(column, steps)
        if len(rows) and steps:
            self.counted.advance(rows, steps / self.stepper.steps.rate)

    def _leg(self, rows: Ints, column: int, counts: Ints, most: int, left: Ints) -> Ints:
        """`_take_each` in one call. It gives the states, by column, when so many steps are `left`."""
        room = 2 ** most.bit_length()
        legs = Legs(np.array([self._seek(column, room) - room]), counts[None], left[None])
        return np.asarray(self.counted.take_legs(rows, legs)[:, 0], self.states(rows[:0]).dtype)

    def _take_each(self, rows: Ints, column: int, counts: Ints, most: int) -> None:
        """Let each run take its own number of steps, which is at most `most`."""
        if declares(self.counted, "take_legs"):
            self._leg(rows, column, counts, most, np.full(len(rows), -1))
            return
        start = self._seek(column, 2 ** most.bit_length())
        for taking, steps in in_binary(counts):
            if taking.any():
                self.counted.seek(start - steps)
                self.counted.advance(rows[taking], steps / self.stepper.steps.rate)
