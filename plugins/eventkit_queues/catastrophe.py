"""A queue loses all its customers at once."""

import attrs

from eventkit import Queue, State
from eventkit_queues._common import FIRST, Leavers, OneWay


@attrs.frozen
class Catastrophe(OneWay):
    """Empties the target.

    Parameters
    ----------
    target
        The queue that loses all its customers.
    """

    target: Queue

    def apply(self, x: State) -> None:
        x[self.target] = 0

    def who_leaves(self, x: State) -> Leavers:
        return {self.target: FIRST}
