"""The `time_unit` of a model, and times that state their own: "20s", "1h 30min", "08:30" or "Tue 8:30 AM"."""

import math
import numbers
import re
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from eventkit.errors import InputError, located, unknown

if TYPE_CHECKING:  # the command line starts without numpy
    from eventkit.support.arrays import Floats

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
"""The units that a model's time may be in."""
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_DAY = 86400
_WORDS = {
    "w|weeks?": Fraction(7 * _DAY),
    "d|days?": Fraction(_DAY),
    "h|hrs?|hours?": Fraction(3600),
    "m|mins?|minutes?": Fraction(60),
    "s|secs?|seconds?": Fraction(1),
    "ms|msecs?|milliseconds?": Fraction(1, 10**3),
    "us|µs": Fraction(1, 10**6),
}
_NUMBER = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[-+]?\d\d?)?"
_LENGTH = re.compile(r"(?=[\d.])" + "".join(rf"(?:({_NUMBER})\s?(?:{words})\s?)?" for words in _WORDS), re.I)
_CLOCK = re.compile(
    r"(?:day\s(?P<nth>[1-9]\d{0,8}),?\s+|(?P<day>[a-z]{3,9})\.?,?\s+)?(?P<hours>\d{1,9})(?=:|\s?[ap])"
    r"(?::(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?)?(?:\s?(?P<half>[ap])\.?m\.?)?",
    re.I,
)


def read_unit(unit: Any) -> str | None:
    """The `time_unit` that a model states, if any. Raises `InputError` unless it is one of the five."""
    if unit is None:
        return None
    if str(unit).casefold() not in SECONDS:
        raise unknown("time_unit", unit, SECONDS)
    return str(unit).casefold()


def read_time(value: Any, unit: str | None, first_day: int | None = None) -> float:
    """Read a length of time, or a moment counted from 0.

    Parameters
    ----------
    value
        A number, or text: a number, a length such as "20s" or "1h 30min", or hours and minutes such as "08:30"
        or "day 2 08:30", which is "32:30".
    unit
        The model's `time_unit`, in which a plain number is already.
    first_day
        That of the model's timetable, if it has one. It allows "Tue 08:30".

    Returns
    -------
    float
        The time in the model's unit. The caller checks its range.

    Raises
    ------
    InputError
        If it is none of those, or states a unit where the model has none.
    """
    if isinstance(value, str) and is_time(value):
        if unit is None:
            raise InputError(
                f'{value!r} needs the unit of the model\'s times; state it at the top, as in time_unit = "min"'
            )
        return float((_days(value, first_day) * _DAY + _seconds(value)) / Fraction(str(SECONDS[unit])))
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            if not math.isnan(float(value)):
                return float(value)
    raise InputError(f'expected a time, such as 90, "20s", "1.5h" or "08:30", not {value!r}')


def time_for(model: Any, flag: str, value: Any) -> Any:
    """The `value` of an argument for `model`, with a number for any text in it. Its owner checks what else it holds."""
    if isinstance(value, list | tuple):
        return [time_for(model, flag, each) for each in value]
    if not isinstance(value, str):
        return value
    timetable = getattr(model, "timetable", None)
    with located(flag):
        return read_time(value, getattr(model, "time_unit", None), timetable and timetable.first_day)


def from_seconds(seconds: "Floats", unit: str) -> "Floats":
    return seconds * 1000 if unit == "ms" else seconds / SECONDS[unit]


def is_time(value: Any) -> bool:
    """Whether `value` is text that states a time with its unit. No expression looks like one."""
    if not isinstance(value, str):
        return False
    clock = _CLOCK.fullmatch(value.strip())
    if clock is None:
        return _LENGTH.fullmatch(value.strip()) is not None
    return clock["day"] is None or day_of(value) is not None


def day_of(value: Any) -> int | None:
    """The day of the week with which `value` begins, from 0 for Monday, if it is text that names one."""
    word = re.match(r"\s*([a-z]{3,})", value, re.I) if isinstance(value, str) else None
    return next((day for day, name in enumerate(DAYS) if word and name.lower().startswith(word[1].lower())), None)


def _days(text: str, first_day: int | None) -> int:
    day = day_of(text)
    if day is None:
        return 0
    if first_day is None:
        raise InputError(f"{text!r} names a day, and the model has no timetable whose first start does")
    return (day - first_day) % len(DAYS)


def _seconds(text: str) -> Fraction:
    """The seconds in a time, without its day of the week. They are exact, so "24:00" is just one day."""
    if length := _LENGTH.fullmatch(text.strip()):
        parts = zip(length.groups(), _WORDS.values(), strict=True)
        return sum((Fraction(number) * size for number, size in parts if number), Fraction())
    clock = _CLOCK.fullmatch(text.strip())
    assert clock is not None
    hours = int(clock["hours"])
    if clock["half"]:
        if not 1 <= hours <= 12:
            raise InputError(f"{text!r} is no time of day; before AM or PM, the hour is from 1 to 12")
        hours = hours % 12 + 12 * (clock["half"].lower() == "p")
    hours += 24 * (int(clock["nth"] or 1) - 1)
    return 60 * (60 * hours + int(clock["minutes"] or 0)) + Fraction(clock["seconds"] or 0)


def in_unit(value: Any, unit: str | None) -> Any:
    """`value` with a number for each time that it states, in lists too. Anything else stays as it is."""
    if is_time(value):
        return read_time(value, unit)
    if isinstance(value, list | tuple):
        return [in_unit(each, unit) for each in value] if any(isinstance(each, str | list) for each in value) else value
    if isinstance(value, str) and ("," in value or "[" in value):  # a list, as from the command line
        items = [item.strip(" \"'") for item in value.strip().removeprefix("[").removesuffix("]").split(",")]
        if any(map(is_time, items)):
            return in_unit(items, unit)
    return value
