"""One list of events for several models, so that their uniformised chains take the same steps from the same seed.

Each plain event of any of the models has a *berth* in the list, as wide as the greatest rate at which one of them draws
it. A model draws its own event over the whole berth, and raises the bound of its thinning test to match. So the event
acts at its own rate, and on the marks on which it also acts in a model where it is faster: busy servers line up too.
The berths of events that a model lacks are idle steps. Neither changes any rate of the chain.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.streams import FINE_MARKS, MOST_CHOICES
from eventkit.model.factors import Factor
from eventkit.model.groups import Group, Origin
from eventkit.model.labels import Labels, numbered
from eventkit.model.model import Model, moment_of, timings_of
from eventkit.model.rota import rota_of
from eventkit.model.shapes import Shape
from eventkit.model.thinning import ThinningTest
from eventkit.model.union import with_rows
from eventkit.support.arrays import Floats, Ints, Words
from eventkit.support.cache import Cache

_DIGITS = 12
_ROUNDING = 1e-10
"""Rates within this share of each other are meant to be equal."""
_MORE_GROUPS = 64
"""Each group is traced and compiled, so a model that would need more than so many further ones stays as it is."""
_IDLE = -1
_ALWAYS = ThinningTest(Factor(1.0, ()), (), 1, 1, 1, False)


@attrs.frozen
class Idle:
    """A step in which nothing happens."""

    def apply(self, x: Any) -> None:
        pass


@attrs.frozen(eq=False)
class EventLayout:
    """The `names` of the berths, in order, and their `widths` by berth and by row of the timetable, if any."""

    names: Words
    widths: Floats

    @classmethod
    def of(cls, models: Sequence[Model]) -> "EventLayout":
        """That of models whose timetables have the same rows. It begins with the events of the first, in order."""
        names = np.concatenate([_names(model) for model in models])
        rates = np.vstack([_rates(model) for model in models])
        distinct, firsts, berth_of = np.unique(names, return_index=True, return_inverse=True)
        widths = np.zeros((len(distinct), rates.shape[1]))
        np.maximum.at(widths, berth_of, rates)
        order = np.argsort(firsts)
        return cls(distinct[order], widths[order])

    def slowdown(self, model: Model) -> float:
        """How many times as many steps `model` takes on it."""
        return float(self.widths.sum() / _rates(model).sum())

    def groups(self, model: Model) -> tuple[Group, ...]:
        """Those of `model` in their berths; or as they are, if it has no steps or that would take too many groups."""
        own = _rates(model)
        is_timed = bool(timings_of(model))
        if own.shape[1] != self.widths.shape[1] or (has_unbounded_rates(model) and not is_timed):
            return model.groups
        berths, widths = self._berths(_names(model), own.shape[1])
        stretches = _stretches(own, widths[berths])
        if is_timed:
            found = tuple(_on_the_calendar(model, stretches))
        else:
            spare = widths.copy()
            spare[berths] -= own * stretches[:, None]
            spare[spare < _ROUNDING * widths] = 0
            found = tuple(_in_berths(model, berths, stretches, spare))
        return found if len(found) <= len(model.groups) + _MORE_GROUPS else model.groups

    def _berths(self, names: Words, rows: int) -> tuple[Ints, Floats]:
        """The berth of each of `names`, and the widths of all berths. One that is unknown gets a new and empty one."""
        unknown = np.setdiff1d(names, self.names)
        every = np.append(self.names, unknown)
        order = np.argsort(every)
        berths = order[np.searchsorted(every, names, sorter=order)]
        return berths, np.vstack([self.widths, np.zeros((len(unknown), rows))])


class AlignedModel(Model):
    """The model `plain`, with its events in the berths of `layout`. It is the same chain."""

    def __init__(self, plain: Model, layout: EventLayout) -> None:
        vars(self).update(vars(plain))
        self._plain = plain
        self._layout = layout
        self._cache = Cache()
        set_groups(self, plain.groups)

    def __reduce__(self) -> tuple[Any, ...]:
        return AlignedModel, (self._plain, self._layout)


def layout_of(model: Model) -> EventLayout | None:
    """The layout of an aligned model, or of one that is made from that."""
    return vars(model).get("_layout")


def set_groups(model: Model, groups: Sequence[Group]) -> None:
    """Give a model that is being made these groups and their rates: in their berths, if it has a layout."""
    model.groups = tuple(group for group in groups if not isinstance(group.shape.event, Idle)) or tuple(groups)
    if layout := layout_of(model):
        model.groups = layout.groups(model)
    model.rates = np.concatenate([group.rates for group in model.groups])
    model.rate = math.fsum(math.fsum(group.rates) for group in model.groups)


def has_unbounded_rates(model: Model) -> bool:
    return any(group.thinning and group.thinning.unbounded for group in model.groups)


def _names(model: Model) -> Words:
    """For each plain event, a word for its source and its rank there. So a service is the same wherever it leads."""
    sources, parts = Labels.of(model)
    order = np.lexsort((parts, sources))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(sources[order], sources[order])
    return numbered(sources, ranks)


def _rates(model: Model) -> Floats:
    """The rate at which each plain event is drawn, in each row of the timetable."""
    rota = rota_of(model)
    rates = np.concatenate([group.rates for group in model.groups])[:, None]
    if rota is None:
        return rates
    return rates * np.vstack([group.scales[:, rota.kind_of] for group in model.groups if group.scales is not None])


def _stretches(rates: Floats, widths: Floats) -> Floats:
    """For each event, the greatest factor on its `rates` that keeps them within their `widths`; and at least 1."""
    least = np.divide(widths, rates, out=np.full(rates.shape, math.inf), where=rates > 0).min(axis=1)
    return np.where((least > 1 + _ROUNDING) & (least < math.inf), least.round(_DIGITS), 1.0)


def _in_berths(model: Model, berths: Ints, stretches: Floats, spare: Floats) -> Iterator[Group]:
    """Berth after berth, the model's own event and then an idle one for any rate that is `spare`."""
    sizes = [len(group.rates) for group in model.groups]
    idle = np.flatnonzero(spare.any(axis=1))
    order = np.argsort(np.append(berths, idle), kind="stable")
    places = np.append(np.repeat(np.arange(len(sizes)), sizes), np.full(len(idle), _IDLE))[order]
    rows = np.concatenate([*map(np.arange, sizes), idle])[order]
    stretches = np.append(stretches, np.ones(len(idle)))[order]
    cuts = np.flatnonzero((np.diff(places) != 0) | (np.diff(stretches) != 0)) + 1
    for first, own in zip([0, *cuts.tolist()], np.split(rows, cuts), strict=True):
        if places[first] == _IDLE:
            yield _idle(model, spare[own])
        else:
            yield _stretched(with_rows(model.groups[places[first]], own), float(stretches[first]))


