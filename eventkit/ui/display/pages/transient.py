"""The page of `solve` for a finite time, or until a condition holds."""

import math
from collections.abc import Iterator, Mapping

from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import certain
from eventkit.ui.display.answers import cells, flat, leading, sections
from eventkit.ui.display.clock import duration
from eventkit.ui.display.marginals import STATES, marginal_table
from eventkit.ui.display.pages.answers import AnswersPage, draw_law
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.page import Frame, Page, counted, estimate_frame
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable, caveat

_MEAN_TIME = "mean time of a hit"


class TransientPage(Page[TransientSolution]):
    def name(self) -> str:
        return self.shown.chain.name

    def heading(self) -> str:
        solution = self.shown
        text = f"exact values on {counted(len(solution.states), 'state')}{caveat(solution)}, from the initial state"
        if solution.time == math.inf:
            return text
        return f"{text} to {'step' if self._is_discrete else 'time'} {self._end}"

    def headline(self) -> Mapping[str, Estimate]:
        solution = self.shown
        if solution.over_time and solution.outline.only:
            return {**leading(solution.over_time, True, None), **solution.estimates}
        found = self._of_hits() or solution.estimates or self._likeliest()
        return found or {f"{name}.mean": law.estimates["mean"] for name, law in solution.marginals().items()}

    def every(self) -> Mapping[str, Estimate]:
        solution = self.shown
        totals = {f"{name}.total": each for name, each in solution.accumulated.items()}
        measures = dict(flat(solution.over_time)) if solution.over_time else {}
        return {**self._of_hits(), **measures, **solution.estimates, **totals, **self._likeliest()}

    def text(self, estimate: Estimate) -> str:
        return certain(estimate)

    def tables(self) -> list[TextTable]:
        solution = self.shown
        hits = {self._of_a_hit(name): {"value": certain(each)} for name, each in self._of_hits().items()}
        rewards = {
            name: {"mean at the end": certain(each), "accumulated": certain(solution.accumulated[name])}
            for name, each in solution.estimates.items()
        }
        ends = [] if solution.outline.only else [self._ends()]
        found = [TextTable.of("", hits), *ends, TextTable.of("reward", rewards), *self._over_time()]
        return [table for table in found if table.rows]

    def remarks(self) -> list[str]:
        found = IntervalsPage(self.shown.intervals).remarks()
        if self.shown.returns:
            found.append("The condition holds at the start, so a hit is a return after leaving, timed from the start")
        return [*found, f"Method: {self.shown.method}"] if self.shown.method else found

    def frame(self) -> Frame:
        return estimate_frame(self.every())

    def draw(self, canvas: Canvas, title: str) -> None:
        solution = self.shown
        if solution.intervals:
            IntervalsPage(solution.intervals).draw(canvas, title)
        elif solution.over_time and (solution.outline.only or solution.tables):
            AnswersPage(solution.over_time).draw(canvas, title)
        else:
            draw_law(canvas, title, solution)

    @property
    def _is_discrete(self) -> bool:
        return self.shown.chain.rate is None

    @property
    def _unit(self) -> str | None:
        return None if self._is_discrete else self.shown.chain.time_unit

    @property
    def _end(self) -> str:
        return duration(self.shown.time, self._unit)

    def _of_hits(self) -> dict[str, Estimate]:
        found = {"probability of a hit": self.shown.probability, _MEAN_TIME: self.shown.hitting_time}
        return {name: each for name, each in found.items() if each is not None}

    def _of_a_hit(self, name: str) -> str:
        return f"{name} ({self._unit})" if self._unit and name == _MEAN_TIME else name

    def _likeliest(self) -> dict[str, Estimate]:
        """The chance of ending in each of the likeliest states, if they have names."""
        law = self.shown.state_probabilities()
        return {name: law[name] for name in sorted(law, key=lambda name: -law[name].value)[:STATES]}

    def _ends(self) -> TextTable:
        solution = self.shown
        if not solution.space.state_names:
            return marginal_table(solution.outline, solution.marginals(), mean="mean at the end")
        rows = [(name, certain(each)) for name, each in self._likeliest().items()]
        return TextTable(("state", "probability at the end"), rows)

    def _over_time(self) -> Iterator[TextTable]:
        """The tables of `estimate`, and then the main measures of each interval."""
        solution = self.shown
        if solution.over_time is None:
            return
        for title, rows in sections(solution.over_time).items():
            if title != "reward":
                yield TextTable.of(f"{title}, from 0 to {self._end}", cells(rows, certain, self._unit))
        yield from IntervalsPage(solution.intervals).tables()
