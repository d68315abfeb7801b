"""The events of a network.

Each has `act`, which changes the state and tells a trail, if there is one, what became of each customer. So the
chain and the times of its customers come from the same code.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import attrs

from eventkit import Queue, State, where
from eventkit_networks.markov.choices import Choice, chance_of
from eventkit_networks.markov.counters import Cell, Flag, add, never, take, without
from eventkit_networks.markov.doors import Chain, Door
from eventkit_networks.markov.gates import Gate
from eventkit_networks.markov.layout import ANYWHERE, Layout, Waiter
from eventkit_networks.markov.seated import Seated
from eventkit_networks.markov.trail import Trail


class NetworkEvent(ABC):
    __slots__ = ()
    branchless = True

    def apply(self, x: State) -> None:
        self.act(x, None)

    @abstractmethod
    def act(self, x: State, trail: Trail | None) -> None: ...


@attrs.frozen
class Idle(NetworkEvent):
    """An event of a network that has no customers, which gives a queue a `length`."""

    queue: Queue
    length: int

    def act(self, x: State, trail: Trail | None) -> None:
        x[self.queue] = self.length


class Clock(NamedTuple):
    """One `phase` of a time between arrivals or failures. With no `queue`, that time has no other."""

    queue: Queue | None = None
    phase: int = 0

    def shows(self, x: State) -> Flag:
        return True if self.queue is None else x[self.queue] == self.phase

    def set(self, x: State, flag: Flag, phase: int = 0) -> None:
        if self.queue is not None:
            x[self.queue] = where(flag, phase, x[self.queue])


@attrs.frozen
class Tick(NetworkEvent):
    """A counter of phases goes up by one, if it is from `first` to `last` and any `station` is serving.

    One event serves all the phases, so a time of k phases takes about k steps, and not k squared.
    """

    counter: Queue
    first: int
    last: int
    station: Layout | None = None

    def act(self, x: State, trail: Trail | None) -> None:
        runs = (x[self.counter] >= self.first) & (x[self.counter] <= self.last)
        if self.station is not None and not never(runs):
            runs &= self.station.busy(x) > 0
        add(x, self.counter, runs)


@attrs.frozen
class Jump(NetworkEvent):
    """A `clock` that shows its phase goes to the phase `target`, if any `station` is serving."""

    clock: Clock
    target: int
    station: Layout | None = None

    def act(self, x: State, trail: Trail | None) -> None:
        runs = self.clock.shows(x)
        if self.station is not None and not never(runs):
            runs &= self.station.busy(x) > 0
        self.clock.set(x, runs, self.target)


class Route(NamedTuple):
    """The way to the station `target`, where the customer is of the class `kind`. Routers must make the `choices`.

    It leads through the `gate` of any pool that the customer enters. One who finds the station full is lost if there is
    no `retreat`, and else goes to that cell, and as `token` to any `door`.
    """

    target: Layout
    kind: int
    retreat: Cell | None = None
    door: Door | None = None
    token: int = 0
    choices: tuple[Choice, ...] = ()
    gate: Gate | None = None

    def choose(self, x: State, flag: Flag) -> None:
        for choice in self.choices:
            choice.make(x, flag)

    def enter(self, x: State, flag: Flag, trail: Trail | None) -> None:
        self.target.enter(x, self.kind, self.gate.admit(x, flag) if self.gate else flag, trail)


@attrs.frozen
class Arrival(NetworkEvent):
    """Customers come from outside, `size` at once. Each is lost if there is no room for it."""

    route: Route
    clock: Clock
    size: int = 1

    def rate_factor(self, x: State) -> Any:
        return chance_of(x, self.route.choices)

    def act(self, x: State, trail: Trail | None) -> None:
        comes = self.clock.shows(x)
        if never(comes):
            return
        self.clock.set(x, comes)
        self.route.choose(x, comes)
        for _ in range(self.size):
            enters = without(comes, self.route.target.full(x, self.route.kind))
            if trail:
                trail.arrive(enters)
            self.route.enter(x, enters, trail)


def _factor(station: Layout, x: State, cell: Cell) -> Any:
    """The factor on the rate of an event of `cell`, which does nothing anyway if that is empty."""
    return 1 if station.one_at_a_time else station.speed(x, cell)


@attrs.frozen
class Shift(NetworkEvent):
    """A server goes on to the next phase of a service or a repair, fails, or is mended."""

    station: Layout
    cell: Cell
    new: Cell
    clock: Clock = attrs.Factory(Clock)

    def rate_factor(self, x: State) -> Any:
        return _factor(self.station, x, self.cell)

    def act(self, x: State, trail: Trail | None) -> None:
        happens = self.clock.shows(x) & (self.station.count(x, self.cell) > 0)
        self.clock.set(x, happens)
        self.station.shift(x, self.cell, self.new, happens, trail)


@attrs.frozen
class ComeOnDuty(NetworkEvent):
    """A station's servers have risen by one. It has no rate of its own."""

    station: Seated

    def act(self, x: State, trail: Trail | None) -> None:
        self.station.take_on(x, trail)


