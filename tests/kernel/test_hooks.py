"""Plugins, the public names, start-up, platforms and the compile cache."""

import os
import subprocess
import sys
import tomllib
import typing

import pytest
from packaging.requirements import Requirement

import eventkit
from eventkit.couplings.engines.selection import ENGINES
from harness import ROOT

PLUGIN = """
    import attrs
    import eventkit

    @attrs.frozen
    class Drain:
        \"\"\"Takes [bold]some[/bold] away.\"\"\"

        queue: eventkit.Queue
        most: int = 2

        def apply(self, x):
            x[self.queue] = max(0, x[self.queue] - self.most)

    @eventkit.hookimpl
    def eventkit_events():
        return {"drain": Drain}
"""
MODEL = """
    queues = { a = 2 }
    events = [{ kind = "arrival", target = "a", rate = 1 }, { kind = "drain", queue = "a", rate = 1 }]
"""


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_plugin_file_adds_a_kind_for_that_load_only(write, cli):
    plugin, model = write(PLUGIN, "drain.py"), write(MODEL)
    assert cli("solve", model, "--plugin", plugin, "--json").json["mean"]["a"] == pytest.approx(0.75)
    refusal = cli("solve", model).err
    assert "unknown kind 'drain'" in refusal and "give its file with --plugin" in refusal
    near = " ".join(cli("solve", write(MODEL.replace('"drain"', '"steal_half"'), "near.toml")).err.split())
    assert "did you mean 'steal'?" in near and "give its file with --plugin" in near
    listed = cli("list", "--plugin", plugin, "--json").json
    assert listed["events"]["drain"]["fields"] == ["queue", "most"] and listed["events"]["drain"]["plugin"] == str(
        plugin
    )
    assert listed["events"]["arrival"]["plugin"] == "eventkit_queues" and "doubling" in listed["strategies"]
    assert "[bold]some[/bold]" in cli("list", "--plugin", plugin).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("eventkit_events", "eventkit_event", "unknown hook 'eventkit_event'; did you mean 'eventkit_events'?"),
        ("eventkit_events", "events", "unknown hook 'events'"),
        ("eventkit_events()", "eventkit_events(model)", "model"),
        ("    @eventkit.hookimpl\n", "", "needs the decorator"),
        ('"drain"', '"Arrival"', "the kind 'Arrival' is already registered by eventkit_queues"),
        ('{"drain": Drain}', "[Drain]", "must return a dict"),
        ("import attrs", "import attrz", "line 2: ModuleNotFoundError"),
        ("class Drain:", "class Drain", "SyntaxError"),
    ],
)
def test_a_faulty_plugin_is_named(old, new, message, write, cli):
    plugin = write(PLUGIN.replace(old, new), "drain.py")
    outcome = cli("sample", write(MODEL), "--plugin", plugin)
    assert outcome.status == 2 and f"plugin {plugin}" in outcome.err and message in outcome.err


def test_every_public_name_exists_and_has_a_docstring_for_the_reference():
    import eventkit.extension

    for module in (eventkit, eventkit.extension):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name


def test_help_and_list_import_nothing_heavy():
    heavy = python("""if True:
        import contextlib, sys
        from eventkit.ui.cli import main
        for arguments in (["--help"], ["sample", "--help"], ["list"]):
            with contextlib.suppress(SystemExit):
                main(arguments)
        print(sorted({"numba", "scipy", "matplotlib", "llvmlite.binding", "dask", "pandas"} & set(sys.modules)))
    """)
    assert "Usage: eventkit sample" in heavy and heavy.endswith("[]\n")


def test_without_numbas_compiler_a_command_works_or_says_why_not():
    code = f"""if True:
        import contextlib, io, os
        from eventkit.ui.cli import main
        os.chdir({str(ROOT / "examples")!r})
        for command in (
            "sample tandem.toml -n 5",
            "sample tandem.toml -n 5 --strategy skipping",
            "sample weather.csv -n 5",
            "sample ising.toml -n 5",
            "simulate tandem.toml -n 5 --until refused",
        ):
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as err:
                try:
                    main(command.split())
                except SystemExit as stopped:
                    status = stopped.code
            print(status, "Unset NUMBA_DISABLE_JIT" in err.getvalue())
    """
    assert python(code, NUMBA_DISABLE_JIT="1").splitlines() == ["0 False"] + ["2 True"] * 4


@pytest.mark.parametrize("engine", ["clocks", "restless clocks"])
def test_an_engine_that_changes_the_samples_is_not_for_users(cli, engine):
    path = ROOT / "examples" / "tandem.toml"
    outcome = cli("sample", path, "--engine", engine)
    assert outcome.status == 2 and f"unknown engine {engine!r}" in outcome.err
    model = eventkit.load(path)
    with pytest.raises(eventkit.InputError, match="unknown engine"):
        eventkit.sample(model, 5, engine=engine)
    assert typing.get_args(typing.get_type_hints(eventkit.sample)["engine"]) == ENGINES


@pytest.mark.parametrize(("system", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("linux", "x86_64")])
@pytest.mark.parametrize(("name", "last", "later"), [("llvmlite", "0.45.1", "0.46.0"), ("numba", "0.62.1", "0.63.0")])
def test_only_intel_macs_are_held_to_their_last_wheels(system, machine, name, last, later):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    platform = {"sys_platform": system, "platform_machine": machine}
    allowed = [last, later]
    for needed in map(Requirement, project["dependencies"]):
        if needed.name == name and (needed.marker is None or needed.marker.evaluate(platform)):
            allowed = list(needed.specifier.filter(allowed))
    assert allowed == ([last] if (system, machine) == ("darwin", "x86_64") else [last, later])
