"""However a saved run is stopped, resuming it gives the bytes of an unbroken one."""

import builtins
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import attrs
import numpy as np
import pytest

import eventkit
from eventkit.analysis.exact_samples import samples
from eventkit.couplings.event_chain import as_chain
from eventkit.sampling.storage import journal
from eventkit.sampling.storage.canonical_code import canonical
from eventkit.sampling.storage.fingerprint import fingerprint
from eventkit_matrix import MatrixChain
from harness import ROOT
from networks import gnet, tandem

TANDEM = ROOT / "examples" / "tandem.toml"
FORMATS = pytest.mark.parametrize("suffix", [".csv", ".npz", ".parquet"])
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
MODEL = gnet()
PLUGIN = """
import attrs, eventkit

@attrs.frozen
class Flush:
    target: eventkit.Queue

    def apply(self, x):
        x[self.target] = 0  # all leave

@eventkit.hookimpl
def eventkit_events():
    return {"flush": Flush}
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupted(model, n, out, after, **options):
    def progress(done):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        eventkit.sample(model, n, out=out, progress=progress, **options)
    return stopped.value


@pytest.fixture
def folders(tmp_path):
    for name in ("broken", "unbroken"):
        (tmp_path / name).mkdir()
    return tmp_path / "broken", tmp_path / "unbroken"


@FORMATS
def test_an_interrupted_run_ends_with_the_bytes_of_an_unbroken_one(folders, suffix):
    broken, unbroken = (folder / f"run{suffix}" for folder in folders)
    stopped = interrupted(MODEL, 30_000, broken, 100)
    assert "resume=True" in stopped.__notes__[0] and not broken.exists()
    with pytest.raises(eventkit.InputError, match="unfinished"):
        eventkit.load_samples(broken)
    interrupted(MODEL, None, broken, 9000, resume=True, engine="dispatch")
    prefix = eventkit.load_samples(broken, partial=True)
    resumed = eventkit.sample(MODEL, out=broken, resume=True, jobs=3)
    whole = eventkit.sample(MODEL, 30_000, seed=resumed.seed, out=unbroken, jobs=1)
    assert contents(broken.parent) == contents(unbroken.parent)
    assert sorted(contents(broken.parent)) == [broken.name, f"{broken.name}.run.json"]
    assert np.array_equal(resumed.states, whole.states) and np.array_equal(resumed.steps, whole.steps)
    assert len(prefix) >= 9000 and np.array_equal(prefix.states, whole.states[: len(prefix)])


@FORMATS
def test_a_crash_between_any_two_writes_loses_nothing(folders, suffix, tmp_path, monkeypatch):
    """The folder is copied around each rename and flush, of a new run and then of its extension."""
    (broken, unbroken), name, copies = folders, f"run{suffix}", []

    def copying(function):
        def call(*arguments):
            copies.append(contents(broken))
            function(*arguments)
            copies.append(contents(broken))

        return call

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copying(lambda _: None))
        patch.setattr(Path, "replace", copying(Path.replace))
        eventkit.sample(MODEL, 70, seed=1, out=broken / name)
        shorter = (broken / name).read_bytes()
        eventkit.sample(MODEL, 150, out=broken / name, resume=True)
    eventkit.sample(MODEL, 150, seed=1, out=unbroken / name)
    copies = [dict(each) for each in dict.fromkeys(tuple(sorted(copy.items())) for copy in copies)]
    assert len(copies) > 12
    for number, copy in enumerate(copies):
        assert copy.get(name) in (None, shorter, (unbroken / name).read_bytes())
        (folder := tmp_path / str(number)).mkdir()
        for each, content in copy.items():
            (folder / each).write_bytes(content)
        eventkit.sample(MODEL, 150, seed=1, out=folder / name, resume=True)
        assert contents(folder) == contents(unbroken), sorted(copy)


def test_a_journal_cut_or_damaged_anywhere_gives_only_a_prefix(tmp_path):
    path, states = tmp_path / "journal", np.array([[1, -1], [127, 128], [2**31, 0], [-(2**15), 3], [4, 5]])
    with journal.locked(path) as held:
        held.begin()
        for first, stop in ((0, 1), (1, 3), (3, 5)):
            held.append(first, states[first:stop], np.arange(first, stop) * 300)
    content = path.read_bytes()

    def read(content):
        path.write_bytes(content)
        return [row for rows, _, _ in journal.frames(path, 0, 2) for row in rows.tolist()]

    assert read(content) == states.tolist()
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 0x41]) + content[at + 1 :]):
            assert read(damaged) in ([], states[:1].tolist(), states[:3].tolist())


def test_a_torn_tail_is_drawn_again(folders):
    broken, unbroken = (folder / "run.npz" for folder in folders)
    interrupted(MODEL, 5000, broken, 1000, seed=2)
    torn = Path(f"{broken}.partial")
    torn.write_bytes(torn.read_bytes()[:-7] + bytes(5000))
    eventkit.sample(MODEL, out=broken, resume=True)
    eventkit.sample(MODEL, 5000, seed=2, out=unbroken)
    assert contents(broken.parent) == contents(unbroken.parent)


@POSIX
@FORMATS
def test_a_run_works_where_a_lock_keeps_other_descriptors_out(folders, suffix, monkeypatch):
    """As on an SMB mount: see `man 2 flock`."""
    broken, unbroken = (folder / f"run{suffix}" for folder in folders)
    eventkit.sample(MODEL, 3000, seed=1, out=unbroken)
    holders = []
    monkeypatch.setattr("fcntl.flock", lambda file, _: holders.append(file))

    def mandatory(path, *arguments, **options):
        if any(not file.closed and file.name == str(path) for file in holders):
            raise PermissionError(errno.EACCES, "Permission denied")
        return builtins.open(path, *arguments, **options)

    def look(_done):
        with pytest.raises(eventkit.InputError, match="a run is writing it"):
            eventkit.load_samples(broken, partial=True)

    monkeypatch.setattr(journal, "open", mandatory, raising=False)
    interrupted(MODEL, 2000, broken, 100, seed=1)
    eventkit.sample(MODEL, out=broken, resume=True, progress=look)
    eventkit.sample(MODEL, 3000, out=broken, resume=True)
    assert contents(broken.parent) == contents(unbroken.parent)


def start(*arguments, before=""):
    program = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{before}\n"
    command = [sys.executable, "-c", program + "from eventkit.ui.cli import main; main()", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@POSIX
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_real_process_holds_the_lock_until_it_is_killed(cli, folders, how):
    broken, unbroken = (folder / "run.csv" for folder in folders)
    partial = Path(f"{broken}.partial")
    with start("sample", TANDEM, "-n", 10**10, "--jobs", 1, "--out", broken) as process:
        try:
            while not (partial.exists() and partial.stat().st_size > 1000):
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.01)
            rival = cli("sample", TANDEM, "--out", broken, "--force")
            process.send_signal(getattr(signal, how))
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert rival.status == 1 and "another run is writing it" in rival.err
    assert process.returncode != 0 and not out and not broken.exists()
    kept = eventkit.load_samples(broken, partial=True)
    if how == "SIGINT":
        assert "--resume" in err and "Traceback" not in err
    command = ("sample", TANDEM, "-n", len(kept) + 5000, "--json")
    resumed = cli(*command, "--out", broken, "--resume").json
    whole = cli(*command, "--out", unbroken, "--seed", kept.seed).json
    assert contents(broken.parent) == contents(unbroken.parent)
    assert resumed | {"seconds": 0} == whole | {"seconds": 0}


@POSIX
@pytest.mark.parametrize(("suffix", "room"), [(".csv", 20_000), (".npz", 200_000)], ids=["journal", "finished file"])
def test_a_full_disk_keeps_what_was_done(cli, folders, suffix, room):
    broken, unbroken = (folder / f"run{suffix}" for folder in folders)
    command = ("sample", TANDEM, "-n", 20_000, "--seed", 3, "--out")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    with start(*command, broken, before=limit) as process:
        _, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "cannot write it" in err and "--resume" in err and "Traceback" not in err
    assert sorted(contents(broken.parent)) == [f"{broken.name}.partial", f"{broken.name}.run.json"]
    kept = len(eventkit.load_samples(broken, partial=True))
    assert kept == 20_000 if suffix == ".npz" else 0 < kept < 20_000
    assert f"{kept:,} samples kept" in cli(*command, broken, "--resume").out
    assert cli(*command, unbroken).status == 0
    assert contents(broken.parent) == contents(unbroken.parent)


@pytest.mark.parametrize("strategy", ["auto", "skipping", "fixed:block=900"])
def test_an_extended_run_reports_all_its_samples(cli, folders, strategy):
    broken, unbroken = (folder / "run.csv" for folder in folders)
    command = ("sample", TANDEM, "--set", "lam=2", "--strategy", strategy, "--json", "--out")
    seed = cli(*command, broken, "-n", 20).json["seed"]
    extended = cli(*command, broken, "-n", 50, "--resume").json
    again = cli(*command, broken, "--resume").json
    whole = cli(*command, unbroken, "-n", 50, "--seed", seed).json
    assert extended | {"seconds": 0} == again | {"seconds": 0} == whole | {"seconds": 0}
    assert contents(broken.parent) == contents(unbroken.parent)


@pytest.fixture
def saved(cli, write, tmp_path):
    """Saves a run of a model with a plugin, and gives a function that repeats the command."""
    model = write(TANDEM.read_text() + '[[events]]\nkind = "flush"\ntarget = "back"\nrate = 1\n')
    command = ("sample", model, "--plugin", write(PLUGIN, "flush.py"), "--out", tmp_path / "run.csv")
    assert cli(*command, "-n", 50, "--seed", 1).status == 0
    return lambda *more: cli(*command, *more)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (None, [], "add --resume to extend it, or --force"),
        (None, ["--resume", "--set", "lam=11"], "lam was 10.0 and is now 11.0"),
        (None, ["--resume", "--force", "--set", "lam=11"], "the model has changed"),
        (None, ["--resume", "--seed", 2], "has seed 1"),
        (None, ["--resume", "--strategy", "tripling"], "not tripling"),
        (None, ["--resume", "-n", 49], "already has 50 samples"),
        (None, ["--force", "--strategy", "trippling"], "did you mean"),
        (("model.toml", "back = 20", "back = 21"), ["--resume"], "the model has changed"),
        (("model.toml", "rate = 1\n", "rate = 1.000000001\n"), ["--resume"], "the model has changed"),
        (("model.toml", "rate = 1\n", 'rate = 1\nwhen = "front + back < 40"\n'), ["--resume"], "the model has changed"),
        (("flush.py", "= 0", "= 0 if x[self.target] < 20 else 1"), ["--resume"], "the model has changed"),
        (("run.csv", "front", "Front"), ["--resume"], "changed or replaced"),
        (("run.csv.run.json", eventkit.__version__, "0.0.1"), ["--resume"], "begun by eventkit 0.0.1"),
        (("run.csv.run.json", '"format": 1', '"format": 2'), ["--resume"], "upgrade"),
        (("run.csv.run.json", '"seed"', '"weed"'), ["--resume"], "damaged"),
    ],
)
def test_a_refusal_says_why_and_touches_nothing(saved, tmp_path, change, options, words):
    if change:
        edit(tmp_path / change[0], *change[1:])
    before, outcome = contents(tmp_path), saved(*options)
    assert outcome.status == 2 and words in outcome.err
    assert contents(tmp_path) == before


def test_comments_and_rewards_may_change(saved, tmp_path):
    edit(tmp_path / "model.toml", "[rewards]", '# a remark\n[rewards]\nidle = "front == 0"')
    edit(tmp_path / "flush.py", "all leave", "everyone leaves")
    assert "with 50 samples kept" in saved("--resume", "-n", 60).out


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            """f"{x['a']:>{w}}" 'b' "c" """,
            "Module(body=[Expr(value=JoinedStr(['',FormattedValue(conversion=-1,format_spec=JoinedStr(['>',"
            "FormattedValue(conversion=-1,value=Name(ctx=Load(),id='w')),'']),"
            "value=Subscript(ctx=Load(),slice=Constant('a'),value=Name(ctx=Load(),id='x'))),'bc']))])",
        ),
        (
            "def f(): return '\U0001fae8'",  # a character that came with Python 3.12
            r"Module(body=[FunctionDef(args=arguments(),body=[Return(value=Constant('\U0001fae8'))],name='f')])",
        ),
    ],
)
def test_code_has_one_form_under_every_python(source, expected):
    """These are the forms under 3.11, 3.12 and 3.13, on which `ast.unparse` and `ast.dump` disagree."""
    assert canonical(source) == expected


def test_code_that_differs_has_different_forms():
    values = ["0", "0.0", "False", "None", "''", "b''", "[]", "()", "'x'", "x", "f'{x}'", "f'{x!r}'", "f'{x:3}'"]
    values += ["f'a{x}'", "f'{x}a'", "x[1:]", "x[:1]", "x[0:]", "x[:]", "{**x}", "{None: x}"]
    assert len({canonical(f"y = {value}") for value in values}) == len(values)


def test_a_change_that_the_fingerprint_misses_is_seen_in_the_samples(tmp_path):
    left = [0]

    @attrs.frozen
    class Flush:
        target: eventkit.Queue

        def apply(self, x):
            x[self.target] = left[0]

    def build():
        model = tandem()
        return eventkit.Model(model.space.parts, [*model.events, eventkit.Timed(Flush(model.space.queue(0)), 5)])

    eventkit.sample(build(), 50, seed=1, out=tmp_path / "run.csv")
    assert len(eventkit.sample(build(), 60, out=tmp_path / "run.csv", resume=True)) == 60
    left[0] = 1
    with pytest.raises(eventkit.InputError, match="its seed now gives other samples"):
        eventkit.sample(build(), 70, out=tmp_path / "run.csv", resume=True)


def test_the_least_change_to_a_model_built_in_python_is_seen():
    class Cap:  # a plain class, whose repr shows nothing
        def __init__(self, target, level):
            self.target, self.level, self.pick = target, level, lambda *lengths: min(lengths)

        def apply(self, x):
            x[self.target] = self.pick(x[self.target], self.level)

    def network(level):
        queue = eventkit.Queue("queue", 9)
        return as_chain(eventkit.Model([queue], [eventkit.Timed(Cap(queue, level), 1)]))

    def matrix(level):
        return as_chain(MatrixChain([[0.5, 0.5], [0.2 + level / 1e12, 0.8 - level / 1e12]]))

    for build in (network, matrix):
        first, same, other = build(7), build(7), build(8)
        assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def test_only_force_overwrites_a_file_that_is_not_a_run(cli, write, tmp_path):
    for name in ("run.csv", "run.csv.partial", "run.csv.run.json"):
        mine, command = write("mine", name), ("sample", TANDEM, "-n", 5, "--out", tmp_path / "run.csv")
        assert cli(*command).status == cli(*command, "--resume").status == 2
        assert contents(tmp_path) == {name: b"mine"}
        assert cli(*command, "--force").status == 0 and len(eventkit.load_samples(tmp_path / "run.csv")) == 5
        for path in mine.parent.iterdir():
            path.unlink()


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    out = tmp_path / "run.csv"
    with pytest.raises(eventkit.RunError, match="something else has made this file"):
        eventkit.sample(MODEL, 50, out=out, progress=lambda _: out.write_text("mine"))
    assert out.read_text() == "mine"
    out.unlink()
    assert len(eventkit.sample(MODEL, out=out, resume=True)) == 50


def test_an_unfinished_run_is_not_overwritten_but_a_removed_one_is_forgotten(tmp_path):
    out = tmp_path / "run.csv"
    interrupted(MODEL, 5000, out, 1, seed=1)
    with pytest.raises(eventkit.InputError, match="unfinished; add `resume=True`"):
        eventkit.sample(MODEL, 10, out=out)
    eventkit.sample(MODEL, 10, seed=2, out=out, force=True)
    out.unlink()
    with pytest.raises(eventkit.InputError, match="no such file"):
        eventkit.load_samples(out)
    assert eventkit.sample(MODEL, 10, seed=3, out=out).seed == eventkit.load_samples(out).seed == 3


def test_a_slow_sample_stops_the_run_and_is_still_there_on_resuming(tmp_path):
    out, options = tmp_path / "run.npz", {"seed": 1, "strategy": "doubling"}
    whole = eventkit.sample(MODEL, 3000, **options)
    with pytest.raises(eventkit.CoalescenceError):
        eventkit.sample(MODEL, 3000, out=out, max_steps=1, **options)
    assert not contents(tmp_path)
    with pytest.raises(eventkit.CoalescenceError, match="resume=True"):
        eventkit.sample(MODEL, 3000, out=out, max_steps=whole.steps.max() - 1, **options)
    assert len(eventkit.load_samples(out, partial=True)) <= whole.steps.argmax()
    assert np.array_equal(eventkit.sample(MODEL, out=out, resume=True).states, whole.states)


def test_a_large_result_stays_on_disk_until_it_is_used(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "_HELD_BYTES", 0)
    used, unused = (eventkit.sample(MODEL, 100, seed=1, out=tmp_path / name) for name in ("a.npz", "b.npz"))
    assert np.array_equal(used.states, eventkit.sample(MODEL, 100, seed=1).states)
    (tmp_path / "b.npz").unlink()
    assert len(unused) == 100
    with pytest.raises(eventkit.InputError, match="removed"):
        unused.to_pandas()


def test_the_record_names_all_that_a_run_depends_on(saved, tmp_path):
    record = json.loads((tmp_path / "run.csv.run.json").read_text())
    assert (record["format"], record["release"], record["seed"]) == (1, eventkit.__version__, 1)
    assert record["parameters"] == {"lam": 10} and record["strategy"].startswith("doubling:start=")
    assert record["files"] == {
        str(tmp_path / name): (tmp_path / name).read_text() for name in ("model.toml", "flush.py")
    }


def test_bad_outputs_are_refused_before_any_work(cli, tmp_path):
    matrix = tmp_path / "matrix.csv"
    matrix.write_text("0.5,0.5\n0.2,0.8\n")
    for options, words in [
        (["--out", tmp_path / "run.xlsx"], "must end in .csv, .npz or .parquet"),
        (["--out", tmp_path / "nowhere" / "run.csv"], "cannot write there"),
        (["--out", matrix, "--force"], "it is the model file"),
        (["--resume"], "--resume needs --out"),
    ]:
        outcome = cli("sample", matrix, *options)
        assert outcome.status == 2 and words in outcome.err
    assert list(contents(tmp_path)) == ["matrix.csv"]
