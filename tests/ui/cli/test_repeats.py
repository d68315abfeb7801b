"""A repeated command is spared its pilots and its compilers, and gives what it would give with no cache."""

import json
import os
import subprocess
import sys
import uuid
import warnings
from pathlib import Path

import pytest

from eventkit.analysis.estimating import inquiry
from eventkit.model.loading.findings import Findings
from eventkit.ui.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
QUESTION = ["--precision", "0.05", "--seed", "1", "--json"]
NOTING_IMPORTS = """if True:
    import atexit, sys
    from eventkit.cli import main
    atexit.register(lambda: print(sorted({"numba", "scipy"} & set(sys.modules)), file=sys.stderr))
    main()
"""
MODEL = f"""
    # {uuid.uuid4()} makes it new to the cache, which outlives the tests
    [parameters]
    load = 0.5
    [queues]
    desk = 5
    [[events]]
    kind = "arrival"
    target = "desk"
    rate = "load"
    [[events]]
    kind = "service"
    source = "desk"
    {{}}
"""


def start(path, cache=None):
    environment = os.environ | ({"EVENTKIT_CACHE": str(cache)} if cache else {})
    command = [sys.executable, "-c", NOTING_IMPORTS, "estimate", path, *QUESTION]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def outcome(process):
    """The result, and the heavy libraries that it took."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return json.loads(out), err.splitlines()[-1]


@pytest.fixture
def estimate(capsys, monkeypatch):
    """Runs the command in this process, and gives its result and whether it was planned afresh."""
    plans = []
    plan = inquiry.plan
    monkeypatch.setattr(inquiry, "plan", lambda *given: plans.append(given) or plan(*given))

    def run(path, *options):
        plans.clear()
        with pytest.raises(SystemExit, match="0"):
            main(["estimate", str(path), *QUESTION, *map(str, options)])
        return json.loads(capsys.readouterr().out), bool(plans)

    return run


def test_a_seed_gives_one_result_with_no_cache_two_at_once_a_warm_one_and_a_damaged_one(tmp_path):
    path = EXAMPLES / "kitting.toml"
    expected, _ = outcome(start(path, "off"))
    together = [start(path, tmp_path), start(path, tmp_path)]
    assert [outcome(each)[0] for each in together] == [expected, expected]
    assert outcome(start(path, tmp_path)) == (expected, "[]")
    entries = list(tmp_path.glob("*/*"))
    assert len(entries) > 2
    for entry in entries:
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    assert outcome(start(path, tmp_path))[0] == expected


@pytest.mark.parametrize("name", ["fan-out.toml", "inventory.toml"])
def test_a_repeat_calls_numbas_loops_without_numba(name, estimate):
    expected, _ = estimate(EXAMPLES / name)
    assert outcome(start(EXAMPLES / name)) == (expected, "[]")


def test_a_plan_is_kept_for_any_seed_and_for_no_other_model_or_question(write, estimate):
    path = write(MODEL.format("rate = 1"))
    first, is_planned = estimate(path)
    assert is_planned and estimate(path) == (first, False)
    assert not estimate(path, "--seed", 2, "--jobs", 1)[1]
    assert estimate(path, "--set", "load=0.6")[1] and estimate(path, "--method", "pairs")[1]
    assert estimate(write(MODEL.format("rate = 2")))[1]


def test_an_edited_data_file_gets_a_new_plan(write, estimate):
    path = write(MODEL.format('time = { law = "empirical", file = "times.csv" }'))
    write("1\n1.5\n0.5\n", "times.csv")
    first, _ = estimate(path)
    assert estimate(path) == (first, False)
    write("9\n1.5\n0.5\n", "times.csv")
    second, is_planned = estimate(path)
    assert is_planned and second["queues"] != first["queues"]


def test_no_plan_is_kept_with_a_plugin(write, estimate):
    asked = write(MODEL.format("rate = 1")), "--plugin", write("", "own.py")
    assert [estimate(*asked)[1], estimate(*asked)[1]] == [True, True]


def test_a_pilot_that_warns_runs_again(tmp_path, monkeypatch):
    monkeypatch.setenv("EVENTKIT_CACHE", str(tmp_path))
    shown = []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_: shown.append(str(message))
        for _ in range(2):
            Findings("a question").get("plan", lambda: warnings.warn("a deadlock", stacklevel=1))
    assert shown == ["a deadlock"] * 2
