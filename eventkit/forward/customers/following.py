"""The places in which customers are followed, and the calls of the loop in `following_loop.py` that moves them."""

from typing import Any

import numpy as np

from eventkit.runtime.kept_loops import kept_loop

FIRST, MASK, HEAD, SIZE = range(4)
"""A place is a ring of customers, whose room is a power of two."""
BEGUN, ENTERED, WAIT, WAITED = range(4)
"""A customer: when its journey and its visit began, its wait in this visit, and those in earlier ones."""
UNSET = -1.0
"""The start of what began before the run, and a wait that is not over."""

DONE, TOO_LONG, MISCOUNTED, MORE, LOG_FULL, FAILED = range(-1, -7, -1)
"""How a call may end; after `MORE`, the next goes on from there. Otherwise it gives the place that lacked room."""

_LOOP = "eventkit.forward.customers.following_loop"
follow = kept_loop(_LOOP, "follow")
next_unfinished = kept_loop(_LOOP, "next_unfinished")


def rings(sizes: Any, room: Any, counted: bool) -> tuple[Any, Any]:
    """Places with this `room`, and their customers, of whom there are `sizes`. If `counted`, those came at 0."""
    places = np.column_stack([np.cumsum(room) - room, room - 1, np.zeros_like(room), sizes]).astype(np.int64)
    customers = np.full((int(room.sum()), WAITED + 1), UNSET)
    if counted:
        customers[:, [BEGUN, ENTERED, WAITED]] = 0
    return places, customers


def sizes_of(places: Any) -> Any:
    return places[:, SIZE]
