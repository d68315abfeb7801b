"""Calls: a function in Python is inlined, and a built-in is worked out at once or replaced by the library's."""

import ast
import bisect
import collections
import copy
import dataclasses
import functools
import inspect
import itertools
import types
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.runtime.compiler import operators, sequences
from eventkit.runtime.compiler.emitter import Emitter, Join
from eventkit.runtime.compiler.library import arrays, deques, heaps, iterators, keyed, lists, mathematics, primitives
from eventkit.runtime.compiler.scopes import Closure, CodeScope, is_generator, names_in
from eventkit.runtime.compiler.sources import definition_of
from eventkit.runtime.compiler.values import (
    NONE,
    BoundMethod,
    Compound,
    Const,
    Primitive,
    Scalar,
    Stream,
    Transient,
    Unsupported,
    Value,
    class_of,
    described,
    is_constant,
    tuple_of,
    type_of,
)

Keywords = Mapping[str, Value]

_MOST_LISTED = 200_000
"""The most items of an iterator on constants that are listed while compiling."""
_DEEPEST = 400
"""The most steps in a site, which keeps the compiler within Python's own stack."""
_LONGEST = 40_000
"""The most blocks of code, beyond which compiling would take too long."""
_PURE_MODULES = ("math", "_operator", "itertools", "_bisect")
_PURE = {abs, all, any, bool, divmod, float, frozenset, getattr, hasattr, int, isinstance, len, max, min, pow, range}
_PURE |= {round, str, sum, tuple, type}
_NEVER_FOLDED: set[Any] = {itertools.count, itertools.cycle, itertools.groupby, itertools.repeat}
_NEVER_FOLDED |= {bisect.insort_left, bisect.insort_right, np.array, np.asarray, np.copy, np.full, np.ones, np.zeros}
"""What they give has no end or does not last, or they or later code may change it."""


@Primitive
def _is_instance(_: Emitter, value: Value, classes: Value) -> Value:
    known = {Scalar.QUEUE: Queue, Scalar.BOOL: bool}.get(type_of(value)) or class_of(value)  # type: ignore[arg-type]
    if known is None and type_of(value) in (Scalar.INT, Scalar.LENGTH, Scalar.FLOAT) and classes == Const(bool):
        return Const(False)
    if known is None or not isinstance(classes, Const) or issubclass(known, Transient):
        raise Unsupported(f"isinstance of {described(value)}")
    return Const(issubclass(known, classes.value))


@Primitive
def _type(_: Emitter, value: Value) -> Value:
    if class_of(value) is None or isinstance(value, Const):
        raise Unsupported(f"the type of {described(value)}")
    return Const(class_of(value))


@Primitive
def _length(emitter: Emitter, value: Value) -> Value:
    method = operators.method_of(value, "__len__")
    return primitives.length.emit(emitter, value) if method is None else emitter.call(method, value)


@Primitive
def _attribute(emitter: Emitter, owner: Value, name: Const) -> Value:
    return operators.attribute(emitter, owner, name.value)


def _range(*ends: Any) -> Any:
    start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    if step == 0:
        raise ValueError
    return primitives.range_of(start, stop, step)


_LIBRARY: dict[Any, Any] = {
    **arrays.FUNCTIONS,
    **heaps.FUNCTIONS,
    **iterators.FUNCTIONS,
    **keyed.FUNCTIONS,
    **mathematics.FUNCTIONS,
    collections.deque: deques.deque_of,
    copy.copy: lambda items: items.copy(),
    getattr: _attribute,
    isinstance: _is_instance,
    len: _length,
    list: lists.list_of,
    range: _range,
    sorted: lists.sorted_,
    tuple: lists.tuple_of,
    type: _type,
}


