"""The field `servers`: one event stands for all of them, at the rate times the number that are busy."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import attrs

from eventkit import Expression, Queue, State, minimum
from eventkit_queues._common import FIRST, Leavers, positive

Servers = int | Literal["inf"] | Expression
Parts = Iterable[tuple[float, Any]]
"""The result of `expand`: pairs of a weight and an event."""


def server_count(event: Any, field: "attrs.Attribute[Any]", value: Any, least: int = 1) -> None:
    """Validate the field `servers` of an event that has a field `source`. Text is read when the model is built."""
    if not isinstance(value, str | Expression):
        positive(event, field, value, least)
    if value != 1 and event.source is None:
        raise ValueError("servers needs a source; customers from outside come at the rate as given")


def most_servers(source: Queue | None, servers: Servers) -> int:
    """A bound on the servers that can be busy at once."""
    places = 1 if source is None else max(source.capacity, 1)
    if isinstance(servers, Expression):
        return math.ceil(max(min(servers.bound, places), 1))
    return places if isinstance(servers, str) else min(servers, places)


def busy_servers(x: State, source: Queue, servers: Servers) -> Any:
    """The servers that have a customer in the state `x`."""
    if isinstance(servers, Expression):
        return minimum(x[source], servers.value(x))
    most = most_servers(source, servers)
    return x[source] if most >= source.capacity else minimum(x[source], most)


def servers_at(source: Queue | None, servers: Servers) -> dict[Queue, Any]:
    """The result of `servers_by_queue` for these two fields. With "inf", every place has a server."""
    if source is None:
        return {}
    return {source: most_servers(source, servers) if servers == "inf" else servers}


@attrs.frozen
class AtWork:
    """A mixture for all the servers or machines of a kind: the events of the first, times the number at work.

    `parts_of(n)` gives events that act where at least n are at work. Looping over the mixture gives those for each n
    up to `most`, which is the same chain at constant rates. That is None where the number of servers varies.
    """

    at_work: Callable[[State], Any]
    parts_of: Callable[[int], Parts]
    most: int | None
    _unread: Iterator[tuple[float, Any]] | None = attrs.field(default=None, init=False, eq=False, repr=False)
    counts_clocks = True

    def rate_factor(self, x: State) -> Any:
        return self.at_work(x)

    def expand(self) -> Parts:
        return self.parts_of(1)

    def __iter__(self) -> Iterator[tuple[float, Any]]:
        return self._unread or self._one_by_one()

    def __next__(self) -> tuple[float, Any]:
        object.__setattr__(self, "_unread", iter(self))
        return next(iter(self))

    def _one_by_one(self) -> Iterator[tuple[float, Any]]:
        if self.most is None:
            yield 1, self
            return
        for number in range(1, self.most + 1):
            yield from self.parts_of(number)


def all_at_work(at_work: Callable[[State], Any], parts_of: Callable[[int], Parts], most: int | None) -> Parts:
    """The result of `expand` for an `AtWork`. A single server needs none."""
    mixture = AtWork(at_work, parts_of, most)
    return iter(mixture) if most in (0, 1) else mixture


class Served:
    """A base for a kind with the fields `source` and `servers`, in which any customer who has a server may leave."""

    __slots__ = ()

    source: Any
    servers: Any

    def servers_by_queue(self) -> dict[Queue, Any]:
        return servers_at(self.source, self.servers)

    def who_leaves(self, x: State) -> Leavers:
        source, servers = self.source, self.servers
        if source is None:
            return {}
        return {source: FIRST if most_servers(source, servers) == 1 else (0, busy_servers(x, source, servers))}

    def expand(self) -> Parts:
        source, servers = self.source, self.servers
        if source is None:
            return iter(self._parts(1))
        most = None if isinstance(servers, Expression) else most_servers(source, servers)
        return all_at_work(lambda x: busy_servers(x, source, servers), self._parts, most)

    def _parts(self, busy_from: int) -> Parts:
        """The events of one server, which act if the source holds at least `busy_from`."""
        raise NotImplementedError
