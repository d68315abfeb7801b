"""Estimates against exact solutions, and their intervals against the stated confidence."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis import workers as stages
from eventkit.statistics.intervals import Estimate
from eventkit.support import costs
from eventkit.ui.cli.answers import cell, flat
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, ROOT
from networks import batches, gnet, race, ring, tandem

EXAMPLES = ROOT / "examples"
TANDEM = EXAMPLES / "tandem.toml"
SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1}
WIDE = """
    queues.node = { capacity = 1, count = 2100 }
    events = [{ kind = "service", for = "i in range(2100)", source = "node[i]", rate = 1 }]
"""
METHODS = ["forward", "samples", "pairs", "batch", "regeneration", "warmup"]


def single(capacity, load, **rewards):
    queue = Queue("q", capacity)
    return Model([queue], [Timed(Arrival(queue), load, name="in"), Timed(Service(queue), 1)], rewards=rewards)


def missed(result, solution):
    """The measures whose intervals do not hold the exact value."""
    exact = {key: each.value for key, each in flat(solution)}
    assert list(exact) == [key for key, _ in flat(result)]
    return [
        key for key, x in flat(result) if not (x.low - 1e-9 <= exact[key] <= x.high + 1e-9 or math.isnan(exact[key]))
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model", [gnet(), batches(), eventkit.load(EXAMPLES / "weather.csv")], ids=["gnet", "batches", "matrix"]
)
def test_every_method_finds_every_measure(model, method):
    result, solution = eventkit.estimate(model, 20_000, method=method, **SURE), eventkit.solve(model)
    assert not missed(result, solution)
    assert result.n == 20_000 and result.approximate == (method in METHODS[3:])
    name, first = next(iter(result.queues.items()))
    assert first["mean"].high - first["mean"].low < 0.2 * first["mean"].value
    assert result.mean[name] == pytest.approx(first["mean"].value)


def test_a_run_from_empty_is_biased_as_the_textbook_says_and_an_exact_start_is_not():
    model = tandem(20)
    cold = eventkit.estimate(model, 4000, method="warmup", warmup=0, length=10, **SURE).queues["front"]["mean"]
    exact = eventkit.estimate(model, 4000, length=10, **SURE).queues["front"]["mean"]
    assert cold.low < 6.56 < cold.high < 9 < exact.low < 10 < exact.high


@pytest.mark.parametrize("method", ["forward", "pairs", "batch"])
def test_stiff_rates_run_on_clocks(method):
    result = eventkit.estimate(race(), 2000, method=method, **SURE)
    assert not missed(result, eventkit.solve(race()))
    assert result.queues["b"]["mean"].high < 1.15 * result.queues["b"]["mean"].low


@pytest.mark.parametrize("method", METHODS[2:])
def test_methods_without_exact_samples_take_closed_and_unbounded_models(method):
    closed = eventkit.load(EXAMPLES / "closed.toml")
    assert not missed(eventkit.estimate(closed, 4000, method=method, **SURE), eventkit.solve(closed))
    unbounded = eventkit.estimate(single(math.inf, 0.8), precision=0.1, method=method, **SURE)
    assert unbounded.queues["q"]["time"].low < 5 < unbounded.queues["q"]["time"].high < 6
    assert "loss" not in unbounded.events["in"]


def test_a_periodic_matrix_is_not_seen_in_one_phase(write):
    model = eventkit.load(write("0,1,0\n0,0,1\n1,0,0\n", "cycle.csv"))
    for method in METHODS:
        assert not missed(eventkit.estimate(model, 2000, method=method, **SURE), eventkit.solve(model))


def test_ising():
    model = eventkit.load(EXAMPLES / "ising.toml", {"side": 3})
    assert not missed(eventkit.estimate(model, 2000, **SURE), eventkit.solve(model))


def test_a_large_family_is_one_line():
    result = eventkit.estimate(ring(2000), 2, seed=1)
    assert list(result.queues) == ["node"] and len(result.events) == 4 and len(result.mean) == 2000


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (single(math.inf, 1.1), {}, "its load is 1.1,"),
        (eventkit.load(EXAMPLES / "closed.toml"), {"method": "forward", "max_steps": 1}, 'method="auto"'),
        (single(math.inf, 1.1), {"method": "batch", "max_steps": 10**5}, "unstable"),
        (ring(30), {"method": "regeneration"}, "no state comes back"),
    ],
)
def test_a_method_that_cannot_work_says_what_can(model, options, message):
    with pytest.raises(eventkit.RunError, match=message):
        eventkit.estimate(model, seed=1, **options)


def assert_covers(estimates, value, at_most=True):
    hits = sum(each.low <= value <= each.high for each in estimates)
    low, high = stats.binom.interval(1 - FALSE_ALARM, len(estimates), 0.9)
    assert low <= hits and (hits <= high or not at_most)


def test_intervals_cover_under_sequential_stopping_on_a_slow_queue(monkeypatch):
    monkeypatch.setattr(costs, "FIRST_STAGE", 0)  # so that the data, and not the least size, end each run
    model = single(30, 0.95)
    exact = eventkit.solve(model)
    results = [eventkit.estimate(model, precision=0.04, confidence=0.9, seed=seed, jobs=1) for seed in range(400)]
    assert len({result.n for result in results}) > 2
    for name in ("mean", "time"):
        assert_covers([result.queues["q"][name] for result in results], exact.queues["q"][name].value)
    assert_covers([result.events["in"]["loss"] for result in results], exact.events["in"]["loss"].value, False)


@pytest.mark.parametrize("n", [500, 4000])
def test_intervals_cover_a_proportion_that_is_hardly_seen(n):
    model, exact = single(9, 0.5, full="q == 9"), 0.5**10 / (1 - 0.5**10)
    options = {"method": "samples", "confidence": 0.9, "jobs": 1}
    found = [eventkit.estimate(model, n, seed=seed, **options).estimates["full"] for seed in range(300)]
    assert_covers(found, exact, False)
    assert all(0 <= each.low < each.high < 30 * exact for each in found)


def test_what_is_never_seen_gets_a_bound_and_a_pointer_and_does_not_hold_the_run(monkeypatch):
    monkeypatch.setattr(costs, "LONG_SHOT", 2e7)
    model = single(30, 0.5, full="q == 30", room="q < 30", centred="q - 1", length="q", fixed="2")
    result = eventkit.estimate(model, seed=1)
    full, room, length, fixed = (result.estimates[name] for name in ("full", "room", "length", "fixed"))
    assert full.value == full.low == 0 and 4.6566e-10 < full.high < 1e-3 and 0.999 < room.low < 1 == room.high
    assert length.high - length.low <= 0.02 * length.value and fixed.low == fixed.high == 2
    assert result.reached is False and 'eventkit.rare(model, reward="full"' in result.notes[0]
    assert "not reached for full, centred" in result.notes[1]


@pytest.mark.parametrize("method", METHODS)
def test_the_precision_is_met_and_threads_change_nothing(method, monkeypatch):
    monkeypatch.setattr(costs, "STAGE_BLOCK", 1e6)
    model = eventkit.load(TANDEM)
    one, three = (eventkit.estimate(model, precision=0.04, method=method, seed=5, jobs=jobs) for jobs in (1, 3))
    assert dict(flat(one)) == dict(flat(three)) and one.reached
    refused = one.estimates["refused"]
    assert 0.01 < (refused.high - refused.low) / 2 / refused.value <= 0.04


@pytest.mark.parametrize("method", ["forward", "samples", "pairs", "regeneration", "warmup"])
def test_work_survives_the_trip_to_a_cluster(method, monkeypatch):
    model, spread = eventkit.load(TANDEM), stages.spread
    here = eventkit.estimate(model, 300, method=method, only="refused", seed=1)
    monkeypatch.setattr(stages, "spread", lambda work, *a, **k: spread(pickle.loads(pickle.dumps(work)), *a, **k))
    assert eventkit.estimate(model, 300, method=method, only="refused", seed=1).estimates == here.estimates


@pytest.mark.parametrize("text", ["q == 20", "q > 3 and q < 9", "q % 2", "min(q, 2)"])
def test_stopping_early_gives_the_very_same_values_for_less(text):
    model = single(20, 0.9, reward=text)
    early = eventkit.estimate(model, 5000, method="samples", only=["reward"], seed=3)
    whole = eventkit.sample(model, 5000, seed=3)
    assert early.estimates["reward"].value == pytest.approx(model.rewards["reward"](whole.states).mean(), 1e-12)
    assert text != "q == 20" or early.steps < whole.steps.sum() / 3


def test_the_command_prints_the_contracts_json_and_labels_what_is_approximate(cli):
    report = cli("estimate", TANDEM, "--precision", 0.05, "--confidence", 0.9, "--seed", 1, "--json").json
    assert set(report["estimates"]["refused"]) == {"value", "low", "high"} and report["approximate"] is False
    exact = cli("solve", TANDEM, "--json").json
    for section in ("queues", "events"):
        assert {k: list(row) for k, row in report[section].items()} == {
            k: list(row) for k, row in exact[section].items()
        }
    assert exact["events"]["departure"]["rate"] == pytest.approx(dict.fromkeys(("value", "low", "high"), 9.2875267275))
    assert "(approximate)" in cli("estimate", TANDEM, "-n", 50, "--method", "batch").out
    assert cli("estimate", TANDEM, "-n", 50, "--method", "warmup", "--json").json["approximate"] is True


def test_a_sweep_is_an_estimate_at_each_value(cli, tmp_path):
    common = "estimate", TANDEM, "-n", 100, "--seed", 2, "--only", "back.time"
    points = cli(*common, "--sweep", "lam=12,8", "--json", "--plot", tmp_path / "curve.svg").json["points"]
    assert [point["value"] for point in points] == [12, 8]
    assert points[1]["queues"] == cli(*common, "--set", "lam=8", "--json").json["queues"]
    assert "back.time" in (tmp_path / "curve.svg").read_text()


def test_solve_sweeps_and_selects_as_estimate_does(cli, tmp_path):
    common = "solve", TANDEM, "--only", "back.time", "--only", "refused"
    points = cli(*common, "--sweep", "lam=12,8", "--json").json["points"]
    assert points[1] == {"value": 8, **cli(*common, "--set", "lam=8", "--json").json}
    assert list(points[0]["estimates"]) == ["refused"] and list(points[0]["queues"]) == ["back"]
    assert f" {points[1]['queues']['back']['time']['value']:.6g} " in cli(*common, "--sweep", "lam=12,8").out


def test_a_family_has_a_plain_key_and_is_shown_as_an_average(cli, write):
    path = write("""
        queues.node = { capacity = 1, count = 9 }
        events = [{ kind = "service", for = "i in range(9)", source = "node[i]", rate = 1 },
                  { kind = "arrival", for = "i in range(9)", target = "node[i]", rate = 1 }]
    """)
    assert list(cli("solve", path, "--only", "node.mean", "--json").json["queues"]) == ["node"]
    for command in (("solve",), ("estimate", "-n", "1e2"), ("sample", "-n", "1e1")):
        assert "node (average of 9)" in cli(*command, path).out
    assert "node[8]" in cli("estimate", path, "-n", 10).out


def graded(count):
    """Independent queues of one place, of which `node[i]` is full with chance (i + 1) / (i + 2)."""
    node, i = eventkit.Family("node", 1, count), np.arange(count)
    return Model([node], [Timed.each(Arrival, i + 1.0, target=node[i]), Timed.each(Service, 1, source=node[i])])


def test_a_family_has_its_average_and_a_line_for_each_member():
    queues = eventkit.solve(graded(9)).queues
    assert list(queues) == ["node", *(f"node[{i}]" for i in range(9))]
    full = np.arange(1, 10) / np.arange(2, 11)
    for measure in ("mean", "utilisation", "throughput"):
        assert [row[measure].value for row in queues.values()] == pytest.approx([full.mean(), *full])


def test_any_member_can_be_asked_for_by_name():
    only = ["node[2].throughput", "node.mean", "node[59].mean"]
    found = dict(flat(eventkit.estimate(graded(60), 100, only=only, **SURE)))
    assert list(found) == only
    for key, value in zip(only, (3 / 4, np.mean(1 - 1 / np.arange(2, 62)), 60 / 61), strict=True):
        assert found[key].low < value < found[key].high < value + 0.2
    with pytest.raises(eventkit.InputError, match="60"):
        eventkit.estimate(graded(60), only="node[60].mean")


def test_a_reward_can_be_added_without_editing_the_file(cli, monkeypatch):
    spread = stages.spread
    monkeypatch.setattr(stages, "spread", lambda work, *a, **k: spread(pickle.loads(pickle.dumps(work)), *a, **k))
    common = "estimate", TANDEM, "-n", 50, "--seed", 1, "--reward", "twice = 2 * (front + back) * lam / 10"
    found = cli(*common, "--json").json["estimates"]
    assert found["twice"]["value"] == pytest.approx(2 * found["population"]["value"])
    points = cli(*common, "--only", "twice", "--method", "samples", "--sweep", "lam=1,10", "--json").json["points"]
    assert points[0]["estimates"]["twice"]["high"] < 1 < points[1]["estimates"]["twice"]["low"]
    for text, message in (("refused=1", "already has"), ("front==3", "NAME=EXPRESSION"), ("x=frnt", "'front'")):
        assert message in cli("estimate", TANDEM, "--reward", text).err


def test_any_estimate_can_be_shown():
    ends = (0, 1, math.inf, -math.inf, math.nan)
    assert all(cell(Estimate(value, low, high)) for value in ends for low in ends[::3] for high in ends[1:])
    assert cell(Estimate(math.inf, 0, math.inf)) == "-"


def test_an_impossible_loss_is_exactly_zero_and_a_sweep_says_a_note_once(cli):
    queue = Queue("q", 3)
    model = Model([queue], [Timed(Arrival(queue), 1, when="q < 2", name="in"), Timed(Service(queue), 1)])
    result = eventkit.estimate(model, 100, seed=1)
    assert result.events["in"]["loss"] == Estimate.exact(0) and not result.notes
    assert cli("estimate", TANDEM, "--sweep", "lam=1,2", "-n", 50, "--seed", 1).out.count("eventkit rare") == 1


def test_the_carried_rate_leaves_out_the_lost_whatever_the_kind():
    solution = eventkit.solve(eventkit.load(TANDEM))
    carried = [row["carried"].value for row in solution.events.values()]
    assert carried == pytest.approx([solution.queues[name]["throughput"].value for name in ("front", "back", "back")])


def test_users_text_stays_text(cli, write, tmp_path):
    path = write(TANDEM.read_text().replace("refused =", '"[red]$x^$" ='))
    for command in (("estimate", "-n", 20), ("solve",)):
        outcome = cli(*command, path, "--plot", tmp_path / "plot.svg")
        assert outcome.status == 0 and "[red]$x^$" in outcome.out


def test_solve_reports_mixing_even_when_it_cannot_solve(cli, write):
    small = cli("solve", EXAMPLES / "weather.csv", "--mixing", "--json").json
    large = cli("solve", write(WIDE), "--mixing", "--json").json
    assert small["mixing"] and small["estimates"] and large["mixing"] and "too many" in large["unsolved"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--precision 5", "0.01 for 1%"), ("--precision nan", "between 0 and 1"), ("--confidence 95", "0.95"),
        ("-n 1", "at least 2"), ("--method bach", "did you mean 'batch'"), ("--only front.tme", "'front.time'"),
        ("--warmup 5", "pairs, batch, warmup"), ("--length -1", "positive"), ("--length 1e30", "too long"),
        ("--sweep lamb=1,2", "did you mean 'lam'"), ("--sweep lam=1 --gradient lam", "only one"),
        ("--reweight lam=9 --precision 0.1", "takes -n"), ("--jobs 0", "at least 1"),
        ("--sweep lam=1 --sweep lam=2", "only once"), ("--reweight lam=9 --reweight lam=8", "only once"),
    ],
)  # fmt: skip
def test_bad_options_are_refused(cli, arguments, message):
    outcome = cli("estimate", TANDEM, *arguments.split())
    assert outcome.status == 2 and message in outcome.err and not outcome.out


def test_a_queue_that_nothing_reaches_has_no_mean_time():
    used, idle = Queue("used", 2), Queue("idle", 2)
    events = [Timed(Arrival(used), 1), Timed(Service(used), 1), Timed(Service(idle), 1)]
    found = eventkit.estimate(Model([used, idle], events), 100, seed=1).queues["idle"]
    assert np.isnan(found["time"].value) and found["mean"].low == found["mean"].value == 0 < found["mean"].high
