"""Forward runs in progress, and the protocol of the loops that move them."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from eventkit.kernel.coupling import Budget
from eventkit.support.arrays import Floats, Ints, Words

Gauge = Callable[[Ints], Floats]
"""A number for each row of states, such as a `Reward`."""


@attrs.frozen(eq=False)
class Log:
    """Room for the moves of one run. `count` goes on past the room, so an overflow shows."""

    times: Floats
    states: Ints
    count: Ints = attrs.Factory(lambda: np.zeros(1, np.int64))

    def add(self, time: float, state: Ints) -> None:
        """Note a move, if there is room."""
        place = self.count[0]
        if place < len(self.times):
            self.times[place] = time
            self.states[place] = state
        self.count[0] += 1


@attrs.frozen(eq=False)
class Walks:
    """Runs in progress, one a row: where and when each stands, and the steps that it has taken.

    For each gauge, `values` is its value now and `totals` its integral so far. `peaks` is the most that the
    first gauge has been.
    """

    states: Ints
    times: Floats
    steps: Ints
    values: Floats
    totals: Floats
    peaks: Floats

    @classmethod
    def start(cls, states: Ints, gauges: int) -> "Walks":
        size = len(states)
        own = np.array(states, np.int64, order="C")
        values, totals = np.zeros((2, size, gauges))
        return cls(own, np.zeros(size), np.zeros(size, np.int64), values, totals, np.full(size, -np.inf))


class Mover(Protocol):
    """A loop that moves runs forward."""

    @property
    def cost(self) -> float:
        """Typical nanoseconds a step."""

    @property
    def max_steps(self) -> int:
        """The default limit on a run's steps."""

    def __call__(
        self, walks: Walks, rows: Ints, end: float, ranges: Floats, keys: Words, budget: Budget, log: Log
    ) -> None:
        """Do as `Walker.run` says, with a key for each of `rows`. `ranges` is the lows above the highs."""
