"""Runs on the calendar, against closed forms and against chains."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit_queues import JSQ, Abandon, Arrival, Breakdown, Overflow, Route, Service, Station, Transfer
from harness import ROOT, Z
from timed_models import DISGUISED, INF, LOGNORMAL, Retry, agrees, constant, long_run, queue, stepper_of


def pollaczek_khinchine(load, scv):
    return load + load**2 * (1 + scv) / 2 / (1 - load)


@pytest.mark.parametrize(("service", "scv"), [(constant(1), 0), (stats.gamma(0.5, scale=2), 2)])
def test_pollaczek_and_khinchine(service, scv):
    found = long_run(queue(0.6, service), 5000)
    assert agrees(found["q.mean"], pollaczek_khinchine(0.6, scv))
    assert agrees(found["q.time"], pollaczek_khinchine(0.6, scv) / 0.6)
    assert agrees(found["q.utilisation"], 0.6)
    assert not agrees(found["q.mean"], pollaczek_khinchine(0.6, 1))  # as if it had been taken for exponential


def test_a_service_that_draws_whether_to_start_again_waits_for_its_customer():
    q = Queue("q", INF)
    found = long_run(Model([q], [Timed(Arrival(q), 0.3), Timed(Retry(q, 0.5), time=constant(1))]), 4000)
    assert agrees(found["q.mean"], pollaczek_khinchine(0.6, 0.5))


def test_gi_m_1_by_pairs_with_its_percentile():
    root = optimize.brentq(lambda s: s - math.exp(-1.6 * (1 - s)), 0, 0.99)
    model = queue(constant(1.6), 1, rewards={"busy": "q > 0"})
    found = eventkit.estimate(model, precision=0.02, percentiles=90, within=2, seed=1, jobs=1)
    assert (found.guarantee, found.method) == ("unbiased", "pairs")
    assert agrees(found.estimates["busy"], 1 / 1.6)
    assert agrees(found.queues["q"]["time"], 1 / (1 - root))
    assert agrees(found.queues["q"]["time_p90"], math.log(10) / (1 - root))
    assert agrees(found.queues["q"]["time_within"], 1 - math.exp(-2 * (1 - root)))


def test_erlangs_loss_does_not_depend_on_the_law():
    poisson = stats.poisson(4)
    found = long_run(queue(4, LOGNORMAL, servers=5, capacity=5), 1000)
    assert agrees(found["come.loss"], poisson.pmf(5) / poisson.cdf(5))


def test_each_of_many_servers_keeps_its_own_customer():
    """With a server each, a customer's time is its own service, which it would not be in any other order."""
    found = eventkit.estimate(queue(20, {"law": "uniform", "low": 0, "high": 2}, "inf"), 64, within=0.5, seed=1, jobs=1)
    assert agrees(found.queues["q"]["time_within"], 0.25)


@pytest.mark.parametrize(("resume", "mean"), [(True, 1 * (1 + 1 / 2)), (False, (math.e - 1) * (1 + 1 / 2))])
def test_work_that_is_resumed_or_begun_again(resume, mean):
    """Work of 1 on a machine that fails at the rate 1, and is mended at 2 (Gaver, 1962)."""
    jobs, down = Queue("jobs", 1), Queue("down", 1)
    events = [
        Timed(Transfer(jobs, jobs), time=constant(1), when="down == 0", resume=resume, name="work"),
        Timed(Breakdown(down=down), 1),
        Timed(Service(down), 2),
    ]
    assert agrees(long_run(Model([jobs, down], events, initial={"jobs": 1}), 2000)["work.rate"], 1 / mean)


def test_constant_patience():
    """The share who give up after a wait of 2, at one exponential server (Barrer, 1957)."""
    load, tail = 0.9, math.exp(-2 * (1 - 0.9))
    found = long_run(queue(load, 1, more=lambda q: [Timed(Abandon(q), time=constant(2), name="go")]), 4000)
    assert agrees(found["go.rate"], load * (1 - load) * load * tail / (1 - load**2 * tail))


