"""A MkDocs hook that fills in the reference from the code.

`<!-- commands -->` stands for every command with its options, and `<!-- names: MODULE -->` for a module's public names.
"""

import inspect
import re
from importlib import import_module
from typing import Any

import typer

from eventkit.ui.cli import _application


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = re.sub(r"<!-- commands -->", lambda _: _commands(), markdown)
    return re.sub(r"<!-- names: ([\w.]+) -->", lambda match: _names(match[1]), markdown)


def _names(name: str) -> str:
    """Directives for mkdocstrings, which cannot itself read an `__all__` that is computed."""
    module = import_module(name)
    functions_first = sorted(module.__all__, key=lambda public: not inspect.isroutine(getattr(module, public)))
    options = "    options: { heading_level: 3 }"
    return "\n\n".join(f"::: {name}.{public}\n{options}" for public in functions_first)


def _commands() -> str:
    group: Any = typer.main.get_command(_application([]))
    return "\n\n".join(_command(name, command) for name, command in group.commands.items())


def _command(name: str, command: Any) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [_spelling(parameter) for parameter in shown if parameter.param_type_name == "argument"]
    usage = " ".join(["eventkit", name, *arguments, "[OPTIONS]"])
    lines = [f"## {name}", "", inspect.cleandoc(command.help), "", f"```sh\n{usage}\n```"]
    if shown:
        lines += ["", "| argument | meaning | default |", "| --- | --- | --- |"]
        lines += [
            f"| `{_spelling(parameter)}` | {_meaning(parameter)} | {_default(parameter)} |" for parameter in shown
        ]
    return "\n".join(lines)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or 'VALUE'}"


def _meaning(parameter: Any) -> str:
    text = re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", parameter.help or "").replace("|", r"\|")
    return f"{text} May be repeated." if parameter.multiple else text


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    if parameter.default is None or parameter.default is False or parameter.show_default is False:
        return ""
    return f"`{parameter.default}`"
