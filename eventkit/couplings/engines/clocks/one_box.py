"""Clocks for one box at a time, with a tournament tree of next occurrences."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventkit.couplings.engines.clocks.cells import NEVER
from eventkit.kernel.streams import GOLDEN
from eventkit.runtime.jit import call, jit, mix
from eventkit.support.arrays import Ints, Words

_U = np.uint64
"""numba turns a mix of signed and unsigned integers into floats, so each operand is converted by this."""


@jit
def _next(
    start: np.uint64, increment: np.uint64, shift: int, thresholds: Words, speed: int, whole: int, fraction: np.uint64
) -> tuple[Any, Any]:
    """The first occurrence after a time, for the event whose stream has this start and increment.

    One word gives the number of occurrences in a cell, and seeds their positions, which are 64-bit fractions of it.
    A shift by `64 - shift` is made in two steps, because one by 64 is undefined.
    """
    cell = whole >> shift
    after = (_U(whole) << _U(1) << _U(63 - shift)) | (fraction >> _U(shift))
    while True:
        word = mix(start + increment * _U(cell))
        # Positions are measured back from the end of the cell, so that zero can stand for "none".
        most_left = _U(0)
        count = 0
        while word < thresholds[speed, count]:
            count += 1
            left = ~mix(word + _U(GOLDEN) * _U(count))
            most_left = max(most_left, left if left < ~after else _U(0))
        if most_left:
            position = ~most_left
            ticks_into_cell = np.int64(position >> _U(1) >> _U(63 - shift))
            return (cell << shift) + ticks_into_cell, position << _U(shift)
        cell += 1
        after = _U(0)


@jit
def run(
    fire: int,
    tables: int,
    narrow: int,
    law_tables: int,
    period: int,
    bounds: int,
    stride: int,
    keys: Words,
    rows: Ints,
    start: int,
    start_fraction: np.uint64,
    stop: int,
    stop_fraction: np.uint64,
    shifts: Ints,
    speeds: Ints,
    thresholds: Words,
    first: Ints,
    readers: Ints,
    widest: int,
    sleep: bool,
    allowed: Ints,
    steps: Ints,
    halt: NDArray[np.uint8],
) -> None:
    """Apply to the box of each of `rows` the occurrences from `start` to `stop`, and count them in `steps`.

    `fire`, `tables` and `bounds` are addresses, and `stride` is the bytes in a box. It returns early on `halt`, or
    once a row has taken more steps than it is `allowed`. Unless `narrow` is 0, that kernel narrows the box after each
    `period` occurrences, and at the end.
    """
    count = len(shifts)
    # For each event: the time of its next occurrence, and the start of its stream.
    wholes = np.empty(count, np.int64)
    fractions = np.empty(count, np.uint64)
    starts = np.empty(count, np.uint64)
    changed = np.empty(widest + 1, np.int32)  # where `fire` lists the queues that it changed
    # A tournament: leaf `count + e` is event e, and each node above holds the earlier of its two children.
    winners = np.empty(2 * count, np.int32)
    for event in range(count):  # a slice would need numba to report an error, so the loop could not be kept
        winners[count + event] = event

    def earlier(a: Any, b: Any) -> Any:
        """Whichever event occurs next. `|` and `&` spare the processor branches that it could not predict."""
        return a if (wholes[a] < wholes[b]) | ((wholes[a] == wholes[b]) & (fractions[a] < fractions[b])) else b

    def schedule(event: Any, increment: np.uint64, whole: int, fraction: np.uint64) -> None:
        """Set the event's clock to its first occurrence after a time."""
        wholes[event], fractions[event] = _next(
            starts[event], increment, shifts[event], thresholds, speeds[event], whole, fraction
        )

    def settle(event: Any) -> None:
        """Replay the tournament from the event's leaf, after its clock has changed."""
        node = count + event
        while node > 1:
            event = earlier(event, winners[node ^ 1])
            node >>= 1
            winners[node] = event

    for place in range(len(rows)):
        row = rows[place]
        box = bounds + row * stride
        increment = keys[row, 1]
        for event in range(count):
            starts[event] = mix(keys[row, 0] + increment * _U(event + 1))
            schedule(event, increment, start, start_fraction)
        for node in range(count - 1, 0, -1):
            winners[node] = earlier(winners[2 * node], winners[2 * node + 1])

        done = 0
        due = period
        while done <= allowed[place] and not halt[0]:
            event = winners[1]
            whole = wholes[event]
            fraction = fractions[event]
            if whole > stop or (whole == stop and fraction > stop_fraction):
                break
            done += 1
            word = mix(mix(starts[event] + _U(GOLDEN) * _U(whole)) ^ fraction)
            moved, may_act = divmod(call(fire, tables, box, event, changed.ctypes.data, np.int64(word)), 2)
            # Wake each sleeping event that reads a queue that changed.
            for at in range(moved):
                queue = changed[at]
                for link in range(first[queue], first[queue + 1]):
                    reader = readers[link]
                    if wholes[reader] == NEVER:
                        schedule(reader, increment, whole, fraction)
                        settle(reader)
            if may_act or not sleep:
                schedule(event, increment, whole, fraction)
            else:
                wholes[event] = NEVER
            settle(event)
            if done == due:
                due += period
                if call(narrow, law_tables, box, 0, 0, 0):
                    for sleeper in range(count):
                        if wholes[sleeper] == NEVER:
                            schedule(sleeper, increment, whole, fraction)
                            settle(sleeper)
        if narrow:
            call(narrow, law_tables, box, 0, 0, 0)
        steps[place] = done
        if done > allowed[place] or halt[0]:
            return
