"""Queues, families of them, and the space of states that they span."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import attrs
import numpy as np

from eventkit.errors import InputError, located, unknown, whole
from eventkit.support import limits
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.label_values import label_values
from eventkit.support.ragged import Ragged
from eventkit.support.watch import name_is_read, pick_is_asked, queue_is_met, queue_is_taken

UNBOUNDED = 2**48
"""The capacity that stands for `inf`. No forward run lasts long enough to reach it."""

_DESCRIBED_COLUMNS = 12
"""The most that a message shows of one state."""
_INDEX_DIGITS = 10
"""More than any index has. A longer run of digits in a name is not read as a number."""


def _capacity(value: Any) -> int:
    if value in (math.inf, UNBOUNDED):
        return UNBOUNDED
    return whole("a capacity", value, 0, limits.CAPACITY)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"a queue's name must be some text, not {value!r}")
    return value


@attrs.frozen(repr=False, cache_hash=True)
class Queue:
    """A counter of customers, from 0 to `capacity`.

    Parameters
    ----------
    name
        What expressions and reports call it.
    capacity
        The most that it holds, customers in service included. It may be `math.inf`.

    Raises
    ------
    InputError
        If the name is blank, or the capacity is negative, fractional or too large.
    """

    _name: str = attrs.field(converter=_name)
    capacity: int = attrs.field(converter=_capacity)

    @property
    def name(self) -> str:
        name_is_read()
        return self._name

    def __repr__(self) -> str:
        return self.name


def _count(value: Any) -> int:
    return whole("a family's count", value, 1, limits.QUEUES)


def _capacities(value: Any) -> int | Ints:
    if np.ndim(value) == 0:
        return _capacity(value)
    distinct, inverse = np.unique(value, return_inverse=True)
    return np.array([_capacity(each) for each in distinct.tolist()], np.int64)[inverse]


@attrs.frozen(eq=False)
class Family:
    """Queues `name[0]` to `name[count - 1]`, held as an array.

    An integer index gives a `Queue`, a slice gives a tuple of them, and an array gives one queue for each
    member of `Timed.each`. A list of lists, of any lengths, gives a tuple of queues for each member.

    Parameters
    ----------
    name
        What its queues are called, before the index.
    capacity
        One capacity for all, or one for each.
    count
        The number of queues.

    Raises
    ------
    InputError
        As `Queue` does; if `count` is not positive or does not match the capacities; and on an index out of range.
    """

    name: str = attrs.field(converter=_name)
    capacity: int | Ints = attrs.field(converter=_capacities)
    count: int = attrs.field(converter=_count)

    def __attrs_post_init__(self) -> None:
        if np.shape(self.capacity) not in ((), (self.count,)):
            raise InputError(f"{self.name} has {self.count} queues but {np.size(self.capacity)} capacities")

    def __len__(self) -> int:
        return self.count

    def __contains__(self, queue: object) -> bool:
        """Whether `queue` is a member. That is the same for all members, so it does not count as reading a name."""
        if type(queue) is not Queue:
            if isinstance(queue, Queue):
                pick_is_asked()
            return False
        stem, _, rest = queue._name.rpartition("[")
        digits = rest.removesuffix("]")
        return stem == self.name and digits.isdecimal() and int(digits) < self.count

    def __iter__(self) -> Iterator[Queue]:
        return (self[index] for index in range(self.count))

    @overload
    def __getitem__(self, index: int) -> Queue: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Queue, ...]: ...
    @overload
    def __getitem__(self, index: np.ndarray[Any, Any]) -> "Selection": ...
    @overload
    def __getitem__(self, index: Sequence[Collection[int]]) -> "Selections": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[each] for each in range(self.count)[index])
        if type(index) is int and 0 <= index < self.count:
            return self._at(index)
        if _is_nested(index):
            with located(f"an index of {self.name}"):
                lists = Ragged.of(index)
            return Selections(self, Ragged(checked_indices(self.name, lists.values, self.count), lists.starts))
        if np.ndim(index):
            return Selection(self, checked_indices(self.name, index, self.count))
        if -self.count <= index < 0:
            index = index + self.count
        return self._at(int(checked_indices(self.name, index, self.count)))

    def _at(self, at: int) -> Queue:
        capacity = self.capacity if isinstance(self.capacity, int) else self.capacity[at]
        queue_is_taken()
        queue = Queue(f"{self.name}[{at}]", capacity)
        queue_is_met(queue)
        return queue


def _is_nested(index: Any) -> bool:
    if isinstance(index, np.ndarray) and index.dtype != object:
        return index.ndim > 1
    return isinstance(index, Sequence | np.ndarray) and any(isinstance(each, Collection) for each in index)


def checked_indices(name: str, index: Any, count: int) -> Ints:
    """`index` as integers, each a valid place in the `count` items of `name`."""
    index = np.asarray(index)
    wrong = ~((index >= 0) & (index < count) & (index == np.floor(index)))
    if wrong.any():
        raise InputError(f"{name}[{index[wrong].flat[0]:.15g}] does not exist: indices run from 0 to {count - 1}")
    return index.astype(np.int32)


@attrs.frozen(eq=False)
class Selection:
    """One queue of `family` for each member of a family of events."""

    family: Family
    indices: Ints


@attrs.frozen(eq=False)
class Selections:
    """A tuple of queues of `family`, of any length, for each member of a family of events."""

    family: Family
    indices: Ragged


@attrs.frozen(eq=False, slots=False)
class Space:
    """The columns of a state, in order. Each runs from `lowest` to its capacity.

    Parameters
    ----------
    parts
        The queues, which take one column each, and the families, which take one for each member.
    lowest
        The least value of every column.
    labels
        Names to show in place of the values `lowest`, `lowest + 1`, and so on.
    ceilings
        The `capacities` of a model whose unbounded queues are cut. Its `parts` keep the capacity `inf`.
    limited
        Queues whose capacities stand for `inf`, since an encoding cuts them.
    shown
        How many of the parts, from the first, tables list. By default all.
    offsets
        For columns that are variables with ranges of their own: what is added to each in expressions and results.

    Raises
    ------
    InputError
        If there are no queues or too many, a part is neither a queue nor a family, or two have the same name.
    """

    parts: tuple[Queue | Family, ...] = attrs.field(converter=tuple[Queue | Family, ...])
    lowest: int = 0
    labels: Sequence[str] | None = None
    ceilings: Ints | None = attrs.field(default=None, kw_only=True, repr=False)
    limited: tuple[Queue, ...] = attrs.field(default=(), kw_only=True, repr=False)
    shown: int | None = attrs.field(default=None, kw_only=True, repr=False)
    offsets: Ints | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        if not self.parts:
            raise InputError("a model needs at least one queue")
        for part in self.parts:
            if not isinstance(part, Queue | Family):
                raise InputError(f"expected a Queue or a Family, not {part!r}")
        for place, part in enumerate(self.parts):
            if self._places[part.name] != place or self._member(part.name):
                raise InputError(f"two queues are named {part.name!r}")
        whole("the number of queues", len(self), 1, limits.QUEUES)

    @cached_property
    def _places(self) -> dict[str, int]:
        """Where each part stands in `parts`, by name."""
        return {part.name: place for place, part in enumerate(self.parts)}

    @cached_property
    def _starts(self) -> list[int]:
        """The first column of each part, and then the number of columns."""
        widths = [len(part) if isinstance(part, Family) else 1 for part in self.parts]
        return [0, *np.cumsum(widths).tolist()]

    def __len__(self) -> int:
        return self._starts[-1]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each column."""
        names: list[str] = []
        for part in self.parts:
            if isinstance(part, Queue):
                names.append(part.name)
            else:
                names.extend(f"{part.name}[{index}]" for index in range(part.count))
        return tuple(names)

    @cached_property
    def capacities(self) -> Ints:
        """The capacity of each column. That of an `unbounded` one is a huge integer; `tops` has inf there."""
        if self.ceilings is not None:
            return self.ceilings
        capacities = np.empty(len(self), np.int64)
        for part, start, stop in zip(self.parts, self._starts, self._starts[1:], strict=False):
            capacities[start:stop] = part.capacity
        capacities.flags.writeable = False
        return capacities

    @property
    def unbounded(self) -> Flags:
        """For each column, whether its capacity is infinite."""
        return self.capacities == UNBOUNDED

    @property
    def tops(self) -> Floats:
        """The capacity of each column as a float, which is inf where it is unbounded or `limited`."""
        tops = np.where(self.unbounded, np.inf, self.capacities)
        tops[[self.column(queue) for queue in self.limited]] = np.inf
        return tops

    @cached_property
    def least(self) -> Ints:
        """The least value of each column, as results show it."""
        return self.shifted(np.full(len(self), self.lowest))

    @cached_property
    def greatest(self) -> Ints:
        """The greatest value of each column, as results show it."""
        return self.shifted(self.capacities)

    def shifted(self, states: Any) -> Any:
        """A state or rows of states as results show them, with the `offsets` added."""
        return states if self.offsets is None else states + self.offsets

    def unshifted(self, states: Any) -> Any:
        """The states of a result as chains and rewards take them, without the `offsets`."""
        return states if self.offsets is None else states - self.offsets

    @cached_property
    def values(self) -> Floats | None:
        """The numbers that the labels of a single column spell, NaN for a word; None if its own integers serve."""
        if not self.labels or len(self) > 1 or not isinstance(self.parts[0], Queue):
            return None
        return label_values(self.labels, self.lowest)

    @property
    def state_names(self) -> Sequence[str]:
        """The name of each state, if a state is one named value. Otherwise it is empty."""
        return self.labels if self.labels and len(self) == 1 else ()

    def valued(self, states: Any) -> Any:
        """The numbers that `states` stand for, in expressions and in means: their `values`, or else themselves."""
        if self.values is None:
            return states
        return self.values[np.asarray(states, np.int64) - self.lowest]

    def get(self, name: str) -> Queue | Family | None:
        """The queue, family or member of a family with exactly this name, or None if there is none."""
        if name in self._places:
            return self.parts[self._places[name]]
        return self._member(name)

    def _member(self, name: str) -> Queue | None:
        """The queue that a name of the form `family[index]` stands for."""
        stem, _, rest = name.rpartition("[")
        if stem not in self._places or not rest.endswith("]"):
            return None
        family = self.parts[self._places[stem]]
        digits = rest.removesuffix("]")
        if isinstance(family, Family) and digits.isdecimal() and len(digits) <= _INDEX_DIGITS:
            return family[int(digits)]
        return None

    def column(self, queue: Queue) -> int:
        """Where `queue` stands in a state. Raises `InputError` if it is not one of these queues."""
        found = self.get(queue.name)
        if found is None:
            raise unknown("queue", queue.name, self._places)
        if found != queue:
            raise InputError(f"the model's queue {queue.name!r} has another capacity than {queue.capacity}")
        if queue.name in self._places:
            return self._starts[self._places[queue.name]]
        stem, _, rest = queue.name.rpartition("[")
        return self._starts[self._places[stem]] + int(rest.removesuffix("]"))

    def columns(self, part: Queue | Family) -> slice:
        """Where all the queues of `part` stand in a state. Raises `InputError` if they are not among these."""
        if isinstance(part, Queue):
            column = self.column(part)
            return slice(column, column + 1)
        if self.get(part.name) is not part:
            raise InputError(f"the family {part.name!r} is not among the model's queues")
        place = self._places[part.name]
        return slice(self._starts[place], self._starts[place + 1])

    def queue(self, column: int) -> Queue:
        """The queue that stands at `column`."""
        place = bisect_right(self._starts, column) - 1
        part = self.parts[place]
        return part if isinstance(part, Queue) else part[int(column) - self._starts[place]]

    def describe(self, state: Ints) -> str:
        """`state` in words, cut short if it is long."""
        items = []
        for column, value in enumerate(self.shifted(state)[:_DESCRIBED_COLUMNS].tolist()):
            shown = self.labels[value - self.lowest] if self.labels else value
            items.append(f"{self.queue(column).name} = {shown}")
        if len(state) > _DESCRIBED_COLUMNS:
            items.append("...")
        return f"({', '.join(items)})"
