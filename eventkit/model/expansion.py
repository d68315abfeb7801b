"""A kind of event, expanded into the plain events that it stands for."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from eventkit.errors import InputError, whole
from eventkit.kernel.space import Queue
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import Call, Term, is_constant
from eventkit.model.rate_factors import factor_of
from eventkit.model.rates import split
from eventkit.model.whole_families import with_members
from eventkit.support import limits
from eventkit.support.defaults import declares
from eventkit.support.watch import Questions

_DEEPEST = 20
"""Kinds that may expand one within another."""


class PlainEvent(NamedTuple):
    """A plain `event`, which happens at the rate times its `weight`, and times any `factor` of the state."""

    weight: float
    event: Any
    factor: Term | None
    untraced: tuple[Any, ...] = ()
    """The kinds, itself or those around it, whose `rate_factor` is a further factor that has no term."""


class Order(NamedTuple):
    """The outermost `kind` around a part to define `who_leaves`, and the `factor` of the rate that it did not bring."""

    kind: Any
    factor: Term | None
    untraced: bool = False
    """Whether it did not bring some further factor, which has no term."""


@attrs.define
class Expansion:
    """The plain events of a kind, and the servers that it and they declare at each queue.

    Those that are a number are in `servers`, and those that depend on the state in `staffing`. `orders` has an entry
    for each part, which is None if nothing says who leaves.
    """

    parts: list[PlainEvent] = attrs.Factory(list)
    orders: list[Order | None] = attrs.Factory(list)
    servers: dict[Queue, int] = attrs.Factory(dict)
    staffing: list[tuple[Queue, Term]] = attrs.Factory(list)
    rated: list[tuple[Any, Term | None]] = attrs.Factory(list)
    """Each kind within it that has a `rate_factor`, and the term of that if it has one."""
    tried: bool = False
    """Whether it has picks, which were tried against real queues."""

    @classmethod
    def of(cls, event: Any, factor: Term | None = None) -> "Expansion":
        """The expansion of `event`, whose rate has this `factor`."""
        expansion = cls()
        try:
            expansion._add(PlainEvent(1.0, event, factor), None, 0)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"expand raises {type(error).__name__}: {error}") from error
        return expansion

    def _add(self, part: PlainEvent, order: Order | None, depth: int) -> None:
        weight, event, factor, untraced = part
        if not isinstance(weight, numbers.Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"a weight from expand must be finite and not negative, not {weight!r}")
        given = factor, bool(untraced)
        if declares(event, "rate_factor") and not isinstance(event, type):
            term = factor_of(event.rate_factor)
            self.rated.append((event, term))
            if term is None:
                untraced += (event,)
            else:
                weight, factor = _times(float(weight), factor, term)
        if order is None and declares(event, "who_leaves"):
            order = Order(event, *((factor, bool(untraced)) if _adds_a_factor(type(event)) else given))
        if hasattr(event, "expand") and depth < _DEEPEST:
            parts = event.expand()
            for share, inner in [(1, parts)] if declares(parts, "expand") else parts:
                self._add(PlainEvent(weight * share, inner, factor, untraced), order, depth + 1)
        elif isinstance(event, type) or not hasattr(event, "apply"):
            raise InputError(f"{event!r} is not an event: expected an object with a method apply(x)")
        elif len(self.parts) == limits.EVENT_PARTS:
            raise InputError(
                f"it expands into more than {limits.EVENT_PARTS:,} events; a rate_factor can stand for many"
            )
        else:
            self.parts.append(PlainEvent(float(weight), with_members(event), factor, untraced))
            self.orders.append(order)
        if weight and declares(event, "servers_by_queue"):
            self._add_servers(event)

    def _add_servers(self, event: Any) -> None:
        try:
            declared = Questions().run(event.servers_by_queue)  # a pick as a key here asks nothing
        except Exception as error:
            raise InputError(f"servers_by_queue raises {type(error).__name__}: {error}") from error
        if not isinstance(declared, Mapping) or not all(isinstance(queue, Queue) for queue in declared):
            raise InputError(f"servers_by_queue must return {{queue: number of servers}}, not {declared!r}")
        for queue, count in declared.items():
            if isinstance(count, Expression) and not is_constant(count.term):
                self.staffing.append((queue, count.term))
                continue
            count = whole("a number from servers_by_queue", count, 1, limits.SERVERS)
            self.servers[queue] = max(count, self.servers.get(queue, 1))


def _adds_a_factor(kind: type) -> bool:
    """Whether `kind` has a `rate_factor` that is newer than the `who_leaves` that it inherits."""
    nearest = next((vars(base) for base in kind.__mro__ if {"rate_factor", "who_leaves"} & vars(base).keys()), ())
    return "who_leaves" not in nearest


def _times(weight: float, factor: Term | None, term: Term) -> tuple[float, Term | None]:
    """A weight and a factor whose product is that of all three."""
    if isinstance(term, float):
        if not 0 <= term < math.inf:
            raise InputError(f"rate_factor must be finite and not negative, not {term:g}")
        return weight * term, factor
    constant, rest = split(term)
    return weight * float(constant), rest if factor is None else Call("*", (factor, rest))
