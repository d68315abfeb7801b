"""The command line. Each module of `commands` is one command, and holds no logic of its own."""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from eventkit.errors import InputError, RunError
from eventkit.spelling import command_line
from eventkit.ui.cli import commands
from eventkit.version import __version__

_COMMANDS = (
    "sample", "estimate", "solve", "simulate", "rare", "optimize", "compare", "check", "draw", "convert", "list", "new"
)  # fmt: skip
_RUN_FAILED = 1
_BAD_INPUT = 2
_ALLOCATIONS_A_COLLECTION = 500_000
"""The garbage collector's threshold. At Python's own, searching the modules takes a fifth of a short run."""


def _version(wanted: bool) -> None:
    if wanted:
        print(f"eventkit {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the release.")] = False,
) -> None:
    """Measure, compare and optimise queueing networks and other Markov chains, and sample them exactly."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit.

    Parameters
    ----------
    arguments
        The command line without the program's name; by default that of this process.

    Raises
    ------
    SystemExit
        With 0 when done, 1 if a check failed or a run could not finish, and 2 for bad input.
    """
    if arguments is None:  # the process is ours, so its garbage collector is too
        gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
        atexit.register(gc.freeze)
        arguments = sys.argv[1:]
    with command_line():
        _run(arguments)


def _run(arguments: list[str]) -> None:
    app = _application(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="eventkit", obj=arguments)
    except (InputError, RunError, OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _RUN_FAILED)


def _application(arguments: list[str]) -> typer.Typer:
    """The application with the command that `arguments` name, since each takes time to set up; or else with all."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(cls=_Group)(_root)
    names = [arguments[0]] if arguments and arguments[0] in _COMMANDS else _COMMANDS
    for name in names:
        command = import_module(f"{commands.__name__}.{name}").command
        summary = command.__doc__.partition("\n")[0]
        app.command(name, cls=_Command, short_help=summary)(command)
    return app


class _InPanels:
    """Help whose flags and commands are in groups."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from eventkit.ui.cli.panels import write_groups

        write_groups(self, ctx, formatter)


class _Group(_InPanels, TyperGroup):
    pass


class _Command(_InPanels, TyperCommand):
    """A command that answers a flag of other commands with their names."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # where its class lives depends on the release of typer
            flag = getattr(error, "option_name", None)
            takers = _commands_taking(flag) if flag else []
            if not takers or self.name in takers:
                raise
            *others, last = (f"`eventkit {name}`" for name in takers)
            advice = f"{', '.join(others)} and {last} do" if others else f"{last} does"
            raise InputError(f"{self.name} does not take {flag}; {advice}") from None


def _commands_taking(flag: str) -> list[str]:
    group: Any = typer.main.get_command(_application([]))
    return [name for name, command in group.commands.items() if any(flag in each.opts for each in command.params)]


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)
