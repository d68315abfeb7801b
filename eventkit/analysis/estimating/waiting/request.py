"""The percentiles and the limits that a user asks for, and the names of their measures."""

import math
import numbers
import re
from collections.abc import Container, Iterable, Iterator
from typing import Any, NamedTuple

import attrs

from eventkit.errors import InputError

_TIMED = re.compile(r"(?:^|\.)(?:wait|response|time)_(?:p[\d.]+|within(?:_\d+)?)$")
_MOST_VALUES = 64


class Statistic(NamedTuple):
    """The `percent` point of a time, or else the share of it within the limit number `limit`."""

    suffix: str
    percent: float | None
    limit: int = 0


@attrs.frozen
class Request:
    percentiles: tuple[float, ...]
    within: tuple[float, ...]

    @classmethod
    def of(cls, percentiles: Any, within: Any) -> "Request":
        """A user's request, checked. Each is a number, or several."""
        request = cls(tuple(dict.fromkeys(_numbers(percentiles, "a percentile"))), _numbers(within, "within"))
        for percent in request.percentiles:
            if not 1 <= percent < 100:
                raise InputError(f"a percentile must be from 1 to below 100, such as 95 or 99.9, not {percent:g}")
        for limit in request.within:
            if not 0 <= limit < math.inf:
                raise InputError(f"within takes a time that is finite and not negative, not {limit:g}")
        return request

    def __bool__(self) -> bool:
        return bool(self.percentiles or self.within)

    def statistics(self) -> Iterator[Statistic]:
        for percent in self.percentiles:
            yield Statistic(f"p{percent:.12g}", percent)
        for limit in range(len(self.within)):
            yield Statistic(f"within_{limit + 1}" if limit else "within", None, limit)


def is_timed(key: str) -> bool:
    """Whether `key` names a measure that only following customers can give."""
    return _TIMED.search(key) is not None


def timed_keys(keys: Iterable[str], rewards: Container[str], request: Request) -> tuple[str, ...]:
    """Those of `keys` that name such measures. Raises `InputError` if there are some, but no `request`."""
    timed = tuple(key for key in keys if "." in key and is_timed(key) and key not in rewards)
    if timed and not request:
        raise InputError(f"{timed[0]} needs {'--within' if '_within' in timed[0] else '--percentile'} too")
    return timed


def _numbers(given: Any, what: str) -> tuple[float, ...]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{what} must be a number, not {value!r}")
    if len(values) > _MOST_VALUES:
        raise InputError(f"{what} may be given at most {_MOST_VALUES} times")
    return tuple(map(float, values))
