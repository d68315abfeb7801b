"""A term that reads many queues, as a short term of a few aggregates of them, such as `sum(ill[neighbours[i]] == 1)`.

The short term has the same values, to the last bit, since an aggregate is a whole number. Its form does not depend on
how many queues there are, so it is quick to bound and events of every degree share its code.
"""

import enum
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.cohorts import mapped
from eventkit.model.expressions import conditions
from eventkit.model.expressions.lookups import is_whole
from eventkit.model.expressions.terms import UNDEFINED, Call, RateTable, Term, fold, leaves, members, queues_in, width
from eventkit.support import limits
from eventkit.support.arrays import Ints

_LONGEST_TABLE = 256
"""The greatest capacity of a queue of which an aggregate takes a function."""
_GREATEST_ENTRY = 2**20


class Reduction(enum.IntEnum):
    SUM = 0
    MIN = 1
    MAX = 2


_JOINS = {"+": Reduction.SUM, "sum": Reduction.SUM, "min": Reduction.MIN, "max": Reduction.MAX}
_NAMES = {Reduction.SUM: "+", Reduction.MIN: "min", Reduction.MAX: "max"}
_REDUCTIONS: dict[Reduction, Any] = {Reduction.SUM: np.sum, Reduction.MIN: np.min, Reduction.MAX: np.max}


class Aggregate(NamedTuple):
    """The `join` of the entries of `table` at the lengths of `queues`; or of the lengths, if it is empty."""

    join: Reduction
    table: tuple[int, ...]
    queues: tuple[Queue, ...]

    def of(self, lengths: Ints) -> Ints:
        """Its value for each row of `lengths`, which has a column for each of its queues."""
        entries = np.array(self.table)[lengths] if self.table else lengths.astype(np.int64)
        return _REDUCTIONS[self.join](entries, axis=1)

    def greatest(self, capacities: Mapping[Queue, int] | None = None) -> float:
        """Its greatest value, if its queues have these `capacities` or else their own. A huge one counts as inf."""
        tops = [capacities[queue] if capacities else queue.capacity for queue in self.queues]
        tops = [max(self.table)] * len(tops) if self.table else tops
        top = _REDUCTIONS[self.join](np.array(tops, float))
        return int(top) if top <= limits.CAPACITY else math.inf


@attrs.frozen(eq=False)
class Aggregated:
    """A `term` of some `lone` queues, and of the stand-ins that `aggregates` gives for each aggregate."""

    term: Term
    lone: tuple[Queue, ...]
    aggregates: dict[Aggregate, Queue]

    @classmethod
    def of(cls, term: Term) -> "Aggregated":
        """The short form of `term`. A queue that also stands alone in it is kept out of the aggregates."""
        found = cls._without(term, ())
        inside = {queue for aggregate in found.aggregates for queue in aggregate.queues}
        return found if inside.isdisjoint(found.lone) else cls._without(term, set(found.lone))

    @classmethod
    def _without(cls, term: Term, alone: Collection[Queue]) -> "Aggregated":
        aggregates: dict[Aggregate, Queue] = {}
        short = _shortened(term, alone, aggregates)
        stand_ins = set(aggregates.values())
        return cls(short, tuple(queue for queue in queues_in(short) if queue not in stand_ins), aggregates)

    @property
    def queues(self) -> tuple[Queue, ...]:
        return (*self.lone, *self.aggregates.values())


def _shortened(term: Term, alone: Collection[Queue], aggregates: dict[Aggregate, Queue]) -> Term:
    if isinstance(term, tuple):
        return tuple(_shortened(each, alone, aggregates) for each in term)
    if not isinstance(term, Call):
        return term
    items = list(_joined(term, _JOINS[term.name])) if _joins(term) and is_whole(term) else []
    if not items:
        return Call(term.name, tuple(_shortened(each, alone, aggregates) for each in term.arguments))
    join = _JOINS[term.name]
    by_table: dict[tuple[int, ...], list[tuple[Queue, Term]]] = defaultdict(list)
    kept = []
    for item in items:
        queues = queues_in(item)
        table = _table(item, queues[0]) if len(queues) == 1 and queues[0] not in alone else None
        if table is None:
            kept.append(_shortened(item, alone, aggregates))
        else:
            by_table[table].append((queues[0], item))
    for table, alike in by_table.items():
        aggregate = Aggregate(join, table, tuple(queue for queue, _ in alike))
        if len(alike) > 1 and aggregate not in aggregates:
            aggregates[aggregate] = Queue(f"<aggregate {len(aggregates)}>", aggregate.greatest())
        kept.append(aggregates.get(aggregate, alike[0][1]))
    return fold(_NAMES[join], kept)


def _joins(term: Call) -> bool:
    """Whether `term` is one value that is a sum, a minimum or a maximum."""
    return term.name in _JOINS and width(term) is None


def _joined(term: Term, join: Reduction) -> Iterator[Term]:
    """The items of `term`, however its joins of this sort are nested."""
    if not isinstance(term, Call) or _JOINS.get(term.name) is not join:
        yield term
        return
    for item in members(term.arguments[0]) if len(term.arguments) == 1 else term.arguments:
        yield from _joined(item, join)


def _table(item: Term, queue: Queue) -> tuple[int, ...] | None:
    """The values of `item` by the length of its `queue`, if they are few and not negative; () for the length itself."""
    if isinstance(item, Queue):
        return ()
    if queue.capacity > _LONGEST_TABLE or any(isinstance(leaf, RateTable) for leaf in leaves(item)):
        return None
    anyone = Queue("any", queue.capacity)
    return _values(mapped(item, lambda leaf: anyone if isinstance(leaf, Queue) else leaf), anyone)


@lru_cache(256)
def _values(item: Term, queue: Queue) -> tuple[int, ...] | None:
    try:
        values = [conditions.value(item, {queue: length}) for length in range(queue.capacity + 1)]
    except UNDEFINED:
        return None
    return tuple(map(int, values)) if all(0 <= value <= _GREATEST_ENTRY for value in values) else None
