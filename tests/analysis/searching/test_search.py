"""`optimize` over whole numbers and under requirements, against enumeration and closed forms."""

import itertools
import math
import shlex
import types

import attrs
import pytest

import desks
import eventkit
from eventkit.analysis.searching import confirming
from eventkit.analysis.searching.bench import Bench
from eventkit_networks import Network

LOSS = """
parameters = { lines = 3, lam = 5 }
queues = { busy = "lines" }
events = [
    { kind = "arrival", target = "busy", rate = "lam", name = "call" },
    { kind = "service", source = "busy", servers = "lines", rate = 1 },
]
rewards = { blocked = "busy == lines" }
"""
APART = """
parameters = { room = [2, 2, 2], speed = [1, 1, 1] }
queues = { a = "room[0]", b = "room[1]", c = "room[2]" }
events = [
    { kind = "arrival", target = "a", rate = 0.3 },
    { kind = "arrival", target = "b", rate = 0.6 },
    { kind = "arrival", target = "c", rate = 0.9 },
    { kind = "service", source = "a", rate = "speed[0]" },
    { kind = "service", source = "b", rate = "speed[1]" },
    { kind = "service", source = "c", rate = "speed[2]" },
]
rewards = { lost = "0.3 * (a == room[0]) + 0.6 * (b == room[1]) + 0.9 * (c == room[2])" }
"""
AGENTS = {"cost": "agents", "vary": {"agents": range(1, 13)}, "seed": 1}


def blocking(lines, load=5):
    return load**lines / math.factorial(lines) / sum(load**k / math.factorial(k) for k in range(lines + 1))


def lost(room, speed=(1, 1, 1)):
    queues = zip((0.3, 0.6, 0.9), room, speed, strict=True)
    return sum(lam * (lam / mu) ** top / sum((lam / mu) ** k for k in range(top + 1)) for lam, top, mu in queues)


def codes(result):
    return [each.code for each in result.doubts]


def test_the_fewest_lines_are_erlangs_and_are_found_by_bisection(write):
    best = eventkit.optimize(eventkit.load(write(LOSS)), "lines", {"lines": "1..60"}, require="call.loss <= 1%")
    assert best.parameters == {"lines": next(n for n in range(1, 60) if blocking(n) <= 0.01)}
    assert best.confirmed and best.method == "exact" and len(best.tried) < 16
    (requirement,) = best.requirements
    assert requirement.met and requirement.estimate.value == pytest.approx(blocking(11))
    assert (requirement.measure, requirement.bound) == ("call.loss", 0.01)


def test_more_is_not_assumed_to_be_better(write):
    model = eventkit.load(
        write(LOSS.replace("lines = 3", 'knob = 30, lines = "max(12 - 3 * abs(knob - 4), knob // 2)"'))
    )
    best = eventkit.optimize(model, "knob", {"knob": range(2, 31)}, require="blocked <= 0.005")
    assert best.confirmed and best.parameters == {"knob": 4} and blocking(12) < 0.005 < blocking(11)


def test_a_window_between_two_requirements_is_found(write):
    window = ["blocked <= 0.02", "busy.utilisation >= 0.47"]
    best = eventkit.optimize(eventkit.load(write(LOSS), {"lines": 40}), "-lines", {"lines": "1..40"}, require=window)
    assert best.confirmed and best.parameters == {"lines": 10}


def test_places_under_a_fixed_sum_are_the_best_of_all(write):
    best = eventkit.optimize(eventkit.load(write(APART)), "lost", {"room": "1..9"}, require="sum(room) == 11")
    every = [each for each in itertools.product(range(1, 10), repeat=3) if sum(each) == 11]
    assert best.confirmed and best.parameters == {"room": list(min(every, key=lost))}
    assert best.cost.value == pytest.approx(lost(best.parameters["room"]))


def test_rates_keep_a_fixed_sum(write):
    from scipy.optimize import minimize

    best = eventkit.optimize(eventkit.load(write(APART)), "lost", {"speed": (0.2, 4)}, require="sum(speed) == 4.4")
    least = minimize(lambda two: lost((2, 2, 2), (*two, 4.4 - sum(two))), [1, 1.5]).fun
    assert best.confirmed and sum(best.parameters["speed"]) == pytest.approx(4.4, rel=1e-9)
    assert least * (1 - 1e-7) <= best.cost.value <= least * 1.002


def test_a_rate_and_a_whole_number_follow_the_edge_of_a_requirement(write):
    from scipy.optimize import brentq

    model = eventkit.load(write(LOSS))
    best = eventkit.optimize(
        model, maximise="lam - 0.6 * lines", vary={"lam": (1, 9), "lines": "4..8"}, require="blocked < 0.1"
    )
    most = brentq(lambda load: blocking(8, load) - 0.1, 1, 9) - 0.6 * 8
    assert best.confirmed and best.maximised and best.parameters["lines"] == 8
    assert 0.99 * most < best.cost.value <= most


