"""The parameters of a model: their changes from outside, and their values."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from eventkit.errors import InputError, located, unknown
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.indexing import listed
from eventkit.model.expressions.terms import Graph, Term, number
from eventkit.model.loading.folder import Folder

_MATRIX_DEPTH = 2
"""How deeply the lists of a parameter may nest."""


def overridden(parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Replace the values of some parameters.

    Parameters
    ----------
    parameters
        The values that a model declares, by name.
    changes
        The values to use instead, as from `--set`.

    Returns
    -------
    dict
        All the parameters, in their declared order.

    Raises
    ------
    InputError
        If a change names no declared parameter.
    """
    for name in changes:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    return {**parameters, **changes}


def resolve_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """Work out the value of each parameter.

    Parameters
    ----------
    given
        By name: a number, an expression of the parameters before it, a list of either, or a list of such lists;
        or a table with the key `edges`, which names a file. A number may be a time such as "20s", if the current
        `Folder` has a `time_unit`.

    Returns
    -------
    dict
        By name: a float, a tuple of floats, or a tuple of such rows.

    Raises
    ------
    InputError
        If a value is anything else. The message names the parameter.
    """
    resolved: dict[str, Term] = {}
    for name, value in given.items():
        with located(f"parameter {name!r}"):
            resolved[name] = _resolve(Folder.in_unit(value), resolved)
    return resolved


def resolve_number(value: Any, parameters: Mapping[str, Any]) -> float:
    """Work out one number of a model file.

    Parameters
    ----------
    value
        A number, or an expression of the parameters.
    parameters
        As `resolve_parameters` gives them.

    Returns
    -------
    float
        The value, which may be infinite.

    Raises
    ------
    InputError
        If it is anything else.
    """
    is_single = isinstance(value, str | numbers.Real) and not isinstance(value, bool)
    found = _resolve(value, dict(parameters)) if is_single else None
    if not isinstance(found, float):
        raise InputError(f"expected one number, not {value!r}")
    return found


def _resolve(value: Any, earlier: dict[str, Term], depth: int = 0) -> Term:
    if isinstance(value, Mapping) and "edges" in value and not depth:
        from eventkit.model.graphs.edges import read_graph

        return read_graph(value, Scope(earlier))
    if isinstance(value, Graph) and not depth:
        return value
    if isinstance(value, str):
        value = bind(value, Scope(earlier), "parameter")
    if isinstance(value, list | tuple | np.ndarray) and depth < _MATRIX_DEPTH:
        return listed([_resolve(item, earlier, depth + 1) for item in value])
    if not isinstance(value, numbers.Real) or value != value:  # only NaN differs from itself
        raise InputError(f"expected a number, a list of numbers or a matrix, not {value!r}")
    return number(value)
