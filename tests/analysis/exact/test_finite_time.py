"""`solve` for a time or a hit: its bounds hold answers from closed forms, or from arithmetic with 200 digits."""

import decimal
import math
from decimal import Decimal

import numpy as np
import pytest
from scipy.stats import poisson

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis.exact import passage
from eventkit_matrix import MatrixChain
from eventkit_networks import Network
from eventkit_queues import Arrival, Service
from harness import ROOT

TANDEM = ROOT / "examples" / "tandem.toml"
FORK = """ctmc
module m
  x : [0..3] init 0;
  [] x=0 -> 1:(x'=1) + 3:(x'=2);
  [] x=2 -> 1:(x'=3);
  [] x=3 -> 2:(x'=2);
endmodule
label "two" = x=2;
"""


@pytest.fixture(autouse=True)
def many_digits():
    with decimal.localcontext(prec=200, Emin=-(10**9)):
        yield


def generator(rates, stops=()):
    matrix = np.vectorize(Decimal)(np.array(rates, float))
    matrix[list(stops)] = Decimal(0)
    return matrix - np.diag(matrix.sum(axis=1))


def exponential(matrix, time):
    """The law at a time from each state, and its integral."""
    size = len(matrix)
    squarings = 40 + max(0, math.ceil(math.log2(time * float(np.abs(matrix).max()) + 1)))
    step = Decimal(time) / 2**squarings
    term = end = np.eye(size, dtype=int).astype(object)
    integral = term * step
    for order in range(1, size + 6):
        term = term @ matrix * (step / order)
        end = end + term
        integral = integral + term * (step / (order + 1))
    for _ in range(squarings):
        end, integral = end @ end, integral + end @ integral
    return end, integral


def holds(estimate, value, digits=6):
    """Whether the bounds hold `value`, and give so many of its digits."""
    return estimate.low <= value <= estimate.high and estimate.high - estimate.low <= 10.0**-digits * abs(float(value))


def close(estimate, value, digits=6):
    """The same for a `value` that has been rounded."""
    slack = 1e-13 * abs(value)
    return estimate.low - slack <= value <= estimate.high + slack and holds(estimate, estimate.value, digits)


def random_rates(seed, spread, size=6):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(-spread, 0, (size, size)) * (random.random((size, size)) < 0.4)
    rates[np.arange(size - 1), np.arange(1, size)] += 10 ** random.uniform(-spread, 0, size - 1)
    np.fill_diagonal(rates, 0)
    return rates


def chain_of(rates):
    return MatrixChain(rates - np.diag(rates.sum(axis=1)), kind="generator", initial=0)


def queue_of(capacity, arrivals, service=1.0, **details):
    queue = Queue("queue", capacity)
    return Model([queue], [Timed(Arrival(queue), arrivals), Timed(Service(queue), service)], **details)


@pytest.mark.parametrize("squares", [True, False])
@pytest.mark.parametrize(("seed", "spread", "time"), [(0, 1, 3), (1, 8, 40), (2, 8, 1e-3), (3, 3, 2000), (4, 15, 500)])
def test_the_law_at_a_time_and_its_integral(seed, spread, time, squares, monkeypatch):
    monkeypatch.setattr(passage.Passage, "_squaring_cost", lambda *_: 0 if squares else math.inf)
    rates = random_rates(seed, spread)
    end, integral = exponential(generator(rates), time)
    found = eventkit.solve(chain_of(rates), time=time, rewards={f"in{k}": f"state == {k}" for k in range(6)})
    assert found.method == ("squaring" if squares else "uniformisation")
    for state in range(6):
        assert holds(found.estimates[f"in{state}"], end[0, state])
        assert holds(found.accumulated[f"in{state}"], integral[0, state])


@pytest.mark.parametrize(("time", "method"), [(3e4, "squaring"), (1e3, "uniformisation"), (3e4, "uniformisation")])
def test_fast_flips_and_a_rare_failure(time, method, monkeypatch):
    """Without squaring, the steps end in a leap, as they do for a large chain."""
    if method == "uniformisation":
        monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    rates = np.array([[0, 500, 0], [500, 0, 8e-5], [0, 0, 0]])
    end, integral = exponential(generator(rates), time)
    found = eventkit.solve(chain_of(rates), time=time, rewards={"failed": "state == 2"})
    assert found.method == method
    assert holds(found.estimates["failed"], end[0, 2], digits=5)
    assert holds(found.accumulated["failed"], integral[0, 2], digits=5)


def test_a_large_chain_leaps_once_it_has_settled(monkeypatch):
    monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    monkeypatch.setattr(passage, "PATIENCE", 2)
    assert holds(eventkit.solve(eventkit.load(TANDEM), time=1e7).estimates["refused"], 1 / 21, digits=4)


def test_two_regimes_over_a_huge_time():
    rates = np.array([[0, 1e6, 0, 0], [1e6, 0, 1e-9, 0], [0, 0, 0, 3e5], [2e-9, 0, 1e5, 0]])
    end, _ = exponential(generator(rates), 1e9)
    found = eventkit.solve(chain_of(rates), time=1e9, rewards={"second": "state >= 2"})
    assert holds(found.estimates["second"], end[0, 2:].sum())


