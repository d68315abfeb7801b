"""Blocking after service, along a line of stations."""

from typing import Any

import attrs

from eventkit import Expression, Queue, State, maximum, minimum, where
from eventkit_queues._common import FIRST, Leavers, chances
from eventkit_queues._servers import Parts, Servers, all_at_work, busy_servers, most_servers, server_count, servers_at


@attrs.frozen(kw_only=True)
class Station:
    """Service at one station of a `line`. A customer who finds the next one full holds its server until there is room.

    Parameters
    ----------
    source
        The station that is served.
    line
        All the stations, in order.
    blocked
        For each station but the last, a queue that counts its blocked customers, with a place for each server.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each that is busy and not blocked.
    probability
        The chance that a customer goes on to the next station. Otherwise, and after the last, it leaves.
    """

    source: Queue
    line: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...])
    blocked: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...])
    servers: Servers = attrs.field(default=1, validator=server_count)
    probability: float = attrs.field(default=1, validator=chances)

    def __attrs_post_init__(self) -> None:
        if self.source not in self.line:
            raise ValueError(f"line must include the source, {self.source}")
        if len(self.blocked) != len(self.line) - 1:
            raise ValueError(f"blocked must list {len(self.line) - 1} queues, one for each station but the last")
        if len({*self.line, *self.blocked}) < len(self.line) + len(self.blocked):
            raise ValueError("a queue stands twice in line and blocked")
        for station in self.line:
            if station.capacity == 0:
                raise ValueError(f"{station} needs a capacity of at least 1, which counts the customer in service")
        servers = most_servers(self.source, self.servers)
        at = self.line.index(self.source)
        unread = isinstance(self.servers, str) and self.servers != "inf"  # it is built again once that text is read
        if at < len(self.blocked) and not unread and self.blocked[at].capacity < servers:
            count = self.blocked[at]
            raise ValueError(f"{count} needs a capacity of {servers}, one for each server, not {count.capacity}")

    def servers_by_queue(self) -> dict[Queue, Any]:
        return servers_at(self.source, self.servers)

    def who_leaves(self, x: State) -> Leavers:
        """Blocked customers stand first, in the order in which they were blocked."""
        others = dict.fromkeys((queue for queue in (*self.line, *self.blocked) if queue != self.source), FIRST)
        if self._most == 1:
            return {self.source: FIRST, **others}
        return {self.source: (_held(x, self._ahead), busy_servers(x, self.source, self.servers)), **others}

    def expand(self) -> Parts:
        most = None if isinstance(self.servers, Expression) else self._most
        return all_at_work(self._at_work, self._parts, most)

    @property
    def _ahead(self) -> tuple[Queue, Queue] | None:
        at = self.line.index(self.source)
        return (self.line[at + 1], self.blocked[at]) if at < len(self.blocked) else None

    def _at_work(self, x: State) -> Any:
        # The first server's event does nothing while it is idle. Letting it fire there helps boxes to shrink.
        least = 0 if isinstance(self.servers, Expression) else 1
        length = x[self.source]
        if at := self.line.index(self.source):
            # It is full whenever one waits to enter. Saying so lets a box's count fall although its length is in doubt.
            length = where(x[self.blocked[at - 1]] > 0, self.source.capacity, length)
        servers = self.servers.value(x) if isinstance(self.servers, Expression) else self._most
        return maximum(minimum(length, servers) - _held(x, self._ahead), least)

    @property
    def _most(self) -> int:
        return most_servers(self.source, self.servers)

    def _parts(self, server: int) -> Parts:
        at = self.line.index(self.source)
        servers = most_servers(self.source, self.servers)
        behind = tuple(zip(self.line[:at], self.blocked, strict=False))[::-1]
        if self._ahead is None:
            yield 1, Leave(self.source, behind, server, servers, None)
        else:
            yield self.probability, Onward(self.source, behind, server, servers, self._ahead)
            yield 1 - self.probability, Leave(self.source, behind, server, servers, self._ahead)


