"""Queues that an event picks at random, afresh each time that it happens."""

import inspect
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, whole
from eventkit.kernel import streams
from eventkit.kernel.space import Family, Queue, Selection
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.watch import Result, pick_is_asked, queue_is_met

Pool = Family | Selection | tuple[Queue, ...]


@attrs.frozen(eq=False, repr=False)
class Picked(Queue):
    """Stands for one queue of `pool`. It cannot say which, so it reports what it is asked; see `real_picks.py`."""

    pool: Pool
    call: object = None
    """The token that the picks of one call of `pick` share. They are sure to differ."""

    @property
    def name(self) -> str:
        pick_is_asked(named=True)
        return Queue.name.fget(self)  # type: ignore[attr-defined]

    def __eq__(self, other: object) -> bool:
        differs_surely = type(other) is Picked and other.call is self.call
        if isinstance(other, Queue) and not differs_surely and _is_asked_by_author():
            pick_is_asked(compared=True)
            queue_is_met(other)
        return self is other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        if _is_asked_by_author():
            pick_is_asked()
        return id(self)


def _is_asked_by_author() -> bool:
    """Whether the code that called a method of `Picked` is other than eventkit's own."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    return frame is None or not str(frame.f_globals.get("__name__")).startswith("eventkit.")


Chooser = Callable[[tuple[Picked, ...]], tuple[Queue, ...]]
"""A function that gives `pick` its result, from the stand-ins that it has made."""
_chooser: ContextVar[Chooser | None] = ContextVar("chooser", default=None)


def picking(chooser: Chooser, function: Callable[[], Result]) -> Result:
    """Call `function`, with `chooser` to answer each call of `pick`."""
    token = _chooser.set(chooser)
    try:
        return function()
    finally:
        _chooser.reset(token)


def pick(queues: Sequence[Queue] | Family | Selection, count: int = 1) -> tuple[Queue, ...]:
    """Queues that are picked at random each time an event happens. Call it in `expand`, and give them to the event.

    The picks differ from each other and from the other queues in that event's fields, and every order is equally
    likely. The event costs the same however many queues there are to pick from, unless its code tells them apart.
    Then each choice is listed as an event of its own.

    Parameters
    ----------
    queues
        What to pick from: queues, a family, or `family[array]`. They must all have the same capacity.
    count
        How many to pick.

    Returns
    -------
    tuple of Queue
        Stand-ins, which `apply` reads and writes like any queue.

    Raises
    ------
    InputError
        If there are no queues, their capacities differ, or `count` is not from 1 to their number.
    """
    pool = queues if isinstance(queues, Family | Selection) else tuple(queues)
    capacities = _capacities(pool)
    whole("the number of queues to pick", count, 1, min(len(capacities), limits.TRACED_QUEUES))
    if (capacities != capacities[0]).any():
        raise InputError("the queues to pick from must have the same capacity; pick from each size by itself")
    call = object()
    stand_ins = tuple(Picked(f"pick {place + 1}", int(capacities[0]), pool, call) for place in range(count))
    chooser = _chooser.get()
    return stand_ins if chooser is None else chooser(stand_ins)


def _capacities(pool: Pool) -> Ints:
    if isinstance(pool, Family):
        return np.broadcast_to(pool.capacity, pool.count)
    if isinstance(pool, Selection):
        return _capacities(pool.family)[pool.indices]
    if not pool or not all(type(queue) is Queue for queue in pool):
        raise InputError("expected some of the model's queues to pick from")
    return np.array([queue.capacity for queue in pool])


@attrs.frozen(eq=False)
class Picks:
    """The slots of a group that are filled at random.

    Attributes
    ----------
    slots, sizes
        The slots, in the order in which they are filled, and the number of queues in the pool of each.
    own
        The first so many slots are the event's own. They hold distinct queues, and it writes no others. The rest,
        which only its condition and its rate read, may hold a picked queue once more.
    pools, starts
        The columns of all pools end to end; and for each row of the group and each of `slots`, where its pool starts.
    """

    slots: tuple[int, ...]
    sizes: tuple[int, ...]
    own: int
    pools: Ints
    starts: Ints

    def rivals(self, place: int) -> list[int]:
        """The slots whose queues the pick at this place among `slots` must differ from."""
        return [slot for slot in range(self.own) if slot not in self.slots[place:]]

    def drawn(self, columns: list[int], row: int, word: int) -> list[int]:
        """A row's `columns` with the picks that a step's `word` makes. Compiled code must agree."""
        columns = list(columns)
        attempt = 0
        for place, (slot, size) in enumerate(zip(self.slots, self.sizes, strict=True)):
            taken = [columns[rival] for rival in self.rivals(place)]
            while True:
                attempt += 1
                columns[slot] = int(self.pools[self.starts[row, place] + streams.choice(word, attempt, size)])
                if columns[slot] not in taken:
                    break
        return columns

    def sampled(self, columns: Ints, rows: Ints, random: np.random.Generator) -> Ints:
        """The `columns` of each of `rows`, an array of any shape, with random picks. The slots are the last axis."""
        found = columns[rows]
        flat = found.reshape(-1, columns.shape[1])
        for place, (slot, size) in enumerate(zip(self.slots, self.sizes, strict=True)):
            starts = self.starts[rows.ravel(), place]
            left: Any = slice(None)
            while len(starts[left]):
                flat[left, slot] = self.pools[starts[left] + random.integers(size, size=len(starts[left]))]
                left = np.flatnonzero((flat[:, self.rivals(place)] == flat[:, [slot]]).any(axis=1))
        return found

    def every_outcome(self, columns: Ints) -> tuple[Ints, Ints, Floats]:
        """For every way in which the picks can fall: the row, its columns, and the chance."""
        rows = np.arange(len(columns))
        chances = np.ones(len(columns))
        for place, (slot, size) in enumerate(zip(self.slots, self.sizes, strict=True)):
            offered = self.pools[self.starts[rows, place][:, None] + np.arange(size)]
            free = (offered[:, :, None] != columns[:, None, self.rivals(place)]).all(axis=2)
            parents, _ = np.nonzero(free)
            chances = (chances / free.sum(axis=1))[parents]
            rows = rows[parents]
            columns = columns[parents]
            columns[:, slot] = offered[free]
        return rows, columns, chances
