"""Load sharing at the receiver's initiative."""

from typing import Any, ClassVar

import attrs

from eventkit import Queue, State
from eventkit_queues._common import Leavers, OneWay, known_false, last, positive, some


@attrs.frozen
class Steal(OneWay):
    """If the target is empty, it takes one customer from the first source holding at least `threshold`.

    Parameters
    ----------
    sources
        The queues that it may take from, in order.
    target
        The queue that takes.
    threshold
        The least length of a source that gives a customer up.
    """

    sources: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...], validator=some)
    target: Queue
    threshold: int = attrs.field(default=2, validator=positive)

    monotone: ClassVar[bool] = True

    def apply(self, x: State) -> None:
        idle = x[self.target] < min(1, self.target.capacity)  # empty, and with room
        looking: Any = idle
        for source in self.sources:
            if known_false(looking):  # a symbol goes on, so that many sources are one path for the tracer
                break
            takes = looking & (x[source] >= self.threshold)
            looking = looking & (x[source] < self.threshold)
            x[source] -= takes
        x[self.target] += idle - looking  # 1 if it began to look and has found a customer

    def who_leaves(self, x: State) -> Leavers:
        return {source: last(x, source, 1) for source in self.sources}