def test_a_service_level_is_confirmed_on_fresh_runs_and_unstable_designs_are_passed_by(cli, write):
    flags = ["--vary", "agents=1..12", "--cost", "agents", "--within", "30s", "--seed", 1]
    path = write(desks.DESK)
    report = cli("optimize", path, *flags, "--require", "desk.wait_within >= 0.8", "--json").json
    assert desks.within(0.5, 5) < 0.8 < desks.within(0.5, 6)
    assert report["parameters"] == {"agents": 6} and report["confirmed"] and report["guarantee"] == "unbiased"
    (requirement,) = report["requirements"]
    assert requirement["text"] == "desk.wait_within >= 0.8" and requirement["met"]
    assert requirement["estimate"]["value"] == pytest.approx(desks.within(0.5, 6), abs=0.02)
    assert report["answers"]["seed"] != report["seed"] == 1


def test_a_cost_of_measures_and_a_percentile_that_was_not_asked_for():
    cost = "agents + 10 * desk.wait_p95"
    best = eventkit.optimize(desks.desk(), cost, {"agents": range(5, 12)}, 128, seed=1, precision=0.02)
    truth = {agents: agents + 10 * max(desks.percentile(0.95, agents), 0) for agents in range(5, 12)}
    assert best.confirmed and truth[best.parameters["agents"]] <= 1.02 * min(truth.values())


@pytest.mark.parametrize("shift", [-1e-9, 1e-9])
def test_a_target_on_the_boundary_ends_with_the_safe_design_and_says_what_is_open(shift):
    best = eventkit.optimize(desks.desk(), n=128, require=f"desk.wait <= {desks.wait(6) + shift!r}", **AGENTS)
    assert best.parameters == {"agents": 7} and best.requirements[0].met and not best.confirmed
    assert codes(best) == ["not_confirmed"] and "whether agents=6, which may be better, meets" in best.notes[0]


def test_fresh_runs_overrule_a_search_that_was_flattered(monkeypatch):
    read = Bench.read

    def flattered(bench, points, n, confidence=None):
        """In the search, five agents look like six."""
        if bench.runner.inquiry.seed != 1:
            return read(bench, points, n, confidence)
        found = read(bench, [(6.0,) if each == (5.0,) else each for each in points], n, confidence)
        return [attrs.evolve(each, point=point) for each, point in zip(found, points, strict=True)]

    monkeypatch.setattr(Bench, "read", flattered)
    best = eventkit.optimize(desks.desk(), n=64, require="desk.wait <= 0.2", **AGENTS)
    assert desks.wait(6) < 0.2 < desks.wait(5)
    assert {"agents": 5} in [each.parameters for each in best.rounds]
    assert best.confirmed and best.parameters == {"agents": 6}


def test_the_errors_of_all_attempts_looks_and_statements_sum_to_no_more_than_is_allowed():
    measured = types.SimpleNamespace(condition=types.SimpleNamespace(is_measured=True))
    bench = types.SimpleNamespace(confidence=0.9, brief=types.SimpleNamespace(clauses=[measured] * 3))
    one_end = [(1 - confirming._level(bench, attempt, look)) / 2 for attempt in range(1, 99) for look in range(1, 99)]
    assert 0.08 < (3 + 4) * sum(one_end) < 0.1


def test_a_search_whose_rounds_ran_out_is_not_confirmed_although_each_step_gains_little(write):
    best = eventkit.optimize(
        eventkit.load(write(LOSS)), "1000 + lines", {"lines": "1..60"}, require="blocked < 0.01", rounds=2
    )
    assert best.parameters["lines"] > 11 and not best.confirmed and "Allow more `rounds`" in best.notes[0]


def test_ties_end(write):
    model = eventkit.load(write(LOSS.replace("lam = 5", "lam = 5, idle = 2")))
    for options in ({}, {"n": 64, "seed": 1, "precision": 0.05}):
        best = eventkit.optimize(model, "blocked", {"idle": "1..3"}, **options)
        assert best.confirmed and len(best.rounds) == 1


@pytest.mark.parametrize(("most", "reason"), [(6, 'The nearest misses "desk.wait <= 1s"'), (4, "its load is 1,")])
def test_if_none_is_feasible_it_gives_the_nearest(cli, write, most, reason):
    flags = ["--vary", f"agents=1..{most}", "--cost", "agents", "--require", "desk.wait <= 1s", "-n", 64]
    outcome = cli("optimize", write(desks.DESK), *flags, "--seed", 1)
    assert outcome.status == 1 and "[infeasible]" in outcome.out and reason in outcome.out
    assert "nearest" in outcome.out and f"--set agents={most}" in outcome.out


def shifts(agents):
    calls = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": {"mean": 0.1}}}
    timetable = {"start": [0, 4, 8], "repeat": 10, "lam": [10, 40, 0], "agents": agents}
    return Network({"desk": {"servers": "agents", "capacity": 12}}, {"call": calls}, timetable=timetable)


