"""The compiled loops. They trust their arguments, which `coupling` and `interruptible` check.

A `table` is three arrays, `starts`, `targets` and `ends`. Row `i` is the places from `starts[i]` up to
`starts[i + 1]`, in order of target; a draw below `WHOLE` takes the first place whose end is above it. That keeps
the order of states, which a monotone chain needs. Any other has the faster table that `fill_aliases` makes.
"""

from typing import Any

import numpy as np

from eventkit.extension import jit, mix
from eventkit_matrix.kept import WHOLE

_ROUNDING = WHOLE >> 49
"""The most that a few roundings of a float can add to a sum of probabilities."""
_U = np.uint64
"""Indices are unsigned, which spares numba a test for negative ones."""
_GOLDEN = _U(0x9E3779B97F4A7C15)
"""The odd step that spreads the states' own words evenly, as in SplitMix."""
_mix = jit(mix)


@jit
def _next(table: Any, state: Any, word: Any) -> Any:
    """Where `state` goes on this `word`, by a binary search without branches."""
    starts, targets, ends = table
    draw = word >> _U(2)
    at = _U(starts[state])
    left = _U(starts[state + _U(1)]) - at
    while left > _U(1):
        half = left >> _U(1)
        at += half * _U(ends[at + half - _U(1)] <= draw)
        left -= half
    return targets[at]


@jit
def _next_alone(table: Any, state: Any, word: Any) -> Any:
    """Where `state` goes by an alias table, on a word of its own that is independent of those of the others."""
    starts, _, cells = table
    word = _mix(word + _GOLDEN * (state + _U(1)))
    at = _U(starts[state])
    size = _U(starts[state + _U(1)]) - at
    at += ((word >> _U(32)) * size + ((word & _U(2**32 - 1)) * size >> _U(32))) >> _U(32)  # word * size // 2**64
    cut = cells[at + at]
    pair = cells[at + at + _U(1)]  # the place's own target in the low half, and its alias in the high
    takes_alias = (word * size) >> _U(2) >= cut
    return np.uint32(pair >> (_U(32) * _U(takes_alias)))


@jit
def fill_aliases(table: Any, cells: Any) -> None:
    """Walker's table: a row's places are equally likely, and each has two `cells`: a cut, and the targets beside it."""
    starts, targets, ends = table
    shares = np.empty(len(targets))
    queue = np.empty(len(targets), np.int64)
    for state in range(len(starts) - 1):
        first = np.int64(starts[state])
        last = np.int64(starts[state + 1])
        poor = first  # places with less than an even share are queued from the front, and the rich from the back
        rich = last
        end = _U(0)
        for at in range(first, last):
            shares[at] = (ends[at] - end) / WHOLE * (last - first)
            end = ends[at]
            cells[2 * at] = WHOLE
            cells[2 * at + 1] = targets[at]
            if shares[at] < 1:
                queue[poor] = at
                poor += 1
            else:
                rich -= 1
                queue[rich] = at
        while first < rich < last:
            taker = queue[first]
            giver = queue[rich]
            first += 1
            cells[2 * taker] = _U(shares[taker] * WHOLE)
            cells[2 * taker + 1] |= _U(targets[giver]) << _U(32)
            shares[giver] = (shares[giver] + shares[taker]) - 1
            if shares[giver] < 1:
                rich += 1


@jit
def _merge(members: Any, count: int, seen: Any) -> int:
    """Drop repeats from the first `count` members, and say how many remain. `seen` is all 0 before and after."""
    kept = 0
    for at in range(count):
        state = members[at]
        members[_U(kept)] = state
        kept += 1 - seen[state]
        seen[state] = 1
    for at in range(kept):
        seen[members[at]] = 0
    return kept


@jit
def follow(
    table: Any, monotone: bool, keys: Any, sets: Any, rows: Any, times: Any, stop: int, extra: Any, work: int
) -> int:
    """Move the sets of `rows` from their `times` to `stop`, for about `work` moves; say how many rows arrived.

    `extra` counts the moves beyond one a step.
    """
    members, counts, seen = sets
    done = 0
    for row in rows:
        own = members[row]
        count = counts[row]
        time = times[done]
        start = keys[row, 0]
        increment = keys[row, 1]
        if monotone and count == 2:
            low = own[0]
            high = own[1]
            began = time
            last = max(stop, time - work // 2 - 1)
            while time > last and low != high:
                word = _mix(start + increment * _U(time))
                low = _next(table, low, word)
                high = _next(table, high, word)
                time -= 1
            own[0] = low
            own[1] = high
            count = 1 if low == high else 2
            extra[done] += began - time
            work -= 2 * (began - time)
        while count > 1 and time > stop and work > 0:
            word = _mix(start + increment * _U(time))
            for at in range(count):
                own[at] = _next_alone(table, own[at], word)
            extra[done] += count - 1
            work -= count
            time -= 1
            count = _merge(own, count, seen)
        state = own[0]
        while count == 1 and time > stop and work > 0:
            word = _mix(start + increment * _U(time))
            state = _next(table, state, word) if monotone else _next_alone(table, state, word)
            work -= 1
            time -= 1
        own[0] = state
        counts[row] = count
        times[done] = time
        if time > stop:
            break
        done += 1
    return done


@jit
def extremes(members: Any, counts: Any, rows: Any, found: Any) -> None:
    """Write in `found` the least member of each set in `rows`, and the greatest."""
    for at, row in enumerate(rows):
        low = high = members[row, 0]
        for state in members[row, : counts[row]]:
            low = min(low, state)
            high = max(high, state)
        found[0, at, 0] = low
        found[1, at, 0] = high


@jit
def make_monotone(table: Any) -> bool:
    """Whether, for every draw, a higher state goes at least as high, once ends are lowered by a rounding error."""
    starts, targets, ends = table
    for state in range(1, len(starts) - 1):
        above = np.int64(starts[state - 1])  # a place in the row above
        end = _U(0)
        for at in range(starts[state], starts[state + 1]):
            while above < starts[state] and targets[above] <= targets[at]:
                end = ends[above]
                above += 1
            if ends[at] > end:
                if ends[at] - end > _ROUNDING or at == starts[state + 1] - 1:
                    return False
                ends[at] = end
    return True


@jit
def walk(table: Any, path: Any, words: Any) -> None:
    """Fill `path` with a run from its first state."""
    for step, word in enumerate(words):
        path[step + 1] = _next(table, path[step], word)


@jit
def follow_path(table: Any, monotone: bool, members: Any, count: int, seen: Any, path: Any, words: Any) -> int:
    """Move a set with draws that are conditioned to take its member `path[0]` along `path`; give its new size."""
    starts, targets, ends = table
    for step, word in enumerate(words):
        if count == 1:
            break
        here = path[step]
        there = path[step + 1]
        if monotone:
            move = np.int64(starts[here])
            while move < starts[here + 1] - 1 and targets[move] < there:
                move += 1
            low = ends[move - 1] if move > starts[here] else _U(0)
            uniform = (word >> _U(11)) * 2.0**-53
            word = (low + _U(uniform * (ends[move] - low))) << _U(2)
        for at in range(count):
            state = members[at]
            moved = _next(table, state, word) if monotone else _next_alone(table, state, word)
            members[at] = there if state == here else moved
        count = _merge(members, count, seen)
    return count
