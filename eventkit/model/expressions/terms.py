"""Terms, which are what expressions are read into, and the ways to combine them.

Whatever does not depend on the state is worked out at once. A term is:

* a float, or an array of floats with one for each member of a family of events;
* a `Queue`, a `Selection` (a queue for each member) or a `Span` (several queues of one family);
* a `Lookup`, for a state whose names are numbers, or a variable that comes with a matrix;
* a `RateTable` or an `Opaque`, for a rate or a reward in Python that cannot be traced;
* a tuple of single terms, or a matrix, which is a tuple of tuples of floats, of any lengths;
* a `Call` of one of `OPERATIONS` on terms, some of which depend on the state.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import attrs
import numpy as np

from eventkit.errors import InputError, unknown
from eventkit.kernel.space import Family, Queue, Selection
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from typing_extensions import TypeIs


def exp(x: float) -> float:
    """The C library's, which compiled code calls too. numpy's may differ in the last bit, and so decide a tie."""
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def log(x: float) -> float:
    """The C library's natural logarithm, as for `exp`. It is NaN below zero."""
    if x == 0:
        return -math.inf
    return math.nan if x < 0 else math.log(x)


def _item(index: Any, *entries: Any) -> Any:
    """For each index, the entry at that place, or NaN if there is none."""
    return item_of(index, np.hstack(np.broadcast_arrays(*entries)))


def item_of(index: Any, table: Floats) -> Any:
    """`_item`, from a `table` that has a column for each entry."""
    valid = (index >= 0) & (index < table.shape[1]) & (index == np.floor(index))
    places = np.where(valid, index, 0).astype(np.int64)
    return np.where(valid, np.take_along_axis(table, places, axis=1), np.nan)


def are_numbers(terms: Sequence[object]) -> bool:
    """Whether each of `terms` is a single number, as in a long list of parameters."""
    return set(map(type, terms)) == {float}


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "abs": np.abs,
    "exp": np.vectorize(exp, otypes=[float]),
    "log": np.vectorize(log, otypes=[float]),
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceil": np.ceil,
    "item": _item,
    "min": np.minimum,
    "max": np.maximum,
    "if": np.where,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
"""The comparison that means the same when its sides are swapped."""
COMPARISONS = tuple(MIRRORED)
TRUTHS = (*COMPARISONS, "and", "or", "not")
"""The operations that give 0 or 1."""
ROUNDINGS = (*TRUTHS, "//", "floor", "ceil")
"""The operations that give a whole number, whatever they take."""
UNDEFINED = (ArithmeticError, ValueError)
"""The errors that Python raises where a formula has no value."""
_OF_ONE_VALUE = ("abs", "exp", "log", "sqrt", "floor", "ceil")
FUNCTIONS = ("min", "max", "sum", "len", *_OF_ONE_VALUE)
LARGEST_EXACT = 2**53
"""Up to here, a float holds every whole number."""


@attrs.frozen
class Call:
    """An operation that waits for a state.

    `sum`, and `min` and `max` of one argument, reduce a collection. `item` takes an index and then a list's entries.
    """

    name: str
    arguments: tuple["Term", ...]


@attrs.frozen
class Span:
    """The queues of `family` at `indices`. Operators act on each in turn."""

    family: Family
    indices: range


@attrs.frozen(eq=False)
class Lookup:
    """A number for each value of `queue`, from the lowest up."""

    queue: Queue
    table: Floats
    name: str = ""
    """The name that expressions use, if that is not the queue's name."""


@attrs.frozen(eq=False)
class RateTable:
    """A number for each state of `queues`, which have an axis each. Only a rate that cannot be traced is one."""

    queues: tuple[Queue, ...]
    values: Floats


@attrs.frozen(eq=False)
class Opaque:
    """A reward called `name` that may read any column. `values` gives its value in each row of an array of states."""

    name: str
    values: Callable[[Ints], Floats]


class Graph(tuple[tuple[float, ...], ...]):
    """A matrix that was read from an edge list, with a row for each node. Any later node has an empty one."""


Constant: TypeAlias = float | Floats
Queues: TypeAlias = Queue | Selection | Span
Leaf: TypeAlias = Constant | Queues | Lookup | RateTable | Opaque
Term: TypeAlias = Leaf | Call | tuple["Term", ...]
Matrix: TypeAlias = tuple[tuple[float, ...], ...]


def leaves(term: Term) -> Iterator[Leaf]:
    """The parts of `term` that are neither operations nor lists."""
    waiting = [term]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Call):
            waiting += reversed(part.arguments)
        elif isinstance(part, tuple):
            waiting += reversed(part)
        else:
            yield part


def queues_in(term: Term) -> tuple[Queue, ...]:
    """The distinct queues in a term whose spans are spelt out."""
    found = (leaf.queues if isinstance(leaf, RateTable) else (leaf,) for leaf in leaves(term))
    return tuple(dict.fromkeys(each for own in found for each in own if isinstance(each, Queue)))


def number(value: Any) -> float:
    """`value` as a float, if it is of a size that arithmetic can bear."""
    size = abs(value if isinstance(value, int) else float(value))
    if limits.NUMBER < size < np.inf:
        raise InputError(f"a number is too large: the limit is {limits.NUMBER:g}")
    return float(value)


def is_constant(term: object) -> "TypeIs[Constant]":
    """Whether `term` is the same in every state."""
    return isinstance(term, float | np.ndarray)


def is_truth(term: Term) -> bool:
    """Whether `term` is a comparison or a connective."""
    return isinstance(term, Call) and term.name in TRUTHS


