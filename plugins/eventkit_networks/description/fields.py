"""Reading the tables and the single values that a network is described by."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from eventkit import InputError
from eventkit.extension import located, resolve_number, unknown, whole

Parameters = Mapping[str, Any]

_MOST = 2**31
"""The greatest number of servers, places or customers."""
ROUNDING = 1e-9
"""Probabilities that sum to within this of 1 are meant to sum to 1."""


def table(value: Any, keys: Collection[str] | None = None, what: str = "key") -> dict[str, Any]:
    """`value` as a table, with none but these `keys`."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of names and values, not {value!r}")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown(what, key, keys)
    return dict(value)


def count(value: Any, parameters: Parameters, least: int = 1) -> int:
    number = resolve_number(value, parameters)
    return whole("it", int(number) if number.is_integer() else number, least, _MOST)


def count_or_infinity(value: Any, parameters: Parameters, least: int = 1) -> float:
    if isinstance(value, str) and value.strip().casefold() == "inf":
        return math.inf
    return math.inf if resolve_number(value, parameters) == math.inf else count(value, parameters, least)


def word(given: Mapping[str, Any], key: str, words: tuple[str, ...]) -> str:
    """The word among `words` that stands under `key`, in any letter case. By default the first."""
    value = given.get(key, words[0])
    found = str(value).strip().casefold()
    if found not in words:
        with located(key):
            raise unknown("value", value, words)
    return found


def required(given: Mapping[str, Any], key: str, example: str) -> Any:
    if key not in given:
        raise InputError(f"give it `{key}`, as in {key} = {example}")
    return given[key]


def name_list(value: Any, names: Collection[str], kind: str = "place") -> tuple[str, ...]:
    """`value` as a list of at least one of `names`, which are those of places or of classes."""
    if isinstance(value, str) or not isinstance(value, Sequence) or not value:
        kinds = "classes" if kind == "class" else "places"
        raise InputError(f'expected a list of {kinds}, as in ["a", "b"], not {value!r}')
    for name in value:
        if not isinstance(name, str) or name not in names:
            raise unknown(kind, name, names)
    return tuple(value)


def require_distinct(names: Sequence[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{name!r} is listed twice")
        seen.add(name)


def require_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a name must be some text, not {name!r}")
    if "stations" in name.split(".")[1:]:
        raise InputError(f"the name {name!r} would read as the key of a class at a station; leave out its full stop")
    return name


def chances(given: Mapping[Any, Any], parameters: Parameters) -> tuple[dict[Any, float], float]:
    """The probabilities that are `given`, and what they leave of 1."""
    found = {}
    for key, value in given.items():
        with located(str(key)):
            chance = resolve_number(value, parameters)
            if chance < -ROUNDING:
                raise InputError(f"a probability must not be negative, and this is {chance:g}")
        found[key] = max(chance, 0.0)
    total = math.fsum(found.values())
    if total > 1 + ROUNDING:
        raise InputError(f"the probabilities sum to {total:.10g}, which is over 1")
    return found, 1 - total if total < 1 - ROUNDING else 0.0