def _on_the_calendar(model: Model, stretches: Floats) -> Iterator[Group]:
    """There each source has its own stream, so only the bounds of exponential events that are thinned need agree."""
    starts = np.cumsum([len(group.rates) for group in model.groups])[:-1]
    for group, own in zip(model.groups, np.split(stretches, starts), strict=True):
        if group.thinning is None or group.thinning.unbounded:
            yield group
            continue
        own = np.where(np.isin(group.entries, list(timings_of(model))), 1.0, own)
        for stretch in np.unique(own).tolist():
            yield _stretched(with_rows(group, np.flatnonzero(own == stretch)), stretch)


def _stretched(group: Group, stretch: float) -> Group:
    """`group`, drawn so many times as often and thinned as much more."""
    if stretch == 1:
        return group
    thinning = group.thinning or _ALWAYS
    bound, marks = thinning.bound * stretch, FINE_MARKS
    if thinning.whole and bound < MOST_CHOICES and math.isclose(bound, round(bound), rel_tol=_ROUNDING):
        bound = marks = round(bound)
    rates = group.rates * (bound / thinning.bound)
    return attrs.evolve(group, rates=rates, thinning=attrs.evolve(thinning, bound=bound, marks=marks))


def _idle(model: Model, rates: Floats) -> Group:
    """Idle events with these `rates` by row of the timetable. They count as parts of the first event that never act."""
    means = rates.mean(axis=1)
    scales = None
    if rota := rota_of(model):
        scales = np.zeros((len(rates), rota.column(len(rota.levels), 0)))
        np.maximum.at(scales.T, rota.kind_of, rates.T / means)
    shape = Shape(Idle(), None, (), "an idle step", moment=moment_of(model))
    zeros = np.zeros(len(rates), np.int32)
    columns = np.zeros((len(rates), 0), np.int32)
    return Group(shape, columns, means, zeros, zeros, origins=[Origin(None, ())], origin_of=zeros, scales=scales)
