"""Queues over time: forward runs, and the bounds of a backward one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from eventkit.kernel.space import Space
from eventkit.statistics.summary import label, lines
from eventkit.support.arrays import Floats
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.plots import Canvas, panels
from eventkit.ui.display.plots.intervals import mark_time
from eventkit.ui.display.plots.marginals import name_ticks

if TYPE_CHECKING:
    from eventkit.analysis.transient.backward import BackwardRun, Round
    from eventkit.analysis.transient.simulation import Simulation

_LINES = 4
"""The most queues in a picture, unless they are chosen by name."""
_MOVES = 20_000
"""The most points on one curve. More would not show."""
_COLOURS = 10
"""The length of matplotlib's cycle of colours."""
_WIDEST_EXACT = 80
"""A law of whole numbers gets a bar for each value, if its range is no wider than this."""
_BINS = 40
"""The bars of any other law."""
_MOST_NAMED = 20
"""Up to this many named states, each gets a tick."""
# The layout in pairs, in inches.
_PAIR_WIDTH = 8
_PAIR_HEIGHT = 2.1
_HEADING_HEIGHT = 1


def plot_simulation(canvas: Canvas, title: str, result: "Simulation") -> None:
    """Plot the trajectories of the first queues, with their laws at the end or with the law of the hitting time."""
    if result.hits is None:
        _plot_with_laws(canvas, title, result)
    else:
        _plot_with_hits(canvas, title, result)


def _plot_with_laws(canvas: Canvas, title: str, result: "Simulation") -> None:
    """Plot a row for each queue: its trajectories and mean, beside its law at the end."""
    shown = _shown(canvas, result.space)
    names = [each for name, _ in shown for each in (name, f"{name} at the end")]
    size = (_PAIR_WIDTH, _HEADING_HEIGHT + _PAIR_HEIGHT * len(shown))
    with panels(canvas, title, names, size=size, across=2, sharey="row", width_ratios=(4, 1)) as axes:
        pairs = list(zip(axes[::2], axes[1::2], strict=True))
        for (wide, narrow), (name, columns) in zip(pairs, shown, strict=True):
            _trajectories(wide, result, columns)
            if not result.space.labels:  # named states have no mean
                mean = result.means[:, columns].mean(axis=1)
                wide.plot(result.grid, mean, color="black", label=f"mean of {len(result.states):,}")
            _law(narrow, result.states[:, columns].mean(axis=1))
            wide.set_ylabel(label(name, columns))
            _mark_time(wide, result)
            _label_values(wide, result.space)
        top, _ = pairs[0]
        if top.lines:
            top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _plot_with_hits(canvas: Canvas, title: str, result: "Simulation") -> None:
    """Plot a panel of trajectories for each queue, and a last one for the law of the hitting time."""
    assert result.hits is not None
    shown = _shown(canvas, result.space)
    with panels(canvas, title, [*(name for name, _ in shown), "hitting time"]) as (*axes, last):
        for axis, (name, columns) in zip(axes, shown, strict=True):
            _trajectories(axis, result, columns)
            axis.set_ylabel(label(name, columns))
            _mark_time(axis, result)
            _label_values(axis, result.space)
        times = np.sort(result.times[result.hits])
        ranks = np.unique(np.linspace(0, len(times), _MOVES).astype(int))
        last.step(np.append(0, times)[ranks], ranks / len(result.hits), where="post")
        last.set_ylabel("probability of a hit by then")
        _mark_time(last, result)


def _shown(canvas: Canvas, space: Space) -> list[tuple[str, slice]]:
    """The name and the columns of each panel of queues."""
    every = list(lines(space, len(space)))  # none is pooled with another, whose unit may differ
    return [(name, at) for name, at in every if {name, f"{name} at the end"} & set(canvas.only)] or every[:_LINES]


def _mark_time(axis: Any, result: "Simulation") -> None:
    if result.method == "discrete":
        axis.set_xlabel("steps")
    else:
        mark_time(axis, Clock.of(result.outline, [result.time if result.hits is None else 0]))


def _trajectories(axis: Any, result: "Simulation", columns: slice) -> None:
    """Draw the mean length of `columns` along each run that was kept."""
    for number, run in enumerate(result.trajectories):
        some = np.unique(np.linspace(0, len(run.times) - 1, _MOVES).astype(int))
        lengths = run.states[some, columns].mean(axis=1)
        legend = "one run" if number == 0 else ""
        axis.step(run.times[some], lengths, where="post", linewidth=0.7, color=f"C{number % _COLOURS}", label=legend)


def _law(axis: Any, values: Floats) -> None:
    """Draw a histogram of `values` on its side."""
    needs_bins = np.ptp(values) > _WIDEST_EXACT or (values % 1).any()
    bins = _BINS if needs_bins else np.arange(values.min() - 0.5, values.max() + 1)
    weights = np.full(len(values), 1 / len(values))
    axis.hist(values, bins, weights=weights, orientation="horizontal", color="grey")
    axis.set(xlabel="law at the end")


def _label_values(axis: Any, space: Space) -> None:
    """Put the ticks of the vertical axis at whole lengths, or at named states."""
    low, high = axis.dataLim.intervaly
    if low == high:  # a flat line would get an axis of hundredths
        axis.set_ylim(low - 0.05, low + 1.05)
    signed = space.lowest < 0  # such as spins, whose average lies between whole numbers
    axis.locator_params(axis="y", integer=not signed)
    if 0 < len(space.state_names) <= _MOST_NAMED:
        axis.set_yticks(space.lowest + np.arange(len(space.state_names)), space.state_names)
    elif space.state_names:
        name_ticks(axis.yaxis, space)


def plot_backward(canvas: Canvas, title: str, space: Space, run: "BackwardRun") -> None:
    """Plot the box of each round as a band. Later rounds start further back, and lie within the earlier ones."""
    shown = _shown(canvas, space)
    *earlier, last = run.rounds
    with panels(canvas, title, [name for name, _ in shown]) as axes:
        for axis, (name, columns) in zip(axes, shown, strict=True):
            for number, each in enumerate(earlier):
                legend = "earlier rounds" if number == 0 else ""
                _band(axis, each, columns, label=legend, color="grey", alpha=0.15, linewidth=0)
            _band(axis, last, columns, label="last round", color="C0", alpha=0.45, linewidth=1.2)
            axis.plot(0, run.state[columns].mean(), "o", color="C3", label="exact sample")
            axis.set(xlabel="steps", ylabel=label(name, columns))
            _label_values(axis, space)
        handles, labels = axes[0].get_legend_handles_labels()
        canvas.legend(handles, labels, across=3)


def _band(axis: Any, bounds: "Round", columns: slice, **style: Any) -> None:
    """Shade between one round's bounds on the mean length of `columns`."""
    low = bounds.lower[:, columns].mean(axis=1)
    high = bounds.upper[:, columns].mean(axis=1)
    axis.fill_between(bounds.times, low, high, step="post", **style)
