"""An event's draws, held to one cell of their uniform numbers, so that the event is a plain one.

Draw number k is a function of uniform number k, by inversion. A *cell* is a range for each of those numbers within
which no draw changes, in any state. The cells share out the unit cube, so an event that draws is the mixture of its
cells, each weighted by its volume. All states see the same cell, and that couples them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from typing import Any, NoReturn, TypeVar

import attrs

from eventkit.model.draws import Unlisted, log_factorial, require_chance, require_count, require_mean
from eventkit.model.tracing.builder import Untraceable

Item = TypeVar("Item")

_SLIVER = 2.0**-48
"""A cut this near the end of a range differs from it by rounding alone."""
_WHOLE = (0.0, 1.0)


@attrs.frozen
class Cell:
    """The `ranges` of the first few uniform numbers. Any others are free."""

    ranges: tuple[tuple[float, float], ...] = ()

    def __call__(self) -> "CellDraw":
        return CellDraw(self)

    @property
    def chance(self) -> float:
        return math.prod(high - low for low, high in self.ranges)

    def range_of(self, number: int) -> tuple[float, float]:
        return self.ranges[number] if number < len(self.ranges) else _WHOLE

    def halves(self, cut: "Cut") -> tuple["Cell", "Cell"]:
        """The cells below and above `cut`."""
        before = tuple(map(self.range_of, range(cut.number)))
        after = self.ranges[cut.number + 1 :]
        low, high = self.range_of(cut.number)
        return Cell((*before, (low, cut.at), *after)), Cell((*before, (cut.at, high), *after))


@attrs.define
class Cut(BaseException):
    """A draw changes within the cell, where the uniform of this `number` is `at`. No event's code can swallow this."""

    number: int
    at: float


@attrs.frozen(eq=False)
class _Uniform:
    """The uniform of this `number`, of which only the range from `low` to `high` is known."""

    number: int
    low: float
    high: float

    def is_below(self, cut: Any) -> bool:
        """Whether all its range is below `cut`, rather than none. Raises `Cut` if only some is."""
        if cut <= self.low + _SLIVER:
            return False
        if cut >= self.high - _SLIVER:
            return True
        raise Cut(self.number, _plain(cut))

    def __gt__(self, cut: Any) -> bool:
        return not self < cut

    def inverted(self, chances: Iterator[float]) -> int:
        """The count that it gives, if 0, 1, ... have these `chances`."""
        value = 0
        for value, total in enumerate(accumulate(chances)):
            if self < total:
                return value
        return value

    def _refuse(self, *_: object) -> NoReturn:
        raise Unlisted("it computes with draw.uniform(), so its outcomes cannot be listed")

    __lt__ = __le__ = is_below
    __ge__ = __gt__
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse
    __pow__ = __rpow__ = __neg__ = __float__ = __int__ = __bool__ = _refuse


class CellDraw:
    """The `Draw` of a `cell`, for numbers and for symbols. It raises `Cut` if the cell is too large to tell."""

    def __init__(self, cell: Cell) -> None:
        self._uniforms = (_Uniform(number, *cell.range_of(number)) for number in count())

    def uniform(self) -> Any:
        return next(self._uniforms)

    def bernoulli(self, p: float) -> bool:
        require_chance(p)
        return bool(self.uniform() < p)

    def integer(self, n: int) -> int:
        n = _counted(n)
        require_count(n, 1)
        uniform = self.uniform()
        value = int((uniform.low + uniform.high) / 2 * n)
        for edge in (value, value + 1):
            uniform.is_below(edge / n)
        return value

    def choice(self, items: Sequence[Item]) -> Item:
        return items[self.integer(len(items))]

    def binomial(self, n: int, p: float) -> int:
        n = _counted(n)
        p = _plain(p)
        require_count(n, 0)
        require_chance(p)
        uniform = self.uniform()
        if p in (0, 1):
            return int(n * p)
        ways = (log_factorial(int(n)) - log_factorial(k) - log_factorial(int(n) - k) for k in range(int(n) + 1))
        logs = (each + k * math.log(p) + (n - k) * math.log1p(-p) for k, each in enumerate(ways))
        return int(uniform.inverted(map(math.exp, logs)))

    def poisson(self, mean: float) -> int:
        mean = _plain(mean)
        require_mean(mean)
        return int(self.uniform().inverted(_poisson_chances(mean)))


def _poisson_chances(mean: float) -> Iterator[float]:
    for k in count():
        chance = math.exp(k * math.log(mean) - log_factorial(k) - mean) if mean else float(k == 0)
        if k > mean and chance < _SLIVER:
            return
        yield chance


def _is_symbol(value: Any) -> bool:
    return hasattr(type(value), "_combine")


def _plain(chance: Any) -> float:
    if _is_symbol(chance):
        raise Untraceable("the chances of its draws are computed from a length")
    return float(chance)


def _counted(n: Any) -> Any:
    """`n` as a number. A symbol takes each of its values in turn, on a path of its own."""
    if not _is_symbol(n):
        return n
    return next(value for value in count() if n <= value) if n >= 0 else -1
