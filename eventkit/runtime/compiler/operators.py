"""Python's operators, truth tests, subscripts and attributes, on values of any type."""

import collections
import functools
import inspect
import operator
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from eventkit.kernel.space import Queue
from eventkit.runtime.compiler import numbers, sequences
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.library import arrays, deques, keyed, lists, mathematics
from eventkit.runtime.compiler.values import (
    NONE,
    BoundMethod,
    Compound,
    Const,
    Dynamic,
    Growing,
    Mark,
    Maybe,
    Primitive,
    Scalar,
    Stream,
    Transient,
    Unsupported,
    Value,
    class_of,
    described,
    from_words,
    is_constant,
    truth,
    tuple_of,
    type_of,
    whole,
)
from eventkit.runtime.ir import Value as Word

_NAMES = {"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod", "**": "pow", "@": "matmul"}
_NAMES |= {"<<": "lshift", ">>": "rshift", "&": "and", "|": "or", "^": "xor"}
_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_METHODS: list[tuple[Any, dict[str, Any]]] = [
    (dict | types.MappingProxyType, keyed.OF_DICTS),
    (set | frozenset, keyed.OF_SETS),
    (np.ndarray, arrays.METHODS),
    (deques.BoundedDeque, deques.OF_BOUNDED),
    (list | tuple | range | collections.deque, lists.METHODS),
    (Stream, {"__contains__": lists.contains}),
]
_PLAIN_DICTS = (dict, types.MappingProxyType)


def folded(emitter: Emitter, function: Callable[..., Any], *arguments: Value) -> Value:
    """The result of `function` on constants, worked out now."""
    try:
        return Const(function(*(each.value for each in arguments if isinstance(each, Const))))
    except Exception as error:
        emitter.fail(type(error))


def method_of(value: Value, name: str) -> Any:
    """The function in Python that is the method `name` of `value`, if any."""
    cls = class_of(value)
    if cls is None:
        return mathematics.METHODS.get(name) if numbers.number_type(value) else None
    own = inspect.getattr_static(cls, name, None)
    is_generated = name == "__eq__" and isinstance(own, types.FunctionType) and own.__code__.co_filename.startswith("<")
    if isinstance(own, types.FunctionType | Primitive) and not is_generated and cls is not collections.Counter:
        return own
    if isinstance(value, Const) and issubclass(cls, dict) and cls not in _PLAIN_DICTS:
        return None
    return next((methods.get(name) for classes, methods in _METHODS if issubclass(cls, classes)), None)


def test(emitter: Emitter, value: Value) -> Word | bool:
    """Whether `value` is true."""
    if is_constant(value):
        return bool(getattr(folded(emitter, bool, value), "value", None))
    kind = type_of(value)
    if isinstance(kind, Maybe):
        flag, inner = _parts(value)
        return test(emitter, emitter.branch(flag, lambda: as_value(test(emitter, inner)), lambda: Const(False)))
    if numbers.number_type(value):
        return numbers.compare(emitter, "!=", value, Const(0))
    if class_of(value) is np.ndarray or kind is Scalar.SYMBOL or isinstance(getattr(value, "value", None), Mark):
        raise Unsupported(f"the truth of {described(value)}")
    if method := method_of(value, "__bool__") or method_of(value, "__len__"):
        return test(emitter, emitter.call(method, value))
    return test(emitter, sequences.length_of(emitter, value)) if sequences.is_sequence(value) else True


def _parts(value: Value) -> tuple[Word, Value]:
    """Whether a value that may be None is not, and what it is then."""
    assert isinstance(value, Dynamic) and isinstance(value.type, Maybe)
    return value.word.differs(0), from_words(value.type.inner, value.words[1:])


def as_value(flag: Word | bool) -> Value:
    return Const(flag) if isinstance(flag, bool) else truth(flag)


def negated(emitter: Emitter, value: Value) -> Value:
    flag = test(emitter, value)
    return as_value(not flag if isinstance(flag, bool) else ~flag)