def random_model(seed, disguise):
    """Events of many kinds at random rates, of which `disguise` gives some their times."""
    random = np.random.default_rng(seed)
    a, b, held, down, nodes = Queue("a", 4), Queue("b", 2), Queue("held", 2), Queue("down", 2), Family("n", 2, 3)
    line = {"line": [a, b], "blocked": [held]}
    events = [
        Route(targets=[a, nodes[0]], probabilities=[0.5, 0.3]),
        Station(source=a, servers=2, probability=0.7, **line),
        Station(source=b, **line),
        JSQ(targets=nodes, sample=2),
        Overflow(source=nodes[0], targets=[nodes[1], nodes[2]], servers="2 - down"),
        Route(source=nodes[1], targets=[nodes[1], nodes[2]], probabilities=[0.2, 0.5], when_full="block"),
        Abandon(nodes[1], 1),
        Service(nodes[2], "inf"),
        Breakdown(source=nodes[0], down=down),
        Service(down),
    ]
    timed = []
    for event in events:
        rate, has_time, resume = random.uniform(0.5, 2), random.random() < 0.7, random.random() < 0.5
        resume &= not isinstance(event, Abandon)
        time = {"time": DISGUISED | {"mean": 1 / rate}, "resume": resume} if disguise and has_time else {"rate": rate}
        timed.append(Timed(event, **time))
    return Model([a, b, held, down, nodes], timed)


@pytest.mark.parametrize("seed", [1, 2])
def test_exponential_clocks_give_every_measure_of_the_chain(seed):
    found = long_run(random_model(seed, disguise=True), 1000)
    exact = eventkit.solve(random_model(seed, disguise=False))
    wanted = {
        f"{name}.{key}": each.value for name, row in (exact.queues | exact.events).items() for key, each in row.items()
    }
    del wanted["route(n[1], n[2]).loss"]  # its clock stops while every way is blocked, and then nobody is refused
    assert [key for key in wanted if not agrees(found[key], wanted[key])] == []


def test_the_examples():
    inventory = long_run(eventkit.load(ROOT / "examples" / "inventory.toml"), 4000)
    assert agrees(inventory["stock.utilisation"], 1 - 0.025859)
    value, error = long_run(eventkit.load(ROOT / "examples" / "autoscaler.toml"), 4000)["jobs.mean"]
    assert agrees((value, math.hypot(error, 0.01)), 15.06)


def test_a_follower_has_the_law_that_its_leader_had():
    """Both are seen half a gap after their starts, when the stationary stream has brought one with chance 1/2."""
    stepper = stepper_of(queue({"law": "empirical", "values": [1, 1.5]}, constant(5)))
    count = 4000
    states = np.zeros((count, 1), np.int64)
    pairs = stepper.start_pairs(streams.keys(1, 0, count), states, 0.625, Budget.of(2 * count, never_halt()))
    leaders, followers = np.arange(2 * count).reshape(2, -1)
    led = pairs.states(leaders).mean()
    pairs.advance(followers, 0.625)
    assert abs(led - 0.5) < Z * 0.5 / count**0.5 > abs(pairs.states(followers).mean() - 0.5)


def test_pairs_remove_the_bias_of_a_start_that_is_far_off():
    model = queue({"law": "gamma", "mean": 2, "scv": 0.5}, constant(1), initial={"q": 30})
    near = long_run(queue({"law": "gamma", "mean": 2, "scv": 0.5}, constant(1)), 4000)
    short = {"n": 2000, "warmup": 10, "length": 20, "only": "q.mean", "seed": 1, "jobs": 1}
    assert agrees(eventkit.estimate(model, method="pairs", **short).queues["q"]["mean"], near["q.mean"][0])
    assert not agrees(eventkit.estimate(model, method="warmup", **short).queues["q"]["mean"], near["q.mean"][0])
