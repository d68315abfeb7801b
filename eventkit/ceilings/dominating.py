"""Ceilings that are proved, from bounds on the rates at which a queue rises and falls, whatever the other queues hold.

In the long run a queue passes each length as often downward as upward. So if it falls from the length n at a rate of at
least d, and events of rate at most u raise it by at most k, then its law p has

    d p(n) <= the sum over those events of u (p(n - 1) + ... + p(n - k)).

With k = 1 that is the law of a birth and death process. Lengths are taken in blocks, over each of which this gives a
geometric bound, so that all of them are covered and no regime can hide far out.
"""

import math
from typing import NamedTuple

import numpy as np

from eventkit.ceilings.refusals import HIGHEST
from eventkit.model.groups import Group
from eventkit.model.tracing.builder import Form
from eventkit.model.tracing.tracer import Zone
from eventkit.statistics.policy import BEYOND, VALLEY
from eventkit.structure.conservation.totals import reachable_zones
from eventkit.structure.events import Events
from eventkit.support import limits
from eventkit.support.arrays import Flags, Floats, Ints

_SINGLE_LENGTHS = 1024
"""Up to here each length is a block."""
_BLOCK_GROWTH = 1 + 1 / 128
"""The ratio between the starts of each later block and the one before."""
_MOST_QUEUES = 32
"""No proof is sought for more queues than this."""
_STEEPEST = 40.0
"""The greatest logarithm of a ratio between the bounds at two neighbouring lengths."""
_BISECTIONS = 50
_ROUNDING = 1e-9
"""A margin that is added to each such logarithm, so that a load of 1 is not taken for less."""


class Proof(NamedTuple):
    """A queue is at or above `height` with at most this `chance`.

    It is `tight` if the queue moves by itself and falls one at a time, so that a pilot would find no lower ceiling.
    It then also shows whether the queue has a `second_regime`, which it seldom reaches from 0.
    """

    height: int
    chance: float
    tight: bool
    second_regime: bool


class _Move(NamedTuple):
    """The events of `group` that have the queue in `slot`, at this total `rate`, and the `zones` of what they do."""

    group: Group
    slot: int
    rate: float
    zones: list[Zone]


def proofs(events: Events, free: Flags) -> dict[int, Proof]:
    """By column, a proof for those of the `free` queues that have one. Their chances add up to at most `BEYOND`."""
    columns = np.flatnonzero(free).tolist()
    if len(columns) > _MOST_QUEUES:
        return {}
    found = {column: _proof(events, column, BEYOND / len(columns)) for column in columns}
    return {column: proof for column, proof in found.items() if proof is not None}


def _proof(events: Events, column: int, allowed: float) -> Proof | None:
    moves = _moves(events, column)
    if moves is None:
        return None
    edges = _edges(moves)
    lows, highs = edges[:-1], edges[1:] - 1
    falls = sum((_least_fall(move, lows, highs) for move in moves), np.zeros(len(lows)))
    rises = [
        (size, _greatest_rise(move, np.maximum(lows - size, 0), highs - 1)) for move in moves if (size := _size(move))
    ]
    slopes = _slopes(rises, falls)
    if slopes[-1] >= 0:
        return None
    widths = np.diff(edges)
    peaks = _peaks(slopes, widths, max((size for size, _ in rises), default=1))
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        terms = np.minimum(widths, -1 / np.expm1(-np.abs(slopes)))
        tails = np.cumsum((np.exp(peaks) * terms)[::-1])[::-1]
    place = int(np.argmax(tails <= allowed))
    if tails[place] > allowed or lows[place] > HIGHEST:
        return None
    tight = all(map(_is_plain, moves))
    regained = (peaks > math.log(allowed)) & (np.minimum.accumulate(peaks) - peaks < VALLEY)
    return Proof(int(lows[place]), float(tails[place]), tight, tight and bool(regained.any()))


def _moves(events: Events, column: int) -> list[_Move] | None:
    """The moves that can change the queue; None if an event that is untraced or picks its queues may do so."""
    moves = []
    for group, update in zip(events.model.groups, events.updates, strict=True):
        for slot in update.written:
            rows = group.touches(slot, np.array([column]))
            if not rows.any():
                continue
            if group.picked or not update.zones:
                return None
            moves.append(_Move(group, slot, float(group.rates[rows].sum()), reachable_zones(update.zones)))
    return moves


