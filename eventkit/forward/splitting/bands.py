"""Bands of events, or of a matrix's entries, by the order of magnitude of their rates.

An event whose rate depends on the state may be slow in one state and fast in another. So it is cut into *tiers*, and
each tier has a band of its own. A firing is in tier t if the event's rate in that state is from 10^-(t + 1) to 10^-t
of its bound. Where an event also picks queues, the same is asked of its mark, which is below the rate if it acts.
"""

import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.kernel.chain import FullChain
from eventkit.model.assembly import entry_label
from eventkit.model.groups import Group
from eventkit.structure.events import Events
from eventkit.support.arrays import Flags, Floats, Ints

TOPS = 10.0 ** -np.arange(40)
"""The greatest share of an event's bound in each tier. An event's last tier holds all that is less."""
_MOST_TIERS_OF_MARKS = 14
"""A lower tier would hold too few words to make the picks."""


@attrs.frozen(eq=False)
class Bands:
    """The tiers of all events, or the entries of a matrix, sorted into bands. Band 0 is the slowest."""

    of: NDArray[np.int16]
    """The band of each."""
    rates: Floats
    """The most that the rates of each band can come to in one state."""
    first: Ints = attrs.Factory(lambda: np.zeros(0, np.int64))
    """The place of each event's first tier, and then the total. Empty for a matrix."""

    @classmethod
    def of_events(cls, events: Events, near: Collection[int]) -> "Bands":
        """Like events of one entry of the model count together, so that many slow ones do not hide a single one.

        For the same reason, events that touch the queues `near` the reward have bands of their own.
        """
        groups = events.model.groups
        counts = np.repeat([_count_tiers(group) for group in groups], np.diff(events.starts))
        first = np.concatenate([[0], np.cumsum(counts)])
        owners, tiers = _owners_and_tiers(first)
        rates = events.model.rates[owners] * TOPS[tiers]
        entries = np.concatenate([group.entries for group in groups]).astype(np.int64)[owners]
        touching = np.concatenate([_touching(group, near) for group in groups])[owners]
        decades = _decade_ranks(rates)
        kinds = _ranks(2 * (entries * (decades.max() + 1) + decades) + touching)
        bands = _ranks(2 * _decade_ranks(np.bincount(kinds, rates))[kinds] + touching)
        totals = np.bincount(bands, rates).astype(float)
        slowest_first = np.argsort(totals)
        return cls(np.argsort(slowest_first)[bands].astype(np.int16), totals[slowest_first], first)

    @classmethod
    def of_entries(cls, sources: Ints, rates: Floats) -> "Bands":
        bands = _decade_ranks(rates)
        count = int(bands.max(initial=-1)) + 1
        totals = [np.bincount(sources[bands == band], rates[bands == band]).max() for band in range(count)]
        return cls(bands, np.array(totals))

    def members(self, band: int) -> tuple[Ints, Ints]:
        """The events in a band of events, and which tier of each."""
        owners, tiers = _owners_and_tiers(self.first)
        return owners[self.of == band], tiers[self.of == band]

    def slowest(self, chain: FullChain, count: int) -> tuple[str, ...]:
        """The names of the events of `chain` in this many of the slowest bands."""
        if not count:
            return ()
        if chain.traced is None:
            return (f"entries up to {self.rates[count - 1]:.3g}",)
        model = chain.traced.model
        entries = np.concatenate([group.entries for group in model.groups])
        members = np.concatenate([self.members(band)[0] for band in range(count)])
        timed = {entry: model.events[entry] for entry in np.unique(entries[members]).tolist()}
        return tuple(entry_label(entry, each.kind.__name__.lower(), each.name) for entry, each in timed.items())


def _count_tiers(group: Group) -> int:
    if group.thinning is None:
        return 1
    most = len(TOPS) if group.picks is None else _MOST_TIERS_OF_MARKS
    return min(most, 1 + math.floor(math.log10(group.thinning.bound) - math.log10(group.thinning.least)))


def _owners_and_tiers(first: Ints) -> tuple[Ints, Ints]:
    owners = np.repeat(np.arange(len(first) - 1), np.diff(first))
    return owners, np.arange(len(owners)) - first[owners]


def _touching(group: Group, near: Collection[int]) -> Flags:
    touching = np.zeros(len(group.rates), bool)
    for slot in range(group.columns.shape[1]):
        touching |= group.touches(slot, np.fromiter(near, np.int64))
    return touching


def _decade_ranks(rates: Any) -> NDArray[np.int16]:
    return _ranks(np.floor(np.log10(rates))).astype(np.int16)


def _ranks(values: Any) -> Ints:
    """The place of each of `values` among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]
