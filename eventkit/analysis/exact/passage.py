"""The passage of time in a listed chain: it carries a law and its errors forward, by the cheapest method."""

import math
from collections import Counter
from typing import Any

from eventkit.analysis.exact.law import PRECISE, USELESS, BoundedLaw
from eventkit.analysis.exact.settled import leap, leap_error
from eventkit.analysis.exact.squaring import TimeSpan
from eventkit.analysis.exact.stationary import Unreliable
from eventkit.analysis.exact.uniformisation import FLUSHED, Carried, Steps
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
_CALL = 8e-6
_MOVE = 1.5e-9
_CELL = 3e-9
_SHORT_SPAN = 100
"""The steps that squaring takes from every state, before it squares."""
_QUICK = 2
_PATIENCE = 600
"""The most that is spent on one stretch of time."""


class Passage:
    """Time in the chain with these `rates`, each off by up to `roundings`. A `deep` one keeps tiny probabilities."""

    def __init__(self, rates: Any, roundings: int, discrete: bool, deep: bool = False) -> None:
        self._chain = Steps(rates, roundings, discrete)
        self._tail = FLUSHED if deep else TAIL
        self._step_cost = (1 + discrete) * (_CALL + _MOVE * self._chain.matrix.nnz + _CELL * self._chain.size)
        self._spans: dict[float, TimeSpan] = {}
        self._times_asked: Counter[float] = Counter()

    def carry(self, law: BoundedLaw, time: float) -> Carried:
        """What becomes of `law` in this `time`. Raises `Unreliable` if no affordable method bounds that usefully."""
        steps = self._chain.rate * time
        if steps == 0:
            return Carried(law, law)
        self._times_asked[steps] += 1
        squaring = self._squaring_cost(steps)
        if steps in self._spans or squaring < min(_QUICK, self._times_asked[steps] * steps * self._step_cost):
            return self._span(steps).carry(law)
        if leap_error(self._chain, steps) > (PRECISE if squaring < _PATIENCE else USELESS):
            return self._span(steps).carry(law)
        return self._in_legs(law, steps)

    def _in_legs(self, law: BoundedLaw, steps: float) -> Carried:
        """Take steps until the law settles, or until squaring would have been cheaper."""
        patience = min(self._squaring_cost(steps), _PATIENCE)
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
        squarings = (1 + self._chain.discrete) * math.log2(2 + steps)
        return squarings * size * (_CALL + _CELL * size**2) + _SHORT_SPAN * (_CALL + size * (self._step_cost - _CALL))

    def _span(self, steps: float) -> TimeSpan:
        if self._squaring_cost(steps) > _PATIENCE:
            raise Unreliable(
                f"the law cannot be found reliably: the time holds {steps:.2g} steps at the fastest rate, which are "
                f"too many to take, and its {self._chain.size:,} states are too many for squaring. Shorten --time, "
                "make the fastest rates slower, or use `simulate`"
            )
        if steps not in self._spans:
            tell(f"squaring a matrix of {self._chain.size:,} states")
            self._spans[steps] = TimeSpan.of(self._chain, steps)
        return self._spans[steps]
