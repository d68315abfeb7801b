"""Customers move from one queue to another."""

import attrs

from eventkit import Queue, State
from eventkit_queues._common import Leavers, WhenFull, lose_or_block, positive
from eventkit_queues._servers import Parts, Served, Servers, most_servers, server_count


@attrs.frozen
class Transfer(Served):
    """`size` customers move together, only if the source holds that many; all or none fit.

    Parameters
    ----------
    source
        The queue that they leave.
    target
        The queue that they join.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each busy server of the source.
    size
        How many move together.
    when_full
        If they do not all fit: "lose" them, or "block" them at the source.
    """

    source: Queue
    target: Queue
    servers: Servers = attrs.field(default=1, validator=server_count)
    size: int = attrs.field(default=1, validator=positive)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def who_leaves(self, x: State) -> Leavers:
        return {} if self.why_not_timed() else super().who_leaves(x)

    def why_not_timed(self) -> str | None:
        if self.size > 1 and most_servers(self.source, self.servers) > 1:
            return "nothing says how several servers make up their batches. Use a station of a network, with `batch`"
        return None

    def _parts(self, busy_from: int) -> Parts:
        yield 1, Move(self.source, self.target, max(busy_from, self.size), self.size, self.when_full == "block")


@attrs.frozen
class Move:
    """One server moves `size` customers, if the source holds at least `busy_from`."""

    source: Queue
    target: Queue
    busy_from: int
    size: int
    block: bool

    def apply(self, x: State) -> None:
        if x[self.source] >= self.busy_from:
            x[self.source] -= self.size
            if x[self.target] + self.size <= self.target.capacity:
                x[self.target] += self.size
            elif self.block:
                x[self.source] += self.size

    def refused(self, x: State) -> bool:
        full = self.source != self.target and x[self.target] + self.size > self.target.capacity
        return full and x[self.source] >= self.busy_from

    def replaced(self, x: State) -> dict[Queue, int]:
        if self.source != self.target:
            return {}
        busy = x[self.source] >= self.busy_from
        return {self.source: self.size * busy}  # a product, so that the tracer does not branch
