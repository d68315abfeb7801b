"""Estimates of one unit on one axis: as bars, or as a profile along a family or a line."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats
from eventkit.ui.display.plots import cut

_BARS = 16
"""The most bars in one panel."""
_FEWEST_ROWS = 3
"""A panel has room for this many bars, so that a lone one is not a block."""
_FEW_BARS = 6
"""Up to this many, a bar is thick enough for its text to stand above the line of its interval."""
_TEXT_LIFT = 0.16
"""How far above, as a share of the distance between bars."""
_LONGEST_NAME = 25
"""In characters. A longer name would crowd out its bar."""
LONGEST_LABEL = 44
"""The characters that fit along an axis."""
_MARKED = 60
"""A profile of more points is a bare line."""
_LEVEL_LETTERS = 30
"""The names along a line are slanted if they have more letters than this."""


def ends(estimates: Iterable[Estimate]) -> Floats:
    """Three rows: values, lows and highs. What is infinite becomes NaN, which is not drawn."""
    rows = np.array([(each.value, each.low, each.high) for each in estimates]).T
    return np.where(np.isfinite(rows), rows, np.nan)


def bars(axis: Any, name: str, group: Mapping[str, Estimate]) -> None:
    """Draw the first estimates of `group` as bars, from the top down, each with its interval and its figures."""
    shown = dict(islice(group.items(), _BARS))
    values, lows, highs = ends(shown.values())
    places = np.arange(len(shown))
    axis.barh(places, values, height=0.6, color="C0", alpha=0.35)
    axis.hlines(places, lows, highs, color="black")
    lift = _TEXT_LIFT if len(shown) <= _FEW_BARS else 0
    for place, estimate in enumerate(shown.values()):
        spot = (0.03, place - lift)
        axis.annotate(str(estimate), spot, xycoords=("axes fraction", "data"), va="center", fontsize=8)
    axis.set_yticks(places, [cut(subject, _LONGEST_NAME) for subject in shown], fontsize=8)
    if len(group) > _BARS:
        name += f" (first {_BARS})"
    margin = 0.6 + max(_FEWEST_ROWS - len(shown), 0) / 2
    axis.set(xlabel=cut(name, LONGEST_LABEL), ylim=(len(shown) - 1 + margin, -margin))
    axis.locator_params(axis="x", nbins=4)


def profile(axis: Any, name: str, along: str, places: Sequence[Any], rows: Floats) -> None:
    """Draw `rows`, as `ends` gives them, against `places`: indices in a family, or the names along a line."""
    named = isinstance(places[0], str)
    x = np.arange(len(places)) if named else np.asarray(places)
    values, lows, highs = rows
    axis.fill_between(x, lows, highs, color="C0", alpha=0.3, linewidth=0)
    if len(x) <= _MARKED:
        axis.plot(x, values, "o-", color="C0", markersize=4)
    else:
        axis.plot(x, values, color="C0", linewidth=0.7)
    if named:
        slant = {"rotation": 40, "ha": "right"} if sum(map(len, places)) > _LEVEL_LETTERS else {}
        axis.set_xticks(x, [cut(each, _LONGEST_NAME) for each in places], fontsize=8, **slant)
    else:
        axis.locator_params(axis="x", integer=True)
    axis.update_datalim([(x[0], 0)])  # from zero, or noise would look like a shape
    axis.autoscale_view()
    axis.set(xlabel=cut(along, LONGEST_LABEL), ylabel=cut(name, LONGEST_LABEL))
