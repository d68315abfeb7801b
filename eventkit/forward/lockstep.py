"""Forward runs of any chain, a step at a time on its own coupling."""

from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.forward.integrals import Gauge, Log, Walks
from eventkit.kernel.coupling import Budget, Coupling
from eventkit.kernel.forward import Forward
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_WATCHED_STEPS = 200_000
"""The default limit on a run that comes back to Python at every step."""
_UNWATCHED_FACTOR = 16
"""A run that nothing watches may be this many times as long as a sample."""
_MOST_STEPS = 2.0**60


@attrs.frozen(eq=False)
class Lockstep:
    """Runs on a chain's own coupling, which come back to Python after every step if anything watches them."""

    coupling: Coupling
    gauges: Sequence[Gauge]
    rate: float | None

    @property
    def cost(self) -> float:
        return self.coupling.cost + costs.LOCKSTEP_GAUGE * len(self.gauges)

    @property
    def max_steps(self) -> int:
        return _WATCHED_STEPS if self.gauges else _UNWATCHED_FACTOR * self.coupling.max_steps

    def __call__(
        self, walks: Walks, rows: Ints, end: float, ranges: Floats, keys: Words, budget: Budget, log: Log
    ) -> None:
        if not len(rows):
            return
        runs = Forward(self.coupling, keys, Budget.of(len(rows), budget.halt))  # steps are charged to `budget`
        runs.place(walks.states[rows])
        random = np.random.default_rng(keys[0])
        if self.gauges or len(log.times):
            self._watch(runs, walks, rows, end, ranges, random, budget, log)
        else:
            self._leap(runs, walks, rows, end, random, budget)

    def _leap(
        self, runs: Forward, walks: Walks, rows: Ints, end: float, random: np.random.Generator, budget: Budget
    ) -> None:
        """Go straight to `end`: the steps that all runs take, then the rest in binary, so that few calls serve all."""
        expected = np.minimum((end - walks.times[rows]) * (self.rate or 1), _MOST_STEPS)
        counts = random.poisson(expected) if self.rate else expected.astype(np.int64)
        budget.charge(rows, counts)
        everyone = np.arange(len(rows))
        runs.run(everyone, int(counts.min()) * self.coupling.unit)
        counts -= counts.min()
        for bit in range(int(counts.max()).bit_length()):
            runs.run(np.flatnonzero(counts >> bit & 1), 2**bit * self.coupling.unit)
        walks.states[rows] = runs.states(everyone)
        walks.times[rows] = end

    def _watch(
        self,
        runs: Forward,
        walks: Walks,
        rows: Ints,
        end: float,
        ranges: Floats,
        random: np.random.Generator,
        budget: Budget,
        log: Log,
    ) -> None:
        """Take one step at a time, and read the gauges before each."""
        live = np.arange(len(rows))
        while len(live):
            at = rows[live]
            values = np.array([gauge(walks.states[at]) for gauge in self.gauges]).reshape(-1, len(at)).T
            walks.values[at] = values
            walks.peaks[at] = np.maximum(walks.peaks[at], values[:, 0] if self.gauges else 0)
            going = ((ranges[0] < values) & (values < ranges[1])).all(axis=1)
            live = live[going]
            at = rows[live]
            later = walks.times[at] + (random.exponential(1 / self.rate, len(at)) if self.rate else 1)
            walks.totals[at] += values[going] * (np.minimum(later, end) - walks.times[at])[:, None]
            walks.times[at] = np.minimum(later, end)
            live = live[later <= end]
            if not len(live):
                return
            at = rows[live]
            budget.charge(at, 1)
            runs.run(live, self.coupling.unit)
            states = runs.states(live)
            if len(log.times) and (states != walks.states[at]).any():
                log.add(walks.times[at[0]], states[0])
            walks.states[at] = states
