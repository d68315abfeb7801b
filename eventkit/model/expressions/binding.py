"""Expressions: a whitelisted subset of Python's syntax, read into the terms that `terms` describes."""

import ast
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial

import attrs
import numpy as np

from eventkit.errors import InputError, located, unknown
from eventkit.kernel.space import Family, Queue, Space
from eventkit.model.expressions import indexing, labels, terms
from eventkit.model.expressions.guards import Guards
from eventkit.model.expressions.lookups import reads_state, require_in_range
from eventkit.model.expressions.syntax import parse, quoted
from eventkit.model.expressions.terms import Call, Span, Term, is_constant, number, width
from eventkit.support import limits

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
CONSTANTS = {"inf": np.inf, "true": 1.0, "false": 0.0}


@attrs.frozen
class Ambiguous:
    """The stand-in among a scope's `numbers` for a name with several `meanings`. No expression may use it."""

    name: str
    meanings: tuple[str, ...]

    def error(self) -> InputError:
        return InputError(f"{self.name!r} could be {' or '.join(self.meanings)}; rename one of them")


Names = Mapping[str, Term | Ambiguous]
"""The meaning of each name."""


@attrs.frozen
class Scope:
    """The meanings of names: `numbers` (parameters, definitions and loop indices), and a space's queues and states.

    A state's name may be compared with the state, or stand for being in that state where a truth is wanted.
    Only with `states_as_numbers` may it enter arithmetic, since `5 * rich` looks like a reward and is a constant.
    """

    numbers: Names = attrs.field(factory=dict)
    space: Space | None = None
    states_as_numbers: bool = False

    def with_indices(self, indices: Names) -> "Scope":
        """The same with the `indices` of a family of events."""
        return attrs.evolve(self, numbers={**self.numbers, **indices})

    def named(self, name: str) -> Term | Ambiguous | None:
        """The entry of `numbers` that Python's parser reads as `name`, if any."""
        if name in self.numbers:
            return self.numbers[name]
        spellings = (each for each in self.numbers if not each.isascii())
        return next((self.numbers[each] for each in spellings if unicodedata.normalize("NFKC", each) == name), None)

    def find(self, name: str, what: str) -> Term:
        """The term that `name` stands for. `what` is the word for it, should it be unknown."""
        if name in self.numbers:
            found = self.numbers[name]
            if isinstance(found, Ambiguous):
                raise found.error()
            return found
        part = self.space.get(name) if self.space else None
        if isinstance(part, Family):
            return Span(part, range(part.count))
        if self.space and part is not None:
            return _value_of(part, self.space)
        known = list(self.numbers)
        if self.space:
            known += [part.name for part in self.space.parts]
        for spelling in known:  # Python's parser normalises accented names
            if spelling != name and unicodedata.normalize("NFKC", spelling) == name:
                return self.find(spelling, what)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if self.space and self.space.labels:
            known += self.space.labels
        if name == "empty" and self.space is not None:
            raise InputError("`empty` is a whole condition, not a name for expressions; compare the queues with 0")
        raise unknown(what, name, dict.fromkeys(known))


def _value_of(queue: Queue, space: Space) -> Term:
    """The number that the length of `queue` stands for."""
    if space.values is not None:
        return labels.state_value(space)
    offset = 0 if space.offsets is None else space.offsets[space.column(queue)]
    return Call("+", (queue, float(offset))) if offset else queue


def bind(text: str, scope: Scope, what: str = "name") -> Term:
    """The term that `text` stands for. `what` is the word for a name that turns out to be unknown."""
    if scope.space is not None and (scope.space.get(text) is not None or text in scope.numbers):
        return scope.find(text, what)  # the name of a queue or a station need not be an identifier
    tree = parse(text)
    binder = _Binder(scope, what)
    with located("" if isinstance(tree, ast.Name) else f"in {quoted(text)}"):
        _check_size(tree, scope)
        return binder.term(tree, 0) if scope.states_as_numbers else binder.truth(tree, 0)


def bind_single(text: str, scope: Scope, wanted: str = "an expression") -> Term:
    """The term for text that must give one value. `wanted` is the word for it, should it not be text."""
    if not isinstance(text, str):
        raise InputError(f"expected {wanted} in quotes, not {text!r}")
    term = bind(text, scope)
    if width(term) is not None:
        raise InputError(f"{text!r} has several values; use sum, min or max, or an index")
    return term


def _check_size(tree: ast.expr, scope: Scope) -> None:
    """Refuse an expression whose definitions would be too long to work through, once for each mention."""
    operands = 0
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            operands += terms.extent(scope.named(node.id))[0]
        if operands > limits.EXPRESSION_OPERANDS:
            raise InputError(f"with its definitions written out, it has over {limits.EXPRESSION_OPERANDS:,} operands")


