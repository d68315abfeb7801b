"""The stepper that keeps each run's own time under a timetable. It calls the loop of jumps once for each shift.

Every time to come is exponential, so one that would pass the end of a shift is simply drawn again in the next.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.forward.integrals import NO_LOG, Integrals, Leg, Log, Observable, Walks
from eventkit.forward.jumping.jumps import EventTables, jump, step_cost
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.forward.observers import Averages, Cycle
from eventkit.forward.shifts.recording import record_periods
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Exhausted
from eventkit.kernel.stepper import Observer
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.varying import in_row
from eventkit.model.rota import Rota, rota_of
from eventkit.runtime.ir import Kernel
from eventkit.structure.routines.calling import raise_failure
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words, sum_tree
from eventkit.support.cache import Cache

_FEWEST_SHIFTS = 10**6
"""A run that ends only by a condition may go through so many shifts, or more if it may take very many steps."""


@attrs.frozen(eq=False)
class ShiftStepper:
    """A `Stepper` of `chain` for `observer`, by the method `name`."""

    chain: FullChain
    observer: Observer
    name: str
    _cache: Cache = attrs.Factory(Cache)

    @property
    def rota(self) -> Rota:
        rota = rota_of(self.chain.traced.model)
        assert rota is not None
        return rota

    @property
    def observables(self) -> Sequence[Observable]:
        return self.observer.observables if isinstance(self.observer, Integrals) else ()

    @property
    def cost(self) -> float:
        return step_cost(self.chain.traced, len(self.observables))

    @property
    def rate(self) -> float:
        return structure_of(self.chain).usual_rate

    @property
    def together(self) -> int:
        return int(costs.PYTHON_TURN / self.cost)

    def loop(self, row: int) -> Callable[..., None]:
        """The loop for a row of the timetable. Only observables that follow the clock need code of their own."""
        by_jumps = self.name == "jumps"
        observables = [in_row(each, row) for each in self.observables]
        return partial(jump, self._tables(int(self.rota.kind_of[row]), observables, by_jumps), by_jumps, False)

    def burst(self, column: int) -> Callable[..., None]:
        """The loop that takes one step of a column of the scales in each unit of time."""
        return partial(jump, self._tables(column, (), False), False, True)

    def _tables(self, column: int, observables: Sequence[Any], by_jumps: bool) -> EventTables:
        events = self.chain.traced
        key = tuple(map(id, observables))
        kernel: Kernel = self._cache.get(key, partial(observing_kernel, observables, self.chain.space))
        tables = self._cache.get((key, by_jumps), partial(EventTables.of, events, kernel, by_jumps))
        return tables._replace(tree=sum_tree(events.model.rates * events.scales[:, column]))

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_ShiftRuns":
        counters = np.zeros((2, len(keys)), np.int64)
        return _ShiftRuns(self, keys, self.rota.levelled(states, 0), budget, np.zeros(len(keys)), *counters)


@attrs.define
class _ShiftRuns:
    """Runs, each with its own time on `clocks`, the number of its present shift, and a count of its `calls`."""

    stepper: ShiftStepper
    keys: Words
    lengths: Ints
    budget: Budget
    clocks: Floats
    shifts: Ints
    calls: Ints

    @property
    def _timetable(self) -> Timetable:
        return self.stepper.rota.timetable

    def states(self, rows: Ints) -> Ints:
        return self.lengths.take(rows, axis=0)

    def advance(self, rows: Ints, time: float) -> None:
        self.advance_each(rows, np.full(len(rows), time))

    def advance_each(self, rows: Ints, times: Floats) -> None:
        end = times.max(initial=0)
        Integrals(self.stepper.observables).record(self, rows, Leg(end, start=end - times))

    def record(self, rows: Ints, window: Any) -> Any:
        return record_periods(self, self.stepper.observer, rows, window, self._timetable.repeat)

    def integrals(self, observer: Averages, rows: Ints, cycle: Cycle) -> Floats:
        """The record of `cycle`, from snapshots that are evenly spaced from a random time in each of its parts."""
        totals = np.zeros((len(cycle.edges) - 1, observer.measures.rows.size, len(rows)))
        for part in self._timetable.parts(cycle.edges) * cycle.periods:
            looks = math.ceil(part.length / cycle.spacing)
            spacing = part.length / looks
            first = spacing * streams.uniforms(self.keys[rows], streams.COUNT_BITS, self.calls[rows])
            for look in range(looks):
                self.advance_each(rows, np.full(len(rows), spacing) if look else first)
                found = observer.totals(self.states(rows).T[:, None], variant=observer.measures.in_row(part.row))
                totals[part.interval] += spacing * found
            self.advance_each(rows, spacing - first)
        return totals

    def integrate(self, rows: Ints, leg: Leg, walks: Walks) -> None:
        """Take the runs that are furthest behind to the end of their shift, until all have ended or stopped."""
        ranges = leg.ranges(len(self.stepper.observables))
        live = np.ones(len(rows), bool)
        while live.any():
            shift = int(self.shifts[rows[live]].min())
            if leg.end == math.inf and shift > max(_FEWEST_SHIFTS, self.budget.limit / self.stepper.together):
                raise Exhausted(int(rows[np.argmax(live)]))
            places = np.flatnonzero(live & (self.shifts[rows] == shift))
            live[places] = self._through(shift, rows[places], places, leg, ranges, walks)

    def _through(self, shift: int, rows: Ints, places: Ints, leg: Leg, ranges: Floats, walks: Walks) -> Any:
        """Take runs through what is left of a shift, and say which of them have entered the next."""
        timetable = self._timetable
        shift_end = float(timetable.start_of(shift + 1))
        begun = walks.times[places]
        wanted = np.maximum(leg.end - begun, 0)
        left = np.maximum(shift_end - self.clocks[rows], 0)
        is_whole = timetable.has_come(shift_end, self.clocks[rows] + wanted)
        spans = np.minimum(wanted, left)
        end = float((begun + spans).max())
        starts = begun if end == math.inf else end - spans  # a call has one end, so only a lone run reads true
        own = Walks.blank(self.lengths[rows], len(self.stepper.observables))
        own.times[:] = starts
        self._call(self.stepper.loop(shift % len(timetable)), rows, end, ranges, own, leg.log)

        has_stopped = ~((ranges[0] < own.values) & (own.values < ranges[1])).all(axis=1)
        spans = np.where(has_stopped, own.times - starts, spans)
        own.times[:] = np.where(has_stopped | (left < wanted), begun + spans, np.maximum(leg.end, begun))
        walks.extend(places, own)
        self.clocks[rows] += spans
        enters = is_whole & ~has_stopped
        if enters.any():
            self._enter(rows[enters], shift + 1, shift_end)
            walks.states[places] = self.lengths[rows]
            if leg.log and (own.states != self.lengths[rows]).any():
                leg.log.add(own.times[0], self.lengths[rows[0]])
        return enters

    def _enter(self, rows: Ints, shift: int, time: float) -> None:
        self.shifts[rows] = shift
        self.clocks[rows] = time
        for column, steps in self.stepper.rota.entry(shift % len(self._timetable)):
            self._call(self.stepper.burst(column), rows, steps, np.zeros((2, 0)), Walks.blank(self.lengths[rows], 0))

    def _call(
        self, loop: Callable[..., None], rows: Ints, end: float, ranges: Floats, walks: Walks, log: Log | None = None
    ) -> None:
        self.calls[rows] += 1
        words = streams.words(self.keys[rows], self.calls[rows])
        steps = np.zeros(len(rows), np.int64)
        limits = (self.budget.limit - self.budget.steps[rows], steps, self.budget.halt)
        loop(words, float(end), ranges, tuple(walks), tuple(log or NO_LOG), limits)
        raise_failure()
        self.budget.charge(rows, steps)
        self.lengths[rows] = walks.states
