"""Intervals allow for a second regime that runs seldom enter, and for nothing that merely drifts back."""

import math

import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.pilots.bias_bound import Survey
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, ROOT

MODELS = ROOT / "tests" / "models"
ONCE = {"seed": 1, "jobs": 1}
FAST, SLOW = 2, 0.5


def two_regimes(threshold, top, room=5):
    return eventkit.load(MODELS / "two-regimes.toml", {"threshold": threshold, "top": top, "room": room})


def law_of_jobs(threshold, top):
    services = np.where(np.arange(1, top + 1) <= threshold, FAST, SLOW)
    weights = np.cumprod([1, *(1 / services)])
    return weights / weights.sum()


def codes(result):
    return [each.code for each in result.doubts]


@pytest.mark.parametrize("method", ["forward", "pairs", "warmup", "batch", "regeneration"])
def test_a_stay_is_found_beside_a_queue_that_takes_longer_to_drift_back(method):
    law = law_of_jobs(16, 24)
    time_down = sum(law[level:].sum() / law[level - 1] for level in range(3, 24))  # from 23 to 2, as arrivals are at 1
    (regime,) = eventkit.estimate(two_regimes(16, 24, 900), 2, method=method, **ONCE).plan.bias_bound.regimes
    assert regime.stay.name == "jobs"
    assert 0.4 < regime.stay.duration / time_down < 2


def test_a_run_does_not_stop_before_it_could_have_seen_a_regime(monkeypatch):
    model = two_regimes(17, 25)
    mean = law_of_jobs(17, 25) @ np.arange(26)
    seeds = 40

    def covered():
        found = [eventkit.estimate(model, precision=0.1, only="jobs.mean", seed=seed, jobs=1) for seed in range(seeds)]
        return sum(each.queues["jobs"]["mean"].low <= mean <= each.queues["jobs"]["mean"].high for each in found)

    fewest = stats.binom(seeds, 0.95).ppf(FALSE_ALARM)
    assert covered() >= fewest
    monkeypatch.setattr(Survey, "regimes", lambda *_: [])
    assert covered() < fewest


def test_a_regime_that_was_never_entered_is_named_and_widens_only_what_it_changes():
    found = eventkit.estimate(two_regimes(50, 58), 32, only=["jobs.mean", "other.mean"], **ONCE)
    (doubt,) = found.doubts
    assert doubt.code == "regime_unseen" and "second regime at jobs" in doubt.message
    assert found.queues["jobs"]["mean"].high > 1.3
    assert found.queues["other"]["mean"].high - found.queues["other"]["mean"].low < 0.1


def test_a_regime_that_a_slow_event_leads_to_is_left_to_that_event():
    model = eventkit.load(MODELS / "breakdown.toml", {"fail": 1e-12, "repair": 1e-3, "top": 30})
    found = eventkit.estimate(model, 32, only="length", **ONCE)
    assert found.plan.bias_bound.regimes
    assert "regime_unseen" not in codes(found)
    assert found.estimates["length"].high < 1.05


@pytest.mark.parametrize("capacity", [10, 200, math.inf])
def test_a_single_queue_has_no_regime(capacity):
    queue = Queue("queue", capacity)
    for load in (0.5, 0.9):
        model = Model([queue], [Timed(Arrival(queue), load), Timed(Service(queue), 1)])
        assert not eventkit.estimate(model, 2, **ONCE).plan.bias_bound.regimes
