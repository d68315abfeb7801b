"""Reading the text that a caller in Python has left in an event's `Expression` fields."""

import numbers
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.expression import Expression
from eventkit.model.fields import convert, fields_of
from eventkit.model.timed import Members, construct


def with_expressions(event: Any, scope: Scope) -> Any:
    """An event or a family, with that text read by the names of `scope`. It is `event` itself if there is none."""
    if isinstance(event, Members):
        return attrs.evolve(event, fields={**event.fields, **_changes(event.kind, event.fields, scope)})
    kind: type = type(event)
    if not _annotations(kind):
        return event
    fields = {name: getattr(event, name) for name in fields_of(kind) if hasattr(event, name)}
    changes = _changes(kind, fields, scope)
    if not changes:
        return event
    for name in fields_of(kind):
        if name not in fields:  # a default must not take its place unnoticed
            raise InputError(f"to be built again with its expressions read, it must keep {name!r} as an attribute")
    return construct(kind, fields | changes)


def _changes(kind: type, fields: Mapping[str, Any], scope: Scope) -> dict[str, Any]:
    """The new value of each field that holds something to read."""
    changes = {}
    for name, annotation in _annotations(kind).items():
        if name in fields and _is_unread(fields[name], annotation):
            with located(name):
                changes[name] = convert(fields[name], annotation, scope)
    return changes


@cache
def _annotations(kind: type) -> dict[str, Any]:
    """The fields of `kind` that may hold an expression, each with its type."""
    try:
        fields = fields_of(kind)
    except (InputError, TypeError, ValueError):  # a class that is built only in Python needs no readable annotations
        return {}
    return {name: field.annotation for name, field in fields.items() if Expression in _types_in(field.annotation)}


def _types_in(annotation: Any) -> list[Any]:
    """The innermost types of an annotation."""
    inner = [each for argument in get_args(annotation) for each in _types_in(argument)]
    return inner or [annotation]


def _is_unread(value: Any, annotation: Any) -> bool:
    """Whether `value` holds text, or a number where the field takes no plain number."""
    if isinstance(value, Mapping):
        return any(_is_unread(item, annotation) for item in value.values())
    if isinstance(value, tuple | list):
        return any(_is_unread(item, annotation) for item in value)
    if isinstance(value, numbers.Real | np.ndarray):
        return not any(each in (int, float) for each in _types_in(annotation))
    return isinstance(value, str) and value not in _types_in(annotation)  # a word of a `Literal` stands as it is
