"""The compiled forward loop for a chain whose state is one number: it jumps by the rows of the chain's matrix."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eventkit.forward.integrals import Observable
from eventkit.forward.jumping.choosing import entry_at, uniform
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.kernel.chain import FullChain
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import jit
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_MOST_STEPS = 250_000_000
"""The default limit on a run's steps."""


class MatrixTables(NamedTuple):
    """The moves of a matrix by row. Those of state `s` are at `first[s]:first[s + 1]`, the least likely first."""

    first: Ints
    targets: Ints
    rates: Floats
    sums: Floats
    """Running totals of `rates` within each row. Small rates keep their digits, since they come first."""

    @classmethod
    def of(cls, chain: FullChain, discrete: bool) -> "MatrixTables":
        """The moves of `chain`, with the probabilities of one step in place of rates if `discrete`."""
        states = every_state(chain)
        sources, targets, rates = chain.transitions(states)
        moves = np.flatnonzero((sources != targets[:, 0]) & (rates > 0))
        moves = moves[np.lexsort((rates[moves], sources[moves]))]
        first = np.searchsorted(sources[moves], np.arange(len(states) + 1))
        rates = rates[moves] / ((chain.rate or 1) if discrete else 1)
        sums = rates.copy()
        _accumulate(first, sums)
        return cls(first, targets[moves, 0].astype(np.int64), rates, sums)

    @property
    def sources(self) -> Ints:
        """The state that each move leaves."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def every_state(chain: FullChain) -> Ints:
    """The states of a chain whose state is one number, one a row."""
    return np.arange(chain.space.capacities[0] + 1)[:, None]


def matrix_stepper(chain: FullChain, observables: Sequence[Observable], method: str) -> LoopStepper:
    """The stepper that skips the steps on which the state stays: a stay is exponential, or geometric if discrete."""
    states = every_state(chain)
    values = np.column_stack([*(observable(states) for observable in observables), np.zeros(len(states))])
    discrete = method == "discrete"
    loop = partial(_run, MatrixTables.of(chain, discrete), values, discrete)
    return LoopStepper(chain, method, observables, loop, costs.MATRIX_STEP, _MOST_STEPS)


@jit
def _accumulate(first: Any, sums: Any) -> None:
    for state in range(len(first) - 1):
        for move in range(first[state] + 1, first[state + 1]):
            sums[move] += sums[move - 1]


@jit
def _run(
    tables: Any, table: Any, discrete: bool, words: Any, end: float, ranges: Any, runs: Any, record: Any, limits: Any
) -> None:
    first, targets, _, sums = tables
    states, times, values, totals, peaks = runs
    log_times, log_states, logged = record
    allowed, steps, halt = limits
    for row in range(len(words)):
        counter = words[row]
        state = states[row, 0]
        now = times[row]
        while steps[row] <= allowed[row] and not halt[0]:
            peaks[row] = max(peaks[row], table[state, 0])
            inside = True
            for at in range(values.shape[1]):
                values[row, at] = table[state, at]
                inside &= (ranges[0, at] < table[state, at]) & (table[state, at] < ranges[1, at])
            if not inside:
                break
            low = first[state]
            high = first[state + 1] - 1
            rate = sums[high] if low <= high else 0.0
            counter += np.uint64(GOLDEN)
            if rate == 0:
                span = math.inf
            elif discrete:
                span = 1 + np.floor(math.log(uniform(counter)) / math.log1p(-min(rate, 1.0)))
            else:
                span = -math.log(uniform(counter)) / rate
            for at in range(values.shape[1]):
                totals[row, at] += table[state, at] * min(span, end - now) if table[state, at] else 0
            if now + span > end or rate == 0:
                now = end
                break
            counter += np.uint64(GOLDEN)
            state = targets[entry_at(sums, low, high, uniform(counter) * rate)]
            now += span
            steps[row] += 1
            if logged[0] < len(log_times):
                log_times[logged[0]] = now
                log_states[logged[0], 0] = state
            logged[0] += 1
        states[row, 0] = state
        times[row] = now
