"""The account of a sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from eventkit.analysis.sweep import Unanswered, described, in_order
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.page import counted
from eventkit.ui.display.sweeps import curves_of, lack
from eventkit.ui.reports import charts, grids
from eventkit.ui.reports.accounts.single import STATED, Account, Answer
from eventkit.ui.reports.measures import NamedMeasure
from eventkit.ui.reports.readings import MISSING, Reading, reading_of
from eventkit.ui.reports.wording import GridCell, Statement, capital, cell_of, headed, joined, roughly

_TABULATED = 12
"""The most measures in its table."""


class SweepAccount(Account):
    @property
    def results(self) -> Sequence[Any]:
        return self.result.results

    @property
    def varied(self) -> Sequence[str]:
        return [self.result.parameter, *self.result.others]

    @property
    def measures(self) -> Sequence[NamedMeasure]:
        return list(self._curves)

    def model(self) -> tuple[Any, str]:
        return self.asking.model, f"It is shown as it was before the sweep changed {joined(self.varied)}."

    def answers(self) -> Iterator[Answer]:
        tried = counted(len(self.results) + len(self.result.unanswered), "setting")
        opening = f"The model was tried at {tried} of {joined(self.varied)}. {self.scope()}:"
        yield Answer(opening, list(self.statements()))

    def statements(self) -> Iterator[Statement]:
        for measure in self.measures[:STATED]:
            points = zip(map(described, self.result.settings), self._curves[measure], strict=True)
            known = {where: each for where, each in points if not math.isnan(each.value)}
            if known:
                yield _range(measure, known)
        if unstable := [f"({described(each.settings)})" for each in self.result.unanswered if each.unstable]:
            where = f" at {counted(len(unstable), 'setting')}."
            yield Statement("The system ", "cannot keep up", where, listing(unstable))

    def plots(self) -> Iterator[charts.Chart]:
        curves = curves_of(self.result)
        sound = [getattr(result, "reliable", True) for result in self.results]
        for measure in self.measures[: charts.MOST]:
            yield charts.along_parameter(measure, curves, self._curves[measure], sound)

    def tables(self) -> Iterator[grids.ReportGrid]:
        measures = self.measures[:_TABULATED]
        places = iter(range(len(self.results)))
        rows = []
        for settings, found in in_order(self.result):
            if isinstance(found, Unanswered):
                cells = [GridCell(lack(found))] * len(measures)
            else:
                place = next(places)
                cells = [cell_of(each, self._curves[each][place], self.reading.confidence) for each in measures]
            rows.append([*(GridCell(f"{value:.12g}") for value in settings.values()), *cells])
        header = [*self.varied, *(headed(each.label, each) for each in measures)]
        yield from grids.pieces(grids.ReportGrid("At each setting", header, rows, len(self.varied)))

    @cached_property
    def _readings(self) -> list[Reading]:
        return [reading_of(result) for result in self.results]

    @cached_property
    def _curves(self) -> dict[NamedMeasure, list[Estimate]]:
        """Each leading measure at each point: in any interval that was asked for, and over the whole time."""
        measures = dict.fromkeys(measure for reading in self._readings for measure in reading.leading)
        curves = {}
        outline = getattr(self.results[0], "outline", None)
        for moment in outline.moments if outline and self.reading.intervals else ():
            span = IntervalsPage(self.reading.intervals).spans[self.reading.place(moment)]
            for each in measures:
                then = attrs.evolve(each, quantity=span, phrase=f"{each.phrase} from {span}")
                curves[then] = [reading.through_time(each)[reading.place(moment)] for reading in self._readings]
        return curves | {each: [reading.values.get(each, MISSING) for reading in self._readings] for each in measures}


def _range(measure: NamedMeasure, known: Mapping[str, Estimate]) -> Statement:
    """The least and the greatest of the values that are `known`, which are by the words for their points."""
    least = min(known, key=lambda where: known[where].value)
    greatest = max(known, key=lambda where: known[where].value)
    low, high = (roughly(measure, known[where]) for where in (least, greatest))
    if low == high:
        where = " at every setting that has a result." if len(known) > 1 else f" at {least}."
        return Statement(f"{capital(measure.phrase)} is ", low, where)
    where = f"It is lowest at {least}, and highest at {greatest}."
    return Statement(f"{capital(measure.phrase)} ranges from ", f"{low} to {high}", ".", where)
