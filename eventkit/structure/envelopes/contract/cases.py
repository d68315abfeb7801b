"""Where to look for a counter-example, and how to make one small.

A case is a few states of one shape, each at most the next: one state, a pair, or a state between the bounds of a box.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eventkit.model.tracing.states import every_state
from eventkit.support.arrays import Flags, Ints

_SHRINKS = 4000
"""The most calls of Python that may go on making one counter-example smaller."""
_PAIRED_SLOTS = 8
"""Up to this many slots, shrinking also moves two at once, which keeps a tie. Beyond it the pairs are too many."""
_NO_REACH = 0.6
"""The chance that a side of a narrow box is at its state. Each further step is less likely, geometrically."""


def count_boxes(capacities: Sequence[int]) -> int:
    """The number of boxes within `capacities`, points included."""
    return math.prod((capacity + 1) * (capacity + 2) // 2 for capacity in capacities)


def every_box(capacities: Sequence[int], images: Ints) -> tuple[Ints, Ints]:
    """Each box, and the tightest box around its image, as rows of lower bounds and then upper.

    `images` has a row for each of `every_state`.
    """
    slots = len(capacities)
    both = np.hstack([every_state(capacities), images])
    least = np.hstack([both, -both])  # negated, the greatest is a least too
    # Slot by slot, the axis of its lengths becomes an axis of its intervals, which holds the least over each.
    boxes = 1
    for capacity in capacities:
        least = least.reshape(boxes, capacity + 1, -1)
        by_lower_end = [np.minimum.accumulate(least[:, low:], axis=1) for low in range(capacity + 1)]
        least = np.concatenate(by_lower_end, axis=1)
        boxes *= least.shape[1]
    lower, image_lower, minus_upper, minus_image_upper = np.split(least.reshape(boxes, 4 * slots), 4, axis=1)
    return np.hstack([lower, -minus_upper]), np.hstack([image_lower, -minus_image_upper])


def around(states: Ints, capacities: Sequence[int], random: np.random.Generator) -> tuple[Ints, Ints]:
    """A box around each state: a single step wide, narrow, out to the edges, or out to another of the states."""
    count, slots = states.shape
    one_slot = np.arange(slots) == random.integers(slots, size=(count, 1))
    style = random.integers(4, size=(count, 1))
    steps_up = random.random((count, 1)) < 0.5

    def reach(steps_this_way: Flags, room: Ints) -> Ints:
        single_step = one_slot & steps_this_way
        narrow = random.geometric(_NO_REACH, states.shape) - 1
        kind_of_wide = random.integers(3, size=states.shape)
        to_another_state = abs(random.permutation(states) - states)
        wide = np.choose(kind_of_wide, [narrow, room, to_another_state])
        return np.minimum(np.choose(style, [single_step, single_step, narrow, wide]), room)

    down = reach(~steps_up, states)
    up = reach(steps_up, np.array(capacities) - states)
    return np.subtract(states, down), np.add(states, up)


def smallest(cases: Ints) -> Ints:
    """The narrowest of `cases`, and of those the one with the fewest customers."""
    customers = cases.sum(axis=(1, 2))
    widths = (cases[:, -1] - cases[:, 0]).sum(axis=1)
    return cases[np.lexsort((customers, widths))[0]]


def shrink(case: Ints, fails: Callable[[Ints], object]) -> Ints:
    """A case that still `fails`, and that no move along one of a few directions makes smaller."""
    tries = 0
    shrunk = True
    while shrunk and tries < _SHRINKS:
        before = case
        for direction in _directions(*case.shape):
            step = min(int(case.max(initial=0)), _room(case, direction))
            while step and tries < _SHRINKS:
                tries += 1
                smaller = case + step * direction
                if fails(smaller):
                    case = smaller
                    step = min(step, _room(case, direction))
                else:
                    step //= 2
        shrunk = not np.array_equal(case, before)
    return case


def _directions(states: int, slots: int) -> Iterator[Ints]:
    """Moves that narrow a case, or that lower it and make it no wider."""
    places = np.arange(states)
    singles = np.eye(slots, dtype=np.int64)
    sets_of_slots = [np.ones(slots, np.int64), *singles]
    if slots <= _PAIRED_SLOTS:
        sets_of_slots += [a + b for a, b in itertools.combinations(singles, 2)]
    for moved in sets_of_slots:
        for place in range(states):
            yield np.outer(places >= place, -moved)  # lower this state and those above it
            if place > 0:
                yield np.outer(places < place, moved)  # raise those below it
            if 0 < place < states - 1:
                yield np.outer(places == place, -moved)  # lower it alone, within its box


def _room(case: Ints, direction: Ints) -> int:
    """How far `case` can go in `direction` and stay in order and above zero."""
    gaps = np.diff(case, axis=0, prepend=0)
    closing = np.diff(direction, axis=0, prepend=0) < 0
    return int(gaps[closing].min()) if closing.any() else 0
