"""Several customers become one."""

from collections import Counter
from collections.abc import Iterator

import attrs

from eventkit import Event, Queue, State
from eventkit_queues._common import FIRST, Leavers, WhenFull, lose_or_block, some
from eventkit_queues._exchange import exchange


@attrs.frozen
class Join:
    """If no source is empty, takes one customer from each and sends one on.

    Parameters
    ----------
    sources
        The queues that each give a customer. One that is listed twice gives two.
    target
        The queue that the joined customer enters. Without one, it leaves the network.
    when_full
        If the target is full: "lose" the customers, or "block" them at their sources.
    """

    sources: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...], validator=some)
    target: Queue | None = None
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def expand(self) -> Iterator[tuple[float, Event]]:
        gives = {} if self.target is None else {self.target: 1}
        yield 1, exchange(Counter(self.sources), gives, self.when_full == "block")

    def who_leaves(self, x: State) -> Leavers:
        return dict.fromkeys(self.sources, FIRST)
