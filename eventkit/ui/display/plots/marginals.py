"""The law of each queue's length."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from eventkit.kernel.space import Space
from eventkit.statistics.results import Marginal
from eventkit.statistics.summary import PANELS, label, lines
from eventkit.structure.outline import Outline
from eventkit.support.arrays import Floats
from eventkit.ui.display.marginals import STATES
from eventkit.ui.display.plots import Canvas, cut, each_panel, panels
from eventkit.ui.display.plots.answers import mean_profiles

_MOST_BARS = 60
"""A law of more values is drawn as an outline."""
_MOST_TICKS = 20
"""The most named values that each get a tick."""
_LONGEST_NAME = 40
"""The characters of a state's name that are shown."""


def plot_marginals(
    canvas: Canvas, title: str, outline: Outline, marginals: Mapping[str, Marginal[Any]], means: Floats
) -> None:
    """Plot the `means` along each family and line, and then the first `marginals`."""
    space = outline.space
    laws = {
        key: partial(_marginal, space=space, key=key, columns=columns, marginal=marginals[key])
        for key, columns in list(lines(space))[:PANELS]
    }
    each_panel(canvas, title, mean_profiles(outline, means) | laws)


def _marginal(axis: Any, space: Space, key: str, columns: slice, marginal: Marginal[Any]) -> None:
    """Draw a law whose probabilities run from the lowest value up."""
    width = marginal.width
    law = np.trim_zeros(marginal.probabilities, "b")
    values = space.least[columns].min() + width * np.arange(len(law))
    _law(axis, label(key, columns), values, law, width)
    if space.labels and len(law) <= _MOST_TICKS and width == 1:
        axis.set_xticks(values, space.labels[: len(law)])
    elif space.labels:
        name_ticks(axis.xaxis, space)


def _law(axis: Any, name: str, values: Any, law: Floats, width: float) -> None:
    if len(law) > _MOST_BARS and (np.diff(values) == width).all():
        axis.stairs(law, np.append(values, values[-1] + width) - 0.5, fill=True)
    elif len(law) > _MOST_BARS:
        axis.vlines(values, 0, law)
    else:
        axis.bar(values + (width - 1) / 2, law, 0.85 * width)
    axis.set(xlabel=name, ylabel="probability" if width == 1 else f"probability of {width:,} values")
    axis.locator_params(axis="x", integer=True)


def plot_marginal(canvas: Canvas, title: str, marginal: Marginal[Any]) -> None:
    """Plot one law by itself."""
    if marginal.labels:
        plot_states(canvas, title, dict(zip(marginal.labels, marginal.probabilities, strict=True)))
        return
    with panels(canvas, title, ["law"]) as (axis,):
        _law(axis, "value", marginal.values, marginal.probabilities, marginal.width)


def plot_states(canvas: Canvas, title: str, law: Mapping[str, float]) -> None:
    """A bar for each of the likeliest named states, in their own order from the top down."""
    likeliest = set(sorted(law, key=lambda name: -law[name])[:STATES])
    shown = {name: share for name, share in law.items() if name in likeliest}
    with panels(canvas, title, ["law"], size=(7, max(3, 1.2 + 0.2 * len(shown)))) as (axis,):
        axis.barh(range(len(shown)), list(shown.values()), tick_label=[cut(name, _LONGEST_NAME) for name in shown])
        label = "probability" if len(shown) == len(law) else f"probability, of the {len(shown)} likeliest states"
        axis.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))


def name_ticks(axis: Any, space: Space) -> None:
    """Write the states' names at the ticks of an axis that counts them."""
    names = dict(enumerate(space.labels or (), space.lowest))
    axis.set_major_formatter(lambda value, _: names.get(value, ""))
