"""The least and the greatest entry of an array over a box, as instructions of a program.

The table holds them for each box whose sides are powers of two. Two overlapping such sides cover any interval, so a
box takes two look-ups to the power of its axes (the sparse table for range minima).
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

from eventkit.model.tracing.builder import ONE, Builder, Form
from eventkit.model.tracing.intervals import Interval
from eventkit.support.arrays import Ints

_MOST_ENTRIES = 2**25
"""The most numbers in a table, which bounds its memory."""
_MOST_AXES = 7
"""Each axis doubles the look-ups for a box."""


def affordable(sizes: Sequence[int], columns: int) -> bool:
    """Whether the table for an array with these sizes, and `columns` values in each place, is small enough."""
    entries = 2 * columns * math.prod(size * size.bit_length() for size in sizes)
    return 0 < entries <= _MOST_ENTRIES and len(sizes) <= _MOST_AXES


@attrs.frozen(eq=False)
class RangeMinima:
    """The sparse table of an array whose last axis holds several columns. Floats are kept as their bits."""

    table: Ints
    sizes: tuple[int, ...]
    strides: tuple[int, ...]
    columns: int

    @classmethod
    def of(cls, values: np.ndarray[Any, Any]) -> "RangeMinima":
        """Along an axis of `size` values, the index `level * size + first` stands for `2**level` from `first`."""
        *sizes, columns = values.shape
        blocks = np.concatenate([values, -values], axis=-1)  # negated, the greatest is a least too
        for axis in reversed(range(len(sizes))):
            places = np.arange(sizes[axis])
            levels = [blocks]
            for level in range(sizes[axis].bit_length() - 1):
                beyond = np.minimum(places + 2**level, sizes[axis] - 1)
                levels.append(np.minimum(levels[-1], levels[-1].take(beyond, axis)))
            blocks = np.concatenate(levels, axis)
        strides = tuple(math.prod(blocks.shape[axis + 1 :]) for axis in range(len(sizes)))
        table = blocks.ravel()
        return cls(table.view(np.int64) if table.dtype.kind == "f" else table, tuple(sizes), strides, columns)

    def at(self, builder: Builder, place: Sequence[Form], column: int) -> Form:
        """One entry."""
        index = Form((), column)
        for along, stride in zip(place, self.strides, strict=True):
            index = index.plus(along, stride)
        return builder.lookup(self.table, index)

    def over(self, builder: Builder, box: Sequence[Interval], minimum: Callable[[Form, Form], Form]) -> list[Form]:
        """The least of each column on `box`, and then the least of each column's negative."""
        sides = [_covering(builder, *side, size) for side, size in zip(box, self.sizes, strict=True)]
        corners = list(dict.fromkeys(itertools.product(*sides)))
        columns = range(2 * self.columns)
        return [reduce(minimum, [self.at(builder, corner, column) for corner in corners]) for column in columns]


def _covering(builder: Builder, lower: Form, upper: Form, size: int) -> tuple[Form, Form]:
    """The indices, on an axis of the table, of the longest sides that start at `lower` and end at `upper`."""
    length = upper.minus(lower).plus(ONE)
    first = lower
    last = upper
    for level in range(1, size.bit_length()):
        fits = builder.at_most(Form((), 2**level), length)
        first = first.plus(fits, size)
        last = last.plus(fits, size - 2 ** (level - 1))
    return first, last
