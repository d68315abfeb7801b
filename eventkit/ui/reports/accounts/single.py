"""The account of one design: in the long run, under a timetable, or over a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from eventkit.analysis.answers import Answers
from eventkit.analysis.exact.solution import Solution
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.exact_samples.samples import Drawn
from eventkit.analysis.intervals import Interval
from eventkit.analysis.properties import Properties
from eventkit.analysis.rare_events.rare import RareEvent
from eventkit.analysis.sensitivity.gradient import Gradient
from eventkit.analysis.transient.simulation import Simulation
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.clock import duration
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.samples import at_time
from eventkit.ui.display.plots.tails import tail_panels
from eventkit.ui.reports import charts, grids
from eventkit.ui.reports.asking import Asking
from eventkit.ui.reports.measures import REWARDS, NamedMeasure
from eventkit.ui.reports.readings import Reading, reading_of
from eventkit.ui.reports.wording import Statement, capital, roughly, statement

STATED = 6
"""The most measures that the answer states."""
_KNOWN = Answers | Solution | Simulation | Drawn | Properties | RareEvent


class Answer(NamedTuple):
    """Some `statements` after an `opening`."""

    opening: str
    statements: Sequence[Statement]


class Account:
    """What a report says of a `result`."""

    def __init__(self, result: Any, asking: Asking) -> None:
        self.result = result
        self.asking = asking

    @property
    def results(self) -> Sequence[Any]:
        """The results of single designs that it rests on. The first stands for the question."""
        return [self.result]

    @cached_property
    def reading(self) -> Reading:
        return reading_of(self.results[0])

    def model(self) -> tuple[Any, str]:
        """The model to show, if it is known, and a sentence on how it stands to the question, if one is needed."""
        return self.asking.model, ""

    @property
    def measures(self) -> Sequence[NamedMeasure]:
        """The measures that say most."""
        return self.reading.leading

    def verdicts(self) -> Sequence[Statement]:
        """What it all comes to, if the question asked for a decision."""
        return ()

    def answers(self) -> Iterator[Answer]:
        yield Answer(f"{self.scope()}:", list(self.statements()))

    def scope(self) -> str:
        """The time that the numbers are about."""
        result = self.results[0]
        if isinstance(result, Simulation | TransientSolution):
            return self._of_runs(result)
        if isinstance(result, Interval):
            return capital(page_of(result).heading())
        if isinstance(result, Gradient):
            return f"For a small change in {result.parameter}"
        if self.reading.intervals:
            return "Over one whole period of the timetable, once the system has settled into its routine"
        if isinstance(result, Drawn):
            return f"In the long run{at_time(result)}, from {len(result):,} independent snapshots of the system"
        if isinstance(result, Answers | Solution):
            return "In the long run"
        return "For this model" if isinstance(result, _KNOWN) else capital(page_of(result).title())

    def statements(self) -> Iterator[Statement]:
        values = self.reading.values
        for measure in self.measures[:STATED]:
            yield statement(measure, values[measure], self.through_time(measure))
        loads = [each for each in values if each.key.endswith(".utilisation") and each.is_share and not each.quantity]
        loads = [each for each in loads if each.table == loads[0].table and math.isfinite(values[each].value)]
        if len(loads) > 1:
            busiest = max(loads, key=lambda each: values[each].value)
            share = roughly(busiest, values[busiest])
            yield Statement("The busiest place is ", busiest.subject, f", where {share} of the servers are busy.")

    def plots(self) -> Iterator[charts.Chart]:
        result, reading = self.results[0], self.reading
        if reading.intervals:
            yield from charts.of_timetable(reading)
            for measure in self._timed[: charts.MOST]:
                yield charts.along_time(measure, {"": reading})
        yield from islice(self._bars(), charts.MOST)
        whole: Any = getattr(result, "over_time", None) or result
        for name, draw in islice(tail_panels(whole).items(), charts.MOST) if getattr(whole, "tails", None) else ():
            yield charts.of_panel(f"How many take longer than a given time: {name}", draw)
        if caption := self._own_picture():
            yield charts.of_page(caption, result)

    def tables(self) -> Iterator[grids.ReportGrid]:
        if not isinstance(self.results[0], _KNOWN):
            for table in page_of(self.results[0]).tables():
                yield from grids.of_text(table)
            return
        yield from grids.of_reading(self.reading)
        yield from grids.of_intervals("By interval", self.reading, self._timed)

    @property
    def _timed(self) -> list[NamedMeasure]:
        """The leading measures that have a value in some interval."""
        return [each for each in self.measures if self.reading.is_timed(each)]

    def _of_runs(self, result: Simulation | TransientSolution) -> str:
        is_settled = getattr(result, "start", "") == "stationary"
        start = "a moment in the long run" if is_settled else "the model's initial state"
        end = duration(result.time, result.outline.time_unit)
        if result.probability is None:
            return f"Over the time from 0 to {end}, starting from {start}"
        until, before = (self.asking.options.get(name) for name in ("until", "before"))
        watched = f"“{until}”" if isinstance(until, str) else "the condition"
        text = f"Starting from {start}, and watching for {watched}"
        if before is not None:
            text += f" before “{before}”" if isinstance(before, str) else " before the other"
        return text + (f" until time {end}" if result.time < math.inf else "")

    def through_time(self, measure: NamedMeasure) -> str:
        """The values in the intervals that were asked for, or else where the measure is lowest and highest."""
        reading = self.reading
        curve = reading.through_time(measure)
        values = np.array([each.value for each in curve])
        if np.isnan(values).all():
            return ""
        spans = IntervalsPage(reading.intervals).spans

        def there(place: Any) -> str:
            return f"{roughly(measure, curve[place])} from {spans[place]}"

        if moments := self.results[0].outline.moments:
            return f"It is {', and '.join(map(there, dict.fromkeys(map(reading.place, moments))))}."
        if np.nanmin(values) == np.nanmax(values):
            return ""
        return f"Its lowest is {there(np.nanargmin(values))}, and its highest {there(np.nanargmax(values))}."

    def _bars(self) -> Iterator[charts.Chart]:
        """Unless there are intervals to plot, the leading measures beside those that they can be compared with."""
        values = self.reading.values
        if self.reading.intervals or not hasattr(self.results[0], "outline"):  # without which no unit is known
            return
        tables = grids.by_table(values)
        for title in dict.fromkeys(measure.table for measure in self.measures):
            for caption, group in self._groups(title, tables.get(title, ())).items():
                shown = {label: values[measure] for label, measure in group.items()}
                if len(shown) > 1 and any(map(_shows, shown.values())):
                    yield charts.of_bars(f"{title}: {caption}", next(iter(group.values())), shown)

    def _groups(self, title: str, measures: Sequence[NamedMeasure]) -> Mapping[str, Mapping[str, NamedMeasure]]:
        """By caption and by label, the `measures` of a table that have one unit, and so can share a plot."""
        if title == REWARDS:
            shares = {each.subject: each for each in measures if each.is_share and not each.quantity}
            return {"share of the time that each holds": shares}
        if len({each.subject for each in measures}) == 1:
            shares = {each.name: each for each in measures if each.is_share}
            return {f"shares for “{measures[0].subject}”": shares} if measures[0].subject else {}
        names = dict.fromkeys(each.name for each in self.measures if each.table == title)
        return {name: {each.subject: each for each in measures if each.name == name} for name in names}

    def _own_picture(self) -> str:
        """The caption for the result's own picture, if that shows more than the values do."""
        result = self.results[0]
        if isinstance(result, RareEvent):
            return "How the runs were led to the rare event in stages, and how the repeated estimates spread"
        if not isinstance(result, Drawn | Solution | Simulation) or not self.reading.values:
            return ""
        if self.reading.intervals or result.outline.only or result.space.state_names:
            return ""
        if isinstance(result, Simulation):
            return "" if getattr(result.over_time, "tails", None) else "How the runs went"
        return "" if getattr(result, "tables", None) else f"How likely each value of a {result.outline.noun} is"


def _shows(estimate: Estimate) -> bool:
    return math.isfinite(estimate.value) and estimate.value != 0
