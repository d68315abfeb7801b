"""Impatient customers."""

from functools import partial
from typing import Any

import attrs

from eventkit import Expression, Queue, State, maximum
from eventkit_queues._common import Leavers, chances, last
from eventkit_queues._servers import Parts, Servers, all_at_work, server_count
from eventkit_queues.service import Departure
from eventkit_queues.transfer import Move


@attrs.frozen
class Abandon:
    """Each customer beyond the first `servers` gives up at the rate.

    Parameters
    ----------
    source
        The queue that they leave.
    servers
        How many customers are in service, and so stay: 0 or more, "inf" or an expression of the state.
    target
        A queue that they then join, if it has room. Without one, they leave the network.
    probability
        The chance that one who gives up tries to join the target.
    """

    source: Queue
    servers: Servers = attrs.field(default=1, validator=partial(server_count, least=0))
    target: Queue | None = attrs.field(default=None, kw_only=True)
    probability: float = attrs.field(default=1, validator=chances, kw_only=True)
    impatient = True

    def __attrs_post_init__(self) -> None:
        if self.target is None and self.probability != 1:
            raise ValueError("probability is the chance of joining the target, so it needs a target")

    def servers_by_queue(self) -> dict[Queue, int]:
        """It serves nobody: its field `servers` only says who is waiting."""
        return {}

    def who_leaves(self, x: State) -> Leavers:
        return {self.source: last(x, self.source, self._waiting(x))}

    def expand(self) -> Parts:
        most = None if isinstance(self.servers, Expression) else self.source.capacity - self._surely_served
        return all_at_work(self._waiting, self._parts, most)

    @property
    def _surely_served(self) -> int:
        """The places whose customers never give up."""
        if isinstance(self.servers, Expression):
            return 0
        return self.source.capacity if self.servers == "inf" else min(self.servers, self.source.capacity)

    def _waiting(self, x: State) -> Any:
        if isinstance(self.servers, Expression):
            return maximum(x[self.source] - self.servers.value(x), 0)
        return maximum(x[self.source] - self._surely_served, 0) if self._surely_served else x[self.source]

    def _parts(self, waiting: int) -> Parts:
        place = self._surely_served + waiting
        if self.target is None:
            yield 1, Departure(self.source, place)
        else:
            yield self.probability, Move(self.source, self.target, place, size=1, block=False)
            yield 1 - self.probability, Departure(self.source, place)
