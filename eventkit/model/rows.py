"""The rows of a model's groups, as they are gathered."""

from collections.abc import Hashable
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, whole
from eventkit.model.cohorts import Cohort
from eventkit.model.expansion import Order
from eventkit.model.expressions.terms import Term
from eventkit.model.groups import Group, Origin
from eventkit.model.picks import Picked, Picks
from eventkit.model.pools import Pools
from eventkit.model.shapes import Shape
from eventkit.model.signatures import identify
from eventkit.model.thinning import ThinningTest
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints


class CohortColumns(NamedTuple):
    """Where the members of a cohort act: their `columns`; and the `slots` that are picked, as in `Picks`."""

    columns: Ints
    slots: tuple[int, ...]
    sizes: tuple[int, ...]
    starts: Ints


class _Block(NamedTuple):
    """Some rows of a `Group`."""

    columns: Ints
    rates: Floats
    entries: Ints
    members: Ints
    starts: Ints


@attrs.define
class _Gathered:
    shape: Shape
    thinning: ThinningTest | None
    places: CohortColumns
    blocks: list[_Block] = attrs.Factory(list)
    origins: list[Origin] = attrs.Factory(list)


@attrs.define
class Rows:
    """The shapes found so far, and the rows of each."""

    pools: Pools
    _gathered: dict[Hashable, _Gathered] = attrs.Factory(dict)
    _total: int = 0

    def places(self, shape: Shape, cohort: Cohort) -> CohortColumns:
        """Where `shape` acts for each member of `cohort`. Raises `InputError` if a queue is not the model's."""
        columns = np.empty((len(cohort.members), len(shape.queues)), np.int32)
        picked = {slot: queue for slot, queue in enumerate(shape.queues) if type(queue) is Picked}
        for slot, queue in enumerate(shape.queues):
            if slot not in picked:
                columns[:, slot] = cohort.column(queue, self.pools.space)
        starts = np.empty((len(columns), len(picked)), np.int64)
        if not picked:
            return CohortColumns(columns, (), (), starts)
        own = _own_slots(shape)
        if max(picked) >= own:
            raise InputError("a picked queue must be in a field of the event whose rate reads it")
        pools: list[Ints] = []
        for place, queue in enumerate(picked.values()):
            starts[:, place], pool = self.pools.add(queue.pool, cohort)
            fixed = [slot for slot in range(own) if slot not in picked]
            _require_enough(pool, pools, columns[0, fixed])
            pools.append(pool)
        return CohortColumns(columns, tuple(picked), tuple(map(len, pools)), starts)

    def add(
        self,
        key: Hashable,
        shape: Shape,
        factor: Term | None,
        places: CohortColumns,
        rates: Floats,
        entry: int,
        members: Ints,
        order: Order | None,
    ) -> None:
        """Add a row for each member whose rate is positive. Shapes with equal keys, and their factors, are the same."""
        live = rates.nonzero()[0]
        key = (key, places.slots, places.sizes)
        if key not in self._gathered:
            thinning = None if factor is None else ThinningTest.of(factor, shape, float(rates[live[0]]))
            self._gathered[key] = _Gathered(shape, thinning, places)
        gathered = self._gathered[key]
        bound = 1 if gathered.thinning is None else gathered.thinning.bound
        if bound:
            self._total = whole("the number of events", self._total + len(live), 0, limits.EVENTS)
            entries = np.full(len(live), entry, np.int32)
            block = _Block(places.columns[live], bound * rates[live], entries, members[live], places.starts[live])
            gathered.blocks.append(block)
            gathered.origins.append(Origin(order, shape.queues))

    def groups(self) -> tuple[Group, ...]:
        """All the rows."""
        table = self.pools.table()
        return tuple(_group(key, each, table) for key, each in self._gathered.items() if each.blocks)


def _group(key: Hashable, gathered: _Gathered, pools: Ints) -> Group:
    rows = _Block(*map(np.concatenate, zip(*gathered.blocks, strict=True)))
    places = gathered.places
    columns = rows.columns
    picks = None
    if places.slots:
        picks = Picks(places.slots, places.sizes, _own_slots(gathered.shape), pools, rows.starts)
        columns = picks.sampled(columns, np.arange(len(columns)), np.random.default_rng(0))
    sizes = [len(block.rates) for block in gathered.blocks]
    origin_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    fields = gathered.shape, columns, rows.rates, rows.entries, rows.members, gathered.thinning, picks
    return Group(*fields, origins=gathered.origins, origin_of=origin_of, key=key)


def _own_slots(shape: Shape) -> int:
    return len(identify(shape.event).queues)


def _require_enough(pool: Ints, earlier: list[Ints], fixed: Ints) -> None:
    """Refuse a pool that the event's `fixed` queues and its picks from `earlier` pools could use up."""
    if len(pool) > len(earlier) + len(fixed):
        return
    free = np.setdiff1d(pool, fixed)
    if len(free) <= sum(np.isin(free, other).any() for other in earlier):
        raise InputError(
            f"it picks more queues than are left of the {len(pool)} to pick from; picks differ from each other and "
            "from the event's other queues"
        )
