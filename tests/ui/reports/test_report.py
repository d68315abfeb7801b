"""What a report says, and that users' text stays text in it."""

import gc
import shlex
from typing import get_args

import pytest

import eventkit
from eventkit.analysis.optimum import InInterval, Requirement
from eventkit.support.doubts import Code
from eventkit.ui.reports import grounds
from eventkit.ui.reports.accounts import chosen
from eventkit.ui.reports.measures import NamedMeasure, Namer
from eventkit.ui.reports.wording import amount, cell_of, roughly
from eventkit_queues import Arrival, Service
from harness import ROOT
from reported import DAY, DESK, HOSTILE, Page, rows

TANDEM = ROOT / "examples" / "tandem.toml"


def test_the_answer_comes_first_in_words_and_text_stays_text(cli, write, tmp_path):
    assert cli("solve", write(DESK), "--report", tmp_path / "r.html").status == 0
    page = Page(tmp_path / "r.html")
    assert list(page.text)[1:] == ["answer", "plots", "tables", "trust", "model", "repeat"]
    assert f"The share of the time that “{HOSTILE}” holds is 6.67%." in page.text["answer"]
    assert "The mean wait at desk is 0.571 min." in page.text["answer"]
    assert "throughput (per min) 0.4667" in page.text["tables"] and "calculated" in page.text["trust"]
    assert f"{HOSTILE}\\x07" in page.text[""] and "script" not in page.tags
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    drawn = ["".join(texts) for texts in page.pictures.values()]
    assert any(HOSTILE in each for each in drawn) and "desk" in drawn[-1]


