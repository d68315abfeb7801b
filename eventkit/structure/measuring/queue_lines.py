"""The lines of a table of queues, some of which overlap: a family has one, and so may each of its members."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import attrs
import numpy as np

from eventkit.kernel.space import Family, Queue, Space
from eventkit.statistics.summary import lines
from eventkit.support.arrays import Floats, Ints

MOST_LINES = 256
"""Queues, and events, that are reported one by one; and as many members of families again."""
_MEMBERS = 40
"""A family of up to this many queues has a line for each, beside their average."""


@attrs.frozen(eq=False)
class QueueLines:
    """Lines, each the average of some columns. Only the pieces are measured, and other lines are made of those.

    The rows are the pieces, in which each column lies once, and then the lines that span several.

    Attributes
    ----------
    sizes
        The number of columns in each piece.
    spans
        The pieces of each line that has several.
    shown
        The columns and the row of each line, by key, in the order of the table.
    members
        The keys of the lines that single out a queue from an average.
    """

    sizes: Ints = attrs.Factory(lambda: np.zeros(0, np.int64))
    spans: Sequence[slice] = ()
    shown: dict[str, tuple[slice, int]] = attrs.Factory(dict)
    members: frozenset[str] = frozenset()

    @classmethod
    def of(cls, space: Space, only: Sequence[str]) -> "QueueLines":
        """The lines of `space`, with the members of small families, or else those that the keys `only` name."""
        singled = sorted(set(_named(space, only) if only else _in_small_families(space)))
        whole = dict(lines(space, MOST_LINES))
        ends = (end for at in whole.values() for end in (at.start, at.stop))
        edges = sorted({len(space), *ends, *singled, *(at + 1 for at in singled)})
        piece_at = {edge: piece for piece, edge in enumerate(edges)}
        spans: list[slice] = []
        shown = {}
        for name, columns in whole.items():
            pieces = slice(piece_at[columns.start], piece_at[columns.stop])
            if pieces.stop == pieces.start + 1:
                shown[name] = columns, pieces.start
                continue
            shown[name] = columns, len(edges) - 1 + len(spans)
            spans.append(pieces)
            for column in singled:
                if columns.start <= column < columns.stop:
                    shown[space.queue(column).name] = slice(column, column + 1), piece_at[column]
        sizes = np.array([stop - start for start, stop in pairwise(edges)], np.int64)
        return cls(sizes, spans, shown, frozenset(shown.keys() - whole.keys()))

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.sizes) + len(self.spans)

    def fill(self, rows: Floats) -> None:
        """Set the rows that span several pieces, from the rows of those."""
        for row, pieces in enumerate(self.spans, len(self.sizes)):
            sizes = self.sizes[pieces]
            rows[row] = np.einsum("p,p...->...", sizes / sizes.sum(), rows[pieces])

    def extended(self, by_piece: Floats) -> Floats:
        """A value for each row, from one for each piece."""
        rows = np.concatenate([by_piece, np.zeros(len(self.spans))])
        self.fill(rows)
        return rows


def _named(space: Space, keys: Sequence[str]) -> Iterable[int]:
    for key in keys:
        queue = space.get(key.rpartition(".")[0])
        if isinstance(queue, Queue):
            yield space.column(queue)


def _in_small_families(space: Space) -> list[int]:
    found: list[int] = []
    for name, columns in lines(space, MOST_LINES):
        part = space.get(name)
        if isinstance(part, Family) and len(part) <= min(_MEMBERS, MOST_LINES - len(found)):
            found += range(columns.start, columns.stop)
    return found
