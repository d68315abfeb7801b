"""`eventkit new`."""

from collections.abc import Iterable
from typing import Annotated

import typer

from eventkit.ui.cli import options, output


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Names the folder and the event.", show_default=False)],
    as_json: options.Json = False,
) -> None:
    """Write an installable plugin package, with one event, a model and tests."""
    from eventkit.ui.cli.scaffold import write_package

    paths = [path.as_posix() for path in write_package(name)]
    if as_json:
        output.print_json({"folder": name, "files": paths})
        return
    steps = (f"cd {name}", 'pip install -e ".[test]"', "eventkit check model.toml", "pytest")
    _say_list("Wrote", paths)
    _say_list(f"\nThe event is in {paths[0]}. To install and check it:", steps)


def _say_list(heading: str, items: Iterable[str]) -> None:
    output.say("\n  ".join((heading, *items)))
