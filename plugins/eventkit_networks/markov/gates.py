"""A pool as events see it: the customers at its stations, and one counter of those who wait."""

from typing import Any

import attrs

from eventkit import Queue, State, maximum
from eventkit_networks.markov.counters import Flag, add, never, take, total, without
from eventkit_networks.markov.layout import Layout


@attrs.frozen
class Lobby:
    """The `queue` of those who wait for a pool. All are `customers` of one class, the `kind` of their `entry`."""

    queue: Queue
    customers: str
    entry: Layout
    kind: int


@attrs.frozen
class Gate:
    """A limit of `size` on the queues `inside`, and of `room` on the `lobby`. Each is None if it never binds."""

    inside: tuple[Queue, ...]
    size: int | None
    room: int | None
    lobby: Lobby | None

    def taken(self, x: State) -> Any:
        return total(x[queue] for queue in self.inside)

    def waiting(self, x: State) -> Any:
        return x[self.lobby.queue] if self.lobby else 0

    def is_full(self, x: State) -> Flag:
        return False if self.size is None else self.taken(x) >= self.size

    def vacancies(self, x: State) -> Any:
        """How many more it can take or let wait, if its `room` can run out."""
        assert self.size is not None and self.room is not None
        return maximum(self.size - self.taken(x), 0) + self.room - self.waiting(x)

    def admit(self, x: State, flag: Flag) -> Flag:
        """Whether a newcomer gets a place at once. Otherwise it waits, if there is room."""
        is_full = self.is_full(x)
        if self.lobby:
            add(x, self.lobby.queue, flag & is_full)
        return without(flag, is_full)

    def release(self, x: State, flag: Flag) -> None:
        """Give the place of one who has left to the first who waits."""
        if self.lobby is None or never(flag):
            return
        enters = without(flag & (self.waiting(x) > 0), self.is_full(x))
        take(x, self.lobby.queue, enters)
        self.lobby.entry.enter(x, self.lobby.kind, enters, None)
