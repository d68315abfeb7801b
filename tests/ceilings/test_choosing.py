"""Ceilings leave out at most 1e-12 of the true law, and a model that can have none is refused."""

from math import inf

import numpy as np
import pytest
from scipy import stats

import eventkit
import unbounded as models
from eventkit import Model, Queue, Timed
from eventkit.ceilings import choosing
from eventkit.ceilings.cutting import first_ceilings
from eventkit.ceilings.refusals import Unstable
from eventkit.couplings.event_chain import as_chain
from eventkit.statistics import policy
from eventkit.statistics.policy import BEYOND
from eventkit.support import costs
from eventkit_queues import Transfer
from harness import follows_law


def ceilings_of(model):
    return first_ceilings(as_chain(model))


def left_out(make):
    """The chance above the ceiling of `q`, in the same model with twice that for a capacity."""
    ceiling = int(ceilings_of(make()).heights[0])
    solution = eventkit.solve(make(top=2 * ceiling), only=["q.mean"])
    return solution.probabilities[solution.states[:, 0] > ceiling].sum()


@pytest.mark.parametrize(
    ("model", "law"),
    [(models.single(0.9), stats.geom(0.1, loc=-1)), (models.single(500, "inf"), stats.poisson(500))],
)
def test_the_traffic_equations_give_the_least_ceiling_that_will_do(model, law):
    ceilings = ceilings_of(model)
    (height,) = ceilings.heights
    assert law.sf(height - 1) <= BEYOND < law.sf(height - 2)
    assert ceilings.beyond == pytest.approx(law.sf(height - 1), rel=1e-6, abs=0)


def test_each_queue_of_a_network_gets_its_own_ceiling():
    ceilings = ceilings_of(models.feedback())
    assert ceilings.heights.tolist() == [41, 21]
    assert ceilings.beyond == pytest.approx(0.5**41 + 0.25**21, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "make",
    [models.impatient, models.retrials, models.bursts, models.congested, models.outages, models.large_orders],
)
def test_the_true_chance_beyond_is_small_enough(make):
    assert left_out(make) <= BEYOND


def test_a_tail_that_is_a_power_is_not_taken_for_a_geometric_one():
    (ceiling,) = ceilings_of(models.epidemic(0.3)).heights
    rates = 1 + 0.3 * np.arange(ceiling + 1)
    assert np.prod(rates / (rates + 1)) <= BEYOND


def test_a_ceiling_is_too_low_if_slow_events_are_left_to_chance(monkeypatch):
    monkeypatch.setattr(choosing, "proofs", lambda *_: {})
    monkeypatch.setattr(policy, "FIRST_RECOVERIES", 0)
    assert left_out(lambda top=inf: models.batches(size=40, top=top)) > BEYOND


def test_a_conserved_population_leaves_nothing_beyond():
    a, b = Queue("a", inf), Queue("b", inf)
    model = Model([a, b], [Timed(Transfer(a, b, "inf"), 0.3), Timed(Transfer(b, a), 1)], initial={"a": 6})
    samples = eventkit.sample(model, 5000, seed=1, jobs=1)
    assert samples.beyond == 0 and follows_law(samples.states, model)


@pytest.mark.parametrize("command", [eventkit.sample, eventkit.estimate, eventkit.solve])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (models.single(1), "q grows without bound: its load is 1,"),
        (models.single(11, 10), "q grows without bound: its load is 1.1,"),
        (models.feedback(speed=0.2), "b grows without bound: its load is 1.25,"),
    ],
)
def test_an_overloaded_queue_is_named_with_its_load(command, model, message):
    with pytest.raises(Unstable, match=message):
        command(model)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (models.retrials(1.2), Unstable, "q grows without bound.* load is about 1.2"),
        (models.storm(), Unstable, "q grows without bound: it is seldom long"),
        (models.crossing(), eventkit.RunError, r"\b[ac]\b.*grows? without bound"),
        (models.kitting(), eventkit.CoalescenceError, "no ceiling was found for [qb]"),
    ],
)
def test_pilot_runs_refuse_what_the_traffic_equations_cannot(model, error, message, monkeypatch):
    monkeypatch.setattr(costs, "CEILING_SETTLING", costs.CEILING_SETTLING / 20)
    with pytest.raises(error, match=message):
        eventkit.sample(model, 1)


def test_a_pilot_chooses_the_same_ceilings_every_time():
    assert np.array_equal(ceilings_of(models.congested()).heights, ceilings_of(models.congested()).heights)
