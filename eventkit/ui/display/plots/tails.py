"""The laws of waits and response times."""

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from eventkit.analysis.estimating.estimates import Estimates
from eventkit.model.sections import END_TO_END, Section
from eventkit.statistics.tails import Tail
from eventkit.structure.measuring.views import leaves
from eventkit.ui.display.plots import Panels, cut

_CURVES = 10
"""The most in one panel, which is as many as there are colours."""
_LEAST_SHARE = 1e-3
"""The axis goes down to this, or a tenth of the share beyond the highest percentile."""
_SCALES = 10
"""A curve that is this many times shorter than another goes in a panel apart."""
_LONGEST_NAME = 30


def tail_panels(result: Estimates) -> Panels:
    """The share of customers who take longer than each time, with a panel for each section and kind of time."""
    least = min([_LEAST_SHARE, *((1 - percent / 100) / 10 for percent in result.percentiles)])
    found: Panels = {}
    for label, curves in _grouped(result).items():
        for name, part in _by_scale(label, curves, least).items():
            found[name] = partial(_draw, label=name, curves=part, least=least, result=result)
    return found


def _grouped(result: Estimates) -> dict[str, dict[str, Tail]]:
    """Curves by the label of their panel. Those of nested tables are left out, unless there is nothing else."""
    groups: dict[str, dict[str, Tail]] = {}
    nested: dict[str, dict[str, Tail]] = {}
    paths = {".".join(path[:-1]): path[:-1] for path, _ in leaves(result.tables)}  # names may have full stops
    for key, tail in result.tails.items():
        place, _, kind = key.rpartition(".")
        path = paths.get(place) or place.split(".")
        subject = ".".join(path[1:])
        if kind == "time":
            groups.setdefault("time in the queue", {})[".".join(path)] = tail
        elif subject in result.tables[path[0]]:
            groups.setdefault(_label(kind, result.outline.section(path[0])), {})[subject] = tail
        else:
            nested.setdefault(_label(kind, result.outline.section(path[-2])), {})[" at ".join(path[1::2])] = tail
    return groups or nested


def _label(kind: str, section: Section) -> str:
    article = "an" if section.noun.startswith(tuple("aeiou")) else "a"
    return kind + END_TO_END if section.end_to_end else f"{kind} at {article} {section.noun}"


def _reach(tail: Tail, least: float) -> float:
    """The time at which a curve leaves the panel."""
    return float(tail.times[: np.count_nonzero(tail.value >= least) + 1].max(initial=0))


def _by_scale(label: str, curves: Mapping[str, Tail], least: float) -> dict[str, dict[str, Tail]]:
    """The curves for one panel; or for two, if some would be too short to see beside the rest."""
    reaches = {name: _reach(tail, least) for name, tail in curves.items()}
    short = {name: curves[name] for name, reach in reaches.items() if 0 < _SCALES * reach < max(reaches.values())}
    rest = {label: {name: tail for name, tail in curves.items() if name not in short}}
    return {f"{label}, where it is short": short} | rest if short else rest


def _draw(axis: Any, label: str, curves: Mapping[str, Tail], least: float, result: Estimates) -> None:
    shown = dict(islice(curves.items(), _CURVES))
    for name, tail in shown.items():
        text = cut(name, _LONGEST_NAME) + ("" if len(tail.times) else " (always 0)")
        (line,) = axis.plot(tail.times, tail.value, label=f" {text}")  # the space keeps a name that begins with _
        near = tail.times <= _reach(tail, least)  # further out, a band of few customers would rise into view alone
        band = tail.times[near], tail.low[near], tail.high[near]
        axis.fill_between(*band, color=line.get_color(), alpha=0.25, linewidth=0)
    for percent in result.percentiles:
        share = 1 - percent / 100
        axis.axhline(share, color="grey", linewidth=0.6, linestyle="--")
        axis.annotate(f" p{percent:g}", (0, share), xycoords=("axes fraction", "data"), va="bottom", fontsize=8)
    for limit in result.within:
        axis.axvline(limit, color="grey", linewidth=0.6, linestyle=":")
    longest = max(_reach(tail, least) for tail in shown.values()) or 1
    label += f" ({result.outline.time_unit})" if result.outline.time_unit else ""
    axis.set(xlabel=label, ylabel="share who take longer", yscale="log", xlim=(0, longest), ylim=(least, 1.2))
    axis.legend(fontsize=8, loc="upper right", title=f"first {_CURVES}" if len(curves) > _CURVES else None)
