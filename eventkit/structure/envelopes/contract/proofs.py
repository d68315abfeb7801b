"""Laws decided from zones, whatever the capacities: each can fail only within some regions, which are searched."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.model.tracing.builder import ONE, ZERO, Form
from eventkit.model.tracing.regions import Region, shifted
from eventkit.model.tracing.tracer import Zone
from eventkit.support.arrays import Ints

_EXAMPLES = 16
"""Regions with a counter-example, or with no sure answer, after which more searching would tell nothing new."""


class SuspectRegion(NamedTuple):
    """A region where a law would fail; None if it is empty. Its point `p` stands for the case `p[places] + offset`."""

    region: Region | None
    places: Ints
    offset: Ints | int = 0


def decide(doubts: Iterable[SuspectRegion]) -> list[Ints] | None:
    """Some counter-examples; an empty list if there is provably none; None if the search was inconclusive."""
    found = []
    unsettled = 0
    for region, places, offset in doubts:
        if region is None:
            continue
        point, sure = region.search()
        if point is not None:
            found.append(np.array(point)[places] + offset)
        if not sure:
            unsettled += 1
        if len(found) + unsettled >= _EXAMPLES:
            break
    if unsettled and not found:
        return None
    return found


def low_points(zones: Sequence[Zone]) -> list[tuple[int, ...]]:
    """A low state of each zone in which a short search finds one."""
    points = [zone.region.search()[0] for zone in zones]
    return [point for point in points if point is not None]


def escapes(zones: Sequence[Zone], capacities: Sequence[int]) -> Iterator[SuspectRegion]:
    """Where a state's image is out of range."""
    state = np.arange(len(capacities))[None]
    for zone in zones:
        for update, capacity in zip(zone.update, capacities, strict=True):
            yield SuspectRegion(_above(zone.region, ZERO, update), state)
            yield SuspectRegion(_above(zone.region, update, Form((), capacity)), state)


def inversions(zones: Sequence[Zone], slots: int) -> Iterator[SuspectRegion]:
    """Where one more customer makes some queue end shorter."""
    state_twice = np.tile(np.arange(slots), (2, 1))
    for slot in range(slots):
        one_more = np.zeros((2, slots), np.int64)
        one_more[1, slot] = 1
        for here, there in product(zones, zones):
            border = here.region.beside(there.region, slot)
            if border is None:
                continue
            for before, after in zip(here.update, there.update, strict=True):
                yield SuspectRegion(_above(border, before, shifted(after, slot)), state_twice, one_more)


def leaks(zones: Sequence[Zone], box_zones: Sequence[Zone], capacities: Sequence[int]) -> Iterator[SuspectRegion]:
    """Where a box's image is out of range or misses that of a state in it. A point is lower, upper, then state."""
    slots = len(capacities)
    lower, upper, state = np.arange(3 * slots).reshape(3, slots).tolist()
    places = np.array([lower, state, upper], np.int64)
    state_in_box = [*map(_difference, lower, state), *map(_difference, state, upper)]

    def of_state(form: Form) -> Form:
        """`form`, reading the state's part of a point."""
        return Form(tuple((state[slot], coefficient) for slot, coefficient in form.terms), form.constant)

    for box, zone in product(box_zones, zones):
        both = attrs.evolve(box.region, low=box.region.low + zone.region.low, high=box.region.high + zone.region.high)
        joint = both.where(*map(of_state, zone.region.constraints), *state_in_box)
        if joint is None:
            continue
        for slot, capacity in enumerate(capacities):
            new_lower = box.update[slot]
            new_upper = box.update[slots + slot]
            must_rise = (ZERO, new_lower, of_state(zone.update[slot]), new_upper, Form((), capacity))
            for smaller, greater in pairwise(must_rise):
                yield SuspectRegion(_above(joint, smaller, greater), places)


def spreads(box_zones: Sequence[Zone], slots: int) -> Iterator[SuspectRegion]:
    """Where a point becomes a wider box."""
    state = np.arange(slots)[None]
    bounds_equal = []
    for slot in range(slots):
        bounds_equal.append(_difference(slot, slots + slot))
        bounds_equal.append(_difference(slots + slot, slot))
    for box in box_zones:
        points = box.region.where(*bounds_equal)
        if points is None:
            continue
        for new_lower, new_upper in zip(box.update[:slots], box.update[slots:], strict=True):
            yield SuspectRegion(_above(points, new_upper, new_lower), state)


def _difference(a: int, b: int) -> Form:
    """Coordinate `a` less coordinate `b`. As a constraint it says that the first is at most the second."""
    return Form.of(a).minus(Form.of(b))


def _above(region: Region, a: Form, b: Form) -> Region | None:
    """The part of `region` where `a > b`."""
    constraint = ONE.plus(b).minus(a)
    if region.least(constraint) > 0:  # the region's bounds alone rule it out, as they mostly do
        return None
    return region.where(constraint)
