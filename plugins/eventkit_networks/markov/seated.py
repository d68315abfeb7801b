"""Stations at which a customer keeps its server: first come first served, by priority, or in random order."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import attrs

from eventkit import Queue, State, maximum, minimum, where
from eventkit_networks.markov.counters import Cell, Flag, Line, add, never, take, total, without
from eventkit_networks.markov.layout import ANYWHERE, Layout, Places, Waiter
from eventkit_networks.markov.trail import Trail


class Order(NamedTuple):
    """The `line` that a class waits in, with the classes `kinds`. Its customers there are from `token` to `last`."""

    line: Line
    kinds: tuple[int, ...]
    token: int
    last: int


@attrs.frozen(kw_only=True)
class Seated(Layout):
    """With one class, or servers for all, the first cell of each class follows from its count. Otherwise it is kept.

    Attributes
    ----------
    orders
        For each class, how its order is kept; None if its number is enough.
    at_random
        Whether the next customer is drawn at random.
    taken
        With one class and a `level`, the servers that are occupied, some of which may be beyond their shift.
    """

    orders: tuple[Order | None, ...]
    at_random: bool
    taken: Queue | None = None

    @property
    def _is_lone(self) -> bool:
        """Whether it always has just one server."""
        return self.servers == 1 and self.level is None

    def _seats(self, x: State) -> Any:
        """With one class, how many are seated if enough are there. `taken` alone would give couplings wider bounds."""
        return self.on_duty(x) if self.taken is None else maximum(self.on_duty(x), x[self.taken])

    def _occupied(self, x: State) -> Any:
        return x[self.taken] if self.taken else self.cells.count(x, self.cells.cells)

    @property
    def _is_plain(self) -> bool:
        return self.servers is None or len(self.counts) == 1

    def _seated(self, x: State, kind: int) -> Any:
        if not self._is_plain:
            return self.cells.count(x, self.cells.of_kind(kind))
        return x[self.counts[kind]] if self.servers is None else minimum(x[self.counts[kind]], self._seats(x))

    def _besides(self, x: State, kind: int, cells: list[Cell]) -> Any:
        """The servers of a class that are in none of `cells`."""
        if not cells:
            return self._seated(x, kind)
        return maximum(self._seated(x, kind) - self.cells.count(x, cells), 0)

    def count(self, x: State, cell: Cell) -> Any:
        if cell in self.cells.cells:
            return self.cells.count(x, [cell])
        if self._is_lone:
            busy = x[self.counts[0]] > 0
            return busy & (x[self.cells.queues[0]] == 0) if self.cells.cells else busy
        return self._besides(x, cell.kind, self.cells.of_kind(cell.kind))

    def serving(self, x: State, kind: int) -> Any:
        cells = self.cells.of_kind(kind)
        if self._is_plain:
            return self._besides(x, kind, [cell for cell in cells if not cell.serves])
        return self.cells.count(x, [cell for cell in cells if cell.serves])

    def waiting(self, x: State, kind: int) -> Any:
        if self.servers is None:
            return 0
        return maximum(x[self.counts[kind]] - (self._seats(x) if self._is_plain else self._seated(x, kind)), 0)

    def _in_line(self, x: State, kind: int) -> Any:
        """The customers who wait in the same place as a class."""
        order = self.orders[kind]
        return total(self.waiting(x, each) for each in (order.kinds if order else [kind]))

    def impatient(self, x: State, waiter: Waiter) -> Any:
        order = self.orders[waiter.kind]
        if order is None or waiter.position == ANYWHERE:
            return self.waiting(x, waiter.kind)
        token = order.token + waiter.phase
        is_there = order.line.at(x, waiter.position) == token
        return is_there if token else is_there & (self._in_line(x, waiter.kind) > waiter.position)

    def age(self, x: State, waiter: Waiter, phase: int, flag: Flag) -> None:
        """Move the patience of a waiting customer to another `phase`."""
        order = self.orders[waiter.kind]
        assert order is not None
        order.line.change_at(x, waiter.position, phase - waiter.phase, flag)

    def enter(self, x: State, kind: int, flag: Flag, trail: Trail | None) -> None:
        if never(flag):
            return
        order = self.orders[kind]
        if trail or not self._is_plain:
            starts = flag & self._is_free(x)
            waits = without(flag, starts)
            if order is not None:
                order.line.push(x, order.token, self._in_line(x, kind), waits)
            self.cells.add(x, Cell(kind), starts)
            if trail:
                trail.enter(starts, self.counts[kind], self._seat(Cell(kind)), starts=True)
                trail.enter(waits, self.counts[kind], self._room(kind), starts=False)
        add(x, self.counts[kind], flag)
        self._reseat(x, flag, freed=0)

    def _reseat(self, x: State, flag: Flag, freed: int) -> None:
        """Bring `taken` up to date with the count, where `flag` is 1 and so many servers were `freed`."""
        if self.taken is not None:
            seats = maximum(self.on_duty(x), x[self.taken] - freed)
            x[self.taken] = where(flag, minimum(x[self.counts[0]], seats), x[self.taken])

    def _is_free(self, x: State) -> Flag:
        if self.servers is None:
            return True
        return (x[self.counts[0]] if self._is_plain else self._occupied(x)) < self.on_duty(x)

    def shift(self, x: State, cell: Cell, new: Cell, flag: Flag, trail: Trail | None) -> None:
        self.cells.take(x, cell, flag)
        self.cells.add(x, new, flag)
        if trail and self._seat(cell) != self._seat(new):
            trail.move(flag, self._seat(cell), self._seat(new), pick="any")

    def depart(self, x: State, cell: Cell, flag: Flag, choice: int | None, trail: Trail | None) -> None:
        if never(flag):
            return
        has_successor = self.servers is not None and (trail or not self._is_plain or self.orders[0])
        stays_on = flag if self.level is None else flag & (self._occupied(x) <= self.on_duty(x))
        chosen = self._next(x, stays_on, choice) if has_successor else []
        self.cells.take(x, cell, flag)
        take(x, self.counts[cell.kind], flag)
        self._reseat(x, flag, freed=1)
        if trail:
            pick = "at" if cell.held or self._is_lone else "any"
            trail.leave(flag, self.counts[cell.kind], self._seat(cell), pick=pick)
        self._start(x, chosen, trail)

    def take_on(self, x: State, trail: Trail | None) -> None:
        """Let a server that has just come on duty start a service, if it has a customer and no other has its place."""
        is_free = self._occupied(x) < self.on_duty(x)
        if self.taken is None:
            self._start(x, self._next(x, is_free, None), trail)
            return
        starts = is_free & (x[self.taken] < x[self.counts[0]])
        add(x, self.taken, starts)
        self._start(x, [starts], trail)

    def _start(self, x: State, chosen: list[Flag], trail: Trail | None) -> None:
        """Seat the next of the class that is `chosen`, if any is."""
        served_from: dict[Hashable, tuple[Line, Flag]] = {}
        for kind, starts in enumerate(chosen):
            self.cells.add(x, Cell(kind), starts)
            if (order := self.orders[kind]) is not None:
                _, earlier = served_from.get(order.kinds, (None, False))
                served_from[order.kinds] = order.line, earlier | starts
            if trail:
                pick = "any" if self.at_random else "at"
                trail.move(starts, self._room(kind), self._seat(Cell(kind)), pick=pick, starts=True)
        for line, starts in served_from.values():
            line.remove(x, 0, starts)

    def _next(self, x: State, flag: Flag, choice: int | None) -> list[Flag]:
        """For each class, whether it gets the server that is freed where `flag` is 1."""
        kinds = range(len(self.counts))
        waits = [self.waiting(x, kind) > 0 for kind in kinds]
        chosen = [flag & waits[kind] & self._is_due(x, kind, choice) for kind in kinds]
        left = flag
        for each in chosen:
            left = without(left, each)
        for kind in kinds:  # by priority, if nobody is due
            by_priority = left & waits[kind]
            chosen[kind] |= by_priority
            left = without(left, by_priority)
        return chosen

    def _is_due(self, x: State, kind: int, choice: int | None) -> Flag:
        """Whether a class was drawn, or is at the head of a line that it shares."""
        order = self.orders[kind]
        if order is None or len(order.kinds) == 1:
            return kind == choice
        head = order.line.at(x, 0)
        return (head >= order.token) & (head <= order.last)

    def chance(self, x: State, choice: int) -> Any:
        """The chance of drawing a class. If nobody waits, the first is drawn."""
        waiting = [self.waiting(x, kind) for kind in range(len(self.counts))]
        everybody = total(waiting)
        share = minimum(waiting[choice] / maximum(everybody, 1), 1)
        return share if choice else maximum(share, everybody == 0)

    def give_up(self, x: State, waiter: Waiter, flag: Flag, trail: Trail | None) -> None:
        queue = self.counts[waiter.kind]
        order = self.orders[waiter.kind]
        if order is not None:
            order.line.remove(x, waiter.position, flag)
        if trail:
            how = {"pick": "among", "number": self.waiting(x, waiter.kind)} if order is None else {}
            trail.leave(flag, queue, self._room(waiter.kind), gives_up=True, **(how or {"number": waiter.position}))
        take(x, queue, flag)

    def _seat(self, cell: Cell) -> Hashable:
        return self.place("server") if self._is_lone else self.place(cell)

    def _room(self, kind: int) -> Hashable:
        order = self.orders[kind]
        return self.place("waiting", order.kinds[0] if order else kind)

    def places(self) -> Places:
        kinds = range(len(self.counts))
        places: Places = {self._room(kind): partial(self._in_line, kind=kind) for kind in kinds}
        if self._is_lone:
            return places | {self.place("server"): lambda x: self.present(x) > 0}
        cells = [*map(Cell, kinds), *self.cells.cells]
        return places | {self._seat(cell): partial(self.count, cell=cell) for cell in cells}
