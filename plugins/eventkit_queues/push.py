"""Load sharing at the sender's initiative."""

from typing import ClassVar

import attrs

from eventkit import Queue, State, minimum
from eventkit_queues._common import OneWay, join_first, not_negative


@attrs.frozen
class Push(OneWay):
    """An arrival joins the first of home, then targets, that is below `threshold` and has room; or else home.

    Parameters
    ----------
    home
        The queue at which the customer arrives.
    targets
        The queues to which it may be sent instead, in order.
    threshold
        The length from which a queue counts as busy.
    """

    home: Queue
    targets: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...])
    threshold: int = attrs.field(validator=not_negative)

    monotone: ClassVar[bool] = True

    def apply(self, x: State) -> None:
        waiting = join_first(x, True, self._limits())
        join_first(x, waiting, [(self.home, self.home.capacity)])

    def refused(self, x: State) -> bool:
        home_excess = x[self.home] - self.home.capacity
        excesses = [x[queue] - limit for queue, limit in self._limits()]
        return minimum(home_excess, *excesses) >= 0

    def _limits(self) -> list[tuple[Queue, int]]:
        """Each queue in the order tried, with the length from which it passes the customer on."""
        return [(queue, min(self.threshold, queue.capacity)) for queue in (self.home, *self.targets)]
