"""Models with timetables, each beside its moves in plain Python, and their laws by matrix exponentials."""

import itertools

import attrs
import numpy as np
from scipy.linalg import expm

from eventkit import Model, Queue, Timed
from eventkit_queues import Arrival, Service, Transfer


@attrs.frozen(eq=False, slots=False)
class Periodic:
    """A `table`, and the `moves(state, **columns)` of its model: pairs of a rate and the next state."""

    table: dict
    capacities: tuple
    moves: object

    @property
    def states(self):
        return list(itertools.product(*(range(capacity + 1) for capacity in self.capacities)))

    def columns(self, time):
        row = np.searchsorted(self.table["start"], time % self.table.get("repeat", np.inf), side="right") - 1
        return {name: values[row] for name, values in self.table.items() if name not in ("start", "repeat")}

    def generator(self, time):
        index = {state: place for place, state in enumerate(self.states)}
        rates = np.zeros((len(index), len(index)))
        for state, place in index.items():
            for rate, after in self.moves(state, **self.columns(time)):
                rates[place, index.get(after, place)] += rate
        return rates - np.diag(rates.sum(axis=1))

    def pieces(self, start, end):
        period = self.table.get("repeat", end + 1)
        starts = np.add.outer(np.arange(end // period + 1) * period, self.table["start"]).ravel()
        return itertools.pairwise([start, *starts[(start < starts) & (starts < end)], end])

    def kernel(self, start, end):
        found = np.eye(len(self.states))
        for first, last in self.pieces(start, end):
            found = found @ expm(self.generator(first) * (last - first))
        return found

    def law(self, time, from_empty=False):
        """At a time of the periodic steady state, or after an empty start."""
        first = np.eye(len(self.states))[0]
        if not from_empty:
            first = np.linalg.matrix_power(self.kernel(0, self.table["repeat"]), 2**20)[0]
        return first / first.sum() @ self.kernel(0, time)

    def average(self, function, start, end, from_empty=False):
        """The mean of `function(state, **columns)` over a span."""
        law, total = self.law(start, from_empty), 0
        for first, last in self.pieces(start, end):
            values = [function(state, **self.columns(first)) for state in self.states]
            bordered = np.vstack([np.column_stack([self.generator(first), values]), np.zeros(len(law) + 1)])
            *law, gain = np.append(law, 0) @ expm(bordered * (last - first))
            total += gain
        return total / (end - start)


def _desk_moves(state, lam, c, price):
    (q,) = state
    return [(lam, (q + 1,)), (3 * min(q, c), (q - 1,))]


DESK = Periodic(
    {"repeat": 24, "start": [0, 8, 12, 18], "lam": [0, 9, 14, 1], "c": [0, 3, 4, 2], "price": [1, 1.5, 2, 1]},
    (15,),
    _desk_moves,
)
"""It has a shift with no arrivals and no servers, and one that is overloaded."""


def desk(capacity=15, **table):
    q = Queue("q", capacity)
    events = [Timed(Arrival(q), "lam"), Timed(Service(q, servers="c"), 3)]
    return Model([q], events, rewards={"cost": "price * q", "over": "q > c"}, timetable=DESK.table | table)


@attrs.frozen
class Swap:
    """Exchanges the lengths of two queues if the first is full, which no order of the states respects."""

    one: Queue
    other: Queue

    def apply(self, x):
        if x[self.one] == self.one.capacity:
            x[self.one], x[self.other] = x[self.other], x[self.one]


@attrs.frozen
class DrawnSwap:
    """The same with the chance of a half, by a draw that no envelope can follow."""

    one: Queue
    other: Queue

    def apply(self, x, draw):
        if draw.uniform() ** 2 < 0.25 and x[self.one] == self.one.capacity:
            x[self.one], x[self.other] = x[self.other], x[self.one]


def _line_moves(state, lam, mu, limit):
    a, b = state
    swapped = (b, a) if a == 3 else state
    moved = (a - 1, min(b + 1, 3)) if a else state
    return [(lam * (a + b < limit), (a + 1, b)), (2, moved), (mu, (a, b - 1)), (0.7, swapped)]


LINE = Periodic(
    {"repeat": 3, "start": [0, 0.5, 2], "lam": [6, 0.5, 2.5], "mu": [0.4, 3, 0], "limit": [6, 2, 4]},
    (3, 3),
    _line_moves,
)
"""It is not monotone, its period is short beside its memory, and a column enters a condition."""


def line(swap=Swap, rate=0.7):
    a, b = Queue("a", 3), Queue("b", 3)
    events = [Timed(Arrival(a), "lam", when="a + b < limit"), Timed(Transfer(a, b), 2), Timed(Service(b), "mu")]
    return Model([a, b], [*events, Timed(swap(a, b), rate)], timetable=LINE.table)
