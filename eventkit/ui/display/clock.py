"""Units beside measures, and times as a clock shows them."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from eventkit.model.time_units import DAYS, SECONDS

if TYPE_CHECKING:
    from eventkit.structure.outline import Outline

_TIMES = re.compile(r"(?:^|[. ])(?:hitting_time|time|wait|response)(?:_p[\d.]+)?$")
_RATES = re.compile(r"(?:^|[. ])(?:rate|throughput)$")
# Lengths of time, in seconds.
_MINUTE = 60
_HOUR = 3600
_DAY = 86400
_WEEK = 7 * _DAY
_TICKS = (*(_MINUTE * each for each in (5, 10, 15, 30)), *(_HOUR * each for each in (1, 2, 3, 6, 12, 24, 48)))
_MOST_TICKS = 9
_ROUNDING = 1e-6


def with_unit(measure: str, unit: str | None) -> str:
    """The name or the key of a measure, with the model's `unit` if it is a time or a rate."""
    if unit and _TIMES.search(measure):
        return f"{measure} ({unit})"
    return f"{measure} (/{unit})" if unit and _RATES.search(measure) else measure


def key_with_unit(key: str, unit: str | None) -> str:
    """The same for what may be the name of a reward, of whose unit nothing is known."""
    return with_unit(key, unit) if "." in key else key


def duration(time: float, unit: str | None) -> str:
    return f"{time:,.12g} {unit}" if unit else f"{time:,.12g}"


def limit(time: float, unit: str | None) -> str:
    """A short time as it is likely to have been given: a third of a minute is 20 s."""
    if unit is None:
        return f"{time:g}"
    smaller = [each for each in SECONDS if SECONDS[each] <= SECONDS[unit]]
    for each in reversed(smaller):
        converted = time * SECONDS[unit] / SECONDS[each]
        if math.isclose(converted, round(converted, 2)):
            return f"{converted:g} {each}"
    return f"{time:g} {unit}"


class Clock(NamedTuple):
    """How the moments up to `end` are shown: by a clock if it `has_face`, and else as numbers of the `unit`."""

    unit: str | None
    end: float
    has_face: bool = False
    first_day: int | None = None

    @classmethod
    def of(cls, outline: "Outline", moments: Sequence[float]) -> "Clock":
        """A timetable gets a face if the `moments` are whole minutes and reach an hour, unless they count days."""
        unit, timetable, end = outline.time_unit, outline.timetable, max(moments)
        if unit is None or timetable is None or not _HOUR <= end * SECONDS[unit] < math.inf:
            return cls(unit, end)
        seconds = [moment * SECONDS[unit] for moment in moments]
        are_days = unit == "day" and timetable.first_day is None and _are_multiples(seconds, _DAY)
        return cls(unit, end, _are_multiples(seconds, _MINUTE) and not are_days, timetable.first_day)

    @property
    def label(self) -> str:
        return self.heading("time")

    def heading(self, noun: str) -> str:
        return f"{noun} ({self.unit})" if self.unit and not self.has_face else noun

    def text(self, time: float) -> str:
        """A moment, as `--at` takes it."""
        if not self.has_face:
            return f"{time:,.12g}"
        day, minutes = divmod(round(time * self._scale / _MINUTE), _DAY // _MINUTE)
        if self._seconds <= _DAY and self.first_day is None:
            return _hours(day * _DAY // _MINUTE + minutes)
        if self.first_day is None or self._seconds > _WEEK:
            return f"day {day + 1} {_hours(minutes)}"
        return f"{DAYS[(self.first_day + day) % len(DAYS)][:3]} {_hours(minutes)}"

    def span(self, start: float, end: float) -> str:
        """The time between two moments. One that ends on the day on which it starts names that once."""
        first, last = self.text(start), self.text(end)
        if self.has_face:
            midnight = math.floor(start * self._scale / _DAY + _ROUNDING) * _DAY
            minutes = round((end * self._scale - midnight) / _MINUTE)
            last = _hours(minutes) if minutes * _MINUTE <= _DAY else last
        return f"{first} to {last}"

    def ticks(self) -> dict[float, str]:
        """Round moments for an axis, with their texts; or none if any numbers will do."""
        if not self.has_face:
            return {}
        weeks = _WEEK * math.ceil(self._seconds / _WEEK / _MOST_TICKS)
        step = next(each for each in (*_TICKS, weeks) if self._seconds <= each * _MOST_TICKS)
        moments = [count * step / self._scale for count in range(self._seconds // step + 1)]
        return {each: self.text(each).removesuffix(" 00:00" if step >= _DAY else "") for each in moments}

    @property
    def _scale(self) -> float:
        return SECONDS[self.unit or "s"]

    @property
    def _seconds(self) -> int:
        return round(self.end * self._scale)


def _hours(minutes: int) -> str:
    return "{:02}:{:02}".format(*divmod(minutes, _HOUR // _MINUTE))


def _are_multiples(seconds: Sequence[float], size: int) -> bool:
    return all(abs(math.remainder(each, size)) < _ROUNDING * size for each in seconds)
