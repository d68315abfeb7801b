"""A model with its unbounded queues cut at ceilings.

Its events are those of the uncut model, and still see queues of capacity `inf`. So below the ceilings it is the same
chain whatever their code does, and no customer counts as refused. Only what they leave behind is cut.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.event import minimum
from eventkit.kernel.space import Space
from eventkit.model.groups import Group
from eventkit.model.layout import set_groups
from eventkit.model.model import Model, moment_of
from eventkit.model.shapes import ANY_CHANCE, Chance, Lengths, Shape
from eventkit.model.thinning import OpenRate, ThinningTest
from eventkit.support.arrays import Flags, Ints
from eventkit.support.cache import Cache

_ALWAYS = 1.0
"""A condition that holds in every state."""


@attrs.frozen(eq=False)
class ColumnCeilings:
    """Where a model is cut. Each array has an entry for every column.

    Attributes
    ----------
    heights
        The ceiling of an unbounded queue, and the capacity of any other.
    alarms
        A length that is too near the ceiling to be seen, if the ceiling is high enough.
    free
        Whether the uncut queue could pass its ceiling. It cannot if it has a capacity, or a conserved total bounds it.
    held
        Whether an event that would pass the ceiling is held back. Otherwise it happens, and the excess is dropped.
        That lets states meet sooner and cannot deadlock, but would break a law of conservation.
    beyond
        A proved bound on the chance that the uncut model is above any ceiling; None if pilot runs chose them.
    basis
        Where the heights come from, in words.
    second_regime
        Whether long queues are known to hold a part of the law that runs from short ones would miss.
    """

    heights: Ints
    alarms: Ints
    free: Flags
    held: Flags
    beyond: float | None
    basis: str
    second_regime: bool = False

    def by_queue(self, space: Space) -> dict[str, int]:
        """The ceilings by name, given the `space` of the uncut model."""
        return {space.names[column]: int(self.heights[column]) for column in np.flatnonzero(space.unbounded)}


@attrs.frozen(eq=False, slots=False)
class CutShape(Shape):
    """A shape whose slots end at `heights`. It does nothing where it would take one of the slots `held` past that.

    Being held back is part of its condition, since an event's claims speak of it without its condition.
    """

    heights: Lengths
    held: tuple[int, ...] = ()

    @cached_property
    def capacities(self) -> Lengths:
        return self.heights[: len(self.queues)]

    def enabled(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> Any:
        enabled = super().enabled(lengths)
        if self.when is None or not self.held or not enabled:
            return enabled
        after = super().acted(lengths, chance)
        return all(after[slot] <= self.heights[slot] for slot in self.held)

    def acted(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> list[Any]:
        return self._cut(super().acted(lengths, chance), lengths)

    def own_envelope(self, lower: Sequence[Any], upper: Sequence[Any]) -> list[Any]:
        bounds = super().own_envelope(lower, upper)
        return [*self._cut(bounds[: len(lower)], lower), *self._cut(bounds[len(lower) :], upper)]

    def _cut(self, after: Sequence[Any], before: Sequence[Any]) -> list[Any]:
        slots = zip(after, before, self.queues, self.capacities, strict=True)
        return [new if new is old or top == queue.capacity else minimum(new, top) for new, old, queue, top in slots]


class CutModel(Model):
    """The model `uncut`, with no queue above its ceiling. Queues that one event picks among must have the same."""

    def __init__(self, uncut: Model, ceilings: ColumnCeilings) -> None:
        vars(self).update(vars(uncut))
        self.uncut = uncut
        self.ceilings = ceilings
        self.space = attrs.evolve(uncut.space, ceilings=ceilings.heights)
        set_groups(self, [part for group in uncut.groups for part in _cut_group(group, ceilings)])
        self._cache = Cache()

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        """The model with other parameters, cut at the same ceilings if it has the same queues."""
        variant = self.uncut.with_parameters(changes)
        if not np.array_equal(variant.space.capacities, self.uncut.space.capacities):
            return variant
        return CutModel(variant, self.ceilings)

    def __reduce__(self) -> tuple[Any, ...]:
        return CutModel, (self.uncut, self.ceilings)


class RaisedModel(Model):
    """The model `first`, encoded again with the limits of its view at other `heights`."""

    def __init__(self, first: Model, heights: Mapping[str, int]) -> None:
        assert first.view is not None and first.view.with_limits is not None
        vars(self).update(vars(moment_of(first).run(first.view.with_limits, heights)))
        self.source = first.source
        self.first = first
        self.heights = heights

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        """The model with other parameters, under the same limits if it has the same queues."""
        variant = self.first.with_parameters(changes)
        if not np.array_equal(variant.space.capacities, self.first.space.capacities):
            return variant
        return RaisedModel(variant, self.heights)

    def __reduce__(self) -> tuple[Any, ...]:
        return RaisedModel, (self.first, self.heights)


def _cut_group(group: Group, ceilings: ColumnCeilings) -> Iterator[Group]:
    """The events of `group`, in a group for each combination of ceilings that they meet."""
    if not group.columns.shape[1]:
        yield group
        return
    kinds, kind_of = np.unique(ceilings.heights[group.columns], axis=0, return_inverse=True)
    for kind, heights in enumerate(map(tuple, kinds.tolist())):
        rows = np.flatnonzero(kind_of.ravel() == kind)
        if heights == group.shape.capacities:
            yield group
            continue
        shape = CutShape(
            group.shape.event,
            group.shape.when,
            group.shape.queues,
            group.shape.label,
            heights,
            moment=group.shape.moment,
            rated=group.shape.rated,
        )
        rates = group.rates[rows]
        thinning: ThinningTest | None = None
        if isinstance(group.thinning, OpenRate):
            thinning = OpenRate.on(shape, group.thinning.traced)
        elif group.thinning is not None:
            rates = rates / group.thinning.bound
            thinning = ThinningTest.of(group.thinning.factor.term, shape, float(rates[0]))
            if not thinning.bound:
                continue
            rates = rates * thinning.bound
        held = np.flatnonzero(ceilings.held[group.columns[rows]].any(axis=0))
        if len(held):
            shape = attrs.evolve(shape, when=_ALWAYS if shape.when is None else shape.when, held=tuple(held.tolist()))
        picks = group.picks and attrs.evolve(group.picks, starts=group.picks.starts[rows])
        yield group.of_rows(rows, shape=shape, rates=rates, thinning=thinning, picks=picks)
