"""Rare states of the bounded queues, such as that of many servers being down at once, which pilot runs would not reach.

No step on the way there need be slow. So ordinary states are pushed outward, one real move at a time, until they can
go no further or have become too unlikely to matter.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.statistics import policy
from eventkit.structure.events import Events
from eventkit.support.arrays import Flags, Floats, Ints

_Height = Callable[[Ints], Floats | Ints]

_MOST_HEIGHTS = 25
_MOST_PUSHES = 200
_MOST_CELLS = 2**18
"""A model is too large for this if its moves from one state take more numbers."""


def extremes(
    chain: FullChain, events: Events, states: Ints, bounded: Flags, count: int, random: np.random.Generator
) -> Iterator[tuple[float, Ints]]:
    """Sets of `count` rare states, each with a bound on the rate at which the ordinary `states` lead to such ones."""
    moves = sum(group.outcomes for group in events.model.groups)
    if not bounded.any() or moves * len(chain.space) > _MOST_CELLS:
        return
    for height in _heights(chain, states, bounded)[:_MOST_HEIGHTS]:
        heights = height(states)
        starts = states[np.argsort(-heights, kind="stable")[:count]]
        share = float(np.mean(heights >= height(starts).min()))
        flow, ends = _pushed(chain, height, starts, share, random)
        if flow and np.count_nonzero(heights >= height(ends).max()) < policy.SEEN:
            yield flow, ends


def _heights(chain: FullChain, states: Ints, bounded: Flags) -> list[_Height]:
    """The distance of all the bounded queues from their usual lengths; and each one's or family's total, both ways."""
    usual = np.median(states[:, bounded], axis=0)
    heights: list[_Height] = [lambda states: np.abs(states[:, bounded] - usual).sum(axis=1)]
    for columns in map(chain.space.columns, chain.space.parts):
        weights = np.zeros(len(bounded), np.int64)
        weights[columns] = bounded[columns]
        if weights.any():
            heights += [partial(np.inner, weights), partial(np.inner, -weights)]
    return heights if np.count_nonzero(bounded) > 1 else heights[1:]


def _pushed(
    chain: FullChain, height: _Height, starts: Ints, share: float, random: np.random.Generator
) -> tuple[float, Ints]:
    """The rate of passing through `starts`, which hold a `share` of the time, and the states that they are pushed to.

    The chance of each further height is taken to be as in a birth and death process.
    """
    states = starts.copy()
    chance = share
    flow = 0.0
    for pushes in range(_MOST_PUSHES):
        rows, targets, rates = chain.transitions(states)
        rise = height(targets) - height(states)[rows]
        outward = rates[rise > 0].sum()
        inward = rates[rise < 0].sum()
        if not pushes:
            flow = share * float(outward + inward) / len(states)
        if outward < inward:
            chance *= outward / inward
        if not outward or chance < policy.UNLIKELY:
            break
        race = np.flatnonzero(rise > 0)
        race = race[np.argsort(random.exponential(1 / rates[race]))]
        moving, winners = np.unique(rows[race], return_index=True)
        states[moving] = targets[race[winners]]
    return flow, states
