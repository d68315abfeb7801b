"""Machines fail. Their repair is an ordinary `service` of the queue that counts the broken ones."""

from typing import Any

import attrs

from eventkit import Queue, State, minimum
from eventkit_queues._common import OneWay
from eventkit_queues._servers import Parts, all_at_work


@attrs.frozen(kw_only=True)
class Breakdown:
    """Each machine that is up fails and joins `down`; with a `source`, only while it has a customer from there.

    Parameters
    ----------
    source
        The queue that the machines serve. Without one, idle machines fail too.
    down
        The queue that counts the broken machines. Its capacity is the number of machines.
    """

    source: Queue | None = None
    down: Queue = attrs.field()

    @down.validator
    def _of_its_own(self, _: object, down: Queue) -> None:
        if down == self.source:
            raise ValueError("down must be a queue of its own, not the source")

    def expand(self) -> Parts:
        return all_at_work(self._at_risk, self._parts, self.down.capacity)

    def _at_risk(self, x: State) -> Any:
        up = self.down.capacity - x[self.down]
        return up if self.source is None else minimum(up, x[self.source])

    def _parts(self, machine: int) -> Parts:
        yield 1, Failure(self.source, self.down, machine)


@attrs.frozen
class Failure(OneWay):
    """The `machine`-th of the machines that are up fails, if there are that many and it has work."""

    source: Queue | None
    down: Queue
    machine: int

    def apply(self, x: State) -> None:
        up = self.down.capacity - x[self.down]
        if up >= self.machine and (self.source is None or x[self.source] >= self.machine):
            x[self.down] += 1
