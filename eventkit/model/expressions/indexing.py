"""Indices and slices of lists, matrices, families, and whatever else holds several values."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.errors import InputError, ModelWarning, whole
from eventkit.kernel.space import Selection, checked_indices
from eventkit.model.expressions.terms import (
    Call,
    Constant,
    Graph,
    Matrix,
    Span,
    Term,
    call,
    is_constant,
    is_matrix,
    members,
    single,
    width,
)
from eventkit.support import limits
from eventkit.support.arrays import Ints
from eventkit.support.ragged import Ragged, common_length


def listed(items: list[Term]) -> Term:
    """A list of single values, or a matrix: a list of lists of numbers, of any lengths."""
    if not any(isinstance(row, tuple) for row in items):
        return tuple(map(single, items))
    for place, row in enumerate(items, 1):
        if not isinstance(row, tuple) or not all(isinstance(each, float) for each in row):
            raise InputError(f"each row of a matrix must be a list of numbers, and row {place} is not")
    return tuple(items)


def size_of(name: str, items: Term) -> int:
    """How many values, or rows, `items` holds. It is called `name`."""
    size = width(items)
    if size is None:
        raise InputError(f"{name} is neither a family nor a list, so it has no index")
    return size


def item(name: str, items: Term, index: Constant) -> Term:
    """`items[index]` for an index that does not depend on the state, where `items` is called `name`."""
    items = _with_lone_nodes(name, items, index)
    places = checked_indices(name, index, size_of(name, items))
    if isinstance(items, Span):
        places = places + items.indices.start
        return items.family[places if places.ndim else int(places)]
    if isinstance(items, Call):
        return call(items.name, *(each if width(each) is None else item(name, each, index) for each in items.arguments))
    assert isinstance(items, tuple)
    if not places.ndim:
        return items[int(places)]
    if is_matrix(items):
        rows, row_of = _rows(items, places)
        whole(f"the number of values taken from {name}", int(rows.lengths[row_of].sum()), 0, limits.EVENTS)
        return tuple(rows.side_by_side(row_of))
    if all(isinstance(each, float) for each in items):
        return np.array(items)[places]
    constants = [each for each in items if is_constant(each)]
    if len(constants) == len(items):  # each member of a family of events has a list of its own
        return np.array(np.broadcast_arrays(index, *constants)[1:])[places, np.arange(len(places))]
    return Call("item", (index, *items))


def gathered(name: str, items: Term, indices: Sequence[Any]) -> Term:
    """`items[index]` for each of several `indices` that do not depend on the state."""
    size_of(name, items)
    if isinstance(items, Call):
        parts = [each if width(each) is None else gathered(name, each, indices) for each in items.arguments]
        if items.name != "item":
            return Call(items.name, tuple(parts))
    is_plain = isinstance(items, Span) or (isinstance(items, tuple) and all(type(each) is float for each in items))
    if not (is_plain and indices and all(map(np.ndim, indices))):
        return tuple(single(item(name, items, index)) for index in indices)
    found = item(name, items, np.concatenate(indices))  # all at once, since a long list is costly to turn into an array
    if isinstance(found, Selection):
        return tuple(Selection(found.family, row) for row in found.indices.reshape(len(indices), -1))
    return tuple(np.asarray(found).reshape(len(indices), -1))


def _with_lone_nodes(name: str, items: Any, index: Constant) -> Any:
    """`items`; or if it is a graph that ends before `index`, with a warning, the graph with empty rows up to there."""
    if not isinstance(items, Graph) or not len(items) <= np.max(index, initial=0) < limits.QUEUES:
        return items
    warnings.warn(
        f"the last node of {name} is {len(items) - 1:,}, so later ones have no neighbours. If that is meant, give it "
        "the key nodes",
        ModelWarning,
        stacklevel=1,
    )
    return items + ((),) * (int(np.max(index)) + 1 - len(items))


def _rows(matrix: Matrix, places: Ints) -> tuple[Ragged, Ints]:
    """The distinct rows of `matrix` at `places`, and which of them each place has."""
    distinct, row_of = np.unique(places, return_inverse=True)
    return Ragged.of([matrix[place] for place in distinct.tolist()]), row_of.reshape(places.shape)


def row_lengths(name: str, matrix: Matrix, row: Constant) -> Constant:
    """`len(matrix[row])` for a constant index."""
    matrix = _with_lone_nodes(name, matrix, row)
    rows, row_of = _rows(matrix, checked_indices(name, row, len(matrix)))
    found = rows.lengths[row_of].astype(float)
    return found if found.ndim else float(found)


def entry(name: str, matrix: Matrix, row: Constant, column: Constant) -> Constant:
    """`matrix[row][column]` for constant indices, without a whole row for each member of a family of events."""
    rows, row_of = _rows(matrix, checked_indices(name, row, len(matrix)))
    lengths, columns = np.broadcast_arrays(rows.lengths[row_of], column)
    for length in np.unique(lengths).tolist():
        checked_indices(f"{name}[...]", columns[lengths == length], length)
    found = rows.values[rows.starts[row_of] + columns.astype(np.int64)]
    return found if found.ndim else float(found)


def looked_up(name: str, items: Term, index: Term) -> Term:
    """`items[index]` for an index that depends on the state, and is known to be in range."""
    if is_matrix(items):
        if len(set(map(len, items))) > 1:
            raise InputError(f"the rows of {name} differ in length, so its index cannot depend on the state")
        return tuple(Call("item", (single(index), *column)) for column in zip(*items, strict=True))
    return Call("item", (index, *members(items)))


def sliced(name: str, items: Term, lower: Term | None, upper: Term | None) -> Term:
    """`items[lower:upper]`, where `items` is called `name`. An end that is left out is None."""
    size = width(items)
    first = 0.0 if lower is None else lower
    stop = float(size or 0) if upper is None else upper
    if size is None or not is_constant(first) or not is_constant(stop):
        raise InputError(f"cannot take this slice of {name}")
    if np.ndim(first) or np.ndim(stop):  # each member of a family of events has a slice of its own
        lengths = np.asarray(stop - first)
        for each in np.unique(lengths).tolist():
            whole("the length of a slice", each, 0, size)
        return gathered(name, items, [first + offset for offset in range(common_length(lengths.astype(np.int64)))])
    ends = [whole("the end of a slice", end, -size, size) for end in (first, stop)]
    if isinstance(items, Span):
        return Span(items.family, items.indices[slice(*ends)])
    if isinstance(items, Call):
        parts = [each if width(each) is None else sliced(name, each, lower, upper) for each in items.arguments]
        return Call(items.name, tuple(parts))
    return tuple(members(items)[slice(*ends)])
