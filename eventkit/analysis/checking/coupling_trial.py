"""A coupling on trial: the small chain that it is judged on, and recorded runs of it."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain, FullKind
from eventkit.kernel.coupling import Budget, Coupling, FullCoupling, Paths, never_halt
from eventkit.support.arrays import Flags, Floats, Ints, Words

LONGEST = 4096
"""The most steps in a run."""
_SHORTEST = 16
"""The fewest steps in a run, even if the sets meet sooner."""
_SINGLE_STEPS = 8
"""The first steps are watched one by one, since a state that escapes its set is soon caught up with."""
_GROWTH = 1.5
"""Later looks come at times in this ratio."""
_SCOUTS = 16
"""The samples that find how long the sets take to meet."""
_RUNS = 8192
"""About how many pairs of a key and a state are followed."""
_FEWEST_KEYS, _MOST_KEYS = 16, 256


class TrialStarts(NamedTuple):
    """For each of some runs, its key and the box that it is placed in. Without a box, each is restarted."""

    keys: Words
    lower: Ints | None = None
    upper: Ints | None = None

    def take(self, runs: Ints) -> "TrialStarts":
        """Only these `runs`."""
        if self.lower is None or self.upper is None:
            return TrialStarts(self.keys[runs])
        return TrialStarts(self.keys[runs], self.lower[runs], self.upper[runs])

    def begin(self, paths: Paths, rows: Ints) -> None:
        """Give these `rows` of `paths` their first sets."""
        if self.lower is None or self.upper is None:
            paths.restart(rows)
        else:
            paths.place(rows, self.lower[rows], self.upper[rows])


class TrialRecord(NamedTuple):
    """The bounds of each set by time, run and column; and what `advance` said, by stretch and run."""

    lower: Ints
    upper: Ints
    met: Flags


def fresh_budget(samples: int) -> Budget:
    """A budget without a limit."""
    return Budget.of(samples, never_halt())


def box_of(paths: Paths, rows: Ints) -> Ints:
    """A copy of the lower and the upper bounds, one above the other."""
    return np.array(paths.box(rows), np.int64)


def record(coupling: Coupling, starts: TrialStarts, times: Sequence[float]) -> TrialRecord:
    """Run from the first of `times` to the last, in as few batches as the coupling allows, and look at each time."""
    boxes = []
    flags = []
    for first in range(0, len(starts.keys), coupling.batch_size):
        part = starts.take(np.arange(first, min(first + coupling.batch_size, len(starts.keys))))
        rows = np.arange(len(part.keys))
        paths = coupling.start(part.keys)
        budget = fresh_budget(len(rows))
        part.begin(paths, rows)
        seen = [box_of(paths, rows)]
        met = []
        for start, stop in pairwise(times):
            met.append(np.array(paths.advance(rows, start, stop, budget)))
            seen.append(box_of(paths, rows))
        boxes.append(np.stack(seen, axis=1))
        flags.append(np.stack(met))
    lower, upper = np.concatenate(boxes, axis=2)
    return TrialRecord(lower, upper, np.concatenate(flags, axis=1))


@attrs.frozen(eq=False, slots=False)
class CouplingTrial:
    """The runs of a coupling on which each law is judged.

    Attributes
    ----------
    states, probabilities, recurrent
        The states that are reachable from the initial one, their stationary law, and which of them recur.
    n
        The number of runs in the test of that law.
    """

    kind: FullKind
    chain: FullChain
    coupling: FullCoupling
    states: Ints
    probabilities: Floats
    recurrent: Flags
    seed: int
    n: int

    @cached_property
    def keys(self) -> Words:
        """The keys with which every state is run."""
        count = int(np.clip(_RUNS // len(self.states), _FEWEST_KEYS, _MOST_KEYS))
        return streams.keys(self.seed, 0, count)

    @cached_property
    def meeting(self) -> int | None:
        """A number of steps within which most restarted sets become single; None if `LONGEST` are too few."""
        steps = _SHORTEST
        while steps <= LONGEST:
            run = record(self.coupling, TrialStarts(self.keys[:_SCOUTS]), [steps * self.coupling.unit, 0])
            if (run.lower[-1] == run.upper[-1]).all(axis=1).mean() > 1 / 2:
                return steps
            steps *= 2
        return None

    @cached_property
    def times(self) -> list[float]:
        """The times at which runs are looked at, from their start down to 0."""
        steps = self.meeting or LONGEST
        elapsed = list(range(_SINGLE_STEPS + 1))
        while elapsed[-1] < steps:
            elapsed.append(min(math.ceil(elapsed[-1] * _GROWTH), steps))
        return [(steps - each) * self.coupling.unit for each in elapsed]

    @property
    def one_stretch(self) -> list[float]:
        """The same past, uncut."""
        return [self.times[0], 0]

    @cached_property
    def each_state(self) -> TrialStarts:
        """Every state alone, with the first key; then with the second, and so on."""
        states = np.tile(self.states, (len(self.keys), 1))
        return TrialStarts(np.repeat(self.keys, len(self.states), axis=0), states, states)

    @cached_property
    def singles(self) -> TrialRecord:
        """The runs of `each_state`."""
        return record(self.coupling, self.each_state, self.times)

    @cached_property
    def sets(self) -> TrialRecord:
        """The run of the restarted set, for each key."""
        return record(self.coupling, TrialStarts(self.keys), self.times)
