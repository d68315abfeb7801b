"""The numbers that a run keeps up to date as its queues change, and the queues that each of them reads."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.forward.calendar.roster import Roster
from eventkit.forward.calendar.sources import Sources
from eventkit.support.arrays import Flags, Ints


class Lists(NamedTuple):
    """Lists of numbers, end to end. List `k` is `items[first[k]:first[k + 1]]`."""

    first: Ints
    items: Ints

    @classmethod
    def of(cls, owners: Ints, items: Ints, count: int) -> "Lists":
        """`count` lists, each of the distinct `items` that have it for their entry in `owners`, in rising order."""
        width = int(items.max(initial=0)) + 1
        owners, items = np.divmod(np.unique(owners.astype(np.int64) * width + items), width)
        return cls(np.searchsorted(owners, np.arange(count + 1)), items)

    def at(self, number: int) -> list[int]:
        return self.items[self.first[number] : self.first[number + 1]].tolist()


@attrs.frozen(eq=False, slots=False)
class Gauges:
    """A gauge for each timer, each part that `is_followed`, each other that is metered, and each staffed queue.

    They give the clocks that a timer needs, the factor of a part's rate, and a queue's servers. Each is the greatest
    reading of its *probes*. A probe is a part, by its number, or else a row of some staffing, numbered after those.
    The exponential parts that are not followed are *steady*: they are drawn at the bounds of their rates, and thinned.
    """

    roster: Roster
    is_followed: Flags

    @cached_property
    def followed(self) -> Ints:
        return np.flatnonzero(self.is_followed)

    @cached_property
    def steady(self) -> Ints:
        return np.flatnonzero(~self.is_followed & ~self.roster.is_timed)

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.roster, self.steady)

    @cached_property
    def rated(self) -> Ints:
        """The exponential parts that have gauges, in the order of those."""
        return np.append(self.followed, np.flatnonzero(self.roster.is_metered & ~self.is_followed))

    @cached_property
    def _staffed_rows(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(each.columns for each in self.roster.staffing)])

    @cached_property
    def staffed(self) -> Ints:
        return np.unique(self._staffed_rows)

    @property
    def first_followed(self) -> int:
        return len(self.roster.timers.law)

    @property
    def first_staffed(self) -> int:
        return self.first_followed + len(self.rated)

    @property
    def leaves(self) -> int:
        """The leaves of a tree that has one for each followed part."""
        return 1 << max(len(self.followed) - 1, 0).bit_length()

    @property
    def of_rates(self) -> slice:
        """The gauges of the exponential parts."""
        return slice(self.first_followed, self.first_staffed)

    def __len__(self) -> int:
        return self.first_staffed + len(self.staffed)

    @cached_property
    def gauge_of(self) -> Ints:
        """The gauge of each probe, or -1 for a part that has none."""
        of_parts = self.roster.timer_of
        of_parts[self.rated] = self.first_followed + np.arange(len(self.rated))
        return np.concatenate([of_parts, self.first_staffed + np.searchsorted(self.staffed, self._staffed_rows)])

    @cached_property
    def probes(self) -> Lists:
        """The probes of each gauge."""
        used = np.flatnonzero(self.gauge_of >= 0)
        return Lists.of(self.gauge_of[used], used, len(self))

    @cached_property
    def readers(self) -> Lists:
        """The gauges that read each queue; and then all of them, as if one more queue stood for the whole state."""
        roster = self.roster
        queues = len(roster.model.space)
        varies = self.gauge_of >= 0
        varies[: len(roster.events)] &= ~roster.is_constant
        varies &= ~np.isin(self.gauge_of, roster.renewals)
        blocks = [np.delete(group.columns, group.picked, axis=1) for group in roster.model.groups]
        blocks += [staffing.read for staffing in roster.staffing]
        widths = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
        read = np.repeat(varies, widths)
        columns = np.concatenate([block.ravel() for block in blocks])[read]
        gauges = np.repeat(self.gauge_of, widths)[read]
        every = np.arange(len(self))
        return Lists.of(np.append(columns, np.full(len(self), queues)), np.append(gauges, every), queues + 1)
