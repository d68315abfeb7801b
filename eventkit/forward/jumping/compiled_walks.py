"""Runs on a compiled loop that keeps the model's time, and that has the observables of `Integrals` compiled in."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.forward.integrals import NO_LOG, Integrals, Leg, Observable, Walks
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget
from eventkit.structure.routines.calling import raise_failure
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Ints, Words


@attrs.frozen(eq=False)
class LoopStepper:
    """A `Stepper` that runs `chain` by the method `name`.

    `loop` takes a word for each run, the end, the ranges of the observables, the `Walks`, the `Log`, and then the steps
    allowed, room for the steps taken and the halt flag. It calls machine code that `alive` owns.
    """

    chain: FullChain
    name: str
    observables: Sequence[Observable]
    loop: Callable[..., None]
    cost: float
    max_steps: int
    alive: Any = None

    @property
    def rate(self) -> float:
        return 1 if self.name == "discrete" else structure_of(self.chain).usual_rate

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_LoopRuns":
        return _LoopRuns(self, keys, np.array(states, np.int64, order="C"), budget)


@attrs.define
class _LoopRuns:
    stepper: LoopStepper
    keys: Words
    lengths: Ints
    budget: Budget
    legs: int = 0

    def states(self, rows: Ints) -> Ints:
        return self.lengths.take(rows, axis=0)

    def advance(self, rows: Ints, time: float) -> None:
        Integrals(self.stepper.observables).record(self, rows, Leg(time))

    def integrate(self, rows: Ints, leg: Leg, walks: Walks) -> None:
        self.legs += 1
        words = streams.words(self.keys.take(rows, axis=0), [self.legs])
        ranges = leg.ranges(len(self.stepper.observables))
        steps = np.zeros(len(rows), np.int64)
        limits = (self.budget.limit - self.budget.steps[rows], steps, self.budget.halt)
        self.stepper.loop(words, float(leg.end), ranges, tuple(walks), tuple(leg.log or NO_LOG), limits)
        raise_failure()
        self.budget.charge(rows, steps)
        self.lengths[rows] = walks.states
