"""The page of a result that has other designs beside it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from eventkit.analysis.decisions.rivals import Rival
from eventkit.analysis.decisions.tables import keyed, watched
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import cell, certain
from eventkit.ui.display.clock import key_with_unit
from eventkit.ui.display.pages.intervals import IntervalsPage, short_keys
from eventkit.ui.display.pages.page import Frame, Page
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import LongTable, TextTable

VERDICTS = {"undecided": "cannot tell", "same": "the same"}
"""The words for those that are not words by themselves."""
_MOST_ROWS = 40
_LISTED = 6
_COLUMNS = ("design", "name", "value", "low", "high", "difference", "difference.low", "difference.high", "verdict")


class Compared(NamedTuple):
    """One measure in the `first` design and in a rival, its `change` from the one to the other, and the `verdict`."""

    first: Estimate
    rival: Estimate
    change: Estimate
    verdict: str


class VersusPage(Page[Any]):
    """A table of each rival against the first design, whose `own` page gives the heading."""

    def __init__(self, shown: Any, own: Page[Any]) -> None:
        super().__init__(shown)
        self.own = own

    def name(self) -> str:
        return self.own.name()

    def heading(self) -> str:
        return f"against {listing(each.design for each in self.shown.versus)}; {self.own.heading()}"

    def headline(self) -> Mapping[str, Estimate]:
        found: dict[str, Estimate] = {}
        for rival in self.shown.versus:
            rows = self.rows(rival)
            found |= {f"{self.short[key]}, {rival.design}": rows[key].change for key in self._main if key in rows}
        return {f"change in {name}": each for name, each in found.items()}

    def text(self, estimate: Estimate) -> str:
        return cell(estimate) if hasattr(self.shown, "seed") else certain(estimate)

    def rows(self, rival: Rival) -> dict[str, Compared]:
        """By key, the main measures and then the others, less those that are 0 in both or that repeat another."""
        own, others, changes = (dict(keyed(each)) for each in (self.shown, rival.result, rival.difference))
        verdicts = rival.verdicts
        rows: dict[str, Compared] = {}
        seen = set()
        for key in dict.fromkeys(key for key in (*self._main, *sorted(changes, key=_is_nested)) if key in changes):
            row = Compared(own[key], others[key], changes[key], verdicts[key])
            is_zero = all(each.low == each.high == 0 for each in (row.first, row.rival))
            content = key.rpartition(".")[2], row.first, row.rival
            if self.shown.outline.only or not (
                is_zero or (content in seen and key.partition(".")[0] in self.shown.tables)
            ):
                rows[key] = row
            seen.add(content)
        return rows

    def tables(self) -> list[TextTable]:
        return [table for rival in self.shown.versus for table in (self._table(rival), *self._by_interval(rival))]

    def remarks(self) -> list[str]:
        return [remark for rival in self.shown.versus for remark in self._summary(rival)]

    def frame(self) -> Frame:
        first = self.shown.versus[0].first
        rows: list[tuple[Any, ...]] = [
            (first, key, *_ends(each), None, None, None, None) for key, each in keyed(self.shown)
        ]
        for rival in self.shown.versus:
            changes, verdicts = dict(keyed(rival.difference)), rival.verdicts
            for key, each in keyed(rival.result):
                change = _ends(changes[key]) if key in changes else (None, None, None)
                rows.append((rival.design, key, *_ends(each), *change, verdicts.get(key)))
        return Frame.of(_COLUMNS, rows, index=2)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.versus import plot_versus

        rows = {rival.design: self.rows(rival) for rival in self.shown.versus}
        keys = [key for key in self.short if any(key in each for each in rows.values())]
        named = {
            key if key in canvas.only else self.short[key]: key for key in (keys if canvas.only else self._drawn(rows))
        }
        plot_versus(canvas, title, self.shown, {name: (key, self._label(key)) for name, key in named.items()})

    @cached_property
    def short(self) -> dict[str, str]:
        """The shortest name of each measure, by key."""
        return short_keys([key for key, _ in keyed(self.shown)], self.shown.tables)

    @cached_property
    def _main(self) -> list[str]:
        return watched(self.shown)

    def _drawn(self, rows: Mapping[str, Mapping[str, Compared]]) -> list[str]:
        judged = [key for each in rows.values() for key, row in each.items() if row.verdict in ("better", "worse")]
        keys = [*self._main, *judged[: max(0, _LISTED - len(self._main))]]
        return [key for key in dict.fromkeys(keys) if any(key in each for each in rows.values())]

    def _label(self, key: str) -> str:
        if key in getattr(self.shown, "averages", ()):
            return f"{key} on average"
        return key_with_unit(self.short[key], self.shown.outline.time_unit)

    def _table(self, rival: Rival) -> TextTable:
        rows = [
            (self._label(key), *map(self.text, row[:3]), VERDICTS.get(row.verdict, row.verdict))
            for key, row in islice(self.rows(rival).items(), _MOST_ROWS)
        ]
        return LongTable(("measure", rival.first, rival.design, "difference", "verdict"), rows)

    def _by_interval(self, rival: Rival) -> list[TextTable]:
        tables = IntervalsPage(rival.difference.intervals, self.text, with_columns=False).tables()
        return [each._replace(header=(f"difference by {each.header[0]}", *each.header[1:])) for each in tables]

    def _summary(self, rival: Rival) -> Iterator[str]:
        rows = self.rows(rival)
        by_verdict: dict[str, list[str]] = {}
        for key, row in rows.items():
            if key in self._main or row.verdict in ("better", "worse"):
                by_verdict.setdefault(row.verdict, []).append(self.short[key])
        undecided = by_verdict.pop("undecided", None)
        found = [f"{VERDICTS.get(word, word)} in {listing(keys, _LISTED)}" for word, keys in sorted(by_verdict.items())]
        if found:
            yield f"Against {rival.first}, {rival.design} is {'; '.join(found)}."
        if undecided:
            yield f"{rival.design} and {rival.first} cannot be told apart in {listing(undecided, _LISTED)}."
        if len(rows) > _MOST_ROWS:
            yield f"The table leaves out {len(rows) - _MOST_ROWS:,} more measures."


class RivalPage(Page[Rival]):
    def heading(self) -> str:
        return f"{self.shown.design} less {self.shown.first}"

    def headline(self) -> Mapping[str, Estimate]:
        changes = self.every()
        return {key: changes[key] for key in watched(self.shown.result) if key in changes}

    def every(self) -> Mapping[str, Estimate]:
        return dict(keyed(self.shown.difference))


def _is_nested(key: str) -> bool:
    """Whether it is of a table within another."""
    return key.count(".") > 3


def _ends(estimate: Estimate) -> tuple[float, float, float]:
    return estimate.value, estimate.low, estimate.high
