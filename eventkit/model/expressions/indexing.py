"""Indices and slices of lists, matrices, families, and whatever else holds several values."""

import numpy as np

from eventkit.errors import InputError, whole
from eventkit.kernel.space import checked_indices
from eventkit.model.expressions.terms import Call, Span, Term, call, is_constant, is_matrix, single, width
from eventkit.support import limits


def listed(items: list[Term]) -> Term:
    """A list of single values, or a matrix: a list of equally long lists of numbers."""
    if not any(isinstance(row, tuple) for row in items):
        return tuple(map(single, items))
    for place, row in enumerate(items, 1):
        if not isinstance(row, tuple) or not all(isinstance(each, float) for each in row):
            raise InputError(f"each row of a matrix must be a list of numbers, and row {place} is not")
        if len(row) != len(items[0]):
            raise InputError(f"rows must be equally long, but row 1 has {len(items[0])} and row {place} has {len(row)}")
    return tuple(items)


def size_of(name: str, items: Term) -> int:
    """How many values, or rows, `items` holds. It is called `name`."""
    size = width(items)
    if size is None:
        raise InputError(f"{name} is neither a family nor a list, so it has no index")
    return size


def item(name: str, items: Term, index: Term) -> Term:
    """`items[index]` for an index that does not depend on the state, where `items` is called `name`."""
    places = checked_indices(name, index, size_of(name, items))
    if isinstance(items, Span):
        places = places + items.indices.start
        return items.family[places if places.ndim else int(places)]
    if isinstance(items, Call):
        return call(items.name, *(each if width(each) is None else item(name, each, index) for each in items.arguments))
    if not places.ndim:
        return items[int(places)]
    if is_matrix(items):
        whole(f"the number of values taken from {name}", len(places) * len(items[0]), 0, limits.EVENTS)
        return tuple(np.array(items)[places].T)
    if all(isinstance(each, float) for each in items):
        return np.array(items)[places]
    if all(map(is_constant, items)):  # each member of a family of events has a list of its own
        return np.array(np.broadcast_arrays(index, *items)[1:])[places, np.arange(len(places))]
    return Call("item", (index, *items))


def entry(name: str, matrix: Term, row: Term, column: Term) -> Term:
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


def members(items: Term) -> tuple[Term, ...]:
    """Each of the values that `items` holds side by side."""
    if isinstance(items, tuple):
        return items
    return tuple(item("it", items, float(place)) for place in range(size_of("it", items)))


def sliced(name: str, items: Term, lower: Term, upper: Term) -> Term:
    """`items[lower:upper]`, where `items` is called `name`. An end that is left out is None."""
    size = width(items)
    if size is None or not all(end is None or is_constant(end) for end in (lower, upper)):
        raise InputError(f"cannot take this slice of {name}")
    if np.ndim(lower) or np.ndim(upper):  # each member of a family of events has a slice of its own
        first = 0.0 if lower is None else lower
        stop = size if upper is None else upper
        lengths = np.unique(stop - first)
        if len(lengths) > 1:
            raise InputError(f"a slice of {name} must have the same length for every index")
        length = whole("the length of a slice", lengths[0] if len(lengths) else 1, 1, limits.EVENT_QUEUES)
        return tuple(single(item(name, items, first + offset)) for offset in range(length))
    ends = [None if end is None else whole("the end of a slice", end, -size, size) for end in (lower, upper)]
    if isinstance(items, Span):
        return Span(items.family, items.indices[slice(*ends)])
    if isinstance(items, Call):
        parts = [each if width(each) is None else sliced(name, each, lower, upper) for each in items.arguments]
        return Call(items.name, tuple(parts))
    return items[slice(*ends)]
