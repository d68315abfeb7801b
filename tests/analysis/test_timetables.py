"""Models of events under a timetable: samples, estimates and runs, each held to matrix exponentials."""

import itertools
import math
import pickle

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import eventkit
from eventkit import InputError, Model, Queue, RunError, Timed
from eventkit.couplings.engines.boxes import BoxCoupling, Stepping
from eventkit.couplings.engines.dispatch import Dispatch
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.observers import Legs, Snapshots
from eventkit.forward.on_coupling import CouplingStepper
from eventkit.forward.points.stepper import PointStepper
from eventkit.forward.shifts import stepping
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, full_coupling, never_halt
from eventkit.structure.event_draws import first_step
from eventkit.support.poisson import poisson
from eventkit_networks import Network
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, p_value
from periodic import DESK, LINE, DrawnSwap, desk, line

SURE = 1 - FALSE_ALARM
SHIFTS = [(0, 8), (8, 12), (12, 18), (18, 24)]
FILE = """
time_unit = "h"
[timetable]
repeat = "24:00"
start = [0, "08:00", "12:00", "18:00"]
lam = [0, 9, 14, 1]
c = [0, 3, 4, 2]
[queues]
q = 15
[[events]]
kind = "arrival"
target = "q"
rate = "lam"
[[events]]
kind = "service"
source = "q"
rate = 3
servers = "c"
"""


@pytest.fixture(scope="module")
def the_desk():
    return desk()


@pytest.fixture(scope="module")
def the_line():
    return line()


def holds(estimate, value):
    return estimate.low - 1e-9 <= value <= estimate.high + 1e-9


def fit(samples, periodic, law):
    return p_value(samples.states[:, : len(periodic.capacities)], periodic.states, law.clip(0))


@pytest.mark.parametrize("mean", [0, 1e-3, 0.7, 40, 3e6])
def test_poisson_counts_are_those_of_the_inverse(mean):
    uniforms = np.r_[1e-12, np.linspace(0.001, 0.999, 97), 1 - 1e-9]
    assert (poisson(mean).counts(uniforms) == stats.poisson.ppf(uniforms, mean)).all()


@pytest.mark.parametrize("at", [0, 8, 9.5, 17.9, 18.3])
def test_samples_have_the_law_of_their_time(the_desk, at):
    samples = eventkit.sample(the_desk, 20_000, at=at, seed=1)
    assert fit(samples, DESK, DESK.law(at)) > FALSE_ALARM
    assert samples.at == at and samples.guarantee == "exact"
    assert (samples.states[:, 1] == DESK.columns(at)["c"]).all()


def test_the_test_of_the_law_rejects_a_time_that_is_slightly_off(the_desk):
    assert fit(eventkit.sample(the_desk, 20_000, at=18.3, seed=1), DESK, DESK.law(18.4)) < FALSE_ALARM


@pytest.mark.parametrize("at", [0, 0.25, 1.9])
def test_samples_of_a_model_that_is_not_monotone(the_line, at):
    assert fit(eventkit.sample(the_line, 10_000, at=at, seed=2), LINE, LINE.law(at)) > FALSE_ALARM


def test_samples_of_a_model_without_envelopes():
    assert fit(eventkit.sample(line(DrawnSwap, 1.4), 2500, at=0.7, seed=2), LINE, LINE.law(0.7)) > FALSE_ALARM


def test_every_engine_and_strategy_finds_the_same_samples(the_line):
    def states(n=200, **options):
        return eventkit.sample(the_line, n, at=1, seed=3, **options).states

    first = states(strategy="doubling")
    for options in [{"engine": "dispatch"}, {"strategy": "tripling"}, {"strategy": "splitting"}, {"jobs": 1}]:
        assert np.array_equal(states(**options), first)
    assert np.array_equal(states(10, engine="reference", strategy="doubling"), first[:10])
    with pytest.raises(RunError, match="cannot follow a timetable"):
        states(strategy="skipping")


