"""Slotted time: in each slot one event is drawn, with its weight in that state for a probability, or else none.

The chain in continuous time whose rates are those weights has the same stationary law, the same flows and the same
mean times. So questions about the long run take it in place of the slots. If the model's `rate`, which is the sum of
the greatest weights, is 1, its steps are the slots. If it is less, each step takes a geometric number of them.
"""

import math
import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.kernel.space import Space
from eventkit.model.expressions.terms import queues_in
from eventkit.model.factors import Factor
from eventkit.model.groups import Group
from eventkit.model.tracing.states import probes
from eventkit.support.arrays import Floats, Ints

ROUNDING = 1e-4
"""How far from 1 a sum of weights may be and count as 1, as thirds are written 0.33333."""
_PROBED_LENGTHS = 2**18
"""The most lengths that are read in search of a state whose weights add up to more than 1."""
_PROBES = 256
_LONG = 1000
"""The greatest length that is tried."""


def in_slots(groups: Sequence[Group], space: Space, initial: Ints) -> tuple[Group, ...]:
    """`groups` with weights that are probabilities. It warns of whatever is done if they do not add up to 1."""
    total = math.fsum(math.fsum(group.rates) for group in groups)
    is_thinned = any(group.thinning for group in groups)
    varies = is_thinned or any(group.shape.when is not None for group in groups)
    if abs(total - 1) <= ROUNDING and not any(group.thinning and group.thinning.unbounded for group in groups):
        return tuple(groups)
    if space.offsets is not None and (varies or total < 1):  # a model of variables leaves out what changes none
        return tuple(groups)
    states, sums = _sums(groups, space, initial)
    if not is_thinned and sums[0] > 1 + ROUNDING:
        _warn(f"the events' weights add up to {total:g}, not 1, so each is divided by {total:g}")
        return tuple(attrs.evolve(group, rates=group.rates / total) for group in groups)
    if sums.max() > 1 + ROUNDING:
        first = np.argmax(sums > 1 + ROUNDING)
        _warn(
            f"the events' weights add up to {sums[first]:g} in the state {space.describe(states[first])}, so they are "
            "not probabilities there. If it can be reached, the long run takes them as rates, and a run in slots stops"
        )
    elif sums.max() < 1 - ROUNDING:
        share = "less than 1" if varies else f"{total:g}, not 1"
        _warn(f"the events' weights add up to {share}, so with the remaining probability nothing happens in a slot")
    return tuple(groups)


def require_probabilities(sums: Floats, states: Ints, space: Space) -> None:
    """Raise `InputError` if the weights of the moves from one of `states`, whose `sums` are given, pass 1."""
    for row in np.flatnonzero(sums > 1 + ROUNDING)[:1]:
        raise InputError(
            f"the weights of the moves from {space.describe(states[row])} add up to {sums[row]:g}, so in discrete time "
            "they are not probabilities"
        )


def _warn(message: str) -> None:
    warnings.warn(f"in discrete time, {message}", ModelWarning, stacklevel=1)


def _sums(groups: Sequence[Group], space: Space, initial: Ints) -> tuple[Ints, Floats]:
    """Some states, the `initial` one first; and in each, the weights of the events whose conditions hold."""
    count = min(_PROBES, _PROBED_LENGTHS // (len(space) + sum(group.columns.size for group in groups)))
    states = np.vstack([initial, probes(np.minimum(space.capacities, _LONG).tolist(), max(count, 2))])
    try:
        return states, np.sum([_weights(group, states) for group in groups], axis=0)
    except InputError:  # a rate need have no value in a state that no run reaches
        return states[:1], np.sum([_weights(group, states[:1]) for group in groups], axis=0)


def _weights(group: Group, states: Ints) -> Floats:
    rows, slots = group.columns.shape
    lengths = states[:, group.columns].reshape(len(states) * rows, slots)
    shares = group.shares(lengths)
    when = group.shape.when
    if isinstance(when, float):
        shares = shares * (when != 0)
    elif when is not None:
        condition = Factor(when, queues_in(when))
        shares = shares * (condition.values(lengths[:, list(map(group.shape.queues.index, condition.queues))]) != 0)
    return shares.reshape(len(states), rows) @ group.rates
