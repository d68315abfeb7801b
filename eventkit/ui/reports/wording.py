"""Values as a reader would say them: with few digits, with their units, and shares in per cent."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import cell, certain, figure
from eventkit.ui.reports.measures import NamedMeasure

_LEAST_IN_PER_CENT = 1e-5
"""A smaller share is shown as it is, with an exponent."""
_DIGITS = 3
"""The significant figures in a sentence, unless its interval needs more."""
_TIGHT = 100
"""A value that is this many times the width of its interval gets one more."""
_TABLE_DIGITS = 4
_MOST_DIGITS = 9
_NUMBER = re.compile(r"\d[\d,.]*(?:e[+-]\d+)?")
_MARGIN = re.compile(r" (?=[±(])")


class Statement(NamedTuple):
    """A sentence that has its `point` between the words `before` and `after` it, and a `detail` in smaller type."""

    before: str
    point: str = ""
    after: str = "."
    detail: str = ""


class GridCell(NamedTuple):
    """The `text` of a table's cell, the `margin` of its error, and a `mark` such as "better"."""

    text: str
    margin: str = ""
    mark: str = ""


def in_per_cent(measure: NamedMeasure, estimates: Iterable[Estimate]) -> bool:
    sizes = [abs(each.value or each.high) for each in estimates if math.isfinite(each.value)]
    return measure.is_share and not 0 < max(sizes, default=0) < _LEAST_IN_PER_CENT


def hundredfold(estimate: Estimate) -> Estimate:
    return Estimate(100 * estimate.value, 100 * estimate.low, 100 * estimate.high)


def cell_of(measure: NamedMeasure, estimate: Estimate | None, confidence: float | None) -> GridCell:
    """A value for a table, whose heading has its unit. Without a `confidence`, only digits that are certain show."""
    if estimate is None:
        return GridCell("")
    is_per_cent = in_per_cent(measure, [estimate])
    shown = hundredfold(estimate) if is_per_cent else estimate
    if math.isfinite(shown.value) and (math.isnan(shown.low) or _is_sharp(shown)):
        text = _rounded(shown.value, _TABLE_DIGITS, "%" if is_per_cent else "")
    else:
        text = cell(shown) if confidence else certain(shown)
    return GridCell(*_MARGIN.split(_NUMBER.sub(r"\g<0>%", text) if is_per_cent else text, maxsplit=1))


def amount(measure: NamedMeasure, estimate: Estimate, is_difference: bool = False) -> tuple[str, str]:
    """A value with its unit for a sentence; and its interval, if that is wide enough to show."""
    if math.isnan(estimate.value):
        return "not known", ""
    unit = f" {measure.unit}" if measure.unit else ""
    if in_per_cent(measure, [estimate]):
        estimate, unit = hundredfold(estimate), " percentage points" if is_difference else "%"
    width = estimate.high - estimate.low
    if width == math.inf and math.isinf(estimate.low):
        return figure(estimate.value, _DIGITS) + unit, "with an unknown margin of error"
    digits = _DIGITS + 1 if abs(estimate.value) > _TIGHT * width else _DIGITS
    value, low, high = (_rounded(each, digits, unit) for each in (estimate.value, estimate.low, estimate.high))
    if low == high or _rounded(estimate.low, _DIGITS, unit) == _rounded(estimate.high, _DIGITS, unit):
        return _rounded(estimate.value, _DIGITS, unit) + unit, ""
    if estimate.high == math.inf:
        return value + unit, f"at least {low}{unit}"
    return value + unit, f"between {low}{'%' if unit == '%' else ''} and {high}{unit}"


def roughly(measure: NamedMeasure, estimate: Estimate) -> str:
    """A value with its unit but no interval. One of none or of all keeps its bound, so as not to seem certain."""
    value, _ = amount(measure, Estimate.exact(estimate.value))
    if estimate.value == estimate.low == 0 < estimate.high < math.inf:
        return f"{value} (below {roughly(measure, Estimate.exact(estimate.high))})"
    if measure.is_share and estimate.low < estimate.value == 1 and not _is_sharp(estimate):
        return f"{value} (above {roughly(measure, Estimate.exact(estimate.low))})"
    return value


def statement(measure: NamedMeasure, estimate: Estimate, more: str = "") -> Statement:
    """What the value of `measure` is, and any `more` to be said of it."""
    value, interval = amount(measure, estimate)
    return Statement(f"{capital(measure.phrase)} is ", value, f" ({interval})." if interval else ".", more)


def headed(words: str, measure: NamedMeasure) -> str:
    """`words` for a heading, with the unit of `measure`."""
    return f"{words} ({measure.unit})" if measure.unit else words


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _rounded(value: float, digits: int, unit: str) -> str:
    """`value` to so many `digits`; or to more, if a share would otherwise be rounded up to all."""
    while unit == "%" and value < 100 and float(f"{value:.{digits}g}") == 100 and digits < _MOST_DIGITS:
        digits += 1
    return figure(value, digits)


def _is_sharp(estimate: Estimate) -> bool:
    """Whether the whole interval is lost in rounding for a table."""
    return estimate.high - estimate.low <= abs(estimate.value) * 10.0 ** -(_TABLE_DIGITS + 1)
