"""A customer leaves the network."""

import attrs

from eventkit import Queue, State
from eventkit_queues._common import OneWay
from eventkit_queues._servers import Parts, Served, Servers, server_count


@attrs.frozen
class Service(Served):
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
