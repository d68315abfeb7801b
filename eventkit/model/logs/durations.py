"""Lengths of time: 1:02:03, 02:03.5, 2 days 01:00:00, 250ms, 1h 30m or PT1M30S."""

import re

import attrs
import numpy as np

from eventkit.model.logs.shapes import SPACE, Alike, Read

_WORDS = {
    "d|days?": 86400.0,
    "h|hrs?|hours?": 3600.0,
    "m|mins?|minutes?": 60.0,
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|milliseconds?": 1e-3,
    r"us|\xc2\xb5s|\xce\xbcs": 1e-6,
    "ns": 1e-9,
}
_PARTS = re.compile(
    "(?:pt|p(?=0+d))?"
    + "".join(
        rf"(?:(?P<whole{part}>0+)(?:(?P<mark{part}>[.,])(?P<fraction{part}>0+))?{SPACE}?(?:{words})(?:t|,?{SPACE})?)?"
        for part, words in enumerate(_WORDS)
    ),
    re.I,
)
_COLONS = re.compile(
    r"(?:(?P<days>0{1,6}) days?,? )?(?:(?P<hours>0{1,9}):(?=00:)|(?=0+:00[.,]))(?P<minutes>0{1,9}):(?P<seconds>00)"
    r"(?:[.,](?P<fraction>0+))?"
)
"""Two parts without a fraction are left out, since they could be hours and minutes, or minutes and seconds."""


@attrs.frozen
class Durations:
    """Lengths of time that state their units, as seconds. A number before a unit has this decimal `mark`."""

    mark: str
    text = "a duration"

    def read(self, alike: Alike) -> Read | None:
        if found := alike.match(_COLONS):
            days, hours, minutes = (alike.whole(found.span(part)) for part in ("days", "hours", "minutes"))
            seconds = alike.real(found.span("seconds"), found.span("fraction"))
            valid = (seconds < 60) & ((minutes < 60) | (found["hours"] is None))
            return 60 * (60 * (24 * days + hours) + minutes) + seconds, valid
        found = alike.match(_PARTS)
        return self._in_words(alike, found) if found and "0" in alike.shape else None

    def _in_words(self, alike: Alike, found: re.Match[str]) -> Read | None:
        total = np.zeros(len(alike.cells))
        for part, unit in enumerate(_WORDS.values()):
            whole, fraction = found.span(f"whole{part}"), found.span(f"fraction{part}")
            if found[f"mark{part}"] in (None, self.mark):
                number = alike.real(whole, fraction)
            elif len(found[f"fraction{part}"]) == 3 and (alike.cells[:, whole[0]] != ord("0")).all():
                number = alike.real((whole[0], fraction[1]), (0, 0))  # the other mark groups thousands
            else:
                return None
            total += number * unit if unit >= 1 else number / round(1 / unit)
        return total, np.ones(len(total), bool)
