"""How fast a model's events usually come, where its own rates are only bounds or mostly do nothing."""

import numpy as np

from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.support.arrays import Floats

_PASSIVE = 20
"""An event more than this many times as fast as the typical one is taken to do nothing for the rest of the time."""
_GROWTH = 2
"""Rates that read the state are taken to add up to this many times all the rates at the start, and not their bounds."""
_LONGER = 2 ** np.arange(24)
"""The amounts that are added to the initial lengths in turn, to find an event's first rate."""


def usual_rates(model: Model) -> tuple[float, float]:
    """The rate of the steps that do something, and that of a typical event."""
    early = np.concatenate([_early_rates(model, group) for group in model.groups])
    thinned = np.concatenate([np.full(len(group.rates), group.thinning is not None) for group in model.groups])
    if not early.any():
        return 1, 1
    typical = float(np.quantile(early[early > 0], 0.5, method="lower"))
    constant = np.minimum(early[~thinned], _PASSIVE * typical).sum()
    varying = min(model.rates[thinned].sum(), _GROWTH * early.sum())
    return float(constant + varying), typical


def _early_rates(model: Model, group: Group) -> Floats:
    """The greater of each event's rates in the initial state and with one more in each queue.

    Where both are zero, the queues are made ever longer. Only a rate that has no bound may be left at zero.
    """
    if group.thinning is None:
        return group.rates
    lengths = model.initial[group.columns]
    shares = group.shares(lengths)
    rows = np.arange(len(shares))
    for more in _LONGER:
        longer = np.minimum(lengths[rows] + more, group.shape.capacities)
        shares[rows] = np.maximum(shares[rows], group.shares(longer))
        rows = rows[shares[rows] == 0]
        if not len(rows):
            break
    return np.where((shares > 0) | group.thinning.unbounded, group.rates * shares, group.least_rates)
