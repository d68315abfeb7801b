"""`--property TEXT` and `--properties FILE`, which `solve` and `simulate` share."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from eventkit.ui.cli import options

Texts = Annotated[
    list[str] | None, typer.Option("--property", metavar="TEXT", help="A property of a PRISM model, or its name.")
]
Files = Annotated[list[Path] | None, typer.Option("--properties", metavar="FILE", help="A file of such properties.")]


class Asked(NamedTuple):
    """A `model`, the `arguments` that ask any properties of it, and the constants that those have `declared`."""

    model: Any
    arguments: dict[str, Any]
    declared: frozenset[str] = frozenset()


def load(
    path: Path, settings: list[str] | None, plugins: list[str] | None, files: list[Path] | None, texts: list[str] | None
) -> Asked:
    """The model, with each `--set` given to it or to the properties."""
    if not (files or texts):
        return Asked(options.load(path, settings, plugins), {})
    from eventkit.model.loading.registry import Registry
    from eventkit.model.properties import reader_of

    written: list[str | Path] = [*(files or ()), *(texts or ())]
    declared = frozenset(reader_of(path, Registry(plugins or ()), written).constants)
    pairs = {text: options.assignment("--set", text) for text in settings or ()}
    model = options.load(path, [text for text, (name, _) in pairs.items() if name not in declared], plugins)
    constants = {name: value for name, value in pairs.values() if name in declared}
    return Asked(model, {"properties": written, "constants": constants}, declared)
