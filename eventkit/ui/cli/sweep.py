"""`--sweep NAME=VALUE,VALUE,...`, which repeats a command over the values of one parameter."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eventkit.errors import InputError
from eventkit.model.time_units import is_time, time_for
from eventkit.ui.cli import answers, output
from eventkit.ui.display.answers import with_swept
from eventkit.ui.display.clock import key_with_unit

if TYPE_CHECKING:
    from eventkit.analysis import sweep
    from eventkit.analysis.answers import Answers

Sweep = Annotated[
    list[str] | None, typer.Option("--sweep", metavar="NAME=VALUE,...", help="Repeat for each value of a parameter.")
]


Only = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Report only this reward, or a measure such as front.time.")
]
_COLUMNS = 5
"""The most measures in a table of a curve, beside a network's waits and losses, unless they were asked for by name."""


def parse_sweep(texts: Sequence[str], model: object = None, option: str = "--sweep") -> tuple[str, tuple[float, ...]]:
    """The parameter's name and its values, in the order given. They may be times, if the `model` has a unit."""
    text, *more = texts
    if more:
        raise InputError(f"{option} takes one parameter, and may be given only once; fix the others with --set")
    name, _, listed = (part.strip() for part in text.partition("="))
    if not (name and listed):
        raise InputError(f"{option} {text}: expected NAME=VALUE,VALUE,..., such as lam=1,10,100")
    values: list[float] = []
    for item in listed.split(","):
        value = time_for(model, option, item) if is_time(item) else _number(item)
        if not math.isfinite(value):
            raise InputError(f"{option} {text}: expected finite numbers with commas between, not {item.strip()!r}")
        if value in values:
            raise InputError(f"{option} {text}: {item.strip()} is given twice")
        values.append(value)
    return name, tuple(values)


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
        from eventkit.ui.display.plots import Canvas
        from eventkit.ui.display.plots.estimates import plot_curves

        rows = with_swept([answers.leading(point, only) for point in curve.results], curve.results)
        reliable = [point.reliable for point in curve.results]
        plot_curves(
            Canvas(plot), title, curve.parameter, curve.values, rows, reliable, curve.results[0].outline.time_unit
        )


def _show(curve: "sweep.Sweep[Answers]", only: bool, sizes: Sequence[Mapping[str, str]], text: answers.Format) -> None:
    rows = {}
    unit = curve.results[0].outline.time_unit
    leading = [answers.leading(point, only, None if only else _COLUMNS) for point in curve.results]
    for value, shown, size in zip(curve.values, with_swept(leading, curve.results), sizes, strict=True):
        rows[f"{value:.12g}"] = {key_with_unit(key, unit): text(each) for key, each in shown.items()} | dict(size)
    answers.show(curve.parameter, rows, len(rows))
    output.doubts(curve.doubts)
