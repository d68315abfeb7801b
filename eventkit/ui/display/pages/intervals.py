"""The pages of measures by interval of time: of one interval, and of them all, beside the timetable's columns."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import cast

import numpy as np

from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.intervals import Interval, Intervals
from eventkit.spelling import spelt
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats
from eventkit.support.figures import figure
from eventkit.ui.display.answers import Format, flat, through_time
from eventkit.ui.display.clock import Clock, key_with_unit
from eventkit.ui.display.pages.answers import AnswersPage
from eventkit.ui.display.pages.page import Frame, Page, counted, free
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import LongTable, TextTable

_MOST_ROWS = 100
"""More intervals are summed up, unless their measures were asked for by name."""
_MOST_COLUMNS = 4
"""The most columns of the timetable that stand beside the measures."""
_MISSING = Estimate.exact(math.nan)


class IntervalPage(AnswersPage):
    def heading(self) -> str:
        interval = cast(Interval, self.shown)
        clock = Clock.of(interval.outline, [interval.start, interval.end])
        return clock.heading(f"from {clock.span(interval.start, interval.end)}")


class EstimatesPage(AnswersPage):
    """The page of `estimate`, which under a timetable goes on with its intervals."""

    @property
    def _intervals(self) -> "IntervalsPage":
        return IntervalsPage(cast(Estimates, self.shown).intervals)

    def tables(self) -> list[TextTable]:
        return [*super().tables(), *self._intervals.tables()]

    def remarks(self) -> list[str]:
        return [*super().remarks(), *self._intervals.remarks()]

    def draw(self, canvas: Canvas, title: str) -> None:
        if self._intervals.shown:
            self._intervals.draw(canvas, title)
        else:
            super().draw(canvas, title)


class IntervalsPage(Page[Intervals]):
    """`text` stands in for the intervals' own way to show an estimate."""

    def __init__(self, shown: Intervals, text: Format | None = None, with_columns: bool = True) -> None:
        super().__init__(shown)
        self._format = text
        self._with_columns = with_columns

    def name(self) -> str:
        return self.shown[0].outline.name if self.shown else ""

    def heading(self) -> str:
        if not self.shown:
            return "none"
        span = self.clock.heading(self.clock.span(self.shown[0].start, self.shown[-1].end))
        return f"{counted(len(self.shown), 'interval')} from {span}"

    def tables(self) -> list[TextTable]:
        if not self.shown:
            return []
        if self._is_long:
            return [self._extremes()]
        columns = dict(islice(self.columns.items(), _MOST_COLUMNS))
        header = [self.clock.heading("interval"), *columns, *map(self._label, self._main)]
        texts = [[figure(value) for value in column] for column in columns.values()]
        texts += [[self._text(each) for each in curve] for curve in self._main.values()]
        return [LongTable(header, list(zip(self.spans, *texts, strict=True)))]

    def remarks(self) -> list[str]:
        advice = "--only lists a measure in each, and --every makes longer ones"
        return [spelt(f"There are {len(self.shown):,} intervals: {advice}")] if self._is_long else []

    def frame(self) -> Frame:
        """A row for each interval: the timetable's columns, and each measure under its key, with its bounds."""
        measures: dict[str, object] = {}
        for key, curve in self._every.items():
            measures[key] = [each.value for each in curve]
            measures[f"{key}.low"] = [each.low for each in curve]
            measures[f"{key}.high"] = [each.high for each in curve]
        starts, ends = [each.start for each in self.shown], [each.end for each in self.shown]
        columns: dict[str, object] = {}
        for name, values in {"start": starts, "end": ends, "interval": self.spans}.items():
            columns[free(name, measures)] = values
        for name, means in self.columns.items():
            columns[free(name, columns | measures)] = means
        return Frame(columns | measures, (next(iter(columns)),))

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.intervals import plot_intervals

        if not self.shown:
            canvas.chosen([])
        curves = self._every if canvas.only else self._main
        names = {key: self._short[key] if self._short[key] in canvas.only else key for key in curves}
        timetable = self.shown[0].outline.timetable
        columns = list(self.columns)[: None if canvas.only else _MOST_COLUMNS]
        labelled = {names[key]: (self._label(key), curve) for key, curve in curves.items()}
        plot_intervals(canvas, title, self.clock, self.edges, labelled, timetable, columns)

    def _text(self, estimate: Estimate) -> str:
        return (self._format or AnswersPage(self.shown[0]).text)(estimate)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.shown[0].outline, [each.end for each in self.shown])

    @property
    def edges(self) -> list[float]:
        return [self.shown[0].start, *(each.end for each in self.shown)]

    @cached_property
    def spans(self) -> list[str]:
        return [self.clock.span(each.start, each.end) for each in self.shown]

    @property
    def _is_long(self) -> bool:
        return len(self.shown) > _MOST_ROWS and not self.shown[0].outline.only

    @cached_property
    def _every(self) -> dict[str, list[Estimate]]:
        """Each measure through the intervals, by key."""
        rows = [dict(flat(each)) for each in self.shown]
        keys = dict.fromkeys(key for row in rows for key in row)
        return {key: [row.get(key, _MISSING) for row in rows] for key in keys}

    @cached_property
    def _main(self) -> dict[str, list[Estimate]]:
        return {key: self._every[key] for key in through_time(self.shown)}

    @cached_property
    def _short(self) -> dict[str, str]:
        return short_keys(self._every, self.shown[0].tables)

    def _label(self, key: str) -> str:
        return key_with_unit(self._short[key], self.clock.unit)

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The mean over each interval of each column of the timetable that varies."""
        timetable = self.shown[0].outline.timetable if self.shown else None
        if timetable is None or not self._with_columns:
            return {}
        varying = {name: column for name, column in timetable.columns.items() if column.min() < column.max()}
        means = {name: np.empty(len(self.shown)) for name in varying}
        for place, each in enumerate(self.shown):
            starts, ends, rows = map(np.array, zip(*timetable.shifts(each.start, each.end), strict=True))
            for name, column in varying.items():
                means[name][place] = column[rows] @ ((ends - starts) / (ends - starts).sum())
        return means

    def _extremes(self) -> TextTable:
        header = (f"of {len(self.shown):,} intervals", "lowest", self.clock.heading("in"), "highest", "in")
        return TextTable(header, [(self._label(key), *self._ends(curve)) for key, curve in self._main.items()])

    def _ends(self, curve: list[Estimate]) -> Iterator[str]:
        values = np.array([each.value for each in curve])
        if not np.isnan(values).all():
            for place in (int(np.nanargmin(values)), int(np.nanargmax(values))):
                yield from (self._text(curve[place]), self.spans[place])


def short_keys(keys: Collection[str], tables: Mapping[str, object]) -> dict[str, str]:
    """Each key without the names of its `tables`, as `minor.doctor.wait`, unless another would be the same."""
    short = {}
    for key in keys:
        steps = key.split(".")
        of_tables = [place for place in range(0, len(steps) - 2, 2) if steps[place] in tables]
        short[key] = ".".join(step for place, step in enumerate(steps) if place not in of_tables)
    counts = Counter(short.values())
    return {key: name if counts[name] == 1 else key for key, name in short.items()}