def test_a_timetable_has_its_extremes_and_its_plots(write, tmp_path):
    solution = eventkit.solve(eventkit.load(write(DAY)), only="idle")
    solution.save_report(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    quiet, busy = (f"{100 * each.estimates['idle'].value:.3g}%" for each in solution.intervals)
    assert f"Its lowest is {busy} from 1 to 4, and its highest {quiet} from 0 to 1." in page.text["answer"]
    assert list(page.pictures)[:2] == ["The timetable's “lam”", "Share of the time that “idle” holds"]


def test_a_sweep_names_its_extremes_and_its_unstable_points(cli, write, tmp_path):
    path = write(DESK.replace("capacity = 3", ""))
    command = "solve", path, "--sweep", "lam=0.2,0.5,2", "--only", "desk.wait", "--report", tmp_path / "r.html"
    assert cli(*command).status == 0
    page = Page(tmp_path / "r.html")
    assert "from 0.25 min to 1 min. It is lowest at lam = 0.2, and highest at lam = 0.5." in page.text["answer"]
    assert "cannot keep up at 1 setting" in page.text["answer"] and "was given one" in page.text["trust"]
    assert "unstable" in page.pictures["Mean wait at desk"]


def test_a_comparison_says_which_is_better_and_by_how_much(cli, write, tmp_path):
    command = "solve", write(DESK), "--versus", "lam=1", "--versus", write(DESK, "twin.toml"), "--only", "desk.loss"
    assert cli(*command, "--report", tmp_path / "r.html", "--table", tmp_path / "t.csv").status == 0
    answer = Page(tmp_path / "r.html").text["answer"]
    assert answer.startswith("The answer “lam=1” is worse than “model.toml”") and "twin.toml” cannot be told" in answer
    assert "is 18.3 percentage points higher, which is worse: 25% against 6.67%." in answer
    first, own, change, *_ = rows(tmp_path / "t.csv")
    assert [float(row["value"]) for row in (first, own, change)] == pytest.approx([1 / 15, 1 / 4, 11 / 60])
    assert (change["design"], change["quantity"], change["verdict"]) == ("lam=1", "difference from model.toml", "worse")


@pytest.mark.parametrize(
    ("most", "status", "verdict", "standing"),
    [(3, 0, "The best design found has agents = 2.", "met"), (1, 1, "No design that was tried meets", "not met")],
)
def test_an_optimum_has_its_requirement_as_a_line(cli, write, tmp_path, most, status, verdict, standing):
    question = "--vary", f"agents=1..{most}", "--cost", "agents", "--require", "desk.loss <= 0.03", "--jobs", 1
    files = "--report", tmp_path / "r.html", "--table", tmp_path / "t.csv"
    assert cli("optimize", write(DESK), *question, *files).status == status
    page = Page(tmp_path / "r.html")
    assert verdict in page.text["answer"] and f"“desk.loss <= 0.03” is {standing}." in page.text["answer"]
    assert "requirement: 3%" in page.pictures["Share who are lost at desk"]
    assert f"{min(most, 2)} server" in page.text["model"]
    (required,) = (row for row in rows(tmp_path / "t.csv") if row["quantity"] == "requirement")
    assert required["verdict"] == standing and float(required["value"]) == pytest.approx(1 / (15 if status else 53))


def test_the_command_repeats_the_report_and_a_doubt_is_in_the_answer(cli, tmp_path):
    report = tmp_path / "it's a $report.html"
    question = "-n", 40, "--precision", 0.001, "--reward", "a b=front > 2", "--only", "a b", "--jobs", 1
    assert cli("estimate", *question, "--report", report, "--", TANDEM).status == 0
    first = Page(report)
    assert "Take care. Some ranges are wider than was asked for." in first.text["answer"]
    report.unlink()
    _, *arguments = shlex.split(first.text["repeat"].partition("run: ")[2].partition(" Made by")[0])
    assert cli(*arguments).status == 0 and Page(report).text == first.text


def test_the_call_repeats_the_result_after_the_model_is_gone(tmp_path):
    result = eventkit.sweep(eventkit.estimate, eventkit.load(TANDEM, {"lam": 11}), "lam", (8,), n=40, only="refused")
    gc.collect(1)
    result.save_report(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    code = page.text["repeat"].partition("run: ")[2].partition(" Made by")[0].replace(" result =", "\nresult =")
    again = {"eventkit": eventkit}
    exec(code, again)
    assert again["result"].to_dict() == result.to_dict() and "front" in page.text["model"]


def test_a_model_that_was_built_in_python_is_shown(tmp_path):
    queue = eventkit.Queue("line", 2)
    model = eventkit.Model([queue], [eventkit.Timed(Arrival(queue), 1), eventkit.Timed(Service(queue), 1)])
    eventkit.solve(model, until="line == 2").save_report(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "watching for “line == 2”" in page.text["answer"] and "until it happens is 3." in page.text["answer"]
    assert "It has 1 queue" in page.text["model"]


def test_each_doubt_has_plain_words():
    assert sorted(grounds._DOUBTS) == sorted(get_args(Code))


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("wait_p99.9", "99.9th percentile of the wait"),
        ("response_p1", "1st percentile of the time waiting and in service"),
        ("wait_p12", "12th percentile of the wait"),
        ("wait_within_2", "share who wait at most 3 min"),
        ("time_within", "share who leave within 20 s"),
        ("a_plugins_own", "a plugins own"),
    ],
)
def test_measures_have_names_in_words(write, measure, words):
    outline = eventkit.solve(eventkit.load(write(DESK))).outline
    assert Namer(outline, [1 / 3, 3]).of_view(["stations", "desk", measure]).name == words


@pytest.mark.parametrize(
    ("estimate", "said", "tabulated"),
    [
        ((0.812, 0.8, 0.824), ("81.2%", "between 80% and 82.4%"), "81.2% ± 1.2%"),
        ((0, 0, 0.003), ("0%", "between 0% and 0.3%"), "0% (below 0.3%)"),
        ((2e-9, 1e-9, 3e-9), ("2e-09", "between 1e-09 and 3e-09"), "2e-09 ± 1e-09"),
        ((0.9999, 0.9998, 0.99995), ("99.99%", "between 99.98% and 99.995%"), "99.99% (99.98% to 99.995%)"),
        ((float("nan"),) * 3, ("not known", ""), "-"),
    ],
)
def test_a_share_is_in_per_cent_and_is_never_rounded_to_all(estimate, said, tabulated):
    share, estimate = NamedMeasure("loss", is_share=True), eventkit.Estimate(*estimate)
    assert amount(share, estimate) == said
    assert " ".join(cell_of(share, estimate, 0.95)).strip() == tabulated


WARD = """
    model = "network"
    name = "Ward"
    time_unit = "h"
    timetable = { repeat = 24, start = [0, 8, 16], lam = [0.2, 1, 0.2], beds = [3, 3, 3] }
    stations.desk = { servers = "beds", capacity = 3 }
    classes.patient = { arrivals.desk = { rate = "lam" }, service.desk = { mean = 1 } }
"""


@pytest.mark.parametrize(("most", "said"), [(1e-9, "in any interval."), (0.03, "in 1 of the 3 intervals.")])
def test_an_unmet_requirement_says_in_how_many_intervals(most, said):
    parts = [InInterval(0, 1, eventkit.Estimate.exact(each), each < most) for each in (0.01, 0.06, 0.01)]
    requirement = Requirement("loss", parts[1].estimate, False, bound=most, intervals=tuple(parts))
    assert chosen._standing(requirement) == ("is not met", f" {said}")


def test_a_rota_has_its_shifts_and_its_saving(cli, write, tmp_path):
    question = "--vary", "beds=1..3", "--cost", "beds", "--require-each", "desk.loss < 0.12", "--jobs", 1
    files = "--report", tmp_path / "r.html", "--table", tmp_path / "t.csv"
    assert cli("optimize", write(WARD), *question, "--method", "exact", *files).status == 0
    answer = Page(tmp_path / "r.html").text["answer"]
    assert "beds = 1 from 00:00 to 08:00, 2 from 08:00 to 16:00 and 1 from 16:00 to 24:00." in answer
    assert "allowed for beds from 00:00 to 08:00" in answer and "started from beds = 3 at all times" in answer
    assert "That is 1.67 (56%) less than at the start of the search, when it was 3." in answer
    assert {row["interval"] for row in rows(tmp_path / "t.csv") if row["start"] == "8"} == {"08:00 to 16:00"}


def test_the_rival_that_gains_most_is_named_with_its_model(cli, write, tmp_path):
    quiet = write(WARD.replace("Ward", "Quiet").replace("0.2, 1,", "0.2, 0.2,"), "quiet.toml")
    rivals = "--versus", "lam=0.2,0.9,0.2", "--versus", quiet
    assert cli("solve", write(WARD), *rivals, "--only", "desk.loss", "--report", tmp_path / "r.html").status == 0
    answer = Page(tmp_path / "r.html").text["answer"]
    assert f"“Quiet ({quiet})” gains most." in answer and "better than “Ward (model.toml)”" in answer


def test_intervals_skip_a_class_in_which_nobody_comes_and_show_stays_and_loads(cli, write):
    model = WARD.replace("mean = 1 } }", "mean = 1 }, becomes.desk = { seen = 1 } }")
    model += "    stations.lab = { capacity = 2 }\n"
    model += "    classes.seen = { routing.desk = { lab = 1 }, service.lab = { mean = 0.1 } }\n"
    shown = cli("estimate", write(model), "--within", 1, "-n", 40, "--seed", 1, "--jobs", 1).out
    assert "seen." not in shown
    assert all(key in shown for key in ("patient.response (h)", "lab.wait (h)", "desk.utilisation", "lab.utilisation"))


@pytest.mark.parametrize("name", ["response", "all.response"])
def test_a_measure_without_a_subject_is_told_its_subjects(cli, write, name):
    assert "as in desk.response, patient.response" in cli("solve", write(WARD), "--only", name).err


def test_a_sweep_heads_its_columns_with_short_keys(cli, write):
    assert "lam desk.wait (min)" in " ".join(
        cli("solve", write(DESK), "--sweep", "lam=1,2", "--only", "desk.wait").out.split()
    )


def test_none_or_all_keeps_its_bound():
    share = NamedMeasure("loss", is_share=True)
    said = [roughly(share, eventkit.Estimate(*each)) for each in [(0, 0, 0.017), (1, 0.98, 1), (0, 0, 0)]]
    assert said == ["0% (below 1.7%)", "100% (above 98%)", "0%"]
