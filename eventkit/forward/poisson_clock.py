"""The model's true time on any stepper that counts the chain's own steps: they come at a Poisson process's points."""

import attrs
import numpy as np

from eventkit.kernel.coupling import Budget
from eventkit.kernel.stepper import FullStepper, RunState
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_WATCHED_STEPS = 200_000
"""The default limit on a run that comes back to Python at every step."""
_UNWATCHED_FACTOR = 16
"""A run that nothing watches may be this many times as long as a sample."""
_MOST_STEPS = 2.0**60


@attrs.frozen(eq=False)
class PoissonClock:
    """A `Stepper` that times `steps`, or takes one a unit if time is `discrete`. It has so many `observables`."""

    steps: FullStepper
    discrete: bool
    observables: int
    mean_stays: bool = False
    """Whether a stay counts as its mean where time has no end. Integrals then keep their means, and vary less."""

    @property
    def name(self) -> str:
        return "discrete" if self.discrete else "uniformisation"

    @property
    def rate(self) -> float:
        return 1 if self.discrete else self.steps.rate

    @property
    def cost(self) -> float:
        return self.steps.cost + costs.LOCKSTEP_OBSERVABLE * self.observables

    @property
    def max_steps(self) -> int:
        return _WATCHED_STEPS if self.observables else _UNWATCHED_FACTOR * self.steps.max_steps

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_ClockedRuns":
        counted = self.steps.start(keys, states, Budget.of(len(keys), budget.halt))  # steps are charged to `budget`
        return _ClockedRuns(self, counted, np.random.default_rng(keys[:1].ravel()), budget)


@attrs.frozen(eq=False)
class _ClockedRuns:
    clock: PoissonClock
    counted: RunState
    random: np.random.Generator
    budget: Budget

    def states(self, rows: Ints) -> Ints:
        return self.counted.states(rows)

    def advance(self, rows: Ints, time: float) -> None:
        self.advance_each(rows, np.full(len(rows), time))

    def advance_each(self, rows: Ints, times: Floats) -> None:
        """Take the steps that all runs take, then the rest in binary, so that few calls serve all."""
        expected = np.minimum(times * self.clock.rate, _MOST_STEPS)
        counts = expected.astype(np.int64) if self.clock.discrete else self.random.poisson(expected)
        self.budget.charge(rows, counts)
        self._take(rows, int(counts.min()))
        counts -= counts.min()
        for bit in range(int(counts.max()).bit_length()):
            self._take(rows[counts >> bit & 1 == 1], 2**bit)

    def step(self, rows: Ints, most: Floats) -> Floats:
        spans = np.full(len(rows), 1 / self.clock.rate)
        if not (self.clock.discrete or (self.clock.mean_stays and np.isinf(most).all())):
            spans *= self.random.standard_exponential(len(rows))
        stepping = rows[spans <= most]
        self.budget.charge(stepping, 1)
        self._take(stepping, 1)
        return spans

    def _take(self, rows: Ints, steps: int) -> None:
        if len(rows) and steps:
            self.counted.advance(rows, steps / self.clock.steps.rate)
