"""The options that commands share."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventkit.errors import InputError

if TYPE_CHECKING:
    from eventkit.kernel.chain import Chain
    from eventkit.model.model import Model


def writable(path: Path | None) -> Path | None:
    """Refuse before the work, rather than after, a file that cannot be written."""
    if path is None:
        return None
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write there; it must be a file in a folder that exists and can be written")
    return path


def _picture(path: Path | None) -> Path | None:
    """Refuse before the work a file that a plot cannot be saved to."""
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg, .pdf or .jpg")
    return writable(path)


def _whole(text: str | int) -> int:
    """The whole number that `text` spells, in digits or as a float such as 1e6."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        number = float(text)
        if number.is_integer():
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number")


def count(*names: str, help: str) -> Any:
    """An option for a whole number that may be large, and so may be written as 1e6."""
    return typer.Option(*names, parser=_whole, metavar="N", help=help)


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.", show_default=False)]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter.")]
Plugin = Annotated[list[str] | None, typer.Option("--plugin", metavar="FILE", help="Load a Python file or module.")]
Seed = Annotated[int | None, typer.Option(help="Repeats a run. By default one is drawn and reported.")]
Guarantee = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The weakest that will do: exact, truncated, unbiased or approximate."),
]
Backend = Annotated[str, typer.Option(metavar="NAME", help="What runs the model: chain, customers, or a plugin's.")]
Rewards = Annotated[
    list[str] | None, typer.Option("--reward", metavar="NAME=EXPRESSION", help="Add a reward to the model's own.")
]
Percentiles = Annotated[
    list[float] | None, typer.Option("--percentile", metavar="P", help="Add a percentile of customers' times: 99.")
]
Within = Annotated[
    list[str] | None, typer.Option("--within", metavar="TIME", help="Add the share of customers who take no longer.")
]
Versus = Annotated[
    list[str] | None,
    typer.Option("--versus", metavar="FILE|NAME=VALUE,...", help="Compare another design: a model file, or settings."),
]
Explain = Annotated[bool, typer.Option("--explain", help="Print the plan: what the pilots chose, and why.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", callback=_picture, help="Draw a picture of the result.")]
Table = Annotated[Path | None, typer.Option("--table", metavar="FILE.csv", help="Save every value, one a row.")]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Save a page for people to read and print.")
]
Every = Annotated[str | None, typer.Option(metavar="TIME", help="Measure each interval of this length too.")]
MaxSteps = Annotated[int | None, count(help="Stop with an error if one sample needs more steps.")]
Confidence = Annotated[float, typer.Option(help="The chance that an interval holds the true value.")]
Jobs = Annotated[int | None, typer.Option(help="Threads. By default, one a core.")]
Cluster = Annotated[str | None, typer.Option(metavar="tcp://HOST:PORT", help="Spread the work over a Dask cluster.")]
Strategy = Annotated[
    str, typer.Option(metavar="NAME[:OPTION=VALUE,...]", help="How to draw exact samples; see `eventkit list`.")
]


def assignment(option: str, text: str) -> tuple[str, str]:
    """The name and the value in `text`, which was given to `option` as NAME=VALUE."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{option} {text}: expected NAME=VALUE")
    return name, value


def load(path: Path, settings: list[str] | None, plugins: list[str] | None) -> "Model | Chain":
    """The model that `MODEL`, `--set` and `--plugin` describe."""
    from eventkit.model.load import load

    parameters = dict(assignment("--set", text) for text in settings or ())
    return load(path, parameters, plugins or ())


def saver(context: typer.Context, model: object) -> Callable[..., None]:
    """What saves results as `--table` and `--report` ask. Their files are checked now, before the work."""
    if context.params["table_file"] is None and context.params["report_file"] is None:
        return lambda *_: None
    from eventkit.ui.cli.saving import Saver

    return Saver(context, model).save


def rewards(texts: Iterable[str]) -> dict[str, str]:
    """The expressions that `--reward` gives, by name."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, expression = (part.strip() for part in text.partition("="))
        if not (name and expression) or name.endswith(("<", ">", "!")) or expression.startswith("="):
            raise InputError(f'--reward {text}: expected NAME=EXPRESSION, such as "busy=front > 0"')
        if name in found:
            raise InputError(f"--reward {name} is given twice")
        found[name] = expression
    return found
