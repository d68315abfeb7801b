"""A coupling: sets of possible states, moved through a past that is fixed by each sample's key."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.errors import whole
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints, Words
from eventkit.support.defaults import completed

Halt = NDArray[np.uint8]
"""A flag of one byte, which another thread sets to stop the work. Compiled loops read it too."""

MOST_STEPS = 2**52
"""The greatest limit on steps. Times are floats, which count exactly this far."""

_LANES = 64
"""Samples are handed to compiled code in multiples of this, which fill the widest vector."""


class Paths(Protocol):
    """For each of a batch of samples, a set that holds every state the chain may be in.

    Times count back from the present, so `start >= stop >= 0`. `rows` are distinct indices into the batch.
    """

    def restart(self, rows: Ints) -> None:
        """Make possible every state that the chain can be in, in the long run."""

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        """Make the states from `lower` to `upper` possible. With the two equal, this starts a forward run."""

    def advance(self, rows: Ints, start: float, stop: float, budget: "Budget") -> Flags:
        """Apply the past from time `-start` to `-stop`, and say which sets are then a single state.

        The new set holds the image of every state of the old, and a single state stays single. What happens at
        each time depends only on the sample's key: not on the set, nor on how the past is cut into stretches.
        """

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        """The least and greatest value of each column in each set."""


class Coupling(Protocol):
    """A way to drive all of a chain's states with the same randomness. It is shared between threads.

    It may also define any member of `FullCoupling`.
    """

    @property
    def name(self) -> str:
        """The coupling's name in reports."""

    @property
    def unit(self) -> float:
        """The length of one step of the chain, in the units of `Paths.advance`."""

    @property
    def cost(self) -> float:
        """Typical nanoseconds a step. It guides choices, so it depends on the model and never on the machine."""

    @property
    def max_steps(self) -> int:
        """The default limit on a sample's steps: as many as take about ten seconds."""

    @property
    def batch_size(self) -> int:
        """The most samples that a batch should hold, for memory's sake."""

    def start(self, keys: Words) -> Paths:
        """Paths for the samples with these keys, one a row. Their sets are undefined until restarted or placed."""


class FullCoupling(Coupling, Protocol):
    """The optional members of a coupling, each with its default."""

    @property
    def continuous(self) -> bool:
        """Whether its time is the model's own, rather than a count of steps."""
        return False

    @property
    def shares_steps(self) -> bool:
        """Whether, for a key, each state moves just as under the chain's own coupling. The samples are then equal."""
        return False

    @property
    def scale(self) -> float | None:
        """A step makes each move with probability its weight over this, if that is not the chain's `rate` or 1."""
        return None

    @property
    def together(self) -> int:
        """A number of samples that take no longer than one."""
        return 1

    @property
    def single_cost(self) -> float | None:
        """Nanoseconds for a step once a set is single, if that is far below a step of a set. Long rounds then pay."""
        return None

    @property
    def advice(self) -> str:
        """Advice for a sample that does not coalesce, in words that follow "Try a larger --max-steps, "."""
        return "or another --strategy"


def full_coupling(coupling: Coupling) -> FullCoupling:
    """`coupling`, with the default of each optional member that it lacks."""
    return completed(coupling, FullCoupling)


class Halted(Exception):
    """The run was told to stop."""


@attrs.define
class Exhausted(Exception):
    """The sample at `row` would pass the limit on steps, or `why` it cannot go on."""

    row: int
    why: str = ""


def step_limit(max_steps: int | None) -> int | None:
    """A user's limit on one sample's steps, checked. None leaves it to the coupling."""
    return None if max_steps is None else whole("max_steps", max_steps, 1, MOST_STEPS)


def never_halt() -> Halt:
    """A flag that is not set."""
    return np.zeros(1, np.uint8)


@attrs.define
class Budget:
    """The steps that each sample has used, the `limit` on them, and the flag that halts them all."""

    steps: Ints
    limit: int
    halt: Halt = attrs.Factory(never_halt)

    @classmethod
    def of(cls, samples: int, halt: Halt, limit: int = MOST_STEPS) -> "Budget":
        """The budget of samples that have not begun."""
        return cls(np.zeros(samples, np.int64), limit, halt)

    def charge(self, rows: Ints, steps: Any) -> None:
        """Count `steps` for each of `rows`. Raises `Halted` or `Exhausted` if the run must stop."""
        if self.halt[0]:
            raise Halted
        used = self.steps[rows] + steps
        if used.max(initial=0) > self.limit:
            raise Exhausted(int(rows[np.argmax(used > self.limit)]))
        self.steps[rows] = used

    def slices(self, rows: Ints, start: float, stop: float, cost: float) -> Iterator[tuple[slice, int, int]]:
        """Charge for a stretch of whole steps, and cut it into short calls.

        Gives a part of `rows`, and the start and the stop, for each call. `cost` is roughly a step's nanoseconds.
        """
        first = math.ceil(start)
        last = math.ceil(stop)
        self.charge(rows, min(first - last, self.limit + 1))
        steps_in_a_call = int(costs.COMPILED_CALL / cost) + 1
        whole_stretches = steps_in_a_call // max(first - last, 1)
        together = max(_LANES, whole_stretches // _LANES * _LANES)
        for at in range(0, len(rows), together):
            paid_for = max(len(rows) - at, 1 + int(costs.LEAST_STEP / cost))
            length = max(1, steps_in_a_call // min(paid_for, together))
            for begin in range(first, last, -length) or [last]:  # an empty stretch still says which sets are single
                if self.halt[0]:
                    raise Halted
                yield slice(at, at + together), begin, max(begin - length, last)
