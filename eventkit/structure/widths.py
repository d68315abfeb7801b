"""The shapes that are too wide to be worth tracing, since that takes time for each slot and a routine has loops."""

from collections import defaultdict
from collections.abc import Sequence

from eventkit.model.groups import Group
from eventkit.model.shapes import Shape
from eventkit.support import limits

_MANY_WIDTHS = 16
"""A class with shapes of more widths than this is one of events on a graph whose degrees vary."""


def too_wide(groups: Sequence[Group]) -> dict[Shape, str]:
    """The shapes that are to run as they are written, each with the reason."""
    widths: dict[type, set[int]] = defaultdict(set)
    for group in groups:
        widths[type(group.shape.event)].add(len(group.shape.queues))
    found = {}
    for shape in (group.shape for group in groups):
        own = widths[type(shape.event)]
        if len(shape.queues) > limits.TRACED_QUEUES:
            found[shape] = f"it has more than {limits.TRACED_QUEUES:,} queues"
        elif len(own) > _MANY_WIDTHS and sum(own) > limits.TRACED_QUEUES / 2:
            found[shape] = f"its events have {len(own):,} different numbers of queues"
    return found
