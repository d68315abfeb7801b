import gc
import json
import os
import textwrap

import attrs
import pytest

from eventkit.ui.cli import main

YOUNG_OBJECTS = 50_000
"""Allocations between collections. At Python's 700, the collector takes a twelfth of the suite's time."""


def pytest_configure(config):
    """The tests, and the commands that they start, share a cache that is not the user's."""
    os.environ["EVENTKIT_CACHE"] = str(config.rootpath / "build" / "test-cache")


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests' parameters live to the end
    gc.set_threshold(YOUNG_OBJECTS)


def pytest_addoption(parser):
    parser.addoption("--update-manual", action="store_true", help="Rewrite stale output in the manual's examples.")


@attrs.frozen
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process. It keeps no plans, since a test may have patched what they rest on."""
    monkeypatch.setattr("eventkit.model.loading.findings._key", lambda *_: None)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Writes text to a file in a fresh folder, and gives its path."""

    def save(text, name="model.toml"):
        (tmp_path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return tmp_path / name

    return save
