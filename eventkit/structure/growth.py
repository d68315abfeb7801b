"""Whether a queue grows without bound, as far as the rates of events show."""

from collections.abc import Iterable, Iterator

import numpy as np

from eventkit.errors import listing
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.groups import Group
from eventkit.model.rota import in_column, rota_of
from eventkit.statistics import policy
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

_FAR = 2**20
"""Customers added to a queue, to see what events would do if it were very long."""
_PICKS = 256
"""The ways in which an event's picks are tried."""
_ROUNDING = 1e-12
"""A drift below this share of a queue's activity is only rounding."""


def named(space: Space, columns: Iterable[int]) -> str:
    """The queues at `columns`, for a message."""
    return listing((space.names[column] for column in columns), 4)


def overloaded(events: Events, column: int, earlier: Ints, states: Ints) -> bool:
    """Whether a queue is fed at least as fast as it is emptied, and being longer would change nothing.

    `earlier` and `states` hold the same runs at two times, one a row. If its events read no other queue, their
    rates decide. If they do, the runs are only a sample of what they may read, so all must have grown as well.
    """
    busy = states[:, column] > 0
    if not busy.any():
        return False
    drift = 0.0
    activity = 0.0
    alone = True
    rota = rota_of(events.model)
    own = len(events.model.space) - (len(rota.levels) if rota else 0)
    for share, group, update, seen in _in_each_row(events, states[busy]):
        for rate, slot, columns in _events_at(group, column):
            if group.shape.draws:  # a few outcomes at random prove nothing of its rates
                return False
            present = seen[:, columns].reshape(-1, columns.shape[1]).astype(np.int64)
            longer = present + np.tile(_FAR * (columns == column), (int(busy.sum()), 1))
            flows = _flows(group, update, present)
            if not np.array_equal(flows, _flows(group, update, longer)):
                return False
            drift += share * rate * flows[:, slot].mean()
            activity += share * rate * np.abs(flows[:, slot]).mean()
            if slot in update.written and (group.columns[0] < own).sum() > 1:
                alone = False
    if activity == 0 or drift < -_ROUNDING * activity:
        return False
    return alone or bool(states[:, column].min() > earlier[:, column].mean())


def _in_each_row(events: Events, states: Ints) -> Iterator[tuple[float, Group, Update, Ints]]:
    """Each group at the rates of each kind of row, with that kind's share of the time and `states` at its levels."""
    rota = rota_of(events.model)
    rows = [(1.0, events.model, states)]
    if rota is not None:
        _, firsts = np.unique(rota.kind_of, return_index=True)
        shares = np.bincount(rota.kind_of, rota.timetable.shares)
        rows = [(shares[at], in_column(events.model, at), rota.levelled(states, row)) for at, row in enumerate(firsts)]
    for share, model, seen in rows:
        for group, update in zip(model.groups, events.updates, strict=True):
            if group.rates.any():
                yield share, group, update, seen


def inflow(events: Events, column: int, states: Ints) -> Floats:
    """The rate at which customers come to a queue in each of `states`, one a row."""
    total = np.zeros(len(states))
    for group, update in zip(events.model.groups, events.updates, strict=True):
        for rate, slot, columns in _events_at(group, column):
            flows = _flows(group, update, states[:, columns].reshape(-1, columns.shape[1]))
            total += rate * np.maximum(flows[:, slot], 0).reshape(len(states), -1).mean(axis=1)
    return total


def changes_far_out(events: Events) -> bool:
    """Whether some event may act otherwise, or at another rate, in a very long queue than in a fairly long one."""
    for group, update in zip(events.model.groups, events.updates, strict=True):
        unbounded = np.flatnonzero(np.array(group.shape.capacities) == UNBOUNDED).tolist()
        if unbounded and not update.zones:
            return True
        for test in (test for zone in update.zones for test in zone.tests):
            if policy.NEAR < abs(test.constant) <= limits.CAPACITY and any(slot in unbounded for slot, _ in test.terms):
                return True
        if group.thinning is not None and (far := np.isin(group.thinning.slots, unbounded)).any():
            factor = group.thinning.factor
            least, most = factor.bounds(policy.NEAR * far[None], np.array([factor.capacities]))
            if least[0] != most[0]:
                return True
    return False


def _flows(group: Group, update: Update, lengths: Ints) -> Floats:
    """The change that an event makes to each row of `lengths`, times the share of its rate at which it does."""
    return (update.images(lengths) - lengths) * group.shares(lengths)[:, None]


def _events_at(group: Group, column: int) -> Iterator[tuple[float, int, Ints]]:
    """The events in which the queue at `column` fills a slot: their rate, the slot, and rows of columns to try."""
    random = np.random.default_rng(0)
    for slot in range(group.columns.shape[1]):
        rows = np.flatnonzero(group.touches(slot, np.array([column])))
        if group.picks is None:
            yield from ((group.rates[row], slot, group.columns[[row]]) for row in rows)
        elif group.rates[rows].any():
            total = group.rates[rows].sum()
            columns = group.sampled(random.choice(rows, _PICKS, p=group.rates[rows] / total), random)
            columns[:, slot] = column
            if slot < group.picks.own:
                columns = columns[np.count_nonzero(columns[:, : group.picks.own] == column, axis=1) == 1]
            if len(columns):
                yield total / group.pools(slot)[0].shape[1], slot, columns
