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

    @property
    def text(self) -> str:
        return f"a number with a decimal {'point' if self.mark == '.' else 'comma'}"

    def read(self, alike: Alike) -> Read | None:
        found = alike.match(_pattern(self.mark))
        if found is None:
            return None
        values = alike.real(found.span("whole"), found.span("fraction"), found.span("exponent"))
        valid = np.isfinite(values)
        if found["grouping"]:
            valid &= alike.cells[:, found.start("whole")] != ord("0")
        return 0 - values if found["sign"] == "-" else values, valid


@cache
def _pattern(mark: str) -> re.Pattern[str]:
    other = "," if mark == "." else r"\."
    whole = rf"0{{1,3}}(?P<grouping>{other}|'|{SPACE})000(?:(?P=grouping)000)*(?!0*e)|0*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[.,]?0)(?P<whole>{whole})(?:[{mark}](?P<fraction>0*))?(?P<exponent>e[-+]?0+)?", re.I
    )
