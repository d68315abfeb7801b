"""The rules of the layout that import-linter cannot see."""

import ast
import re
from collections import Counter

import pytest

from harness import ROOT

SOURCE = ROOT / "eventkit"


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("layer", ["statistics", "runtime", "pilots", "ceilings", "analysis", "ui"])
def test_no_layer_above_the_back_end_looks_into_events(layer):
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in (SOURCE / layer).rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and node.attr in ("traced", "thinning", "picks")
        if ast.unparse(node) != "part.picks"  # a count in the report of `check`
    ]
    assert found == []


def test_public_classes_have_distinct_names():
    names = Counter(
        node.name for path in SOURCE.rglob("*.py") for node in nodes(path) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


@pytest.mark.parametrize("page", ["docs/architecture.md", "docs/methods.md", "CONTRIBUTING.md"])
def test_the_files_that_a_guide_names_are_there(page):
    named = re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / page).read_text(encoding="utf-8"))
    folders = ("eventkit", "plugins", "tests", "benchmarks", "docs")
    paths = [
        f"/{path.relative_to(ROOT).as_posix()}"
        for folder in folders
        for path in [ROOT / folder, *(ROOT / folder).rglob("*")]
    ]
    assert len(named) > 10
    assert [name for name in named if not any(path.endswith("/" + name.rstrip("/")) for path in paths)] == []
