"""Customers come from outside."""

import attrs

from eventkit import Queue, State
from eventkit_queues._common import OneWay, positive


@attrs.frozen
class Arrival(OneWay):
    """`size` customers join. If they do not all fit, all are lost; with `partial` the queue fills.

    Parameters
    ----------
    target
        The queue that they join.
    size
        How many come together.
    partial
        Whether those who fit are let in when the rest do not.
    """

    target: Queue
    size: int = attrs.field(default=1, validator=positive)
    partial: bool = False

    def apply(self, x: State) -> None:
        if not self.refused(x):
            x[self.target] += self.size
        elif self.partial:
            x[self.target] = self.target.capacity

    def refused(self, x: State) -> bool:
        return x[self.target] + self.size > self.target.capacity
