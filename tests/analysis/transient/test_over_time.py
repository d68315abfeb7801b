"""The measures of `simulate` over a finite time, against the matrix exponential."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.analysis import workers
from eventkit.kernel.coupling import never_halt
from eventkit_networks import Network
from eventkit_queues import Arrival, Service, Transfer
from harness import FALSE_ALARM, ROOT

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1, "keep": 0}
RATE, ROOM, END = 1.5, 4, 6
QUEUE = Queue("desk", ROOM)
DESK = Model([QUEUE], [Timed(Arrival(QUEUE), RATE, name="in"), Timed(Service(QUEUE), 1)], rewards={"square": "desk**2"})
JOB = {"arrivals": {"desk": {"rate": RATE}}, "service": {"desk": {"rate": 1}}}
LENGTHS = np.arange(ROOM + 1)


def holds(estimate, value):
    return estimate.low <= value <= estimate.high and estimate.high - estimate.low < 0.4 * value


def occupation(rates, start, end, first=0):
    """The mean time in each state between two times, of the chain with these rates between its states."""
    generator = rates - np.diag(rates.sum(axis=1))
    return integrate.quad_vec(lambda time: linalg.expm(time * generator)[first], start, end)[0]


def of_the_desk(start, end, first=0):
    """One who finds k others stays for k + 1 services, and so do those who are there at first."""
    times = occupation(RATE * np.eye(ROOM + 1, k=1) + np.eye(ROOM + 1, k=-1), start, end, first)
    finding = RATE * times[:-1] + (LENGTHS[:-1] < first) * (start == 0)
    shares = finding / finding.sum()

    def within(limit):
        return shares @ stats.gamma.cdf(limit, LENGTHS[1:])

    return {
        "mean": times @ LENGTHS / (end - start),
        "throughput": times[1:].sum() / (end - start),
        "square": times @ LENGTHS**2 / (end - start),
        "loss": RATE * times[-1] / (RATE * times[-1] + finding.sum()),
        "response": shares @ LENGTHS[1:],
        "response_within": within(2),
        "response_p80": optimize.brentq(lambda limit: within(limit) - 0.8, 0, 100),
    }


@pytest.fixture(scope="module")
def of_events():
    return eventkit.simulate(DESK, 4000, time=END, every=4, percentiles=80, within=2, **SURE)


def test_a_model_of_events_gives_every_measure_of_estimate_for_each_interval(of_events):
    assert [(each.start, each.end) for each in of_events.intervals] == [(0, 4), (4, 6)]
    for found in (of_events.over_time, *of_events.intervals):
        right = of_the_desk(found.start, found.end)
        row = {name.replace("time", "response"): each for name, each in found.queues["desk"].items()}
        row |= {"loss": found.events["in"]["loss"], "square": found.estimates["square"]}
        assert [name for name, value in right.items() if not holds(row[name], value)] == []
    assert of_events.averages["square"].value == pytest.approx(of_events.accumulated["square"].value / END)


def test_the_laws_of_the_long_run_are_rejected_over_a_finite_time(of_events):
    first = of_events.intervals[0].queues["desk"]
    right = of_the_desk(0, 4)
    assert not holds(first["time"], right["mean"] / (RATE * (1 - right["loss"])))  # Little's, by those who come
    assert not holds(first["throughput"], RATE * (1 - right["loss"]))


def test_the_keys_are_those_of_estimate_beside_the_released_ones(of_events):
    found = json.loads(json.dumps(of_events.to_dict()))
    long_run = eventkit.estimate(DESK, 2, percentiles=80, within=2, seed=1).to_dict()
    for table in ("queues", "events"):
        keys = {subject: list(row) for subject, row in long_run[table].items()}
        assert all(
            {name: list(row) for name, row in each[table].items()} == keys for each in (found, *found["intervals"])
        )
    at_the_end = linalg.expm(END * (RATE * np.eye(5, k=1) + np.eye(5, k=-1) - np.diag([1.5, 2.5, 2.5, 2.5, 1])))[0]
    assert holds(of_events.estimates["square"], at_the_end @ LENGTHS**2)
    assert "0 to 4" in of_events._repr_html_() and len(of_events.plot(only="desk.time_p80").axes) == 1


@pytest.mark.parametrize("backend", ["chain", "customers"])
def test_a_network_counts_those_who_are_there_at_first(backend):
    network = Network({"desk": {"capacity": ROOM}}, {"job": JOB | {"initial": {"desk": 2}}})
    found = eventkit.simulate(network, 3000, time=END, every=3, percentiles=80, within=2, backend=backend, **SURE)
    for part in (found.over_time, *found.intervals):
        right = of_the_desk(part.start, part.end, first=2)
        right["wait"] = right["response"] - 1
        del right["square"]
        for row in (part.stations["desk"], part.classes["job"]):
            assert [name for name, value in right.items() if not holds(row[name], value)] == []


@pytest.mark.parametrize("backend", ["chain", "customers"])
def test_a_loss_on_the_way_counts_for_when_its_customer_came(backend):
    """Two servers with no room to wait, in tandem. By time 0.5 few have got as far as being lost at the second."""
    job = {
        "arrivals": {"a": {"rate": 2}},
        "service": {"a": {"rate": 1}, "b": {"rate": 0.5}},
        "routing": {"a": {"b": 1}},
    }
    network = Network({"a": {"capacity": 1}, "b": {"capacity": 1}}, {"job": job | {"initial": {"b": 1}}})
    rates = np.array([[0, 0, 2, 0], [0.5, 0, 0, 2], [0, 1, 0, 0], [0, 1, 0.5, 0]])  # among 00, 01, 10 and 11
    times = occupation(rates, 0, 0.5, first=1)
    lost = 2 * (times[2] + times[3] + times[1] / 1.5)
    found = eventkit.simulate(network, 3000, time=0.5, only="job.loss", backend=backend, **SURE)
    assert holds(found.classes["job"]["loss"], lost / 2)
    assert not holds(found.classes["job"]["loss"], (2 * (times[2] + times[3]) + times[3]) / 2)


def test_customers_are_followed_where_a_rate_has_no_bound():
    found = eventkit.simulate(
        Network({"desk": {"servers": "inf"}}, {"job": JOB}), 1000, time=1, backend="chain", **SURE
    )
    row = found.stations["desk"]
    assert holds(row["response"], 1) and holds(row["mean"], RATE / math.e) and not found.doubts


@pytest.mark.filterwarnings("ignore:deadlock")
def test_customers_who_never_leave_have_no_times():
    done = Queue("done", math.inf)
    jamming = Timed(Transfer(QUEUE, done), 1, when="desk < 3")
    found = eventkit.simulate(Model([QUEUE, done], [Timed(Arrival(QUEUE), 1), jamming]), 100, time=3, **SURE)
    assert math.isnan(found.queues["desk"]["time"].value) and "time" not in found.queues["done"]
    assert "not_followed" in [each.code for each in found.doubts]


def test_a_chain_in_discrete_time_is_averaged_over_its_steps(write):
    chain = eventkit.load(write("0.9,0.1\n0.3,0.7\n", "two.csv"))
    found = eventkit.simulate(chain, 4000, time=5, every=3, rewards={"up": "state"}, accumulate=False, **SURE)
    up = 0.25 * (1 - 0.6 ** np.arange(5))
    for part, steps in zip(found.intervals, (up[:3], up[3:]), strict=True):
        assert part.estimates["up"].low <= steps.mean() <= part.estimates["up"].high
    assert found.intervals[0].estimates["up"].high < 0.25 * (1 - 0.6 ** np.arange(1, 4)).mean()


def test_a_model_without_chance_is_exact_whatever_rounding_does():
    job = {"arrivals": {"desk": {"constant": 0.7}}, "service": {"desk": {"constant": 1.9}}}
    found = eventkit.simulate(
        Network({"desk": {"servers": 3}}, {"job": job}), time=7, every=0.7, percentiles=50, seed=1
    )
    row = found.stations["desk"]
    assert row["response_p50"] == eventkit.Estimate.exact(1.9)
    assert (row["mean"].low, row["mean"].high) == pytest.approx(((7 * 1.9 + 1.4 + 0.7) / 7,) * 2)
    assert [math.isnan(each.stations["desk"]["response"].value) for each in found.intervals] == [True] + [False] * 9


def test_runs_go_on_to_a_precision():
    found = eventkit.simulate(DESK, time=END, only="desk.time", precision=0.02, seed=1, jobs=1)
    (estimate,) = found.queues["desk"].values()
    assert found.reached and 0.03 < (estimate.high - estimate.low) / estimate.value <= 0.04
    found = eventkit.simulate(DESK, 50, time=END, only="desk.mean", precision=0.001, seed=1, jobs=1)
    assert len(found.states) == 50 and found.reached is False and found.doubts[-1].code == "precision_not_reached"


def test_percentiles_of_a_hitting_time():
    model = Model([QUEUE], [Timed(Arrival(QUEUE), 2)])
    found = eventkit.simulate(model, until="desk >= 3", percentiles=90, within=1, precision=0.1, **SURE).to_dict()
    law = stats.gamma(3, scale=0.5)
    for key, value in [("hitting_time_p90", law.ppf(0.9)), ("hitting_time_within", law.cdf(1))]:
        assert holds(eventkit.Estimate(**found[key]), value) and found["reached"]


@pytest.mark.parametrize("path", ["tandem.toml", "inventory.toml"])
def test_a_seed_gives_the_same_on_threads_and_when_the_work_is_sent_away(path, monkeypatch):
    model = eventkit.load(ROOT / "examples" / path)
    options = {"time": 3, "every": 2, "percentiles": 50, "rewards": {"one": "1"}, "seed": 1}
    here = eventkit.simulate(model, 400, jobs=2, **options).to_dict()

    def away(work, first, stop, **_):
        work = pickle.loads(pickle.dumps(work))
        return (pickle.loads(pickle.dumps(work(block, 1, never_halt()))) for block in range(first, stop))

    monkeypatch.setattr(workers, "spread", away)
    assert eventkit.simulate(model, 400, **options).to_dict() == here


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 1, "every": 0}, "positive and finite"),
        ({"time": 1, "every": 1e-9}, "over 10,000 intervals"),
        ({"until": "desk > 1", "every": 1}, "does not go with"),
        ({"until": "desk > 1", "only": "desk.mean"}, "unknown reward or measure of a hit"),
        ({"time": 1, "only": "desk.time_p90"}, "needs `percentiles` too"),
        ({"time": 1, "only": "desk.maen"}, "desk.mean"),
        ({"time": 0, "percentiles": 90}, "over a time of 0"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        eventkit.simulate(DESK, 2, **options)
