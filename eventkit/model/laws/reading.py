"""Reading a time as a model file or Python states it."""

import inspect
import math
import os
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from eventkit.errors import InputError, located, unknown
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.fields import convert
from eventkit.model.laws.fitted import fitted
from eventkit.model.laws.foreign import adopted, is_law
from eventkit.model.laws.law import Law
from eventkit.model.loading.folder import Folder
from eventkit.support.arrays import Floats

_TEXT = re.compile(r"\bstr\b")
_LIST = re.compile(r"\b(Floats|ndarray|NDArray|list|tuple|Sequence)\b")
"""Annotations of the keys that take text, and lists. Any other key takes one number."""
_NO_TIMES = ("rate", "rates", "scv", "shape", "phases", "start", "weights")
"""The keys under which a time such as "20s" is a mistake."""


def read_law(value: Any, parameters: Mapping[str, Any] | None = None, *, may_never_end: bool = False) -> Law:
    """Read a time.

    Parameters
    ----------
    value
        A table as in a model file, such as `{"law": "gamma", "mean": 3, "sd": "s"}`; a frozen distribution of
        `scipy.stats`; or a `Law`. Files and plugins are those of the current `Folder`.
    parameters
        What its expressions may use, as `resolve_parameters` gives them.
    may_never_end
        Whether a rate of 0 is allowed. The mean is then infinite.

    Returns
    -------
    Law
        A `Fitted` if the table has only `mean` or `rate`, `scv` and `phases`.

    Raises
    ------
    InputError
        If a key is unknown, missing or wrong. The message names it.
    """
    if isinstance(value, Mapping):
        law = _from_table(dict(value), parameters or {})
    elif is_law(value):
        law = adopted(value)
    elif isinstance(value, str | int | float):
        shown = f'"{value}"' if isinstance(value, str) else repr(value)
        raise InputError(
            f"{shown} could be a mean or a rate; write {{ mean = {shown} }} or {{ rate = {shown} }}, or "
            f"{{ constant = {shown} }} if it does not vary"
        )
    else:
        raise InputError(f"expected a time, such as {{ mean = 2 }}, not {value!r}")
    if law.mean == math.inf and not may_never_end:
        raise InputError("the rate must be positive, not 0")
    return law


def _from_table(table: dict[str, Any], parameters: Mapping[str, Any]) -> Law:
    if "trace" in table:
        raise InputError('a trace gives the arrivals of a network; to draw times from a log, write law = "empirical"')
    if "law" not in table and "constant" not in table:
        _refuse_nameless(table)
        return fitted(**arguments(fitted, table, parameters))
    name = table.pop("law", "constant")
    maker = Folder.current().registry.find("law", name)
    given = arguments(maker, table, parameters)
    try:
        made = maker(**given)
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:  # from a plugin's own checks
        raise InputError(f"the law {name!r}: {error}") from error
    return adopted(made, name)


def _refuse_nameless(table: Mapping[str, Any]) -> None:
    """Raise `InputError` for a key that only a named law has."""
    for key in table:
        if key not in keys_of(fitted):
            laws = [name for name, maker in Folder.current().registry.classes("law").items() if key in keys_of(maker)]
            if laws:
                raise InputError(f"the key {key!r} needs a law: add law = " + " or ".join(f'"{law}"' for law in laws))
            raise unknown("key", key, [*keys_of(fitted), "constant", "law"])


def arguments(maker: Callable[..., Any], table: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `table` as arguments of `maker`, with their expressions worked out."""
    keys = keys_of(maker)
    given = {}
    for key, value in table.items():
        if key not in keys:
            raise unknown("key", key, keys)
        with located(key):
            annotation = str(keys[key].annotation)
            is_a_time = key not in _NO_TIMES and not _TEXT.search(annotation)
            given[key] = _argument(Folder.in_unit(value) if is_a_time else value, annotation, parameters)
    for key, parameter in keys.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"the key {key!r} is missing")
    return given


@cache
def keys_of(maker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The keys that a law takes: the arguments of the class or the function that makes it."""
    listed = inspect.signature(maker).parameters.items()
    return {key: each for key, each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}


def _argument(value: Any, annotation: str, parameters: Mapping[str, Any]) -> str | float | Floats:
    if _LIST.search(annotation):
        return _array(value, parameters)
    if not _TEXT.search(annotation):
        return float(convert(value, float, Scope(dict(parameters))))
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected text in quotes, not {value!r}")
    return str(value)


def _array(value: Any, parameters: Mapping[str, Any]) -> Floats:
    """A list or a matrix. One of plain numbers may be long, so it is not taken an entry at a time."""
    try:
        plain = np.asarray(value)
    except ValueError:
        raise InputError("its rows must all be of one length") from None
    if plain.ndim and plain.dtype.kind in "iuf":
        return plain.astype(float)
    return np.array(_entries(value, Scope(dict(parameters))), float)


def _entries(value: Any, scope: Scope) -> Any:
    if isinstance(value, str):
        found = bind(value, scope, "parameter")
        return found if isinstance(found, tuple) else [convert(value, float, scope)]
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list, not {value!r}")
    return [_entries(each, scope) if isinstance(each, list | tuple) else convert(each, float, scope) for each in value]
