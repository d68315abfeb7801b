"""`eventkit compare`."""

import json

import numpy as np
import pytest

import eventkit
from eventkit.kernel.coupling import Halted
from eventkit.ui.cli.sweep import parse_sweep
from eventkit_queues import Arrival, Service
from harness import Z
from networks import batches, tandem

MODEL = """
    parameters = { lam = 1, c = 3 }
    queues = { a = "c" }
    events = [{ kind = "arrival", target = "a", rate = "lam" }, { kind = "service", source = "a", rate = 1 }]
"""
PLUGIN = """
    import attrs, numpy as np, eventkit

    class Far:
        def run(self, batch):
            batch.couple(np.arange(batch.size), 777)

    class Broken:
        def run(self, batch):
            1 / 0

    @attrs.frozen
    class Needy(Far):
        size: int

    @eventkit.hookimpl
    def eventkit_strategies():
        return {"far$[b]": Far, "broken": Broken, "needy": Needy}
"""


def test_steps_are_those_of_sample_with_the_same_seed():
    model = tandem()
    result = eventkit.compare(model, 100, strategies=["auto", "fixed:block=30", "skipping"], seed=3, patience=60)
    for name, cost in result.strategies.items():
        drawn = eventkit.sample(model, 100, seed=3, strategy=name)
        assert (cost.samples, cost.problem, cost.strategy) == (100, "", drawn.strategy)
        assert np.array_equal(cost.steps.values, drawn.steps)
        assert (cost.steps.mean, cost.steps.median, cost.steps.tail) == (
            drawn.steps.mean(),
            *np.sort(drawn.steps)[[49, 98]],
        )
        assert cost.seconds > 0 and 0 < cost.alone.median <= cost.alone.tail


@pytest.mark.parametrize("strategy", ["doubling", "skipping"])
@pytest.mark.parametrize(("arrivals", "known"), [(0.5, 55), (0.25, 18.998)])
def test_the_coupling_time_of_one_queue_has_its_known_mean_in_steps(strategy, arrivals, known):
    queue = eventkit.Queue("queue", 10)
    events = map(eventkit.Timed, (Arrival(queue), Service(queue)), (3 * arrivals, 3 - 3 * arrivals))
    times = eventkit.compare(
        eventkit.Model([queue], events), 2000, strategies=strategy, seed=1, patience=60
    ).coupling_time
    rounding = 0.01 * known + (strategy == "skipping")  # on clocks, up to a whole step
    assert len(times.values) == 2000
    assert abs(times.mean - known - rounding / 2) < Z * times.values.std() / 2000**0.5 + rounding / 2


def test_a_hopeless_strategy_is_given_up_on():
    result = eventkit.compare(tandem(20, (1e12, 10, 10)), 5, strategies=["tripling", "fixed"], patience=0.05)
    assert [cost.problem for cost in result.strategies.values()] == [
        "too slow: one sample took over 0.05 s",
        "too slow: its pilot took over 0.05 s",
    ]
    assert result.coupling_time is None


def test_a_slow_strategy_reports_the_samples_that_it_drew():
    class Slow:
        def run(self, batch):
            if batch.size > 10:
                raise Halted  # as the batch does when time is up
            batch.couple(np.arange(batch.size), 999)

    cost = eventkit.compare(tandem(), 512, strategies=[Slow()], seed=1, patience=60).strategies["Slow"]
    assert cost.problem == "only the first 8 of 512 samples in 60 s"
    assert (cost.samples, cost.steps.values.tolist()) == (8, [999] * 8)


def test_where_envelopes_never_meet_the_coupling_time_is_splittings():
    result = eventkit.compare(batches(), 8, strategies=["doubling", "splitting"], seed=1, max_steps=10**5, patience=60)
    assert result.strategies["doubling"].problem.endswith("the bounds of queue had not met")
    assert result.coupled_by == "splitting" and result.coupling_time.mean > 1


def test_a_strategy_that_fails_on_some_samples_shows_no_figures_from_the_rest():
    assert eventkit.sample(tandem(), 1, seed=1, strategy="doubling", max_steps=63).steps[0] <= 63
    result = eventkit.compare(tandem(), 2000, strategies=["doubling"], seed=1, max_steps=63, patience=60)
    cost = result.strategies["doubling"]
    assert (cost.samples, cost.steps) == (0, None) and "within 63 steps" in cost.problem


def test_every_registered_strategy_gets_a_row(cli, write, tmp_path):
    given = ("compare", write(MODEL), "-n", 4, "--plugin", write(PLUGIN, "mine.py"), "--seed", 1, "--patience", 60)
    rows = cli(*given, "--json").json["strategies"]
    assert all(rows[name]["samples"] == 4 for name in ("auto", "doubling", "fixed", "tripling", "gamma", "splitting"))
    assert rows["far$[b]"]["steps"] == {"samples": 4, "mean": 777, "median": 777, "tail": 777}
    assert "ZeroDivisionError" in rows["broken"]["problem"] and "'size' is missing" in rows["needy"]["problem"]
    shown = cli(*given, "--strategy", "far$[b]", "--strategy", "broken", "--plot", tmp_path / "tails.svg")
    assert "\nfar$[b] " in shown.out and "cannot finish" in shown.out and "Coupling time" in shown.out
    assert "broken (no result)" in (tmp_path / "tails.svg").read_text()


def test_a_strategy_that_does_not_apply_to_a_chain_says_so(write):
    result = eventkit.compare(eventkit.load(write("0.5,0.5\n0.2,0.8\n", "chain.csv")), 5, strategies=["skipping"])
    assert "skipping is for models of events" in result.strategies["skipping"].problem


def test_a_sweep_is_the_comparisons_at_each_value(cli, write, tmp_path):
    given = ("compare", write(MODEL), "-n", 20, "--strategy", "doubling", "--set", "lam=2", "--json", "--patience", 60)
    swept = cli(*given, "--sweep", "c=8,2", "--plot", tmp_path / "sweep.svg").json
    assert swept["parameter"] == "c" and [point["value"] for point in swept["sweep"]] == [8, 2]
    for point in swept["sweep"]:
        alone = cli(*given, "--set", f"c={point['value']}", "--seed", swept["seed"]).json
        assert alone["strategies"]["doubling"]["steps"] == point["strategies"]["doubling"]["steps"]
        assert alone["coupling_time"] == point["coupling_time"]
    assert "mean steps a sample" in (tmp_path / "sweep.svg").read_text()


def test_the_command_fails_if_no_strategy_finishes(cli, write):
    outcome = cli("compare", write(MODEL), "--strategy", "doubling", "--max-steps", 2, "--json")
    assert outcome.status == 1 and "no strategy finished" in outcome.err
    assert json.loads(outcome.out)["strategies"]["doubling"]["samples"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--strategy dubling", "did you mean 'doubling'"),
        ("--sweep lamb=1,2", "did you mean 'lam'"),
        ("--sweep lam=1,-2", "not negative"),
        ("--sweep lam", "such as lam=1,10,100"),
        ("--sweep lam=1,,2", "commas between, not ''"),
        ("--sweep lam=1,nan", "not 'nan'"),
        ("--sweep lam=1,1.0", "given twice"),
        ("--patience 0", "positive"),
        ("-n 0", "at least 1"),
    ],
)
def test_mistakes_are_refused_before_any_work(cli, write, options, message):
    outcome = cli("compare", write(MODEL), *options.split())
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err


def test_a_sweep_keeps_its_order():
    assert parse_sweep([" lam = 10, 1e-1,-3"]) == ("lam", (10.0, 0.1, -3.0))
