"""Events that are too slow for a pilot to see, which it therefore fires itself."""

from collections.abc import Iterator

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.events import Events
from eventkit.support.arrays import Floats, Ints

_MOST_CELLS = 2**20
"""The most pairs of a state and an event of one group that are tried."""
_OUTWEIGHED = 0.01
"""A part of an event that is slower than this share of its average part is not seen along with the rest."""


def slow_limits(events: Events, states: Ints, fastest: float, random: np.random.Generator) -> Floats:
    """For each of the model's events, the rate below which a part of it counts as slow in `states`.

    All of an event that is slower than `fastest` does. So does a rare branch or family member of a faster one.
    """
    totals = entry_rates(events, states, random).max(axis=0)
    parts = np.bincount(np.concatenate([group.entries for group in events.model.groups]), minlength=len(totals))
    return np.where(totals < fastest, np.inf, np.minimum(fastest, _OUTWEIGHED * totals / np.maximum(parts, 1)))


def entry_rates(events: Events, states: Ints, random: np.random.Generator, limits: Floats | None = None) -> Floats:
    """For each of `states`, the rate at which each of the model's events changes it, by parts below its `limits`."""
    rates = np.zeros((len(events.model.events), len(states)))
    for group, envelope in zip(events.model.groups, events.envelopes, strict=True):
        rows, _, _, acting = _tried(group, envelope, states, np.arange(len(group.rates)), random)
        if limits is not None:
            acting = acting * (acting.max(axis=0) < limits[group.entries[rows]])
        np.add.at(rates, group.entries[rows], acting.T)
    return rates.T


def fired(events: Events, entry: int, limit: float, states: Ints, count: int, random: np.random.Generator) -> Ints:
    """So many states just after the parts of the event `entry` that are slower than `limit` fire in `states`."""
    targets, rates = zip(*_firings(events, entry, limit, states, count, random), strict=True)
    weights = np.concatenate(rates)
    return np.concatenate(targets)[random.choice(len(weights), count, p=weights / weights.sum())]


def _firings(
    events: Events, entry: int, limit: float, states: Ints, count: int, random: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """For each group, `count` states after its part of the event `entry`, each with its share of that part's rate."""
    for group, envelope in zip(events.model.groups, events.envelopes, strict=True):
        members = np.flatnonzero(group.entries == entry)
        if not len(members):
            continue
        _, columns, after, rates = _tried(group, envelope, states, members, random)
        rates = rates * (rates.max(axis=0) < limit)
        if rates.any():
            chosen = random.choice(rates.size, count, p=rates.ravel() / rates.sum())
            places, rows = np.divmod(chosen, rates.shape[1])
            targets = states[places]
            own = columns.shape[1] if group.picks is None else group.picks.own
            np.put_along_axis(targets, columns[rows, :own], after[places, rows, :own], axis=1)
            yield targets, np.full(count, rates.sum() / count)


def _tried(
    group: Group, envelope: Envelope, states: Ints, rows: Ints, random: np.random.Generator
) -> tuple[Ints, Ints, Ints, Floats]:
    """Some of `rows` and their columns; and by state and row, the lengths after it and the rate at which it acts."""
    stride = -(-len(rows) * len(states) // _MOST_CELLS)
    rows = rows[::stride]
    columns = group.sampled(rows, random)
    before = states[:, columns].reshape(len(states) * len(rows), columns.shape[1])
    after = envelope.images(before)
    shares = (group.shares(before) * (after != before).any(axis=1)).reshape(len(states), len(rows))
    return rows, columns, after.reshape(len(states), *columns.shape), shares * group.rates[rows] * stride
