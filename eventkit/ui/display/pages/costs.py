"""The pages of `compare`."""

import math
from collections.abc import Mapping

from eventkit.analysis.compare import Comparison, Cost, Distribution
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import figure
from eventkit.ui.display.pages.page import Frame, Page, counted
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable

_HEADER = ("strategy", "steps\nmean", "median", "99%", "in a batch\nmean", "alone\nmean", "median", "99%")
_COLUMNS = ("strategy", "samples", "mean_steps", "median_steps", "tail_steps", "seconds", "problem")
_FIGURES = 3
"""Significant figures in the table. Timings do not repeat to more."""
_ENOUGH_ALONE = 100
"""With fewer samples timed alone, their 99th percentile is only the largest, so a note gives their number."""
_UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6}
_NANOSECOND = 1e-9


class ComparisonPage(Page[Comparison]):
    def heading(self) -> str:
        return f"{counted(self.shown.samples, 'sample')} by each strategy, seed {self.shown.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        steps = {name: cost.steps.mean for name, cost in self.shown.strategies.items() if cost.steps}
        return {f"{name}.steps": Estimate.exact(mean) for name, mean in steps.items()}

    def tables(self) -> list[TextTable]:
        return [TextTable(_HEADER, [(name, *_cells(cost)) for name, cost in self.shown.strategies.items()])]

    def remarks(self) -> list[str]:
        result = self.shown
        remarks = {name: _remarks(name, cost) for name, cost in result.strategies.items()}
        notes = [f"{name}: {'; '.join(said)}" for name, said in remarks.items() if said]
        if result.coupling_time:
            notes.append(_coupling_note(result.coupling_time, result.rate))
        return notes

    def frame(self) -> Frame:
        return Frame.of(_COLUMNS, [(name, *_row(cost)) for name, cost in self.shown.strategies.items()])

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.costs import plot_survival

        plot_survival(canvas, title, self.shown)


class CostPage(Page[Cost]):
    def heading(self) -> str:
        cost = self.shown
        return f"{counted(cost.samples, 'sample')} by {cost.strategy}" if cost.samples else cost.problem

    def headline(self) -> Mapping[str, Estimate]:
        cost = self.shown
        if not (cost.steps and cost.seconds):
            return {}
        return {"mean steps": Estimate.exact(cost.steps.mean), "seconds": Estimate.exact(cost.seconds)}

    def frame(self) -> Frame:
        return Frame.of(_COLUMNS, [(self.shown.strategy, *_row(self.shown))])

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.costs import plot_tails

        measured = {"steps": self.shown.steps, "seconds alone": self.shown.alone}
        plot_tails(canvas, title, {name: each.values for name, each in measured.items() if each})


class DistributionPage(Page[Distribution]):
    def heading(self) -> str:
        return counted(len(self.shown.values), "measurement")

    def headline(self) -> Mapping[str, Estimate]:
        return {name: Estimate.exact(getattr(self.shown, name)) for name in ("mean", "median", "tail")}

    def frame(self) -> Frame:
        return Frame({"value": self.shown.values})

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.costs import plot_tails

        plot_tails(canvas, title, {"value": self.shown.values})


def _row(cost: Cost) -> tuple[object, ...]:
    steps = (cost.steps.mean, cost.steps.median, cost.steps.tail) if cost.steps else (math.nan,) * 3
    return cost.samples, *steps, cost.seconds or math.nan, cost.problem


def _duration(seconds: float) -> str:
    """A time in the largest unit of which it is at least one."""
    for unit, size in _UNITS.items():
        if seconds >= size:
            return f"{figure(seconds / size, _FIGURES)} {unit}"
    return f"{figure(seconds / _NANOSECOND, _FIGURES)} ns"


def _cells(cost: Cost) -> list[str]:
    if not (cost.steps and cost.alone and cost.seconds):
        return ["too slow" if cost.too_slow else "cannot finish"]
    times = (cost.seconds, cost.alone.mean, cost.alone.median, cost.alone.tail)
    return [*_steps(cost.steps), *map(_duration, times)]


def _steps(measured: Distribution) -> list[str]:
    """The mean, the median and the tail of a number of steps."""
    return [figure(steps, _FIGURES) for steps in (measured.mean, measured.median, measured.tail)]


def _remarks(name: str, cost: Cost) -> list[str]:
    remarks = []
    has_options = ":" in name
    if cost.strategy and cost.strategy != name and not has_options:
        remarks.append(f"ran as {cost.strategy}")
    if cost.problem:
        remarks.append(cost.problem)
    if cost.alone and cost.seconds and len(cost.alone.values) < min(_ENOUGH_ALONE, cost.samples):
        remarks.append(f"{len(cost.alone.values)} timed alone")
    return remarks


def _coupling_note(measured: Distribution, rate: float | None) -> str:
    mean, median, tail = _steps(measured)
    note = f"Coupling time in steps, from {len(measured.values):,} runs: mean {mean}, median {median}, 99% {tail}"
    if rate:
        note += f" (mean {figure(measured.mean / rate, _FIGURES)} in the model's time)"
    return note
