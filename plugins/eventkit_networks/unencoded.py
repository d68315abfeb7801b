"""A network as a model that is no chain: the form in which the back end that follows customers is given it."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from eventkit import Queue
from eventkit.extension import Counters, Ints, Source, Space, View, parse_names
from eventkit_networks.columns import SECTIONS, Columns, column_name, counts, owners
from eventkit_networks.deadlock import deadlock
from eventkit_networks.description import Description
from eventkit_networks.description.rows import Rows
from eventkit_networks.no_effect import without_effect
from eventkit_networks.sketch import sketch_of
from eventkit_networks.stability import instability


class _Network(Protocol):
    name: str
    time_unit: str | None
    description: Description
    parameters: dict[str, Any]
    source: Source | None

    def with_parameters(self, changes: Mapping[str, Any]) -> Any: ...


class _Row(NamedTuple):
    parameters: Mapping[str, Any]
    definitions: Any
    rewards: Mapping[str, Any]


class Unencoded:
    """The `Described` form of a network, whose columns are only the numbers of its customers.

    Attributes
    ----------
    columns
        The station and the class of each column; and then each pool with None, for those who hold or await its places.
    warnings
        Of deadlock, and of settings that can have no effect.
    """

    def __init__(
        self, network: _Network, rows: Rows, definitions: Mapping[str, Any], rewards: Mapping[str, Any]
    ) -> None:
        self._network = network
        self._kept: dict[Hashable, Any] = {}
        self.name = network.name
        self.time_unit = network.time_unit
        self.description = network.description
        self.timetable = rows.timetable
        self.parameters = network.parameters
        queues = _queues(self.description, Columns([*self.parameters, *definitions], owners(self.description)))
        self.columns = tuple(queues)
        self.space = Space(tuple(queues.values()))
        self._counts = tuple(counts(self.description, {key: [queue] for key, queue in queues.items()}))
        self.warnings = tuple(filter(None, [deadlock(self.description), *without_effect(self.description)]))
        self._rows, self._formulas = rows, (definitions, rewards)
        _, self.definitions, self.rewards = self.in_row(0)

    def in_row(self, row: int) -> _Row:
        """The parameters, the definitions and the rewards while a row of the timetable holds."""
        parameters = self._rows.parameters[row]

        def parsed() -> _Row:
            return _Row(
                parameters, *parse_names(*self._formulas, parameters, self.space, View({}, counts=self._counts))
            )

        found: _Row = self.kept(("row", id(parameters)), parsed)  # rows that are alike have one table
        return found

    @property
    def source(self) -> Source | None:
        return self._network.source

    @cached_property
    def initial(self) -> Ints:
        """Those who start at each station. The back end places them, so it alone knows who must wait for a pool."""
        starting: dict[tuple[str, str | None], int] = {
            (place, each.name): number
            for each in self.description.classes
            for place, number in (*each.population.items(), *each.initial.items())
        }
        state = np.minimum([starting.get(column, 0) for column in self.columns], self.space.capacities).astype(np.int64)
        state.flags.writeable = False
        return state

    @cached_property
    def view(self) -> View:
        """A view without measures, which `counters` gives."""
        sketch = sketch_of(self.description)
        refusal = instability(self.description)
        return View({}, sections=SECTIONS, sketch=sketch, counts=self._counts, instability=refusal)

    def counters(self, only: Any) -> Counters:
        from eventkit_networks.customers.counters import counters_of

        found: Counters = counters_of(self, only)
        return found

    def kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What `make` gives, such as a pilot's finding, made once for the network."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def of(self, network: _Network) -> "Unencoded":
        """That of another `network` with the same tables."""
        return Unencoded(network, self._rows, *self._formulas)

    def with_parameters(self, changes: Mapping[str, Any]) -> Any:
        return self._network.with_parameters(changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._network, "unencoded")


def _queues(description: Description, columns: Columns) -> dict[tuple[str, str | None], Queue]:
    """Where nobody ever comes at all, each station has a column that stays at 0."""
    queues: dict[tuple[str, str | None], Queue] = {}
    for name, station in description.stations.items():
        for each in description.visitors(station):
            most = min(station.capacity, description.crowd(station), math.inf if description.forks else each.size)
            queues[name, each.name] = columns.new(column_name(description, station, each), most, name)
    for name, pool in description.pools.items():
        queues[name, None] = columns.new(name, min(pool.size + pool.room, description.crowds[name] or 1), name)
    return queues or {(name, None): columns.new(name, 1, name) for name in description.stations}
