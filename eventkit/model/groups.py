"""The rows of a model: all its events of one shape, held as arrays."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Queue
from eventkit.model.expansion import Order
from eventkit.model.factors import Factor
from eventkit.model.picks import Picks
from eventkit.model.shapes import Shape
from eventkit.model.thinning import OpenRate, ThinningTest
from eventkit.support import limits
from eventkit.support.arrays import Flags, Floats, Ints


class Origin(NamedTuple):
    """The `order` that says who leaves in some rows, if any; and the `queues` by which it knows their slots."""

    order: Order | None
    queues: tuple[Queue, ...]


@attrs.frozen(eq=False, slots=False)
class Group:
    """All events of one shape, a row for each.

    Attributes
    ----------
    columns
        What fills the shape's slots. Where there are `picks`, it is only one of the ways in which they can fall.
    rates
        The rate at which each is drawn. With a `thinning` test it acts at a share of that, which depends on the state.
    entries, members
        Which of the model's `events` a row comes from, and which member of it, if it is a family.
    origins, origin_of
        What rows were built from, and the place among those of each row's own.
    key
        It is equal for the groups of two models if they have the same shape and thinning test.
    scales
        Under a timetable, the factors on `rates`, by row and by the kind of the timetable's row. See `Rota`.
    """

    shape: Shape
    columns: Ints
    rates: Floats
    entries: Ints
    members: Ints
    thinning: ThinningTest | None = None
    picks: Picks | None = None
    origins: Sequence[Origin] = attrs.field(kw_only=True)
    origin_of: Ints = attrs.field(kw_only=True)
    key: Hashable = attrs.field(default=None, kw_only=True)
    scales: Floats | None = attrs.field(default=None, kw_only=True)

    @property
    def marked(self) -> bool:
        """Whether what an event does depends on its step's mark."""
        return self.thinning is not None or self.picks is not None or self.shape.draws

    @property
    def is_open(self) -> bool:
        """Whether no bound on its rate is known, so that `rates` are only constants and a share may be above 1."""
        return isinstance(self.thinning, OpenRate)

    @property
    def picked(self) -> tuple[int, ...]:
        """The slots whose queues are picked at random."""
        return () if self.picks is None else tuple(self.picks.slots)

    def rate_bound(self, rows: Ints) -> float | None:
        """The greatest rate of these events in any state, which may be inf; None if their rates do not vary."""
        if self.thinning is None:
            return None
        return math.inf if self.thinning.unbounded else float(self.rates[rows].max())

    @property
    def least_rates(self) -> Floats:
        """The least rate at which each event is known to act in a state, other than zero."""
        return self.rates if self.thinning is None else self.rates * (self.thinning.least / self.thinning.bound)

    def shares(self, lengths: Ints) -> Floats:
        """The share of its rate at which an event acts, for each row of `lengths` in its slots."""
        return np.ones(len(lengths)) if self.thinning is None else self.thinning.shares(lengths)

    @property
    def rate_slots(self) -> Sequence[int]:
        """The slots on which its rate depends."""
        return () if self.thinning is None else self.thinning.slots

    def share_bounds(self, slot: int, lows: Ints, highs: Ints) -> tuple[Floats, Floats]:
        """The least and greatest `shares` while `slot` is in each range of lengths, whatever the other slots hold."""
        thinning = self.thinning
        if thinning is None:
            return np.ones(len(lows)), np.ones(len(lows))
        if self.is_open:
            return np.zeros(len(lows)), np.full(len(lows), math.inf)
        is_own = np.array(thinning.slots) == slot
        lower = np.where(is_own, lows[:, None], 0)
        upper = np.where(is_own, highs[:, None], thinning.factor.capacities)
        least, most = (
            np.clip(np.nan_to_num(each) / thinning.bound, 0, 1) for each in thinning.factor.bounds(lower, upper)
        )
        return least, most

    @property
    def outcomes(self) -> int:
        """A bound on the rows that it has when `spelt_out`."""
        return len(self.rates) * (1 if self.picks is None else math.prod(self.picks.sizes))

    @cached_property
    def spelt_out(self) -> "Group":
        """The same events with no picks: a row for each way in which they can fall. An error if those are too many."""
        if self.picks is None:
            return self
        if self.outcomes > limits.LISTED_PICKS:
            raise InputError(
                f"{self.shape.label}: its picks can fall in over {limits.LISTED_PICKS:,} ways, too many to list"
            )
        rows, columns, chances = self.picks.every_outcome(self.columns)
        return self.of_rows(rows, columns=columns, rates=self.rates[rows] * chances, picks=None)

    def of_rows(self, rows: Ints, **changes: Any) -> "Group":
        """The group of these `rows` alone, with `changes` to its fields."""
        by_row = {name: getattr(self, name)[rows] for name in ("columns", "rates", "entries", "members", "origin_of")}
        by_row["scales"] = None if self.scales is None else self.scales[rows]
        return attrs.evolve(self, **by_row | changes)

    def sampled(self, rows: Ints, random: np.random.Generator) -> Ints:
        """The columns of each of `rows`, with any picks made at random."""
        return self.columns[rows] if self.picks is None else self.picks.sampled(self.columns, rows, random)

    def pools(self, slot: int) -> tuple[Ints, Ints]:
        """The pools from which `slot` is filled, one a row, and the pool of each event. A fixed queue is one alone."""
        if self.picks is None or slot not in self.picks.slots:
            return self.columns[:, [slot]], np.arange(len(self.rates))
        place = self.picks.slots.index(slot)
        starts, pool_of = np.unique(self.picks.starts[:, place], return_inverse=True)
        return self.picks.pools[starts[:, None] + np.arange(self.picks.sizes[place])], pool_of

    def touches(self, slot: int, columns: Ints) -> Flags:
        """For each event, whether any of `columns` may fill its `slot`."""
        pools, pool_of = self.pools(slot)
        return np.count_nonzero(np.isin(pools, columns), axis=1)[pool_of] > 0

    def reach(self, slot: int) -> tuple[Ints, Ints]:
        """Each row with each column that may fill its `slot`, but that a pool which rows share is listed once."""
        if self.picks is None or slot not in self.picks.slots:
            return np.arange(len(self.rates)), self.columns[:, slot]
        place = self.picks.slots.index(slot)
        size = self.picks.sizes[place]
        starts, rows = np.unique(self.picks.starts[:, place], return_index=True)
        return np.repeat(rows, size), self.picks.pools[(starts[:, None] + np.arange(size)).ravel()]


@attrs.frozen(eq=False)
class Staffing:
    """Queues whose number of servers depends on the state: `factor` of a row of `read`, for each of `columns`."""

    factor: Factor
    columns: Ints
    read: Ints
