"""Indices and slices of lists, matrices, families, and whatever else holds several values."""

import numpy as np

from eventkit.errors import InputError, whole
from eventkit.kernel.space import checked_indices
from eventkit.model.expressions.terms import (
    Call,
    Constant,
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


def listed(items: list[Term]) -> Term:
    """A list of single values, or a matrix: a list of equally long lists of numbers."""
    if not any(isinstance(row, tuple) for row in items):
        return tuple(map(single, items))
    for place, row in enumerate(items, 1):
        if not isinstance(row, tuple) or not all(isinstance(each, float) for each in row):
            raise InputError(f"each row of a matrix must be a list of numbers, and row {place} is not")
        if len(row) != (first := width(items[0])):
            raise InputError(f"rows must be equally long, but row 1 has {first} and row {place} has {len(row)}")
    return tuple(items)


def size_of(name: str, items: Term) -> int:
    """How many values, or rows, `items` holds. It is called `name`."""
    size = width(items)
    if size is None:
        raise InputError(f"{name} is neither a family nor a list, so it has no index")
    return size


def item(name: str, items: Term, index: Constant) -> Term:
    """`items[index]` for an index that does not depend on the state, where `items` is called `name`."""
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
        whole(f"the number of values taken from {name}", len(places) * len(items[0]), 0, limits.EVENTS)
        return tuple(np.array(items)[places].T)
    if all(isinstance(each, float) for each in items):
        return np.array(items)[places]
    constants = [each for each in items if is_constant(each)]
    if len(constants) == len(items):  # each member of a family of events has a list of its own
        return np.array(np.broadcast_arrays(index, *constants)[1:])[places, np.arange(len(places))]
    return Call("item", (index, *items))


def entry(name: str, matrix: Matrix, row: Constant, column: Constant) -> Constant:
    """`matrix[row][column]` for constant indices, without a whole row for each member of a family of events."""
    rows = checked_indices(name, row, len(matrix))
    columns = checked_indices(f"{name}[...]", column, len(matrix[0]))
    found = np.array(matrix)[rows, columns]
    return found if found.ndim else float(found)


def looked_up(name: str, items: Term, index: Term) -> Term:
    """`items[index]` for an index that depends on the state, and is known to be in range."""
    if is_matrix(items):
        return tuple(Call("item", (single(index), *column)) for column in zip(*items, strict=True))
    if not isinstance(items, tuple):
        whole(
            f"the number of values in {name}, whose index depends on the state,", width(items), 1, limits.EVENT_QUEUES
        )
    return Call("item", (index, *members(items)))


def sliced(name: str, items: Term, lower: Term | None, upper: Term | None) -> Term:
    """`items[lower:upper]`, where `items` is called `name`. An end that is left out is None."""
    size = width(items)
    first = 0.0 if lower is None else lower
    stop = float(size or 0) if upper is None else upper
    if size is None or not is_constant(first) or not is_constant(stop):
        raise InputError(f"cannot take this slice of {name}")
    if np.ndim(first) or np.ndim(stop):  # each member of a family of events has a slice of its own
        lengths = np.unique(stop - first)
        if len(lengths) > 1:
            raise InputError(f"a slice of {name} must have the same length for every index")
        length = whole("the length of a slice", lengths[0] if len(lengths) else 1, 1, limits.EVENT_QUEUES)
        return tuple(single(item(name, items, first + offset)) for offset in range(length))
    ends = [whole("the end of a slice", end, -size, size) for end in (first, stop)]
    if isinstance(items, Span):
        return Span(items.family, items.indices[slice(*ends)])
    if isinstance(items, Call):
        parts = [each if width(each) is None else sliced(name, each, lower, upper) for each in items.arguments]
        return Call(items.name, tuple(parts))
    return tuple(members(items)[slice(*ends)])
