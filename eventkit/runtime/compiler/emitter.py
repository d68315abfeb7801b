"""The emitter of one function: its variables, its paths and loops, its memory, and where it gives up."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn

import attrs
import numpy as np

from eventkit.runtime.compiler.datatypes import Image, Types, items_of, parts_of
from eventkit.runtime.compiler.histories import Histories
from eventkit.runtime.compiler.values import (
    CONFLICT,
    NONE,
    NOTHING,
    UNBOUND,
    Compound,
    Const,
    Dynamic,
    Growing,
    Maybe,
    Scalar,
    Table,
    Type,
    Unreachable,
    Unsupported,
    Value,
    from_words,
    size_of,
    type_of,
)
from eventkit.runtime.floats_ir import FLOAT
from eventkit.runtime.ir import Array, Code, Variable
from eventkit.runtime.ir import Value as Word

LENGTH, ROOM, ITEMS = range(3)
"""The words at the address of a growing collection."""
_EXACT = 2**53
"""Floats hold every whole number up to this."""
_ODDS = 1000
"""How much likelier a check is to pass than to fail, as a hint for the layout of the code."""


class Unfollowed(NamedTuple):
    """Something that the compiler could not follow, and where it stands."""

    what: str
    file: str
    line: int


class _Edge(NamedTuple):
    block: Any
    variables: dict[Hashable, Value]
    value: Value


@attrs.define(eq=False)
class Join:
    """A place where paths meet. Each variable then has the least type that holds what it had on any of them."""

    emitter: "Emitter"
    edges: list[_Edge] = attrs.Factory(list)

    def leave(self, value: Value = NONE) -> NoReturn:
        """End the present path here, with `value`."""
        self.edges.append(_Edge(self.emitter.builder.block, self.emitter.variables, value))
        raise Unreachable

    def follow(self, path: Callable[[], Value | None]) -> None:
        """Emit `path`, and end it here unless it ends sooner. What the compiler cannot follow gives up."""
        with suppress(Unreachable), self.emitter.giving_up():
            self.leave(path() or NONE)

    def arrive(self) -> Value:
        """Go on from here, and give the value that the paths brought."""
        emitter = self.emitter
        if not self.edges:
            raise Unreachable
        if len(self.edges) == 1:
            ((block, emitter.variables, value),) = self.edges
            emitter.builder.position_at_end(block)
            return value
        held = [{**edge.variables, self: edge.value} for edge in self.edges]
        keys = dict.fromkeys(key for variables in held for key in variables)
        merged = {key: held[0].get(key, UNBOUND) for key in keys}
        differing = [key for key in keys if any(each.get(key) is not merged[key] for each in held)]
        kinds = {key: emitter.types.common(type_of(each.get(key, UNBOUND)) for each in held) for key in differing}
        meeting = _Meeting.of(emitter, kinds)
        for edge, variables in zip(self.edges, held, strict=True):
            emitter.builder.position_at_end(edge.block)
            meeting.enter(variables)
        merged |= meeting.begin()
        value = merged.pop(self)
        emitter.variables = merged
        return value


@attrs.frozen
class _Meeting:
    """A block that begins with a phi node for each word of some variables."""

    emitter: "Emitter"
    block: Any
    kinds: dict[Hashable, Type]
    phis: dict[Hashable, list[Word]]

    @classmethod
    def of(cls, emitter: "Emitter", kinds: dict[Hashable, Type]) -> "_Meeting":
        builder = emitter.builder
        block = builder.append_basic_block()
        word = emitter.constant(0).raw.type
        with builder.goto_block(block):
            phis = {key: [Word(emitter.code, builder.phi(word)) for _ in range(size_of(kinds[key]))] for key in kinds}
        return cls(emitter, block, dict(kinds), phis)

    def enter(self, variables: dict[Hashable, Value]) -> None:
        emitter = self.emitter
        with suppress(Unreachable), emitter.giving_up():
            words = {key: emitter.words(variables.get(key, UNBOUND), kind) for key, kind in self.kinds.items()}
            for key, phis in self.phis.items():
                for phi, word in zip(phis, words[key], strict=True):
                    phi.raw.add_incoming(word.raw, emitter.builder.block)
            emitter.builder.branch(self.block)

    def begin(self) -> dict[Hashable, Value]:
        self.emitter.builder.position_at_end(self.block)
        return {key: from_words(kind, self.phis[key]) for key, kind in self.kinds.items()}


class Emitter:
    """The code of one function so far. Its collections lie in the memory from `free` to `end`.

    Attributes
    ----------
    variables
        The value of each variable on the present path.
    site
        The calls, and the turns of unrolled loops, that led to the present place. It is the same on each pass.
    work
        About how many instructions its loops have run. It gives up once that passes `most_work`.
    """

    capacities: Array
    """The capacity of each column."""
    queues_are_unique: Callable[[], bool]
    """Whether equal queues are the same object."""
    histories: Histories | None = None
    """What follows how lengths are worked out, if that is asked for."""
    deepest_recursion = 16
    call: Callable[..., Value]
    """Emits a call of a function or of its `Const`, on values."""
    run: Callable[[Any, Any], None]
    """Emits some statements in a scope."""

    def __init__(self, code: Code, types: Types, free: Word, end: Word, most_work: Word) -> None:
        self.code = code
        self.builder: Any = code.builder
        self.constant = code.constant
        self.types = types
        self.variables: dict[Hashable, Value] = {}
        self.site: tuple[Hashable, ...] = ()
        self.place = "", 0
        self.problems: list[Unfollowed] = []
        self.handlers: list[tuple[Any, Join]] = []
        self.loops = 0
        self.unrolled = 1
        self.tables: dict[Hashable, tuple[Any, Any]] = {}
        self.free = Variable(free)
        self.work = Variable(code.constant(0))
        self._end = end
        self._most_work = most_work
        self.given_up = self.builder.append_basic_block()

    @contextmanager
    def at(self, step: Hashable) -> Iterator[None]:
        """A context one `step` further into the site."""
        outer = self.site
        self.site = (*outer, step)
        try:
            yield
        finally:
            self.site = outer

    @contextmanager
    def giving_up(self) -> Iterator[None]:
        """A context whose path gives up where the compiler cannot follow it."""
        try:
            yield
        except Unsupported as problem:
            self.problems.append(Unfollowed(str(problem), *self.place))
            self.fail()

    def fail(self, error: type | None = None) -> NoReturn:
        """End the path where Python raises `error`, in the handler that takes it; or else give up."""
        for classes, handler in reversed(self.handlers):
            if error is not None and issubclass(error, classes):
                handler.leave()
        self.builder.branch(self.given_up)
        raise Unreachable

    def require(self, flag: Word, error: type | None = None) -> None:
        """Fail unless `flag` holds."""
        passed = self.builder.append_basic_block()
        failed = self.builder.append_basic_block() if self.handlers else self.given_up
        self.builder.cbranch(flag.raw, passed, failed).set_weights([_ODDS, 1])
        if self.handlers:
            self.builder.position_at_end(failed)
            with suppress(Unreachable):
                self.fail(error)
            self.variables = dict(self.variables)
        self.builder.position_at_end(passed)

    def branch(self, flag: Word | bool, then: Callable[[], Any], otherwise: Callable[[], Any] = lambda: None) -> Value:
        """The value of `then` where `flag` holds, and of `otherwise` elsewhere."""
        if isinstance(flag, bool):
            return (then() if flag else otherwise()) or NONE
        blocks = [self.builder.append_basic_block() for _ in range(2)]
        self.builder.cbranch(flag.raw, *blocks)
        before = self.variables
        join = Join(self)
        for block, path in zip(blocks, (then, otherwise), strict=True):
            self.builder.position_at_end(block)
            self.variables = dict(before)
            join.follow(path)
        return join.arrive()

    def loop(self, body: Callable[[], None], may_not_end: bool) -> NoReturn:
        """Repeat `body` until its path leaves. If it changes a variable that was not known to, emit all again."""
        types = self.types
        carried = types.carried.setdefault(self.site, {})
        for key, kind in carried.items():
            carried[key] = types.join(kind, types.general(type_of(self.variables.get(key, UNBOUND))))
        header = _Meeting.of(self, carried)
        header.enter(self.variables)
        self.variables |= header.begin()
        before = dict(self.variables)
        size = self.size
        self.loops += 1
        try:
            body()
        finally:
            self.loops -= 1
        self.work.value += self.size - size
        if may_not_end:
            self.require(self.work.value < self._most_work)
        for key, value in self.variables.items():
            if value is not before.get(key):
                kind = types.general(types.join(type_of(before.get(key, UNBOUND)), type_of(value)))
                types.widened |= carried.get(key) != kind
                carried[key] = kind
        if not types.widened:
            header.enter(self.variables)
        raise Unreachable

    @property
    def size(self) -> int:
        """The instructions so far."""
        return sum(len(block.instructions) for block in self.builder.function.blocks)

    def allocate(self, words: Word | int) -> Word:
        """The address of fresh memory, which lasts until the function returns."""
        address = self.free.value
        self.require((address.like(words) - 1).below((self._end - address) >> 3) | address.like(words).equals(0))
        self.free.value = address + address.like(words) * 8
        return address

    def load(self, kind: Type, address: Word, index: Word | int = 0) -> Value:
        """The item at `index` of the row at `address`."""
        cells = self.code.array(address, 64, "items") + address.like(index) * size_of(kind)
        return from_words(kind, [cells[at] for at in range(size_of(kind))])

    def store(self, kind: Type, address: Word, index: Word | int, value: Value) -> None:
        words = self.words(value, kind)
        cells = self.code.array(address, 64, "items") + address.like(index) * size_of(kind)
        for at, word in enumerate(words):
            cells[at] = word

    def present(self, value: Value, absent: Const = NONE) -> Value:
        """`value`, where it is not `absent`. Python then has the last word."""
        if isinstance(value, Dynamic) and isinstance(value.type, Maybe) and value.type.absent == absent:
            self.require(value.word.differs(0))
            return from_words(value.type.inner, value.words[1:])
        return value

    def words(self, value: Value, kind: Type) -> list[Word]:
        """The words of `value` as one of the type `kind`, which holds its own."""
        if isinstance(value, Dynamic) and value.type == kind:
            return list(value.words)
        if isinstance(kind, Const) or value in (NOTHING, CONFLICT):
            return [self.constant(0)] * size_of(kind)
        if isinstance(kind, Maybe):
            return self._as_maybe(value, kind)
        if isinstance(kind, Compound):
            items = map(Const, parts_of(value.value)) if isinstance(value, Const) else getattr(value, "items", ())
            return [word for item, each in zip(items, kind.items, strict=True) for word in self.words(item, each)]
        if kind is Scalar.LENGTH and self.histories:
            return list(self.histories.adopted(*self.words(value, Scalar.INT)))
        if isinstance(value, Const) and not isinstance(kind, Growing):
            return self._of_constant(value.value, kind)
        if isinstance(kind, Scalar):
            assert isinstance(value, Dynamic)
            return [self._as_float(value.word) if kind is Scalar.FLOAT else value.word]
        if isinstance(value, Dynamic) and isinstance(value.type, Growing):
            return list(value.words)
        item = self.types.item_of(kind)
        address, length = self._row_of(value, item, copied=isinstance(kind, Growing))
        return [address, length] if isinstance(kind, Table) else [self.header(address, length, length)]

    def header(self, address: Word, length: Word, room: Word) -> Word:
        """The address of a growing collection, whose items are at `address`."""
        header = self.allocate(3)
        cells = self.head(header)
        cells[LENGTH], cells[ROOM], cells[ITEMS] = length, room, address
        return header

    def head(self, header: Word) -> Array:
        """The words at the address of a growing collection."""
        return self.code.array(header, 64, "headers")

    def _as_maybe(self, value: Value, kind: Maybe) -> list[Word]:
        if value == kind.absent:
            return [self.constant(0)] * size_of(kind)
        if isinstance(value, Dynamic) and isinstance(value.type, Maybe) and value.type.absent == kind.absent:
            return [value.word, *self.words(from_words(value.type.inner, value.words[1:]), kind.inner)]
        return [self.constant(1), *self.words(value, kind.inner)]

    def _as_float(self, word: Word) -> Word:
        self.require((word + _EXACT).below(2 * _EXACT + 1))
        return Word(self.code, self.builder.sitofp(word.raw, FLOAT)).viewed(64)

    def _of_constant(self, value: Any, kind: Scalar | Table) -> list[Word]:
        image = Image(self.types, {})
        if isinstance(kind, Scalar):
            image.add(kind, [value])
            return [self.constant(image.words[0])]
        key = id(value), kind.item
        if key not in self.tables:
            image.add(kind.item, items_of(value) or [])
            self.tables[key] = value, image.placed(np.zeros((1, 0), np.int64))
        return [self.constant(self.tables[key][1].ctypes.data), self.constant(len(value))]

    def _row_of(self, value: Value, item: Type, copied: bool) -> Sequence[Word]:
        """The address and the length of the items of a tuple or a table, each as an `item`."""
        if isinstance(value, Const):
            own = self.types.as_table(value.value)
            assert isinstance(own, Table)
            value = Dynamic(own, tuple(self.words(value, own)))
        if isinstance(value, Compound):
            address = self.allocate(len(value.items) * size_of(item))
            for place, each in enumerate(value.items):
                self.store(item, address, place, each)
            return address, self.constant(len(value.items))
        assert isinstance(value.type, Table)
        if value.type.item == item and not copied:
            return value.words
        source, length = value.words
        address = self.allocate(length * size_of(item))
        with self.code.count(0, length) as at:
            self.store(item, address, at, self.load(value.type.item, source, at))
        return address, length
