"""The parameters that vary, as the coordinates of points."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import attrs

from eventkit.analysis.decisions.designs import with_settings
from eventkit.analysis.searching.quantities import parameters_of
from eventkit.errors import InputError, located, unknown

Point: TypeAlias = tuple[float, ...]
Bounds: TypeAlias = tuple[float, float] | range | str
"""Any numbers between two; the whole numbers of a range; or text for either, as "5:20" and "1..80"."""

_ENTRY = re.compile(r"(.+)\[(\d+)\]")
_DIGITS = 6
_BUDGET_DIGITS = 12
"""A rate has so many significant figures, so that it is the same when it is printed; and more, to keep a fixed sum."""
_MOST_COORDINATES = 1000
_EXAMPLE = "such as 1..80 for whole numbers, or 5:20 for any between"


class Coordinate(NamedTuple):
    """The parameter `name`, or one `entry` of it, from `low` to `high`. That may be a row of the timetable."""

    name: str
    entry: int | None
    low: float
    high: float
    is_whole: bool
    is_row: bool
    digits: int = _DIGITS

    @property
    def span(self) -> float:
        return self.high - self.low

    def nearest(self, value: float) -> float:
        """The nearest value that it can take."""
        rounded = round(value) if self.is_whole else float(f"{value:.{self.digits}g}")
        return float(min(max(rounded, self.low), self.high))


@attrs.frozen(eq=False)
class DesignSpace:
    """The `coordinates` of the designs that may be chosen. The model's `own` values fill the rest of any list."""

    coordinates: Sequence[Coordinate]
    own: Mapping[str, Any]

    @classmethod
    def of(cls, model: Any, vary: Mapping[str, Bounds], has_equality: bool) -> "DesignSpace":
        if not (isinstance(vary, Mapping) and vary):
            raise InputError(
                f"expected parameters to vary, with bounds such as {{'agents': range(1, 81)}}, not {vary!r}"
            )
        own = parameters_of(model)
        coordinates: list[Coordinate] = []
        for name, bounds in vary.items():
            with located(f"--vary {name}"):
                found = list(_coordinates(model, own, name, bounds))
                if {each[:2] for each in found} & {each[:2] for each in coordinates}:
                    raise InputError("it is given twice")
            coordinates += [each._replace(digits=_BUDGET_DIGITS) if has_equality else each for each in found]
        if len(coordinates) > _MOST_COORDINATES:
            raise InputError(f"at most {_MOST_COORDINATES:,} numbers may vary, not {len(coordinates):,}")
        return cls(coordinates, {each.name: own[each.name] for each in coordinates})

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def start(self) -> Point:
        """The model's own values, or the nearest."""
        return self.nearest([_entry(self.own, each) for each in self.coordinates])

    def along_diagonal(self, share: float) -> Point:
        return self.nearest([each.low + share * each.span for each in self.coordinates])

    def nearest(self, values: Sequence[float]) -> Point:
        return tuple(each.nearest(value) for each, value in zip(self.coordinates, values, strict=True))

    def moved(self, point: Point, changes: Mapping[int, float]) -> Point:
        """`point` with these changes by place, as far as the bounds allow."""
        values = list(point)
        for place, change in changes.items():
            values[place] = self.coordinates[place].nearest(point[place] + change)
        return tuple(values)

    def settings(self, point: Point) -> dict[str, Any]:
        """The value of each parameter that varies. Whole numbers are integers, and the others floats."""
        found = {name: list(value) if isinstance(value, tuple) else value for name, value in self.own.items()}
        for each, value in zip(self.coordinates, point, strict=True):
            number = int(value) if each.is_whole else value
            if each.entry is None:
                found[each.name] = number
            else:
                found[each.name][each.entry] = number
        return found

    def at_bounds(self, point: Point) -> tuple[str, ...]:
        """The names of the coordinates that are at a bound."""
        found = (each for each, value in zip(self.coordinates, point, strict=True) if value in (each.low, each.high))
        return tuple(each.name if each.entry is None else f"{each.name}[{each.entry}]" for each in found)


def _entry(parameters: Mapping[str, Any], coordinate: Coordinate) -> float:
    value = parameters[coordinate.name]
    value = value if coordinate.entry is None else value[coordinate.entry]
    return float(min(max(value, coordinate.low), coordinate.high))


def _coordinates(model: Any, own: Mapping[str, Any], name: str, bounds: Bounds) -> Iterator[Coordinate]:
    low, high, is_whole = ends_of(bounds)
    entry = None if name in own else _ENTRY.fullmatch(str(name))
    name = entry[1] if entry else name
    if name not in own:
        raise unknown("parameter", name, own)
    value = own[name]
    if not all(isinstance(each, float) for each in (value if isinstance(value, tuple) else [value])):
        raise InputError("only a number, a list of numbers or a timetable's column may vary")
    indices: Sequence[int | None] = range(len(value)) if isinstance(value, tuple) else [None]
    if entry and int(entry[2]) not in indices:
        raise InputError(f"{name} has no such entry")
    is_whole = is_whole or _must_be_whole(model, name, value, low, high)
    timetable = getattr(model, "timetable", None)
    is_row = timetable is not None and name in timetable.columns
    return (Coordinate(name, index, low, high, is_whole, is_row) for index in ([int(entry[2])] if entry else indices))


def ends_of(bounds: Any) -> tuple[float, float, bool]:
    """The least and the greatest value, and whether only whole numbers are meant."""
    is_whole = isinstance(bounds, range) or (isinstance(bounds, str) and ".." in bounds)
    try:
        if isinstance(bounds, range):
            ends: Any = (bounds.start, bounds.stop - 1) if bounds.step == 1 else ()
        else:
            ends = bounds.split(".." if is_whole else ":") if isinstance(bounds, str) else bounds
        low, high = map(float, ends)
    except (TypeError, ValueError):
        raise InputError(f"expected two bounds, {_EXAMPLE}, not {bounds!r}") from None
    if not -math.inf < low <= high < math.inf or (low == high and not is_whole):
        raise InputError(f"the bounds must be finite, and the lower first, not {low:g} and {high:g}")
    if is_whole and (low % 1 or high % 1):
        raise InputError(f"the ends of a range must be whole numbers; for any between, write {low:g}:{high:g}")
    return low, high, is_whole


def _must_be_whole(model: Any, name: str, value: Any, low: float, high: float) -> bool:
    """Whether the bounds are whole, and of a parameter that the model takes only if it is, such as its servers."""

    def takes(number: float) -> bool:
        with suppress(InputError):
            with_settings(model, {name: [number] * len(value) if isinstance(value, tuple) else number})
            return True
        return False

    return not (low % 1 or high % 1) and not takes(high - 1 / math.pi) and takes(high)
