"""Replications are no longer than a precision needs, wherever that is safe."""

import pytest

import eventkit
import unbounded
from eventkit.support import costs

LOAD = 0.8
MODEL = unbounded.single(LOAD)


@pytest.fixture(autouse=True)
def cut_however_short(monkeypatch):
    monkeypatch.setattr(costs, "SHORTEST_REPLICATIONS", 0)


def relaxation_times(**question):
    plan = eventkit.estimate(MODEL, seed=1, jobs=1, **question).plan
    return plan.length / plan.relaxation_time


@pytest.mark.parametrize("method", ["forward", "pairs"])
def test_a_coarse_precision_gets_short_replications(method):
    found = eventkit.estimate(MODEL, precision=0.3, method=method, seed=1, jobs=1, confidence=1 - 1e-6)
    mean = found.queues["q"]["mean"]
    assert found.reached
    assert mean.low < LOAD / (1 - LOAD) < mean.high
    assert 1.99 < relaxation_times(precision=0.5, method=method) < 3


@pytest.mark.parametrize(
    "question",
    [
        {"n": 32},
        {"n": 32, "precision": 0.001},
        {"n": 32, "precision": 0.5, "method": "warmup"},
        {"n": 32, "precision": 0.5, "rewards": {"length": "q", "unseen": "q > 100"}},
    ],
    ids=["no precision", "a fine one", "biased starts", "a reward that never varied"],
)
def test_others_keep_their_length(question):
    assert relaxation_times(**question) > 7.9


def test_a_ceiling_that_the_pilot_comes_near_is_raised(monkeypatch):
    unbounded.set_first_ceilings(monkeypatch, 6)
    found = eventkit.estimate(unbounded.single(LOAD), precision=0.3, method="forward", seed=1, jobs=1)
    assert found.plan.raised
    assert found.reached
