"""Numbers that follow the timetable."""

from typing import Any

from eventkit.extension import Floats


class Varying(float):
    """A number that has a value `by_row` of the timetable. As a float it is a mean of those, by which to plan.

    Sums and products are taken row by row.
    """

    __slots__ = ("by_row",)
    __array_ufunc__ = None
    by_row: Floats

    def __new__(cls, mean: float, by_row: Floats) -> "Varying":
        number = super().__new__(cls, mean)
        number.by_row = by_row
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Varying, (float(self), self.by_row)

    def __add__(self, other: float) -> "Varying":
        return Varying(float(self) + float(other), self.by_row + by_row(other))

    def __mul__(self, other: float) -> "Varying":
        return Varying(float(self) * float(other), self.by_row * by_row(other))

    def __truediv__(self, other: float) -> "Varying":
        return Varying(float(self) / float(other), self.by_row / by_row(other))

    __radd__ = __add__
    __rmul__ = __mul__


def by_row(number: float) -> Any:
    """The values of any number by row, as something that broadcasts."""
    return number.by_row if isinstance(number, Varying) else number


def in_row(number: float, row: int) -> float:
    return float(number.by_row[row]) if isinstance(number, Varying) else number


def varies(*numbers: float) -> bool:
    return any(isinstance(number, Varying) for number in numbers)
