"""Reading the tables and the single values that a network is described by."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from eventkit import InputError
from eventkit.extension import located, resolve_number, unknown, whole

Parameters = Mapping[str, Any]

_MOST = 2**31
"""The greatest number of servers, places or customers."""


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


def count_or_infinity(value: Any, parameters: Parameters) -> float:
    if isinstance(value, str) and value.strip().casefold() == "inf":
        return math.inf
    return math.inf if resolve_number(value, parameters) == math.inf else count(value, parameters)


def word(given: Mapping[str, Any], key: str, words: tuple[str, ...]) -> str:
    """The word among `words` that stands under `key`, in any letter case. By default the first."""
    value = given.get(key, words[0])
    found = str(value).strip().casefold()
    if found not in words:
        with located(key):
            raise unknown("value", value, words)
    return found
