"""`eventkit new`, and the outside package among the examples."""

import os
import subprocess
import sys
import tomllib

import pytest

import eventkit
from harness import ROOT, follows_law


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_package_loads_by_its_entry_point_and_passes_its_tests(cli, tmp_path):
    assert cli("new", "Work-sharing").status == 0
    package, record = tmp_path / "Work-sharing", tmp_path / "site" / "plugin-0.dist-info"
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    assert project["name"] == "eventkit-work-sharing"
    assert "eventkit-sampler" in project["dependencies"] and "eventkit" not in project["dependencies"]
    # What an installer would leave, without the network that it needs.
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0\n")
    points = [f"{name} = {module}" for name, module in project["entry-points"]["eventkit"].items()]
    (record / "entry_points.txt").write_text("\n".join(["[eventkit]", *points]))
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(record.parent), str(package)]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    for command, words in (
        (["eventkit", "check", "model.toml"], "WorkSharing(desk, backup)"),
        (["pytest"], "3 passed"),
    ):
        done = subprocess.run([sys.executable, "-m", *command], cwd=package, env=environment, capture_output=True)
        assert done.returncode == 0 and words in done.stdout.decode(), done


@pytest.mark.parametrize(
    "name", ["", "2fast", "a b", "../up", "a/b", "a.b", "a--b", "é", "x" * 51, "a\n", "JSQ", "eventkit-arrival", "none",
             "queues", "sampler"],
)  # fmt: skip
def test_a_bad_or_taken_name_writes_nothing(name, cli, tmp_path):
    outcome = cli("new", name)
    assert outcome.status == 2 and outcome.err.startswith("error: ") and not list(tmp_path.iterdir())


def test_nothing_is_overwritten(cli, tmp_path):
    first = tmp_path / cli("new", "mine", "--json").json["files"][0]
    first.write_text("my work")
    (tmp_path / "file").write_text("my notes")
    for name in ("mine", "file"):
        outcome = cli("new", name)
        assert outcome.status == 2 and "already exists" in outcome.err
    assert (first.read_text(), (tmp_path / "file").read_text()) == ("my work", "my notes")


def test_the_example_package_gives_exact_samples(monkeypatch):
    package = ROOT / "examples" / "eventkit-balance"
    monkeypatch.syspath_prepend(package)
    model = eventkit.load(package / "model.toml", plugins=["eventkit_balance"])
    eventkit.check(model, seed=1).assert_ok()
    assert follows_law(eventkit.sample(model, 50_000, seed=1).states, model)
