"""Gelenbe's negative customers, which destroy others."""

import attrs

from eventkit import Queue, State
from eventkit_queues._common import FIRST, Leavers, OneWay, last, positive


@attrs.frozen(kw_only=True)
class Negative(OneWay):
    """One customer leaves the source and destroys up to `size` at the target.

    Parameters
    ----------
    source
        The queue that the negative customer leaves. Without one, it comes from outside.
    target
        The queue whose customers it destroys.
    size
        The most that it destroys.
    """

    source: Queue | None = None
    target: Queue
    size: int = attrs.field(default=1, validator=positive)

    def apply(self, x: State) -> None:
        if self.source is not None:
            if x[self.source] == 0:
                return
            x[self.source] -= 1
        x[self.target] = max(x[self.target] - self.size, 0)

    def who_leaves(self, x: State) -> Leavers:
        destroyed = {self.target: last(x, self.target, self.size)}
        if self.source is None:
            return destroyed
        if self.source == self.target:
            return {}  # the first and the last, which are not one range
        return {self.source: FIRST, **destroyed}