@attrs.frozen
class Finish(NetworkEvent):
    """A service ends at the first station of `chain`. The customer takes `route`, or else leaves the network.

    If that station is in a `pool`, the customer gives back its place; but if it `stays` in that, only when it is lost.
    """

    chain: Chain
    cell: Cell
    route: Route | None
    pool: Gate | None = None
    stays: bool = False

    def rate_factor(self, x: State) -> Any:
        factor = _factor(self.chain.stations[0], x, self.cell)
        if self.route and self.route.choices:
            factor = factor * chance_of(x, self.route.choices)
        return factor if set(self.chain.choices) == {None} else factor * self.chain.chance(x)

    def act(self, x: State, trail: Trail | None) -> None:
        station = self.chain.stations[0]
        queue = station.counts[self.cell.kind]
        route = self.route
        leaves = station.count(x, self.cell) > 0
        if never(leaves):
            return
        if route is not None:
            route.choose(x, leaves)
        returns = route is not None and route.target.counts == station.counts
        refused = False if route is None or returns else leaves & route.target.full(x, route.kind)
        if route is not None and route.retreat is not None:
            station.shift(x, self.cell, route.retreat, refused, trail)
            if route.door is not None:
                route.door.join(x, route.token, refused)
            leaves = without(leaves, refused)
            refused = False
        station.depart(x, self.cell, leaves, self.chain.choices[0], trail)
        if route is not None:
            route.enter(x, without(leaves, refused), trail)
        if trail:
            trail.go(leaves if route is None else refused, queue, lost=route is not None)
        self.chain.follow(x, leaves, trail)
        if self.pool:
            self.pool.release(x, refused if self.stays else leaves)


@attrs.frozen
class GiveUp(NetworkEvent):
    """A customer who waits at the first station of `chain` leaves the network, and any `pool` that it is in."""

    chain: Chain
    waiter: Waiter
    pool: Gate | None = None

    def rate_factor(self, x: State) -> Any:
        factor = self.chain.stations[0].impatient(x, self.waiter) if self.waiter.position == ANYWHERE else 1
        return factor if set(self.chain.choices) == {None} else factor * self.chain.chance(x)

    def act(self, x: State, trail: Trail | None) -> None:
        station = self.chain.stations[0]
        leaves = station.impatient(x, self.waiter) > 0
        if never(leaves):
            return
        station.give_up(x, self.waiter, leaves, trail)
        if trail:
            trail.go(leaves, station.counts[self.waiter.kind])
        self.chain.follow(x, leaves, trail)
        if self.pool:
            self.pool.release(x, leaves)


@attrs.frozen
class LeaveLobby(NetworkEvent):
    """One of those who wait for a pool in `queue` gives up."""

    queue: Queue

    def rate_factor(self, x: State) -> Any:
        return x[self.queue]

    def act(self, x: State, trail: Trail | None) -> None:
        take(x, self.queue, 1)


@attrs.frozen
class Age(NetworkEvent):
    """The patience of a waiting customer goes on to the phase `target`."""

    station: Seated
    waiter: Waiter
    target: int

    def act(self, x: State, trail: Trail | None) -> None:
        self.station.age(x, self.waiter, self.target, self.station.impatient(x, self.waiter) > 0)
