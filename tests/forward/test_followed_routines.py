"""Customers are followed through events that run as they are written, against exact laws of their times."""

import math

import attrs
import pytest
from scipy import stats

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM

q = Queue("q", 60)
LIMIT = 3
ASKED = {"within": LIMIT, "confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
FIRST_COME = 1 - math.exp(-LIMIT / 2)
"""The share within the limit in an M/M/1 queue at the rates 1/2 and 1."""


@attrs.frozen
class Comes:
    queue: Queue

    def apply(self, x, draw):
        x[self.queue] = min(x[self.queue] + draw.bernoulli(0.5), self.queue.capacity)


@attrs.frozen
class ComesAnywhere:
    queues: tuple[Queue, ...]

    def expand(self):
        yield 1, Comes(*eventkit.pick(self.queues, 1))


@attrs.frozen
class Goes:
    queue: Queue

    def apply(self, x, draw):
        if x[self.queue] and draw.bernoulli(0.5):
            x[self.queue] -= 1


@attrs.frozen
class FirstGoes(Goes):
    def who_leaves(self, x):
        return {self.queue: (0, 1)}


@attrs.frozen
class LastGoes(Goes):
    def who_leaves(self, x):
        return {self.queue: (max(x[self.queue] - 1, 0), x[self.queue])}


@attrs.frozen
class AnyGoes:
    """Infinitely many servers, at a rate that has no known bound."""

    queue: Queue

    def rate_factor(self, x):
        return math.isqrt(x[self.queue] ** 2)

    def apply(self, x):
        x[self.queue] = max(x[self.queue] - 1, 0)

    def who_leaves(self, x):
        return {self.queue: (0, x[self.queue])}


@attrs.frozen
class Swaps:
    """A new customer pushes out the one who is there."""

    queue: Queue

    def apply(self, x, draw):
        x[self.queue] |= draw.bernoulli(0.5)

    def replaced(self, x, draw):
        return {self.queue: x[self.queue] * draw.bernoulli(0.5)}


def last_come():
    """The share within the limit of that queue's busy period: a Poisson mixture of a walk's first returns."""
    returns = [math.comb(2 * k, k) / (k + 1) * (1 / 3) ** k * (2 / 3) ** (k + 1) for k in range(40)]
    return sum(chance * stats.poisson.sf(2 * k, 1.5 * LIMIT) for k, chance in enumerate(returns))


def share(model, name="q", **options):
    assert as_chain(model).traced.placed
    found = eventkit.estimate(model, 48, only=f"{name}.time_within", length=2000, **ASKED, **options)
    return found.queues[name]["time_within"], [doubt.code for doubt in found.doubts]


def holds(estimate, value):
    return estimate.low <= value <= estimate.high and estimate.high - estimate.low < 0.1


def test_who_leaves_sets_the_law_of_the_time():
    first, doubts = share(Model([q], [Timed(Comes(q), 1), Timed(FirstGoes(q), 2)]), method="pairs")
    assert holds(first, FIRST_COME) and not doubts
    last, doubts = share(Model([q], [Timed(Arrival(q), 0.5), Timed(LastGoes(q), 2)]))
    assert holds(last, last_come()) and not doubts
    assert not holds(first, last_come())


def test_an_order_that_is_not_said_is_doubted():
    found, doubts = share(Model([q], [Timed(Comes(q), 1), Timed(Goes(q), 2)]))
    assert holds(found, FIRST_COME) and doubts == ["order_guessed"]


def test_picks_and_thinning_tests_are_made():
    node = Family("node", 60, 3)
    events = [Timed(ComesAnywhere(node[:]), 3), *(Timed(FirstGoes(each), "2 + 9 * (node[0] == 60)") for each in node)]
    assert holds(share(Model([node], events), "node[2]")[0], FIRST_COME)


def test_a_rate_with_no_bound_is_followed():
    wide = Queue("q", 10**6)
    model = Model([wide], [Timed(Arrival(wide), 2), Timed(AnyGoes(wide), 0.5)])
    assert as_chain(model).traced.why_not_uniform
    found, doubts = share(model)
    assert holds(found, 1 - math.exp(-LIMIT / 2)) and not doubts


@pytest.mark.filterwarnings("ignore:deadlock")
def test_a_customer_who_is_replaced_has_left():
    one = Queue("q", 1)
    found = eventkit.simulate(Model([one], [Timed(Swaps(one), 1)]), 200, time=200, only="q.time_within", **ASKED)
    assert holds(found.queues["q"]["time_within"], 1 - math.exp(-LIMIT / 2))


def test_an_event_that_has_a_time_is_followed():
    """In an M/D/1 queue, the wait is within one service time with the chance (1 - load) exp(load)."""
    events = [Timed(Comes(q), 2 / LIMIT), Timed(Service(q), time={"constant": LIMIT / 2})]
    found = eventkit.estimate(Model([q], events), 48, only="q.time_within", length=2000, **ASKED)
    assert holds(found.queues["q"]["time_within"], 0.5 * math.exp(0.5))


@attrs.frozen
class Breaks(Comes):
    def apply(self, x, draw):
        x[self.queue] += 1 // (draw.uniform() > 1e-4) * (x[self.queue] < 5)


@pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")
def test_an_event_that_fails_stops_the_following():
    model = Model([q], [Timed(Breaks(q), 1), Timed(Service(q), 2)])
    with pytest.raises(InputError, match="ZeroDivisionError"):
        eventkit.simulate(model, 4, time=1e5, only="q.time_within", **ASKED)
