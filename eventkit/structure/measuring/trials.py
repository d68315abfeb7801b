"""Trying a group's events in many states, each at the rate that it has there.

Where picks can fall in many ways, a few are tried at random in each state. The mean is the same.
"""

import zlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from eventkit.model.groups import Group
from eventkit.support.arrays import Floats, Ints

_LISTED_OUTCOMES = 400
"""If a group's picks can fall in no more ways than this, all are tried."""
_TRIES = 64
"""Otherwise, the tries in one state over all its events."""


def listed(group: Group, exact: bool) -> Group:
    """`group` with its picks spelt out, if that is cheap or has to be `exact`."""
    return group.spelt_out if exact or group.outcomes <= _LISTED_OUTCOMES else group


def tries_of(group: Group) -> int:
    """How often each of the group's events is tried in a state."""
    return 1 if group.picks is None else max(1, _TRIES // len(group.rates))


@attrs.frozen(eq=False)
class Trials:
    """Arrays by slot, by try and by state: the `columns` that are tried, and their lengths `before` the event.

    `total` turns what each try counts into totals for each event, which are to be multiplied by its own of `rates`.
    """

    columns: Ints
    before: Ints
    rates: Floats
    _factors: Any
    _total: Callable[[Any], Any]

    @classmethod
    def of(cls, group: Group, states: Ints, total: Callable[[Any], Any]) -> "Trials":
        """The trials in `states`, which has a column for each state. `total` sums over those."""
        tries = tries_of(group)
        if group.picks is None:
            columns = group.columns.T[:, :, None]
            before = states[group.columns.T]
        else:
            # Seeded by all the states together, so that the result repeats and yet no state steers its own picks.
            random = np.random.default_rng(zlib.crc32(np.ascontiguousarray(states).data))
            rows = np.repeat(np.arange(len(group.rates)), tries * states.shape[1]).reshape(-1, states.shape[1])
            columns = np.moveaxis(group.sampled(rows, random), -1, 0)
            before = states[columns, np.arange(states.shape[1])]
        factors = None
        if group.thinning is not None:
            factors = group.shares(before.reshape(len(before), -1).T).reshape(before.shape[1:])
        return cls(columns, before, group.rates / tries, factors, total)

    @property
    def weights(self) -> Floats:
        """The rate of each try in each state."""
        rates = np.repeat(self.rates, self.before.shape[1] // len(self.rates))[:, None]
        return np.broadcast_to(rates if self._factors is None else rates * self._factors, self.before.shape[1:])

    def total(self, counts: Any) -> Any:
        if self._factors is not None:
            counts = counts * self._factors
        if len(counts) > len(self.rates):
            counts = counts.reshape(len(self.rates), -1, counts.shape[1]).sum(axis=1)
        return self._total(counts)
