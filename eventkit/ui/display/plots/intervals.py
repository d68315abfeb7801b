"""Measures along time: a step with its band for each interval, below the columns of the timetable."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from eventkit.kernel.timetable import Timetable
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.plots import Canvas, Panels, cut, each_panel
from eventkit.ui.display.plots.bars import LONGEST_LABEL, ends

_MOST_DOWN = 8
"""More panels than this stand in two columns."""
_MOST_SHIFTS = 20_000
"""The columns of a timetable are not drawn through more shifts, which would be a smear."""
_FEW_STEPS = 200
"""A curve of more steps gets a thinner line."""
# Sizes, in inches.
_WIDTHS = (8, 13)
_PANEL_HEIGHT = 1.35
_MARGINS = 1.2


def plot_intervals(
    canvas: Canvas,
    title: str,
    clock: Clock,
    edges: Sequence[float],
    curves: Mapping[str, tuple[str, Sequence[Estimate]]],
    timetable: Timetable | None,
    columns: Sequence[str],
) -> None:
    """Plot the labelled `curves` of the intervals between `edges`, on one axis of time with these `columns`."""

    def dress(axis: Any, label: str) -> None:
        axis.set_title(cut(label, LONGEST_LABEL), loc="left", fontsize="medium")
        mark_time(axis, clock)
        if not (canvas.axes or axis.get_subplotspec().is_last_row()):
            axis.set_xlabel("")
        axis.set(xlim=(edges[0], edges[-1]), axisbelow=True)
        axis.grid(axis="x", color="0.9")

    def measure(axis: Any, label: str, curve: Sequence[Estimate]) -> None:
        draw_steps(axis, edges, curve)
        dress(axis, label)

    def column(axis: Any, name: str) -> None:
        assert timetable is not None
        draw_column(axis, timetable, name, edges)
        dress(axis, name)

    drawn = columns if is_clear(timetable, edges[-1]) else ()
    given: Panels = {name: partial(column, name=name) for name in drawn if name not in curves}
    found: Panels = {key: partial(measure, label=label, curve=curve) for key, (label, curve) in curves.items()}
    each_panel(canvas, title, found | given if canvas.axes else given | found, _stacked)


def draw_steps(
    axis: Any, edges: Sequence[float], curve: Sequence[Estimate], colour: str = "C0", label: str | None = None
) -> None:
    values, lows, highs = ends(curve)
    width = 1.5 if len(values) <= _FEW_STEPS else 0.7
    axis.stairs(values, edges, baseline=None, color=colour, linewidth=width, label=label)
    axis.stairs(highs, edges, baseline=lows, fill=True, color=colour, alpha=0.3, linewidth=0)
    axis.use_sticky_edges = False


def draw_column(axis: Any, timetable: Timetable, name: str, edges: Sequence[float]) -> None:
    starts, _, rows = zip(*timetable.shifts(edges[0], edges[-1]), strict=True)
    axis.stairs(timetable.columns[name][list(rows)], [*starts, edges[-1]], fill=True, color="0.75")


def is_clear(timetable: Timetable | None, end: float) -> bool:
    """Whether there is a timetable whose columns can be drawn up to the time `end`."""
    return timetable is not None and bool(timetable.shifts_at(end) <= _MOST_SHIFTS)


def _stacked(count: int) -> dict[str, Any]:
    across = 1 if count <= _MOST_DOWN else 2
    down = max(2, math.ceil(count / across))
    return {"across": across, "size": (_WIDTHS[across - 1], _MARGINS + _PANEL_HEIGHT * down)}


def mark_time(axis: Any, clock: Clock) -> None:
    """Label the horizontal axis by `clock`."""
    if ticks := clock.ticks():
        axis.set_xticks(list(ticks), list(ticks.values()))
    axis.set_xlabel(clock.label)
