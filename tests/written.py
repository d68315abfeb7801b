"""Models whose events are written as plain Python, and their laws from an independent search in that Python."""

import math

import attrs
import numpy as np

from eventkit import Family, Model, Queue, Timed
from eventkit_queues import Arrival, Service


@attrs.frozen
class Slot:
    """Each busy station finishes with the chance `serve`, the last first, and then a customer may come."""

    line: tuple
    come: float = 0.3
    serve: float = 0.5

    def apply(self, x, draw):
        for at in reversed(range(len(self.line))):
            here = self.line[at]
            if draw.bernoulli(self.serve) and x[here] > 0:
                x[here] -= 1
                if at + 1 < len(self.line):
                    x[self.line[at + 1]] = min(x[self.line[at + 1]] + 1, self.line[at + 1].capacity)
        x[self.line[0]] = min(x[self.line[0]] + draw.bernoulli(self.come), self.line[0].capacity)


def slotted(stations, capacity, come=0.3):
    line = Family("line", capacity, stations)
    return Model([line], [Timed(Slot(line[:], come), 1)], rewards={"first": "line[0]"}, discrete=True)


def first_station(come, serve, capacity):
    """The law of the first station of `slotted`, which is a chain of births and deaths."""
    up, down = come * (1 - serve), serve * (1 - come)
    weights = np.array([1.0, *(come / down * (up / down) ** np.arange(capacity))])
    return weights / weights.sum()


@attrs.frozen
class Request:
    """A cache that drops the item used least recently. It fails unless its slots hold distinct items."""

    slots: tuple
    item: int

    def apply(self, x):
        items = [x[slot] for slot in self.slots]
        place = {item: at for at, item in enumerate(items)}
        assert len(place) == len(items)
        del items[place.get(self.item, -1)]
        for slot, item in zip(self.slots, [self.item, *items], strict=True):
            x[slot] = item


POPULAR = {0: 0.4, 300: 0.3, 600: 0.2, 900: 0.1}


def cache():
    slot = Family("slot", 999, 3)
    events = [Timed(Request(slot[:], item), rate) for item, rate in POPULAR.items()]
    return Model([slot], events, initial={"slot": [0, 300, 600]})


@attrs.frozen
class Leave:
    """A service whose rate no term can state, as it reads a list by a length, on queues too large for a table."""

    queue: Queue
    other: Queue

    def rate_factor(self, x):
        speeds = [1 + math.sqrt(k) for k in range(x[self.queue] % 50 + 1)]
        return speeds[-1] + 0 * x[self.other]

    def apply(self, x):
        x[self.queue] = max(x[self.queue] - 1, 0)


def open_rate(capacity, rate=2.0):
    queue, other = Queue("queue", capacity), Queue("other", 10**7)
    events = [Timed(Arrival(queue), "lam"), Timed(Leave(queue, other), 1)]
    return Model([queue, other], events, parameters={"lam": rate}, rewards={"n": "queue"})


def open_rate_law(capacity, rate=2.0):
    weights = np.cumprod([1.0, *(rate / (1 + math.sqrt(k % 50)) for k in range(1, capacity + 1))])
    return weights / weights.sum()


@attrs.frozen
class Burst:
    """A geometric number of customers, by inversion, which cannot be listed."""

    queue: Queue

    def apply(self, x, draw):
        x[self.queue] = min(x[self.queue] + int(-math.log2(1 - draw.uniform())), self.queue.capacity)


def bursts(capacity):
    queue = Queue("queue", capacity)
    return Model([queue], [Timed(Burst(queue), 0.5), Timed(Service(queue), 1)], rewards={"n": "queue"})


def bursts_law(capacity):
    """The flow up across each level equals that down. A burst has k or more with the chance 2^-k."""
    weights = [1.0]
    for level in range(1, capacity + 1):
        weights.append(0.5 * sum(weight * 2.0 ** (at - level) for at, weight in enumerate(weights)))
    return np.array(weights) / sum(weights)
