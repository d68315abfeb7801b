"""Routines on a model's own columns, for loops that fire its events by their numbers."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import UNBOUNDED
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.runtime.ir import Code, Kernel
from eventkit.structure.marks_ir import with_picks
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import Context
from eventkit.structure.routines.fallback import Fallback
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine
from eventkit.support.arrays import Ints
from eventkit.support.cache import Cache

ROUTINE, RECORD = range(2)
"""The words of a call: the address of the routine, which is 0 for a traced event, and that of the event's record."""
CALL = 2


@attrs.frozen(eq=False, slots=False)
class Placed:
    """The records of the events of `groups` that have `routines`. It must outlive the code that reads its tables."""

    groups: Sequence[Group]
    routines: Sequence[Routine | None]
    capacities: Ints
    tops: Ints
    fallback: Fallback
    _cache: Cache = attrs.Factory(Cache)

    @classmethod
    def of(cls, model: Model, groups: Sequence[Group], routines: Sequence[Routine | None]) -> "Placed":
        """The records of `groups`, which are those of `model` but for their rates and for picks that are spelt out."""
        tops = np.ascontiguousarray(model.space.capacities, np.int64)
        uncut = getattr(model, "uncut", model).space
        return cls(
            groups, routines, np.where(uncut.unbounded, UNBOUNDED, uncut.capacities), tops, Fallback(model, True)
        )

    @cached_property
    def slots(self) -> int:
        """The most slots of a routine."""
        return max(len(each.group.shape.queues) for each in self.routines if each)

    def context(self) -> Context:
        return Context.of(self.capacities, self.tops, self.slots, self.fallback.address)

    @cached_property
    def may_hurry(self) -> bool:
        """Whether every routine can take a `HASTY` step. They cannot be mixed with steps that keep a log."""
        kinds = {each.kind for each in self.routines if each}
        return all(kind.is_whole(job) for job in (Job.STEP, Job.HASTY) for kind in kinds)

    @property
    def fixed(self) -> Ints:
        """The words of a context that are the same for every thread."""
        return self._cache.get(Context, self.context).words

    def calls(self, job: Job) -> Ints:
        """The call that does `job` for each event. One with picks makes them by its word."""
        return self._cache.get(job, partial(self._calls, job))[0]

    def _calls(self, job: Job) -> tuple[Ints, list[Any]]:
        calls = np.zeros((sum(len(group.rates) for group in self.groups), CALL), np.int64)
        alive: list[Any] = []
        first = 0
        for place, (group, routine) in enumerate(zip(self.groups, self.routines, strict=True)):
            own = calls[first : first + len(group.rates)]
            first += len(own)
            if routine is None or (job is Job.SHARE and group.thinning is None):
                continue
            kernel = routine.kind.kernel(routine.needed(job))
            if group.picks is None:
                records = self._cache.get((Group, place), partial(routine.image.placed, group.columns))
            else:
                kernel = _picking(group, routine, kernel)
                records = np.hstack([group.columns, group.picks.starts]).astype(np.int64)
            own[:, ROUTINE] = kernel.address
            from eventkit.runtime.compiler.datatypes import starts_of

            own[:, RECORD] = starts_of(records)
            alive += kernel, records
        return calls, alive


def _picking(group: Group, routine: Routine, inner: Kernel) -> Kernel:
    """A routine that makes the picks and a record of them. Its own record is the columns, and the pools' starts."""
    assert group.picks is not None
    code = Code(arguments=3)
    context, own, word = code.arguments
    slots = group.columns.shape[1]
    row = code.array(own, 64)
    starts = [row[slots + place] for place in range(len(group.picks.slots))]
    sizes = [code.constant(size) for size in group.picks.sizes]
    pools = code.array(code.constant(group.picks.pools.ctypes.data), 8 * group.picks.pools.itemsize)
    columns = with_picks(code, group.picks, [row[slot] for slot in range(slots)], starts, sizes, word, pools)
    image = routine.image
    record = code.scratch(64, len(image.words))
    address = code.address_of(record)
    for at, value in enumerate(image.words):
        record[at] = code.constant(value)
    for at in image.queues:
        record[at] = columns[image.words[at]]
    for at in image.addresses:
        record[at] = address + image.words[at]
    return code.finish(calling.Caller(code, context).call(code.constant(inner.address), address, word))
