"""The passage of time in a listed chain: it carries a law and its errors forward, by the cheapest method."""

import math
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sparse

from eventkit.analysis.exact.absorption import reached_from
from eventkit.analysis.exact.law import PRECISE, USELESS, BoundedLaw
from eventkit.analysis.exact.settled import leap, leap_error
from eventkit.analysis.exact.squaring import CALL, CELL, BoundedMatrix, TimeSpan, squaring_cost
from eventkit.analysis.exact.stationary import Unreliable
from eventkit.analysis.exact.uniformisation import FLUSHED, Carried, Steps, series
from eventkit.support.arrays import Flags, Floats
from eventkit.support.progress import tell

TAIL = 1e-20
"""The chance of more steps than are taken, unless smaller probabilities are wanted."""

_LEAST_MISFIT = 1e-60
"""A law that has settled but for so little is not kept waiting."""

_LEG = 2**14
"""The steps between two tests of whether the law has settled."""

_MOST_DENSE = 2500
"""The most states for squaring, whose matrices then take half a gigabyte."""

# Costs in seconds. They choose a method, and so must not be measured as the program runs.
_MOVE = 1.5e-9
_FEWEST_STEPS = 50
_SHORT_SPAN = 100
"""The steps that squaring takes from every state, before it squares."""
_QUICK = 2
PATIENCE = 600
"""The most that is spent on one stretch of time."""


class Passage:
    """Time in the chain with these `rates`, each off by up to `roundings`. A `deep` one keeps tiny probabilities."""

    def __init__(self, rates: Any, roundings: int, discrete: bool, deep: bool = False) -> None:
        self._rates = rates
        self._chain = Steps(rates, roundings, discrete)
        self._tail = FLUSHED if deep else TAIL
        self._step_cost = (1 + discrete) * (CALL + _MOVE * self._chain.matrix.nnz + CELL * self._chain.size)
        self._spans: dict[float, TimeSpan] = {}
        self._times_asked: Counter[float] = Counter()

    def carry(self, law: BoundedLaw, time: float) -> Carried:
        """What becomes of `law` in this `time`. Raises `Unreliable` if no affordable method bounds that usefully."""
        steps = self._chain.rate * time
        if steps == 0:
            return Carried(law, law)
        possible = self.reach(law.errors > 0)
        return Carried(*(each.within(possible) for each in self._carried(law, steps)))

    def reach(self, states: Flags) -> Flags:
        """The states that these can lead to."""
        if states.all() or not (states @ self._rates)[~states].any():
            return states
        first = sparse.csr_array(states[None].astype(float))
        graph = sparse.block_array([[self._rates, sparse.csr_array((len(states), 1))], [first, None]], format="csr")
        reached = np.zeros(len(states) + 1, bool)
        reached[reached_from(graph, len(states))] = True
        return reached[:-1]

    def back(self, values: Floats, time: float) -> Floats:
        """From each state, a lower bound on the mean of `values` after a continuous `time`. None may be negative."""
        steps = self._chain.rate * time
        if not steps:
            return values
        if steps in self._spans or self._squaring_cost(steps) < self.cost(time) or self.cost(time) > PATIENCE:
            return self._span(steps).end.back(values)
        weights = self._chain.weights(steps, self._tail)
        end, _ = series(self._chain.matrix.T, values, weights._replace(average=0 * weights.average))
        return end * math.exp(-2 * self._chain.error * len(weights.end))

    def matrix(self, time: float) -> BoundedMatrix:
        """The law after this `time` from each state."""
        steps = self._chain.rate * time
        if not steps:
            return BoundedMatrix.identity(self._chain.size)
        return (self._spans.get(steps) or TimeSpan.of(self._chain, steps)).end

    def cost(self, time: float) -> float:
        """The seconds that it takes to step through this `time`."""
        return (self._chain.rate * time + _FEWEST_STEPS) * self._step_cost

    def matrix_cost(self, time: float) -> float:
        return self._squaring_cost(self._chain.rate * time)

    def _carried(self, law: BoundedLaw, steps: float) -> Carried:
        self._times_asked[steps] += 1
        squaring = self._squaring_cost(steps)
        if steps in self._spans or squaring < min(_QUICK, self._times_asked[steps] * steps * self._step_cost):
            return self._span(steps).carry(law)
        if leap_error(self._chain, steps) > (PRECISE if squaring < PATIENCE else USELESS):
            return self._span(steps).carry(law)
        return self._in_legs(law, steps)

    def _in_legs(self, law: BoundedLaw, steps: float) -> Carried:
        """Take steps until the law settles, or until squaring would have been cheaper."""
        patience = min(self._squaring_cost(steps), PATIENCE)
        average = None
        left = steps
        while left:
            done = steps - left
            taken = left
            carried = leap(self._chain, law, left, max(self._tail, _LEAST_MISFIT)) if done else None
            if carried is None and min(done, left) * self._step_cost > patience:
                carried = self._span(left).carry(law)
            if carried is None:
                if done:
                    tell(f"{done:,.0f} of {steps:,.0f} steps on {self._chain.size:,} states")
                taken = left if left < 2 * _LEG else _LEG
                carried = self._chain.carry(law, self._chain.weights(taken, self._tail))
            law = carried.end
            part = carried.average * (taken / steps)
            average = part if average is None else average + part
            left -= taken
        assert average is not None
        return Carried(law, average)

    def _squaring_cost(self, steps: float) -> float:
        size = self._chain.size
        if size > _MOST_DENSE or steps == math.inf:
            return math.inf
        short = _SHORT_SPAN * (CALL + size * (self._step_cost - CALL))
        return short + (1 + self._chain.discrete) * squaring_cost(size, steps)

    def _span(self, steps: float) -> TimeSpan:
        if self._squaring_cost(steps) > PATIENCE:
            raise Unreliable(
                f"the law cannot be found reliably: the time holds {steps:.2g} steps at the fastest rate, which are "
                f"too many to take, and its {self._chain.size:,} states are too many for squaring. Shorten --time, "
                "make the fastest rates slower, or use `simulate`"
            )
        if steps not in self._spans:
            tell(f"squaring a matrix of {self._chain.size:,} states")
            self._spans[steps] = TimeSpan.of(self._chain, steps)
        return self._spans[steps]
