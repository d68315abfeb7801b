"""`estimate` on runs that measure themselves, and the choice between those and a chain."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize

import eventkit
from eventkit import CoalescenceError, InputError
from eventkit.analysis import workers
from eventkit.forward.runs import Runs
from eventkit.kernel.coupling import never_halt
from eventkit.statistics.intervals import order_statistic
from eventkit_networks import Network
from harness import FALSE_ALARM, ROOT

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


def desk(gaps, service, **station):
    return Network({"desk": station}, {"job": {"arrivals": {"desk": gaps}, "service": {"desk": service}}})


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def test_pairs_are_unbiased_with_a_lag_that_is_far_too_short_and_no_multiple_of_the_gap(monkeypatch):
    """D/M/1, in which a wait is longer than t with the chance s exp(-(1 - s) t)."""
    root = optimize.brentq(lambda s: s - math.exp(-1.25 * (1 - s)), 0, 0.999)
    right = {"wait": root / (1 - root), "throughput": 0.8, "wait_within": 1 - root * math.exp(-2 * (1 - root))}
    model = desk({"constant": 1.25}, {"rate": 1})
    options = {"method": "pairs", "warmup": 3, "length": 9, "within": 2, "only": [f"desk.{key}" for key in right]}

    def verdicts():
        found = eventkit.estimate(model, 6000, **options, **SURE)
        return [holds(found.stations["desk"][key], value) for key, value in right.items()]

    assert verdicts() == [True] * 3
    monkeypatch.setattr(Runs, "met", lambda _, rows, others: np.ones(len(rows), bool))  # so nothing is corrected
    assert verdicts() == [False] * 3


def test_a_percentile_at_a_constant_time_is_that_time():
    """In M/D/1 at load 0.6, 40% are served at once, and Erlang's formula gives the share who wait no longer than 1."""
    model = desk({"rate": 0.6}, {"constant": 1})
    found = eventkit.estimate(model, 32, percentiles=30, within=1, rewards={"busy": "desk > 0"}, **SURE)
    row = found.stations["desk"]
    assert (found.method, found.guarantee, found.plan.backend) == ("pairs", "unbiased", "customers")
    assert row["response_p30"].value == row["response_p30"].low == 1 and row["response_p30"].high < 1.01
    assert holds(row["response_within"], 0.4) and holds(row["wait_within"], 0.4 * math.exp(0.6))
    assert holds(found.estimates["busy"], 0.6) and holds(row["wait"], 0.75) and not holds(row["wait"], 1.5)


@pytest.mark.parametrize("method", ["pairs", "warmup"])
def test_a_cycle_is_seen_in_every_phase(method):
    """Snapshots or windows in step with the arrivals would see the desk always busy, or never."""
    model = desk({"constant": 1}, {"constant": 0.25})
    found = eventkit.estimate(model, 200, method=method, length=0.5, rewards={"busy": "desk > 0"}, **SURE)
    assert holds(found.estimates["busy"], 0.25) and holds(found.stations["desk"]["mean"], 0.25)
    assert found.estimates["busy"].high < 0.5


def test_a_model_without_chance_has_the_long_run_of_its_initial_state():
    """At a load of 1, a longer line would stay as long for ever."""
    row = eventkit.estimate(desk({"constant": 0.1}, {"constant": 0.1}), seed=1).stations["desk"]
    assert row["wait"] == eventkit.Estimate.exact(0) and (row["mean"].low, row["mean"].high) == pytest.approx((1, 1))


def test_where_runs_cannot_meet_the_answer_is_approximate():
    machines = {"population": {"work": 2}, "service": {"work": {"constant": 2}, "desk": {"rate": 1}}}
    machines["routing"] = {"work": {"desk": 1}, "desk": {"work": 1}}
    model = Network({"work": {"servers": "inf"}, "desk": {}}, {"machine": machines})
    found = eventkit.estimate(model, 32, percentiles=50, **SURE)
    assert found.guarantee == "approximate" and found.plan.passed_over[-1].method == "pairs"
    assert holds(found.stations["desk"]["utilisation"], 0.6)  # Engset's, which holds for any law of the time at work
    assert found.stations["work"]["response_p50"] == eventkit.Estimate.exact(2)
    with pytest.raises(CoalescenceError, match="no answer with the guarantee unbiased"):
        eventkit.estimate(model, guarantee="unbiased")


def test_what_is_too_rare_to_have_been_seen_is_doubted():
    failures = {"up": {"mean": 1e12}, "down": {"constant": 1e3}}
    model = desk({"rate": 0.1}, {"constant": 1}, capacity=20, failures=failures)
    for only in ("desk.loss", "desk.wait_within"):
        found = eventkit.estimate(model, 2, only=only, within=1, seed=1, jobs=1)
        assert "desk fails" in next(each.message for each in found.doubts if each.code == "slow_event_unseen")
    loss = eventkit.estimate(model, 2, only="desk.loss", seed=1).stations["desk"]["loss"]
    assert loss.value == 0 < loss.high


def test_the_chain_is_taken_unless_it_costs_over_ten_times_as_much(monkeypatch):
    def plan(seconds, **options):
        monkeypatch.setattr(Network, "chain_cost", (seconds, 10))
        model = desk({"rate": 1}, {"rate": 2}, capacity=3)
        found = eventkit.estimate(model, 2, seed=1, jobs=1, **options).plan
        return found, "groups" in vars(model)

    found, is_built = plan(1)
    assert (found.backend, found.guarantee, is_built) == ("chain", "exact", True)
    found, is_built = plan(100)
    assert (found.backend, found.guarantee, is_built) == ("customers", "unbiased", False)
    assert found.passed_over[0].method == "the back end chain" and "times as long" in found.passed_over[0].reason
    assert plan(100, guarantee="exact")[0].backend == "chain"
    assert plan(1, backend="customers")[0].backend == "customers"
    with pytest.raises(InputError, match=r"service\.desk"):
        eventkit.estimate(desk({"rate": 1}, {"constant": 0.5}), backend="chain")


@pytest.mark.parametrize("path", ["inventory.toml", None])
def test_a_seed_gives_the_same_on_threads_and_when_the_work_is_sent_away(path, monkeypatch):
    model = eventkit.load(ROOT / "examples" / path) if path else desk({"rate": 0.5}, {"constant": 1})
    here = eventkit.estimate(model, 40, percentiles=90, seed=1, jobs=2).to_dict()

    def away(work, first, stop, **_):
        work = pickle.loads(pickle.dumps(work))
        return (pickle.loads(pickle.dumps(work(block, 1, never_halt()))) for block in range(first, stop))

    monkeypatch.setattr(workers, "spread", away)
    assert eventkit.estimate(model, 40, percentiles=90, seed=1).to_dict() == here


def test_the_interval_of_an_order_statistic_is_the_binomial_one():
    """For the median of 20, the 6th and the 15th cover 95.9% of the time; and 3 values can bound no percentile."""
    assert order_statistic(np.arange(1.0, 21), 0.5, 0, math.inf) == eventkit.Estimate(10, 6, 15)
    assert order_statistic(np.arange(1.0, 4), 0.5, 0, math.inf) == eventkit.Estimate(2, 0, math.inf)
