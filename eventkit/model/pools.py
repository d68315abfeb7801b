"""The columns of the pools from which a model's events pick queues, laid end to end."""

from collections.abc import Hashable

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Family, Selection, Space
from eventkit.model.cohorts import Cohort
from eventkit.model.picks import Pool
from eventkit.support.arrays import Ints


@attrs.define
class Pools:
    """The pools found so far. One that many events share is kept once."""

    space: Space
    _blocks: list[Ints] = attrs.Factory(list)
    _starts: dict[Hashable, int] = attrs.Factory(dict)
    _length: int = 0

    def add(self, pool: Pool, cohort: Cohort) -> tuple[Ints, Ints]:
        """Where the pool of each member of `cohort` starts; and the columns of the first member's."""
        if isinstance(pool, Family):
            span = self.space.columns(pool)
            key: Hashable = (span.start, span.stop)
            if key not in self._starts:
                self._keep(key, np.arange(span.start, span.stop))
            start = self._starts[key]
            return np.full(len(cohort.members), start), self._at(start)
        columns = self._columns(pool, cohort)
        if len(np.unique(columns[0])) < columns.shape[1]:
            raise InputError("a queue stands twice among those to pick from")
        if (columns == columns[0]).all():
            columns = columns[:1]
        key = (columns.shape, columns.tobytes())
        if key not in self._starts:
            self._keep(key, columns.ravel())
        starts = self._starts[key] + np.arange(len(columns)) * columns.shape[1]
        return np.broadcast_to(starts, len(cohort.members)), columns[0]

    def every(self, pool: Pool, cohort: Cohort, rows: Ints) -> Ints:
        """The columns that any of these `rows` of `cohort` may pick from `pool`."""
        if isinstance(pool, Family):
            span = self.space.columns(pool)
            return np.arange(span.start, span.stop if len(rows) else span.start)
        columns = self._columns(pool, cohort)
        return np.unique(columns[np.unique(np.minimum(rows, len(columns) - 1))])

    def table(self) -> Ints:
        """All the columns."""
        return np.concatenate([np.zeros(0, np.int32), *self._blocks]).astype(np.int32)

    def _columns(self, pool: Pool, cohort: Cohort) -> Ints:
        """A row of the pool's columns for each member, or one for all."""
        if isinstance(pool, Selection):
            return self.space.columns(pool.family).start + pool.indices[None].astype(np.int64)
        sides = [np.broadcast_to(cohort.column(queue, self.space), len(cohort.members)) for queue in pool]
        return np.stack(sides, axis=1).astype(np.int64)

    def _keep(self, key: Hashable, columns: Ints) -> None:
        self._starts[key] = self._length
        self._blocks.append(columns)
        self._length += len(columns)

    def _at(self, start: int) -> Ints:
        return self._blocks[list(self._starts.values()).index(start)]
