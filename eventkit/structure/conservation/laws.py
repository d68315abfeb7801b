"""Laws of conservation, and how they narrow a box. The compiled engines must match `Laws.narrow`."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.model.tracing.builder import Form
from eventkit.model.tracing.regions import Region
from eventkit.support.arrays import Flags, Ints

_PASSES = 8
"""The most passes that narrow the first box. One law's gain may let another gain more."""
_LEAST_PERIOD = 16
_STEPS_A_TERM = 2
"""Steps between narrowings for each term of the laws, so that narrowing takes a small share of the time."""
_LISTED_VALUES = 2**24
"""The most numbers in a list of states, for memory's sake."""


class ConservationLaw(NamedTuple):
    """A weighted `total` of the lengths lies from `least` to `most`. They are equal if it is conserved."""

    total: Form
    least: int
    most: int

    def range(self, lower: Sequence[int], upper: Sequence[int]) -> tuple[int, int]:
        """The least and the greatest total of any state in a box."""
        least = 0
        most = 0
        for column, weight in self.total.terms:
            least += weight * (lower if weight > 0 else upper)[column]
            most += weight * (upper if weight > 0 else lower)[column]
        return least, most

    def narrow(self, lower: list[int], upper: list[int]) -> None:
        """Cut from a box, in place, each length that would break the law whatever the others are."""
        least, most = self.range(lower, upper)
        spare = self.most - least
        surplus = most - self.least
        for column, weight in self.total.terms:
            above, below = (spare, surplus) if weight > 0 else (surplus, spare)
            low = lower[column]
            high = upper[column]
            upper[column] = min(high, low + above // abs(weight))
            lower[column] = max(low, high - below // abs(weight))

    @property
    def constraints(self) -> tuple[Form, Form]:
        """Two forms that are at most zero just where it holds."""
        return self.total.minus(Form((), self.most)), Form((), self.least).minus(self.total)


@attrs.frozen(eq=False, slots=False)
class Laws:
    """Laws that hold together in some state within the `capacities`."""

    each: tuple[ConservationLaw, ...]
    capacities: Ints

    @cached_property
    def terms(self) -> int:
        return sum(len(law.total.terms) for law in self.each)

    @cached_property
    def period(self) -> int:
        """A box is narrowed at each time that is a multiple of this power of two.

        So its path depends neither on the engine, nor on how the past is cut into stretches.
        """
        return max(_LEAST_PERIOD, 1 << (_STEPS_A_TERM * self.terms).bit_length() - 1)

    @cached_property
    def reach(self) -> int:
        """A bound on the size of every number that narrowing computes with."""
        return max(reach(law.total, self.capacities) for law in self.each)

    @cached_property
    def box(self) -> tuple[list[int], list[int]]:
        """Lower and upper bounds on every state in which the laws hold."""
        lower = [0] * len(self.capacities)
        upper = self.capacities.tolist()
        for _ in range(_PASSES):
            before = lower.copy(), upper.copy()
            self.narrow(lower, upper)
            if before == (lower, upper):
                break
        return lower, upper

    def narrow(self, lower: list[int], upper: list[int]) -> None:
        """Narrow a box, in place, by each law in turn. It must hold a state in which they all hold."""
        for law in self.each:
            law.narrow(lower, upper)

    def hold(self, states: Ints) -> Flags:
        """Whether they all hold, in each row of `states`."""
        holds = np.ones(len(states), bool)
        for law in self.each:
            columns, weights = np.array(law.total.terms, np.int64).T
            totals = states[:, columns] @ weights
            holds &= (law.least <= totals) & (totals <= law.most)
        return holds

    def states(self, most: int) -> Ints | None:
        """Every state in which they hold, one a row; or None if there may be more than `most`."""
        lower, upper = self.box
        constraints = tuple(form for law in self.each for form in law.constraints)
        return states_of(Region(tuple(lower), tuple(upper), constraints), most)


def reach(total: Form, capacities: Ints) -> int:
    """The width of the range of a total, within the capacities. The range holds zero."""
    return sum(abs(weight) * int(capacities[column]) for column, weight in total.terms)


def states_of(region: Region, most: int) -> Ints | None:
    """The points of `region`, one a row; or None if they, or their beginnings on the way, are more than `most`.

    It fixes one column at a time, to each length that the constraints allow with the later columns still free.
    """
    most = min(most, _LISTED_VALUES // (len(region.low) + len(region.constraints)))
    by_column: dict[int, list[tuple[int, int]]] = {}
    for place, form in enumerate(region.constraints):
        for column, weight in form.terms:
            by_column.setdefault(column, []).append((place, weight))
    states = np.zeros((1, 0), np.int64)
    slacks = np.array([[-region.least(form) for form in region.constraints]], np.int64)
    for column, (low, high) in enumerate(zip(region.low, region.high, strict=True)):
        firsts = np.full(len(states), low)
        lasts = np.full(len(states), high)
        for place, weight in by_column.get(column, ()):
            if weight > 0:
                lasts = np.minimum(lasts, low + slacks[:, place] // weight)
            else:
                firsts = np.maximum(firsts, high - slacks[:, place] // -weight)
        counts = np.maximum(lasts - firsts + 1, 0)
        if counts.sum(dtype=float) > most:
            return None
        parents = np.repeat(np.arange(len(states)), counts)
        lengths = (firsts + counts - np.cumsum(counts))[parents] + np.arange(len(parents))
        states = np.column_stack([states[parents], lengths])
        slacks = slacks[parents]
        for place, weight in by_column.get(column, ()):
            slacks[:, place] -= weight * (lengths - (low if weight > 0 else high))
    return states