def binary(emitter: Emitter, sign: str, a: Value, b: Value, is_authors: bool = False) -> Value:
    """The result of an arithmetic or bitwise operator, which is the library's unless it `is_authors`."""
    a, b = emitter.present(a), emitter.present(b)
    name = _NAMES[sign]
    classes = class_of(a), class_of(b)
    if is_constant(a) and is_constant(b) and not {list, set, dict} & {*classes}:
        return folded(emitter, getattr(operator, f"__{name}__"), a, b)
    if np.ndarray in classes:
        on_items = functools.partial(binary, is_authors=is_authors)
        return emitter.call(arrays.dot, a, b) if sign == "@" else _on_arrays(emitter, on_items, sign, a, b)
    if numbers.number_type(a) and numbers.number_type(b):
        on_numbers = numbers.followed if is_authors else numbers.arithmetic
        return emitter.call(mathematics.power, a, b) if sign == "**" else on_numbers(emitter, sign, a, b)
    if isinstance(a, Compound) and a.cls is tuple and sign == "*" and isinstance(b, Const):
        return tuple_of(a.items * b.value)
    if method := method_of(a, f"__{name}__"):
        return emitter.call(method, a, b)
    if method := method_of(b, f"__r{name}__"):
        return emitter.call(method, b, a)
    raise Unsupported(f"{described(a)} {sign} {described(b)}")


def _on_arrays(emitter: Emitter, operation: Callable[..., Value], sign: str, a: Value, b: Value) -> Value:
    on_items = Primitive(lambda _, one, other: operation(emitter, sign, one, other))
    return emitter.call(arrays.each, Const(on_items), a, b)


def in_place(emitter: Emitter, sign: str, a: Value, b: Value, is_authors: bool) -> Value:
    """The result of an augmented assignment, which changes a collection itself."""
    cls = class_of(a)
    if cls not in (list, set, dict, np.ndarray, collections.deque):
        return binary(emitter, sign, a, b, is_authors)
    if cls is list and sign == "+":
        emitter.call(lists.extend, a, b)
        return a
    result = binary(emitter, sign, a, b, is_authors)
    length = numbers.as_whole(emitter, sequences.length_of(emitter, result))
    sequences.resize(emitter, a, length)
    sequences.copy_items(emitter, a, emitter.constant(0), result, emitter.constant(0), length)
    return a


def compare(emitter: Emitter, sign: str, a: Value, b: Value) -> Value:
    if is_constant(a) and is_constant(b):
        return folded(emitter, getattr(operator, _COMPARISONS[sign]), a, b)
    if np.ndarray in (class_of(a), class_of(b)):
        return _on_arrays(emitter, compare, sign, a, b)
    if sign in ("==", "!="):
        equal = _equal(emitter, a, b)
        return equal if sign == "==" else negated(emitter, equal)
    a, b = emitter.present(a), emitter.present(b)
    if numbers.number_type(a) and numbers.number_type(b):
        return truth(numbers.compare(emitter, sign, a, b))
    for own, first, second in ((sign, a, b), (_MIRRORED[sign], b, a)):
        if method := method_of(first, f"__{_COMPARISONS[own]}__"):
            return emitter.call(method, first, second)
    if sign in ("<=", ">=") and method_of(a, "__lt__") is lists.less:
        return negated(emitter, compare(emitter, ">" if sign == "<=" else "<", a, b))
    raise Unsupported(f"{described(a)} {sign} {described(b)}")


def _equal(emitter: Emitter, a: Value, b: Value) -> Value:
    for one, other in ((a, b), (b, a)):
        if isinstance(type_of(one), Maybe):
            flag, inner = _parts(one)
            cases = (functools.partial(compare, emitter, "==", each, other) for each in (inner, NONE))
            return emitter.branch(flag, *cases)
    if numbers.number_type(a) and numbers.number_type(b):
        return truth(numbers.compare(emitter, "==", a, b))
    kinds = {emitter.types.general(type_of(each)) for each in (a, b)}
    if kinds in ({Scalar.QUEUE}, {Scalar.SYMBOL}):
        kind = kinds.pop()
        return truth(emitter.words(a, kind)[0].equals(emitter.words(b, kind)[0]))
    if NONE in (a, b) or all(isinstance(kind, Scalar) for kind in kinds):
        return Const(False)
    method = method_of(a, "__eq__")
    if method is not None and (class_of(a) is class_of(b) or method not in (lists.equal, keyed.OF_SETS["__eq__"])):
        return emitter.call(method, a, b)
    raise Unsupported(f"{described(a)} == {described(b)}")


