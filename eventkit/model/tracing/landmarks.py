"""States at which a function may do something rare: near the constants of its code, and where its comparisons tip."""

import itertools
from collections.abc import Sequence
from functools import reduce

import attrs
import numpy as np

from eventkit.model.tracing.program import NUMPY, Program
from eventkit.model.tracing.states import probes
from eventkit.support.arrays import Flags, Ints

_STEERS = 3
"""Rounds of steering, and so the most comparisons that are made to tip together."""

# The chances below only mix the kinds of case. Any that left each kind common would do.
_LEVELLED = 0.25
"""The share of states whose lengths are all nearly equal."""
_LEVEL_AT_LANDMARK = 0.5
"""The share of those whose common level is a landmark."""
_AT_LANDMARKS = 0.4
"""The share of states with lengths at landmarks."""
_RELATED = 0.4
"""The share of states with one length at a landmark's distance from another, its capacity or the total."""
_MISSES = (-1, 0, 0, 0, 1)
"""How far from a landmark a number near it is: mostly on it, and else just to one side."""


def some_states(capacities: Sequence[int], count: int, landmarks: Sequence[int], random: np.random.Generator) -> Ints:
    """States at the edges, with ties, and where a length, a gap or the total is near one of `landmarks`."""
    full = np.array(capacities, np.int64)
    size = (count, len(capacities))
    rows = np.arange(count)
    within_reach = {abs(mark) for mark in landmarks if abs(mark) <= sum(capacities)}
    marks = np.array(sorted({0, *within_reach}), np.int64)

    def near_landmark(*size: int) -> Ints:
        return random.choice(marks, size) + random.choice(_MISSES, size)

    def some_rows(chance: float) -> Flags:
        return (rows > 1) & (random.random(count) < chance)  # the first two stay the empty and the full state

    seed = int(random.integers(2**32))
    states = np.resize(probes(capacities, count, seed), size)
    slot, other_slot = random.integers(len(full), size=(2, count))
    exceptions = random.random(size) < random.random((count, 1))

    # Ties: every length at one level, but for the exceptions, which are one or two above it.
    level = np.where(some_rows(_LEVEL_AT_LANDMARK)[:, None], near_landmark(count, 1), states[:, :1])
    levelled = some_rows(_LEVELLED)[:, None]
    states = np.where(levelled, level + exceptions * random.integers(1, 3, size), states)

    # Thresholds: each length, but for the exceptions, near a landmark of its own.
    at_landmarks = some_rows(_AT_LANDMARKS)[:, None] & ~exceptions
    states = np.clip(np.where(at_landmarks, near_landmark(*size), states), 0, full)

    # Relations: one length set so that a gap, its free room or the total is near a landmark; or set anywhere.
    length = states[rows, slot]
    other_length = states[rows, other_slot]
    choices = [
        other_length + near_landmark(count),
        other_length - near_landmark(count),
        full[slot] - near_landmark(count),
        length + near_landmark(count) - states.sum(axis=1),
        random.integers(0, full[slot] + 1),
    ]
    related = some_rows(_RELATED)
    chosen = np.choose(random.integers(len(choices), size=count), choices)
    states[rows, slot] = np.where(related, chosen, length)
    return np.clip(states, 0, full)


def steered(program: Program, rows: Ints, capacities: Sequence[int], random: np.random.Generator) -> Ints:
    """`rows` of inputs, moved to where several of the program's comparisons tip at once, as a rare branch needs.

    Each round picks, for each row, a comparison and an input that it depends on, and takes one Newton step.
    """
    rows = rows.copy()
    comparisons = program.comparisons
    if not comparisons:
        return rows
    sides = attrs.evolve(program, outputs=tuple(itertools.chain.from_iterable(comparisons)))
    side_reads = _inputs_read(sides)
    reads = side_reads[::2] | side_reads[1::2]
    full = np.array(capacities, np.int64)
    each = np.arange(len(rows))
    for _ in range(_STEERS):
        comparison = random.integers(len(comparisons), size=len(rows))
        slot = (reads[comparison] * random.random(rows.shape)).argmax(axis=1)
        length = rows[each, slot]
        step = np.where(length < full[slot], 1, -1)
        nudged = rows.copy()
        nudged[each, slot] = np.maximum(length + step, 0)

        # The axes are: before or after the nudge, row, comparison, and its left or right side.
        values = sides(np.vstack([rows, nudged])).reshape(2, len(rows), -1, 2)
        chosen = values[:, each, comparison]
        gap, nudged_gap = chosen[..., 0] - chosen[..., 1]
        slope = (nudged_gap - gap) * step

        wanted_gap = random.integers(2, size=len(rows))  # just true, or just false
        flat = slope == 0
        move = np.where(flat, 0, (wanted_gap - gap) // np.where(flat, 1, slope))
        rows[each, slot] = np.clip(length + move, 0, full[slot])
    return rows


def _inputs_read(program: Program) -> Flags:
    """For each output, which inputs it depends on. The program is run on sets of inputs, with every step a union."""
    unions = dict.fromkeys(NUMPY, lambda *operands: reduce(np.logical_or, operands))
    operations = unions | {"lookup": lambda _, index: index}
    inputs = list(np.eye(program.inputs, dtype=bool))
    constants = [np.zeros(program.inputs, bool)] * len(program.constants)
    return np.array(program.run(inputs, operations, constants), bool)
