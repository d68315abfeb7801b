"""The result of `optimize` as values: what was chosen, what it achieves, and how it stands on each requirement."""

import math
import re

import attrs

from eventkit.analysis.optimum import InInterval, Optimum, Requirement, SearchRound
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.measures import keys_of
from eventkit.structure.measuring.views import leaves
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.optimum import columns_of, entries
from eventkit.ui.reports.measures import NamedMeasure, plain_measure
from eventkit.ui.reports.readings import Reading, reading_of

REQUIREMENT = "requirement"
_CHOSEN = "chosen"
_AGAINST_A_NUMBER = re.compile(r"(?P<side>[^<>=]+?)\s*[<>=]=?\s*[\d.eE+-]+\s*")


class Choice:
    """The `objective` and the `requirements` of the `best` design as measures, and its `own` reading beside them."""

    def __init__(self, best: Optimum) -> None:
        self.best = best
        confidence = None if best.method == "exact" else best.confidence
        self.own = Reading({}, [], "exact", confidence) if best.answers is None else reading_of(best.answers)
        self._by_key = {measure.key: measure for measure in self.own.values if not measure.quantity}
        for path, _ in leaves(best.answers.tables if best.answers else {}):
            self._by_key.setdefault(keys_of(path)[1], self._by_key[".".join(path)])
        noun = "the objective" if best.maximised else "the cost"
        aim = "maximised" if best.maximised else "minimised"
        self.objective = self._named(best.objective, best.objective, aim, f"{noun}, “{best.objective}”,")
        self.requirements = {
            self._named(each.measure, each.text, REQUIREMENT, _side(each.text)): each for each in best.requirements
        }

    @property
    def is_infeasible(self) -> bool:
        return any(doubt.code == "infeasible" for doubt in self.best.doubts)

    @property
    def start(self) -> SearchRound | None:
        """The design that the search began with, if it is another, and has a cost."""
        first = next(iter(self.best.rounds), None)
        return first if first and first.parameters != self.best.parameters and math.isfinite(first.cost.value) else None

    def shifts(self, first: int, last: int) -> str:
        """The time from the `first` row of the timetable to the end of the `last`, such as "from 07:00 to 12:00"."""
        outline = self.best.answers.outline
        edges = [*outline.timetable.starts.tolist(), *filter(None, [outline.timetable.repeat])]
        clock = Clock.of(outline, edges)
        if last + 1 == len(edges):
            return f"from {clock.text(edges[first])} on"
        return f"from {clock.span(edges[first], edges[last + 1])}"

    def in_words(self, entry: str) -> str:
        """The name of a number that varied, with its shift if it is in a column of the timetable."""
        name, _, row = entry.removesuffix("]").rpartition("[")
        return f"{name} {self.shifts(int(row), int(row))}" if name in columns_of(self.best) else entry

    def reading(self) -> Reading:
        """All the values. Those of the choice come before the design's own."""
        best, own = self.best, self.own
        values = {self._parameter(name): Estimate.exact(value) for name, value in entries(best.parameters).items()}
        values[self.objective] = best.cost
        if self.start:
            values[attrs.evolve(self.objective, quantity="at the start of the search")] = self.start.cost
        values |= {measure: each.estimate for measure, each in self.requirements.items()}
        means = IntervalsPage(own.intervals).columns
        by_interval = []
        for place, interval in enumerate(own.intervals):
            found = {
                self._parameter(name): Estimate.exact(means[name][place]) for name in columns_of(best) if name in means
            }
            found |= {measure: each.estimate for measure, each in self.standings(interval.start).items()}
            by_interval.append({**found, **own.by_interval[place]})
        return attrs.evolve(own, values={**values, **own.values}, by_interval=by_interval)

    def standings(self, start: float) -> dict[NamedMeasure, InInterval]:
        """How each requirement of every interval stands in the one from `start`."""
        return {
            measure: each
            for measure, requirement in self.requirements.items()
            for each in requirement.intervals
            if math.isclose(each.start, start)
        }

    def measure_of(self, key: str | None) -> NamedMeasure | None:
        return self._by_key.get(key or "")

    def _parameter(self, name: str) -> NamedMeasure:
        return plain_measure(name, phrase=f"the chosen value of {self.in_words(name)}", quantity=_CHOSEN)

    def _named(self, key: str | None, text: str, quantity: str, phrase: str) -> NamedMeasure:
        """A measure for `text`, with the words and the unit of the design's own of that `key`, if it has one."""
        own = self.measure_of(key)
        return attrs.evolve(own, key=text, quantity=quantity) if own else plain_measure(text, "", phrase, quantity)


def standing(requirement: Requirement | InInterval) -> str:
    return "met" if requirement.met else "not met"


def _side(requirement: str) -> str:
    """Words for what a requirement measures, where that is no single measure."""
    simple = _AGAINST_A_NUMBER.fullmatch(requirement)
    return f"the value of “{simple['side']}”" if simple else f"the measured side of “{requirement}”"
