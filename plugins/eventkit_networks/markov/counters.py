"""The counters that hold a station's state, and arithmetic that runs alike on numbers and on symbols.

Nothing here forks on a length. A *flag* is a truth or a symbol for one, and a change is made where its flag is 1.
Every change stays within its queue's capacity, even from a state that the network cannot reach.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import attrs

from eventkit import Queue, State, maximum, minimum, where
from eventkit.extension import never as never

Flag = Any
_WORD_BITS = 24
"""Compiled code can then hold a word in 32 bits."""
_SHORT_WORD_BITS = 10
_SHORT_WORDS = 4
"""A line that fits in so many short words gets those, which decision diagrams can take."""


def without(flag: Flag, exception: Flag) -> Flag:
    return flag if never(exception) else flag & (1 - exception)


def add(x: State, queue: Queue, amount: Any) -> None:
    if not never(amount):
        x[queue] = minimum(x[queue] + amount, queue.capacity)


def take(x: State, queue: Queue, amount: Any) -> None:
    if not never(amount):
        x[queue] = maximum(x[queue] - amount, 0)


def total(values: Iterable[Any]) -> Any:
    """The sum of `values`, in halves, so that a term of many stays shallow."""
    items = list(values)
    if len(items) <= 1:
        return items[0] if items else 0
    return total(items[: len(items) // 2]) + total(items[len(items) // 2 :])


NOBODY = -1


class Cell(NamedTuple):
    """A server's activity.

    Attributes
    ----------
    kind
        The class of its customer, numbered among those of the station; `NOBODY` for a server of a pool.
    phase
        That of the service.
    repair
        0 while it is up, and else the phase of its repair, from 1.
    held
        0 unless the service is over; then the station that the customer waits for, numbered from 1.
    seat
        The customer's position in its class, where that is kept.
    """

    kind: int
    phase: int = 0
    repair: int = 0
    held: int = 0
    seat: int = 0

    @property
    def serves(self) -> bool:
        return not (self.repair or self.held)


@attrs.frozen
class Cells:
    """How many servers are in each of `cells`: a queue for each, or for a `single` server the number of its cell."""

    cells: tuple[Cell, ...]
    queues: tuple[Queue, ...]
    single: bool

    def count(self, x: State, cells: Sequence[Cell]) -> Any:
        places = sorted(map(self.cells.index, cells))
        if not self.single:
            return total(x[self.queues[place]] for place in places)
        return total(self._among(x[self.queues[0]], first, last) for first, last in _runs(places))

    def _among(self, number: Any, first: int, last: int) -> Flag:
        if last == len(self.cells) - 1:
            return number > first
        return number == first + 1 if first == last else (number > first) & (number <= last + 1)

    def of_kind(self, kind: int) -> list[Cell]:
        return [cell for cell in self.cells if cell.kind == kind]

    def add(self, x: State, cell: Cell, flag: Flag) -> None:
        """A cell that is not kept, since its count follows from the others, is left alone."""
        if cell in self.cells and not never(flag):
            place = self.cells.index(cell)
            if self.single:
                x[self.queues[0]] = where(flag, place + 1, x[self.queues[0]])
            else:
                add(x, self.queues[place], flag)

    def take(self, x: State, cell: Cell, flag: Flag) -> None:
        if cell in self.cells and not never(flag):
            if self.single:
                x[self.queues[0]] = where(flag, 0, x[self.queues[0]])
            else:
                take(x, self.queues[self.cells.index(cell)], flag)


def _runs(places: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The first and the last of each run of consecutive numbers."""
    for _, run in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
        members = [place for _, place in run]
        yield members[0], members[-1]


@attrs.frozen
class Line:
    """Up to `length` small numbers in order, as the digits of `words`. The head is the lowest, and the rest are 0."""

    words: tuple[Queue, ...]
    base: int
    digits: int
    """In each word."""
    length: int

    @staticmethod
    def shape(tokens: int, length: int) -> tuple[int, int, list[int]]:
        """The base, the digits in a word and the capacity of each word, for numbers below `tokens`."""
        bits = (tokens - 1).bit_length()
        digits = max(_SHORT_WORD_BITS // bits, 1)
        if length > _SHORT_WORDS * digits:
            digits = _WORD_BITS // bits
        sizes = [min(digits, length - first) for first in range(0, length, digits)]
        return 2**bits, digits, [2 ** (bits * size) - 1 for size in sizes]

    def at(self, x: State, position: int) -> Any:
        word, digit = divmod(position, self.digits)
        number = x[self.words[word]]
        return self._lowest(number // self.base**digit if digit else number, self.base)

    @staticmethod
    def _lowest(number: Any, modulus: int) -> Any:
        """The remainder, with bounds that a tracer can see."""
        return minimum(maximum(number % modulus, 0), modulus - 1) if modulus > 1 else 0

    def push(self, x: State, token: int, position: Any, flag: Flag) -> None:
        """Write `token` at the first empty `position`."""
        if never(flag) or not token:
            return
        word = position // self.digits if len(self.words) > 1 else 0
        digit = position - word * self.digits
        value = token
        for each in range(1, min(self.digits, self.length)):
            value = where(digit == each, token * self.base**each, value)
        for place, queue in enumerate(self.words):
            add(x, queue, where(flag & (word == place), value, 0))

    def change_at(self, x: State, position: int, change: int, flag: Flag) -> None:
        word, digit = divmod(position, self.digits)
        (add if change > 0 else take)(x, self.words[word], where(flag, abs(change) * self.base**digit, 0))

    def remove(self, x: State, position: int, flag: Flag) -> None:
        """Take out the number at `position`, and move up those behind it."""
        if never(flag):
            return
        first, digit = divmod(position, self.digits)
        for place in range(first, len(self.words)):
            queue = self.words[place]
            ahead = self.base**digit if place == first else 1
            new = self._lowest(x[queue], ahead) + x[queue] // (ahead * self.base) * ahead
            if place + 1 < len(self.words):
                new += self._lowest(x[self.words[place + 1]], self.base) * self.base ** (self.digits - 1)
            x[queue] = where(flag, minimum(new, queue.capacity), x[queue])
