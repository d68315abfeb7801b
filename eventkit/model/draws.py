"""Chance within an event: drawn from the word of its step, or listed outcome by outcome.

These classes are compiled as they stand, so machine code and Python give the same draws.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, TypeVar

import attrs

from eventkit.errors import InputError
from eventkit.kernel.streams import GOLDEN
from eventkit.support import limits

Item = TypeVar("Item")

UNIFORM_BITS = 53
_WORD = 2**64 - 1
_FROM_ZERO = 30
"""Below this mean a count is sought upwards from zero, and otherwise outwards from the likeliest."""
_NEGLIGIBLE = 1e-40
"""Counts that are this much less likely than the likeliest are not listed."""
_STIRLING = 16
"""From here on Stirling's series gives the logarithm of a factorial to the last digit."""


class Unlisted(InputError):
    """An event has too many outcomes to list."""


def require_chance(p: float) -> None:
    if not 0 <= p <= 1:
        raise ValueError(f"a probability must be from 0 to 1, not {p!r}")


def require_count(n: Any, least: int) -> None:
    if not least <= n <= limits.CAPACITY or n % 1:
        raise ValueError(f"expected a whole number of at least {least}, not {n!r}")


def require_mean(mean: float) -> None:
    if not 0 <= mean <= limits.CAPACITY:
        raise ValueError(f"a mean must be finite and not negative, not {mean!r}")


