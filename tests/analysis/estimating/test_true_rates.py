"""Slow events, growth and influence are judged by true rates, and by all the queues that a pick can reach."""

import math

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, Model, Queue, Timed, pick
from eventkit.couplings.event_chain import as_chain
from eventkit.structure.growth import inflow, overloaded
from eventkit.structure.influence import influences
from eventkit.structure.slow_events import slow_events, slower_than
from eventkit_queues import JSQ, Arrival, Breakdown, Service


@attrs.frozen
class AnyArrival:
    queues: Family

    def expand(self):
        yield 1, Arrival(*pick(self.queues))


def stalling(rate):
    a, down = Queue("a", 25), Queue("down", 1)
    events = [Timed(Arrival(a), 0.4), Timed(Service(a), 1, when="down == 0"), Timed(Arrival(down), rate, name="fail")]
    return Model([a, down], [*events, Timed(Service(down), 0.05)])


def pool():
    a, down = Queue("a", 10_000), Queue("down", 10_000)
    events = [Timed(Arrival(a), 2), Timed(Service(a, "inf"), 1), Timed(Service(down), 1)]
    return Model([a, down], [*events, Timed(Breakdown(source=a, down=down), 1e-5, name="fail")])


def test_a_rate_that_is_tiny_in_typical_states_is_slow():
    model = stalling("1e-6 + 5 * (a == 23)")
    result = eventkit.estimate(model, 100, precision=0.5, method="batch", only="down.mean", seed=1, jobs=1)
    assert not result.reached
    assert any("Too slow" in note and "fail" in note for note in result.notes)
    assert result.queues["down"]["mean"].high > eventkit.solve(model).queues["down"]["mean"].value


def test_the_failures_of_a_few_busy_machines_count_at_their_true_rate():
    states = np.array([[0, 0], [1, 0], [5, 0]])
    found = {each.name: each for each in slow_events(as_chain(pool()).traced, 10, [None], lambda: states)}
    assert found["fail"].rate == pytest.approx(2e-5)
    before, after, _ = found["fail"].fire(states, 600, np.random.default_rng(0))
    assert (after[:, 1] == 1).all()
    assert np.mean(before[:, 0] == 5) == pytest.approx(5 / 6, abs=0.1)


def test_the_slow_members_of_a_fast_family_are_fired_in_proportion_to_their_rates():
    node = Family("node", 1, 5)
    model = Model([node], [Timed.each(Arrival, np.array([1, 2e-6, 1e-6, 1e-9, 1e-6]), target=node[np.arange(5)])])
    states = np.array([[0, 0, 0, 0, 1]])
    random = np.random.default_rng(0)
    (entry,) = slower_than(as_chain(model).traced, states, 1e-3, random)
    assert entry.rates.sum() == pytest.approx(3.001e-6)
    assert entry.fired(states, 3000, random).mean(axis=0) == pytest.approx([0, 2 / 3, 1 / 3, 0, 1], abs=0.08)


def scattered(rate, capacity=3):
    node, other = Family("node", capacity, 500), Queue("other", 1)
    events = [Timed(AnyArrival(node), rate, name="hit"), Timed.each(Service, 1, source=node[np.arange(500)])]
    return Model([node, other], [*events, Timed(Service(other), 1)])


def test_a_pick_of_the_one_queue_that_is_read_is_slow_by_itself():
    events = as_chain(scattered(1)).traced
    (slow,) = slow_events(events, 10, [np.array([7])], None)
    assert (slow.name, slow.rate) == ("hit at node[7]", 1 / 500)
    _, after, _ = slow.fire(np.zeros((1, 501), np.int64), 3, np.random.default_rng(0))
    assert after[:, 7].tolist() == [1, 1, 1]
    assert influences(events, [slow.numbers], [np.array([7]), np.array([500])]).tolist() == [[True, False]]


@pytest.mark.parametrize(("rate", "grows"), [(450, False), (550, True)])
def test_the_load_of_a_picked_queue(rate, grows):
    states = np.full((4, 501), 1)
    events = as_chain(scattered(rate, math.inf)).traced
    assert overloaded(events, 7, states, states) is grows
    assert inflow(events, 7, states) == pytest.approx([rate / 500] * 4)


@pytest.mark.parametrize(("arrivals", "grows"), [("0.5 + 5 * (b > 0)", False), ("5 - 4.5 * b", True)])
def test_the_load_at_a_rate_that_reads_another_queue(arrivals, grows):
    a, b = Queue("a", math.inf), Queue("b", 1)
    model = Model([a, b], [Timed(Arrival(a), arrivals), Timed(Service(a, 3), 1), Timed(Service(b), 1)])
    assert overloaded(as_chain(model).traced, 0, np.array([[10, 0]]), np.array([[50, 0]])) is grows


def test_a_queue_that_is_longer_than_the_others_is_not_picked():
    node = Family("node", math.inf, 50)
    events = [Timed(JSQ(targets=node, sample=2), 45), Timed.each(Service, 1, source=node[np.arange(50)])]
    states = np.full((4, 50), 3)
    assert not overloaded(as_chain(Model([node], events)).traced, 7, 0 * states, states)
