"""The protocol of a strategy, and the batch of samples that it drives."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from eventkit.errors import CoalescenceError, InputError, listing
from eventkit.kernel.coupling import Budget, Coupling, Exhausted, FullCoupling, Paths, full_coupling
from eventkit.kernel.space import Space
from eventkit.support.arrays import Flags, Ints, Words

_ROUNDS = 100_000
_STEPS_A_ROUND = 10_000
"""Rounds are limited too, since one that holds few steps or none still takes time: to the first of these numbers,
and one more for each so many steps of the limit."""
_NAMED_QUEUES = 8

Enough = Callable[[Ints, Ints], Flags]
"""From the lower and upper bounds of some boxes: whether each already tells all that is wanted of its sample."""


@runtime_checkable
class Strategy(Protocol):
    """A way to search the past for a time from which all states lead to one.

    A sample is the state at time 0 of a chain that has run for ever, and the sample's key fixes that whole past.
    So every strategy that finishes finds the same sample, and none can bias it: they differ only in cost.

    Its fields are its options. It may also be `Preparing`, or a `Schedule` of blocks.
    """

    def run(self, batch: "Batch") -> None:
        """Bring every sample of `batch` to time 0 as a single state."""


@runtime_checkable
class Schedule(Protocol):
    """A strategy that only chooses lengths of time, and so can restart any task of random length."""

    def blocks(self, unit: float = 1) -> Iterator[float]:
        """The length of each try in turn, for a step of length `unit`."""


@attrs.frozen(eq=False)
class Plan:
    """A tuned strategy, and the coupling that it drives.

    Attributes
    ----------
    reason
        Why, if there was a choice.
    spelling
        A whole strategy that leads straight back to this plan, with no pilot.
    horizon
        A time within which most samples coalesce on the chain's own coupling, if a pilot has found one.
    """

    strategy: Strategy
    coupling: FullCoupling = attrs.field(converter=full_coupling)
    reason: str = ""
    spelling: Any = attrs.field(default=attrs.Factory(lambda self: self.strategy, takes_self=True))
    horizon: float | None = attrs.field(default=None, kw_only=True)


class Batch:
    """Samples being coupled from the past. `rows` are distinct indices of samples, from 0 to `size - 1`.

    Times count back from the present, and one step of the chain lasts `unit`. The batch keeps track of where
    each sample stands, and refuses a strategy that skips part of the past or stops short.

    With `enough`, a sample also counts as coalesced once that holds of its box at time 0. The box holds the exact
    sample, so whatever is constant on the box has the very value that the sample would give.
    """

    def __init__(
        self, space: Space, coupling: Coupling, keys: Words, budget: Budget, *, enough: Enough | None = None
    ) -> None:
        self.size = len(keys)
        self.unit = coupling.unit
        self._space = space
        self._coupling = full_coupling(coupling)
        self._paths = coupling.start(keys)
        self._budget = budget
        self._enough = enough
        self._times = np.full(self.size, -1.0)
        """Where each sample stands; negative until it has begun."""
        self._met = np.zeros(self.size, bool)
        self._rounds = 0
        self._last_failure: tuple[int, Flags] | None = None
        """A sample, and the columns in which it was still apart after its last round."""

    def couple(self, rows: Ints, start: float, stop: float = 0) -> Flags:
        """Start from every state at time `-start`, run to `-stop`, and say which samples have coalesced."""
        rows = self._checked(rows)
        self._rounds += 1
        if len(rows):
            first = int(rows[0])
            if self._rounds > _ROUNDS + self._budget.limit // _STEPS_A_ROUND:
                raise self._failure(Exhausted(first, f"in {self._rounds:,} rounds, which may be too short"))
            if self._times[first] >= 0:
                self._last_failure = first, columns_apart(self._paths, first)
        self._paths.restart(rows)
        self._times[rows] = start
        return self.advance(rows, start, stop)

    def advance(self, rows: Ints, start: float, stop: float = 0) -> Flags:
        """Go on from time `-start`, where these samples stand, to `-stop`, and say which have coalesced."""
        rows = self._checked(rows)
        if not start >= stop >= 0 or (self._times[rows] != start).any():
            raise InputError(f"a strategy cannot run from {start} to {stop}: each stretch starts where the last ended")
        if not len(rows):
            return np.zeros(0, bool)
        try:
            met = self._paths.advance(rows, start, stop, self._budget)
        except Exhausted as exhausted:
            raise self._failure(exhausted) from None
        if self._enough is not None and stop == 0:
            met = met | self._enough(*self._paths.box(rows))
        self._times[rows] = stop
        self._met[rows] = met
        return met

    def _checked(self, rows: Any) -> Ints:
        rows = np.asarray(rows)
        if rows.ndim != 1 or (len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= self.size)):
            raise InputError(f"a strategy's rows must be an array of indices from 0 to {self.size - 1}")
        rising = (rows[1:] > rows[:-1]).all()  # as they nearly always are, which spares a sort
        if not rising and len(np.unique(rows)) < len(rows):
            raise InputError("a strategy's rows must be distinct")
        return rows.astype(np.int64, copy=False)

    def _failure(self, exhausted: Exhausted) -> CoalescenceError:
        apart = columns_apart(self._paths, exhausted.row)
        if self._last_failure and self._last_failure[0] == exhausted.row:
            apart = min(apart, self._last_failure[1], key=np.count_nonzero)
        return not_coalesced(self._space, self._coupling, exhausted, self._budget.limit, apart)


def draw(strategy: Strategy, batch: Batch) -> Ints:
    """The samples that `strategy` finds, one a row."""
    strategy.run(batch)
    if not batch._met.all() or batch._times.any():
        raise InputError(f"the strategy {type(strategy).__name__} returned before every sample had coalesced at time 0")
    return batch._paths.box(np.arange(batch.size))[0]


def columns_apart(paths: Paths, row: int) -> Flags:
    """For each column, whether the states of a sample's set differ in it."""
    lower, upper = paths.box(np.array([row]))
    return lower[0] != upper[0]


def not_coalesced(
    space: Space, coupling: FullCoupling, exhausted: Exhausted, limit: int, apart: Flags
) -> CoalescenceError:
    """The error for a sample that passed the `limit` on steps while it was still `apart` in some columns."""
    columns = np.flatnonzero(apart)
    names = listing(space.queue(column).name for column in columns[:_NAMED_QUEUES])
    if len(columns) > _NAMED_QUEUES:
        names += f" and {len(columns) - _NAMED_QUEUES:,} more"
    state = f"the bounds of {names} had not met" if names else "its bounds met too late to reach time 0"
    when = exhausted.why or f"within {limit:,} steps"
    return CoalescenceError(
        f"a sample did not coalesce {when}: {state}",
        advice="The run stops, since dropping or redrawing a slow sample would bias the law. "
        f"Try a larger --max-steps, {coupling.advice}",
    )