def test_a_saved_run_records_its_time(write, cli):
    path = write(FILE)
    out = path.with_name("run.npz")
    assert "at 09:30" in cli("sample", path, "--at", "09:30", "-n", 50, "--seed", 1, "--out", out).out
    assert "at the time 9.5, not 10" in cli("sample", path, "--at", 10, "--out", out, "--resume").err
    assert cli("sample", path, "-n", 80, "--out", out, "--resume", "--json").json["at"] == 9.5
    saved = eventkit.load_samples(out)
    assert saved.at == 9.5
    assert np.array_equal(saved.states, eventkit.sample(eventkit.load(path), 80, at=9.5, seed=1).states)
    path.write_text(FILE.replace('"18:00"', '"19:00"'))
    assert cli("sample", path, "-n", 90, "--out", out, "--resume").status != 0


def _time_of_arrivals(start, end, from_empty=False):
    """The mean time in the desk of those who come in a span: by a tagged customer's place, on a fine grid."""
    times = start + (np.arange(200) + 0.5) * (end - start) / 200
    places = np.arange(1, 16)
    remaining = np.zeros(15)  # by the number ahead and itself; it is served once that is at most c
    found = {}
    edges = np.union1d(times, np.arange(0, 73, 2))
    for first, last in reversed(list(itertools.pairwise(edges))):
        c = DESK.columns(first)["c"]
        rates = np.diag(3.0 * np.minimum(places[1:] - 1, c), -1) - np.diag(3.0 * np.minimum(places, c))
        bordered = np.vstack([np.column_stack([rates, np.ones(15)]), np.zeros(16)])
        found[first] = remaining = (expm(bordered * (last - first)) @ np.append(remaining, 1))[:-1]
    law, step = DESK.law(times[0], from_empty), expm(DESK.generator(start) * (times[1] - times[0]))
    total = admitted = 0
    for time in times:
        total, admitted, law = total + law[:15] @ found[time], admitted + law[:15].sum(), law @ step
    return total / admitted


def _require_desk(answers, start, end, from_empty=False):
    def average(function):
        return DESK.average(function, start, end, from_empty)

    queue, arrival = answers.queues["q"], answers.events["arrival(q)"]
    assert holds(queue["mean"], average(lambda x, **_: x[0]))
    assert holds(queue["throughput"], average(lambda x, c, **_: 3 * min(x[0], c)))
    assert holds(answers.estimates["cost"], average(lambda x, price, **_: price * x[0]))
    assert holds(answers.estimates["over"], average(lambda x, c, **_: x[0] > c))
    if end > 8:
        assert holds(queue["utilisation"], average(lambda x, c, **_: min(x[0], c)) / average(lambda x, c, **_: c))
        offered = average(lambda x, lam, **_: lam)
        assert holds(arrival["loss"], average(lambda x, lam, **_: lam * (x[0] == 15)) / offered)
    if (start, end) in SHIFTS[1:]:
        assert holds(queue["time"], _time_of_arrivals(start, end, from_empty))
        assert queue["time"].high < 1.25 * queue["time"].value


@pytest.mark.parametrize(("method", "guarantee"), [("auto", "exact"), ("pairs", "unbiased"), ("warmup", "approximate")])
def test_estimates_of_each_row(the_desk, method, guarantee):
    found = eventkit.estimate(the_desk, 2000, method=method, confidence=SURE, seed=4)
    assert found.guarantee == guarantee == found.intervals[0].guarantee
    assert [(each.start, each.end) for each in found.intervals] == SHIFTS
    assert found.queues["q"]["mean"].high < 1.05 * found.queues["q"]["mean"].value
    _require_desk(found, 0, 24)
    for interval in found.intervals:
        _require_desk(interval, interval.start, interval.end)


@pytest.mark.parametrize("model", [line, lambda: line(DrawnSwap, 1.4)])
def test_estimates_of_intervals_that_cut_across_rows(model):
    found = eventkit.estimate(model(), 4000, every=1.25, rewards={"r": "mu * b"}, confidence=SURE, seed=5)
    assert [each.end for each in found.intervals] == [1.25, 2.5, 3]
    for each in found.intervals:
        assert holds(each.queues["a"]["mean"], LINE.average(lambda x, **_: x[0], each.start, each.end))
        assert holds(each.estimates["r"], LINE.average(lambda x, mu, **_: mu * x[1], each.start, each.end))
        assert each.queues["a"]["mean"].high < 1.1 * each.queues["a"]["mean"].value


