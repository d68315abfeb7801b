"""One question along a parameter."""

from functools import partial

import numpy as np
import pytest

import eventkit
from eventkit.spelling import command_line
from harness import ROOT

TANDEM = ROOT / "examples" / "tandem.toml"


@pytest.fixture(scope="module")
def model():
    return eventkit.load(TANDEM)


def test_each_point_is_the_answer_at_its_value_with_the_one_seed(model):
    heard = []
    curve = eventkit.sweep(
        eventkit.estimate, model, "lam", np.array([5, 2]), n=40, on_result=lambda *x: heard.append(x)
    )
    assert heard == list(zip((5, 2), curve.results, strict=True))
    for value, result in heard:
        alone = eventkit.estimate(model.with_parameters({"lam": value}), 40, seed=curve.seed)
        assert result.to_dict() == alone.to_dict()


def test_a_seed_that_the_question_already_has_is_kept(model):
    assert eventkit.sweep(partial(eventkit.sample, n=1, seed=7), model, "lam", [5]).results[0].seed == 7


def test_to_dict_is_what_the_command_prints(model, cli):
    solved = eventkit.sweep(eventkit.solve, model, "lam", [1, 5])
    assert solved.seed is None and solved.to_dict() == cli("solve", TANDEM, "--sweep", "lam=1,5", "--json").json
    with command_line():  # a note names flags there
        estimated = eventkit.sweep(eventkit.estimate, model, "lam", [5], n=40, seed=1)
    assert estimated.to_dict() == cli("estimate", TANDEM, "--sweep", "lam=5", "-n", 40, "--seed", 1, "--json").json


@pytest.mark.parametrize(
    ("parameter", "values", "message"),
    [
        ("lam", [1, -1], "not negative"),
        ("lamb", [1], "did you mean 'lam'"),
        ("lam", [], "at least one number"),
        ("lam", 3, "at least one number"),
        ("lam", "12", "at least one number"),
    ],
)
def test_a_bad_value_is_refused_before_any_work(model, parameter, values, message):
    with pytest.raises(eventkit.InputError, match=message):
        eventkit.sweep(lambda _: pytest.fail("asked"), model, parameter, values)


def test_an_error_names_the_value(model):
    with pytest.raises(eventkit.CoalescenceError, match=r"^at lam = 5: "):
        eventkit.sweep(eventkit.sample, model, "lam", [5], n=1, max_steps=2)


def test_the_question_comes_first(model):
    with pytest.raises(eventkit.InputError, match="takes a function first"):
        eventkit.sweep(model, "lam", [1], eventkit.solve)


DESK = """
    model = "network"
    [parameters]
    agents = 1
    lam = 0.5
    [stations.desk]
    servers = "agents"
    [classes.call]
    arrivals.desk = { rate = "lam" }
    service.desk = { mean = 1 }
"""
SINGLE = """
    [parameters]
    lam = 0.5
    [queues]
    q = "inf"
    [[events]]
    kind = "arrival"
    target = "q"
    rate = "lam"
    [[events]]
    kind = "service"
    source = "q"
    rate = 1
"""


def test_a_grid_has_every_stable_point_and_lists_the_others(cli, write):
    path = write(DESK)
    heard = []
    with pytest.warns(eventkit.ModelWarning, match=r"unstable at \(agents = 1, lam = 1.5\)"), command_line():
        grid = {"agents": "1..2", "lam": [0.5, 1.5]}
        curve = eventkit.sweep(eventkit.solve, eventkit.load(path), grid, on_result=lambda at, _: heard.append(at))
        report = curve.to_dict()
    assert [tuple(each.values()) for each in heard] == [(1, 0.5), (2, 0.5), (2, 1.5)] and tuple(heard) == curve.settings
    waits = [each.stations["desk"]["wait"].value for each in curve.results]
    assert waits == pytest.approx([1, 1 / 15, 9 / 7], rel=1e-5)  # Erlang's formula
    (gap,) = report["unanswered"]
    assert gap["settings"] == {"agents": 1, "lam": 1.5} and gap["unstable"] and "load is 1.5" in gap["reason"]
    command = "solve", path, "--sweep", "agents=1..2", "--sweep", "lam=0.5,1.5"
    assert report == cli(*command, "--json").json and report["parameters"] == ["agents", "lam"]
    assert cli(*command).out.splitlines()[5].split() == ["1", "1.5", "unstable"]
    assert curve.to_pandas().loc[(2, 1.5, "stations.desk.wait"), "value"] == waits[2]
    lines = {line.get_label().strip(): line.get_ydata() for line in curve.plot(only="stations.desk.wait").axes[0].lines}
    np.testing.assert_equal(lines, {"lam = 0.5": np.array(waits[:2]), "lam = 1.5": np.array([np.nan, waits[2]])})


def test_an_unstable_point_loses_no_other_and_a_sweep_of_them_alone_is_an_error(cli, write):
    command = "estimate", write(SINGLE), "-n", 40, "--seed", 1, "--jobs", 1, "--json", "--sweep"
    report = cli(*command, "lam=2,0.5").json
    assert [each["value"] for each in (*report["points"], *report["unanswered"])] == [0.5, 2]
    outcome = cli(*command, "lam=2..3")
    assert outcome.status == 1 and not outcome.out and outcome.err.startswith("error: at lam = 2: ")


def test_a_point_that_fails_otherwise_is_an_error_after_the_others_are_shown(cli, write):
    path = write(SINGLE.replace('q = "inf"', 'q = "room"').replace("lam = 0.5", "lam = 0.5\n    room = 1"))
    with pytest.MonkeyPatch.context() as patch:
        solve = eventkit.solve

        def small_only(model, **options):
            if model.parameters["room"] == 2:
                raise eventkit.RunError("too many states")
            return solve(model, **options)

        patch.setattr("eventkit.analysis.exact.solve.solve", small_only)
        outcome = cli("solve", path, "--sweep", "room=1..3", "--only", "q.mean")
    assert outcome.status == 1 and outcome.err == "error: at room = 2: too many states\n"
    assert all(text in outcome.out for text in ("0.333333", "no result", "0.733333", "[unanswered_point]"))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["lam=5..3"], "lesser first"),
        (["lam=1.5..3"], "two whole numbers"),
        (["lam=1..3,2"], "2 is given twice"),
        (["lam=1..99999999999"], "at most 10,000 values"),
        (["lam=1..200", "mu=1..200"], "at most 10,000 points"),
    ],
)
def test_a_bad_range_is_refused(cli, texts, message):
    outcome = cli("solve", TANDEM, *(f"--sweep={text}" for text in texts))
    assert outcome.status == 2 and message in outcome.err
