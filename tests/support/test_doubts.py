"""The codes of doubts are those of the manual and of the source, and they reach the user."""

import re
from typing import get_args

import eventkit
from eventkit.support.doubts import Code
from harness import ROOT


def test_the_manual_has_a_meaning_and_a_remedy_for_each_code_and_no_other():
    page = (ROOT / "docs" / "doubts.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| \w.* \| \w.* \|$", page, re.MULTILINE)
    assert sorted(rows) == sorted(get_args(Code))


def test_each_code_is_used():
    files = [path for path in (ROOT / "eventkit").rglob("*.py") if path.name != "doubts.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    assert [code for code in get_args(Code) if f'"{code}"' not in source] == []


def test_solve_and_its_sweep_give_the_code_in_text_in_json_and_in_python(cli, write):
    path = write("""
        parameters.mu = 2
        queues = { a = 3, b = 3 }
        events = [
            { kind = "arrival", target = "b", rate = 1 },
            { kind = "rule", set = { a = "max(a - 1, 0) + (b > 0)", b = "max(b - 1, 0)" }, rate = "mu" },
        ]
    """)
    (doubt,) = cli("solve", path, "--json").json["doubts"]
    assert doubt["code"] == "replacement_guessed"
    assert f"{doubt['message']} [replacement_guessed]" in cli("solve", path).out
    swept = "solve", path, "--sweep", "mu=2,3"
    assert [point["doubts"] for point in cli(*swept, "--json").json["points"]] == [[doubt], [doubt]]
    assert f"At mu = 2, 3: {doubt['message']} [replacement_guessed]" in cli(*swept).out
    curve = eventkit.sweep(eventkit.solve, eventkit.load(path), "mu", [2, 3])
    assert curve.doubts == [{"code": "replacement_guessed", "message": f"At mu = 2, 3: {doubt['message']}"}]
    assert curve.notes == (curve.doubts[0].message,)
