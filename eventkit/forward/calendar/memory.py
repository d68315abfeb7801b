"""The memory of some runs on the calendar: their records, and the arrays that those point to."""

from typing import Any

import numpy as np

from eventkit.errors import RunError
from eventkit.forward.calendar import records
from eventkit.forward.calendar.machine import Machine
from eventkit.forward.calendar.records import CHILDREN, NONE
from eventkit.forward.calendar.ticks import LAST, NEVER, first_gaps
from eventkit.model.model import servers_of
from eventkit.runtime.ir import CACHE_LINE_BYTES
from eventkit.runtime.structs import fill_in, row_addresses
from eventkit.support.arrays import Ints, Words

_SPARE_NODES = 32
_MOST_NODES = 2**26
"""The most clocks and customers in all the runs that are held together, which take 4 GiB."""
_FIRST_REPEATS = 2**16


class Memory:
    """Runs from the rows of `states` at the ticks `starts`, with no clock yet. Their customers came then.

    Each attribute has a row for each run, and is as the field of that name in `RUN`; `runs` has those records.
    """

    def __init__(self, machine: Machine, keys: Words, states: Ints, starts: Ints | int) -> None:
        count = len(keys)
        timers = machine.gauges.first_followed
        self.runs = runs = np.zeros(count, records.RUN.dtype)
        self.addresses = row_addresses(runs)
        self.bounds = np.repeat(np.array(states, np.int64, order="C"), 2, axis=1)
        self.readings = np.full((count, len(machine.gauges)), np.nan)
        self.readings[:, machine.gauges.of_rates] = 0
        self.servers = np.tile(servers_of(machine.gauges.roster.model).astype(float), (count, 1))
        self.rates = np.zeros((count, 2 * machine.gauges.leaves))
        self.timers = np.zeros((count, timers), records.TIMER.dtype)
        self.timers["tick"] = NONE
        runs["now"] = starts
        self._open_sources(machine, keys, states)
        for name in ("bounds", "readings", "servers", "rates", "timers", "sources", "points"):
            runs[name] = row_addresses(getattr(self, name))
        self._listed = np.zeros(machine.most_listed + 1, np.int64)
        events = machine.gauges.roster.events
        self._notes = np.zeros(records.NOTE_WORDS * (events.widest + 1), np.int64)
        self._context = events.placed and events.placed.context()
        fill_in(runs, listed=self._listed, notes=self._notes, context=self._context.words if self._context else 0)
        fill_in(runs, most_repeats=_FIRST_REPEATS, followed_due=NEVER, row_end=NEVER, free=NONE, unread=True)
        runs["number"] = np.arange(count)
        runs["start"], runs["increment"] = keys.T
        runs["followed_gap"], runs["source"] = first_gaps(keys), NONE
        runs["taken"] = runs["fresh"] = machine.heads

        levels = len(machine.gauges.roster.rows.rota.levels) if machine.gauges.roster.rows else 0
        customers = states[:, : states.shape[1] - levels if machine.following else 0]
        self._make_room(machine.heads + 2 * timers + int(customers.sum(axis=1).max(initial=0)) + _SPARE_NODES)
        heads = np.arange(machine.heads)
        self.nodes["before"][:, heads] = self.nodes["after"][:, heads] = heads
        self.nodes["order"][:, :timers] = (2 * heads[:timers] + 1) << (records.ORDER_BITS - 1)
        rows, queues = np.nonzero(customers)
        self.fill(rows, 2 * timers + queues, customers[rows, queues].astype(np.int64), runs["now"][rows])

    def _open_sources(self, machine: Machine, keys: Words, states: Ints) -> None:
        """Give each source its key, and each Poisson process its first point."""
        sources = machine.gauges.sources
        own = sources.keys(keys)
        self.sources = np.zeros(own.shape[:2], records.SOURCE.dtype)
        self.sources["start"] = own[..., 0]
        self.sources["drawn"] = self.sources["fired"] = sources.first_numbers(states)
        steady = own[:, sources.timers :]
        self.sources["gap"][:, sources.timers :] = first_gaps(steady, back=2)
        rates, leaves = machine.fields["steady_rates"], machine.fields["steady_leaves"]
        self.points = np.zeros((len(keys), 2 * leaves), records.ENTRY.dtype)
        self.points["due"] = NEVER
        self.points["node"][:, leaves:] = np.arange(leaves)
        live = np.flatnonzero(rates)
        gaps = np.clip(first_gaps(steady[:, live]) / rates[live] + 0.5, 1, LAST).astype(np.int64)
        self.points["due"][:, leaves + live] = self.runs["now"][:, None] + gaps
        while leaves > 1:
            left, right = (self.points[:, leaves + side : 2 * leaves : 2] for side in range(2))
            self.points[:, leaves // 2 : leaves] = np.where(right["due"] < left["due"], right, left)
            leaves //= 2
        self.runs["steady_due"] = self.points["due"][:, 1]

    def _make_room(self, room: int) -> None:
        count = len(self.runs)
        if count * room > _MOST_NODES:
            raise RunError(
                f"{count:,} runs with over {room // 2:,} clocks and customers each do not fit in memory. A queue may "
                "grow without bound"
            )
        self.nodes = np.zeros((count, room), records.NODE.dtype)
        self.heap = _heaps(count, room)
        self.runs["room"] = room
        self.runs["nodes"], self.runs["heap"] = row_addresses(self.nodes), row_addresses(self.heap)

    def enlarge(self) -> None:
        """Give each run twice the nodes."""
        nodes, heap = self.nodes, self.heap
        room = nodes.shape[1]
        self._make_room(2 * room)
        self.nodes[:, :room] = nodes
        self.heap[:, :room] = heap[:, :room]

    def fill(self, rows: Ints, heads: Ints, sizes: Ints, times: Ints) -> None:
        """Give the empty lists at `heads`, in the rising `rows`, so many nodes as `sizes`, which hold `times`."""
        runs, nodes = self.runs, self.nodes
        earlier = np.cumsum(sizes) - sizes
        firsts = runs["fresh"][rows] + earlier - earlier[np.searchsorted(rows, rows)]
        lasts = firsts + sizes - 1
        new = np.repeat(firsts - earlier, sizes) + np.arange(sizes.sum())
        owners = np.repeat(rows, sizes)
        nodes["time"][owners, new] = np.repeat(times, sizes)
        nodes["before"][owners, new] = new - 1
        nodes["after"][owners, new] = new + 1
        nodes["before"][rows, firsts] = nodes["after"][rows, lasts] = heads
        nodes["after"][rows, heads] = firsts
        nodes["before"][rows, heads] = lasts
        nodes["place"][rows, heads] = sizes
        for field in ("fresh", "taken"):
            np.add.at(runs[field], rows, sizes)

    def next_due(self, rows: Ints) -> Ints:
        """The tick of the next firing in each of these runs."""
        exponential = np.minimum(self.runs["steady_due"][rows], self.runs["followed_due"][rows])
        return np.minimum(exponential, self.heap["due"][rows, 0])


def _heaps(count: int, room: int) -> Any:
    """So many empty heaps, in which the children of each entry share a cache line."""
    width = CHILDREN * (room // CHILDREN + 2)
    size = records.ENTRY.dtype.itemsize
    space = np.zeros(count * width * size + CACHE_LINE_BYTES, np.uint8)
    start = -(space.ctypes.data + size) % CACHE_LINE_BYTES
    heaps = space[start : start + count * width * size].view(records.ENTRY.dtype).reshape(count, width)
    heaps["due"] = NEVER
    return heaps
