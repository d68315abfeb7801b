"""Times as their author states them."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from eventkit import InputError
from eventkit.extension import located, resolve_number
from eventkit_networks.description.fields import Parameters, count, table

_KEYS = ("mean", "rate", "scv", "phases")


@attrs.frozen
class Time:
    """A time by its `mean`, which is infinite if its rate is 0, and by its `stated_scv` and `phases` if it has them."""

    mean: float
    stated_scv: float | None = None
    phases: int | None = None

    @property
    def scv(self) -> float:
        """The variance over the squared mean."""
        return 1.0 if self.stated_scv is None else self.stated_scv

    @property
    def ends(self) -> bool:
        return self.mean < math.inf


def read_time(value: Any, parameters: Parameters) -> Time:
    time = read_time_or_never(value, parameters)
    if not time.ends:
        raise InputError("the rate must be positive, not 0")
    return time


def read_time_or_never(value: Any, parameters: Parameters) -> Time:
    """The time that a table describes, whose rate may be 0."""
    if not isinstance(value, Mapping):
        shown = f'"{value}"' if isinstance(value, str) else repr(value)
        raise InputError(f"{shown} could be a mean or a rate; write {{ mean = {shown} }} or {{ rate = {shown} }}")
    given = table(value, _KEYS)
    if ("mean" in given) == ("rate" in given):
        raise InputError("give either a mean or a rate")
    key = "mean" if "mean" in given else "rate"
    with located(key):
        size = resolve_number(given[key], parameters)
    if not (0 < size < math.inf or (size == 0 and key == "rate")):
        raise InputError(f"the {key} must be positive and finite, not {size:g}")
    with located("scv"):
        scv = resolve_number(given["scv"], parameters) if "scv" in given else None
    if scv is not None and not scv >= 0:
        raise InputError(f"scv must be positive, not {scv:g}")
    with located("phases"):
        phases = count(given["phases"], parameters) if "phases" in given else None
    if key == "rate":
        size = 1 / size if size else math.inf
    return Time(size, scv, phases)
