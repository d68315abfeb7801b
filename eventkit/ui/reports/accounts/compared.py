"""The account of several designs, each held against the first."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs

from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.pages.versus import VERDICTS
from eventkit.ui.reports import charts, grids
from eventkit.ui.reports.accounts.single import STATED, Account, Answer
from eventkit.ui.reports.designs import Design, designs_of
from eventkit.ui.reports.measures import NamedMeasure
from eventkit.ui.reports.readings import Reading, repeats
from eventkit.ui.reports.wording import GridCell, Statement, amount, capital, cell_of, headed, roughly

_JUDGED = ("better", "worse")
_LISTED = 4


class _Rival(NamedTuple):
    """A design's `own` values, and its `change` from the first."""

    own: Design
    change: Design


class ComparisonAccount(Account):
    @property
    def results(self) -> Sequence[Any]:
        return [self.result, *(rival.result for rival in self.result.versus)]

    @cached_property
    def measures(self) -> Sequence[NamedMeasure]:
        """The leading measures, and then any other in which a design is better or worse."""
        repeated = repeats(self.reading.values)
        judged = [key for rival in self._rivals for key, each in rival.change.verdicts.items() if each in _JUDGED]
        return list(dict.fromkeys([*self.reading.leading, *(each for each in judged if each not in repeated)]))

    def model(self) -> tuple[Any, str]:
        return self.asking.model, f"This is the first design, “{self._first}”."

    def verdicts(self) -> list[Statement]:
        return [*map(self._verdict, self._rivals), *self._ranking()]

    def answers(self) -> Iterator[Answer]:
        most = STATED if len(self._rivals) == 1 else STATED // 2
        for rival in self._rivals:
            shared = [each for each in self.measures if each in rival.change.verdicts]
            opening = f"{self.scope()}, with “{rival.own.name}”:"
            yield Answer(opening, [self._statement(rival, each) for each in shared[:most]])

    def plots(self) -> Iterator[charts.Chart]:
        readings = {self._first: self.reading} | {each.own.name: _read(each.own) for each in self._rivals}
        for measure in self.measures[: charts.MOST]:
            timed = {name: each for name, each in readings.items() if each.is_timed(measure)}
            if timed:
                yield charts.along_time(measure, timed)
            else:
                group = {name: each.values[measure] for name, each in readings.items() if measure in each.values}
                yield charts.of_bars(capital(measure.label), measure, group)

    def tables(self) -> Iterator[grids.ReportGrid]:
        for rival in self._rivals:
            own = _read(rival.own)
            tables = [*grids.by_table(self.reading.values).values(), *grids.by_table(own.values).values()]
            shown = [measure for table in tables for measure in table]
            rows = [self._row(rival, measure) for measure in dict.fromkeys([*self.measures, *shown])]
            title = f"“{rival.own.name}” against “{self._first}”"
            note = "A difference between two shares is in percentage points."
            yield from grids.pieces(
                grids.ReportGrid(title, ["", self._first, rival.own.name, "difference"], rows, note=note)
            )
            change = _read(rival.change)
            timed = [each for each in self.measures[:STATED] if change.is_timed(each)]
            yield from grids.of_intervals(f"{title}: differences by interval", change, timed, with_timetable=False)

    @property
    def _first(self) -> str:
        """Its model's name is given too if that of some rival is."""
        first = self.result.versus[0].first
        return _with_name(first, self.result) if any(map(self._is_renamed, self.result.versus)) else first

    def _is_renamed(self, rival: Any) -> bool:
        return bool(rival.result.outline.name != self.result.outline.name)

    @cached_property
    def _rivals(self) -> list[_Rival]:
        _, *designs = designs_of(self.result)
        owns = [
            attrs.evolve(own, name=_with_name(own.name, rival.result)) if self._is_renamed(rival) else own
            for own, rival in zip(designs[::2], self.result.versus, strict=True)
        ]
        return list(map(_Rival, owns, designs[1::2]))

    def _ranking(self) -> Iterator[Statement]:
        """Which design gains most, in the measures in which several are better than the first."""
        found: dict[str | None, list[str]] = {}
        for measure in self.measures:
            if sum(each.change.verdicts.get(measure) == "better" for each in self._rivals) > 1:
                found.setdefault(self._leader(measure), []).append(measure.label)
        unclear = found.pop(None, None)
        for name, labels in found.items():
            yield Statement(f"“{name}” ", "gains most", ".", f"In: {listing(labels, _LISTED)}.")
        if unclear:
            yield Statement("Which gains most ", "is not clear", ".", f"In: {listing(unclear, _LISTED)}.")

    def _leader(self, measure: NamedMeasure) -> str | None:
        """The name of the design whose gain in `measure` has its whole interval beyond that of every other."""
        changes = {
            each.own.name: _read(each.change).values[measure]
            for each in self._rivals
            if measure in each.change.verdicts
        }
        better = [each.own.name for each in self._rivals if each.change.verdicts.get(measure) == "better"]
        name = max(better, key=lambda each: abs(changes[each].value))
        most = changes.pop(name)
        is_clear = all(most.low > each.high if most.value > 0 else most.high < each.low for each in changes.values())
        return name if is_clear else None

    def _verdict(self, rival: _Rival) -> Statement:
        found: dict[str, list[str]] = {}
        for measure in filter(rival.change.verdicts.__contains__, self.measures):
            found.setdefault(rival.change.verdicts[measure], []).append(measure.label)
        name, first = f"“{rival.own.name}” ", f"“{self._first}”"
        judged = [each for each in _JUDGED if each in found]
        detail = " ".join(f"{capital(each)} in: {listing(found[each], _LISTED)}." for each in judged)
        if len(judged) > 1:
            return Statement(name, "is better in some ways", f" than {first}, and worse in others.", detail)
        if judged:
            return Statement(name, f"is {judged[0]}", f" than {first}, leaving costs aside.", detail)
        if "higher" in found or "lower" in found:
            return Statement(name, "differs", f" from {first}. Which is better depends on what you want.")
        if "undecided" in found:
            return Statement(name, "cannot be told apart", f" from {first} in these measures.")
        return Statement(name, "is the same", f" as {first} in these measures.")

    def _statement(self, rival: _Rival, measure: NamedMeasure) -> Statement:
        change = _read(rival.change).values[measure]
        verdict = rival.change.verdicts[measure]
        own, first = (roughly(measure, each.values[measure]) for each in (_read(rival.own), self.reading))
        before = f"{capital(measure.phrase)} is "
        if verdict == "same":
            return Statement(before, "the same", f", at {own}.")
        if verdict == "undecided":
            _, interval = amount(measure, change, is_difference=True)
            detail = f"The difference is {interval}." if interval else ""
            return Statement(before, "not clearly different", f": {own} against {first}.", detail)
        size = change if change.value > 0 else Estimate(-change.value, -change.high, -change.low)
        by, interval = amount(measure, size, is_difference=True)
        judged = f", which is {verdict}" if verdict in _JUDGED else ""
        detail = f"The difference is {interval}." if interval else ""
        way = "higher" if change.value > 0 else "lower"
        return Statement(before, f"{by} {way}", f"{judged}: {own} against {first}.", detail)

    def _row(self, rival: _Rival, measure: NamedMeasure) -> list[GridCell]:
        readings = (self.reading, _read(rival.own), _read(rival.change))
        first, own, change = (cell_of(measure, each.values.get(measure), each.confidence) for each in readings)
        verdict = rival.change.verdicts.get(measure, "")
        return [
            GridCell(headed(measure.label, measure)),
            first,
            own,
            change._replace(mark=VERDICTS.get(verdict, verdict)),
        ]


def _with_name(design: str, result: Any) -> str:
    """The name of a `design`, after that of its model if that tells more."""
    name = result.outline.name
    return design if name in design else f"{name} ({design})"


def _read(design: Design) -> Reading:
    assert design.reading is not None
    return design.reading
