"""The account of a search for the best design."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

from eventkit.analysis.decisions.designs import with_settings
from eventkit.analysis.optimum import InInterval, Optimum, Requirement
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
_SHIFTS = 6
"""And the most values of a column of the timetable, each with its time."""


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
        design = self._design(best.parameters)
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
            limited = listing(map(self._choice.in_words, best.at_bounds))
            detail += f" It is at an end of the range that was allowed for {limited}."
        return [Statement("The best design found has ", design, ".", detail)]

    def answers(self) -> Iterator[Answer]:
        choice = self._choice
        found = [statement(choice.objective, self.result.cost), *self._saving()]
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

    def _design(self, parameters: Mapping[str, Any]) -> str:
        return "; ".join(self._setting(name, value) for name, value in parameters.items())

    def _setting(self, name: str, value: Any) -> str:
        if not isinstance(value, list):
            return f"{name} = {figure(value)}"
        if name in columns_of(self.result):
            runs = [list(rows) for _, rows in groupby(range(len(value)), value.__getitem__)]
            if len(runs) == 1:
                return f"{name} = {figure(value[0])} at all times"
            if len(runs) <= _SHIFTS:
                shifts = (f"{figure(value[rows[0]])} {self._choice.shifts(rows[0], rows[-1])}" for rows in runs)
                return f"{name} = {joined(shifts)}"
        elif len(value) <= _LISTED:
            return f"{name} = {', '.join(map(figure, value))}"
        return f"{name} between {figure(min(value))} and {figure(max(value))}"

    def _saving(self) -> Iterator[Statement]:
        """How the objective differs from that of the design which the search began with."""
        start, cost, measure = self._choice.start, self.result.cost, self._choice.objective
        if start is None or not math.isfinite(cost.value):
            return
        value, interval = amount(measure, start.cost)
        after = f" at the start of the search, when it was {value}" + (f" ({interval})." if interval else ".")
        detail = f"The search started from {self._design(start.parameters)}."
        if not (cost.high < start.cost.low or start.cost.high < cost.low):
            yield Statement("That is ", "not clearly different", f" from what it was{after}", detail)
            return
        change = abs(cost.value - start.cost.value)
        size, _ = amount(measure, Estimate.exact(change), is_difference=True)
        if start.cost.value > 0 and not measure.is_share:
            size += f" ({figure(100 * change / start.cost.value, 2)}%)"
        way = "less" if cost.value < start.cost.value else "more"
        yield Statement("That is about " if interval else "That is ", f"{size} {way}", f" than{after}", detail)

    def _requirement(self, measure: NamedMeasure, requirement: Requirement) -> Statement:
        value, interval = amount(measure, requirement.estimate)
        worst = "At its worst, " if requirement.intervals else ""
        detail = capital(f"{worst}{measure.phrase} is {value}") + (f" ({interval})." if interval else ".")
        return Statement(f"The requirement “{requirement.text}” ", *_standing(requirement), detail)


def _standing(requirement: Requirement) -> tuple[str, str]:
    """Whether `requirement` is met; and the end of that sentence, which tells in how many of any intervals."""
    parts: Sequence[Requirement | InInterval] = requirement.intervals or [requirement]
    bound = requirement.bound
    unmet = [each.estimate for each in parts if not each.met]
    failed = [each for each in unmet if bound is None or not each.low < bound < each.high]
    point = "is not met" if failed else "may or may not be met" if unmet else "is met"
    count = len(failed or unmet or parts)
    if not requirement.intervals:
        return point, "."
    if count < len(parts):
        return point, f" in {count} of the {len(parts)} intervals."
    return point, " in any interval." if failed else " in each interval." if unmet else " in every interval."
