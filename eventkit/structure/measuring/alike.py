"""Functions of the state that differ only in their queues, worked out together. A long network has hundreds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import OPERATIONS, Call, Term, leaves
from eventkit.support.arrays import Floats, Ints

_ANY_QUEUE = "queue"
_OF_MANY = ("sum", "min", "max")
"""With one argument, these reduce a collection."""

Pattern = float | str | tuple[str, tuple["Pattern", ...]]
"""A number, any queue, or an operation with the patterns of its arguments."""


class ByPattern:
    """`functions`, sorted by their patterns."""

    def __init__(self, functions: Sequence[Reward]) -> None:
        self._functions = functions
        rows: dict[Pattern | None, list[int]] = defaultdict(list)
        for row, function in enumerate(functions):
            rows[_pattern(function.term)].append(row)
        self._single = rows.pop(None, [])
        self._groups = [(pattern, own, self._columns(own)) for pattern, own in rows.items() if pattern is not None]

    def values(self, states: Ints) -> Floats:
        """A row for each function, from `states` that have a row for each queue."""
        values = np.empty((len(self._functions), states.shape[1]))
        with np.errstate(all="ignore"):
            for pattern, rows, columns in self._groups:
                values[rows] = _value(pattern, (states[each].astype(float) for each in columns))
        for row in self._single:
            values[row] = self._functions[row](states.T)
        for row in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
            self._functions[row](states.T)  # which raises the error that names the state
        return values

    def _columns(self, rows: list[int]) -> Ints:
        """By mention of a queue and by function, its column."""
        functions = [self._functions[row] for row in rows]
        mentions = [[leaf for leaf in leaves(each.term) if isinstance(leaf, Queue)] for each in functions]
        space = functions[0].space
        return np.array([[space.columns(queue).start for queue in own] for own in mentions], np.int64).T


def _pattern(term: Term) -> Pattern | None:
    """None unless `term` is made of numbers, single queues and operations on single values."""
    if isinstance(term, float):
        return term
    if isinstance(term, Queue):
        return _ANY_QUEUE
    if not isinstance(term, Call) or term.name == "item" or (term.name in _OF_MANY and len(term.arguments) == 1):
        return None
    arguments = [each for each in map(_pattern, term.arguments) if each is not None]
    return (term.name, tuple(arguments)) if len(arguments) == len(term.arguments) else None


def _value(pattern: Pattern, lengths: Iterator[Floats]) -> Floats:
    """The values of a `pattern`, whose queues have these `lengths` in turn."""
    if isinstance(pattern, str):
        return next(lengths)
    if isinstance(pattern, tuple):
        name, arguments = pattern
        return np.asarray(OPERATIONS[name](*[_value(each, lengths) for each in arguments]), float)
    return np.full((1, 1), pattern)
