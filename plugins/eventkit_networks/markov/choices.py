"""The choice of one target at a router. Each is an event of its own, whose rate has the chance of that choice."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs

from eventkit import Queue, State, maximum, minimum, where
from eventkit_networks.markov.counters import Flag, total
from eventkit_networks.markov.layout import Layout


class Choice(ABC):
    __slots__ = ()

    @abstractmethod
    def chance(self, x: State) -> Any: ...

    def make(self, x: State, flag: Flag) -> None:  # noqa: B027
        """Change what the router remembers, if it remembers anything."""


def chance_of(x: State, choices: Sequence[Choice]) -> Any:
    """The chance that all the routers on a way choose it."""
    chance: Any = 1
    for choice in choices:
        chance = chance * choice.chance(x)
    return chance


@attrs.frozen
class InTurn(Choice):
    """The target of this `number`, whose turn it is when the counter `turn` shows that."""

    turn: Queue
    number: int

    def chance(self, x: State) -> Any:
        return where(x[self.turn] == self.number, 1, 0)

    def make(self, x: State, flag: Flag) -> None:
        x[self.turn] = where(flag, self.number + 1 if self.number < self.turn.capacity else 0, x[self.turn])


@attrs.frozen
class _ByLength(Choice):
    """The one of `stations` that has this `number`. The customer is leaving the one that has the number `source`."""

    stations: tuple[Layout, ...]
    number: int
    source: int | None

    def _lengths(self, x: State) -> list[Any]:
        present = [station.present(x) for station in self.stations]
        return [each - 1 if number == self.source else each for number, each in enumerate(present)]


@attrs.frozen
class Shortest(_ByLength):
    sample: int

    def chance(self, x: State) -> Any:
        """The chance that the least length in the sample is its own, shared among all that have that length."""
        others = self._lengths(x)
        own = others.pop(self.number)
        longer = total(where(each > own, 1, 0) for each in others)
        tied = 1 + total(where(each == own, 1, 0) for each in others)
        if self.sample == len(self.stations):
            return where(longer + tied == self.sample, 1, 0) / tied
        chance = (self._all_among(longer + tied) - self._all_among(longer)) / tied
        return minimum(maximum(chance, 0), self.sample / len(self.stations))

    def _all_among(self, count: Any) -> Any:
        """The chance that the whole sample is among `count` of the stations."""
        chance: Any = 1
        for drawn in range(self.sample):
            chance = chance * maximum(count - drawn, 0) / (len(self.stations) - drawn)
        return chance


@attrs.frozen
class FirstFree(_ByLength):
    """Each station has at most its `seats` for service and its `rooms` in all, or None if there is no end to them."""

    seats: tuple[int | None, ...]
    rooms: tuple[int | None, ...]
    prefers_seats: bool = True

    def chance(self, x: State) -> Any:
        lengths = self._lengths(x)
        chance: Any = int(self.number == len(lengths) - 1)
        seats = [x[each.level] if each.level else most for each, most in zip(self.stations, self.seats, strict=True)]
        tests = [self.rooms, seats] if self.prefers_seats else [self.rooms]
        for limits in tests:  # each test overrules those before it, so the first preference is last
            for number, limit in reversed(list(enumerate(limits))):
                is_own = int(number == self.number)
                chance = is_own if limit is None else where(lengths[number] < limit, is_own, chance)
        return chance
