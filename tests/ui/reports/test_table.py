"""`--table` holds the values of the JSON, each in its place."""

import pytest

import eventkit
from harness import ROOT
from reported import DAY, DESK, HOSTILE, bounds, rows

TANDEM = ROOT / "examples" / "tandem.toml"
PRISM = ROOT / "examples" / "workshop.prism"


def estimates(report):
    """Every value of a command's JSON that has an interval."""
    if isinstance(report, dict) and {"value", "low", "high"} <= report.keys():
        if None not in (found := (report["value"], report["low"], report["high"])):
            yield found
    elif isinstance(report, dict | list):
        for each in report.values() if isinstance(report, dict) else report:
            yield from estimates(each)


@pytest.mark.parametrize(
    "command",
    [
        ["estimate", TANDEM, "-n", 40, "--gradient", "lam", "--seed", 1, "--jobs", 1],
        ["solve", TANDEM, "--time", 1, "--every", 0.5],
        ["solve", PRISM, "--property", 'S=? [ "stopped" ]'],
        ["simulate", TANDEM, "--until", "front > 2", "-n", 20, "--percentile", 50, "--seed", 1, "--jobs", 1],
        ["rare", TANDEM, "--reward", "front >= 3", "--level", "front", "--time", 1, "-n", 4, "--seed", 1, "--jobs", 1],
    ],
    ids=lambda command: command[0],
)
def test_no_value_of_the_json_is_missing(cli, tmp_path, command):
    report = cli(*command, "--json", "--table", tmp_path / "t.csv").json
    table = rows(tmp_path / "t.csv")
    expected = set(estimates(report | {"check": None}))
    assert expected and expected <= {bounds(row) for row in table if row["value"] and row["low"]}
    assert len({(row["start"], row["end"], row["measure"], row["quantity"]) for row in table}) == len(table)
    assert {row["guarantee"] for row in table} == {report.get("guarantee", "exact")}


def test_rows_have_their_design_unit_and_meaning_and_text_is_no_formula(cli, write, tmp_path):
    assert cli("solve", write(DESK), "--sweep", "lam=0.5,1", "--table", tmp_path / "t.csv").status == 0
    table = {(row["design"], row["measure"]): row for row in rows(tmp_path / "t.csv")}
    wait = table["lam = 0.5", "stations.desk.wait"]
    assert bounds(wait) == pytest.approx([4 / 7] * 3)
    assert (wait["unit"], wait["meaning"], wait["lam"], wait["confidence"]) == ("min", "mean wait at desk", "0.5", "")
    assert bounds(table["lam = 1", f"'{HOSTILE}"]) == pytest.approx([1 / 4] * 3)


def test_each_interval_has_its_rows(write, tmp_path):
    solution = eventkit.solve(eventkit.load(write(DAY)), only="idle")
    solution.save_table(tmp_path / "t.csv")
    whole, *parts = rows(tmp_path / "t.csv")
    assert [(row["start"], row["end"]) for row in (whole, *parts)] == [("0", "4"), ("0", "1"), ("1", "4")]
    assert [float(row["value"]) for row in parts] == [each.estimates["idle"].value for each in solution.intervals]
    assert whole["design"].startswith("'=")


def test_the_intervals_of_samples_are_binomial(cli, tmp_path):
    from scipy.stats import binomtest

    samples = eventkit.sample(eventkit.load(TANDEM), 50, seed=1, jobs=1, strategy="doubling")
    samples.save_table(tmp_path / "t.csv")
    table = {row["measure"]: bounds(row) for row in rows(tmp_path / "t.csv")}
    test = binomtest(int((samples.states[:, 1] == 0).sum()), 50)
    assert table["back.empty"] == pytest.approx((test.statistic, *test.proportion_ci()))
    command = "sample", TANDEM, "-n", 50, "--seed", 1, "--jobs", 1, "--strategy", "doubling"
    assert cli(*command, "--table", tmp_path / "u.csv").status == 0
    assert (tmp_path / "u.csv").read_bytes() == (tmp_path / "t.csv").read_bytes()
