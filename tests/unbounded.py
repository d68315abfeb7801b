"""Models with queues of capacity `inf`. Each takes a finite `top` too, on which `solve` needs no ceilings."""

from math import inf

import attrs
import numpy as np

from eventkit import Model, Queue, Timed
from eventkit.ceilings import choosing
from eventkit_queues import (
    Abandon,
    Arrival,
    Catastrophe,
    Erlang,
    Join,
    Overflow,
    Route,
    Service,
    Transfer,
)


def set_first_ceilings(monkeypatch, height):
    """Stand in for a pilot that is wrong about a model of one queue."""
    monkeypatch.setattr(choosing, "from_traffic", lambda _: None)
    monkeypatch.setattr(choosing, "proofs", lambda *_: {})
    monkeypatch.setattr(choosing, "from_pilot", lambda *_: (np.array([height]), np.array([height])))


def single(load=0.9, servers=1, top=inf, **options):
    """M/M/c with service at rate 1."""
    q = Queue("q", top)
    return Model([q], [Timed(Arrival(q), load), Timed(Service(q, servers), 1)], **options)


def impatient(top=inf):
    """Erlang's A, overloaded."""
    q = Queue("q", top)
    return Model([q], [Timed(Arrival(q), 12), Timed(Service(q, 10), 1), Timed(Abandon(q, 10), 0.2)])


def feedback(speed=1, top=inf):
    """A Jackson network with loads of 0.5 and 0.25, whose second queue is `speed` times as fast as usual."""
    q, b = Queue("q", top), Queue("b", top)
    events = [Timed(Arrival(q), 0.25), Timed(Route(source=q, targets=[b], probabilities=[0.5]), 1 * 2 / 3)]
    return Model([q, b], [*events, Timed(Route(source=b, targets=[q], probabilities=[0.5]), 2 / 3 * speed)])


def erlang_service(load=0.8, order=3, top=inf):
    q, phase = Queue("q", top), Queue("phase", order - 1)
    return Model([q, phase], [Timed(Arrival(q), load), Timed(Erlang(source=q, phase=phase, order=order), 1)])


def retrials(load=0.7, rate=0.5, top=inf):
    """M/M/1/1, where those who find the server busy try again at `rate` each."""
    q, busy = Queue("q", top), Queue("busy", 1)
    events = [Timed(Overflow(targets=[busy, q]), load), Timed(Service(busy), 1)]
    return Model([q, busy], [*events, Timed(Transfer(q, busy, "inf", when_full="block"), rate)])


def batches(rate=1e-7, size=300, top=inf):
    q = Queue("q", top)
    return Model([q], [Timed(Arrival(q), 0.3), Timed(Arrival(q, size, partial=True), rate), Timed(Service(q), 1)])


def bursts(on=1e-9, off=0.01, peak=3, stages=1, top=inf):
    """A light load, but for bursts that begin after so many `stages` of a slow switch."""
    q, switch = Queue("q", top), Queue("switch", stages)
    events = [Timed(Arrival(q), 0.3), Timed(Arrival(q), peak - 0.3, when=f"switch == {stages}"), Timed(Service(q), 1)]
    return Model([q, switch], [*events, Timed(Arrival(switch), on), Timed(Catastrophe(switch), off)])


def congested(knee=14, width=60, slowed=0.25, top=inf):
    """Service slows down in a long queue, until help comes `width` customers later. Arrivals are in pairs."""
    q = Queue("q", top)
    slow = f"q >= {knee} and q < {knee} + {width}"
    events = [Timed(Arrival(q, 2), 0.1), Timed(Service(q), 1, when=f"not ({slow})")]
    return Model([q], [*events, Timed(Service(q), slowed, when=slow)])


def gene(top=inf):
    """A protein that promotes its own making. From 0 it stays near 2, but nearly all of its law is near 2,502."""
    q = Queue("q", top)
    making = "2 + 2500 * (q / 400)**8 / (1 + (q / 400)**8)"
    return Model([q], [Timed(Arrival(q), making), Timed(Service(q, "inf"), 1)])


