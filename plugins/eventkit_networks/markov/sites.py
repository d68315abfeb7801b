"""Choosing the queues in which each station's state is kept."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs

from eventkit import InputError, Queue
from eventkit_networks.columns import Columns, column_name
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.varying import varies
from eventkit_networks.description.ways import Stop, next_places
from eventkit_networks.markov.counters import NOBODY, Cell, Cells, Line
from eventkit_networks.markov.layout import Layout
from eventkit_networks.markov.lengths import flood, longest_line
from eventkit_networks.markov.phases import phased
from eventkit_networks.markov.pooled import Preemptive, Shared
from eventkit_networks.markov.seated import Order, Seated

_MOST_WORDS = 100
"""In one line. Each event of its station works on them all."""
_FIRST_LINE = 64
"""The places that a line starts with, where its length in the long run is no guide."""
_MOST_SEATS = 100
"""The most servers of a preemptive station at which a service has several phases."""


def new_line(columns: Columns, name: str, tokens: int, length: int) -> Line:
    base, digits, capacities = Line.shape(tokens, min(length, _MOST_WORDS**2))
    if len(capacities) > _MOST_WORDS:
        raise InputError(_too_long(length, _MOST_WORDS * digits))
    words = tuple(columns.new(f"{name}{place + 1}", each) for place, each in enumerate(capacities))
    return Line(words, base, digits, length)


def _too_long(length: int, most: int) -> str:
    return (
        f"the order of up to {length:,} customers would have to be kept, and that of {most:,} can be; "
        "give it a capacity within that"
    )


@attrs.frozen(eq=False)
class Site:
    """A station with its `layout`, which numbers its `classes`, and from 1 the stops that they are `held_for`.

    `ceiling` is the capacity that it was given, if it had none and its order must be kept. It can be at most `highest`.
    `refusal` says why no ceiling would serve in the long run, if none would.
    """

    station: Station
    classes: tuple[CustomerClass, ...]
    held_for: tuple[Stop, ...]
    layout: Layout
    ceiling: int | None
    highest: int
    refusal: str | None

    @property
    def name(self) -> str:
        return self.station.name

    @property
    def most_busy(self) -> float:
        """The most servers that can be occupied."""
        return self.layout.servers or min(self.station.capacity, sum(each.size for each in self.classes))

    @property
    def has_waiting(self) -> bool:
        """Whether an open customer can be without a server."""
        servers = self.layout.servers
        is_short = self.station.fewest < self.station.capacity
        return servers is not None and (is_short or isinstance(self.layout, Preemptive))

    @property
    def draws(self) -> bool:
        """Whether the class of its next customer is drawn at random."""
        layout = self.layout
        return isinstance(layout, Seated) and layout.at_random and bool(layout.servers) and len(self.classes) > 1

    def kind_of(self, customers: str) -> int:
        return [each.name for each in self.classes].index(customers)

    def held_cell(self, kind: int, target: Stop) -> Cell:
        return Cell(kind, held=self.held_for.index(target) + 1)


def site_of(description: Description, station: Station, columns: Columns, ceiling: int | None = None) -> Site:
    """The site of `station`. If it needs a `ceiling` and is given none, that is chosen from its load."""
    return _Plan(description, station, tuple(description.visitors(station)), columns).site(ceiling)


@attrs.frozen(slots=False)
class _Plan:
    description: Description
    station: Station
    classes: tuple[CustomerClass, ...]
    columns: Columns

    @property
    def _room(self) -> float:
        return min(self.station.capacity, self.description.crowd(self.station))

    @property
    def _servers(self) -> int | None:
        """The servers, or None if there is one for everybody. A single server is kept as such, as it may wear."""
        servers = self.station.servers
        return int(servers) if servers < self._room or servers == 1 or self._pool_fails or self._has_shifts else None

    @property
    def _has_shifts(self) -> bool:
        return varies(self.station.on_duty)

    @property
    def _pool_fails(self) -> bool:
        """Whether the customer of a server that fails goes to another."""
        return self.station.rule.is_pooled and bool(self.station.failures)

    @property
    def _discipline(self) -> str:
        """The simplest that does the same as the station's."""
        discipline = self.station.discipline
        if self._pool_fails or (self._has_shifts and self.station.rule.shares):
            return discipline
        if self._has_shifts and self.station.interrupts:  # with one class, the last to start is the last in order
            return "preemptive"
        if self._servers is None or self._room == 1:
            return "priority"
        if len(self.classes) == 1 and discipline == "preemptive":  # nobody has anybody to interrupt
            return "priority"
        return discipline

    def _next(self, customers: CustomerClass) -> list[Stop]:
        return list(filter(None, next_places(self.description, Stop(customers.name, self.station.name))))

    @cached_property
    def _held_for(self) -> tuple[Stop, ...]:
        targets = dict.fromkeys(target for each in self.classes for target in self._next(each))
        return tuple(each for each in targets if self.description.holds(self.station.name, each.place))

    def site(self, ceiling: int | None) -> Site:
        name = self.station.name
        highest, refusal = 0, None
        if self._room == math.inf and self._ordered():
            first, highest, refusal = self._ceilings()
            ceiling = ceiling or self._above_the_start(first, highest)
        room = self._room if ceiling is None else ceiling + self._closed
        capacity = int(self.station.capacity) if self.description.fills(self.station) else None
        counts = tuple(self.columns.new(self._name(each), min(room, each.size), name) for each in self.classes)
        common: dict[str, Any] = {
            "counts": counts,
            "servers": self._servers,
            "capacities": tuple(capacity or (None if each.is_closed else ceiling) for each in self.classes),
            "level": self.columns.level(f"{name}_on_duty", self._servers) if self._has_shifts else None,
        }
        layout: Layout
        if self._discipline == "ps":
            layout = Shared(**common, cells=self._cells(self._pooled_cells(with_phases=True), counts))
        elif self._discipline == "preemptive":
            cells = self._cells(self._pooled_cells(with_phases=False), counts)
            layout = Preemptive(**common, cells=cells, seats=tuple(map(self._seats, self.classes)))
        else:
            cells = self._cells(self._seated_cells(), counts)
            if self._has_shifts and len(self.classes) == 1:
                common["taken"] = self.columns.new(f"{name}_taken", self._servers)
            layout = Seated(**common, cells=cells, orders=self._orders(room), at_random=self._discipline == "random")
        return Site(self.station, self.classes, self._held_for, layout, ceiling, highest, refusal)

    def _name(self, customers: CustomerClass) -> str:
        return column_name(self.description, self.station, customers)

    def _patience_phases(self, kind: int) -> int:
        patience = self.classes[kind].patience.get(self.station.name)
        return phased(patience).phases if patience else 1

    def _ordered(self) -> list[tuple[int, ...]]:
        """The classes of each line whose order matters."""
        kinds = range(len(self.classes))
        if self._servers is None or self.station.fewest >= self._room:
            return []
        if self._discipline == "fcfs" and len(self.classes) > 1:
            return [tuple(kinds)]
        return [(kind,) for kind in kinds if self._patience_phases(kind) > 1]

    @property
    def _closed(self) -> int:
        return int(sum(each.size for each in self.classes if each.is_closed))

    def _ceilings(self) -> tuple[int, int, str | None]:
        """The first ceiling, the highest that the line's words can hold, and why none serves in the long run."""
        tokens = max(sum(map(self._patience_phases, kinds)) for kinds in self._ordered())
        _, digits, _ = Line.shape(tokens, _MOST_WORDS**2)
        most = _MOST_WORDS * digits - 2 * self._closed - int(self.station.servers - self.station.fewest)
        longest = longest_line(self.description, self.station)
        refusal = None
        if longest == math.inf:
            refusal = "the order of its line must be kept, and no limit to its length was found; give it a capacity"
        elif longest > most:
            refusal = _too_long(int(longest) + 2 * self._closed, _MOST_WORDS * digits)
        line = _FIRST_LINE if refusal else int(min(longest + flood(self.description, self.station), most))
        rounding = 2 ** max(line.bit_length() - 3, 0)  # so that nearby parameters give the same queues
        line = max(min(math.ceil(line / rounding) * rounding, most), 1)
        seated = int(self.station.servers) + self._closed
        return seated + line, seated + most, refusal

    def _above_the_start(self, ceiling: int, highest: int) -> int:
        """`ceiling`, raised by those who start here."""
        starting = sum(each.initial.get(self.station.name, 0) for each in self.classes)
        if starting >= highest:
            raise InputError(f"{starting:,} customers start here, and the order of only {highest:,} can be kept")
        return min(ceiling + starting, highest)

    def _orders(self, room: float) -> tuple[Order | None, ...]:
        orders: list[Order | None] = [None] * len(self.classes)
        for kinds in self._ordered():
            sizes = [self._patience_phases(kind) for kind in kinds]
            stem = self.station.name if len(kinds) > 1 else self._name(self.classes[kinds[0]])
            line = new_line(self.columns, f"{stem}_order", sum(sizes), int(room - self.station.fewest))
            for place, kind in enumerate(kinds):
                orders[kind] = Order(line, kinds, sum(sizes[:place]), sum(sizes[: place + 1]) - 1)
        return tuple(orders)

    @property
    def _repairs(self) -> int:
        return phased(self.station.failures.down).phases if self.station.failures else 0

    def _phases(self, kind: int) -> range:
        return range(phased(self.classes[kind].service[self.station.name]).phases)

    def _held_cells(self, kind: int) -> Iterator[Cell]:
        for number, target in enumerate(self._held_for, 1):
            if target in self._next(self.classes[kind]):
                yield Cell(kind, held=number)

    def _seated_cells(self) -> Iterator[Cell]:
        first_is_kept = self._servers is not None and len(self.classes) > 1
        for kind in range(len(self.classes)):
            for repair in range(self._repairs + 1):
                for phase in self._phases(kind):
                    if first_is_kept or phase or repair:
                        yield Cell(kind, phase, repair)
            yield from self._held_cells(kind)

    def _pooled_cells(self, with_phases: bool) -> Iterator[Cell]:
        for kind in range(len(self.classes)):
            if with_phases:
                yield from (Cell(kind, phase) for phase in self._phases(kind)[1:])
            yield from self._held_cells(kind)
        yield from (Cell(NOBODY, repair=repair + 1) for repair in range(self._repairs))

    def _cells(self, given: Iterable[Cell], counts: tuple[Queue, ...]) -> Cells:
        cells = tuple(given)
        shared = self._discipline == "ps"
        if self._servers == 1 and not (shared or self._has_shifts):
            queues = [self.columns.new(f"{self.station.name}_server", len(cells))] if cells else []
            return Cells(cells, tuple(queues), single=True)
        queues = []
        for cell in cells:
            most = math.inf if cell.kind == NOBODY else counts[cell.kind].capacity
            if not (shared and cell.serves):
                most = min(most, self._servers or math.inf)
            queues.append(self.columns.new(self._cell_name(cell), most))
        return Cells(cells, tuple(queues), single=False)

    def _cell_name(self, cell: Cell) -> str:
        if cell.kind == NOBODY:
            return f"{self.station.name}_repair{cell.repair}"
        stem = self._name(self.classes[cell.kind])
        if cell.held:
            return f"{stem}_held_for_{self._held_for[cell.held - 1].place}"
        return f"{stem}_phase{cell.phase + 1}" + (f"_repair{cell.repair}" if cell.repair else "")

    def _seats(self, customers: CustomerClass) -> tuple[Queue, ...]:
        phases = phased(customers.service[self.station.name]).phases
        seats = int(min(self.station.servers, customers.size)) if phases > 1 else 0
        if seats > _MOST_SEATS:
            raise InputError(f"a preemptive station may have at most {_MOST_SEATS} servers, unless every scv is 1")
        return tuple(self.columns.new(f"{self._name(customers)}_seat{seat + 1}", phases - 1) for seat in range(seats))
