"""Ceilings, derivatives, rare events and mixing, for events with loops, draws and open rates."""

import math

import attrs
import numpy as np
import pytest

import eventkit
import written
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import events_of
from eventkit.structure.far_moves import far_moves
from eventkit_queues import Arrival, Service


def mean_of(law):
    return law @ np.arange(len(law))


def slope(function, at):
    return (function(at + 1e-6) - function(at - 1e-6)) / 2e-6


def holds(estimate, value):
    """Whether `value` is within about four standard errors, and those are small enough to tell."""
    width = estimate.high - estimate.low
    return abs(estimate.value - value) < width < abs(value) / 2


@attrs.frozen
class Try:
    """A service that succeeds with the chance 0.5."""

    queue: Queue

    def apply(self, x, draw):
        if draw.bernoulli(0.5) and x[self.queue]:
            x[self.queue] -= 1


def retries(capacity, rate="mu"):
    queue = Queue("queue", capacity)
    events = [Timed(Arrival(queue), "lam"), Timed(Try(queue), rate)]
    return Model([queue], events, parameters={"lam": 1.0, "mu": 4.0, "k": 1.0}, rewards={"n": "queue"})


def births_and_deaths(ratios):
    weights = np.cumprod([1.0, *ratios])
    return weights / weights.sum()


def test_solve_cuts_an_unbounded_queue_whose_event_draws():
    assert eventkit.solve(retries(math.inf)).mean["queue"] == pytest.approx(1, rel=1e-8)


def test_simulate_follows_customers_beside_an_open_rate():
    @attrs.frozen
    class Serve:
        queue: Queue

        def rate_factor(self, x):
            return len([2 for _ in range(min(x[self.queue], 1))])

        def apply(self, x):
            x[self.queue] = max(x[self.queue] - 1, 0)

    queue = Queue("queue", 10**6)
    model = Model([queue], [Timed(Arrival(queue), 1), Timed(Serve(queue), 2)])
    assert model.groups[1].is_open
    found = eventkit.simulate(model, 32, time=2000, percentiles=90, seed=1).queues["queue"]
    assert holds(found["time"], 1) and holds(found["time_p90"], np.log(10))


def test_solve_and_sample_cut_an_unbounded_queue_whose_rate_is_open():
    model = written.open_rate(math.inf, 1.5)
    mean = mean_of(written.open_rate_law(200, 1.5))
    assert eventkit.solve(model).mean["queue"] == pytest.approx(mean, rel=1e-8)
    lengths = eventkit.sample(model, 2000, seed=1).states[:, 0]
    assert lengths.mean() == pytest.approx(mean, abs=4 * lengths.std() / math.sqrt(2000))


@attrs.frozen
class Trip:
    """It seldom sets a flag, at any length from `least` on."""

    queue: Queue
    flag: Queue
    least: int

    def apply(self, x, draw):
        if draw.bernoulli(0.02 if self.least else 0.001) and x[self.queue] >= self.least:
            x[self.flag] = 1


@pytest.mark.parametrize("least", [0, 500])
def test_a_rare_draw_is_no_far_move_unless_it_needs_a_long_queue(least):
    queue, flag = Queue("queue", math.inf), Queue("flag", 1)
    events = events_of(Model([queue, flag], [Timed(Trip(queue, flag, least), 1), Timed(Service(queue), 1)]))
    turn, _ = far_moves(events, np.array([40, 1]), np.array([True, False]), 10**5)
    assert least <= turn <= 1.1 * least


def test_the_score_counts_the_outcomes_of_a_draw_as_their_event():
    found = eventkit.gradient(retries(8), "mu", 20_000, seed=1).estimates["n"]
    assert holds(found, slope(lambda mu: mean_of(births_and_deaths([2 / mu] * 8)), 4))


def test_a_parameter_within_the_rate_of_an_event_that_draws():
    found = eventkit.gradient(retries(8, "mu * queue / (k + queue)"), "k", 6000, seed=1).estimates["n"]
    assert holds(found, slope(lambda k: mean_of(births_and_deaths([(k + n) / (2 * n) for n in range(1, 9)])), 1))


def test_the_score_beside_an_open_rate():
    found = eventkit.gradient(written.open_rate(6), "lam", 20_000, seed=1).estimates["n"]
    assert holds(found, slope(lambda rate: mean_of(written.open_rate_law(6, rate)), 2))


def test_a_parameter_within_a_rate_is_refused_beside_an_open_one():
    model = written.open_rate(6)
    events = [Timed(Arrival(model.space.parts[0]), "1 / (lam + queue)"), model.events[1]]
    with pytest.raises(InputError, match=r"no bound is known on its rate.*sweep"):
        eventkit.gradient(Model(model.space.parts, events, parameters={"lam": 2.0}), "lam", 100)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (written.bursts(60), written.bursts_law(60)),
        (retries(60), births_and_deaths([0.5] * 60)),
        (written.open_rate(60), written.open_rate_law(60)),
    ],
    ids=["unlisted", "listed", "open"],
)
def test_a_rare_length(model, law):
    level = int(np.argmax(law[::-1].cumsum()[::-1] < 1e-6))
    found = eventkit.rare(model, f"queue >= {level}", "queue", precision=0.15, seed=1)
    assert holds(found.estimates[f"queue >= {level}"], law[level:].sum())


def test_mixing_takes_no_bound_from_steps_that_are_not_the_chain_s():
    found = eventkit.mixing(written.open_rate(4), seed=1)
    assert found.coupling is None and found.mixing_time > 0
