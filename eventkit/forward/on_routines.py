"""The stepper for models in which some events run by routines. It adds up measures as it goes.

A throughput needs every event to be tried, which may cost far more than a step. Unless the precision is for one, only
so many snapshots are tried as keep that a small part of the work.
"""

import math
from functools import cached_property, partial

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import batch_size
from eventkit.couplings.engines.routines import IDLE_EVERY, Idling, RoutineEngine, Seen, Watch, step_cost
from eventkit.couplings.engines.selection import usual_limit
from eventkit.errors import RunError
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.forward.observers import Averages, Grid
from eventkit.kernel.coupling import MOST_STEPS, Budget
from eventkit.kernel.space import Queue
from eventkit.kernel.stepper import Observer
from eventkit.model.expressions.terms import Span, is_opaque, leaves, width
from eventkit.runtime.ir import Kernel
from eventkit.structure.events import Events
from eventkit.structure.measuring.measures import ONE_ROW, Measures, by_run
from eventkit.structure.measuring.traffic import Firings, add_rows
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_FLOWS_SHARE = 1 / 6
"""The work that goes to flows that no precision is for, beside that of the steps."""
_KEPT_CELLS = 2**20
"""The most lengths in the snapshots that are kept at a time."""
_MOST_LOOKS = 2**20
_ALONE = 3
"""A queue that is read by itself costs as much as this many in a sum over a family."""


