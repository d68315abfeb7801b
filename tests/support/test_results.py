"""Results: their dictionaries, and what they say that they rest on."""

import json
import pickle

import pytest

import eventkit
from eventkit.support.results import truncated, weakest
from eventkit.ui.cli.output import caveat
from harness import ROOT

TANDEM = ROOT / "examples" / "tandem.toml"
WEATHER = ROOT / "examples" / "weather.csv"
REPAIR = ROOT / "examples" / "repair.mtx"

QUESTIONS = {
    "sample -n 50 --seed 1": lambda model: eventkit.sample(model, 50, seed=1),
    "estimate -n 50 --seed 1": lambda model: eventkit.estimate(model, 50, seed=1),
    "solve": eventkit.solve,
    "simulate -n 20 --time 2 --seed 1": lambda model: eventkit.simulate(model, 20, time=2, keep=0, seed=1),
    "simulate --backward --seed 1": lambda model: eventkit.backward_run(model, 1),
    "check --seed 1": lambda model: eventkit.check(model, seed=1),
}


@pytest.mark.parametrize("path", [TANDEM, WEATHER], ids=lambda path: path.name)
@pytest.mark.parametrize("command", QUESTIONS)
def test_to_dict_is_what_the_command_prints(cli, command, path):
    printed = cli(*command.split(), path, "--json").json
    report = QUESTIONS[command](eventkit.load(path)).to_dict()
    assert report == {key: value for key, value in printed.items() if key not in ("seconds", "out")}
    assert json.loads(json.dumps(report, allow_nan=False)) == report


@pytest.mark.parametrize(
    ("command", "guarantee"),
    [
        ("sample -n 50 --seed 1", "exact"),
        ("solve", "exact"),
        ("estimate -n 50 --seed 1", "exact"),
        ("estimate -n 50 --seed 1 --method warmup", "approximate"),
    ],
)
def test_the_json_and_the_heading_give_the_guarantee(cli, command, guarantee):
    report = cli(*command.split(), REPAIR, "--json").json
    assert report["guarantee"] == guarantee and "ceilings" not in report
    heading = cli(*command.split(), REPAIR).out.splitlines()[0]
    assert [word for word in ("exact", "approximate") if word in heading] == [guarantee]


def test_ceilings_are_reported_and_never_strengthen_a_guarantee():
    model = eventkit.load(REPAIR)
    exact = eventkit.sample(model, 5, seed=1)
    cut = truncated(exact, {"state": 3}, 1e-13, "proved")
    assert cut.to_dict() == exact.to_dict() | {
        "guarantee": "truncated",
        "ceilings": {"state": 3},
        "beyond": 1e-13,
        "beyond_basis": "proved",
    }
    assert caveat(cut) == " (truncated at state = 3, with a chance of 1e-13 beyond)"
    assert truncated(eventkit.solve(model), {"state": 3}, 1e-13, "proved").to_dict()["ceilings"] == {"state": 3}
    warmed = truncated(eventkit.estimate(model, 50, method="warmup", seed=1), {"state": 3}, 1e-13, "proved")
    assert warmed.approximate and warmed.to_dict()["beyond"] == 1e-13
    assert weakest([exact, warmed, cut]).to_dict() == warmed.to_dict()
    assert pickle.loads(pickle.dumps(warmed)).to_dict() == warmed.to_dict()


@pytest.mark.parametrize("command", ["sample -n 5", "solve", "estimate -n 50", "simulate -n 5 --time 1"])
@pytest.mark.parametrize(("path", "noun"), [(TANDEM, "queue"), (REPAIR, "variable")])
def test_every_table_has_the_same_word_for_a_column(cli, command, path, noun):
    firsts = {line.split()[0] for line in cli(*command.split(), path, "--seed", 1).out.splitlines() if line.strip()}
    assert firsts & {"queue", "variable"} == {noun}


def test_solved_and_simulated_marginals_are_of_one_type():
    model = eventkit.load(WEATHER)
    (solved,) = eventkit.solve(model).marginals().values()
    (seen,) = eventkit.simulate(model, 500, start="stationary", time=1, seed=1).marginals().values()
    assert type(solved) is type(seen) is eventkit.Marginal
    assert solved.labels == seen.labels and solved.values.tolist() == seen.values.tolist()
    assert solved.mean == pytest.approx(solved.values @ solved.law)
    assert seen.mean.value == pytest.approx(seen.values @ seen.probabilities)