def test_a_time_that_nothing_can_afford_is_refused(monkeypatch):
    monkeypatch.setattr(passage, "_MOST_DENSE", 0)
    with pytest.raises(eventkit.RunError, match=r"cannot be found reliably: the time holds 2e\+18 steps"):
        eventkit.solve(queue_of(5, 1), time=1e18)


@pytest.mark.parametrize("squares", [True, False])
def test_discrete_time_counts_steps(squares, monkeypatch):
    monkeypatch.setattr(passage.Passage, "_squaring_cost", lambda *_: 0 if squares else math.inf)
    ring = MatrixChain([[0, 1, 0], [0, 0, 1], [0.75, 0.25, 0]], initial=0)
    powers = [np.linalg.matrix_power(np.array([[0, 1, 0], [0, 0, 1], [0.75, 0.25, 0]]), k)[0, 1] for k in range(14)]
    found = eventkit.solve(ring, time=13, every=5, rewards={"one": "state == 1"})
    assert holds(found.estimates["one"], powers[13])
    assert holds(found.accumulated["one"], sum(powers[:13]))
    assert close(found.intervals[2].estimates["one"], np.mean(powers[10:13]))
    with pytest.raises(eventkit.InputError, match="in discrete time"):
        eventkit.solve(ring, time=1.5)


@pytest.mark.parametrize(("seed", "spread"), [(5, 1), (6, 12), (7, 25)])
@pytest.mark.parametrize("time", [7, None])
def test_the_chance_and_the_time_of_a_hit(seed, spread, time):
    rates = random_rates(seed, spread)
    rates[1, 4] += 1
    rates[2, 5] += 10.0**-spread
    long = time or 10.0 ** (2 * spread + 4)
    end, integral = exponential(generator(rates, stops=(4, 5)), long)
    found = eventkit.solve(chain_of(rates), time=time, until="state == 5", before="state == 4", rewards={"r": "state"})
    assert holds(found.probability, end[0, 5])
    assert holds(found.hitting_time, Decimal(long) - integral[0, 5] / end[0, 5])
    assert holds(found.accumulated["r"], integral[0, :4] @ np.arange(4))


def test_a_tiny_fate_keeps_its_digits():
    fates = [[0.5, 1e-20, 0.5, 0], [0, 0.5, 0.5, 1e-25], [0, 0, 1, 0], [0, 0, 0, 1]]
    found = eventkit.solve(MatrixChain(fates), until="state == 3", before="state == 2")
    assert close(found.probability, 4e-45, digits=11)
    assert close(found.hitting_time, 4)
    assert close(eventkit.solve(MatrixChain(fates, initial=0)).closed_classes[1], 4e-45, digits=11)
    with pytest.raises(eventkit.InputError, match="a start that is named"):
        eventkit.solve(MatrixChain(fates))


def test_a_condition_that_holds_at_first_must_be_left():
    """A busy period of a queue with load 1/2 reaches 60 with the gambler's chance, and a cycle lasts for 4."""
    overflow = eventkit.solve(queue_of(math.inf, 0.5), until="queue >= 60", before="empty")
    assert close(overflow.probability, 1 / (2**60 - 1))
    assert overflow.guarantee == "exact"
    cycle = eventkit.solve(queue_of(math.inf, 0.5), until="empty")
    assert cycle.returns and cycle.guarantee == "truncated"
    assert close(cycle.hitting_time, 4)


def test_a_reward_that_is_earned_for_ever(write):
    found = eventkit.solve(eventkit.load(write(FORK, "fork.prism")), until="x == 1")
    assert close(found.probability, 1 / 4)
    assert close(found.hitting_time, 1 / 4)
    assert found.accumulated["two"].low == math.inf


def test_an_unbounded_queue_that_is_overloaded():
    """With a server for each, its length is Poisson."""
    queue = Queue("queue", math.inf)
    events = [Timed(Arrival(queue), 50), Timed(Service(queue), "0.01 * queue")]
    found = eventkit.solve(Model([queue], events, rewards={"length": "queue", "far": "queue >= 400"}), time=4)
    mean = 5000 * -math.expm1(-0.04)
    assert close(found.estimates["length"], mean)
    assert found.estimates["far"].low <= poisson.sf(399, mean) <= found.estimates["far"].high < 1e-30
    assert found.beyond_basis == "proved" and poisson.sf(found.ceilings["queue"], mean) <= found.beyond


