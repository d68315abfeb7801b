"""The arrays of a batch of runs, each in its row. They grow with the most customers that any run has had at once."""

from typing import Any

import numpy as np

from eventkit import RunError
from eventkit.extension import Ints
from eventkit_networks.customers import records
from eventkit_networks.customers.beginnings import Beginning, Crowd, crowds_of
from eventkit_networks.customers.records import CLOCK, CUSTOMER, FREE, NEVER, NOBODY, STATION, STREAM, UNSET, WAITING
from eventkit_networks.customers.tables import Tables

_LEAST_SIZE = 32
_MOST_BYTES = 2**32
_LOG_ROOM = 2**16
"""The visits after which the loop stops to have its log read."""


class Memory:
    """The records of some runs. A run's entities are nobody, the stations' clocks, the streams, and then all others."""

    def __init__(self, tables: Tables, beginning: Beginning, followed: Ints | None) -> None:
        """`followed` says of each step whether its visits are logged, if any are."""
        self._followed = np.zeros(0, np.int64) if followed is None else followed
        self.tables = tables
        count = len(beginning.roots)
        self.runs = np.zeros(count, records.RUN)
        self.nodes = _copies(tables.nodes, count)
        self.nodes["turn"] = beginning.turns
        self.shares = _copies(tables.shares, count)
        self.columns = np.zeros((count, len(tables.columns)), records.COLUMN)
        self.shelves = np.zeros((count, records.SHELVES if tables.nodes["lottery"].any() else 1), records.LINE)
        self.totals = np.zeros((count, len(tables.steps) * records.TOTALS))
        self.log = np.empty((followed is not None) * (_LOG_ROOM + tables.margin), records.VISIT)

        clocked = _clocked(tables)
        self.streams = slice(1 + len(clocked), 1 + len(clocked) + len(tables.graph.sources))
        rows_by_state: dict[bytes, list[int]] = {}
        for row, state in enumerate(beginning.states):
            rows_by_state.setdefault(state.tobytes(), []).append(row)
        states, initial = beginning.states, beginning.initial
        crowds = [(rows, crowds_of(tables, states[rows[0]], initial)) for rows in rows_by_state.values()]
        most = max((sum(crowd.size for crowd in each) for _, each in crowds), default=0)
        size = max(1 << (self.streams.stop + most + tables.margin).bit_length(), _LEAST_SIZE)
        self.entities = self._blank(size)
        self.trees = {name: _aligned(count, 2 * size, records.ALARM) for name in ("calendar", "patience")}
        for name, alarms in self.trees.items():
            alarms[:, 1] = NEVER, 0
            self.runs[name]["width"] = self.runs[name]["free"] = 1

        self.entities["since"] = self.entities["began"] = beginning.times[:, None]
        self._set_clocks(clocked)
        self._set_streams(beginning)
        for rows, each in crowds:
            self._set_crowds(np.array(rows), each, beginning)
        self.runs["now"] = self.runs["flushed"] = beginning.times
        self.runs["row_end"] = beginning.times + tables.lengths[0]
        for name, value in tables.timing.items():
            self.runs[name] = value
        self.runs["serial"] = size
        self.runs["number"] = np.arange(count)
        self.runs["margin"] = tables.margin
        self.runs["log_room"] = _LOG_ROOM
        self._point()

    def grow(self, row: int) -> None:
        """Double the entities of every run, as that of `row` has too few."""
        old = self.entities
        size = old.shape[1]
        if 2 * old.nbytes > _MOST_BYTES or 2 * size > 2**records.ENTITY_BITS:
            fullest = self.tables.names[np.argmax(self.nodes["present"][row])]
            raise RunError(
                f"a run has about {size:,} customers, and there is no memory for more; the most are at {fullest}. "
                "Give it a capacity or more servers, or ask about a shorter time"
            )
        self.entities = self._blank(2 * size)
        _bytes(self.entities)[:, : old[0].nbytes] = _bytes(old)
        self.entities["next"][:, -1] = self.runs["free"]
        self.runs["free"] = size
        self.runs["spare"] += size
        for name, alarms in self.trees.items():
            used = 2 * self.runs[name]["width"].max()
            self.trees[name] = _aligned(len(old), 4 * size, records.ALARM)
            self.trees[name][:, :used] = alarms[:, :used]
        self._point()

    def alarms(self, rows: Ints, entities: Any) -> Any:
        """The alarms of some `entities` of each of these runs. Those that have none get one that never rings."""
        found = np.zeros(entities.shape, records.ALARM)
        found["time"] = NEVER
        has_alarm = (entities["role"] != FREE) & (entities["leaf"] > 0)
        for name, alarms in self.trees.items():
            place, number = np.nonzero(has_alarm & ((entities["state"] == WAITING) == (name == "patience")))
            leaves = self.runs[name]["width"][rows[place]] + entities["leaf"][place, number] - 1
            found[place, number] = alarms[rows[place], leaves]
        return found

    def _blank(self, size: int) -> Any:
        """Entities that are all free, each linked to the next."""
        entities = _aligned(len(self.runs), size, records.ENTITY)
        entities["me"] = entities["serial"] = np.arange(size)
        entities["next"][:, :-1] = np.arange(1, size)
        return entities

    def _set_clocks(self, steps: list[int]) -> None:
        clocks = self.entities[:, 1 : self.streams.start]
        clocks["role"], clocks["step"], clocks["work"], clocks["next"] = CLOCK, steps, UNSET, NOBODY
        self.nodes["clock"][:, self.tables.steps["node"][steps]] = np.arange(1, self.streams.start)

    def _set_streams(self, beginning: Beginning) -> None:
        steps = [source.number for source in self.tables.graph.sources]
        streams = self.entities[:, self.streams]
        streams["role"], streams["step"], streams["key"] = STREAM, steps, beginning.streams
        streams["work"] = beginning.gaps + self.tables.steps["trace"][steps]

    def _set_crowds(self, rows: Ints, crowds: list[Crowd], beginning: Beginning) -> None:
        """Put the streams and then the first customers in the list of those who are walking."""
        end = self.streams.stop
        for crowd in crowds:
            places = rows, slice(end, end + crowd.size)
            self.entities["role"][places] = CUSTOMER
            self.entities["step"][places] = crowd.step.number
            self.entities["key"][places] = crowd.keys(beginning.roots[rows])
            end += crowd.size
        if end > self.streams.start:
            self.runs["walking"][rows] = self.streams.start, end - 1
            self.entities["next"][rows, end - 1] = NOBODY
        self.runs["free"][rows] = end
        self.runs["spare"][rows] = self.entities.shape[1] - end

    def _point(self) -> None:
        """Tell each run where its arrays are."""
        for name in ("steps", "laws", "curves", "numbers", "paces"):
            self.runs[name] = getattr(self.tables, name).ctypes.data
        for name in ("entities", "nodes", "shares", "columns", "shelves", "totals"):
            self.runs[name] = _addresses(getattr(self, name))
        for name, alarms in self.trees.items():
            self.runs[name]["alarms"] = _addresses(alarms)
        self.runs["log"] = self.log.ctypes.data
        self.runs["followed"] = self._followed.ctypes.data
        self.runs["size"] = self.entities.shape[1]


def _clocked(tables: Tables) -> list[int]:
    """A step at each station that has an alarm of its own: for a batch that is due, or a failure under sharing."""
    steps = {step.place: step.number for step in tables.graph.of_kind(STATION)}
    stations = [tables.description.stations[name] for name in steps]
    return [steps[each.name] for each in stations if each.batch or (each.rule.shares and each.failures)]


def _addresses(array: Any) -> Ints:
    """The address of each row."""
    return array.ctypes.data + array.strides[0] * np.arange(len(array))


def _aligned(rows: int, size: int, dtype: Any) -> Any:
    """Records of zeros that begin at a line of the processor's cache."""
    room = np.zeros(rows * size * dtype.itemsize + records.CACHE_LINE, np.uint8)
    start = -room.ctypes.data % records.CACHE_LINE
    return room[start : start - records.CACHE_LINE].view(dtype).reshape(rows, size)


def _bytes(array: Any) -> Any:
    """numpy copies records field by field, and bytes at once."""
    return array.view(np.uint8)


def _copies(array: Any, count: int) -> Any:
    return np.tile(_bytes(array), (count, 1)).view(array.dtype)