def _edges(moves: list[_Move]) -> Ints:
    """The first length of each block, from 1, and then the end. No block spans the edge of a zone."""
    count = int(math.log(limits.CAPACITY / _SINGLE_LENGTHS, _BLOCK_GROWTH))
    spread = np.geomspace(_SINGLE_LENGTHS, limits.CAPACITY, count).astype(np.int64)
    zones = [(zone.region.low[move.slot], zone.region.high[move.slot] + 1) for move in moves for zone in move.zones]
    edges = np.unique(np.concatenate([np.arange(1, _SINGLE_LENGTHS), spread, np.array(zones, np.int64).ravel()]))
    return edges[(edges >= 1) & (edges <= spread[-1])]


def _change(move: _Move, zone: Zone, lows: Ints, highs: Ints, sign: int = 1) -> Floats:
    """The most that `move` adds to the queue within `zone`, at the lengths of each block; -inf where they do not meet.

    With a `sign` of -1 it is the most that it takes away.
    """
    region = zone.region
    lows = np.maximum(lows, region.low[move.slot])
    highs = np.minimum(highs, region.high[move.slot])
    change = zone.update[move.slot].minus(Form(((move.slot, 1),)))
    most = np.full(len(lows), float(sign * change.constant))
    for slot, weight in change.terms:
        low, high = (lows, highs) if slot == move.slot else (region.low[slot], region.high[slot])
        most += float(sign * weight) * (high if sign * weight > 0 else low)
    return np.where(lows <= highs, most, -np.inf)


def _changes(move: _Move, lows: Ints, highs: Ints, sign: int = 1) -> Floats:
    """The most that `move` adds to the queue at the lengths of each block, over all its zones."""
    return np.asarray(np.max([_change(move, zone, lows, highs, sign) for zone in move.zones], axis=0))


def _size(move: _Move, sign: int = 1) -> int:
    """The most that it ever adds, or with a `sign` of -1 takes away."""
    return int(max(_changes(move, np.array([0]), np.array([limits.CAPACITY]), sign)[0], 0))


def _is_plain(move: _Move) -> bool:
    return move.group.columns.shape[1] == 1 and _size(move, -1) <= 1


def _least_fall(move: _Move, lows: Ints, highs: Ints) -> Floats:
    return move.rate * move.group.share_bounds(move.slot, lows, highs)[0] * (_changes(move, lows, highs) < 0)


def _greatest_rise(move: _Move, lows: Ints, highs: Ints) -> Floats:
    return move.rate * move.group.share_bounds(move.slot, lows, highs)[1] * (_changes(move, lows, highs) > 0)


def _slopes(rises: list[tuple[int, Floats]], falls: Floats) -> Floats:
    """For each block, the least s for which a bound in proportion to exp(s n) carries on through it. It may be inf."""

    def suffices(slopes: Floats) -> Flags:
        with np.errstate(all="ignore"):
            sums = [
                np.where(rates > 0, rates * -np.expm1(-size * slopes) / np.expm1(slopes), 0) for size, rates in rises
            ]
            return np.asarray(sum(sums) <= falls)

    low = np.full(len(falls), -_STEEPEST)
    high = np.full(len(falls), _STEEPEST + 1)  # so that no midpoint is 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = suffices(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where((high < _STEEPEST) & (falls > 0), high + _ROUNDING, np.inf)


def _peaks(slopes: Floats, widths: Ints, size: int) -> Floats:
    """For each block, the logarithm of a bound on the chance of each of its lengths.

    The bound at the last length so far is `bound`, and at the `size - 1` before it lies on a line of slope `before`.
    """
    peaks = []
    bound = before = 0.0
    for slope, width in zip(slopes.tolist(), widths.tolist(), strict=True):
        if slope == math.inf:
            first = last = math.inf
        else:
            bound += (size - 1) * max(slope - before, 0)
            first, last = bound + slope, bound + slope * width
        peaks.append(min(max(first, last), 0))
        bound, before = (last, slope) if last < 0 else (0.0, 0.0)  # no chance is above 1
    return np.array(peaks)
