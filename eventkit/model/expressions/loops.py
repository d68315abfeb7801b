"""The `for` of a family of events: `i in range(n)`, or several such loops, each of which may use those before it."""

import ast
from collections.abc import Mapping

import numpy as np

from eventkit.errors import InputError, whole
from eventkit.model.expressions.binding import Scope, bind_tree
from eventkit.model.expressions.syntax import parse, quoted
from eventkit.model.expressions.terms import LARGEST_EXACT, is_constant, members, width
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.ragged import evenly

Indices = Mapping[str, Floats]


def bind_loops(text: str, scope: Scope) -> dict[str, Floats]:
    """The indices that `i in range(n)` or `i in range(n), j in neighbours[i]` runs through, an array for each name."""
    malformed = InputError(f"expected something like 'i in range(n)', not {quoted(text)}")
    tree = parse(text)
    indices: dict[str, Floats] = {}
    size = 1
    for loop in tree.elts if isinstance(tree, ast.Tuple) else [tree]:
        match loop:
            case ast.Compare(ast.Name(name), [ast.In()], [ast.Call(ast.Name("range"), ends, [])]) if 0 < len(ends) <= 3:
                outer, values = _range(ends, scope.with_indices(indices), size)
            case ast.Compare(ast.Name(name), [ast.In()], [ast.Name() | ast.Subscript() | ast.List() as items]):
                outer, values = _items(items, scope, indices, size)
            case _:
                raise malformed
        if name in indices or name in scope.numbers or (scope.space and scope.space.get(name) is not None):
            raise InputError(f"the index {name!r} is already the name of something else")
        indices = {earlier: each[outer] for earlier, each in indices.items()} | {name: values}
        size = len(values)
    if not indices:
        raise malformed
    return indices


def _range(arguments: list[ast.expr], scope: Scope, size: int) -> tuple[Ints, Floats]:
    """The values of a range within each of `size` turns of the outer loops, and before them the turn of each."""
    ends = [_end(bind_tree(argument, scope, "parameter"), size) for argument in arguments]
    start = ends[0] if len(ends) > 1 else np.zeros(size, np.int64)
    stop = ends[1] if len(ends) > 1 else ends[0]
    step = ends[2] if len(ends) > 2 else np.ones(size, np.int64)
    if not step.all():
        raise InputError("the step of a range cannot be 0")
    counts = np.maximum(-((start - stop) // step), 0)
    _require_room(counts.sum(dtype=float))
    outer = np.repeat(np.arange(size), counts)
    places = np.arange(len(outer)) - (np.cumsum(counts) - counts)[outer]
    return outer, (start[outer] + places * step[outer]).astype(float)


def _end(value: object, size: int) -> Ints:
    for each in np.unique(value).tolist() if isinstance(value, np.ndarray) else [value]:
        whole("an argument of range", each, -LARGEST_EXACT, LARGEST_EXACT)
    return np.broadcast_to(np.asarray(value, np.int64), size)


def _items(node: ast.expr, scope: Scope, indices: Indices, size: int) -> tuple[Ints, Floats]:
    """As `_range`, for a list of numbers."""

    def read(turns: Ints) -> Floats:
        term = bind_tree(node, scope.with_indices({name: each[turns] for name, each in indices.items()}), "parameter")
        items = members(term)
        if width(term) is None or not all(map(is_constant, items)):
            raise InputError(f"{ast.unparse(node)} is not a list of numbers; write something like 'i in range(n)'")
        _require_room(len(turns) * len(items))
        return np.array([np.broadcast_to(np.asarray(item), len(turns)) for item in items]).T

    parts = list(evenly(read, np.arange(size))) if size else []
    outer = np.concatenate(
        [np.zeros(0, np.int64), *(np.repeat(turns, rows.size // len(turns)) for turns, rows in parts)]
    )
    values = np.concatenate([np.zeros(0), *(rows.ravel() for _, rows in parts)])
    order = np.argsort(outer, kind="stable")
    return outer[order], values[order]


def _require_room(events: float) -> None:
    whole("the number of events", int(events), 0, limits.EVENTS)