def test_measures_by_interval_in_a_model_and_in_a_network():
    rates = np.diag([3.0] * 4, 1) + np.diag([2.0] * 4, -1)
    early, late = (exponential(generator(rates), time)[1][0] for time in (1, 1.5))
    law = (late - early) * 2
    classes = {"job": {"arrivals": {"desk": {"rate": 3}}, "service": {"desk": {"mean": 0.5}}}}
    network = Network(stations={"desk": {"capacity": 4}}, classes=classes)
    station = eventkit.solve(network, time=1.5, every=1).intervals[1].stations["desk"]
    last = eventkit.solve(queue_of(4, 3, 2), time=1.5, every=1).intervals[1]
    assert (last.start, last.end) == (1, 1.5)
    for row in (station, last.queues["queue"] | {"loss": next(iter(last.events.values()))["loss"]}):
        assert holds(row["mean"], law @ np.arange(5))
        assert holds(row["throughput"], 2 * (1 - law[0]))
        assert holds(row["loss"], law[4])
    with pytest.raises(eventkit.InputError, match="needs each customer to be followed"):
        eventkit.solve(network, time=1, only="desk.wait")


def test_a_customer_who_is_held_has_not_left():
    """Its states are those at the two stations: 00, 10, 01, 11, and 11 with the first held."""
    rates = np.zeros((5, 5))
    rates[[0, 1, 2, 2, 3, 3, 4], [1, 2, 3, 0, 4, 1, 2]] = [3, 4, 3, 0.5, 4, 0.5, 0.5]
    law = exponential(generator(rates), 2)[1][0] / 2
    job = {
        "arrivals": {"a": {"rate": 3}},
        "service": {"a": {"rate": 4}, "b": {"rate": 0.5}},
        "routing": {"a": {"b": 1}},
    }
    network = Network(stations={"a": {"capacity": 1}, "b": {"capacity": 1, "when_full": "hold"}}, classes={"job": job})
    first = eventkit.solve(network, time=2).stations["a"]
    assert holds(first["throughput"], 4 * law[1] + law[4] / 2)
    assert holds(first["loss"], law[[1, 3, 4]].sum())
    for backend in ("chain", "customers"):
        rough = eventkit.simulate(network, time=2, n=4000, seed=1, backend=backend).stations["a"]["throughput"]
        assert abs(rough.value - first["throughput"].value) < 3 * (rough.high - rough.value)


def test_those_who_are_there_at_first_came_at_0():
    rates = np.array([[0, 3], [2, 0]])
    refused = 3 * exponential(generator(rates), 1)[1][1, 1]
    job = {"arrivals": {"a": {"rate": 3}}, "service": {"a": {"rate": 2}}, "initial": {"a": 1}}
    found = eventkit.solve(Network(stations={"a": {"capacity": 1}}, classes={"job": job}), time=1)
    assert holds(found.stations["a"]["loss"], refused / (3 + 1))
    assert holds(found.classes["job"]["loss"], refused / (3 + 1))


def test_an_overloaded_network_with_no_capacity():
    classes = {"job": {"arrivals": {"desk": {"rate": 40}}, "service": {"desk": {"mean": 1}}}}
    found = eventkit.solve(Network(stations={"desk": {}}, classes=classes), time=10)
    same = eventkit.solve(queue_of(1000, 40), time=10)
    assert close(found.stations["desk"]["mean"], same.queues["queue"]["mean"].value)


def test_closed_classes_are_weighed(cli, write):
    report = cli("solve", write(FORK, "fork.prism"), "--json").json
    assert report["estimates"]["two"]["value"] == pytest.approx(1 / 2)
    assert [each["value"] for each in report["closed_classes"]] == pytest.approx([1 / 4, 3 / 4])
    assert report["doubts"][0]["code"] == "several_closed_classes"


def test_the_command_has_the_keys_of_simulate(cli, tmp_path):
    question = (TANDEM, "--time", 2, "--every", 1)
    solved = cli("solve", *question, "--json").json
    simulated = cli("simulate", *question, "--seed", 1, "--json").json
    for key in ("estimates", "accumulated", "averages"):
        exact, rough = solved[key]["population"], simulated[key]["population"]
        assert abs(exact["value"] - rough["value"]) < 3 * (rough["high"] - rough["value"])
    assert solved["intervals"][1].keys() == simulated["intervals"][1].keys()
    assert "1 to 2" in cli("solve", *question, "--plot", tmp_path / "day.png").out
    assert (tmp_path / "day.png").exists()
    assert "mean time of a hit" in cli("solve", TANDEM, "--until", "refused", "--sweep", "lam=5,10").out


def test_a_result_shows_itself():
    found = eventkit.solve(queue_of(3, 1), until="queue == 3")
    assert repr(found).startswith("<TransientSolution: probability of a hit = 1, mean time of a hit = 6;")
    assert found.to_pandas().loc["mean time of a hit", "value"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": -1}, "not negative"),
        ({"every": 1}, "needs `time`"),
        ({"before": "empty"}, "before needs until"),
        ({"until": "queue == 2", "every": 1}, "does not go with"),
        ({"until": "queue == 9"}, "no state can meet"),
        ({"until": "queue == 2", "only": "queue.mean"}, "unknown reward or measure of a hit"),
    ],
)
def test_bad_questions(arguments, message):
    with pytest.raises(eventkit.InputError, match=message):
        eventkit.solve(queue_of(3, 1), **arguments)
