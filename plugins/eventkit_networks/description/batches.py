"""Service in batches, whose time may depend on their size."""

import math
import re
from collections.abc import Mapping
from typing import Any

import attrs

from eventkit import InputError
from eventkit.extension import Folder, Law, located, read_law, resolve_number
from eventkit_networks.description.fields import Parameters, count, required, table

_SIZE = "batch"
"""The name of a batch's size in the expressions of its time."""
_MOST_SIZES = 10_000
"""The greatest batch whose time may depend on its size, since each size has a law of its own."""
_TEXTS = ("law", "file", "column")
"""The keys of a time that hold no expression."""


@attrs.frozen
class Batch:
    """A free server starts when `most` wait, or when `least` do and the first of them has waited for `wait`.

    It takes up to `most`, of any class, in the order of the discipline. The class of the first gives the time.
    """

    most: int
    least: int = 1
    wait: float = 0.0


def read_batch(value: Any, parameters: Parameters) -> Batch:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table, as in {{ most = 8, least = 1, wait = 0 }}, not {value!r}")
    given = table(value, ("most", "least", "wait"))
    stated_most = required(given, "most", "8")
    with located("most"):
        most = count(stated_most, parameters)
    with located("least"):
        least = count(given.get("least", 1), parameters)
        if least > most:
            raise InputError(f"it is {least:,}, which is over `most`, {most:,}")
    with located("wait"):
        wait = resolve_number(Folder.in_unit(given.get("wait", 0)), parameters)
        if wait < 0:
            raise InputError(f"it must not be negative, and is {wait:g}")
    return Batch(most, most) if wait == math.inf else Batch(most, least, wait)


def read_service(value: Any, batch: Batch | None, parameters: Parameters) -> tuple[Law, ...]:
    """The times of batches of 1, 2, ... up to a full one; or just one time, if the size does not matter.

    A size that never starts has the time of the least that does.
    """
    if not _names_size(value) or (batch is None and _SIZE in parameters):
        return (read_law(value, parameters),)
    if batch is None:
        raise InputError(f"`{_SIZE}` is the size of a batch, and the station has none; give it batch = {{ most = 8 }}")
    if _SIZE in parameters:
        raise InputError(f"`{_SIZE}` could be the size of the batch or the parameter; rename the parameter")
    if batch.most > _MOST_SIZES:
        raise InputError(f"a time may depend on `{_SIZE}` only up to a size of {_MOST_SIZES:,}, not {batch.most:,}")
    times = []
    for size in range(batch.least, batch.most + 1):
        with located(f"with {_SIZE} = {size}"):
            times.append(read_law(value, {**parameters, _SIZE: float(size)}))
    return (*[times[0]] * (batch.least - 1), *times)


def _names_size(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(_names_size(each) for key, each in value.items() if key not in _TEXTS)
    if isinstance(value, list | tuple):
        return any(map(_names_size, value))
    return isinstance(value, str) and re.search(rf"\b{_SIZE}\b", value) is not None
