"""The reader for model files that say `model = "ising"`."""

import re
import warnings
from typing import Any

from eventkit import InputError, ModelWarning
from eventkit.extension import Source, located, overridden, parse_toml, resolve_parameters, unknown
from eventkit_ising.chain import Ising

_DEFAULTS = {"coupling": 1, "field": 0, "periodic": True, "probability": 1}
_NUMBERS = ("beta", "grid", "spins", *_DEFAULTS)
"""The keys that are parameters, whether they are written above `[parameters]` or under it."""
_KEYS = ("model", "format", "name", "rule", "edges", *_NUMBERS, "parameters", "rewards")


def read(source: Source) -> Ising:
    """An Ising model, from a TOML file that says `model = "ising"`."""
    document = parse_toml(source)
    for key in document:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    rewards = _table(document, "rewards")
    given = _given(document, rewards)
    defaults = {key: value for key, value in _DEFAULTS.items() if key not in given}
    values = overridden({**defaults, **given, "rule": document.get("rule", "single")}, source.parameters)
    rule = str(values.pop("rule")).strip().casefold()
    parameters = resolve_parameters(values)
    if "beta" not in parameters:
        raise InputError("beta, the inverse temperature, is missing")
    settings = {key: parameters[key] for key in _NUMBERS if key in parameters}
    if "edges" in document:
        with located("edges"):
            settings |= _edges(document["edges"], parameters)
    name = str(document.get("name", source.path.stem))
    return Ising(**settings, rule=rule, rewards=rewards, parameters=parameters, name=name)


def _given(document: dict[str, Any], rewards: dict[str, Any]) -> dict[str, Any]:
    """The parameters that the file gives, whether above `[parameters]` or under it."""
    given = dict(_table(document, "parameters"))
    for key in ("rule", "edges"):
        if key in given:
            raise InputError(f"{key} is not a parameter; write it above [parameters]")
    above = [document.get(key) for key in (*_NUMBERS, "edges")]
    _warn_of_unused(given, [*above, *given.values(), *rewards.values()])
    for key in _NUMBERS:
        if key not in document:
            continue
        if key not in given:
            given[key] = document[key]
        elif document[key] != key:  # beta = "beta" only refers to the parameter
            raise InputError(f"{key} is given twice, above [parameters] and under it")
    return given


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key}: expected a table under [{key}], with a line `name = value` for each")
    return table


def _warn_of_unused(parameters: dict[str, Any], expressions: list[Any]) -> None:
    """Warn of each parameter that no expression mentions: a `J` or an `h` may look as if it took effect."""
    used = {*_NUMBERS, *re.findall(r"\w+", repr(expressions))}
    for name in parameters:
        if name not in used:
            message = f"nothing uses the parameter {name!r}; those that act by themselves are {', '.join(_NUMBERS)}"
            warnings.warn(message, ModelWarning, stacklevel=1)


def _edges(edges: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Ising` for `edges`, each `[i, j]` or `[i, j, weight]`. A weight multiplies `coupling`."""
    if not isinstance(edges, list) or not all(isinstance(edge, list) and len(edge) in (2, 3) for edge in edges):
        raise InputError("expected a list of [i, j] or [i, j, weight], such as [[0, 1], [1, 2, -0.5]]")
    pairs = [edge[:2] for edge in edges]
    if all(len(edge) == 2 for edge in edges):
        return {"edges": pairs}
    if not isinstance(parameters["coupling"], float):
        raise InputError("give either a weight on edges or a list of couplings, not both")
    written = [edge[2] if len(edge) == 3 else 1 for edge in edges]
    weights = resolve_parameters({**parameters, "edge weights": written})["edge weights"]
    if not all(isinstance(weight, float) for weight in weights):
        raise InputError("the weight of an edge must be one number")
    return {"edges": pairs, "coupling": [weight * parameters["coupling"] for weight in weights]}
