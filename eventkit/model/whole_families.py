"""An event that acts on the members of a `Family` that it holds in a field."""

import copy
from collections import defaultdict
from contextlib import suppress
from typing import Any

from eventkit.kernel.space import Family, Queue
from eventkit.model.draws import RandomDraw
from eventkit.model.shapes import takes_draw
from eventkit.model.signatures import identify, slot_names
from eventkit.support.endless import ending

_LENGTHS = (0, 1, 2)
"""The event is tried with each of these lengths in every queue, and then with every queue full."""


class _AnyQueue(defaultdict[Queue, Any]):
    """A state in which any queue has the same `length`, if it has room."""

    def __init__(self, length: float) -> None:
        self.length = length

    def __missing__(self, queue: Queue) -> Any:
        return self.setdefault(queue, min(self.length, queue.capacity))


def with_members(event: Any) -> Any:
    """`event`; but with the tuple of its members in place of each family whose queues it is seen to use.

    A family is not opened otherwise, since one that is only there to be picked from may have millions of members.
    """
    kind: type = type(event)
    names = [*slot_names(kind), *getattr(event, "__dict__", ())]
    families = {name: value for name in names if isinstance(value := getattr(event, name, None), Family)}
    if not families:
        return event
    strangers = _used(event) - set(identify(event).queues)
    opened = {name: family for name, family in families.items() if any(queue in family for queue in strangers)}
    if opened:
        event = copy.copy(event)
    for name, family in opened.items():
        object.__setattr__(event, name, family[:])
    return event


def _used(event: Any) -> set[Queue]:
    used: set[Queue] = set()
    for length in (*_LENGTHS, float("inf")):
        state = _AnyQueue(length)
        with suppress(Exception):  # it is reported when the event is studied
            ending(event.apply, state, *([RandomDraw(0)] if takes_draw(event, "apply") else []))
        used.update(state)
    return used