def log_factorial(n: int) -> float:
    if n < _STIRLING:
        return math.log(math.factorial(n))
    square = 1 / n / n
    series = (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / n
    return (n + 0.5) * math.log(n) - n + 0.5 * math.log(2 * math.pi) + series


def _inverted(u: float, start: int, chance: float, ratio: Callable[[int], float]) -> int:
    """The count that `u` gives, if counts are laid out from `start`, which has this `chance`, on each side in turn.

    `ratio(k)` is the chance of k + 1 over that of k.
    """
    low = high = start
    below = above = chance
    u -= chance
    while u >= 0 and above + below * (low > 0) > chance * _NEGLIGIBLE:
        above *= ratio(high)
        high += 1
        u -= above
        if u < 0:
            return high
        if low > 0:
            low -= 1
            below /= ratio(low)
            u -= below
            if u < 0:
                return low
    return start


class RandomDraw:
    """The `Draw` of a step with this `word`. Draw number n depends on the word and on n alone."""

    def __init__(self, word: int) -> None:
        self._word = word

    def uniform(self) -> float:
        self._word = z = (self._word - GOLDEN) & _WORD  # picks count upwards from the word
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _WORD
        return ((z ^ (z >> 31)) >> (64 - UNIFORM_BITS)) / 2**UNIFORM_BITS

    def bernoulli(self, p: float) -> bool:
        require_chance(p)
        return bool(self.uniform() < p)

    def integer(self, n: int) -> int:
        require_count(n, 1)
        return int(self.uniform() * n)

    def choice(self, items: Sequence[Item]) -> Item:
        return items[self.integer(len(items))]

    def binomial(self, n: int, p: float) -> int:
        require_count(n, 0)
        require_chance(p)
        trials = int(n)
        rarer = min(p, 1 - p)
        odds = rarer / (1 - rarer)
        start = 0 if trials * rarer < _FROM_ZERO else int(trials * rarer)
        log_chance = trials * math.log1p(-rarer)
        if start:
            log_chance += log_factorial(trials) - log_factorial(start) - log_factorial(trials - start)
            log_chance += start * math.log(odds)
        count = _inverted(self.uniform(), start, math.exp(log_chance), lambda k: odds * (trials - k) / (k + 1))
        return count if p <= 0.5 else trials - count

    def poisson(self, mean: float) -> int:
        require_mean(mean)
        start = 0 if mean < _FROM_ZERO else int(mean)
        log_chance = start * math.log(mean) - log_factorial(start) - mean if start else -mean
        return _inverted(self.uniform(), start, math.exp(log_chance), lambda k: mean / (k + 1))


def skewed(bits: Any) -> Any:
    """The bits of a uniform number; or half the time, those of one that is up to 2^31 times nearer to 0 or to 1."""
    return (bits >> ((bits >> 2 & 31) * (bits >> 1 & 1))) ^ ((bits & 1) * (2**UNIFORM_BITS - 1))


class SkewedDraw(RandomDraw):
    """A `Draw` for trials, in which unlikely outcomes are common."""

    def uniform(self) -> float:
        return float(skewed(int(super().uniform() * 2**UNIFORM_BITS)) / 2**UNIFORM_BITS)


@attrs.frozen(eq=False)
class _Uniform:
    """A uniform number of which only its `ends` are known. Each comparison decides some more of it."""

    listing: "ListedDraw"
    ends: list[float]

    def __lt__(self, cut: float) -> bool:
        low, high = self.ends
        is_below = self.listing.either(cut - low, high - cut)
        self.ends[1 if is_below else 0] = min(max(cut, low), high)
        return is_below

    def __gt__(self, cut: float) -> bool:
        return not self < cut

    def _refuse(self, *_: object) -> NoReturn:
        raise Unlisted("it computes with draw.uniform(), so its outcomes cannot be listed; only compare it with < or >")

    __le__ = __lt__
    __ge__ = __gt__
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse
    __pow__ = __rpow__ = __neg__ = __float__ = __int__ = __bool__ = _refuse


class ListedDraw:
    """A `Draw` that is a series of choices between two, each of which `decide` makes."""

    def decide(self, first: float, second: float) -> bool:
        """Whether to take the first of two ways, which have these chances."""
        raise NotImplementedError

    def either(self, first: float, second: float) -> bool:
        """Whether to take the first of two ways, which have these weights."""
        if first <= 0 or second <= 0:
            return first > 0
        return self.decide(first / (first + second), second / (first + second))

    def uniform(self) -> Any:
        return _Uniform(self, [0.0, 1.0])

    def bernoulli(self, p: float) -> bool:
        require_chance(p)
        return self.either(p, 1 - p)

    def integer(self, n: int) -> int:
        require_count(n, 1)
        return self._halving(int(n), lambda low, high: high - low)

    def choice(self, items: Sequence[Item]) -> Item:
        return items[self.integer(len(items))]

    def binomial(self, n: int, p: float) -> int:
        require_count(n, 0)
        require_chance(p)
        if p == 1:
            return int(n)
        return self._count(int((n + 1) * p), lambda k: p / (1 - p) * (n - k) / (k + 1))

    def poisson(self, mean: float) -> int:
        require_mean(mean)
        return self._count(int(mean), lambda k: mean / (k + 1))

    def _count(self, likeliest: int, ratio: Callable[[int], float]) -> int:
        least = likeliest
        weight = 1.0
        while least > 0 and weight > _NEGLIGIBLE:
            least -= 1
            weight /= ratio(least)
        weights = [weight]
        while least + len(weights) <= likeliest or weights[-1] > _NEGLIGIBLE:
            weights.append(weights[-1] * ratio(least + len(weights) - 1))
        return least + self._halving(len(weights), lambda low, high: sum(weights[low:high]))

    def _halving(self, size: int, weight_of: Callable[[int, int], float]) -> int:
        low = 0
        high = size
        while high - low > 1:
            middle = (low + high) // 2
            if self.either(weight_of(low, middle), weight_of(middle, high)):
                high = middle
            else:
                low = middle
        return low


Choice = tuple[bool, float, float]
"""Whether the first way was taken, and the chances of the two."""


class ScriptedDraw(ListedDraw):
    """The `ListedDraw` that repeats the choices of `script`, and adds to it the first way of any more."""

    def __init__(self, script: list[Choice]) -> None:
        self._script = script
        self._made = 0

    def decide(self, first: float, second: float) -> bool:
        if self._made == len(self._script):
            self._script.append((True, first, second))
        is_first, chance, _ = self._script[self._made]
        if not math.isclose(chance, first):
            raise InputError("its methods must make the same draws as apply, in the same order")
        self._made += 1
        return is_first


def scripts() -> Iterator[list[Choice]]:
    """Each outcome in turn, as a script that the caller completes by running it."""
    script: list[Choice] = []
    while True:
        yield script
        while script and not script[-1][0]:
            script.pop()
        if not script:
            return
        script[-1] = (False, *script[-1][1:])
