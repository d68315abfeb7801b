"""The manual's examples run, and print what the manual shows.

Each page runs from top to bottom in a fresh folder that holds a copy of `examples/`. A block marked
`file=NAME` is saved under that name, a `python` block is executed, and each `$ eventkit ...` line of a `console`
block must exit with 0, or with N if it ends in `# exits N`. Other blocks are only shown.

The lines under a command are its output, and a `text` block just after a `python` block is what that prints. In
them `...` stands for any text. `pytest tests/docs --update-manual` rewrites what no longer matches.
"""

import difflib
import linecache
import re
import shlex
import shutil
import sys
import types

import pytest

from harness import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>\w*)(?: file=(?P<name>\S+))?\n(?P<body>.*?)^```(?:\n\n```text\n(?P<shown>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(
    r"^\$ eventkit (?P<line>.*?)(?: +# exits (?P<status>\d))?\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE
)


def tidy(text):
    return "".join(line.rstrip() + "\n" for line in text.strip("\n").splitlines())


def matches(shown, printed):
    """Whether `printed` is `shown`, in which a line of dots stands for any lines, and other dots for part of one."""
    lines = [
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in tidy(shown).splitlines()
    ]
    return re.fullmatch("".join(lines), tidy(printed)) is not None


def updated(shown, printed):
    """All that was printed; or, if `shown` leaves some out, the line that is most like each of its own."""
    if "..." not in shown:
        return tidy(printed)
    real, lines = tidy(printed).splitlines(), []
    for line in shown.splitlines():
        holds = matches(f"...\n{line}\n...", printed)
        lines += [line] if holds else difflib.get_close_matches(line, real, n=1, cutoff=0)
    return "\n".join(lines) + "\n"


def run(page, text, cli, capsys, module):
    """Runs the examples in `text`. Yields where each piece of output is shown, and what was really printed."""
    for block in BLOCK.finditer(text):
        if block["name"]:
            with open(block["name"], "w", encoding="utf-8") as file:
                file.write(block["body"])
        elif block["language"] == "python":
            name = f"{page}, block at {block.start()}"  # the compiler reads an event's text, as it would in a notebook
            linecache.cache[name] = 0, None, block["body"].splitlines(keepends=True), name
            exec(compile(block["body"], name, "exec"), module.__dict__)
            printed = capsys.readouterr().out
            if block["shown"]:
                yield slice(*block.span("shown")), printed
        elif block["language"] == "console":
            for command in COMMAND.finditer(text, *block.span("body")):
                outcome = cli(*shlex.split(command["line"], comments=True))
                assert outcome.status == int(command["status"] or 0), (command["line"], outcome.err)
                if command["shown"].strip():
                    yield slice(*command.span("shown")), outcome.out + messages(outcome.err)


def messages(standard_error):
    """The errors and warnings. Lines of progress come and go with the speed of the machine."""
    first = re.search(r"^(?:error|warning):", standard_error, re.MULTILINE)
    return standard_error[first.start() :] if first else ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, cli, capsys, tmp_path, monkeypatch, request):
    text, module = page.read_text(encoding="utf-8"), types.ModuleType("manual")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "manual", module)
    outputs = run(page, text, cli, capsys, module)
    stale = [(place, printed) for place, printed in outputs if not matches(text[place], printed)]
    for place, printed in reversed(stale):
        if not request.config.getoption("--update-manual"):
            pytest.fail(f"{page.name} shows\n\n{text[place]}\nbut the output is\n\n{printed}", pytrace=False)
        text = text[: place.start] + updated(text[place], printed) + text[place.stop :]
        page.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("shown", "holds"),
    [
        ("mean 1.5\nloss 0.25\n", True),
        ("...\nloss 0.25\n", True),
        ("mean ...\n...\n", True),
        ("mean 1.5\nloss 0.26\n", False),
        ("mean 1.5\n", False),
        ("mean ...\n", False),
        ("loss 0.25\n...\nmean 1.5\n", False),
    ],
)
def test_only_dots_excuse_a_difference(shown, holds):
    assert matches(shown, "mean 1.5  \nloss 0.25\n") == holds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """`make docs` checks their anchors too."""
    prose = re.sub(r"^```.*?^```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
