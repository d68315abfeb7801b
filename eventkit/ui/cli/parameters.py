"""A command's arguments and options, read from the annotations of its function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import click


class Option:
    """In `Annotated`, marks an option. It is named after its parameter, unless `flags` are given.

    A `parser` makes its value from text, and a `callback` checks that value.
    """

    def __init__(
        self,
        *flags: str,
        help: str,
        metavar: str | None = None,
        parser: Callable[[Any], Any] | None = None,
        callback: Callable[[Any], Any] | None = None,
    ) -> None:
        self._flags = flags
        self._help = help
        self._metavar = metavar
        self._parser = parser
        self._callback = callback

    def parameter(self, name: str, kind: Any, default: Any) -> click.Parameter:
        """The option for a parameter of a function. One whose `kind` is a list may be repeated."""
        flag = name.replace("_", "-")
        flags = self._flags or [f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"]
        if kind is bool:
            return click.Option([name, *flags], is_flag=True, default=default, help=self._help)
        is_list = get_origin(kind) is list
        presence: Any = {"required": True} if default is inspect.Parameter.empty else {"default": default}
        return click.Option(
            [name, *flags],
            type=self._parser or _type(get_args(kind)[0] if is_list else kind),
            multiple=is_list,
            callback=self._checked,
            metavar=self._metavar,
            help=self._help,
            show_default=True,
            **presence,
        )

    def _checked(self, _context: click.Context, option: click.Parameter, value: Any) -> Any:
        if option.multiple:
            value = list(value or ()) or None
        return self._callback(value) if self._callback else value


class Argument:
    """In `Annotated`, marks an argument that must be given."""

    def __init__(self, *, metavar: str, help: str) -> None:
        self._metavar = metavar
        self._help = help

    def parameter(self, name: str, kind: Any, _default: Any) -> click.Parameter:
        argument: Any = click.Argument([name], type=_type(kind), metavar=self._metavar)
        argument.help = self._help
        return argument


def parameters_of(command: Callable[..., None]) -> list[click.Parameter]:
    """The arguments and options of a function whose parameters are each annotated with one."""
    found = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind, mark = get_args(parameter.annotation)
        found.append(mark.parameter(name, _without_none(kind), parameter.default))
    return found


def _without_none(kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        (kind,) = (each for each in get_args(kind) if each is not NoneType)
    return kind


def _type(kind: Any) -> Any:
    return click.Path(readable=False, path_type=Path) if kind is Path else kind
