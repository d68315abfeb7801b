"""How a model runs forward for a question about its long run: on what, at what cost, and how often it is looked at.

Every time here is the model's own.
"""

import math
from collections.abc import Hashable
from functools import partial

import attrs
import numpy as np

from eventkit.forward.counted_runs import CountedRuns, needs_snapshots
from eventkit.forward.observers import Averages, Snapshots
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import MOST_STEPS, Halt
from eventkit.kernel.stepper import FullBackend, FullStepper, Observer, full_backend
from eventkit.pilots.causes import slowest_cause
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words

_RELAXATION_TIMES_A_RUN = 4
"""About how long a run is, for a guess at how many share the Python around a snapshot."""
_STEPS_A_LOOK = 4
"""The steps between two snapshots take at most this many times as long as one."""
_LEAST_STEPS = 8
"""The relaxation time that is first tried, in steps, where there are no rates to go by."""
_FEWEST_PERIODS = 64
_MOST_PERIODS = 2**14
"""The bounds on a pilot's run under a timetable, whatever its steps cost."""
_MOST_RUNS = 256
_MOST_COUNTED_RUNS = 64
_PILOT_CELLS = 2**14
"""Runs times queues in a pilot."""
_ROUNDING = 1e-12
"""A time that is above a whole number of steps by this share of itself is only rounded."""


