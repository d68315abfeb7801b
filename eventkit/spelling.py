"""Advice in the words of whoever asked: flags on the command line, and arguments in Python.

Every message is written once, with flags. Errors, warnings and notes pass through `spelt` on their way out.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

ARGUMENTS = {
    "-n": "n",
    "--at": "at",
    "--backend": "backend",
    "--before": "before",
    "--cost": "cost",
    "--every": "every",
    "--force": "force=True",
    "--guarantee": "guarantee",
    "--length": "length",
    "--level": "level",
    "--max-steps": "max_steps",
    "--maximise": "maximise",
    "--method": "method",
    "--only": "only",
    "--out": "out",
    "--patience": "patience",
    "--percentile": "percentiles",
    "--plugin": "eventkit.load(plugins=...)",
    "--precision": "precision",
    "--require": "require",
    "--require-each": "require_each",
    "--resume": "resume=True",
    "--reward": "reward",
    "--rounds": "rounds",
    "--seed": "seed",
    "--set": "eventkit.load(parameters=...)",
    "--start": "start",
    "--strategy": "strategy",
    "--sweep": "eventkit.sweep",
    "--time": "time",
    "--until": "until",
    "--vary": "vary",
    "--versus": "versus",
    "--warmup": "warmup",
    "--within": "within",
}
"""The argument that Python has in place of each flag."""

_CHOICES = ("--backend", "--guarantee", "--method", "--start", "--strategy")
"""Flags that a message follows with a value, if it follows them with a word at all."""
_COMMANDS = "sample|estimate|solve|simulate|rare|optimize|compare|check|draw|convert"
_PIECE = re.compile(
    rf"""
    (?<!\w) (?: '[^'\n]*' | "[^"\n]*" ) (?!\w)                      # the user's own text, which stays
    | ` (?:eventkit\ )? (?P<command>{_COMMANDS}) (?P<words>\ [^`]*)? `
    | (?<![^\s(]) (?P<flag>{"|".join(ARGUMENTS)}) (?![\w/=-]|\.\w) (?:\ (?P<next>[\w:=]+))?
    """,
    re.VERBOSE,
)

_on_command_line = False


@contextmanager
def command_line() -> Iterator[None]:
    """A context in which messages keep their flags, in every thread."""
    global _on_command_line
    before = _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = before


def spelt(message: str) -> str:
    """`message`, with Python's functions and arguments for its commands and flags, unless a command is running."""
    return message if _on_command_line else _PIECE.sub(_in_python, message)


def all_spelt(messages: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(spelt, messages))


def _in_python(piece: re.Match[str]) -> str:
    if piece["command"]:
        return f"`eventkit.{piece['command']}{_call(piece['words'] or '')}`"
    if not piece["flag"]:
        return piece[0]
    argument = ARGUMENTS[piece["flag"]]
    following = piece["next"]
    if following is None:
        return f"`{argument}`"
    if piece["flag"] in _CHOICES:
        return f'`{argument}="{following}"`'
    if following.isdecimal():
        return f"`{argument}={following}`"
    return f"`{argument}` {following}"


def _call(words: str) -> str:
    """The brackets of a call, from the `words` that follow a command. A value in capitals is the user's to fill in."""
    if not words:
        return ""
    arguments = ["model"]
    for flag, value in re.findall(r" (--[\w-]+)(?: (?!--)(\S+))?", words):
        shown = f'"{value}"' if value and not value.isupper() else "..."
        arguments.append(f"{ARGUMENTS.get(flag, flag)}={shown}")
    return f"({', '.join(arguments)})"
