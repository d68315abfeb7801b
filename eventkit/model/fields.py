"""Turning what a file or a command line says into a constructor's arguments, by its type annotations."""

import inspect
import types
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, get_args, get_origin

import attrs
import numpy as np

from eventkit.errors import InputError, located, unknown, whole
from eventkit.kernel.space import Family, Queue, Selection
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.conditions import spelt_out
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import LARGEST_EXACT, Call, is_constant, members, number, width
from eventkit.support.ragged import Uneven

_LISTED_FAMILY = 64
"""A field that takes either a list of queues or a `Family` gets a family of more members than this as a whole."""
_LARGEST_INTEGER = 2**62
"""The size of a whole number in a field, so that it fits a 64-bit integer."""


@attrs.frozen
class Field:
    """One argument of a constructor."""

    name: str
    annotation: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty


@cache
def fields_of(kind: type) -> dict[str, Field]:
    """The arguments of `kind`'s constructor."""
    try:
        hints = typing.get_type_hints(kind) | typing.get_type_hints(kind.__init__)  # type: ignore[misc]
    except NameError as error:
        raise InputError(f"cannot read the annotations of {kind.__name__}: {error}") from None
    if attrs.has(kind):  # a converter's argument is annotated for Python callers; a file follows the field
        hints |= typing.get_type_hints(kind)
    return {
        name: Field(name, hints.get(name, Any), parameter.default)
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def read_fields(kind: type, given: Mapping[str, Any], scope: Scope, also: Sequence[str] = ()) -> dict[str, Any]:
    """Convert the values that are `given` into arguments for `kind`.

    `also` are other keys that the caller knows, for suggestions. Raises `InputError` if a field is unknown, missing
    or of the wrong type.
    """
    fields = fields_of(kind)
    if given and not fields and getattr(kind, "__annotations__", None):
        raise InputError(f"the class {kind.__name__} has no constructor for its fields; decorate it with @attrs.frozen")
    arguments = {}
    for name, value in given.items():
        if name not in fields:
            raise unknown("field", name, [*fields, *also])
        with located(name):
            arguments[name] = convert(value, fields[name].annotation, scope)
    for field in fields.values():
        if field.required and field.name not in given:
            raise InputError(f"the field {field.name!r} is missing")
    return arguments


def convert(value: Any, annotation: Any, scope: Scope) -> Any:
    """`value` as the type `annotation`, or an `InputError`. Text is read as an expression of the names in `scope`.

    Within a family of events, the result may be an array or a selection, with an entry for each member.
    """
    origin, arguments = _taken_apart(annotation)
    if origin in (typing.Union, types.UnionType):
        return _any_of(value, [each for each in arguments if each is not types.NoneType], scope)
    if origin is Literal:
        return _one_of(value, arguments)
    if origin in (tuple, list, Sequence):
        return _sequence(value, origin, arguments, scope)
    if origin in (dict, Mapping):
        return _mapping(value, arguments, scope)
    if origin is Queue:
        return _queue(value, scope)
    if origin is Family:
        return _family(value, scope)
    if origin is Expression:
        return _expression(value, scope)
    if origin is bool:
        return _flag(value, scope)
    if origin in (int, float):
        return _number(value, origin, scope)
    if origin is str and not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {value!r}")
    return value


def _taken_apart(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    """The outer type of an annotation, and what stands in its brackets."""
    if type(annotation) is type:  # the commonest case, without the cost of asking `typing`
        return annotation, ()
    return get_origin(annotation) or annotation, get_args(annotation)


def _sequence(value: Any, origin: type, arguments: tuple[Any, ...], scope: Scope) -> tuple[Any, ...]:
    """A list, or an expression with several values, as a tuple of converted items."""
    first_type = arguments[0] if arguments else Any
    sought = "queue" if first_type is Queue else "parameter"
    items = _several(value, scope, sought) if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        raise InputError(f"expected a list, not {value!r}")
    fixed_length = origin is tuple and arguments and ... not in arguments
    if not fixed_length:
        if first_type in (Queue, int, float):
            items = [each for item in items for each in _spliced(item, scope, sought)]
        return tuple(convert(item, first_type, scope) for item in items)
    if len(arguments) != len(items):
        raise InputError(f"expected {len(arguments)} items, not {len(items)}")
    return tuple(convert(item, item_type, scope) for item, item_type in zip(items, arguments, strict=True))


def _several(text: str, scope: Scope, sought: str) -> tuple[Any, ...] | None:
    """The values of an expression, or None if it has just one."""
    term = bind(text, scope, sought)
    return None if width(term) is None else tuple(members(spelt_out(term)))


def _spliced(item: Any, scope: Scope, sought: str) -> tuple[Any, ...]:
    """The values that one item of a list stands for: itself, or those of a family, slice or list that it names."""
    several = _several(item, scope, sought) if isinstance(item, str) else None
    return (item,) if several is None else several


def _mapping(value: object, arguments: tuple[Any, ...], scope: Scope) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table such as {{ a = 1 }}, not {value!r}")
    key_type, item_type = arguments or (Any, Any)
    table = {convert(key, key_type, scope): convert(item, item_type, scope) for key, item in value.items()}
    if len(table) < len(value):
        raise InputError(f"two of {list(value)} mean the same")
    return table


def _queue(value: object, scope: Scope) -> Queue | Selection:
    queue = bind(value, scope, "queue") if isinstance(value, str) else value
    if not isinstance(queue, Queue | Selection):
        raise InputError(f"expected the name of one queue, not {value!r}")
    return queue


def _whole_family(value: object, scope: Scope) -> Family | None:
    part = scope.space.get(value.strip()) if isinstance(value, str) and scope.space else value
    return part if isinstance(part, Family) else None


def _family(value: object, scope: Scope) -> Family:
    family = _whole_family(value, scope)
    if family is None:
        raise InputError(f"expected the name of a family of queues, not {value!r}")
    return family


def _any_of(value: Any, options: list[Any], scope: Scope) -> Any:
    """`value` as the first of the types `options` that takes it. If none does, the error is that of the first."""
    if Family in options and (family := _whole_family(value, scope)) and len(family) > _LISTED_FAMILY:
        return family
    plain = [option for option in options if option is not Expression]
    errors = []
    for option in plain:
        try:
            return convert(value, option, scope)
        except Uneven:
            raise
        except InputError as error:
            errors.append(error)
    if Expression in options and (not plain or isinstance(value, str | Expression)):
        expression = _expression(value, scope)
        if not plain or not is_constant(expression.term):  # a constant must suit one of the other types
            return expression
    raise errors[0]


def _expression(value: Any, scope: Scope) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return Expression.parse(value, scope)
    if isinstance(value, Queue | Selection | Call):  # one of the values of an expression that has several
        return Expression(value, "...")
    return Expression(_number(value, float, scope), str(value))


def _one_of(value: Any, options: tuple[Any, ...]) -> Any:
    """The constant among `options` that `value` spells, in any case."""
    for option in options:
        if str(option).casefold() == str(value).strip().casefold():
            return option
    raise unknown("value", value, [str(option).lower() for option in options])


def _flag(given: object, scope: Scope) -> Any:
    """True or false, given as such or as an expression whose value is 0 or 1."""
    if not isinstance(given, str):
        return _one_of(given, (True, False))
    is_word = given.strip().lower() in ("true", "false")
    value = _number(given.lower() if is_word else given, int, scope)
    if not np.isin(value, (0, 1)).all():
        raise InputError(f"expected true or false, not {given!r}")
    return value == 1


def _number(given: Any, kind: type, scope: Scope) -> Any:
    """A number or a constant expression as `kind`, which is int or float; in a family, perhaps an array of them."""
    value = bind(given, scope, "parameter") if isinstance(given, str) else given
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Queue | Selection | Call):
        subject = repr(given) if isinstance(given, str) else "it"
        raise InputError(
            f"{subject} depends on the state, which this field may not; use a `rate` or a `when` that does"
        )
    numeric = not isinstance(value, bool) and (is_constant(value) or isinstance(value, int))
    if not numeric or np.any(value != value):  # only NaN differs from itself
        raise InputError(f"expected a number, not {given!r}")
    if kind is float:
        return value if isinstance(value, np.ndarray) else number(value)
    if not isinstance(value, np.ndarray):
        return whole("it", value, -_LARGEST_INTEGER, _LARGEST_INTEGER)
    for each in np.unique(value).tolist():  # a family's numbers come as floats
        whole("it", each, -LARGEST_EXACT, LARGEST_EXACT)
    return value.astype(np.int64)