@attrs.frozen(eq=False, slots=False)
class Pace:
    """Runs of `chain` on `backend`.

    `relaxation_time` is about how long they take to forget their start, and `cost` is nanoseconds for a unit of time.
    """

    chain: FullChain = attrs.field(converter=bare)
    backend: FullBackend = attrs.field(converter=full_backend)
    relaxation_time: float
    cost: float

    @classmethod
    def of(cls, chain: FullChain, backend: FullBackend, relaxation_time: float) -> "Pace":
        """The pace at the cost that the stepper itself states."""
        stepper = stepper_for(chain, Snapshots(), backend)
        return cls(chain, backend, relaxation_time, stepper.rate * stepper.cost)

    @classmethod
    def first(cls, chain: FullChain, backend: FullBackend, halt: Halt, aperiodic: bool = False) -> "Pace":
        """The pace that pilots begin with: on the back end as it tunes itself, with the least relaxation time."""
        model = bare(chain)
        pace = cls.of(chain, full_backend(backend.tuned(model, halt, aperiodic) or backend), 0)
        slowest = backend.slowest_time(model, halt)
        if model.counters:
            slowest = max(slowest or 0, slowest_cause(pace.stepper(), Measures(model), halt))
        least = slowest or _LEAST_STEPS / pace.stepper().rate
        return attrs.evolve(pace, relaxation_time=pace.rounded(least) if pace.period else least)

    def stepper(self, measures: Measures | None = None) -> FullStepper:
        """The stepper that averages `measures`, or else takes snapshots."""
        return stepper_for(self.chain, _observer(measures), self.backend)

    def runs(
        self, keys: Words, states: Ints, halt: Halt, limit: int = MOST_STEPS, measures: Measures | None = None
    ) -> Runs:
        """Runs on that stepper."""
        return self.watched(_observer(measures), keys, states, halt, limit)

    def watched(
        self,
        observer: Observer,
        keys: Words,
        states: Ints,
        halt: Halt,
        limit: int = MOST_STEPS,
        lag: float | None = None,
    ) -> Runs:
        """Runs for any `observer`. With a `lag` they are pairs that the stepper makes itself."""
        kind = partial(CountedRuns, timetable=self.chain.timetable) if self.chain.counters else Runs
        return kind(stepper_for(self.chain, observer, self.backend), observer, keys, states, halt, limit, lag)

    @property
    def period(self) -> float | None:
        """That of the timetable, if there is one."""
        return self.chain.timetable.repeat if self.chain.timetable else None

    @property
    def tick(self) -> float:
        """The time of which runs take only multiples: a period, or a step if those are counted; and otherwise 0."""
        return self.period or self.stepper().tick

    def step_limit(self, work: float, steps_a_queue: int) -> int:
        """The default limit on a pilot run's steps: those of `work` nanoseconds, and more for each queue if cheap."""
        cost = self.stepper().cost
        further = steps_a_queue * len(self.chain.space) if cost < costs.SLOWEST_COMPILED_STEP else 0
        if self.period is None:
            return int(work / cost) + further
        steps = self.period * self.stepper().rate + len(self.chain.timetable or ())
        return int(np.clip(work / cost + further, _FEWEST_PERIODS * steps, _MOST_PERIODS * steps))

    def in_own_time(self) -> "Pace":
        """This pace in the chain's own steps, for a time that a user gives."""
        backend = self.backend.in_own_time()
        return self if backend is None else Pace.of(self.chain, full_backend(backend), self.relaxation_time)

    def rounded(self, time: float) -> float:
        """`time`, rounded up to one that it can run for."""
        tick = self.tick
        return math.ceil(time / tick * (1 - _ROUNDING)) * tick if tick else time

    def odd(self, time: float) -> float:
        """About `time`, but an odd number of steps, in case the chain has the period 2."""
        tick = self.tick
        return (max(1, int(time / tick * (1 + _ROUNDING)) - 1) | 1) * tick if tick else time

    def stride(self, measures: Measures, most: float = math.inf, averaged: bool = True) -> float:
        """The time in which an observation is counted out: a period, or else the `spacing` of its snapshots."""
        return self.period or self.odd(self.spacing(measures, most, averaged))

    def spacing(self, measures: Measures, most: float = math.inf, averaged: bool = True) -> float:
        """The time between snapshots. It balances what a snapshot costs against how little a close one adds.

        Unless they are only `averaged`, the snapshots themselves come back to Python.
        """
        if measures.counted and not needs_snapshots(self.stepper(), measures):
            return min(self.relaxation_time / _STEPS_A_LOOK, most)
        stepper = self.stepper(measures if averaged else None)
        look = self._look_cost(stepper, measures) / self.cost
        best = min(math.sqrt(self.relaxation_time / 2 * look), self.relaxation_time / 2, most)
        if averaged or measures.counted:  # some measures, such as a throughput, change quickly
            best = min(best, _STEPS_A_LOOK * look + (0 if self.period else stepper.tick))
        return best

    def snapshot_cost(self, measures: Measures, stride: float, averaged: bool = True) -> float:
        """Nanoseconds for a `stride` and its snapshot."""
        return stride * self.cost + self._look_cost(self.stepper(measures if averaged else None), measures)

    def _look_cost(self, stepper: FullStepper, measures: Measures) -> float:
        """Nanoseconds to take one snapshot, and to measure it."""
        if measures.counted:
            return measures.cost + costs.COUNTED_SNAPSHOT if needs_snapshots(stepper, measures) else 0
        if stepper.record_cost is not None:
            return stepper.record_cost
        runs_a_block = max(1, costs.STAGE_BLOCK / (_RELAXATION_TIMES_A_RUN * self.relaxation_time * self.cost))
        return measures.averaged_cost + costs.SNAPSHOT + stepper.stop_cost / runs_a_block


def pilot_runs(chain: FullChain, fewest: int, most: int = _MOST_RUNS, cells: int = _PILOT_CELLS) -> int:
    """How many runs a pilot takes: as many as hold so many `cells` between them, within the bounds."""
    if chain.counters:  # they do not go side by side
        most = min(most, _MOST_COUNTED_RUNS)
    return max(fewest, min(most, cells // len(chain.space)))


def _observer(measures: Measures | None) -> Averages | Snapshots:
    return Snapshots() if measures is None else Averages(measures)


def identity(backend: FullBackend) -> Hashable:
    """The key by which findings on `backend` are remembered."""
    return backend.__class__, repr(backend)
