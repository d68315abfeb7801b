"""Lists of any lengths, one for each member of a family of events, and the parts of a family in which they are even."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.errors import InputError
from eventkit.support.arrays import Ints

Read = TypeVar("Read")

LISTS = (list, tuple, range, np.ndarray)


class Uneven(InputError):
    """Lists that have these `lengths`, one for each member, where they must be equally long. `evenly` gets round it."""

    def __init__(self, lengths: Ints) -> None:
        super().__init__("a list must have the same length for every index here")
        self.lengths = lengths


@attrs.frozen(eq=False)
class Ragged:
    """Lists of numbers, end to end in `values`. List k is `values[starts[k] : starts[k + 1]]`."""

    values: NDArray[Any]
    starts: Ints

    @classmethod
    def of(cls, lists: Sequence[Any]) -> "Ragged":
        """These `lists`. Raises `InputError` unless each holds only numbers."""
        try:
            lengths = np.fromiter(map(len, lists), np.int64, len(lists))
            values = np.array(list(chain.from_iterable(lists)))
        except (TypeError, ValueError):
            values = np.array([None])
        if values.ndim != 1 or values.dtype.kind not in "biuf":
            raise InputError("expected a list of numbers for each member")
        return cls(values, np.concatenate([[0], np.cumsum(lengths)]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    def side_by_side(self, lists: Ints) -> NDArray[Any]:
        """The first items of these `lists` in a row, then the second, and so on. Raises `Uneven` if they differ."""
        firsts = self.starts[lists]
        length = common_length(self.starts[lists + 1] - firsts)
        return self.values[firsts + np.arange(length)[:, None]]


def common_length(lengths: Ints) -> int:
    """The one value in `lengths`, which has an entry for each member. Raises `Uneven` if there are several."""
    if (lengths != lengths[:1]).any():
        raise Uneven(lengths)
    return int(lengths[0]) if len(lengths) else 1


def classes(keys: NDArray[Any]) -> list[Ints]:
    """The places in `keys` of each of its values, from the least up."""
    order = np.argsort(keys, kind="stable").astype(np.int32)
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def evenly(read: Callable[[Ints], Read], members: Ints) -> Iterator[tuple[Ints, Read]]:
    """What `read` makes of `members`, or of each part of them in which the lists that it meets are equally long."""
    try:
        found = read(members)
    except Uneven as uneven:
        parts = classes(uneven.lengths)
    else:
        yield members, found
        return
    for part in parts:
        yield from evenly(read, members[part])
