"""A station's state as events and measures see it, whatever its discipline.

A layout holds queues and numbers, but no names and no rates, so that stations of the same build share their code.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import attrs

from eventkit import Queue, State, maximum
from eventkit_networks.markov.counters import Cell, Cells, Flag, total
from eventkit_networks.markov.trail import Trail

Places = dict[Hashable, Callable[[State], Any]]
ANYWHERE = -1


class Waiter(NamedTuple):
    """Waiting customers of one class: the one at `position`, if its patience is in `phase`; or all who have none."""

    kind: int
    position: int = ANYWHERE
    phase: int = 0


@attrs.frozen(kw_only=True)
class Layout(ABC):
    """The state of a station. Its classes are numbered from 0, in order of priority.

    Attributes
    ----------
    counts
        For each class, all its customers at the station.
    servers
        The most that it ever has; or None if there is one for everybody who can come.
    level
        The queue that holds the servers on duty, if they follow a timetable.
    capacities
        For each class, the number at the station with which it finds no room; None if it always does.
    cells
        Those whose counts do not follow from the rest.
    """

    counts: tuple[Queue, ...]
    servers: int | None
    capacities: tuple[int | None, ...]
    cells: Cells
    level: Queue | None = None

    def on_duty(self, x: State) -> Any:
        return self.servers if self.level is None else x[self.level]

    def present(self, x: State) -> Any:
        return total(x[queue] for queue in self.counts)

    def full(self, x: State, kind: int) -> Flag:
        capacity = self.capacities[kind]
        return False if capacity is None else self.present(x) >= capacity

    def vacancies(self, x: State, kind: int) -> Any:
        """How many more of a class it can take, if it has a capacity for them."""
        return maximum(self.capacities[kind] - self.present(x), 0)

    def held(self, x: State, kind: int) -> Any:
        return self.cells.count(x, [cell for cell in self.cells.of_kind(kind) if cell.held])

    def down(self, x: State) -> Any:
        return self.cells.count(x, [cell for cell in self.cells.cells if cell.repair])

    def place(self, *key: Hashable) -> Hashable:
        return self.counts[0], *key

    @property
    def one_at_a_time(self) -> bool:
        """Whether the `speed` of every cell is 0 or 1."""
        return self.servers == 1

    def busy(self, x: State) -> Any:
        """The servers that are serving."""
        return total(self.serving(x, kind) for kind in range(len(self.counts)))

    def speed(self, x: State, cell: Cell) -> Any:
        """The servers that work on `cell`."""
        return self.count(x, cell)

    @abstractmethod
    def count(self, x: State, cell: Cell) -> Any:
        """The customers in `cell`, or the servers if it is of a pool."""

    @abstractmethod
    def serving(self, x: State, kind: int) -> Any:
        """The servers that work on a class."""

    @abstractmethod
    def waiting(self, x: State, kind: int) -> Any:
        """The customers of a class who have no server."""

    @abstractmethod
    def impatient(self, x: State, waiter: Waiter) -> Any:
        """The customers that `waiter` stands for."""

    @abstractmethod
    def enter(self, x: State, kind: int, flag: Flag, trail: Trail | None) -> None:
        """Take in a customer, for whom there is room."""

    @abstractmethod
    def shift(self, x: State, cell: Cell, new: Cell, flag: Flag, trail: Trail | None) -> None:
        """Move one from `cell` to `new`."""

    @abstractmethod
    def depart(self, x: State, cell: Cell, flag: Flag, choice: int | None, trail: Trail | None) -> None:
        """Let a customer of `cell` go, and give its server to the next: of the class `choice`, if one was drawn."""

    @abstractmethod
    def give_up(self, x: State, waiter: Waiter, flag: Flag, trail: Trail | None) -> None:
        """Let a waiting customer go."""

    @abstractmethod
    def places(self) -> Places:
        """How many customers are in each of the places that it tells a trail of."""
