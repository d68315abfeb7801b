"""The designs of a search, and how the best stands against its requirements, which are lines."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from eventkit.analysis.optimum import Optimum, Requirement
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.plots import Canvas, Panels, cut, each_panel
from eventkit.ui.display.plots.bars import LONGEST_LABEL, bars, ends
from eventkit.ui.display.plots.estimates import plot_rounds
from eventkit.ui.display.plots.intervals import mark_time
from eventkit.ui.display.plots.versus import stacked

_BOUND = {"color": "C3", "linestyle": "--", "linewidth": 1.2}


def plot_optimum(canvas: Canvas, title: str, best: Optimum, columns: Sequence[str]) -> None:
    """Plot the search that found `best`, in which these `columns` of a timetable varied."""
    if best.answers is None and not best.tried:
        plot_rounds(canvas, title, best)
        return
    lists = [name for name, value in best.parameters.items() if isinstance(value, list) and name not in columns]
    is_single = len(best.parameters) == 1 and not (lists or columns)
    drawers: Panels = {name: partial(_column, best=best, name=name) for name in columns}
    drawers |= {name: partial(_entries, best=best, name=name) for name in lists}
    for place, each in enumerate(best.requirements):
        if each.intervals:
            drawers[each.text] = partial(_by_interval, best=best, requirement=each)
        elif each.estimate.low < each.estimate.high or each.measure:
            drawers[each.text] = partial(_along if is_single else _against_bound, best=best, place=place)
    if not columns and not (is_single and drawers and best.cost.low == best.cost.high):
        drawers["cost"] = partial(_along, best=best, place=None) if is_single else partial(_by_round, best=best)
    has_time = columns or any(each.intervals for each in best.requirements)
    each_panel(canvas, title, drawers, stacked if has_time else lambda _: {})


def _along(axis: Any, best: Optimum, place: int | None) -> None:
    """The cost, or the requirement at `place`, in each design that was tried of a single parameter."""
    ((name, chosen),) = best.parameters.items()
    tried = [each for each in best.tried if each.parameters[name] != chosen]
    found = [each.cost if place is None else each.requirements[place] for each in tried]
    own = best.cost if place is None else best.requirements[place].estimate
    if tried:
        _points(axis, [each.parameters[name] for each in tried], found, fmt="o", markersize=4, label="tried")
    _points(axis, [chosen], [own], fmt="*", markersize=13, color="black", label="chosen")
    if place is not None:
        _bound(axis.axhline, best.requirements[place])
    axis.set(
        xlabel=name, ylabel=cut(best.objective if place is None else _label(best.requirements[place]), LONGEST_LABEL)
    )
    axis.locator_params(axis="x", integer=isinstance(chosen, int))
    axis.legend(fontsize="small")


def _by_round(axis: Any, best: Optimum) -> None:
    _points(axis, range(1, len(best.rounds) + 1), [each.cost for each in best.rounds], fmt="o-", markersize=4)
    axis.set(xlabel="round", ylabel=cut(best.objective, LONGEST_LABEL))
    axis.locator_params(axis="x", integer=True)


def _against_bound(axis: Any, best: Optimum, place: int) -> None:
    requirement = best.requirements[place]
    bars(axis, requirement.text, {"chosen": requirement.estimate})
    _bound(axis.axvline, requirement)


def _entries(axis: Any, best: Optimum, name: str) -> None:
    values = best.parameters[name]
    axis.bar(range(len(values)), values, color="C0", alpha=0.5)
    axis.set(xlabel="entry", ylabel=cut(name, LONGEST_LABEL))
    axis.locator_params(integer=isinstance(values[0], int))


def _column(axis: Any, best: Optimum, name: str) -> None:
    timetable = best.answers.outline.timetable
    end = timetable.repeat or best.answers.time
    starts, _, rows = zip(*timetable.shifts(0, end), strict=True)
    edges = [*starts, end]
    axis.stairs(np.array(best.parameters[name])[list(rows)], edges, fill=True, color="C0", alpha=0.4, label="chosen")
    axis.stairs(np.array(best.rounds[0].parameters[name])[list(rows)], edges, baseline=None, color="0.3", label="start")
    _dress(axis, best, edges, name)


def _by_interval(axis: Any, best: Optimum, requirement: Requirement) -> None:
    edges = [requirement.intervals[0].start, *(each.end for each in requirement.intervals)]
    values, lows, highs = ends(each.estimate for each in requirement.intervals)
    axis.stairs(values, edges, baseline=None, color="C0", label="chosen")
    axis.stairs(highs, edges, baseline=lows, fill=True, color="C0", alpha=0.3, linewidth=0)
    axis.use_sticky_edges = False
    _bound(axis.axhline, requirement)
    _dress(axis, best, edges, _label(requirement))


def _dress(axis: Any, best: Optimum, edges: Sequence[float], label: str) -> None:
    mark_time(axis, Clock.of(best.answers.outline, edges[1:]))
    axis.set(xlim=(edges[0], edges[-1]), ylabel=cut(label, LONGEST_LABEL))
    axis.legend(fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def _points(axis: Any, places: Sequence[float], estimates: Sequence[Estimate], **style: Any) -> None:
    values, lows, highs = ends(estimates)
    axis.errorbar(places, values, np.abs([values - lows, highs - values]), linewidth=1, **style)


def _bound(line: Any, requirement: Requirement) -> None:
    if requirement.bound is not None and np.isfinite(requirement.bound):
        line(requirement.bound, label="required", **_BOUND)


def _label(requirement: Requirement) -> str:
    return requirement.measure or requirement.text
