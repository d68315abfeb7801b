"""The values that the compiler works with, and their types. A value in machine code is a row of 64-bit words."""

import enum
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs

from eventkit.runtime.ir import Value as Word


class Mark(enum.Enum):
    """Constants that are no Python values."""

    UNBOUND = enum.auto()
    """What a variable holds before it is assigned."""
    NOTHING = enum.auto()
    """What is never read, and so may stand for a value of any type."""
    CONFLICT = enum.auto()
    """What a variable holds after paths that give it values of no one type."""


class Scalar(enum.Enum):
    """A type of one word. A queue is its column, and a symbol is the number of a constant such as some text.

    Only a length has more, which say how it was worked out. See `histories.py`.
    """

    BOOL = "a truth"
    INT = "a whole number"
    LENGTH = "a length"
    FLOAT = "a number"
    QUEUE = "a queue"
    SYMBOL = "a constant that varies"


NUMBERS = (Scalar.BOOL, Scalar.INT, Scalar.LENGTH, Scalar.FLOAT)
"""Each can stand for those before it."""
_LENGTH_WORDS = 5


class Transient:
    """An object that exists only while compiling, such as a closure. It is held as a `Const`."""


@attrs.frozen(eq=False)
class Const:
    """A value that is known while compiling. It is its own type, which has no words."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Const) and _same(self.value, other.value)

    def __hash__(self) -> int:
        return hash(type(self.value))


def _same(a: Any, b: Any) -> bool:
    if type(a) is tuple and type(b) is tuple:
        return a is b or (len(a) == len(b) and all(map(_same, a, b)))
    return a is b or (type(a) is type(b) and isinstance(a, int | float | str | range) and a == b)


NONE = Const(None)
UNBOUND = Const(Mark.UNBOUND)
NOTHING = Const(Mark.NOTHING)
CONFLICT = Const(Mark.CONFLICT)


@attrs.frozen
class Maybe:
    """The type of a value of the type `inner`, or else the constant `absent`. Its first word says which."""

    inner: "Type"
    absent: Const


@attrs.frozen
class Compound:
    """A short tuple, or an object of the class `cls` with these `names`. As a type, its `items` are types."""

    items: tuple[Any, ...]
    cls: type = tuple
    names: tuple[str, ...] = ()


@attrs.frozen
class Table:
    """The type of a collection that does not change: an address and a length. A dict's `item` is a pair."""

    item: "Type"
    length: int | None
    cls: type


@attrs.frozen
class Growing:
    """The type of a list, set or dict that was made at one of `sites`: the address of its length, room and items."""

    sites: frozenset[Hashable]
    cls: type


Type = Const | Scalar | Maybe | Compound | Table | Growing


@attrs.frozen(eq=False)
class Dynamic:
    """A value that only machine code knows."""

    type: Scalar | Maybe | Table | Growing
    words: tuple[Word, ...]

    @property
    def word(self) -> Word:
        return self.words[0]


Value = Const | Compound | Dynamic


@attrs.define(eq=False)
class Stream(Transient):
    """An iterator that was made within the `loops`. `each` emits a body for every item, and may be called once."""

    each: Callable[[Callable[[Value], None]], None]
    loops: int
    used: bool = False


@attrs.frozen(eq=False)
class Primitive(Transient):
    """A function whose code is emitted by `emit`, from the emitter and the arguments. Only compiled code calls it."""

    emit: Callable[..., Any]

    def __call__(self, *_: Any) -> Any:
        raise NotImplementedError


@attrs.frozen(eq=False)
class BoundMethod(Transient):
    """A method with the object that it was taken from."""

    function: Any
    owner: Value


class Unreachable(Exception):
    """The path that is being emitted has ended."""


class Unsupported(Exception):
    """The compiler cannot follow Python here. The argument says what it met."""


def whole(word: Word) -> Dynamic:
    return Dynamic(Scalar.INT, (word,))


def truth(flag: Word) -> Dynamic:
    return Dynamic(Scalar.BOOL, (flag.to(64),))


def is_constant(value: Value) -> bool:
    """Whether `value` is an ordinary Python object that is known while compiling."""
    return isinstance(value, Const) and not isinstance(value.value, Transient | Mark)


def tuple_of(items: Sequence[Value]) -> Value:
    if all(map(is_constant, items)):
        return Const(tuple(item.value for item in items if isinstance(item, Const)))
    return Compound(tuple(items))


def type_of(value: Value) -> Type:
    if isinstance(value, Compound):
        return attrs.evolve(value, items=tuple(map(type_of, value.items)))
    return value.type if isinstance(value, Dynamic) else value


def class_of(value: Value) -> type | None:
    """The Python class of `value`; None for a number or a symbol, whose class may vary."""
    if isinstance(value, Const):
        return type(value.value)
    kind = type_of(value)
    return kind.cls if isinstance(kind, Compound | Table | Growing) else None


def described(value: Value) -> str:
    """What `value` is, for a message."""
    kind = type_of(value)
    if isinstance(kind, Scalar):
        return kind.value
    return f"a {getattr(class_of(value), '__name__', 'value that may be None')}"


def size_of(kind: Type) -> int:
    """The words in a value of the type `kind`."""
    match kind:
        case Const():
            return 0
        case Maybe():
            return 1 + size_of(kind.inner)
        case Compound():
            return sum(map(size_of, kind.items))
        case Table():
            return 2
    return _LENGTH_WORDS if kind is Scalar.LENGTH else 1


def from_words(kind: Type, words: Sequence[Word]) -> Value:
    if isinstance(kind, Const):
        return kind
    if not isinstance(kind, Compound):
        return Dynamic(kind, tuple(words))
    items = []
    for item in kind.items:
        items.append(from_words(item, words[: size_of(item)]))
        words = words[size_of(item) :]
    return attrs.evolve(kind, items=tuple(items))
