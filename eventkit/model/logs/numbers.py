"""Plain numbers: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1.2345e3."""

import re
from functools import cache

import attrs
import numpy as np

from eventkit.model.logs.shapes import SPACE, Alike, Read


@attrs.frozen
class Numbers:
    """Numbers with this decimal `mark`. The other mark, a space or an apostrophe may group thousands."""

    mark: str
    suffix = ""

    @property
    def text(self) -> str:
        return f"a number with a decimal {'point' if self.mark == '.' else 'comma'}"

    def read(self, alike: Alike) -> Read | None:
        found = alike.match(_pattern(self.mark, self.suffix))
        if found is None:
            return None
        values = alike.real(found.span("whole"), found.span("fraction"), found.span("exponent"))
        valid = np.isfinite(values)
        if found["grouping"]:
            valid &= alike.cells[:, found.start("whole")] != ord("0")
        return 0 - values if found["sign"] == "-" else values, valid


@attrs.frozen
class Percentages(Numbers):
    """The same before a percent sign, as shares of 1."""

    text = "a percentage"
    suffix = f"{SPACE}?%"

    def read(self, alike: Alike) -> Read | None:
        read = super().read(alike)
        return read and (read[0] / 100, read[1])


@cache
def _pattern(mark: str, suffix: str) -> re.Pattern[str]:
    other = "," if mark == "." else r"\."
    whole = rf"0{{1,3}}(?P<grouping>{other}|'|{SPACE})000(?:(?P=grouping)000)*(?!0*e)|0*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[.,]?0)(?P<whole>{whole})(?:[{mark}](?P<fraction>0*))?(?P<exponent>e[-+]?0+)?{suffix}",
        re.I,
    )
