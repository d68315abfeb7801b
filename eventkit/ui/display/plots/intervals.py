"""Measures along time: a step with its band for each interval."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.plots import Canvas, cut, each_panel
from eventkit.ui.display.plots.bars import LONGEST_LABEL, ends


def plot_intervals(
    canvas: Canvas, title: str, label: str, edges: Sequence[float], rows: Sequence[Mapping[str, Estimate]]
) -> None:
    """Plot each estimate in `rows`, which are of the intervals between `edges`. `label` is that of the time."""

    def steps(axis: Any, key: str) -> None:
        values, lows, highs = ends(row[key] for row in rows)
        axis.stairs(values, edges, baseline=None, color="C0", linewidth=1.5)
        axis.stairs(highs, edges, baseline=lows, fill=True, color="C0", alpha=0.3, linewidth=0)
        axis.set(xlabel=label, ylabel=cut(key, LONGEST_LABEL))
        axis.use_sticky_edges = False

    each_panel(canvas, title, {key: partial(steps, key=key) for key in rows[0]})
