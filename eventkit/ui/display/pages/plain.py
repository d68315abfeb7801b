"""The page of a result that has none of its own, such as a plugin's. It rests on `to_dict` alone."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

from eventkit.statistics.intervals import Estimate
from eventkit.support.results import Result
from eventkit.ui.display.pages.page import Page
from eventkit.ui.display.tables import TextTable


class PlainPage(Page[Result]):
    def heading(self) -> str:
        return getattr(self.shown, "guarantee", "")

    def title(self) -> str:
        return f"{type(self.shown).__name__} {self.heading()}".strip()

    def headline(self) -> dict[str, Estimate]:
        return {key: each for key, each in _leaves(self.shown.to_dict()) if isinstance(each, Estimate)}

    def tables(self) -> list[TextTable]:
        return [TextTable(("", "value"), [(key, str(each)) for key, each in _leaves(self.shown.to_dict())])]


def _leaves(report: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values in nested dictionaries, by dotted keys, with each number or interval as an `Estimate`."""
    for key, each in report.items():
        if isinstance(each, Mapping) and each.keys() == {"value", "low", "high"}:
            yield prefix + key, Estimate(*(_number(each[end]) for end in ("value", "low", "high")))
        elif isinstance(each, Mapping):
            yield from _leaves(each, f"{prefix}{key}.")
        elif isinstance(each, numbers.Real) and not isinstance(each, bool) and key != "seed":
            yield prefix + key, Estimate.exact(float(each))
        else:
            yield prefix + key, each


def _number(value: float | None) -> float:
    return float("nan") if value is None else value