def is_opaque(term: Term) -> bool:
    """Whether only Python can compute `term`."""
    return any(isinstance(leaf, Opaque) for leaf in leaves(term))


def is_matrix(term: object) -> TypeGuard[Matrix]:
    """Whether `term` is a list of lists."""
    return isinstance(term, tuple) and len(term) > 0 and isinstance(term[0], tuple)


def width(term: Term) -> int | None:
    """How many values `term` holds side by side, or None if it is a single one."""
    match term:
        case Span(_, indices):
            return len(indices)
        case tuple():
            return len(term)
        case Call("sum" | "min" | "max", (_,)):
            return None
        case Call("item", arguments):
            return width(arguments[0])
        case Call(_, arguments):
            return next((size for size in map(width, arguments) if size is not None), None)
    return None


def members(term: Term) -> list[Term]:
    """A term for each of the values that `term` holds side by side; or `term` itself, if it holds one."""
    size = width(term)
    match term:
        case tuple():
            return list(term)
        case Span(family, indices):
            return [family[index] for index in indices]
        case Call(name, arguments) if size is not None:
            sides = [[each] * size if width(each) is None else members(each) for each in arguments]
            return [call(name, *own) for own in zip(*sides, strict=True)]
    return [term]


def single(term: Term) -> Term:
    """`term`, if it holds one value."""
    if width(term) is not None:
        raise InputError("expected one value, not several; index them, or use sum, min or max")
    return term


def call(name: str, *arguments: Term) -> Term:
    """The operation `name` on `arguments`."""
    _refuse_matrices(name, arguments)
    widths = {width(argument) for argument in arguments} - {None}
    if len(widths) > 1:
        raise InputError(f"the two sides of {name!r} hold different numbers of values")
    constants = [each for each in arguments if is_constant(each)]
    return constant_call(name, *constants) if len(constants) == len(arguments) else Call(name, arguments)


def constant_call(name: str, *arguments: Constant) -> Constant:
    """The value of the operation `name` on constants. Raises `InputError` if it has none."""
    if name == "item":
        return _constant_item(*arguments)
    if name in ("%", "//") and np.max(np.abs(arguments[0]), initial=0) > LARGEST_EXACT:
        raise InputError(f"the number before {name!r} is too large to be exact")
    if name in ("/", "//", "%") and np.any(np.equal(arguments[1], 0)):
        raise InputError("division by zero")
    try:
        with np.errstate(all="raise", under="ignore"):
            value = np.asarray(OPERATIONS[name](*arguments), dtype=float)
            if name in ("exp", "log") and (np.isfinite(arguments[0]) & ~np.isfinite(value)).any():
                raise FloatingPointError
    except FloatingPointError:
        raise InputError(f"the result of {name!r} is too large, or is not a number") from None
    return value if value.ndim else number(value)


def _constant_item(index: Constant, *entries: Constant) -> Constant:
    columns = [np.reshape(each, (-1, 1)) for each in (index, *entries)]
    value = _item(*columns)[:, 0]
    return value if any(map(np.ndim, (index, *entries))) else float(value[0])


def _refuse_matrices(name: str, arguments: Sequence[Term]) -> None:
    if any(map(is_matrix, arguments)):
        raise InputError(f"{name!r} cannot take a whole matrix; give it a row, as in P[0], or one entry, as in P[0][1]")


def fold(name: str, terms: Sequence[Term]) -> Term:
    """Join `terms` pairwise by the operation `name`, so that the depth stays small however many there are."""
    if len(terms) == 1:
        return terms[0]
    middle = len(terms) // 2
    return call(name, fold(name, terms[:middle]), fold(name, terms[middle:]))


def function(name: str, arguments: list[Term]) -> Term:
    """A call of one of `FUNCTIONS` on a collection or several values. `min` and `max` of several go by member."""
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    if not arguments or (name in (*_OF_ONE_VALUE, "len") and len(arguments) > 1):
        raise InputError(f"{name} cannot take {len(arguments)} arguments")
    if name == "len":
        return _length(arguments[0])
    _refuse_matrices(name, arguments)
    if name in _OF_ONE_VALUE:
        return call(name, *arguments)
    if name != "sum" and len(arguments) > 1:
        return fold(name, arguments)
    of_collection = len(arguments) == 1 and width(arguments[0]) is not None
    items = arguments[0] if of_collection else tuple(map(single, arguments))
    if not width(items) and name == "sum":
        return 0.0
    if not width(items):
        raise InputError(f"{name} of nothing")
    if isinstance(items, tuple):
        return fold("+" if name == "sum" else name, items)
    return Call(name, (items,))


def _length(term: Term) -> float:
    size = width(term)
    if size is None:
        raise InputError("len needs a family or a list")
    return float(size)


def extent(term: object) -> tuple[int, int]:
    """The operands in `term` as if it were written out, and how deeply it nests. Counting stops past the limit."""
    if is_matrix(term):
        return 0, 0
    count = depth = 0
    level = [each for each in (term if isinstance(term, tuple) else (term,)) if isinstance(each, Call)]
    while level and count <= limits.EXPRESSION_OPERANDS:
        count += sum(len(each.arguments) for each in level)
        depth += 1
        arguments = (argument for each in level for argument in each.arguments)
        spread = (item for each in arguments for item in (each if isinstance(each, tuple) else (each,)))
        level = list(islice((item for item in spread if isinstance(item, Call)), limits.EXPRESSION_OPERANDS + 1))
    return count, depth
