"""The common part of the engines for event models: one array of bounds for a batch."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.kernel.coupling import Budget
from eventkit.support.arrays import Flags, Ints, Words, narrowest

Advance = Callable[["BoxPaths", Ints, float, float, Budget], Flags]
"""An engine's `Paths.advance`, as a function of the boxes, the rows, the start, the stop and a budget."""

_BATCH_SAMPLES = 2**15
"""The most samples in a batch, which is ample to share the cost of each call."""
_BATCH_QUEUES = 2**22
"""The most queues in all of a batch's samples together, for memory's sake."""


@attrs.frozen(eq=False)
class BoxPaths:
    """`Paths` whose sets are boxes: `bounds[sample, queue]` is a lower and an upper bound, side by side."""

    keys: Words
    bounds: Ints
    everything: Ints
    """The bounds of the box that holds every state."""
    step: Advance

    def restart(self, rows: Ints) -> None:
        _whole_rows(self.bounds)[rows] = _whole_rows(self.everything[None])

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        capacities = self.everything[:, 1]
        if not ((lower >= 0) & (lower <= upper) & (upper <= capacities)).all():
            raise ValueError("a box must lie within the capacities, with its lower bounds at most its upper")
        self.bounds[rows, :, 0] = lower
        self.bounds[rows, :, 1] = upper

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        # Machine code reads the rows as they lie in memory, and checks no index.
        rows = np.ascontiguousarray(rows, np.int64)
        if len(rows) and not 0 <= rows.min() <= rows.max() < len(self.bounds):
            raise IndexError("a row is outside the batch")
        return self.step(self, rows, start, stop, budget)

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        bounds = self.bounds.take(rows, axis=0)
        return bounds[..., 0], bounds[..., 1]


def _whole_rows(bounds: Ints) -> NDArray[np.void]:
    """A view with one item a sample, which numpy copies far faster than a row of small integers."""
    row_bytes = 2 * bounds.shape[1] * bounds.itemsize
    return bounds.reshape(-1).view(f"V{row_bytes}")


@attrs.frozen(eq=False)
class BoxCoupling:
    """A `Coupling` that moves boxes with `step`."""

    name: str
    capacities: Ints
    step: Advance
    cost: float
    max_steps: int
    unit: float = 1
    dtype: np.dtype[Any] | None = None
    """The type of the bounds, if it is not the narrowest."""
    together: int = 1
    """How many samples take no longer than one."""
    continuous: bool = False
    scale: float | None = None

    @property
    def shares_steps(self) -> bool:
        return not self.continuous

    @property
    def advice(self) -> str:
        skipping = "" if self.continuous else "--strategy skipping if some rates are far above the rest, "
        return (
            f"{skipping}or --strategy splitting if events move customers in batches; `eventkit check` looks for "
            "deadlock, and `eventkit estimate` has methods that need no exact samples"
        )

    @property
    def batch_size(self) -> int:
        return batch_size(len(self.capacities))

    def start(self, keys: Words) -> BoxPaths:
        everything = np.zeros((len(self.capacities), 2), self.dtype or storage(self.capacities))
        everything[:, 1] = self.capacities
        bounds = np.zeros((len(keys), *everything.shape), everything.dtype)
        return BoxPaths(np.ascontiguousarray(keys, np.uint64), bounds, everything, self.step)


def batch_size(queues: int) -> int:
    """The most samples or runs that are held at a time."""
    return max(1, min(_BATCH_SAMPLES, _BATCH_QUEUES // queues))


def storage(capacities: Ints) -> np.dtype[Any]:
    """The type in which bounds are kept."""
    return narrowest(capacities.max())


@attrs.frozen(eq=False)
class Stepping:
    """An `Advance` by whole steps of `cost` nanoseconds.

    It calls `kernel(keys, bounds, rows, count, met, start, stop)`, which fills `met`.
    """

    kernel: Callable[..., object]
    cost: float
    compiled: bool = True
    """Whether the kernel also takes addresses in place of arrays, as `take_snapshots` needs."""

    def __call__(self, boxes: BoxPaths, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        met = np.empty(len(rows), bool)
        for part, first, last in budget.slices(rows, start, stop, self.cost):
            self.kernel(boxes.keys, boxes.bounds, rows[part], len(rows[part]), met[part], first, last)
        return met

    def take_snapshots(self, boxes: BoxPaths, rows: Ints, start: int, stop: int, stride: int, budget: Budget) -> Ints:
        """Advance, and give the lower bounds after each `stride`, by queue, snapshot and row.

        As little as can be is done between two snapshots, since they may be only microseconds apart.
        """
        found = np.empty(((start - stop) // stride, len(rows), boxes.bounds.shape[1]), boxes.bounds.dtype)
        rows = np.ascontiguousarray(rows, np.int64)
        met = np.empty(len(rows), bool)
        keys, bounds, listed, flags = (each.ctypes.data for each in (boxes.keys, boxes.bounds, rows, met))
        lower = boxes.bounds[..., 0]
        for part, first, last in budget.slices(rows, start, stop, self.cost):
            own = rows[part]
            while first > last:
                snapshot, taken = divmod(start - first, stride)
                until = max(first + taken - stride, last)
                self.kernel(keys, bounds, listed + part.start * rows.itemsize, len(own), flags, first, until)
                found[snapshot, part] = lower[own]
                first = until
        return found.transpose(2, 0, 1)