def call(emitter: Emitter, callee: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    """The result of a call, which is emitted at the present site."""
    callee = emitter.present(callee)
    if not isinstance(callee, Const):
        return call(emitter, Const(operators.required(callee, "__call__")), [callee, *arguments], keywords)
    function = callee.value
    if isinstance(function, Primitive):
        return _of_primitive(emitter, function, arguments, keywords)
    if isinstance(function, Closure):
        return _inlined(emitter, function, arguments, keywords)
    if isinstance(function, BoundMethod):
        return call(emitter, Const(function.function), [function.owner, *arguments], keywords)
    if isinstance(function, types.MethodType):
        return call(emitter, Const(function.__func__), [Const(function.__self__), *arguments], keywords)
    if isinstance(function, functools.partial):
        given = {name: Const(value) for name, value in function.keywords.items()}
        return call(emitter, Const(function.func), [*map(Const, function.args), *arguments], {**given, **keywords})
    if isinstance(function, Hashable) and _is_pure(function) and _are_data([*arguments, *keywords.values()]):
        return _folded(emitter, function, arguments, keywords)
    if isinstance(function, Hashable) and function in _LIBRARY:
        return call(emitter, Const(_LIBRARY[function]), arguments, keywords)
    if isinstance(function, types.FunctionType) and not _module(function).startswith(("numpy", "scipy", "random")):
        return _inlined(emitter, closure_of(function), arguments, keywords)
    if hasattr(function, "cache_info"):
        return call(emitter, Const(function.__wrapped__), arguments, keywords)
    if isinstance(function, type) and _only_holds_fields(function):
        return _record(emitter, function, arguments, keywords)
    if method := operators.method_of(callee, "__call__"):
        return call(emitter, Const(method), [callee, *arguments], keywords)
    raise Unsupported(f"a call of {getattr(function, '__name__', described(callee))}")


def _of_primitive(emitter: Emitter, function: Primitive, arguments: Sequence[Value], keywords: Keywords) -> Value:
    code = function.emit.__code__
    if keywords or (len(arguments) + 1 != code.co_argcount and not code.co_flags & inspect.CO_VARARGS):
        raise Unsupported("a built-in function with those arguments")
    return function.emit(emitter, *arguments) or NONE


def _module(function: Any) -> str:
    return getattr(function, "__module__", None) or ""


def _is_pure(function: Any) -> bool:
    """Whether `function` gives the same for the same constants, and changes nothing."""
    if function in _NEVER_FOLDED:
        return False
    owner = getattr(function, "__self__", None)
    if isinstance(owner, str | int | float | frozenset | np.generic) or isinstance(function, np.ufunc):
        return True
    return function in _PURE or function in arrays.FUNCTIONS or _module(function) in _PURE_MODULES


def _are_data(values: Sequence[Value]) -> bool:
    return all(
        is_constant(each) and not isinstance(getattr(each, "value", None), types.FunctionType) for each in values
    )


def _folded(emitter: Emitter, function: Any, arguments: Sequence[Value], keywords: Keywords) -> Value:
    given = {name: getattr(value, "value", None) for name, value in keywords.items()}
    result = operators.folded(emitter, functools.partial(function, **given), *arguments)
    made = getattr(result, "value", None)
    if not isinstance(made, Iterator):
        return result
    items = tuple(itertools.islice(made, _MOST_LISTED + 1))
    if len(items) > _MOST_LISTED:
        raise Unsupported(f"an iterator of over {_MOST_LISTED:,} constants")
    return Const(Stream(functools.partial(sequences.for_each, emitter, Const(items)), emitter.loops))


def _only_holds_fields(cls: type) -> bool:
    """Whether making an instance of `cls` does nothing but keep its arguments."""
    if hasattr(cls, "__post_init__") or hasattr(cls, "__attrs_post_init__") or cls is Queue:
        return False
    if attrs.has(cls):
        return all(each.init and not (each.converter or each.validator) for each in attrs.fields(cls))
    return dataclasses.is_dataclass(cls) or (issubclass(cls, tuple) and hasattr(cls, "_fields"))


def _record(emitter: Emitter, cls: type, arguments: Sequence[Value], keywords: Keywords) -> Value:
    try:
        fields = inspect.signature(cls).bind(*arguments, **keywords)
    except TypeError:
        emitter.fail()
    fields.apply_defaults()
    items = [each if isinstance(each, Value) else Const(each) for each in fields.arguments.values()]
    return Compound(tuple(items), cls, tuple(fields.arguments))


def closure_of(function: types.FunctionType) -> Closure:
    definition = definition_of(function)
    if definition is None:
        raise Unsupported(f"{function.__name__}, whose text is in no file, or has been changed since it was run")
    defaults: list[Value] = [Const(each) for each in function.__defaults__ or ()]
    by_name: dict[str, Value] = {name: Const(each) for name, each in (function.__kwdefaults__ or {}).items()}
    return Closure(definition, function, None, defaults, by_name)


def _bound(closure: Closure, arguments: Sequence[Value], keywords: Keywords) -> dict[str, Value]:
    """The value of each parameter of `closure` in a call."""
    parameters = closure.definition.args
    names = [each.arg for each in (*parameters.posonlyargs, *parameters.args)]
    wanted = {*names, *(each.arg for each in parameters.kwonlyargs)}
    values = dict(zip(reversed(names), reversed(closure.defaults), strict=False)) | closure.keyword_defaults
    values |= {**dict(zip(names, arguments, strict=False)), **keywords}
    if values.keys() != wanted or parameters.kwarg or (len(arguments) > len(names) and not parameters.vararg):
        raise Unsupported("a call with those arguments")
    if parameters.vararg:
        values[parameters.vararg.arg] = tuple_of(arguments[len(names) :])
    return values


def _inlined(emitter: Emitter, closure: Closure, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if len(emitter.site) > _DEEPEST or emitter.site.count(closure.definition) > emitter.deepest_recursion:
        raise Unsupported("a function that calls itself")
    if len(emitter.builder.function.blocks) > _LONGEST:
        raise Unsupported("more code than can be compiled quickly")
    values = _bound(closure, arguments, keywords)
    if not is_generator(closure.definition):
        return _run(emitter, closure, values, None)
    return Const(Stream(functools.partial(_run, emitter, closure, values), emitter.loops))  # type: ignore[arg-type]


def _run(emitter: Emitter, closure: Closure, values: Keywords, yields: Callable[[Value], None] | None) -> Value:
    definition = closure.definition
    body = (
        [ast.Return(definition.body, lineno=definition.lineno)]
        if isinstance(definition, ast.Lambda)
        else definition.body
    )
    returns = Join(emitter)
    place = emitter.place
    with emitter.at(definition):
        first = next((values[each.arg] for each in (*definition.args.posonlyargs, *definition.args.args)), None)
        scope = CodeScope(
            closure.function, emitter.site, names_in(definition), closure.scope, returns, first, yields=yields
        )
        scope.forget(emitter.variables)
        for name, value in values.items():
            scope.write(emitter, name, value)
        returns.follow(functools.partial(emitter.run, scope, body))
    emitter.place = place
    escapes = any(_is_transient(edge.value) for edge in returns.edges)
    for edge in () if escapes else returns.edges:
        scope.forget(edge.variables)
    result = returns.arrive()
    scope.kept = dict(emitter.variables) if escapes else {}
    scope.forget(emitter.variables)
    return result


def _is_transient(value: Value) -> bool:
    """Whether `value` may hold a closure or a generator, which goes on seeing the variables of its scope."""
    if isinstance(value, Compound):
        return any(map(_is_transient, value.items))
    return isinstance(value, Const) and isinstance(value.value, Transient)
