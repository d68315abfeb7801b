"""Tables and reports appear whole, and replace no input and no other output."""

import os

import pytest

import eventkit
from eventkit.ui.reports import files
from reported import DESK

TIMETABLED = DESK.replace("lam = 0.5", '[timetable]\n    repeat = 4\n    file = "rates.csv"')


@pytest.fixture
def folder(write, tmp_path, monkeypatch):
    write(TIMETABLED)
    write("start,lam\n0,0.5\n1,1.5\n", "rates.csv")
    write("from,a,b\na,0.5,0.5\nb,1,0\n", "matrix.csv")
    write("", "plugin.py")
    write("", "old.csv")
    monkeypatch.chdir(tmp_path)
    os.link("rates.csv", "hard.csv")
    os.mkdir("folder.csv")
    links = {"m.html": "model.toml", "p.csv": "plugin.py", "old.html": "old.csv", "new.html": "new.csv"}
    for link, target in (links | {"loop.csv": "loop.csv"}).items():
        os.symlink(target, link)
    return tmp_path


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("solve matrix.csv --table matrix.csv", "would replace matrix.csv"),
        ("estimate model.toml --table folder.csv/../rates.csv", "would replace rates.csv"),
        ("simulate model.toml --time 1 --table hard.csv", "would replace rates.csv"),
        ("solve model.toml --versus matrix.csv --table matrix.csv", "would replace matrix.csv"),
        ("rare model.toml --report m.html", "would replace model.toml"),
        ("solve model.toml --plugin plugin.py --table p.csv", "would replace plugin.py"),
        ("solve model.toml --table old.csv --report old.html", "--table and --report name the same file"),
        ("solve model.toml --table new.csv --report new.html", "--table and --report name the same file"),
        ("sample model.toml --out new.csv --table new.csv", "--table and --out name the same file"),
        ("solve model.toml --table new.xlsx", "must end in .csv"),
        ("solve model.toml --report nowhere/new.html", "cannot write there"),
        ("solve model.toml --table folder.csv", "cannot write there"),
        ("solve model.toml --table loop.csv", "cannot write there"),
    ],
)
def test_a_wrong_name_is_refused_before_the_work(cli, folder, typed, message):
    before = contents(folder)
    outcome = cli(*typed.split())
    assert outcome.status == 2 and message in outcome.err and not outcome.out
    assert contents(folder) == before


def test_python_spares_the_inputs_too_from_any_folder(folder, monkeypatch):
    solution = eventkit.solve(eventkit.load("matrix.csv"))
    monkeypatch.chdir("folder.csv")
    with pytest.raises(eventkit.InputError, match="was read as input"):
        solution.save_table("../matrix.csv")


def test_a_failure_leaves_the_old_file_and_a_link_is_followed(folder):
    def failing():
        yield b"half"
        raise OSError(28, "No space left on device")

    files.write(folder / "old.html", [b"whole"])
    before = contents(folder)
    with pytest.raises(eventkit.RunError, match=r"old\.csv: cannot write it: No space"):
        files.write(folder / "old.csv", failing())
    assert contents(folder) == before and before["old.csv"] == b"whole" and (folder / "old.html").is_symlink()