@pytest.mark.parametrize("limits", [{"_SHORT_PART": 0}, {"_LEAST_LEG": 1, "_MOST_LEGS": 2**12}])
def test_estimates_with_one_row_a_call_and_with_many_legs_a_row(monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setattr(stepping, name, value)
    found = eventkit.estimate(desk(), 2000, method="pairs", confidence=SURE, seed=4)
    for interval in found.intervals:
        _require_desk(interval, interval.start, interval.end)


def test_a_held_customer_counts_for_the_interval_in_which_it_leaves():
    service = {"a": {"rate": 4}, "b": {"rate": 0.5}}
    network = Network(
        stations={"a": {"capacity": 1}, "b": {"capacity": 1, "when_full": "hold"}},
        classes={"job": {"arrivals": {"a": {"rate": "lam"}}, "service": service, "routing": {"a": {"b": 1}}}},
        timetable={"repeat": 6, "start": [0, 2], "lam": [3, 0]},
    )
    found = eventkit.estimate(network, 4000, backend="chain", only="a.throughput", confidence=SURE, seed=1)
    for rough, exact in zip(found.intervals, eventkit.solve(network).intervals, strict=True):
        throughput = rough.stations["a"]["throughput"]
        assert holds(throughput, exact.stations["a"]["throughput"].value) and throughput.high < 1.1 * throughput.value


def _on_dispatch(events, _observer):
    dispatch = Dispatch(events)
    step = Stepping(dispatch.kernel(), dispatch.cost)
    coupling = BoxCoupling("dispatch", events.model.space.capacities, step, step.cost, 10**9, dtype=dispatch.storage)
    return CouplingStepper(full_coupling(coupling), events.model.rate)


def test_estimates_on_an_engine_of_boxes(monkeypatch):
    monkeypatch.setattr(PointStepper, "of", lambda events, observer, sharing: _on_dispatch(events, observer))
    found = eventkit.estimate(desk(), 2000, method="pairs", confidence=SURE, seed=4)
    assert found.plan.stepper == "dispatch"
    for interval in found.intervals:
        _require_desk(interval, interval.start, interval.end)


@pytest.mark.parametrize("build", [PointStepper.of, _on_dispatch])
def test_legs_in_one_call_are_the_steps_taken_one_by_one(the_desk, build):
    runs, generator = 70, np.random.default_rng(1)
    stepper = build(as_chain(the_desk).traced, Snapshots())
    starts = np.tile([4, 2], (runs, 1))
    together, alone = (stepper.start(streams.keys(1, 0, runs), starts, Budget.of(runs, never_halt())) for _ in range(2))
    stops = np.array([first_step(column) + 1000 * leg + 3 for leg, column in enumerate([1, 3, 0, 2, 1])])
    steps = generator.integers(0, 150, (len(stops), runs)) * (stops != stops[2])[:, None]
    left = generator.integers(0, steps + 1)
    looks = together.take_legs(np.arange(runs), Legs(stops, steps, left))
    for run, leg in itertools.product(range(runs), range(len(stops))):
        row = np.array([run])
        alone.seek(stops[leg] + steps[leg, run])
        alone.advance(row, (steps[leg, run] - left[leg, run]) * stepper.tick)
        assert (alone.states(row)[0] == looks[:, leg, run]).all()
        alone.advance(row, left[leg, run] * stepper.tick)
    assert (alone.states(np.arange(runs)) == together.states(np.arange(runs))).all() and len(np.unique(looks[0])) > 10


def _infinite_servers(**table):
    q = Queue("q", math.inf)
    timetable = {"repeat": 20, "start": [0, 10], "lam": [400, 40]} | table
    timetable = {key: value for key, value in timetable.items() if value is not None}
    return Model([q], [Timed(Arrival(q), "lam"), Timed(Service(q, servers="inf"), 0.5)], timetable=timetable)


def _infinite_mean(first, lam, length):
    """The mean at the end of a row, and its average over the row."""
    gap = first - 2 * lam
    return 2 * lam + gap * math.exp(-length / 2), 2 * lam + gap * -math.expm1(-length / 2) / (length / 2)


def test_long_rows_of_a_queue_that_is_unbounded_and_has_an_unbounded_rate():
    first = 0
    for _ in range(9):
        middle, busy = _infinite_mean(first, 400, 10)
        first, quiet = _infinite_mean(middle, 40, 10)
    model = _infinite_servers()
    found = eventkit.estimate(model, 1000, only=["q.mean"], confidence=SURE, seed=6)
    for interval, mean in zip(found.intervals, [busy, quiet], strict=True):
        assert holds(interval.queues["q"]["mean"], mean) and interval.queues["q"]["mean"].high < 1.01 * mean
    samples = eventkit.sample(model, 6000, at=10, seed=6)
    states = np.arange(2000)
    assert p_value(samples.states, states[:, None], stats.poisson.pmf(states, middle)) > FALSE_ALARM
    assert samples.guarantee == "truncated" and samples.beyond is None


def test_a_precision_for_one_interval(the_desk):
    found = eventkit.estimate(the_desk, only=["q.time@9", "q.mean"], precision=0.02, seed=7)
    time = found.intervals[1].queues["q"]["time"]
    assert found.reached and time.high - time.low <= 2 * 0.02 * time.value * 1.1
    assert found.intervals[3].queues["q"].keys() == {"time", "mean"}
    with pytest.raises(InputError, match="no interval holds the time 25"):
        eventkit.estimate(the_desk, only=["q.mean@25"])


def test_percentiles_count_for_the_interval_in_which_customers_came():
    q = Queue("q", 60)
    table = {"repeat": 40, "start": [0, 20], "mu": [1, 4]}
    model = Model([q], [Timed(Arrival(q), 3), Timed(Service(q, servers=60), "mu")], timetable=table)
    found = eventkit.estimate(model, 300, every=10, percentiles=90, within=0.5, confidence=SURE, seed=8)
    for interval, mu in [(found.intervals[0], 1), (found.intervals[2], 4)]:
        assert holds(interval.queues["q"]["time_p90"], math.log(10) / mu)
        assert holds(interval.queues["q"]["time_within"], -math.expm1(-mu / 2))
        assert interval.queues["q"]["time_p90"].high < 1.2 * math.log(10) / mu


def test_customers_are_followed_through_rows_that_have_few_steps():
    q = Queue("q", 12)
    table = {"repeat": 4, "start": (np.arange(40) / 10).tolist(), "lam": [0.5, 1.5] * 20}
    model = Model([q], [Timed(Arrival(q), "lam"), Timed(Service(q, servers=12), 1)], timetable=table)
    found = eventkit.simulate(model, 3000, only=["q.time"], confidence=SURE, seed=8).queues["q"]["time"]
    assert holds(found, 1) and found.high < 1.1


def test_a_seed_repeats_on_any_threads_and_after_pickling(the_desk):
    def report(model, jobs):
        return eventkit.estimate(model, 300, method="pairs", within=1, seed=9, jobs=jobs).to_dict()

    assert repr(report(the_desk, 1)) == repr(report(pickle.loads(pickle.dumps(the_desk)), 2))


def test_a_day_that_opens_empty(the_desk):
    found = eventkit.simulate(the_desk, 4000, confidence=SURE, seed=10)
    assert found.time == 24 and fit(found, DESK, DESK.law(24, from_empty=True)) > FALSE_ALARM
    assert holds(found.accumulated["cost"], 24 * DESK.average(lambda x, price, **_: price * x[0], 0, 24, True))
    for interval in found.intervals[1:]:
        _require_desk(interval, interval.start, interval.end, from_empty=True)


def test_runs_in_hand_keep_to_the_clock(the_line):
    runs = eventkit.runs(the_line, 5000, seed=11)
    for _ in range(14):
        runs.advance(0.3)
    assert fit(runs, LINE, LINE.law(4.2, from_empty=True)) > FALSE_ALARM


def test_a_hitting_time_of_a_condition_that_follows_the_clock(the_desk):
    def stopped(state, **columns):
        return [] if state[0] * columns["price"] >= 20 else DESK.moves(state, **columns)

    law = attrs.evolve(DESK, moves=stopped).law(14, from_empty=True)
    found = eventkit.simulate(the_desk, 4000, time=14, until="price * q >= 20", confidence=SURE, seed=12)
    assert holds(found.probability, law[10:].sum())
    assert (found.times[found.hits] == 12).any()  # as the price rises


def test_a_timetable_that_does_not_repeat():
    model = _infinite_servers(repeat=None, lam=[40, 0])
    found = eventkit.simulate(model, 2000, time=14, confidence=SURE, seed=13)
    middle, busy = _infinite_mean(0, 40, 10)
    assert holds(found.intervals[0].queues["q"]["mean"], busy)
    assert holds(found.intervals[1].queues["q"]["mean"], _infinite_mean(middle, 0, 4)[1])
    assert holds(found.intervals[0].queues["q"]["time"], 2)
    for question in (eventkit.estimate, eventkit.sample):
        with pytest.raises(InputError, match=r"does not repeat.*time"):
            question(model)


def test_a_period_that_is_overloaded_as_a_whole_is_refused():
    model = desk(math.inf, lam=[5, 9, 14, 3])
    for question in (eventkit.estimate, eventkit.sample):
        with pytest.raises(RunError, match=r"unstable.* q\b"):
            question(model)


def test_a_week_of_rows_compiles_to_as_much_code_as_two():
    def size(rows):
        random = np.random.default_rng(rows)
        columns = {"lam": random.uniform(1, 9, rows).tolist(), "c": [1, 5] * (rows // 2), "price": 1}
        chain = as_chain(desk(start=list(range(rows)), repeat=rows, **columns))
        return [len(action.point.code) for action in chain.traced.actions]

    assert size(672) == size(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["estimate", "--method", "batch"], "a timetable is for the methods auto"),
        (["sample", "--at", "25:00"], "--at takes a time from 0 to the period, 24"),
        (["estimate", "--set", "lam=1,-2,3,4"], "row 2"),
        (["simulate", "--method", "discrete"], "own time"),
    ],
)
def test_errors(write, cli, arguments, message):
    assert message in cli(arguments[0], write(FILE), *arguments[1:]).err


@pytest.mark.parametrize(
    "arguments", [["estimate", "--every", 1], ["estimate", "--only", "q.mean@1"], ["sample", "--at", 1]]
)
def test_times_of_the_period_need_a_timetable(cli, arguments):
    assert "timetable" in cli(arguments[0], "examples/tandem.toml", *arguments[1:]).err


@pytest.mark.parametrize("command", [["solve"], ["estimate", "-n", 64]])
def test_a_sweep_shows_the_interval_that_is_asked_for(write, cli, command):
    assert "q.mean@08:00" in cli(*command, write(FILE), "--sweep", "c=4,5", "--only", "q.mean@08:00").out


def test_a_column_may_set_no_capacity(write, cli):
    path = write(FILE.replace("q = 15", 'q = "10 + c"'))
    assert "c follows the clock, so it may set no capacity" in cli("estimate", path).err


def test_the_command_shows_and_plots_the_intervals(write, cli, tmp_path):
    path = write(FILE)
    assert "08:00 to 12:00" in cli("estimate", path, "-n", 64, "--seed", 1, "--plot", tmp_path / "day.png").out
    assert (tmp_path / "day.png").stat().st_size
    intervals = cli("estimate", path, "-n", 64, "--every", "6h", "--json").json["intervals"]
    assert [(each["start"], each["end"]) for each in intervals] == [(0, 6), (6, 12), (12, 18), (18, 24)]
