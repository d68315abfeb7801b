"""One customer becomes several."""

from collections import Counter
from collections.abc import Iterator

import attrs

from eventkit import Event, Queue, State
from eventkit_queues._common import FIRST, Leavers, WhenFull, lose_or_block, some
from eventkit_queues._exchange import exchange


@attrs.frozen(kw_only=True)
class Fork:
    """One copy to each target if all have room, else none.

    Parameters
    ----------
    source
        The queue that the customer leaves. Without one, it comes from outside.
    targets
        The queues that get a copy. One that is listed twice gets two.
    when_full
        If the copies do not all fit: "lose" the customer, or "block" it at the source.
    """

    source: Queue | None = None
    targets: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...], validator=some)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def expand(self) -> Iterator[tuple[float, Event]]:
        takes = {} if self.source is None else {self.source: 1}
        yield 1, exchange(takes, Counter(self.targets), self.when_full == "block")

    def who_leaves(self, x: State) -> Leavers:
        return {} if self.source is None else {self.source: FIRST}
