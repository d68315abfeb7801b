"""Numbers and estimates as text, with no more digits than they have."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Protocol

DIGITS = 6
"""The most significant figures that are shown of a value with no sampling error."""

_LOPSIDED = 1.25
"""An interval with one side this many times the other is shown by its ends."""

_MOST_DECIMALS = 7
_SMALL = 1e-3
"""A value below this that needs more decimals is shown with an exponent."""

_MOST_DIGITS = 12
"""The most significant figures of an estimate."""

_WRITTEN_OUT = 1e15
"""A larger number has more digits than a float holds, and gets an exponent."""


class Bracketed(Protocol):
    """A value and the ends of its interval, as an `Estimate` has them."""

    @property
    def value(self) -> float: ...

    @property
    def low(self) -> float: ...

    @property
    def high(self) -> float: ...


def printable(text: str) -> str:
    """`text`, with an escape for each control character."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def figure(value: float, digits: int = 4) -> str:
    """A number to about `digits` significant figures."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < _WRITTEN_OUT else f"{value:.{digits}g}"


def digits_for(ratio: float) -> int:
    """The significant figures that show two digits of a difference, in a number that is `ratio` times as large."""
    return min(_MOST_DIGITS, 2 + math.ceil(math.log10(ratio)))


def interval(low: float, high: float) -> str:
    """An interval, with enough figures to tell its ends apart."""
    ratio = max(abs(low), abs(high)) / (high - low) if 0 < high - low < math.inf else 1
    digits = max(4, digits_for(ratio))
    return f"{figure(low, digits)} to {figure(high, digits)}"


def number(value: float, digits: int = 4) -> str:
    """A value to about `digits` significant figures, or a dash if it is undefined."""
    return "-" if math.isnan(value) else figure(value, digits)


def cell(estimate: Bracketed) -> str:
    """An estimate as `value ± half-width` where that is fair, and else the value with its interval."""
    value = estimate.value
    low = estimate.low
    high = estimate.high
    if low == high:
        return number(value, DIGITS)
    if not all(map(math.isfinite, (value, high - low))):
        return f"{number(value, 3)} ({number(low, 3)} to {number(high, 3)})" if math.isfinite(value) else "-"
    if value == low == 0:
        return f"0 (below {number(high, 2)})"
    half = max(value - low, high - value)
    if not half <= _LOPSIDED * min(value - low, high - value):
        digits = 3 if half > abs(value) / 10 else digits_for(abs(value) / half)
        return f"{number(value, digits)} ({number(low, digits)} to {number(high, digits)})"
    places = 1 - math.floor(math.log10(half))
    if places > _MOST_DECIMALS and abs(value) < _SMALL:
        return f"{value:.4g} ± {half:.2g}"
    return f"{value:,.{max(places, 0)}f} ± {half:,.{max(places, 0)}f}"


def certain(estimate: Bracketed) -> str:
    """The digits that all values from `low` to `high` round to; or if there are not two, the bounds themselves."""
    low = estimate.low
    high = estimate.high
    if low == high and math.isinf(low):
        return f"{low}"
    if not math.isfinite(high - low):
        return f"> {_rounded(low, ROUND_FLOOR)}" if low > 0 else "-"
    if figure(low, DIGITS) == figure(high, DIGITS):
        return figure(high, DIGITS)
    for digits in range(DIGITS, 1, -1):
        text = f"{high:#.{digits}g}"  # with its trailing zeros, which tell how many digits hold
        if f"{low:#.{digits}g}" == text:
            return text.removesuffix(".")
    if low == 0:
        return f"< {_rounded(high, ROUND_CEILING)}"
    if low < 0 < high:
        return f"0 ± {_rounded(max(high, -low), ROUND_CEILING)}"
    return f"{_rounded(low, ROUND_FLOOR)} to {_rounded(high, ROUND_CEILING)}"


def _rounded(value: float, direction: str) -> str:
    """A bound to two significant figures, rounded in a direction that keeps it a bound."""
    return f"{float(Context(prec=2, rounding=direction).create_decimal(value)):.2g}"