@attrs.frozen(eq=False, slots=False)
class _Sums:
    """The part of `measures` that machine code adds up: the rewards, and the lengths and busy servers of queues."""

    measures: Measures
    rewards: Kernel

    @classmethod
    def of(cls, measures: Measures) -> "_Sums | None":
        """None if some measure is of another kind, or if ceilings have to be watched."""
        chain = measures.chain
        rewards = [chain.rewards[name] for name in measures.rewards]
        traffic = measures.traffic
        is_plain = measures.rewards_only or (traffic is not None and not traffic.staffed.any())
        if not is_plain or measures.sums or truncation(chain).queues or any(is_opaque(each.term) for each in rewards):
            return None
        return cls(measures, observing_kernel(rewards, chain.space))

    @cached_property
    def flows_cost(self) -> float:
        """Nanoseconds for the flows of one state, if any measure needs them."""
        traffic = self.measures.traffic
        return sum(traffic.work) if traffic and any(map(self._is_flow, range(len(self.measures.all)))) else 0

    @cached_property
    def flows_are_watched(self) -> bool:
        return any(map(self._is_flow, self.measures.watched))

    def _is_flow(self, place: int) -> bool:
        measure = self.measures.all[place]
        return measure.section == "events" or (measure.section == "queues" and measure.name in ("throughput", "time"))

    @cached_property
    def cost(self) -> float:
        """Nanoseconds for a snapshot."""
        measures = self.measures
        parts = [leaf for name in measures.rewards for leaf in leaves(measures.chain.rewards[name].term)]
        read = sum((width(leaf) or 1) if isinstance(leaf, Span) else _ALONE * isinstance(leaf, Queue) for leaf in parts)
        summed = _ALONE * len(measures.chain.space) if measures.traffic else 0
        return costs.LEAST_STEP + costs.SUMMED_QUEUE * (read + summed) + self.flows_are_watched * self.flows_cost

    def watch(self, looks: int, stride: int, step_cost: float) -> Watch:
        traffic = self.measures.traffic
        affordable = _FLOWS_SHARE * looks * (stride * step_cost + self.cost) / (self.flows_cost or math.inf)
        kept = looks if self.flows_are_watched else min(looks, max(int(affordable), int(self.flows_cost > 0)))
        return Watch(looks, stride, kept, self.rewards, len(self.measures.rewards), traffic and traffic.usable)

    def totals(self, watch: Watch, seen: Seen) -> Floats:
        measures = self.measures
        rows = measures.rows
        runs = len(seen.rewards)
        totals = np.zeros((rows.size, runs))
        totals[ONE_ROW] = watch.looks
        totals[rows.rewards] = seen.rewards.T
        traffic = measures.traffic
        if traffic is None:
            return totals
        totals[rows.columns] = seen.sums[:, 0].T
        add_rows(totals[rows.lengths], measures.line_of, measures.shares, totals[rows.columns])
        weights = measures.shares / np.maximum(traffic.servers, 1)
        add_rows(totals[rows.utilisations], measures.line_of, weights, seen.sums[:, 1].T)
        if watch.kept:
            flows = [totals[each] for each in (rows.throughputs, rows.moving, rows.refused, rows.offered, rows.carried)]
            most = max(1, measures.chunk // runs)
            for first in range(0, watch.kept, most):
                states = seen.kept[:, first : first + most].T.reshape(len(measures.line_of), -1)
                traffic.add_flows(flows[0], Firings(*flows[1:]), states, by_run(runs), None)
            for each in flows:
                each *= watch.looks / watch.kept
        measures.fill_spans(totals)
        return totals


@attrs.frozen(eq=False)
class RoutineStepper:
    """A `FullStepper` for `observer`. With `sums`, the observer's measures are added up in machine code."""

    events: Events
    observer: Observer
    sums: _Sums | None
    idling: Idling
    name = "compiled"
    markov = True
    stop_cost = costs.SNAPSHOT_TURN

    @classmethod
    def of(cls, events: Events, observer: Observer, idling: Idling = "never") -> "RoutineStepper":
        sums = None
        if isinstance(observer, Averages):
            sums = observer.measures.cache.get(_Sums, partial(_Sums.of, observer.measures))
        return cls(events, observer, sums, idling)

    @property
    def cost(self) -> float:
        return self.events.cache.get(step_cost, partial(step_cost, self.events))

    @property
    def rate(self) -> float:
        return self.events.model.rate / (1 if self.idling == "never" else 1 - 1 / IDLE_EVERY)

    @property
    def tick(self) -> float:
        return 1 / self.rate

    @property
    def max_steps(self) -> int:
        return usual_limit(self.events, self.cost)

    @property
    def batch_size(self) -> int:
        return batch_size(len(self.events.model.space))

    @property
    def record_cost(self) -> float | None:
        return None if self.sums is None else self.sums.cost

    @property
    def window_cost(self) -> float:
        return 0 if self.sums is None else self.sums.flows_cost + costs.RECORDED_ROW * self.sums.measures.rows.size

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_RoutineRuns":
        if not ((states >= 0) & (states <= self.events.model.space.capacities)).all():  # machine code checks nothing
            raise ValueError("a state must lie within the capacities")
        return _RoutineRuns(self, np.ascontiguousarray(keys, np.uint64), np.array(states, np.int64, order="C"), budget)


@attrs.define
class _RoutineRuns:
    """Runs whose steps are numbered down from `left`, as those of a coupling are."""

    stepper: RoutineStepper
    keys: Words
    lengths: Ints
    budget: Budget
    left: int = MOST_STEPS

    def states(self, rows: Ints) -> Ints:
        return self.lengths[rows]

    def advance(self, rows: Ints, time: float) -> None:
        if steps := self._steps(time):
            self._run(rows, Watch(1, steps))

    def snapshots(self, rows: Ints, grid: Grid) -> Ints:
        if not self._steps(grid.stride):
            return np.repeat(self.lengths[rows].T[:, None], grid.looks, axis=1)
        return np.ascontiguousarray(self._run(rows, Watch(grid.looks, self._steps(grid.stride), grid.looks)).kept.T)

    def record(self, rows: Ints, grid: Grid) -> Floats:
        observer, sums = self.stepper.observer, self.stepper.sums
        stride = self._steps(grid.stride)
        if sums is None or not stride:
            return observer.record(self, rows, grid)
        kept = sums.watch(grid.looks, stride, self.stepper.cost).kept
        pieces = max(math.ceil(kept * self.lengths[rows].size / _KEPT_CELLS), math.ceil(grid.looks / _MOST_LOOKS))
        looks = math.ceil(grid.looks / pieces)
        totals = np.zeros(())
        for done in range(0, grid.looks, looks):
            watch = sums.watch(min(looks, grid.looks - done), stride, self.stepper.cost)
            before = self.lengths[rows], self.left
            seen = self._run(rows, watch)
            if not np.isfinite(seen.rewards).all():  # the reward itself then names the state at fault
                self.lengths[rows], self.left = before
                observer.record(self, rows, Grid(watch.looks, grid.stride))
            totals = totals + sums.totals(watch, seen)
        return totals / grid.looks

    def _steps(self, time: float) -> int:
        return round(time * self.stepper.rate)

    def _run(self, rows: Ints, watch: Watch) -> Seen:
        start = self.left
        self.left -= watch.looks * watch.stride
        if self.left < 0:
            raise RunError("the run is too long for the engine's clock; bring the fastest rates closer to the rest")
        states = self.lengths[rows]
        stretches = self.budget.slices(rows, start, self.left, self.stepper.cost)
        engine = RoutineEngine.of(self.stepper.events, self.stepper.idling)
        seen = engine.run(self.keys[rows], states, start, watch, stretches)
        self.lengths[rows] = states
        return seen
