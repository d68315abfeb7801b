"""The costs of strategies: survival curves, and means against a parameter."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from eventkit.analysis.compare import Comparison, Distribution
from eventkit.ui.display.plots import Canvas, each_panel, panels
from eventkit.ui.display.sweeps import Curves

_PANELS = ("steps", "seconds", "coupling time")
_DASHES = ("-", "--", "-.", ":")
"""Strategies often cost the same, and one solid curve would hide another."""
_COLOURS = 10
"""The length of matplotlib's cycle of colours."""
_MOST_POINTS = 2000
"""Points on one survival curve. More would not show."""
_NARROW_RATIO = 50
"""A logarithmic axis whose ends are within this ratio has few powers of ten, so it gets ticks at 2 and 5 too."""
_WIDE_RATIO = 20
"""A sweep whose ends are beyond this ratio gets a logarithmic axis."""
_LIGHTEST_GREY = 0.75
"""Where 0 is black and 1 is white."""
_LEGEND_WIDTH = 120
"""The characters that fit across the picture."""
_KEY_WIDTH = 8
"""The characters' worth of room that the sample of a line takes beside its label."""


def plot_survival(canvas: Canvas, title: str, result: Comparison) -> None:
    """Plot the share of samples that cost more than each amount."""
    with panels(canvas, title, _PANELS) as (steps, seconds, coupling):
        for place, (name, cost) in enumerate(result.strategies.items()):
            _survival(steps, cost.steps, place, name if cost.samples else f"{name} (no result)")
            _survival(seconds, cost.alone, place)
        _survival(coupling, result.coupling_time, 0, color="black")
        steps.set(xlabel="steps a sample", ylabel="share of samples above")
        seconds.set(xlabel="seconds for a sample drawn alone")
        coupling.set(xlabel="coupling time, in steps")
        for axis in (steps, seconds, coupling):
            _more_ticks(axis)
        _legend(canvas, steps)


def plot_sweep(canvas: Canvas, title: str, curves: Curves, results: Sequence[Comparison]) -> None:
    """Plot each strategy's mean cost against the parameter, and the coupling time's survival curve at each value."""
    parameter = curves.along
    answered = {
        label: [(value, results[place]) for value, place in points if place is not None]
        for label, points in curves.points.items()
    }
    every = [(label, value, result) for label, points in answered.items() for value, result in points]
    ordered = sorted(value for _, value, _ in every)
    scale = "log" if 0 < _WIDE_RATIO * ordered[0] < ordered[-1] else "linear"
    with panels(canvas, title, _PANELS) as (steps, seconds, coupling):
        for place, (name, others) in enumerate(product(results[0].strategies, answered)):
            values = [value for value, _ in answered[others]]
            costs = [result.strategies[name] for _, result in answered[others]]
            style = _style(place) | {"marker": "."}
            label = f"{name}, {others}" if others else name
            label += "" if any(cost.samples for cost in costs) else " (no result)"
            steps.plot(values, [cost.steps.mean if cost.steps else math.nan for cost in costs], label=label, **style)
            seconds.plot(values, [cost.seconds or math.nan for cost in costs], **style)
        for place, (others, value, result) in enumerate(every):
            darkness = (place + 1) / len(every)
            grey = str(_LIGHTEST_GREY * (1 - darkness))
            _survival(coupling, result.coupling_time, place, f"{value:g}, {others}".removesuffix(", "), color=grey)
        for axis, label in ((steps, "mean steps a sample"), (seconds, "seconds a sample, in a batch")):
            axis.set(xlabel=parameter, ylabel=label)
            if _has_positive_point(axis):
                axis.set(yscale="log", xscale=scale)
                _more_ticks(axis, "y")
        coupling.set(xlabel="coupling time, in steps", ylabel="share of samples above")
        coupling.legend(title=parameter, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        _legend(canvas, steps)


def plot_tails(canvas: Canvas, title: str, measured: Mapping[str, Any]) -> None:
    """Plot a survival curve for each array of measurements, by what they measure."""

    def tail(axis: Any, name: str) -> None:
        _survival(axis, Distribution.of(measured[name]), 0)
        axis.set(xlabel=name, ylabel="share of samples above")
        _more_ticks(axis)

    each_panel(canvas, title, {name: partial(tail, name=name) for name in measured})


def _more_ticks(axis: Any, side: str = "x") -> None:
    scale = axis.xaxis if side == "x" else axis.yaxis
    low, high = scale.get_view_interval()
    if scale.get_scale() == "log" and high < _NARROW_RATIO * low:
        axis.locator_params(axis=side, subs=(1, 2, 5))


def _has_positive_point(axis: Any) -> bool:
    """Whether a logarithmic scale would have anything to show."""
    return any((np.asarray(line.get_ydata()) > 0).any() for line in axis.lines)


def _style(place: int) -> dict[str, Any]:
    return {"color": f"C{place % _COLOURS}", "linestyle": _DASHES[place % len(_DASHES)]}


def _survival(axis: Any, measured: Distribution | None, place: int, label: str = "", **style: Any) -> None:
    """Draw one survival curve. With nothing measured it is empty, but keeps its entry in the legend."""
    style = _style(place) | style
    if measured is None:
        axis.step([], [], label=label, **style)
        return
    values = np.sort(measured.values)
    # Ranks count from the largest value, and are closest together there, so that the tail is drawn in full.
    spaced = np.geomspace(1, len(values), _MOST_POINTS)
    ranks = np.unique(spaced.round().astype(int))[::-1]
    axis.step(values[-ranks], ranks / len(values), label=label, **style)
    if values.any():
        axis.set(xscale="log", yscale="log")


def _legend(canvas: Canvas, axis: Any) -> None:
    """Put the legend of `axis` below the panels, where it hides no curve."""
    labels = [line.get_label() for line in axis.lines]
    entry_width = _KEY_WIDTH + max(map(len, labels))
    across = max(1, min(len(labels), _LEGEND_WIDTH // entry_width))
    canvas.legend(axis.lines, labels, across)
