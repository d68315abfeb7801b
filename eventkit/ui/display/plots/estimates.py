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
    from eventkit.analysis.optimum import Optimum
    from eventkit.ui.display.sweeps import Curves

_WIDE_RATIO = 50
"""A sweep whose ends are beyond this ratio gets a logarithmic axis."""
_LABELLED = 6
"""Up to this many curves each have a colour and a label. More are shades, in their order."""
_PALEST = 0.9
_MISSING = Estimate.exact(np.nan)


def plot_curves(
    canvas: Canvas,
    title: str,
    curves: "Curves",
    rows: Sequence[Mapping[str, Estimate]],
    sound: Sequence[bool],
    unit: str | None,
) -> None:
    """Plot `curves` with their bands, in a panel for each estimate in `rows`. Points not `sound` are crosses."""

    def panel(axis: Any, key: str) -> None:
        draw_curves(axis, curves, [row.get(key, _MISSING) for row in rows], sound)
        axis.set_ylabel(cut(key_with_unit(key, unit), LONGEST_LABEL))
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize="small")

    each_panel(canvas, title, {key: partial(panel, key=key) for row in rows for key in row})


def draw_curves(axis: Any, curves: "Curves", estimates: Sequence[Estimate], sound: Sequence[bool]) -> None:
    """Draw the `estimates` of a sweep's results. Of many curves, only the first and the last are labelled."""
    from matplotlib import colormaps

    count = len(curves.points)
    for number, (label, points) in enumerate(curves.points.items()):
        x = np.array([value for value, _ in points])
        y, lows, highs = ends(_MISSING if place is None else estimates[place] for _, place in points)
        poor = np.array([place is not None and not sound[place] for _, place in points])
        colour = f"C{number}" if count <= _LABELLED else colormaps["viridis"](_PALEST * number / count)
        is_labelled = label and (count <= _LABELLED or number in (0, count - 1))
        text = f" {cut(label, LONGEST_LABEL)}" if is_labelled else None  # the space keeps a name that begins with _
        axis.plot(x, np.where(poor, np.nan, y), "o-", markersize=4, color=colour, label=text)
        axis.fill_between(x, lows, highs, color=colour, alpha=0.3, linewidth=0)
        if poor.any():
            axis.plot(x[poor], y[poor], "x", color="C3", label="collapsed")
    for number, value in enumerate(curves.unstable):
        axis.axvline(value, color="0.8", linewidth=4, zorder=0, label=None if number else "unstable")
    x = np.array([value for points in curves.points.values() for value, _ in points])
    scale = "log" if 0 < _WIDE_RATIO * x.min() < x.max() else "linear"
    axis.set(xlabel=cut(curves.along, LONGEST_LABEL), xscale=scale)
    if scale == "linear" and not (x % 1).any():
        axis.locator_params(axis="x", integer=True)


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