def bind_tree(node: ast.expr, scope: Scope, what: str) -> Term:
    """The term for a part of an expression, as for `bind`."""
    return _Binder(scope, what).term(node, 0)


@attrs.frozen
class _Binder:
    """Turns a syntax tree into a term."""

    scope: Scope
    what: str
    guards: Guards = attrs.Factory(Guards)

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"it is nested more than {limits.EXPRESSION_DEPTH} deep")
        label = self._label(node)
        if label is not None and self.scope.space:
            value = labels.number_of(self.scope.space, label)
            if not self.scope.states_as_numbers:
                raise InputError(f"{label!r} names a state; for being there, write (state == {label!r})")
            return value
        deeper = depth + 1

        def sub(child: ast.expr) -> Term:
            return self.term(child, deeper)

        match node:
            case ast.Constant(bool() as value) if isinstance(self.scope.named(str(value)), Ambiguous):
                return self.scope.find(str(value), self.what)
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name):
                found = self.scope.find(name, self.what)
                if depth + terms.extent(found)[1] > limits.EXPRESSION_DEPTH:
                    raise InputError(f"with {name} written out, it is nested more than {limits.EXPRESSION_DEPTH} deep")
                return found
            case ast.List(items) | ast.Tuple(items):
                return indexing.listed([sub(item) for item in items])
            case ast.UnaryOp(ast.USub(), operand):
                return terms.call("-", 0.0, sub(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return terms.call("+", 0.0, sub(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return terms.call("not", self.truth(operand, deeper))
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                return self.guards.apply(partial(terms.call, _SIGNS[type(sign)]), [sub(left), sub(right)], 1.0)
            case ast.BoolOp(word, values):
                return self._joined(_SIGNS[type(word)], values, deeper)
            case ast.Compare(left, signs, rights) if all(type(sign) in _SIGNS for sign in signs):
                return self._comparisons([left, *rights], [_SIGNS[type(sign)] for sign in signs], deeper)
            case ast.IfExp(test, then, otherwise):
                return self._choice(test, then, otherwise, deeper)
            case ast.Call(ast.Name("len"), [ast.Subscript(ast.Name(name), row)], []) if self._is_entry(name, row):
                return self._row_length(name, row, deeper)
            case ast.Call(ast.Name(name), arguments, []):
                return self.guards.apply(lambda *each: terms.function(name, list(each)), list(map(sub, arguments)), 1.0)
            case ast.Subscript(collection, ast.Slice(lower, upper, None)):
                ends = [None if end is None else sub(end) for end in (lower, upper)]
                return indexing.sliced(_called(collection), sub(collection), *ends)
            case ast.Subscript(ast.Subscript(ast.Name(name), row), column) if self._is_entry(name, row):
                return self._entry(name, row, column, deeper)
            case ast.Subscript(collection, index):
                name = _called(collection)
                found = sub(collection)
                size = float(indexing.size_of(name, found))
                return self._item(name, found, self._index(index, lambda: size, deeper))
        raise _not_allowed(node)

    def _given(self, condition: Term, holds: bool) -> "_Binder":
        return attrs.evolve(self, guards=self.guards.given(condition, holds))

    def _choice(self, test: ast.expr, then: ast.expr, otherwise: ast.expr, depth: int) -> Term:
        """`then if test else otherwise`."""
        condition = self.truth(test, depth)
        first = self._given(condition, True).term(then, depth)
        second = self._given(condition, False).term(otherwise, depth)
        return terms.call("if", condition, first, second)

    def _joined(self, word: str, values: list[ast.expr], depth: int) -> Term:
        """`values` joined by `and` or by `or`. Each guards those after it."""
        binder = self
        truths = []
        for value in values:
            truths.append(binder.truth(value, depth))
            binder = binder._given(truths[-1], word == "and")
        return terms.fold(word, truths)

    def _is_entry(self, name: str, row: ast.expr) -> bool:
        return terms.is_matrix(self.scope.named(name)) and not isinstance(row, ast.Slice)

    def _entry(self, name: str, row: ast.expr, column: ast.expr, depth: int) -> Term:
        """One entry of the matrix `name`."""
        matrix = self.scope.find(name, self.what)
        assert terms.is_matrix(matrix)
        down = self._index(row, lambda: float(len(matrix)), depth)
        across = self._index(column, lambda: self._row_length(name, row, depth), depth)
        if is_constant(down) and is_constant(across):
            return self.guards.apply(partial(indexing.entry, name, matrix), [down, across], 0.0)
        return self._item(f"{name}[...]", self._item(name, matrix, down), across)

    def _row_length(self, name: str, row: ast.expr, depth: int) -> Term:
        """`len(name[row])`, without the row itself."""
        matrix = self.scope.find(name, self.what)
        assert terms.is_matrix(matrix)
        down = self._index(row, lambda: float(len(matrix)), depth)
        if is_constant(down):
            return self.guards.apply(partial(indexing.row_lengths, name, matrix), [down], 0.0)
        return self._item(name, tuple(float(len(each)) for each in matrix), down)

    def _index(self, node: ast.expr, size: Callable[[], Term], depth: int) -> Term:
        """An index among `size()` values. A constant with a minus sign at its front counts from the end."""
        index = attrs.evolve(self, what="parameter or index of `for`").term(node, depth)
        if isinstance(node, ast.UnaryOp) and is_constant(index) and np.all(index < 0):
            length = size()
            return index + length if is_constant(length) else terms.call("+", index, length)
        return index

    def _item(self, name: str, items: Term, index: Term) -> Term:
        return self.guards.apply(partial(self._unguarded_item, name, items), [index], 0.0)

    def _unguarded_item(self, name: str, items: Term, index: Term) -> Term:
        if is_constant(index):
            return indexing.item(name, items, index)
        if isinstance(index, tuple) and all(map(is_constant, index)):
            return indexing.gathered(name, items, index)
        if self.scope.space is None or not reads_state(index):
            raise InputError(f"an index of {name} must be one number, or a list of numbers")
        require_in_range(name, index, indexing.size_of(name, items), self.scope.space)
        return indexing.looked_up(name, items, index)

    def truth(self, node: ast.expr, depth: int) -> Term:
        """The term for `node` where a truth is wanted: there, a state's name stands for being in that state."""
        label = self._label(node)
        if label is not None and self.scope.space and len(self.scope.space) == 1:
            return labels.being_in(self.scope.space, label)
        return self.term(node, depth)

    def _comparisons(self, sides: list[ast.expr], signs: list[str], depth: int) -> Term:
        """A chain such as `1 < a <= 5`."""
        binder = attrs.evolve(self, scope=attrs.evolve(self.scope, states_as_numbers=True))
        if self.scope.space and self.scope.space.values is not None:
            links = zip(sides, signs, sides[1:], strict=False)
            return terms.fold("and", [binder._by_value(*link, depth) for link in links])
        bound = [binder.term(side, depth) for side in sides]
        return terms.fold("and", [terms.call(sign, bound[at], bound[at + 1]) for at, sign in enumerate(signs)])

    def _by_value(self, left: ast.expr, sign: str, right: ast.expr, depth: int) -> Term:
        """One comparison, in a space whose states are named by numbers. Some may be words, which have only a name."""
        space = self.scope.space
        assert space is not None
        if self._is_state(right) and not self._is_state(left):
            return self._by_value(right, terms.MIRRORED[sign], left, depth)
        if not self._is_state(left):
            return terms.call(sign, self.term(left, depth), self.term(right, depth))
        label = self._label(right)
        if label is not None and sign in ("==", "!="):
            being = labels.being_in(space, label)
            return being if sign == "==" else terms.call("not", being)
        other = self.term(right, depth)
        if isinstance(other, float):
            return labels.compared(space, sign, other)
        return terms.call(sign, labels.state_value(space), other)

    def _is_state(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or node.id in self.scope.numbers:
            return False
        return self.scope.space is not None and self.scope.space.get(node.id) is not None

    def _label(self, node: ast.expr) -> str | None:
        """The name of a state, if `node` is one: in quotes, or bare and the name of nothing else."""
        space = self.scope.space
        if space is None or not space.labels:
            return None
        match node:
            case ast.Constant(str() as text):
                return text
            case ast.Name(name) if name not in self.scope.numbers and space.get(name) is None:
                if name in space.labels:
                    return name
                return next((each for each in space.labels if unicodedata.normalize("NFKC", each) == name), None)
        return None


def _called(node: ast.expr) -> str:
    """How messages refer to something that is indexed."""
    if isinstance(node, ast.Subscript):
        return f"{_called(node.value)}[...]"
    return node.id if isinstance(node, ast.Name) else "[...]"


def _not_allowed(node: ast.expr) -> InputError:
    functions = ", ".join(terms.FUNCTIONS)
    message = f"only numbers, names, indexing, arithmetic, comparisons, and, or, not, if, {functions} are allowed"
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
        message += "; write a power as **"
    return InputError(message)
