"""The stepper for models in which some events run by routines. It adds up measures as it goes.

A throughput needs every event to be tried, which may cost far more than a step. So the measures that the precision is
not for are taken from only so many snapshots as keep them a small part of the work.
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
from eventkit.structure.measuring.traffic import add_rows
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_OF_LENGTHS = ("mean", "utilisation")
_SHARE_OF_REST = 1 / 8
"""The work that goes to the measures that the precision is not for, beside that of the steps."""
_KEPT_CELLS = 2**20
"""The most lengths in the snapshots that are kept at a time."""
_PIECES = 4
"""About how many stretches an observation is recorded in."""
_MOST_LOOKS = 2**20
_ALONE = 3
"""A queue that is read by itself costs as much as this many in a sum over a family."""


@attrs.frozen(eq=False, slots=False)
class _Sums:
    """The measures that the precision is for, which machine code adds up: rewards, and perhaps those of `queues`."""

    measures: Measures
    rewards: Kernel
    queues: bool

    @classmethod
    def of(cls, measures: Measures) -> "_Sums | None":
        """None if the precision is for another kind of measure, or if ceilings have to be watched."""
        chain = measures.chain
        rewards = [chain.rewards[name] for name in measures.rewards]
        others = [each for place in measures.watched if (each := measures.all[place]).section != "estimates"]
        are_lengths = measures.traffic is not None and not measures.traffic.staffed.any()
        if not all(are_lengths and each.section == "queues" and each.name in _OF_LENGTHS for each in others):
            return None
        if truncation(chain).queues or truncation(chain).limits or any(is_opaque(each.term) for each in rewards):
            return None
        return cls(measures, observing_kernel(rewards, chain.space, averaged=True), bool(others))

    @cached_property
    def rest_cost(self) -> float:
        """Nanoseconds for all the other measures of one state."""
        return 0 if self.measures.rewards_only else self.measures.cost + costs.SNAPSHOT

    @cached_property
    def cost(self) -> float:
        """Nanoseconds for a snapshot."""
        measures = self.measures
        parts = [leaf for name in measures.rewards for leaf in leaves(measures.chain.rewards[name].term)]
        read = sum((width(leaf) or 1) if isinstance(leaf, Span) else _ALONE * isinstance(leaf, Queue) for leaf in parts)
        return costs.LEAST_STEP + costs.SUMMED_QUEUE * (read + _ALONE * self.queues * len(measures.chain.space))

    def watch(self, looks: int, stride: int, step_cost: float) -> Watch:
        kept = 0
        if self.rest_cost:
            affordable = _SHARE_OF_REST * looks * (stride * step_cost + self.cost) / self.rest_cost
            kept = min(looks, max(int(affordable), 1))
        traffic = self.measures.traffic
        servers = traffic.usable if traffic and self.queues else None
        return Watch(looks, stride, kept, self.rewards, len(self.measures.rewards), servers)

    def totals(self, watch: Watch, seen: Seen) -> Floats:
        measures = self.measures
        rows = measures.rows
        runs = len(seen.rewards)
        totals = np.zeros((rows.size, runs))
        most = Averages(measures).most_snapshots(runs)
        for first in range(0, watch.kept, most):
            states = seen.kept[:, first : first + most].T.reshape(len(measures.chain.space), -1)
            totals += measures.totals(states, by_run(runs), with_rewards=False) * (watch.looks / watch.kept)
        totals[ONE_ROW] = watch.looks
        totals[rows.rewards] = seen.rewards.T
        if measures.traffic and self.queues:
            lengths, busy = seen.sums.transpose(1, 2, 0)
            totals[rows.columns] = lengths
            totals[rows.lengths] = totals[rows.utilisations] = 0
            add_rows(totals[rows.lengths], measures.line_of, measures.shares, lengths)
            weights = measures.shares / np.maximum(measures.traffic.servers, 1)
            add_rows(totals[rows.utilisations], measures.line_of, weights, busy)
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
        if isinstance(observer, Averages) and events.scales is None and observer.measures.features is None:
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
        if self.sums is None:
            return 0
        return _PIECES * (self.sums.rest_cost + costs.RECORDED_ROW * self.sums.measures.rows.size)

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

    def seek(self, step: int) -> None:
        self.left = step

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
