"""Designs that share their randomness event by event, so that the differences between them are estimated closely."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.ceilings.cutting import with_steps
from eventkit.couplings.event_chain import EventChain
from eventkit.errors import InputError, RunError
from eventkit.model.cut import CutModel
from eventkit.model.layout import AlignedModel, EventLayout, has_unbounded_rates
from eventkit.model.model import Model, timings_of
from eventkit.structure.truncation import truncation

_MOST_SLOWDOWN = 8
"""A design that would take over this many times its own steps is too unlike the others to gain by sharing theirs."""


def aligned(models: Sequence[Any]) -> list[Any]:
    """Models with the laws, names and measures of these, whose runs on one seed share their steps by event name.

    That serves models of events in continuous time, whose timetables have the rows of the first such. Any other is
    given back as it is, unless it has a way of its own to be `_aligned_with` the first.
    """
    found = [each._aligned_with(models[0]) if hasattr(type(each), "_aligned_with") else each for each in models]
    able = [place for place, model in enumerate(found) if _has_plain_events(model)]
    alike = [place for place in able if _have_the_same_rows(found[place], found[able[0]])]
    stepped = {place: steps for place in alike if (steps := _with_steps(found[place]))}
    if len(stepped) < 2:
        return found
    layout = EventLayout.of(list(stepped.values()))
    for place, steps in stepped.items():
        if layout.slowdown(steps) <= _MOST_SLOWDOWN:
            found[place] = AlignedModel(found[place], layout)
    return found


def _has_plain_events(model: Any) -> bool:
    """Whether its events are as they were written. A subclass may build them only when they are asked for."""
    return type(model) is Model and not (model.discrete or model.view)


def _have_the_same_rows(model: Model, other: Model) -> bool:
    ours, theirs = model.timetable, other.timetable
    if ours is None or theirs is None:
        return ours is theirs
    return ours.repeat == theirs.repeat and np.array_equal(ours.starts, theirs.starts)


def _with_steps(model: Model) -> Model | None:
    """`model`, under its first ceilings if a rate has no bound without them; or None if it has no steps even so.

    Whatever keeps it from having any is left for the question itself to report.
    """
    if timings_of(model) or not has_unbounded_rates(model):
        return model
    try:
        under = truncation(with_steps(EventChain(model)))
    except (InputError, RunError):
        return None
    stepped = CutModel(under.model, under.queues) if under.queues else model
    return None if has_unbounded_rates(stepped) else stepped
