"""A customer leaves the network."""

from typing import Any

import attrs

from eventkit import Queue, State
from eventkit_queues._common import Leavers, OneWay
from eventkit_queues._servers import Parts, Servers, in_service, served, server_count, servers_at


@attrs.frozen
class Service:
    """One customer leaves.

    Parameters
    ----------
    source
        The queue that is served.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each busy server.
    """

    source: Queue
    servers: Servers = attrs.field(default=1, validator=server_count)

    def servers_by_queue(self) -> dict[Queue, Any]:
        return servers_at(self.source, self.servers)

    def who_leaves(self, x: State) -> Leavers:
        return in_service(x, self.source, self.servers)

    def expand(self) -> Parts:
        return served(self.source, self.servers, self._parts)

    def _parts(self, busy_from: int) -> Parts:
        yield 1, Departure(self.source, busy_from)


@attrs.frozen
class Departure(OneWay):
    """One server's customer leaves, if the source holds at least `busy_from`."""

    source: Queue
    busy_from: int

    def apply(self, x: State) -> None:
        if x[self.source] >= self.busy_from:
            x[self.source] -= 1
