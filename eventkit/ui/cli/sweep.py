"""`--sweep NAME=VALUE,VALUE,...`, which repeats a command over the values of a parameter, or the grid of several."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventkit.errors import InputError, located
from eventkit.model.time_units import is_time, time_for
from eventkit.ui.cli import answers, output
from eventkit.ui.display import save_plot
from eventkit.ui.display.answers import with_swept

if TYPE_CHECKING:
    from eventkit.analysis import sweep
    from eventkit.analysis.answers import Answers

_HELP = "Repeat for each value of a parameter; A..B is the whole numbers from A to B. Several make a grid."
Sweep = Annotated[list[str] | None, typer.Option("--sweep", metavar="NAME=VALUE,...", help=_HELP)]
Only = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Report only this reward, or a measure such as front.time.")
]
_COLUMNS = 5
"""The most measures in a table of a curve, beside a network's waits and losses, unless they were asked for by name."""


def parse_grid(texts: Sequence[str], model: object) -> "list[sweep.Settings]":
    """The points that one `--sweep` or several describe."""
    from eventkit.analysis.sweep import grid

    axes: dict[str, tuple[float, ...]] = {}
    for text in texts:
        name, values = parse_sweep([text], model)
        if name in axes:
            raise InputError(f"--sweep {name} may be given only once; list all its values there")
        axes[name] = values
    return grid(axes)


def parse_sweep(texts: Sequence[str], model: object = None, option: str = "--sweep") -> tuple[str, tuple[float, ...]]:
    """The parameter's name and its values, in the order given. They may be times, if the `model` has a unit."""
    from eventkit.analysis.sweep import whole_numbers

    text, *more = texts
    if more:
        raise InputError(f"{option} takes one parameter, and may be given only once; fix the others with --set")
    name, _, listed = (part.strip() for part in text.partition("="))
    if not (name and listed):
        raise InputError(f"{option} {text}: expected NAME=VALUE,VALUE,..., such as lam=1,10,100, or NAME=A..B")
    values: list[float] = []
    for item in listed.split(","):
        if ".." in item:
            with located(f"{option} {text}"):
                found = list(map(float, whole_numbers(item)))
        else:
            found = [time_for(model, option, item) if is_time(item) else _number(item)]
        if not math.isfinite(found[0]):
            raise InputError(f"{option} {text}: expected finite numbers with commas between, not {item.strip()!r}")
        if repeated := set(found).intersection(values):
            raise InputError(f"{option} {text}: {min(repeated):.12g} is given twice")
        values += found
    return name, tuple(values)


def require_finished(result: Any) -> None:
    """Once a sweep has been shown, raise the error of any point that failed for a cause other than instability."""
    for point in getattr(result, "unanswered", ()):
        if not point.unstable:
            point.raise_error()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def report_curve(
    title: str,
    curve: "sweep.Sweep[Answers]",
    sizes: Sequence[Mapping[str, str]],
    only: bool,
    plot: Path | None,
    as_json: bool,
    text: answers.Format = answers.cell,
    digits: str = "",
) -> None:
    """Print `curve`, and plot it if asked. Its table's heading ends in `digits`, and its rows in their `sizes`."""
    if as_json:
        output.print_json(curve)
    else:
        output.say(title + digits)
        _show(curve, only, sizes, text)
    if plot:
        save_plot(curve, plot, title)


def _show(curve: "sweep.Sweep[Answers]", only: bool, sizes: Sequence[Mapping[str, str]], text: answers.Format) -> None:
    from eventkit.ui.display.pages.sweeps import headings
    from eventkit.ui.display.sweeps import sweep_table

    leading = [answers.leading(point, only, None if only else _COLUMNS) for point in curve.results]
    rows = with_swept(leading, curve.results)
    heading = headings(curve, rows)
    cells = [
        {heading[key]: text(each) for key, each in shown.items()} | dict(size)
        for shown, size in zip(rows, sizes, strict=True)
    ]
    output.say()
    output.table(*sweep_table(curve, cells))
    output.doubts(curve.doubts)
