"""Runs that go forward on a coupling.

A coupling counts time back from the present, so a forward run starts far in its past and counts down. Only this
file knows that.
"""

import numpy as np

from eventkit.errors import RunError
from eventkit.kernel.coupling import MOST_STEPS, Budget, Coupling, full_coupling
from eventkit.support.arrays import Flags, Ints, Words

FARTHEST = 2.0**61
"""The most steps back at which any coupling can start."""
_STRETCHES = 2.0**36
"""In continuous time a run has room for this many stretches like its first. Floats then resolve one to 16 bits."""


class Forward:
    """Independent runs, one for each key. They share a clock, and a run that sits out a stretch just misses it."""

    def __init__(self, coupling: Coupling, keys: Words, budget: Budget) -> None:
        self.paths = coupling.start(keys)
        self.budget = budget
        self._coupling = full_coupling(coupling)
        self._size = len(keys)
        self._left: float | None = None
        """The time until the coupling's present, once it is fixed."""

    def place(self, states: Ints) -> None:
        """Start each run in its row of `states`, or all of them in one state."""
        states = np.broadcast_to(states, (self._size, states.shape[-1]))
        self.paths.place(np.arange(self._size), states, states)

    def restart(self, rows: Ints, room: float) -> None:
        """Start these runs from every state, with `room` steps to go."""
        self.paths.restart(rows)
        self._left = room * self._coupling.unit

    def expect(self, stretch: float) -> None:
        """Fix the clock, unless that is done, for stretches of about this length."""
        if self._left is not None:
            return
        if self._coupling.continuous:
            self._left = min(_STRETCHES * stretch, FARTHEST * self._coupling.unit)
        else:
            self._left = float(MOST_STEPS) * self._coupling.unit

    def seek(self, time: float) -> None:
        """Set the clock to so long before the coupling's present."""
        self._left = time

    def run(self, rows: Ints, time: float) -> Flags:
        """Let `time` pass for these runs, in the coupling's units, and say which are then in a single state."""
        return self.paths.advance(rows, *self.take(time), self.budget)

    def take(self, time: float) -> tuple[float, float]:
        """Move the clock on by `time`, and give the start and the stop of that stretch."""
        self.expect(time)
        assert self._left is not None
        start = self._left
        if start < time:
            raise RunError("the run is too long for the engine's clock; bring the fastest rates closer to the rest")
        self._left = start - time
        return start, self._left

    def states(self, rows: Ints) -> Ints:
        """The state of each of these runs, which must be in a single one."""
        return self.paths.box(rows)[0]
