"""The account of a search for the best design."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from eventkit.analysis.decisions.designs import with_settings
from eventkit.analysis.optimum import Optimum, Requirement
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import figure
from eventkit.ui.display.pages.optimum import columns_of, entries
from eventkit.ui.display.sweeps import Curves
from eventkit.ui.reports import charts, grids
from eventkit.ui.reports.accounts.single import STATED, Account, Answer
from eventkit.ui.reports.asking import Asking
from eventkit.ui.reports.choices import Choice, standing
from eventkit.ui.reports.measures import NamedMeasure, plain_measure
from eventkit.ui.reports.readings import Reading
from eventkit.ui.reports.wording import GridCell, Statement, amount, capital, cell_of, headed, joined, statement

_LISTED = 12
"""The most entries of a list that a sentence gives."""


class OptimumAccount(Account):
    def __init__(self, result: Optimum, asking: Asking) -> None:
        super().__init__(result, asking)
        self._choice = Choice(result)

    @property
    def results(self) -> Sequence[Any]:
        return [self.result.answers or self.result]

    @cached_property
    def reading(self) -> Reading:
        return self._choice.reading()

    def model(self) -> tuple[Any, str]:
        model = self.asking.model
        chosen = None if model is None else with_settings(model, self.result.parameters)
        return chosen, f"It is shown with the values that the search gave to {joined(self.result.parameters)}."

    def verdicts(self) -> list[Statement]:
        best = self.result
        design = "; ".join(map(self._setting, best.parameters))
        if self._choice.is_infeasible:
            return [Statement("", "No design that was tried meets every requirement", f". The nearest has {design}.")]
        if not best.confirmed:
            return [Statement("The best design found has ", design, ", but it could not be confirmed.")]
        how = "by calculation" if best.method == "exact" else "on fresh runs, which had no part in choosing it"
        claims = ["it meets every requirement"] if best.requirements else []
        rivals = "design close to it that meets them" if best.requirements else "design close to it"
        claims.append(f"no {rivals} is over {100 * best.precision:g}% better")
        detail = f"This was confirmed {how}: {', and '.join(claims)}."
        if best.at_bounds:
            detail += f" It is at an end of the range that was allowed for {listing(best.at_bounds)}."
        return [Statement("The best design found has ", design, ".", detail)]

    def answers(self) -> Iterator[Answer]:
        choice = self._choice
        found = [statement(choice.objective, self.result.cost)]
        found += [self._requirement(measure, each) for measure, each in choice.requirements.items()]
        found += [statement(each, self.reading.values[each], self.through_time(each)) for each in self._others[:STATED]]
        yield Answer(f"{self.scope()}, with that design:", found)

    def scope(self) -> str:
        return super().scope() if self.result.answers else "In the long run"

    def plots(self) -> Iterator[charts.Chart]:
        best, choice = self.result, self._choice
        for place, (measure, each) in enumerate(choice.requirements.items()):
            bounds = [] if each.bound is None else [each.bound]
            if self.reading.is_timed(measure):
                yield charts.along_time(measure, {"": self.reading}, bounds)
            elif self._tried:
                found = [each.estimate if tried is best else tried.requirements[place] for tried in self._tried]
                yield self._along(measure, found, bounds)
            elif math.isfinite(each.estimate.value) and (each.measure or each.estimate.low < each.estimate.high):
                yield charts.of_bars(capital(measure.label), measure, {"this design": each.estimate}, bounds)
        if self._tried and best.objective not in best.parameters:
            yield self._along(choice.objective, [tried.cost for tried in self._tried], ())
        if self.reading.intervals:
            yield from charts.of_timetable(self.reading)
        for name, value in best.parameters.items():
            if isinstance(value, list) and name not in columns_of(best):
                group = {entry: Estimate.exact(each) for entry, each in entries({name: value}).items()}
                yield charts.of_bars(f"The chosen “{name}”", plain_measure(name), group)
        for measure in filter(self.reading.is_timed, self._others[: charts.MOST]):
            yield charts.along_time(measure, {"": self.reading})

    def tables(self) -> Iterator[grids.ReportGrid]:
        best, choice, reading = self.result, self._choice, self.reading
        rows = [
            [GridCell(entry), GridCell("{:g} to {:g}".format(*best.bounds[name])), GridCell(figure(each, 6))]
            for name, value in best.parameters.items()
            if name not in columns_of(best)
            for entry, each in entries({name: value}).items()
        ]
        yield from grids.pieces(grids.ReportGrid("The design", ["parameter", "allowed", "chosen"], rows))
        rows = [
            [
                GridCell(headed(each.text, measure) + ", at its worst" * bool(each.intervals)),
                cell_of(measure, each.estimate, reading.confidence)._replace(mark=standing(each)),
            ]
            for measure, each in choice.requirements.items()
        ]
        yield from grids.pieces(grids.ReportGrid("The requirements", ["requirement", "value"], rows))
        yield from grids.of_reading(choice.own)
        timed = list(filter(reading.is_timed, [*choice.requirements, *self._others]))
        unmet = [
            {measure: standing(each) for measure, each in choice.standings(interval.start).items() if not each.met}
            for interval in reading.intervals
        ]
        yield from grids.of_intervals("By interval", reading, timed, marks=unmet)

    @cached_property
    def _others(self) -> list[NamedMeasure]:
        """The leading measures of the design that are neither its objective nor required."""
        best = self.result
        stated = [
            self._choice.measure_of(key) for key in (best.objective, *(each.measure for each in best.requirements))
        ]
        return [measure for measure in self.reading.leading if measure not in stated]

    @cached_property
    def _tried(self) -> list[Any]:
        """If a single number was varied, and there are others to show, the designs that were tried in its order."""
        best = self.result
        (name, chosen), *more = best.parameters.items()
        if more or isinstance(chosen, list):
            return []
        by_value = {each.parameters[name]: each for each in (*(best.tried or best.rounds), best)}
        return [by_value[value] for value in sorted(by_value)] if len(by_value) > 1 else []

    def _along(self, measure: NamedMeasure, estimates: Sequence[Estimate], bounds: charts.Bounds) -> charts.Chart:
        ((name, chosen),) = self.result.parameters.items()
        curves = Curves(name, {"": [(each.parameters[name], place) for place, each in enumerate(self._tried)]})
        return charts.along_parameter(measure, curves, estimates, [True] * len(estimates), bounds, chosen)

    def _setting(self, name: str) -> str:
        value = self.result.parameters[name]
        if not isinstance(value, list):
            return f"{name} = {figure(value)}"
        numbers = list(entries({name: value}).values())
        when = " through the timetable" if name in columns_of(self.result) else ""
        if len(numbers) <= _LISTED:
            return f"{name} = {', '.join(map(figure, numbers))}{when}"
        return f"{name} from {figure(min(numbers))} to {figure(max(numbers))}{when}, as listed below"

    def _requirement(self, measure: NamedMeasure, requirement: Requirement) -> Statement:
        estimate, bound = requirement.estimate, requirement.bound
        is_open = bound is not None and estimate.low < bound < estimate.high
        point = "is met" if requirement.met else "may or may not be met" if is_open else "is not met"
        value, interval = amount(measure, estimate)
        worst = "At its worst, " if requirement.intervals else ""
        detail = capital(f"{worst}{measure.phrase} is {value}") + (f" ({interval})." if interval else ".")
        everywhere = " in every interval." if requirement.intervals else "."
        return Statement(f"The requirement “{requirement.text}” ", point, everywhere, detail)
