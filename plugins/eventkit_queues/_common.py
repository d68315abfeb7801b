"""Fields and behaviour that several kinds share."""

import numbers
from collections.abc import Iterable, Sized
from typing import Any, ClassVar, Literal

import attrs

from eventkit import Queue, State, maximum, minimum
from eventkit.extension import never

WhenFull = Literal["lose", "block"]
Leavers = dict[Queue, tuple[Any, Any]]
"""The result of `who_leaves`."""
FIRST = (0, 1)
"""Customers leave in order of arrival."""


def positive(_: object, field: "attrs.Attribute[Any]", value: Any, least: int = 1) -> None:
    """Validate a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise ValueError(f"{field.name} must be a whole number of at least {least}, not {value!r}")


def not_negative(event: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    positive(event, field, value, least=0)


def chances(_: object, field: "attrs.Attribute[Any]", value: float | tuple[float, ...]) -> None:
    """Validate a probability, or a tuple of them."""
    values = value if isinstance(value, tuple) else (value,)
    for each in values:
        if not 0 <= each <= 1:
            raise ValueError(f"{field.name} must be from 0 to 1, not {each!r}")


def lose_or_block(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    if value not in ("lose", "block"):
        raise ValueError(f"{field.name} must be 'lose' or 'block', not {value!r}")


def some(_: object, field: "attrs.Attribute[Any]", queues: Sized) -> None:
    """Validate a list of queues that may not be empty."""
    if not queues:
        raise ValueError(f"{field.name} must list at least one queue")


def known_false(flag: Any) -> bool:
    """Whether `flag` is a plain False. Unlike `not flag`, it lets a symbol pass without making the tracer fork."""
    return never(flag)


def join_first(x: State, waiting: Any, limits: Iterable[tuple[Queue, int]]) -> Any:
    """If a customer is `waiting`, add it to the first queue that is below its limit. Says whether it still waits.

    It does not branch on a symbol, so it is one path for the tracer however many queues there are.
    """
    for queue, limit in limits:
        if known_false(waiting):
            break
        joins = waiting & (x[queue] < limit)
        waiting = waiting & (x[queue] >= limit)
        x[queue] += joins
    return waiting


def last(x: State, queue: Queue, count: Any) -> tuple[Any, Any]:
    """The places of the `count` customers who came last."""
    return maximum(x[queue] - count, 0), x[queue]


class OneWay:
    """A base for an event in which nobody enters a queue as another leaves it."""

    __slots__ = ()

    def replaced(self, x: State) -> dict[Queue, int]:
        return {}


@attrs.frozen
class Choice:
    """One server's customer, or one from outside, chooses among `targets`. Subclasses say how, in `apply`."""

    source: Queue | None
    targets: tuple[Queue, ...]
    busy_from: int
    block: bool

    monotone: ClassVar[bool] = True

    def apply(self, x: State) -> None:
        raise NotImplementedError

    def refused(self, x: State) -> bool:
        if self.source is None:
            offered = True
        elif self.source in self.targets:
            offered = False  # the customer can always take the place that it left
        else:
            offered = x[self.source] >= self.busy_from
        all_full = minimum(*(x[queue] - queue.capacity for queue in self.targets)) >= 0
        return offered & all_full

    def replaced(self, x: State) -> dict[Queue, int]:
        if self.source is None or self.source not in self.targets:
            return {}
        after = {queue: x[queue] for queue in self.targets}
        self.apply(after)
        busy = x[self.source] >= self.busy_from
        came_back = after[self.source] >= x[self.source]
        return {self.source: busy & came_back}
