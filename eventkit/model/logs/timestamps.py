"""Moments: 2024-01-31T08:30:00.25Z, 31.01.2024 08:30, 1/31/2024 8:30 PM, 31 Jan 2024 08:30 or just 08:30."""

import re

import attrs
import numpy as np

from eventkit.model.logs.shapes import SPACE, Alike, Read
from eventkit.support.arrays import Flags, Ints

NANOSECONDS = 10**9

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, len(name))
}
_YEARS = (1900, 2150)
"""The nanoseconds between any two of these years fit in 64 bits."""
_CLOCK = (
    r"(?P<hours>00?):(?P<minutes>00)(?::(?P<seconds>00)(?:[.,](?P<fraction>0{1,9})0*)?)?"
    rf"(?:{SPACE}?(?P<half>[ap])\.?m\.?)?"
    r"(?P<zone> ?(?:z|utc|gmt)| ?(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hours>00):?(?P<zone_minutes>00)?)?"
)
_YEAR = "(?P<year>0000|00)"
_EITHER_ORDER = "(?P<{}>00?)[-/](?P<{}>00?)(?:/|-(?=0000))" + _YEAR
_ONE_ORDER = [
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    rf"(?P<day>00?)\. ?(?P<month>00?)\. ?{_YEAR}",
    rf"(?P<day>00?)[-/ ](?P<month>[a-z]+)\.?[-/ ]{_YEAR}",
    r"(?P<month>[a-z]+)\.? (?P<day>00?),? (?P<year>0000)",
]


def _with_clock(date: str) -> re.Pattern[str]:
    return re.compile(rf"\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}(?:(?:[t_:]|,? +){_CLOCK})?\]?", re.I)


ORDERS = {"day-first": ("day", "month"), "month-first": ("month", "day")}


@attrs.frozen
class Timestamps:
    """Dates in this `order` where that is open, with their times, as nanoseconds. All state their zone, or none."""

    order: str
    zoned: bool

    @property
    def text(self) -> str:
        return f"a date and time {'with' if self.zoned else 'without'} a time zone"

    def read(self, alike: Alike) -> Read | None:
        dates = [*_ONE_ORDER, _EITHER_ORDER.format(*ORDERS[self.order])]
        found = next(filter(None, (alike.match(_with_clock(date)) for date in dates)), None)
        if found is None or bool(found["zone"]) != self.zoned:
            return None
        days, is_date = _days(alike, found)
        time, is_time = _time_of_day(alike, found)
        return 86400 * NANOSECONDS * days + time, is_date & is_time


@attrs.frozen
class TimesOfDay:
    """Times without a date or a zone, as nanoseconds."""

    text = "a time of day"

    def read(self, alike: Alike) -> Read | None:
        found = alike.match(re.compile(_CLOCK, re.I))
        return None if found is None or found["zone"] else _time_of_day(alike, found)


def _days(alike: Alike, found: re.Match[str]) -> tuple[Ints, Flags]:
    """The days since 1970, and whether there is such a date."""
    year, month, day = (alike.whole(found.span(part)) for part in ("year", "month", "day"))
    if len(found["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)  # as POSIX has it
    month += _MONTH_NUMBERS.get(found["month"].casefold(), 0)
    valid = (year >= _YEARS[0]) & (year < _YEARS[1]) & (month >= 1) & (month <= 12)
    months = np.arange(f"{_YEARS[0]}-01", f"{_YEARS[1]}-02", dtype="datetime64[M]")
    firsts = months.astype("datetime64[D]").astype(np.int64)
    place = np.where(valid, 12 * (year - _YEARS[0]) + month - 1, 0)
    days = firsts[place] + day - 1
    return days, valid & (day >= 1) & (days < firsts[place + 1])


def _time_of_day(alike: Alike, found: re.Match[str]) -> tuple[Ints, Flags]:
    """The nanoseconds since midnight at Greenwich, and whether there is such a time."""
    hours, minutes, seconds, fraction, zone_hours, zone_minutes = (
        alike.whole(found.span(part))
        for part in ("hours", "minutes", "seconds", "fraction", "zone_hours", "zone_minutes")
    )
    valid = (hours < 24) & (minutes < 60) & (seconds < 60) & (zone_hours < 24) & (zone_minutes < 60)
    if found["half"]:
        valid &= (hours >= 1) & (hours <= 12)
        hours = hours % 12 + 12 * (found["half"].casefold() == "p")
    offset = (60 * zone_hours + zone_minutes) * (-1 if found["sign"] == "-" else 1)
    whole_seconds = 60 * (60 * hours + minutes - offset) + seconds
    return NANOSECONDS * whole_seconds + fraction * 10 ** (9 - len(found["fraction"] or "")), valid
