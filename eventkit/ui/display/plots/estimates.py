"""Estimates with their intervals: along a parameter, and along a search for the optimum."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.clock import key_with_unit
from eventkit.ui.display.plots import Canvas, cut, each_panel, panels
from eventkit.ui.display.plots.bars import LONGEST_LABEL, ends

if TYPE_CHECKING:
    from eventkit.analysis.sensitivity.optimize import Optimum

_WIDE_RATIO = 50
"""A sweep whose ends are beyond this ratio gets a logarithmic axis."""


def plot_curves(
    canvas: Canvas,
    title: str,
    name: str,
    values: Sequence[float],
    rows: Sequence[Mapping[str, Estimate]],
    sound: Sequence[bool],
    unit: str | None,
) -> None:
    """Plot a curve with its band for each estimate in `rows`. Points that are not `sound` are crosses."""
    order = np.argsort(values)
    x = np.array(values)[order]
    poor = ~np.array(sound)[order]
    missing = Estimate.exact(np.nan)
    scale = "log" if 0 < _WIDE_RATIO * x[0] < x[-1] else "linear"

    def curve(axis: Any, key: str) -> None:
        y, lows, highs = ends(rows[place].get(key, missing) for place in order)
        (line,) = axis.plot(x, np.where(poor, np.nan, y), "o-", markersize=4)
        axis.fill_between(x, lows, highs, color=line.get_color(), alpha=0.3, linewidth=0)
        if poor.any():
            axis.plot(x[poor], y[poor], "x", color="C3", label="collapsed")
            axis.legend()
        axis.set(xlabel=name, ylabel=cut(key_with_unit(key, unit), LONGEST_LABEL), xscale=scale)
        if scale == "linear" and not (x % 1).any():
            axis.locator_params(axis="x", integer=True)

    each_panel(canvas, title, {key: partial(curve, key=key) for row in rows for key in row})


def plot_rounds(canvas: Canvas, title: str, best: "Optimum") -> None:
    """Plot the cost in each round against each parameter."""
    names = canvas.chosen(list(best.parameters))
    costs, lows, highs = ends(each.cost for each in best.rounds)
    with panels(canvas, title, names) as axes:
        for axis, name in zip(axes, names, strict=True):
            x = [each.parameters[name] for each in best.rounds]
            axis.errorbar(x, costs, [costs - lows, highs - costs], fmt="o-", markersize=3, linewidth=1, label="rounds")
            axis.plot(x[0], costs[0], "s", color="black", label="start", zorder=3)
            label = "optimum" if best.confirmed else "last point"
            axis.plot(x[-1], costs[-1], "*", color="C3", markersize=13, label=label, zorder=3)
            axis.set(xlabel=name, ylabel="cost")
        handles, labels = axes[0].get_legend_handles_labels()
        canvas.legend(handles, labels, across=3)