def identical(emitter: Emitter, a: Value, b: Value) -> Value:
    """`a is b`, where that follows from their values."""
    if isinstance(a, Const) and isinstance(b, Const) and not isinstance(a.value, Mark):
        return Const(a.value is b.value)
    if NONE in (a, b) and not isinstance(getattr(a, "value", None), Mark):
        other = b if a == NONE else a
        return as_value(~_parts(other)[0] if isinstance(type_of(other), Maybe) else False)
    kinds = {getattr(kind, "inner", kind) for kind in (emitter.types.general(type_of(each)) for each in (a, b))}
    if kinds in ({Scalar.BOOL}, {Scalar.SYMBOL}) or (kinds == {Scalar.QUEUE} and emitter.queues_are_unique()):
        return _equal(emitter, a, b)
    raise Unsupported("`is` on things that may be equal and yet not the same object; use ==")


def contains(emitter: Emitter, container: Value, item: Value) -> Value:
    container = emitter.present(container)
    if is_constant(container) and is_constant(item):
        return folded(emitter, operator.contains, container, item)
    return emitter.call(required(container, "__contains__"), container, item)


def required(value: Value, name: str) -> Any:
    method = method_of(value, name)
    if method is None:
        raise Unsupported(f"{name} of {described(value)}")
    return method


def iterable(emitter: Emitter, value: Value) -> Value:
    """`value` in a form that `for_each` takes."""
    value = emitter.present(value)
    if class_of(value) is set and isinstance(type_of(value), Growing):
        raise Unsupported("a loop over a set, whose order is Python's own; sort it first")
    method = method_of(value, "__iter__")
    return value if method is None else emitter.call(method, value)


def subscript(emitter: Emitter, container: Value, index: Value) -> Value:
    container = emitter.present(container)
    if is_constant(container) and is_constant(index):
        return folded(emitter, operator.getitem, container, index)
    if method := method_of(container, "__getitem__"):
        return emitter.call(method, container, index)
    if class_of(container) is np.ndarray and sequences.is_sequence(index):
        return emitter.call(arrays.at, container, index)
    if isinstance(container, Compound) and issubclass(container.cls, tuple) and isinstance(index, Const):
        place = folded(emitter, range(len(container.items)).__getitem__, index)
        return container.items[getattr(place, "value", 0)]
    return sequences.item_at(emitter, container, sequences.place_of(emitter, container, index))


def sliced(emitter: Emitter, container: Value, ends: list[Value]) -> Value:
    container = emitter.present(container)
    if all(map(is_constant, ends)) and class_of(container) is not list:
        part = folded(emitter, slice, *ends)
        if is_constant(container):
            return folded(emitter, operator.getitem, container, part)
        if isinstance(container, Compound) and issubclass(container.cls, tuple) and isinstance(part, Const):
            return tuple_of(container.items[part.value])
    return emitter.call(lists.sliced, container, *ends)


def set_item(emitter: Emitter, container: Value, index: Value, item: Value) -> None:
    container = emitter.present(container)
    if method := method_of(container, "__setitem__"):
        emitter.call(method, container, index, item)
    else:
        sequences.put(emitter, container, sequences.place_of(emitter, container, index), item)


def attribute(emitter: Emitter, owner: Value, name: str) -> Value:
    owner = emitter.present(owner)
    if type_of(owner) is Scalar.QUEUE and isinstance(owner, Dynamic) and name == "capacity":
        return whole(emitter.capacities[owner.word])
    if isinstance(owner, Compound) and name in owner.names:
        return owner.items[owner.names.index(name)]
    if method := method_of(owner, name):
        return Const(BoundMethod(method, owner))
    cls = class_of(owner)
    if cls is np.ndarray and name in ("size", "shape") and not isinstance(owner, Const):
        length = sequences.length_of(emitter, owner)
        return length if name == "size" else tuple_of([length])
    member = inspect.getattr_static(cls or object, name, Mark.UNBOUND)
    if isinstance(member, property | functools.cached_property) and cls is not Queue:
        return emitter.call(member.fget if isinstance(member, property) else member.func, owner)
    if is_constant(owner):
        return folded(emitter, operator.attrgetter(name), owner)
    if isinstance(owner, Compound) and not inspect.isdatadescriptor(member) and member is not Mark.UNBOUND:
        return folded(emitter, operator.attrgetter(name), Const(cls))
    held = getattr(owner, "value", None)
    raise Unsupported(f"the attribute {name}" + ("" if isinstance(held, Transient) else f" of {described(owner)}"))
