"""Taking from some queues and giving to others, all at once: what `fork`, `join` and `rule` come to."""

import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, ClassVar

import attrs

from eventkit import Queue, State, maximum, minimum, where

_NARROW = 8
"""Up to this many queues the envelope is derived, which keeps it the tightest under a `when` too."""


def exchange(takes: Mapping[Queue, int], gives: Mapping[Queue, int], block: bool) -> "Exchange":
    """The event that `takes` and `gives` these numbers of customers, in the form that suits its number of queues."""
    amounts = tuple((queue, takes.get(queue, 0), gives.get(queue, 0)) for queue in {**takes, **gives})
    narrow, wide = Exchange, WideExchange
    if not all(take or give for _, take, give in amounts):
        narrow, wide = NetExchange, WideNetExchange
    return narrow(amounts, block) if len(amounts) <= _NARROW else wide(amounts, block)


@attrs.frozen
class Exchange:
    """If every queue holds what is taken from it, that goes; and what is given comes if all of it then fits.

    If it does not fit and `block` is set, nothing changes.
    """

    amounts: tuple[tuple[Queue, int, int], ...]
    """Each queue, with how many it loses and how many it gains."""
    block: bool

    def apply(self, x: State) -> None:
        if not self._ready(x):
            return
        fits = self._fits(x)
        for queue, take, give in self.amounts:
            if fits:
                x[queue] += give - take
            elif not self.block:
                x[queue] -= take

    def refused(self, x: State) -> bool:
        return self._ready(x) and not self._fits(x)

    def replaced(self, x: State) -> dict[Queue, int]:
        both = {queue: min(take, give) for queue, take, give in self.amounts if take and give}
        return {queue: count if self._ready(x) and self._fits(x) else 0 for queue, count in both.items()}

    def _ready(self, x: State) -> bool:
        return self._all(x[queue] >= take for queue, take, _ in self.amounts)

    def _fits(self, x: State) -> bool:
        return self._all(x[queue] - take + give <= queue.capacity for queue, take, give in self.amounts)

    def _all(self, flags: Iterable[Any]) -> Any:
        return all(flags)


@attrs.frozen
class WideExchange(Exchange):
    """An exchange among many queues: it has no branch for each, and its tightest envelope is written out."""

    def _all(self, flags: Iterable[Any]) -> Any:
        return reduce(operator.and_, flags)

    def envelope(self, lower: State, upper: State) -> None:
        # A queue is short below `take`, and over above `top`. The box is a product, so each may be so or not
        # whatever the others are, and a queue's new bounds are the hull of five outcomes.
        rows = [(queue, take, give, queue.capacity + take - give) for queue, take, give in self.amounts]
        short = [lower[queue] < take for queue, take, _, _ in rows]
        over = [upper[queue] > max(top, take - 1) for queue, take, _, top in rows]
        ready = self._ready(upper)
        fires = ready & self._fits(lower) & all(take <= top for _, take, _, top in rows)
        another_short = _another(short)
        another_over = _another(over)
        for place, (queue, take, give, top) in enumerate(rows):
            low = lower[queue]
            high = upper[queue]
            lost = 0 if self.block else take
            enough = maximum(low, take)
            # Each outcome: whether it is possible within the box, and the least and the most that it leaves.
            outcomes = [
                (another_short[place], low, high),
                (short[place], low, minimum(high, take - 1)),
                (fires, enough + give - take, minimum(high, top) + give - take),
                (ready & another_over[place], enough - lost, high - lost),
                (ready & over[place], maximum(enough, top + 1) - lost, high - lost),
            ]
            lower[queue] = minimum(*(where(possible, least, queue.capacity) for possible, least, _ in outcomes))
            upper[queue] = maximum(*(where(possible, most, 0) for possible, _, most in outcomes))


@attrs.frozen
class NetExchange(Exchange):
    """An exchange with a step of 0, which may stand for one in and one out. So it does not say who is `replaced`."""

    replaced: ClassVar[Any] = None


@attrs.frozen
class WideNetExchange(NetExchange, WideExchange):
    """The same among many queues."""


def _another(flags: list[Any]) -> list[Any]:
    """For each flag, whether one of the others is set."""
    count = sum(flags)
    at_least_one = count >= 1
    at_least_two = count >= 2
    return [where(flag, at_least_two, at_least_one) for flag in flags]