def schloegl(top=inf):
    """Schloegl's reactions, with regimes near 2 and 4,560. No rate has a bound."""
    q = Queue("q", top)
    loss = "q + 5e-7 * q * (q - 1) * (q - 2)"
    return Model([q], [Timed(Arrival(q), "2 + 0.0025 * q * (q - 1)"), Timed(Service(q), loss)])


def allies(top=inf):
    """Two proteins, which are made quickly only while there is much of both."""
    q, b = Queue("q", top), Queue("b", top)
    making = "1 + (min(q, b) > 300) * 30 * (q + b)**0.5"
    return Model(
        [q, b], [Timed(event, rate) for x in (q, b) for event, rate in [(Arrival(x), making), (Service(x, "inf"), 1)]]
    )


def surge(start=5000, end=20_000, top=inf):
    """A light load, but an overload from the length `start` to `end`."""
    q, phase = Queue("q", top), Queue("phase", 1)
    events = [Timed(Arrival(q), 0.3), Timed(Arrival(q), 5, when=f"q > {start} and q < {end}")]
    return Model([q, phase], [*events, Timed(Erlang(source=q, phase=phase, order=2), 1)])


def tiring(top=inf):
    """Service slows as the queue grows, until from 20,000 it no longer keeps up."""
    q = Queue("q", top)
    return Model([q], [Timed(Arrival(q, 2), 0.1), Timed(Service(q), "1 / (1 + q / 5000)")])


def kitting(top=inf):
    """Parts come at equal rates and leave in pairs, so their difference wanders for ever."""
    q, b = Queue("q", top), Queue("b", top)
    return Model([q, b], [Timed(Arrival(q), 1), Timed(Arrival(b), 1), Timed(Join(sources=[q, b]), 5)])


def crossing(top=inf):
    """The network of Rybko and Stolyar, which is unstable although each server has a load of 0.7."""
    a, b, c, d = (Queue(name, top) for name in "abcd")
    events = [Timed(Arrival(a), 1), Timed(Transfer(a, b), 10, when="d == 0"), Timed(Service(b), 1 / 0.6)]
    events += [Timed(Arrival(c), 1), Timed(Transfer(c, d), 10, when="b == 0"), Timed(Service(d), 1 / 0.6)]
    return Model([a, b, c, d], events)


def storm(knee=40, top=inf):
    """A light load, until the queue is so long that retries swamp it for good."""
    q, phase = Queue("q", top), Queue("phase", 1)
    events = [Timed(Arrival(q), 0.4), Timed(Arrival(q), 1, when=f"q >= {knee}")]
    return Model([q, phase], [*events, Timed(Erlang(source=q, phase=phase, order=2), 1)])


def epidemic(growth=0.1, top=inf):
    """Growth in proportion to size, until a catastrophe. The tail is a power of 1 / `growth`."""
    q = Queue("q", top)
    return Model([q], [Timed(Arrival(q), f"1 + {growth} * q"), Timed(Catastrophe(q), 1)])


def outages(servers=6, failure=1e-3, repair=0.02, load=0.8, top=inf):
    """Servers fail independently. The queue is overloaded only while all are down."""
    q, down = Queue("q", top), Queue("down", servers)
    events = [Timed(Arrival(q), load), Timed(Service(q, f"{servers} - down"), 1)]
    events += [Timed(Arrival(down), f"{failure} * ({servers} - down)"), Timed(Service(down, "inf"), repair)]
    return Model([q, down], events)


@attrs.frozen
class Orders:
    """Orders of one item, but for a share `chance` of them, which are of `size`."""

    target: Queue
    chance: float
    size: int

    def expand(self):
        return [(1 - self.chance, Arrival(self.target)), (self.chance, Arrival(self.target, self.size, partial=True))]


def large_orders(chance=1e-8, size=200, top=inf):
    q = Queue("q", top)
    return Model([q], [Timed(Orders(q, chance, size), 0.3), Timed(Service(q), 1)])
