"""Runs that need no bound on the rates, and can yet go in pairs.

Each event has a Poisson process for each *level*, whose intensity is its constant times a power of 4. The points of all
these are fixed by the run's key. An event listens to the lowest level that covers its present rate, and a point makes
it fire with the share of the intensity that the rate is. So it fires at its true rate. What happens after any time
depends only on the state then and on the key, so runs that have met stay together.

A tree holds the next point of each event. It is Gibson and Bruck's (2000) method, with times that are addressed.
"""

import math
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import batch_size
from eventkit.couplings.engines.firing import ACCEPTED
from eventkit.errors import RunError
from eventkit.forward.jumping.choosing import uniform
from eventkit.forward.jumping.jumps import EventTables, step_cost
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.forward.observers import Grid
from eventkit.kernel.coupling import Budget
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import call, jit, mix
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import FAILED, raise_failure
from eventkit.structure.usual_rates import usual_rates
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words

_FINEST = 2.0**44
"""The most cells of time, of one point on average, that floats can still tell apart finely enough."""
_TOO_FAST = -1
_TURNS = 2000
"""Further steps allowed for each event, so that a run of a huge model can still get somewhere."""


@attrs.frozen(eq=False)
class NextTimeStepper:
    """A `FullStepper` on `events`, in true time."""

    events: Events
    tables: EventTables
    rate: float
    cost: float
    _alive: Any
    name = "next times"
    markov = True
    stop_cost = costs.SNAPSHOT_TURN

    @classmethod
    def of(cls, events: Events) -> "NextTimeStepper":
        nothing = observing_kernel((), events.model.space)
        first, _ = events.readers
        cost = step_cost(events, 0) * (2 + float(np.diff(first).mean()))  # a change asks its readers for their rates
        return cls(events, EventTables.of(events, nothing), usual_rates(events.model)[0], cost, nothing)

    @property
    def max_steps(self) -> int:
        return int(costs.PATIENCE / self.cost) + _TURNS * len(self.events)

    @property
    def batch_size(self) -> int:
        return batch_size(len(self.events.model.space))

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_Runs":
        return _Runs(self, keys, np.array(states, np.int64, order="C"), budget)


@attrs.define
class _Runs:
    stepper: NextTimeStepper
    keys: Words
    lengths: Ints
    budget: Budget
    now: float = 0.0

    def states(self, rows: Ints) -> Ints:
        return self.lengths[rows]

    def advance(self, rows: Ints, time: float) -> None:
        self.snapshots(rows, Grid(1, time))

    def snapshots(self, rows: Ints, grid: Grid) -> Ints:
        budget = self.budget
        times = self.now + grid.stride * np.arange(grid.looks + 1.0)
        found = np.empty((len(rows), grid.looks, self.lengths.shape[1]), np.int64)
        steps = np.zeros(len(rows), np.int64)
        limits = budget.limit - budget.steps[rows], steps, budget.halt
        outcome = _run(self.stepper.tables, self.keys[rows], self.lengths[rows], times, found, limits)
        raise_failure()
        if outcome == _TOO_FAST:
            raise RunError("a rate has grown too great for the engine's clock; the model may be explosive")
        budget.charge(rows, steps)
        self.now = float(times[-1])
        self.lengths[rows] = found[:, -1]
        return np.ascontiguousarray(found.T)


@jit
def _next_point(stream: Any, intensity: float, now: float) -> Any:
    """The time of the first point after `now` of the process `stream`, and its word. Each cell has its own points."""
    cell = np.int64(now * intensity) - 1  # the product may have been rounded up
    while True:
        counter = mix(stream + np.uint64(cell) * np.uint64(GOLDEN))
        place = 0.0
        while (cell + 1) / intensity > now:
            counter += np.uint64(GOLDEN)
            place -= math.log(uniform(counter))
            if place >= 1:
                break
            if (cell + place) / intensity > now:
                return (cell + place) / intensity, mix(~counter)
        cell += 1


@jit
def _settle(soonest: Any, due: Any, event: int) -> None:
    """Mend the tree above `event`, each of whose nodes holds the event below it that is due first."""
    node = (len(due) + event) >> 1
    while node:
        left, right = soonest[2 * node], soonest[2 * node + 1]
        soonest[node] = right if due[right] < due[left] else left
        node >>= 1


@jit
def _run(tables: Any, keys: Any, states: Any, times: Any, found: Any, limits: Any) -> int:
    allowed, steps, halt = limits
    leaves = len(tables.tree) // 2
    count = len(tables.follows)
    constants = tables.tree[leaves:]
    box = np.empty(2 * states.shape[1], np.int64)
    changed = np.empty(tables.room, np.int32)
    moved = np.empty(states.shape[1], np.int32)
    part = np.zeros(1)
    shares = np.ones(count)
    levels = np.zeros(count)
    words = np.empty(count, np.uint64)
    due = np.full(leaves, np.inf)
    soonest = np.arange(2 * leaves) - leaves

    def listen(event: int, row: int, now: float, has_fired: bool) -> Any:
        """Find the event's level, and its next point there if that is news. False if the run must stop."""
        level = 1.0
        if tables.follows[event]:
            address = part.ctypes.data
            if call(tables.share, tables.share_tables, box.ctypes.data, event, address, changed.ctypes.data):
                return False
            shares[event] = part[0]
            level = levels[event]
            if not level / 4 <= part[0] < level:
                level = math.ldexp(1.0, (math.frexp(part[0])[1] + 1) // 2 * 2) if part[0] else 0.0
        if level != levels[event] or has_fired:
            levels[event] = level
            due[event] = np.inf
            if level * constants[event] * times[-1] > _FINEST:
                return False
            if level:
                stream = mix(keys[row, 0] + keys[row, 1] * np.uint64(event)) ^ np.float64(level).view(np.uint64)
                due[event], words[event] = _next_point(mix(stream), level * constants[event], now)
            _settle(soonest, due, event)
        return True

    for row in range(len(states)):
        for column in range(states.shape[1]):
            box[2 * column] = box[2 * column + 1] = states[row, column]
        for node in range(leaves - 1, 0, -1):
            soonest[node] = soonest[2 * node]
        for event in range(count):
            if not listen(event, row, times[0], True):
                return _TOO_FAST
        for look in range(1, len(times)):
            while due[soonest[1]] <= times[look]:
                event = soonest[1]
                now = due[event]
                steps[row] += 1
                if steps[row] > allowed[row] or halt[0]:
                    return 0
                outcome = 0
                if uniform(words[event]) * levels[event] < shares[event]:
                    number = event + ACCEPTED * tables.follows[event]
                    word = np.int64(words[event] * np.uint64(GOLDEN))
                    outcome = call(tables.fire, tables.fire_tables, box.ctypes.data, number, changed.ctypes.data, word)
                for at in range(outcome):
                    moved[at] = changed[at]
                if outcome == FAILED or not listen(event, row, now, True):
                    return _TOO_FAST
                for at in range(outcome):
                    for link in range(tables.first[moved[at]], tables.first[moved[at] + 1]):
                        reader = tables.readers[link]
                        if tables.follows[reader] and not listen(reader, row, now, False):
                            return _TOO_FAST
            for column in range(states.shape[1]):
                found[row, look - 1, column] = box[2 * column]
    return 0
