"""The rates at which events really act, where a model's own are only bounds or are spread over picked queues."""

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.support.arrays import Floats, Ints

_CELLS = 2**20
"""The most lengths that are held at a time."""


def acting_shares(group: Group, envelope: Envelope, lengths: Ints) -> Floats:
    """For each row of `lengths` in the group's slots, the share of an event's rate at which it changes them."""
    return group.shares(lengths) * (envelope.images(lengths) != lengths).any(axis=1)


def acting_rates(group: Group, envelope: Envelope, rows: Ints, states: Ints) -> Floats:
    """The mean rate at which each of these `rows` of the group changes `states`. Picks are made at random."""
    random = np.random.default_rng(0)
    slots = group.columns.shape[1]
    totals = np.zeros(len(rows))
    most = max(1, _CELLS // (len(rows) * slots))
    for first in range(0, len(states), most):
        some = states[first : first + most]
        columns = group.sampled(np.tile(rows, (len(some), 1)), random)
        lengths = some[np.arange(len(some))[:, None, None], columns].astype(np.int64)
        totals += acting_shares(group, envelope, lengths.reshape(-1, slots)).reshape(len(some), -1).sum(axis=0)
    return group.rates[rows] * totals / len(states)


def copies(group: Group) -> float:
    """How many like events one of the group stands for: one for each server, and for each queue that it may pick."""
    gate = group.gate
    count = 1.0 if group.picks is None else float(max(group.picks.sizes))
    if gate is not None and (gate.whole or gate.unbounded):
        count *= max(gate.bound, 1)
    return count