def _held(x: State, ahead: tuple[Queue, Queue] | None) -> Any:
    """The servers whose customers wait for room in the next station. `ahead` is as in `Leave`."""
    if ahead is None:
        return 0
    target, blocked = ahead
    return where(x[target] >= target.capacity, x[blocked], 0)


@attrs.frozen
class Leave:
    """A customer leaves the line, and each blocked customer behind takes the place that the one before it freed.

    A count of blocked customers means nothing unless the next station is full. No run leads to such a count, but
    boxes hold them, and clearing them lets boxes shrink.
    """

    source: Queue
    behind: tuple[tuple[Queue, Queue], ...]
    """The earlier stations, nearest first, each with its count of blocked customers."""
    server: int
    servers: int
    ahead: tuple[Queue, Queue] | None
    """The next station, and the count of customers here who wait for it."""

    def apply(self, x: State) -> None:
        for queue, length in self._after(x, x).items():
            x[queue] = length

    def envelope(self, lower: State, upper: State) -> None:
        least = self._after(lower, upper)
        most = self._after(upper, lower)
        for queue in least:
            lower[queue] = least[queue]
            upper[queue] = most[queue]

    def moves_customer(self, x: State) -> bool:
        return self._busy(x[self.source], x)

    def replaced(self, x: State) -> dict[Queue, Any]:
        found = {}
        station = self.source
        leaves = self._leaves(x[station], x)
        for earlier, blocked in self.behind:
            leaves = leaves & (x[station] >= station.capacity) & (x[blocked] > 0)
            found[station] = leaves
            station = earlier
        return found

    def _after(self, x: State, far: State) -> dict[Queue, Any]:
        """New lengths that rise with `x` and fall with `far`, so that opposite corners of a box bound them.

        For a single state, `far` is `x`. Going back along the line, `leaves` says whether a customer leaves
        `station`. For an earlier station that depends on the stations after it, whose lengths are read from `far`.
        """
        after = {}
        station = self.source
        leaves = self._leaves(x[station], x)
        unblocks = self._leaves(far[station], x)
        for earlier, blocked in self.behind:
            full = x[station] >= station.capacity
            refilled = full & (x[blocked] > 0)
            after[station] = x[station] - where(refilled, 0, leaves & (x[station] > 0))
            after[blocked] = x[blocked] - (leaves & refilled) - where(full, 0, x[blocked])
            unblocks = unblocks & (far[station] >= station.capacity) & (far[blocked] > 0)
            leaves = unblocks
            station = earlier
        after[station] = x[station] - (leaves & (x[station] > 0))
        return after

    def _leaves(self, length: int, x: State) -> Any:
        """Whether this server's customer leaves the source when it holds `length`."""
        return self._busy(length, x)

    def _busy(self, length: int, x: State) -> Any:
        """Whether this server is at work when the source holds `length`."""
        return minimum(length, self.servers) - _held(x, self.ahead) >= self.server


@attrs.frozen
class Onward(Leave):
    """A customer moves to the next station, and so frees its place as in `Leave`; or it becomes blocked."""

    ahead: tuple[Queue, Queue]

    def _after(self, x: State, far: State) -> dict[Queue, Any]:
        target, blocked = self.ahead
        return {
            **super()._after(x, far),
            target: x[target] + self._leaves(x[self.source], x),
            blocked: x[blocked] + where(x[target] >= target.capacity, self.refused(x), -x[blocked]),
        }

    def _leaves(self, length: int, x: State) -> Any:
        target, _ = self.ahead
        return (length >= self.server) & (x[target] < target.capacity)

    def refused(self, x: State) -> bool:
        target, _ = self.ahead
        return self._busy(x[self.source], x) & (x[target] >= target.capacity)

    def holds_customer(self, x: State) -> bool:
        return True
