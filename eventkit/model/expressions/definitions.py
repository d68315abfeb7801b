"""Definitions: expressions with names, which later expressions may use."""

import numbers
from collections.abc import Mapping
from typing import Any

from eventkit.errors import InputError, located
from eventkit.kernel.space import Space
from eventkit.model.expressions.binding import CONSTANTS, Names, Scope, bind
from eventkit.model.expressions.indexing import listed
from eventkit.model.expressions.terms import Term, number

_WORDS = ("and", "or", "not", "if", "else", "in", "for", "True", "False", *CONSTANTS)
"""The words that already have a meaning in every expression."""


def resolve_definitions(
    given: Mapping[str, Any], parameters: Mapping[str, Term], space: Space, earlier: Names | None = None
) -> dict[str, Term]:
    """The term of each definition, which may use the `parameters`, the queues, any `earlier` and those before it."""
    found: dict[str, Term] = {}
    names = {**parameters, **(earlier or {})}
    for name, text in given.items():
        with located(f"definition {name!r}"):
            _check_name(name, parameters, space)
            scope = Scope(names, space)
            is_list = isinstance(text, list | tuple)
            found[name] = listed([_term(each, scope) for each in text]) if is_list else _term(text, scope)
            names[name] = found[name]
    return found


def _check_name(name: str, parameters: Mapping[str, Term], space: Space) -> None:
    if not isinstance(name, str) or not name.isidentifier() or name in _WORDS:
        raise InputError("no expression could use this name; choose another, of letters, digits and underscores")
    if name in parameters:
        raise InputError("a parameter has the same name")
    if space.get(name) is not None:
        raise InputError("a queue has the same name")


def _term(text: Any, scope: Scope) -> Term:
    if isinstance(text, str):
        return bind(text, scope)
    if not isinstance(text, numbers.Real) or text != text:  # only NaN differs from itself
        raise InputError(f"expected an expression in quotes, not {text!r}")
    return number(text)
