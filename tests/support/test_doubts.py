"""The codes of doubts are those of the manual, and of the source."""

import re
from typing import get_args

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