@pytest.mark.parametrize("start", [1, 9])
def test_the_rows_of_a_timetable_are_staffed_as_solving_them_shows(start):
    question = {"require_each": ["desk.waiting <= 0.2", "desk.loss <= 0.5"], "seed": 1}
    best = eventkit.optimize(shifts([start] * 3), "agents", {"agents": "1..9"}, 64, **question)
    assert best.confirmed and best.parameters == {"agents": [3, 7, 1]} and best.cost.value == pytest.approx(4.2)
    assert [each.met for each in best.requirements[1].intervals] == [True] * 3  # nobody comes in the last
    assert len(best.plot().axes) == 3
    if start == 1:
        for agents, is_met in [([3, 7, 1], True), ([2, 7, 1], False), ([3, 6, 1], False)]:
            solved = eventkit.solve(shifts(agents), only="desk.waiting").intervals
            assert all(each.stations["desk"]["waiting"].value <= 0.2 for each in solved) == is_met


def test_a_finite_time_is_judged_from_the_initial_state(write):
    model = eventkit.load(write(LOSS))
    best = eventkit.optimize(model, "lines", {"lines": "1..12"}, 2000, require="blocked <= 0.04", time=1, seed=1)
    solved = {n: eventkit.solve(model.with_parameters({"lines": n}), time=1).averages["blocked"] for n in (5, 6)}
    assert solved[6].value < 0.04 < solved[5].value and best.confirmed and best.parameters == {"lines": 6}


def test_an_unstable_design_may_serve_for_a_finite_time(write):
    text = LOSS.replace('busy = "lines"', 'busy = "inf"').replace('blocked = "busy == lines"', 'length = "busy"')
    best = eventkit.optimize(
        eventkit.load(write(text)), "lines", {"lines": "2..7"}, require="length <= 3.2", time=2, seed=1
    )
    solved = {n: eventkit.solve(eventkit.load(write(text), {"lines": n}), time=2).averages["length"] for n in (3, 4)}
    assert solved[4].value < 3.2 < solved[3].value and best.parameters == {"lines": 4}


def test_set_takes_the_design_as_it_is_printed(cli, write):
    path = write(APART)
    outcome = cli(
        "optimize", path, "--vary", "room[2]=1..4", "--vary", "speed[0]=1:2", "--cost", "lost + speed[0] / 40"
    )
    settings = shlex.split(outcome.out.partition("This design is ")[2])
    assert settings[:2] == ["--set", "room=[2,2,4]"] and "At a bound: room[2]" in outcome.out
    speed = float(settings[3].removeprefix("speed=[").split(",")[0])
    solved = cli("solve", path, *settings, "--json").json["estimates"]["lost"]["value"]
    assert 1 < speed < 2 and f"{solved + speed / 40:.6g}" in outcome.out


def test_ctrl_c_gives_the_best_so_far(cli, write, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("eventkit.analysis.searching.search.confirm", interrupt)
    flags = ["--vary", "lines=1..20", "--cost", "lines", "--require", "blocked <= 0.01"]
    outcome = cli("optimize", write(LOSS), *flags)
    assert outcome.status == 130 and "--set lines=11" in outcome.out and "[interrupted]" in outcome.out
    assert "Confirmed" not in outcome.out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": None}, "give either"),
        ({"maximise": "lam"}, "give either"),
        ({"cost": "agnets"}, "unknown name 'agnets'; did you mean 'agents'"),
        ({"cost": "desk.wiat"}, "did you mean 'desk.wait'"),
        ({"vary": {"agent": "1..3"}}, "did you mean 'agents'"),
        ({"vary": {"agents": "5..3"}}, "the lower first"),
        ({"vary": {"agents": "1.5..3"}}, "must be whole numbers"),
        ({"vary": {"agents[1]": "1..3"}}, "no such entry"),
        ({"require": "desk.wait"}, "expected a comparison"),
        ({"require": "desk.wait == 1"}, "can never be shown to equal"),
        ({"require": "desk.wait < 1 or lam > 2"}, "expected a comparison"),
        ({"require": "agents = 3"}, "write an equality as =="),
        ({"require": "desk.wait_within >= 0.8"}, "needs `within`"),
        ({"require": "desk.wait_within >= 80", "within": 1}, "write 0.8 or 80%"),
        ({"require": "desk.wait <= 20s"}, "needs the unit"),
        ({"require": "desk.wait@3 <= 1"}, "needs a timetable"),
        ({"require_each": "desk.wait <= 1"}, "needs intervals"),
        ({"require": "desk.wait_p90 <= 1", "method": "exact"}, "gives no percentiles"),
    ],
)
def test_a_bad_question_is_refused(changes, message):
    with pytest.raises(eventkit.InputError, match=message):
        eventkit.optimize(desks.desk(), **AGENTS | {"method": "samples"} | changes)
