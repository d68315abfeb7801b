"""The proof, when an expression is read, that an index which depends on the state is in range in every state."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eventkit.errors import InputError, listing
from eventkit.kernel.space import Queue, Selection, Space
from eventkit.model.expressions.ranges import Range, term_range
from eventkit.model.expressions.terms import ROUNDINGS, Call, Lookup, Queues, RateTable, Span, Term, leaves
from eventkit.support.arrays import Floats, Ints

_MOST_LENGTHS = 2**20
"""Lengths, over all states and all members of a family of events, that are tried where bounds prove nothing."""
_LEAST_SHARE = 2**10
"""The least charge for trying one member, however few its states."""
_FRACTIONAL = ("/", "**", "exp", "log", "sqrt")


def require_in_range(name: str, index: Term, size: int, space: Space) -> None:
    """Raise an `InputError` unless `index` is a place among the `size` values of `name` in every state."""

    def every_state(leaf: Queues | Floats) -> Range:
        if isinstance(leaf, np.ndarray):
            return Range(leaf[:, None], leaf[:, None])
        tops = space.capacities[_columns(leaf, space)].astype(float)
        return Range(np.full_like(tops, space.lowest), tops)

    low, high = term_range(index, every_state, space.lowest)
    proved = ((low >= 0) & (high < size)).all(axis=1) & is_whole(index)
    budget = _MOST_LENGTHS
    for member in np.flatnonzero(~proved).tolist():
        read = [_columns(leaf, space, member)[0] for leaf in _leaves(index) if not isinstance(leaf, np.ndarray)]
        columns = np.unique(np.concatenate(read))
        states, complete = _states(space, columns, budget)
        _try(name, index, size, space, member, columns, states)
        budget -= max(states.size, _LEAST_SHARE)
        if not complete or budget < 0:
            raise InputError(
                f"the index of {name} may not be a whole number from 0 to {size - 1} in every state, and there are "
                "too many to try; keep it so with min, max and floor"
            )


def reads_state(term: Term) -> bool:
    """Whether `term` mentions a queue."""
    return any(not isinstance(leaf, np.ndarray) for leaf in _leaves(term))


def _try(name: str, index: Term, size: int, space: Space, member: int, columns: Ints, states: Ints) -> None:
    """Name the first of `states`, which give the lengths of `columns`, where the index of `member` is wrong."""

    def these_states(leaf: Queues | Floats) -> Range:
        if isinstance(leaf, np.ndarray):
            values = np.full((1, 1), leaf[member])
        else:
            values = states[:, np.searchsorted(columns, _columns(leaf, space, member)[0])].astype(float)
        return Range(values, values)

    low, high = term_range(index, these_states, space.lowest)
    wrong = (low != high) | (low < 0) | (low >= size) | (low != np.floor(low))
    if not wrong.any():
        return
    row, place = np.argwhere(wrong)[0]
    lengths = (f"{space.queue(column)} = {length}" for column, length in zip(columns, states[row], strict=True))
    state = space.describe(states[row]) if space.labels else listing(lengths)
    value = low[row, place] if low[row, place] == high[row, place] else math.nan
    raise InputError(
        f"{name}[{value:.15g}] does not exist, and is asked for in the state {state}; "
        f"keep the index a whole number from 0 to {size - 1} with min, max and floor"
    )


def _states(space: Space, columns: Ints, budget: int) -> tuple[Ints, bool]:
    """States of `columns`, and whether they are all. If all are too many: the lowest few, and the fullest."""
    counts = [int(capacity) - space.lowest + 1 for capacity in space.capacities[columns]]
    most = budget // len(columns)
    complete = sum(map(math.log, counts)) <= math.log(max(most, 1))
    if not complete:
        side = max(int(most ** (1 / len(columns))), 1)
        counts = [min(count, side) for count in counts]
    strides = np.cumprod([1, *counts[:-1]])
    states = np.arange(math.prod(counts))[:, None] // strides % counts + space.lowest
    return np.vstack([states, space.capacities[columns]]), complete


def _columns(leaf: Queues, space: Space, member: int | None = None) -> Any:
    """The columns of some queues, side by side. A selection has a row for each member, or only for `member`."""
    if isinstance(leaf, Selection):
        indices = leaf.indices if member is None else leaf.indices[[member]]
        return space.columns(leaf.family).start + indices[:, None]
    if isinstance(leaf, Span):
        return space.columns(leaf.family).start + np.arange(leaf.indices.start, leaf.indices.stop)[None]
    return np.full((1, 1), space.column(leaf))


def _leaves(term: Term) -> Iterator[Queues | Floats]:
    """The queues, selections, spans and arrays in `term`."""
    for leaf in leaves(term):
        if isinstance(leaf, Lookup):
            yield leaf.queue
        elif isinstance(leaf, Queue | Selection | Span | np.ndarray):
            yield leaf


def is_whole(term: Term) -> bool:
    """Whether `term` is plainly a whole number wherever it is finite."""
    match term:
        case Call("%", (left, right)):  # a divisor that reads the state may be zero
            return not reads_state(right) and is_whole((left, right))
        case Call(name, arguments):
            return name in ROUNDINGS or (name not in _FRACTIONAL and is_whole(arguments))
        case tuple():
            return all(map(is_whole, term))
        case Lookup(_, table):
            return is_whole(table)
        case RateTable():
            return False
        case float() | np.ndarray():
            return bool(np.all(term == np.floor(term)))
    return True
