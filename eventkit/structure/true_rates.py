"""The rates at which events really act, where a model's own are only bounds or are spread over picked queues."""

from collections.abc import Iterator

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support.arrays import Floats, Ints

_CELLS = 2**20
"""The most lengths that are held at a time."""


def acting_shares(group: Group, update: Update, lengths: Ints) -> Floats:
    """For each row of `lengths` in the group's slots, the share of an event's rate at which it changes them."""
    return group.shares(lengths) * (update.images(lengths) != lengths).any(axis=1)


def acting_rates(group: Group, update: Update, rows: Ints, states: Ints) -> Floats:
    """The mean rate at which each of these `rows` of the group changes `states`. Picks are made at random."""
    random = np.random.default_rng(0)
    most = max(1, _CELLS // (len(rows) * group.columns.shape[1]))
    parts = (states[first : first + most] for first in range(0, len(states), most))
    return np.sum([_by_state(group, update, rows, part, random).sum(axis=0) for part in parts], axis=0) / len(states)


def _by_state(group: Group, update: Update, rows: Ints, states: Ints, random: np.random.Generator) -> Floats:
    """By state and by row, the rate at which that event changes that state."""
    columns = group.sampled(np.tile(rows, (len(states), 1)), random)
    lengths = states[np.arange(len(states))[:, None, None], columns].astype(np.int64)
    shares = acting_shares(group, update, lengths.reshape(len(states) * len(rows), group.columns.shape[1]))
    return group.rates[rows] * shares.reshape(len(states), len(rows))


def sampled_rates(events: Events, states: Ints, random: np.random.Generator) -> Iterator[tuple[Ints, Floats]]:
    """For each group, some of its rows, and by state and row the rate at which they act, with those they stand for."""
    for group, update in zip(events.model.groups, events.updates, strict=True):
        stride = -(-len(group.rates) * len(states) // _CELLS)
        rows = np.arange(0, len(group.rates), stride)
        yield rows, stride * _by_state(group, update, rows, states, random)


def entry_rates(events: Events, states: Ints, random: np.random.Generator) -> Floats:
    """For each of `states`, the rate at which each entry of the model's events changes it."""
    totals = np.zeros((len(events.model.events), len(states)))
    for group, (rows, rates) in zip(events.model.groups, sampled_rates(events, states, random), strict=True):
        np.add.at(totals, group.entries[rows], rates.T)
    return totals.T


def copies(group: Group) -> float:
    """How many like events one of the group stands for: one for each server, and for each queue that it may pick."""
    thinning = group.thinning
    count = 1.0 if group.picks is None else float(max(group.picks.sizes))
    if thinning is not None and (thinning.whole or thinning.unbounded):
        count *= max(thinning.bound, 1)
    return count
