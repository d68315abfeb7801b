"""Estimates on the back end that follows customers, against queueing theory; and the pairs that make them unbiased."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import eventkit
from eventkit.extension import Budget
from eventkit.kernel import streams
from eventkit.kernel.coupling import never_halt
from eventkit.support import costs
from eventkit_networks import Network
from eventkit_networks.customers.backend import CustomerBackend
from eventkit_networks.customers.stepper import CustomerStepper
from harness import ROOT, Z
from random_networks import random_networks

LOAD = 0.7
LOGNORMAL = {"law": "lognormal", "mean": 1, "scv": 0.5}
UNIFORM = {"law": "uniform", "low": 0, "high": 2}
POISSON = {"rate": LOAD}
KHINCHINE = LOAD * 1.5 / 2 / (1 - LOAD)
"""The mean wait for a `LOGNORMAL` service, in any order that is blind to the work."""


def errors(estimate, exact):
    """By how many standard errors an estimate is off."""
    return abs(estimate.value - exact) / ((estimate.high - estimate.low) / 4)


def visiting(station, service, arrivals=POISSON, **more):
    return {"arrivals": {station: arrivals}, "service": {station: service}} | more


def gi_m_1(transform):
    """The mean response at a rate of 1, from the Laplace transform of a gap."""
    return 1 / (1 - optimize.brentq(lambda root: transform(1 - root) - root, 0, 0.999))


def bulk_response(rate, most):
    """Of exponential service at a rate of 1, of whoever waits up to `most` (Medhi's general bulk rule)."""
    root = optimize.brentq(lambda r: r ** (most + 1) - (rate + 1) * r + rate, 0, 0.999)
    busy = 1 / (1 / rate + 1 / (1 - root))
    return busy * root / (1 - root) ** 2 / rate + 1


def by_size(response):
    """The mean over `UNIFORM` sizes of a `response` to a size, the load of those below it, and their second moment."""
    return integrate.quad(lambda x: response(x, LOAD * x**2 / 4, x**3 / 6) / 2, 0, 2)[0]


def srpt(size, load, moment):
    residence = integrate.quad(lambda x: 1 / (1 - LOAD * x**2 / 4), 0, size)[0]
    return LOAD * (moment + size**2 * (1 - size / 2)) / 2 / (1 - load) ** 2 + residence


def separate_systems():
    """One network of many systems that have nothing to do with each other, and what is known of each class."""
    stations = {
        **{name: {"discipline": name} for name in ("fcfs", "lcfs", "random", "ps", "shortest", "srpt", "priority")},
        **{name: {} for name in ("clocked", "renewal", "left", "right", "timeout", "grouped")},
        "preemptive": {"discipline": "preemptive"},
        "trunks": {"servers": 3, "capacity": 3},
        "bulk": {"batch": {"most": 3}},
        "failing": {"failures": {"up": {"mean": 5}, "down": {"constant": 0.5}}},
    }
    exponential, half = {"mean": 1}, {"rate": LOAD / 2}
    classes = {name: visiting(name, LOGNORMAL) for name in ("fcfs", "lcfs", "random", "ps")}
    classes |= {name: visiting(name, UNIFORM) for name in ("shortest", "srpt")}
    classes |= {
        f"{station}_{rank}": visiting(station, LOGNORMAL, half)
        for station in ("priority", "preemptive")
        for rank in ("high", "low")
    }
    classes |= {
        "clocked": visiting("clocked", exponential, {"constant": 1.5}),
        "renewal": visiting("renewal", exponential, {"law": "uniform", "low": 0, "high": 3}),
        "trunks": visiting("trunks", LOGNORMAL, {"rate": 2}),
        "timeout": visiting("timeout", exponential, patience={"timeout": {"constant": 2}}),
        "bulk": visiting("bulk", exponential, {"rate": 1.5}),
        "grouped": visiting("grouped", {"constant": 1}, {"rate": LOAD / 3, "group": 3}),
        "failing": visiting("failing", {"constant": 1}),
        "forked": {
            "arrivals": {"fork": POISSON},
            "service": {"left": exponential, "right": exponential},
            "routing": {"left": {"join": 1}, "right": {"join": 1}},
        },
    }
    residual, late = LOAD * 1.5 / 2, math.exp(-2 * (1 - LOAD))
    known = {
        **{(name, "wait"): KHINCHINE for name in ("fcfs", "lcfs", "random")},
        ("ps", "response"): 1 / (1 - LOAD),
        ("shortest", "wait"): by_size(lambda _, load, __: LOAD * 4 / 3 / 2 / (1 - load) ** 2),
        ("srpt", "response"): by_size(srpt),
        ("priority_high", "wait"): residual / (1 - LOAD / 2),
        ("priority_low", "wait"): residual / (1 - LOAD / 2) / (1 - LOAD),
        ("preemptive_high", "wait"): residual / 2 / (1 - LOAD / 2),
        ("preemptive_low", "response"): (1 + residual / (1 - LOAD)) / (1 - LOAD / 2),
        ("clocked", "response"): gi_m_1(lambda s: math.exp(-1.5 * s)),
        ("renewal", "response"): gi_m_1(lambda s: -math.expm1(-3 * s) / (3 * s)),
        ("trunks", "loss"): stats.poisson.pmf(3, 2) / stats.poisson.cdf(3, 2),
        ("timeout", "abandoned"): (1 - LOAD) * LOAD * late / (1 - LOAD**2 * late),  # Barrer's formula
        ("bulk", "response"): bulk_response(1.5, 3),
        ("grouped", "wait"): 3 * LOAD / 2 / (1 - LOAD) + 1,
        ("failing", "wait"): LOAD * (1.1**2 + 0.05) / 2 / (1 - 1.1 * LOAD),
        ("forked", "response"): (12 - LOAD) / 8 / (1 - LOAD),  # Flatto and Hahn's
    }
    return Network(stations, classes, forks={"fork": {"to": ["left", "right"], "join": "join"}}), known


def test_estimates_agree_with_queueing_theory():
    network, known = separate_systems()
    found = eventkit.estimate(network, 48, method="warmup", warmup=500, length=8000, seed=1, jobs=1)
    off = {key: errors(found.classes[key[0]][key[1]], exact) for key, exact in known.items()}
    assert max(off.values()) < Z, off
    assert errors(found.classes["ps"]["response"], 1 + KHINCHINE) > Z
    assert errors(found.classes["clocked"]["response"], known["renewal", "response"]) > Z


@pytest.mark.parametrize(
    ("name", "guarantee", "measure", "value", "half_width"),
    [
        ("fan-out", "unbiased", ("request", "response"), 30.33, 0.02),
        ("batching", "unbiased", ("query", "response"), 49.753, 0.008),
        ("transfer-line", "approximate", ("part", "throughput"), 0.87360, 0.00015),
    ],
)
def test_examples_agree_with_simulators_written_for_them(name, guarantee, measure, value, half_width):
    found = eventkit.estimate(eventkit.load(ROOT / "examples" / f"{name}.toml"), 48, seed=1, jobs=1)
    estimate = found.classes[measure[0]][measure[1]]
    error = math.hypot(estimate.high - estimate.low, 2 * half_width) / 4
    assert (found.guarantee, bool(found.plan.controls)) == (guarantee, True)
    assert abs(estimate.value - value) < Z * error < 0.02 * value


def test_controls_narrow_an_interval_and_threads_change_nothing(monkeypatch):
    network = Network({"desk": {"servers": 3}}, {"job": visiting("desk", LOGNORMAL, {"rate": 1.5})})
    controlled, threaded = (
        eventkit.estimate(model, 64, seed=1, jobs=jobs).classes["job"]
        for model, jobs in ((network, 1), (pickle.loads(pickle.dumps(network)), 2))
    )
    monkeypatch.setattr(costs, "CONTROLS", 0)
    plain = eventkit.estimate(network, 64, seed=1, jobs=1).classes["job"]["mean"]
    assert controlled == threaded
    assert errors(controlled["utilisation"], 0.5) < Z
    assert controlled["mean"].high - controlled["mean"].low < (plain.high - plain.low) / 2


def stepper_of(network):
    form = network.unencoded
    return CustomerStepper(form.description, form.columns, form.initial, following=False)


def pairs_of(stepper, state, lag, count):
    keys, budget = streams.keys(1, 0, count), Budget.of(2 * count, never_halt())
    return stepper.start_pairs(keys, np.tile(state, (count, 1)), lag, budget)


def gains(runs, rows, time):
    return runs.count(rows, np.full(len(rows), time), np.zeros((len(rows), 0)))[0]


def test_pairs_remove_the_bias_of_a_start_that_is_far_off():
    """Streams of three laws, and a router that turns. Each station is GI/M/1, and begins with 12 for a usual 1 or 2."""
    served = {name: {"mean": 1} for name in "abcd"}
    classes = {
        "clocked": visiting("a", served["a"], {"constant": 2}),
        "renewal": visiting("b", served["b"], {"law": "uniform", "low": 0, "high": 4}),
        "dealt": {"arrivals": {"dealer": {"rate": 1}}, "service": {"c": served["c"], "d": served["d"]}},
    }
    routers = {"dealer": {"to": ["c", "d"], "rule": "round-robin"}}
    stepper = stepper_of(Network({name: {} for name in served}, classes, routers=routers))
    transforms = [lambda s: math.exp(-2 * s), lambda s: -math.expm1(-4 * s) / (4 * s), *[lambda s: (1 + s) ** -2] * 2]
    exact = np.array([gi_m_1(transform) / 2 for transform in transforms])
    count, lag = 2000, 20.7
    runs = pairs_of(stepper, [12] * 4, lag, count)
    apart = np.arange(count)
    first = gains(runs, np.arange(2 * count), lag)[:count, :4] / lag
    totals = first.copy()
    while len(apart := apart[~runs.met(apart, count + apart)]):
        leaders, followers = np.split(gains(runs, np.concatenate([apart, count + apart]), lag)[:, :4] / lag, 2)
        totals[apart] += leaders - followers

    def off(values):
        return np.abs(values.mean(axis=0) - exact) / stats.sem(values)

    assert stepper.unpaired is None
    assert off(totals).max() < Z < off(first).min()


def test_a_follower_has_the_law_of_its_leader():
    """Over a lag that is short beside the gaps, as it would not if streams began with a whole gap."""
    gaps = {"a": {"constant": 2}, "b": {"constant": 3}, "c": {"law": "lognormal", "mean": 2, "sd": 0.5}}
    classes = {name: visiting(name, {"constant": 0.5}, gap) for name, gap in gaps.items()}
    count = 4000
    runs = pairs_of(stepper_of(Network({name: {} for name in gaps}, classes)), [0, 0, 0], 0.7, count)
    leaders = runs.states(np.arange(count))
    runs.advance(count + np.arange(count), 0.7)
    for states in (leaders, runs.states(count + np.arange(count))):
        busy = np.column_stack([states > 0, states[:, 0] * states[:, 1]])
        shares = np.array([1 / 4, 1 / 6, 1 / 4, 1 / 12])  # the constant streams stay in step
        assert (np.abs(busy.mean(axis=0) - shares) < Z * stats.sem(busy)).all()


def test_runs_that_have_met_stay_together():
    count, met_in_all = 4, 0
    for network in itertools.islice(random_networks(2, closed=False), 60):
        stepper = stepper_of(network)
        if stepper.unpaired:
            continue
        try:
            runs = pairs_of(stepper, CustomerBackend().overdispersed(network.unencoded, None)[0], 6, count)
            apart = np.arange(count)
            for _ in range(8):
                runs.advance(np.concatenate([apart, count + apart]), 1.5)
                has_met = runs.met(apart, count + apart)
                met, apart = apart[has_met], apart[~has_met]
                np.testing.assert_allclose(gains(runs, met, 30), gains(runs, count + met, 30), rtol=1e-12)
                met_in_all += len(met)
        except eventkit.RunError as error:
            assert "deadlock" in str(error)
    assert met_in_all > 20


@pytest.mark.parametrize(
    ("station", "customers", "reason"),
    [
        ({}, {"population": {"a": 2}, "routing": {"a": {"a": 1}}}, "is closed"),
        ({"failures": {"up": LOGNORMAL, "down": UNIFORM}}, {"arrivals": {"a": POISSON}}, "never forgets its wear"),
        ({}, {"arrivals": {"a": POISSON}, "routing": {"a": {"dealer": 0.1}}}, "turn of the router dealer"),
        ({}, {"arrivals": {"dealer": {"rate": 0.1, "group": 2}}}, "turn of the router dealer"),
        ({}, {"arrivals": {"a": {"constant": 4}, "b": {"law": "empirical", "values": [4, 8]}}}, "keep in step"),
    ],
)
@pytest.mark.filterwarnings("ignore::eventkit.ModelWarning")
def test_runs_that_could_not_meet_say_why(station, customers, reason):
    classes = {"job": customers | {"service": {"a": UNIFORM, "b": UNIFORM}}}
    network = Network({"a": station, "b": {}}, classes, routers={"dealer": {"to": ["a", "b"], "rule": "round-robin"}})
    assert reason in stepper_of(network).unpaired


def test_a_heavy_tail_is_doubted_where_a_line_can_build_up_behind_it():
    heavy = visiting("desk", {"law": "pareto", "mean": 1, "scv": 0.2})
    stations = [{}, {"discipline": "ps"}, {"capacity": 5}]
    doubts = [stepper_of(Network({"desk": station}, {"job": heavy})).doubts for station in stations]
    assert [[doubt.code for doubt in each] for each in doubts] == [["heavy_tail"], [], []]
