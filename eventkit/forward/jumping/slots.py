"""Slotted time in the loops that keep a tree of rates.

While the awake events' weights add up to at most 1, the slots until one of them is drawn are geometric. They may add
up to more, if the conditions of some exclude those of others; those that can do nothing are then put to sleep at once.
"""

import math
from typing import Any

import numpy as np

from eventkit.couplings.engines.firing import ASLEEP
from eventkit.errors import InputError
from eventkit.forward.jumping.choosing import set_rate
from eventkit.model.discrete import ROUNDING
from eventkit.runtime.jit import call, jit

FULL = 1 + ROUNDING
"""The most that the weights of a slot add up to."""
_OVERFULL = (
    "a run came to a state in which the weights of the events that may act add up to more than 1, so in discrete time "
    "they are not probabilities; lower them, or give each a `when` that excludes the others"
)


@jit
def slots_until(chance: float, uniform: float) -> float:
    """The number of slots up to the first in which something happens, if it does so with this `chance` in each."""
    if chance >= 1:
        return 1.0
    if chance == 0:
        return math.inf
    return 1 + np.floor(math.log(uniform) / math.log1p(-chance))


@jit
def put_to_sleep(sums: Any, fire: int, fire_tables: int, box: Any, changed: Any, follows: Any) -> int:
    """Try each awake event, undo it, and put it to sleep if it can do nothing. It counts those not in `follows`."""
    leaves = len(sums) // 2
    before = box.copy()
    asleep = 0
    for event in range(leaves):
        if sums[leaves + event] == 0:
            continue
        if call(fire, fire_tables, box.ctypes.data, event, changed.ctypes.data, 0) == ASLEEP:
            set_rate(sums, leaves + event, 0.0)
            asleep += not (len(follows) and follows[event])
        for cell in range(len(box)):
            box[cell] = before[cell]
    if sums[1] > FULL:
        raise InputError(_OVERFULL)
    return asleep
