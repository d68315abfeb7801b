"""Try the targets in order."""

from typing import Any

import attrs

from eventkit import Queue, State
from eventkit_queues._common import Choice, WhenFull, join_first, lose_or_block, some
from eventkit_queues._servers import Parts, Served, Servers, server_count


@attrs.frozen(kw_only=True)
class Overflow(Served):
    """Joins the first target with room.

    Parameters
    ----------
    source
        The queue that the customer leaves. Without one, it comes from outside.
    targets
        The queues that it tries, in order.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each busy server of the source.
    when_full
        If every target is full: "lose" the customer, or "block" it at the source.
    """

    source: Queue | None = None
    targets: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...], validator=some)
    servers: Servers = attrs.field(default=1, validator=server_count)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def _parts(self, busy_from: int) -> Parts:
        yield 1, FirstWithRoom(self.source, self.targets, busy_from, self.when_full == "block")


@attrs.frozen
class FirstWithRoom(Choice):
    """A customer joins the first target that has room."""

    def apply(self, x: State) -> None:
        waiting: Any = True
        if self.source is not None:
            waiting = x[self.source] >= self.busy_from
            x[self.source] -= waiting
        waiting = join_first(x, waiting, ((queue, queue.capacity) for queue in self.targets))
        if self.source is not None and self.block:
            x[self.source] += waiting
