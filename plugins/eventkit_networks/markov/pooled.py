"""Stations whose servers are a pool that is shared out afresh at each change: by processor sharing, or by preemption.

A server that is down, or that holds a finished customer, is out of the pool.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import attrs

from eventkit import Queue, State, maximum, minimum, where
from eventkit_networks.markov.counters import NOBODY, Cell, Flag, add, never, take, total
from eventkit_networks.markov.layout import ANYWHERE, Layout, Places, Waiter
from eventkit_networks.markov.trail import Trail


@attrs.frozen(kw_only=True)
class _Pooled(Layout):
    def _pool(self, x: State) -> Any:
        assert self.servers is not None
        away = [cell for cell in self.cells.cells if not cell.serves]
        return maximum(self.on_duty(x) - self.cells.count(x, away), 0) if away else self.on_duty(x)

    def _unfinished(self, x: State, kind: int) -> Any:
        count = x[self.counts[kind]]
        return maximum(count - self.held(x, kind), 0) if any(cell.held for cell in self.cells.cells) else count

    def _all_unfinished(self, x: State) -> Any:
        return total(self._unfinished(x, kind) for kind in range(len(self.counts)))

    def busy(self, x: State) -> Any:
        return minimum(self._all_unfinished(x), self._pool(x))

    def _held_places(self) -> Places:
        return {self.place(cell): partial(self.count, cell=cell) for cell in self.cells.cells if cell.held}


@attrs.frozen(kw_only=True)
class Shared(_Pooled):
    """Processor sharing. The customers of a class in the first phase follow from its count."""

    @property
    def one_at_a_time(self) -> bool:
        return self.servers == 1 and self._is_uniform

    @property
    def _is_uniform(self) -> bool:
        """Whether all who are being served are in one cell."""
        return len(self.counts) == 1 and not any(cell.serves for cell in self.cells.cells)

    def count(self, x: State, cell: Cell) -> Any:
        if cell in self.cells.cells:
            return self.cells.count(x, [cell])
        if cell.kind == NOBODY or self._is_uniform:
            return self.busy(x)
        others = self.cells.of_kind(cell.kind)
        count = x[self.counts[cell.kind]]
        return maximum(count - self.cells.count(x, others), 0) if others else count

    def _share(self, x: State, customers: Any) -> Any:
        everybody = maximum(self._all_unfinished(x), 1)
        return minimum(customers * self.busy(x) / everybody, self.servers)

    def speed(self, x: State, cell: Cell) -> Any:
        if cell.kind == NOBODY or self._is_uniform:
            return self.count(x, cell)
        return self._share(x, self.count(x, cell))

    def serving(self, x: State, kind: int) -> Any:
        return self.busy(x) if len(self.counts) == 1 else self._share(x, self._unfinished(x, kind))

    def waiting(self, x: State, kind: int) -> Any:
        return 0

    def impatient(self, x: State, waiter: Waiter) -> Any:
        return 0

    def give_up(self, x: State, waiter: Waiter, flag: Flag, trail: Trail | None) -> None:
        """Nobody waits."""

    def enter(self, x: State, kind: int, flag: Flag, trail: Trail | None) -> None:
        add(x, self.counts[kind], flag)
        if trail:
            trail.enter(flag, self.counts[kind], self.place(Cell(kind)), starts=True)

    def shift(self, x: State, cell: Cell, new: Cell, flag: Flag, trail: Trail | None) -> None:
        self.cells.take(x, cell, flag)
        self.cells.add(x, new, flag)
        if trail and cell.kind != NOBODY and cell != new:
            trail.move(flag, self.place(cell), self.place(new), pick="any")

    def depart(self, x: State, cell: Cell, flag: Flag, choice: int | None, trail: Trail | None) -> None:
        self.cells.take(x, cell, flag)
        take(x, self.counts[cell.kind], flag)
        if trail:
            trail.leave(flag, self.counts[cell.kind], self.place(cell), pick="at" if cell.held else "any")

    def places(self) -> Places:
        places = self._held_places()
        for kind in range(len(self.counts)):
            later = [cell for cell in self.cells.of_kind(kind) if cell.serves]
            places |= {self.place(cell): partial(self.count, cell=cell) for cell in later}
            places[self.place(Cell(kind))] = partial(self._beginners, kind=kind)
        return places

    def _beginners(self, x: State, kind: int) -> Any:
        return x[self.counts[kind]] - self.cells.count(x, self.cells.of_kind(kind))


@attrs.frozen(kw_only=True)
class Preemptive(_Pooled):
    """The pool serves the classes in order, and each class in order of arrival. One who is interrupted later resumes.

    Attributes
    ----------
    seats
        For each class with several phases, those of its first customers. Nobody further back can have begun.
    """

    seats: tuple[tuple[Queue, ...], ...]

    def serving(self, x: State, kind: int) -> Any:
        ahead = total(self._unfinished(x, each) for each in range(kind))
        return minimum(self._unfinished(x, kind), maximum(self._pool(x) - ahead, 0))

    def waiting(self, x: State, kind: int) -> Any:
        return maximum(self._unfinished(x, kind) - self.serving(x, kind), 0)

    def count(self, x: State, cell: Cell) -> Any:
        if cell in self.cells.cells:
            return self.cells.count(x, [cell])
        if cell.kind == NOBODY:
            return self.busy(x)
        serving = self.serving(x, cell.kind)
        seats = self.seats[cell.kind]
        return (serving > cell.seat) & (x[seats[cell.seat]] == cell.phase) if seats else serving

    def impatient(self, x: State, waiter: Waiter) -> Any:
        unfinished = self._unfinished(x, waiter.kind)
        seats = len(self.seats[waiter.kind])
        if waiter.position != ANYWHERE:
            return (self.serving(x, waiter.kind) <= waiter.position) & (unfinished > waiter.position)
        return maximum(unfinished - seats, 0) if seats else self.waiting(x, waiter.kind)

    def _close_up(self, x: State, kind: int, seat: int, flag: Flag) -> None:
        seats = self.seats[kind]
        for place in range(seat, len(seats)):
            behind = x[seats[place + 1]] if place + 1 < len(seats) else 0
            x[seats[place]] = where(flag, behind, x[seats[place]])

    def enter(self, x: State, kind: int, flag: Flag, trail: Trail | None) -> None:
        add(x, self.counts[kind], flag)
        if trail:
            trail.enter(flag, self.counts[kind], self._room(kind), starts=False)
            self._note_starts(x, flag, trail)

    def shift(self, x: State, cell: Cell, new: Cell, flag: Flag, trail: Trail | None) -> None:
        if never(flag):
            return
        if trail and new.held:
            trail.move(flag, self._room(cell.kind), self.place(new), **self._who(x, cell))
        self.cells.take(x, cell, flag)
        self.cells.add(x, new, flag)
        if new.held:
            self._close_up(x, cell.kind, cell.seat, flag)
        elif cell.kind != NOBODY and self.seats[cell.kind]:
            seat = self.seats[cell.kind][cell.seat]
            x[seat] = where(flag, new.phase, x[seat])
        elif trail and cell.repair:
            self._note_starts(x, flag, trail)

    def depart(self, x: State, cell: Cell, flag: Flag, choice: int | None, trail: Trail | None) -> None:
        if never(flag):
            return
        queue = self.counts[cell.kind]
        if trail and cell.held:
            trail.leave(flag, queue, self.place(cell))
        elif trail:
            trail.leave(flag, queue, self._room(cell.kind), **self._who(x, cell))
        if not cell.held:
            self._close_up(x, cell.kind, cell.seat, flag)
        self.cells.take(x, cell, flag)
        take(x, queue, flag)
        if trail:
            self._note_starts(x, flag, trail)

    def give_up(self, x: State, waiter: Waiter, flag: Flag, trail: Trail | None) -> None:
        queue = self.counts[waiter.kind]
        how: dict[str, Any] = {"number": waiter.position}
        if waiter.position == ANYWHERE:
            how = {"pick": "last", "number": self.impatient(x, waiter)} if trail else {}
        else:
            self._close_up(x, waiter.kind, waiter.position, flag)
        if trail:
            trail.leave(flag, queue, self._room(waiter.kind), gives_up=True, **how)
        take(x, queue, flag)

    def _who(self, x: State, cell: Cell) -> dict[str, Any]:
        """How a trail picks the customer who finishes in `cell`."""
        if self.seats[cell.kind]:
            return {"number": cell.seat}
        return {"pick": "among", "number": self.serving(x, cell.kind)}

    def _note_starts(self, x: State, flag: Flag, trail: Trail) -> None:
        """Note who starts service. A change gives a class at most one more server, so only the last can be new."""
        for kind in range(len(self.counts)):
            serving = self.serving(x, kind)
            trail.move(flag & (serving > 0), self._room(kind), self._room(kind), number=serving - 1, starts=True)

    def _room(self, kind: int) -> Hashable:
        return self.place("unfinished", kind)

    def places(self) -> Places:
        rooms = {self._room(kind): partial(self._unfinished, kind=kind) for kind in range(len(self.counts))}
        return self._held_places() | rooms
