"""Several designs side by side: a bar for each, or under a timetable a curve."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from eventkit.analysis.decisions.tables import keyed
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.plots import Canvas, cut, each_panel
from eventkit.ui.display.plots.bars import LONGEST_LABEL, bars, ends
from eventkit.ui.display.plots.intervals import mark_time

_ACROSS = 3
"""The most names in a row of the legend."""
# Sizes, in inches.
_WIDTH = 8
_PANEL_HEIGHT = 2.4
_MARGINS = 0.6


def plot_versus(canvas: Canvas, title: str, first: Any, panels: Mapping[str, tuple[str, str]]) -> None:
    """Plot the `first` design and its rivals. `panels` has the key and the label of each measure, by name."""
    results = {first.versus[0].first: first} | {rival.design: rival.result for rival in first.versus}
    wholes = {design: dict(keyed(result)) for design, result in results.items()}
    parts = {design: [dict(keyed(each)) for each in result.intervals] for design, result in results.items()}

    def measure(axis: Any, key: str, label: str) -> None:
        if not all(rows and key in rows[0] for rows in parts.values()):
            bars(axis, label, {design: whole[key] for design, whole in wholes.items() if key in whole})
            return
        for place, (design, result) in enumerate(results.items()):
            edges = [result.intervals[0].start, *(each.end for each in result.intervals)]
            values, lows, highs = ends(row[key] for row in parts[design])
            axis.stairs(values, edges, baseline=None, color=f"C{place}", label=cut(design, LONGEST_LABEL))
            axis.stairs(highs, edges, baseline=lows, fill=True, color=f"C{place}", alpha=0.25, linewidth=0)
        axis.use_sticky_edges = False
        mark_time(axis, Clock.of(first.outline, [each.end for each in first.intervals]))
        axis.set(ylabel=cut(label, LONGEST_LABEL))
        axis.legend(fontsize="small", ncols=_ACROSS, loc="lower left", bbox_to_anchor=(0, 1))

    drawers = {name: partial(measure, key=key, label=label) for name, (key, label) in panels.items()}
    each_panel(canvas, title, drawers, stacked if first.intervals else lambda _: {})


def stacked(count: int) -> dict[str, Any]:
    """The grid for so many panels along time, one below another."""
    return {"across": 1, "size": (_WIDTH, _MARGINS + _PANEL_HEIGHT * count)}
