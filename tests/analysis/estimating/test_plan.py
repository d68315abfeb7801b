"""Plans, guarantees that are asked for, and estimators from outside."""

import json
import math
import pickle

import attrs
import pytest

import eventkit
from eventkit import CoalescenceError, InputError, Model, Queue, Timed
from eventkit.support import costs
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, ROOT

TANDEM = ROOT / "examples" / "tandem.toml"
TAPER = ROOT / "examples" / "eventkit-taper"
SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


def single_queue(capacity):
    queue = Queue("q", capacity)
    return Model([queue], [Timed(Arrival(queue), 0.5), Timed(Service(queue), 1)])


@pytest.mark.parametrize("method", ["auto", "samples", "pairs", "batch", "regeneration", "warmup"])
def test_the_plan_is_plain_data_that_no_seed_changes(method):
    one, two = (eventkit.estimate(eventkit.load(TANDEM), 40, method=method, seed=seed) for seed in (1, 2))
    plan = one.to_dict()["plan"]
    assert plan == two.to_dict()["plan"] == json.loads(json.dumps(plan))
    assert (plan["backend"], plan["method"], plan["guarantee"]) == ("chain", one.method, one.guarantee)
    assert pickle.loads(pickle.dumps(one.plan)).length == plan["length"]


def test_the_plan_keeps_the_times_that_were_given():
    plan = eventkit.estimate(eventkit.load(TANDEM), 40, method="warmup", warmup=7, length=50, seed=1).plan
    assert (plan.warmup, plan.length) == pytest.approx((7, 50), rel=0.01)


def test_a_guarantee_gets_exact_samples_that_auto_finds_too_costly(monkeypatch):
    monkeypatch.setattr(costs, "CHEAP_SAMPLE", 0)
    monkeypatch.setattr(costs, "CHEAP_SAMPLE_PART", 1)
    usual = eventkit.estimate(single_queue(20), 40, **SURE)
    assert usual.guarantee == "unbiased" and [each.method for each in usual.plan.passed_over] == ["forward"]
    assert eventkit.estimate(single_queue(20), 40, guarantee="exact", **SURE).guarantee == "exact"


def test_a_guarantee_that_cannot_be_had_is_refused_with_the_reason(cli, write):
    unbounded = single_queue(math.inf)
    found = eventkit.estimate(unbounded, 40, guarantee="truncated", **SURE)
    assert found.plan.guarantee == "truncated" and found.plan.ceilings == found.ceilings
    with pytest.raises(CoalescenceError, match="guarantee exact can be had: for forward, it must cut q at ceilings"):
        eventkit.estimate(unbounded, guarantee="exact")
    with pytest.raises(InputError, match="batch is approximate, which is weaker than the guarantee unbiased"):
        eventkit.estimate(unbounded, method="batch", guarantee="unbiased")
    with pytest.raises(InputError, match="unknown guarantee 'exakt'"):
        eventkit.estimate(unbounded, guarantee="exakt")

    cycle = write("""
        queues.phase = 4
        events = [{ kind = "rule", set = { phase = "phase + 1 if phase < 4 else 0" }, rate = 1 }]
    """)
    outcome = cli("estimate", cycle, "--guarantee", "unbiased", "--max-steps", 10**5)
    assert outcome.status == 1 and "for pairs, " in outcome.err and "weaker --guarantee" in outcome.err


def test_explain_prints_the_plan_and_what_was_passed_over(cli):
    outcome = cli("estimate", TANDEM, "-n", 40, "--max-steps", 3000, "--explain")
    assert "relaxation time" in outcome.out and "Passed over forward: some exact samples might pass" in outcome.out


def test_doubts_have_codes_in_python_and_in_json():
    found = eventkit.estimate(eventkit.load(TANDEM), 200, method="warmup", warmup=0, length=5, precision=1e-3, seed=1)
    assert [each.code for each in found.doubts] == ["still_drifting", "precision_not_reached"]
    assert found.to_dict()["doubts"] == found.doubts == pickle.loads(pickle.dumps(found.doubts))
    assert found.notes == tuple(each["message"] for each in found.doubts)


def test_an_outside_estimator_agrees_with_solve_on_any_number_of_threads():
    model = eventkit.load(TAPER / "model.toml", plugins=[TAPER / "eventkit_taper.py"])
    one, two = (eventkit.estimate(model, 400, method="taper", **SURE | {"jobs": jobs}) for jobs in (1, 2))
    assert one.queues == two.queues and one.plan.observations == "tapered replications"
    for name, exact in eventkit.solve(model).queues["line"].items():
        assert one.queues["line"][name].low <= exact.value <= one.queues["line"][name].high


def test_an_outside_estimator_is_tested_for_drift_though_it_does_not_ask():
    @attrs.frozen
    class Hasty:
        observations = "first looks"
        guarantee = "approximate"

        def plan(self, study):
            return study.timing().plan()

        def observe(self, replications):
            return replications.measure(replications.start().advance(0.5))

    found = eventkit.estimate(eventkit.load(TANDEM), 200, method=Hasty(), seed=1)
    assert found.method == "hasty" and "still_drifting" in [each.code for each in found.doubts]
