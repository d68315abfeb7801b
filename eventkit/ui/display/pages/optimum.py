"""The page of `optimize`."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from eventkit.analysis.decisions.designs import written
from eventkit.analysis.optimum import Optimum
from eventkit.errors import listing
from eventkit.spelling import spelt
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import cell, certain, figure, number
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.pages.page import Frame, Page, counted, free
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import LongTable, TextTable, caveat


class OptimumPage(Page[Optimum]):
    def heading(self) -> str:
        best = self.shown
        verdict = "confirmed" if best.confirmed else "not confirmed"
        source = "exact solutions" if best.method == "exact" else f"samples, seed {best.seed}"
        return f"{verdict} after {counted(len(best.rounds), 'round')} of {source}"

    def aim(self) -> str:
        """What was sought, and how."""
        best = self.shown
        how = "by exact solutions" if best.method == "exact" else f"seed {best.seed}"
        return f"{'maximising' if best.maximised else 'minimising'} {best.objective}, {how}"

    def headline(self) -> Mapping[str, Estimate]:
        point = {name: Estimate.exact(value) for name, value in entries(self.shown.parameters).items()}
        return {free("cost", point): self.shown.cost} | point

    def text(self, estimate: Estimate) -> str:
        return certain(estimate) if self.shown.method == "exact" else cell(estimate)

    def tables(self) -> list[TextTable]:
        return [each for each in (self._design(), self._requirements(), self._rows(), self._intervals()) if each.rows]

    def remarks(self) -> list[str]:
        best = self.shown
        found = [self._confirmation()] if best.confirmed else []
        if best.at_bounds:
            found.append(f"At a bound: {listing(best.at_bounds)}.")
        settings = " ".join(f"--set {shlex.quote(each)}" for each in written(best.parameters))
        return [*found, f"This design is {settings}"] if spelt("--set") == "--set" else found

    def frame(self) -> Frame:
        names = list(entries(self.shown.parameters))
        count, *costs = (free(name, names) for name in ("round", "cost", "low", "high", "n"))
        rows = [
            (place, *entries(each.parameters).values(), each.cost.value, each.cost.low, each.cost.high, each.n)
            for place, each in enumerate(self.shown.rounds, 1)
        ]
        return Frame.of((count, *names, *costs), rows)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.optimum import plot_optimum

        plot_optimum(canvas, title, self.shown, columns_of(self.shown))

    def _design(self) -> TextTable:
        best = self.shown
        start = best.rounds[0] if best.rounds else best
        columns = columns_of(best)
        rows = []
        for name, value in best.parameters.items():
            bounds = "{:g} to {:g}".format(*best.bounds[name]) if name in best.bounds else ""
            if name in columns:
                shares = best.answers.outline.timetable.shares
                means = (figure(shares @ each.parameters[name]) for each in (start, best))
                rows.append((f"{name}, on average", bounds, *means))
            else:
                rows.append((name, bounds, _figures(start.parameters[name]), _figures(value)))
        label = best.objective if best.maximised else "cost"
        if best.method != "exact" and best.cost.low < best.cost.high:
            label += f", {100 * best.confidence:g}% interval"
        rows.append((label, "", self.text(start.cost), self.text(best.cost)))
        return TextTable(("", "bounds", "start", self._last), rows)

    @property
    def _last(self) -> str:
        if any(each.code == "infeasible" for each in self.shown.doubts):
            return "nearest"
        return "optimum" if self.shown.confirmed else "last point"

    def _requirements(self) -> TextTable:
        rows = [
            (each.text + ", at the worst" * bool(each.intervals), self.text(each.estimate), _said(each.met))
            for each in self.shown.requirements
        ]
        return TextTable(("requirement", "estimate", "met"), rows)

    def _rows(self) -> TextTable:
        """The timetable's columns that varied, unless they stand beside the intervals."""
        best = self.shown
        columns = columns_of(best)
        if not columns or self._intervals_are_rows:
            return TextTable((), [])
        timetable = best.answers.outline.timetable
        clock = Clock.of(best.answers.outline, timetable.starts.tolist())
        texts = ([_figures(value) for value in best.parameters[name]] for name in columns)
        return LongTable(("from", *columns), list(zip(map(clock.text, timetable.starts), *texts, strict=True)))

    def _intervals(self) -> TextTable:
        best = self.shown
        each_time = [each for each in best.requirements if each.intervals]
        if not each_time:
            return TextTable((), [])
        spans = each_time[0].intervals
        clock = Clock.of(best.answers.outline, [each.end for each in spans])
        columns = columns_of(best) if self._intervals_are_rows else []
        texts = [[_figures(value) for value in best.parameters[name]] for name in columns]
        texts += [
            [self.text(own.estimate) + " (not met)" * (not own.met) for own in each.intervals] for each in each_time
        ]
        header = (clock.heading("interval"), *columns, *(each.text for each in each_time))
        return LongTable(header, list(zip((clock.span(each.start, each.end) for each in spans), *texts, strict=True)))

    @property
    def _intervals_are_rows(self) -> bool:
        starts = [[own.start for own in each.intervals] for each in self.shown.requirements if each.intervals]
        timetable = self.shown.answers.outline.timetable
        return bool(starts and timetable) and starts[0] == timetable.starts.tolist()

    def _confirmation(self) -> str:
        best = self.shown
        n = best.rounds[-1].n
        gain = number(best.gain, 2)
        if best.answers is None:
            source = f"{n:,} fresh samples" if n else "the exact slopes"
            return f"Confirmed in round {len(best.rounds)}: by {source}, at most {gain} is left to gain."
        rests_on = caveat(best.answers) if hasattr(best.answers, "guarantee") else ""
        source = (
            f"{n:,} fresh runs{rests_on}, with {100 * best.confidence:g}% confidence" if n else f"solving{rests_on}"
        )
        claims = ["every requirement is met"] if best.requirements else []
        claims.append(f"no neighbour {'that meets them ' * bool(claims)}is better by over {100 * best.precision:g}%")
        return f"Confirmed by {source}: {', and '.join(claims)}."


def columns_of(best: Optimum) -> list[str]:
    """The names of the timetable's columns that varied."""
    timetable = best.answers and best.answers.outline.timetable
    return [name for name in best.parameters if timetable and name in timetable.columns]


def entries(parameters: Mapping[str, Any]) -> dict[str, float]:
    """Each number of `parameters`, by its name. That of an entry of a list has its index."""
    return {name: value for parameter, given in parameters.items() for name, value in _entries(parameter, given)}


def _entries(name: str, given: Any) -> Iterator[tuple[str, float]]:
    if isinstance(given, list):
        yield from ((f"{name}[{index}]", value) for index, value in enumerate(given))
    else:
        yield name, given


def _figures(value: Any) -> str:
    if isinstance(value, list):
        return listing(map(_figures, value), 12)
    return str(value) if isinstance(value, int) else figure(value)


def _said(met: bool) -> str:
    return "yes" if met else "no"
