"""`versus`: differences between designs, against closed forms and exact solutions."""

import json

import pytest

import desks
import eventkit
from harness import FALSE_ALARM

SURE = 1 - FALSE_ALARM
QUEUE = """
parameters = { lam = 0.9, room = 8 }
queues = { jobs = "room" }
events = [
    { kind = "arrival", target = "jobs", rate = "lam", name = "come" },
    { kind = "service", source = "jobs", rate = 1, name = "go" },
]
rewards = { full = "jobs == room" }
"""
SHIFTS = QUEUE.replace("lam = 0.9, ", "") + "timetable = { start = [0, 6], repeat = 10, lam = [0.5, 1.5] }\n"


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def mean_length(load, room):
    return sum(k * load**k for k in range(room + 1)) / sum(load**k for k in range(room + 1))


def test_solved_differences_are_those_of_the_closed_form(write):
    solution = eventkit.solve(eventkit.load(write(QUEUE)), versus=[{"lam": 0.8}, "room=9, lam=0.5"])
    for rival, design in zip(solution.versus, [(0.8, 8), (0.5, 9)], strict=True):
        change = rival.difference.queues["jobs"]["mean"]
        assert change.value == pytest.approx(mean_length(*design) - mean_length(0.9, 8), abs=1e-12)
        assert change.high - change.low < 1e-9 and rival.queues["jobs"]["mean"].value < 3.4
    assert [rival.design for rival in solution.versus] == ["lam=0.8", "room=9, lam=0.5"]
    verdicts = solution.versus[0].verdicts
    assert [verdicts[key] for key in ("full", "jobs.mean", "come.loss", "jobs.throughput")] == [
        "lower",
        "lower",
        "better",
        "worse",
    ]


def test_paired_differences_of_times_hold_erlangs_values_and_are_far_tighter_than_either_design():
    only = ["desk.wait", "desk.wait_within", "desk.wait_p90"]
    question = {"only": only, "within": 0.5, "percentiles": 90, "confidence": SURE, "seed": 1}
    found = eventkit.estimate(desks.desk(), 64, versus={"lam": 4.04}, **question)
    (rival,) = found.versus
    formulas = {"wait": desks.wait, "wait_within": lambda *at: desks.within(0.5, *at)}
    for name, formula in (formulas | {"wait_p90": lambda *at: desks.percentile(0.9, *at)}).items():
        change, own = rival.difference.stations["desk"][name], found.stations["desk"][name]
        assert holds(change, formula(5, 4.04) - formula(5, 4)) and not holds(change, 0)
        assert change.high - change.low < (own.high - own.low) / 2
        assert type(change) is type(own) is type(rival.stations["desk"][name]) is eventkit.Estimate
        assert rival.verdicts[f"stations.desk.{name}"] == "worse"
    assert rival.plan.length == found.plan.length and rival.plan.warmup == found.plan.warmup


def test_the_precision_is_a_share_of_the_first_designs_value_whatever_the_threads(write):
    model = eventkit.load(write(QUEUE))
    question = {"versus": {"lam": 0.89}, "only": "jobs.mean", "precision": 0.001, "seed": 1, "controls": "off"}
    found = eventkit.estimate(model, jobs=1, **question)
    change, own = found.versus[0].difference.queues["jobs"]["mean"], found.queues["jobs"]["mean"]
    assert found.reached and found.guarantee == "exact" and found.precision == 0.001 and not found.doubts
    assert (change.high - change.low) / 2 <= 0.001 * own.value < (own.high - own.low) / 2
    assert eventkit.estimate(model, jobs=2, **question).to_dict() == found.to_dict()
    short = eventkit.estimate(model, 32, **question | {"precision": 1e-6})
    assert short.reached is False and "the difference in jobs.mean" in short.notes[-1]


def test_a_design_cannot_be_told_from_itself(cli, write):
    outcome = cli("estimate", write(desks.DESK), "--versus", "agents=5", "--only", "desk.wait", "-n", 32, "--seed", 1)
    assert "cannot tell" in outcome.out and "agents=5 and model.toml cannot be told apart in desk.wait" in outcome.out


@pytest.mark.parametrize("question", [{"time": 12, "every": 6}, {"until": "jobs == 5", "time": 30}, {}])
def test_each_estimated_difference_holds_the_solved_one(write, question):
    model = eventkit.load(write(QUEUE if question else SHIFTS))
    versus = {"lam": 0.7} if question else {"lam": [0.5, 1.2]}
    solved = eventkit.solve(model, versus=versus, **question).to_dict()["versus"][0]["difference"]
    ask = eventkit.simulate if question else eventkit.estimate
    found = ask(model, 400 if question else 32, versus=versus, confidence=SURE, seed=1, **question)

    def compared(exact, estimated):
        if isinstance(exact, list):
            return sum(compared(*pair) for pair in zip(exact, estimated, strict=True))
        if not isinstance(exact, dict) or estimated is None:
            return 0
        if "value" not in exact:
            return sum(compared(each, estimated.get(key)) for key, each in exact.items())
        assert (estimated["low"] or -1e9) - 1e-9 <= exact["value"] <= (estimated["high"] or 1e9) + 1e-9
        return 1

    assert compared(solved, found.to_dict()["versus"][0]["difference"]) >= (3 if "until" in question else 20)


def test_another_file_is_compared_where_names_agree_and_takes_the_settings_that_it_has(cli, write):
    second = QUEUE.replace('"room" }', '"room", spare = 1 }').replace("room = 8", "room = 9")
    report = cli("solve", write(QUEUE), "--versus", write(second, "plan.toml"), "--set", "lam=0.5", "--json").json
    (rival,) = report["versus"]
    assert rival["design"].endswith("plan.toml") and "spare" in rival["queues"]
    assert list(rival["difference"]["queues"]) == ["jobs"]
    assert rival["difference"]["queues"]["jobs"]["mean"]["value"] == pytest.approx(
        mean_length(0.5, 9) - mean_length(0.5, 8)
    )
    json.dumps(report, allow_nan=False)


def test_the_page_has_a_frame_and_a_picture(write):
    solution = eventkit.solve(eventkit.load(write(SHIFTS)), versus={"room": 6}, only="jobs.mean")
    frame = solution.to_pandas()
    assert frame.loc[("room=6", "jobs.mean"), "verdict"] == "lower"
    assert "difference by interval" in solution._repr_html_() and "room=6" in repr(solution.versus[0])
    assert [text.get_text() for text in solution.plot().axes[0].get_legend().get_texts()] == ["model.toml", "room=6"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--versus", "agnets=6"], "--versus agnets=6: "),
        (["--versus", "nowhere.toml"], "cannot read it"),
        (["--versus", "agents=6, agents=7"], "agents is set twice"),
        (["--versus", "agents=4"], "with agents=4: "),
        (["--versus", "agents=6", "--method", "batch"], "a comparison is for the methods"),
        (["--versus", "agents=6", "--sweep", "lam=1,2"], "give only one of"),
        (["--versus", "hours.toml"], "its time_unit is h"),
    ],
)
def test_a_bad_comparison_is_refused(cli, write, monkeypatch, arguments, message):
    monkeypatch.chdir(write(desks.DESK.replace('"min"', '"h"'), "hours.toml").parent)
    outcome = cli("estimate", write(desks.DESK), *arguments)
    assert outcome.status == 2 and message in outcome.err
