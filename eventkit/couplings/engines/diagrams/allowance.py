"""The bounds on what diagrams may take."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import attrs

from eventkit.kernel.coupling import Halt, Halted, never_halt
from eventkit.support.cache import Cache

Value = TypeVar("Value")


class TooLarge(Exception):
    """The diagrams cannot go on. The message is a clause that says why."""


class OutOfTime(TooLarge):
    """The allowance is spent, and a larger one may do."""


@attrs.frozen
class Room:
    """The most `nodes` in one set, and the most `megabytes` in which one thread works."""

    nodes: int = 200_000
    megabytes: int = 512


@attrs.define
class Allowance:
    """Nanoseconds on the nominal machine: the `most` that some work may take, and what it has `spent`."""

    most: float
    halt: Halt = attrs.Factory(never_halt)
    spent: float = 0

    def spend(self, nanoseconds: float) -> None:
        """Count some work. Raises `OutOfTime` or `Halted` if it must stop."""
        self.spent += nanoseconds
        if self.spent > self.most:
            raise OutOfTime("they take too long to build")
        if self.halt[0]:
            raise Halted

    def kept(self, cache: Cache, key: Hashable, make: Callable[["Allowance"], Value]) -> Value:
        """The result of `make` on an allowance. It is made once and paid for each time, so no choice depends on it."""

        def made() -> tuple[Value, float]:
            own = Allowance(self.most - self.spent, self.halt)
            return make(own), own.spent

        value, cost = cache.get(key, made)
        self.spend(cost)
        return value
