"""Cells that are written alike, but for their digits.

A log has few *shapes*: cells with each digit turned to 0. So a pattern is matched once for each shape, and tells where
the digits of all its cells are.
"""

import re
from collections.abc import Iterator
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.model.logs.cells import Bytes
from eventkit.support.arrays import Flags, Floats, Ints

SPACE = r"(?: |\xc2\xa0|\xe2\x80\xaf)"
"""A space, or the bytes of one that does not break."""
_ZERO = np.uint8(ord("0"))
_EXACT_DIGITS = 15
"""A float holds any whole number of so many digits, so one division by a power of ten is correctly rounded."""


@attrs.frozen(eq=False)
class Alike:
    """The `cells` of one `shape`, which has a character for each byte."""

    shape: str
    cells: Bytes

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The match of the whole shape, without any spaces round it."""
        return pattern.fullmatch(
            self.shape, len(self.shape) - len(self.shape.lstrip(" \t")), len(self.shape.rstrip(" \t"))
        )

    def whole(self, span: tuple[int, int]) -> Ints:
        """The digits within `span` as a whole number for each cell, which is 0 if there are none."""
        total = np.zeros(len(self.cells), np.int64)
        for place in self._digits(span):
            total *= 10
            total += self.cells[:, place] - _ZERO
        return total

    def real(self, whole: tuple[int, int], fraction: tuple[int, int], exponent: tuple[int, int] = (0, 0)) -> Floats:
        """The nearest float to the number whose parts are in these spans. That of the exponent begins with its e."""
        before, after = self._digits(whole), self._digits(fraction)
        if len(before) + len(after) <= _EXACT_DIGITS and exponent[0] == exponent[1]:
            return (self.whole(whole) * 10 ** len(after) + self.whole(fraction)) / 10.0 ** len(after)
        plain = np.ascontiguousarray(self.cells[:, [*before, 0, *after, *range(*exponent)]])
        plain[:, len(before)] = ord(".")
        with np.errstate(over="ignore"):
            return plain.view(f"S{plain.shape[1]}").ravel().astype(float)

    def _digits(self, span: tuple[int, int]) -> list[int]:
        return [place for place in range(*span) if self.shape[place] == "0"]


Read = tuple[NDArray[np.float64 | np.int64], Flags]
"""The value of each cell, and whether it is valid."""


class Notation(Protocol):
    """One way in which a whole column may be written."""

    @property
    def text(self) -> str:
        """What a message calls one of its cells."""

    def read(self, alike: Alike) -> Read | None:
        """The cells, or None if their shape is not of this notation."""


def by_shape(cells: Bytes) -> Iterator[tuple[Ints, Alike]]:
    """The rows of each shape, in the order in which the shapes first come."""
    digits = cells - _ZERO
    shapes = (cells - digits * (digits < 10)).view(f"S{cells.shape[1]}").ravel()
    rows = np.arange(len(cells))
    while len(rows):
        same = shapes == shapes[0]
        yield rows[same], Alike(shapes[0].decode("latin-1"), np.asfortranarray(cells[rows[same]]))
        rows, shapes = rows[~same], shapes[~same]
