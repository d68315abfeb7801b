"""Percentiles of customers' times, and the shares within a limit, against known laws."""

import json
import math

import numpy as np
import pytest
from scipy import linalg, stats

import eventkit
from eventkit import Family, InputError, Model, Queue, RunError, Timed
from eventkit.forward.customers.following_loop import logarithm
from eventkit.statistics.tails import Counts
from eventkit.support import time_bins
from eventkit_networks import Network
from eventkit_queues import JSQ, Abandon, Arrival, Service
from harness import FALSE_ALARM, ROOT, Z

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


def holds(estimate, value, within=0.1):
    """Whether the interval holds `value`, and is narrow enough for that to mean something."""
    return estimate.low <= value <= estimate.high and estimate.high - estimate.low <= 2 * within * value


def counted(runs):
    """The `Counts` of some runs, from the times of the customers of each."""
    places = [np.searchsorted(time_bins.ends(), times) for times in runs]
    fine = np.bincount(np.concatenate(places), minlength=time_bins.BINS)
    coarse = np.array([np.bincount(-(-each // time_bins.COARSE), minlength=time_bins.COARSE_BINS) for each in places])
    return Counts.of(fine[None], coarse[:, None], np.zeros((len(runs), 1, 0)), 0)


def test_the_logarithm_for_vectors_is_the_true_one():
    for number in (2.0**-53, 1e-5, 0.5, 0.7071, 0.7072, 0.9, 1 - 2.0**-53):
        assert logarithm(number) == pytest.approx(math.log(number), rel=1e-14, abs=0)


def test_bins_lose_next_to_nothing_of_a_steep_law():
    law = stats.gamma(50)
    found = counted(law.ppf((np.arange(20_000) + 0.5) / 20_000).reshape(-1, 4).T).law(0, 1, 1e-4, 0.95)
    for percent in (10, 50, 99):
        assert found.percentile(percent).value == pytest.approx(law.ppf(percent / 100), rel=3e-4)


def test_a_percentile_within_the_atom_is_zero_and_one_beyond_the_data_has_no_bound():
    random = np.random.default_rng(1)
    found = counted(random.exponential(size=(40, 500)) * (random.random((40, 500)) < 0.3)).law(0, 1, 0.002, 0.95)
    assert found.percentile(50) == eventkit.Estimate(0, 0, 0)
    assert found.percentile(70).low == 0 < found.percentile(70).high
    assert holds(found.percentile(97), math.log(10))
    assert found.percentile(99.999).high == math.inf


TANDEM = """
model = "network"
stations = { a = {}, b = {} }
[classes.job]
arrivals.a = { rate = 0.5 }
service = { a = { rate = 1 }, b = { rate = 1 } }
routing.a = { b = 1 }
"""


def test_the_sojourn_time_of_a_tandem(cli, write, tmp_path):
    asked = ["--percentile", 95, "--percentile", 99.9, "--within", 1, "--within", 0, "--plot", tmp_path / "tails.svg"]
    options = ["-n", 64, "--length", 20_000, "--confidence", 1 - FALSE_ALARM, "--seed", 1, "--jobs", 1, "--json"]
    report = cli("estimate", write(TANDEM), *asked, *options).json
    job = {name: eventkit.Estimate(**each) for name, each in report["classes"]["job"].items() if name != "stations"}
    second = {name: eventkit.Estimate(**each) for name, each in report["stations"]["b"].items()}
    sojourn = stats.gamma(2, scale=2)
    assert holds(job["response_p95"], sojourn.ppf(0.95)) and holds(job["response_p99.9"], sojourn.ppf(0.999), 0.3)
    assert holds(job["response_within"], sojourn.cdf(1)) and holds(job["response"], 4)
    assert holds(second["wait_p95"], 2 * math.log(10))
    assert holds(second["wait_within"], 1 - 0.5 * math.exp(-0.5)) and holds(second["wait_within_2"], 0.5)
    assert report["within"] == [1, 0] and "response, end to end" in (tmp_path / "tails.svg").read_text()


def birth_and_death(rate, deaths):
    law = np.cumprod([1, *(rate / np.array(deaths))])
    return law / law.sum()


def served_within(limit, rate, servers, capacity, patience):
    """The share of those who enter an Erlang A queue who are served to the end within `limit`."""
    lengths = np.arange(1, capacity + 1)
    deaths = np.minimum(lengths, servers) + patience * np.maximum(lengths - servers, 0)
    seen = birth_and_death(rate, deaths)[:-1]
    generator = np.zeros((capacity + 1, capacity + 1))  # by the customers ahead; the last state is the end
    for ahead in range(capacity):
        if ahead < servers:
            generator[ahead, [ahead, -1]] = -1, 1
        else:
            generator[ahead, [ahead, ahead - 1]] = -deaths[ahead - 1] - patience, deaths[ahead - 1]
    return seen / seen.sum() @ linalg.expm(limit * generator)[:-1, -1]


def test_plain_queues_with_servers_patience_and_picks():
    calls, node = Queue("calls", 9), Family("node", 3, 3)
    events = [
        Timed(Arrival(calls), 3.5),
        Timed(Service(calls, servers=3), 1),
        Timed(Abandon(calls, servers=3), 0.7),
        Timed(JSQ(targets=node[:], sample=2), 2),
        *(Timed(Service(each), 1) for each in node),
    ]
    model = Model([calls, node], events)
    found = eventkit.estimate(model, 64, within=[0.4, 1.5], length=4000, method="warmup", **SURE)
    assert holds(found.queues["calls"]["time_within"], served_within(0.4, 3.5, 3, 9, 0.7), 0.05)
    assert holds(found.queues["calls"]["time_within_2"], served_within(1.5, 3.5, 3, 9, 0.7), 0.05)
    tail = found.tails["node[1].time"]
    assert np.trapezoid(tail.value, tail.times) == pytest.approx(found.queues["node[1]"]["time"].value, rel=0.03)


QUEUE = Queue("q", 12)
BUSY = Model([QUEUE], [Timed(Arrival(QUEUE), 0.9), Timed(Service(QUEUE), 1)])


@pytest.mark.parametrize(
    ("method", "is_right"),
    [
        ({"method": "forward"}, True),
        ({"method": "pairs", "warmup": 8}, True),
        ({"method": "warmup", "warmup": 8}, False),
    ],
)
def test_windows_shorter_than_a_stay_have_no_bias_from_the_start_or_the_cut(method, is_right):
    found = eventkit.estimate(BUSY, 3000, within=4, only="q.time_within", length=3, **method, **SURE)
    assert holds(found.queues["q"]["time_within"], served_within(4, 0.9, 1, 12, 0), 0.6) == is_right


def test_the_seed_alone_fixes_the_result():
    asked = {"percentiles": 90, "only": "q.time_p90", "length": 500, "seed": 3}
    assert eventkit.estimate(BUSY, 100, jobs=1, **asked).queues == eventkit.estimate(BUSY, 100, jobs=2, **asked).queues


def test_customers_who_do_not_leave_in_time_are_not_dropped(monkeypatch):
    monkeypatch.setattr("eventkit.support.costs.FOLLOWED_STEP", 1e8)  # so that it has patience for 100 steps
    stock = Queue("stock", 250)
    slow = Model([stock], [Timed(Arrival(stock), 9), Timed(Service(stock), 1)])
    with pytest.raises(RunError, match="had not left"):
        eventkit.estimate(slow, 32, percentiles=50, length=10, only="stock.time_p50", seed=1, jobs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percentiles": 0.95}, "such as 95"),
        ({"percentiles": "95"}, "must be a number"),
        ({"within": -1}, "not negative"),
        ({"only": "q.time_p95"}, "needs .*percentile"),
        ({"only": "q.time_p95", "percentiles": 99}, "did you mean 'q.time_p99'"),
        ({"percentiles": 99, "method": "batch"}, "not for batch"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        eventkit.estimate(BUSY, **options)


def test_times_agree_with_ciw():
    """One of the twelve networks that `benchmarks/networks_agree.py` recorded, and compares in full."""
    case = json.loads((ROOT / "tests/models/ciw-networks.json").read_text())[1]
    model = Network(case["stations"], case["classes"])
    found = eventkit.estimate(model, 32, within=0.8, length=5000, method="warmup", seed=1, jobs=1)
    for key, (value, error) in case["ciw"].items():
        _, name, _, station, measure = key.split(".")
        own = found.classes[name]["stations"][station][measure]
        assert abs(own.value - value) <= Z * math.hypot(error, (own.high - own.low) / 4), key


def test_a_band_ends_where_its_curve_leaves_the_plot():
    found = eventkit.estimate(BUSY, 100, percentiles=90, only="q.time_p90", length=500, seed=3, jobs=1)
    (axis,) = found.plot().axes
    (band,) = axis.collections
    assert band.get_paths()[0].vertices[:, 0].max() == axis.get_xlim()[1] < found.tails["q.time"].times.max()


def test_percentiles_alone_are_tested_for_drift():
    """A customer who is let in finds 0 to 19 others with equal chance, so the median is 1.0003."""
    model = eventkit.load(ROOT / "examples" / "tandem.toml")
    options = {"method": "warmup", "length": 10, "percentiles": 50, "only": "front.time_p50", "precision": 0.05, **SURE}
    cold = eventkit.estimate(model, warmup=0, **options)
    assert cold.reached is False and cold.notes[0].startswith("Still growing while it was observed: front")
    warm = eventkit.estimate(model, **options)
    assert warm.reached and not warm.notes and holds(warm.queues["front"]["time_p50"], 1.0003)


def test_percentiles_alone_get_as_many_replications_as_were_asked_for():
    model = eventkit.load(ROOT / "examples" / "tandem.toml")
    found = eventkit.estimate(model, 1000, percentiles=50, only="front.time_p50", **SURE)
    assert found.n == 1000 and holds(found.queues["front"]["time_p50"], 1.0003)
