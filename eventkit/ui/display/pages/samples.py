"""The pages of samples, and of one marginal law."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from eventkit.analysis.exact_samples.samples import Drawn, Samples
from eventkit.analysis.exact_samples.summarised import Summarised
from eventkit.couplings.strategies.restart import Restarts
from eventkit.errors import InputError
from eventkit.kernel.space import Space
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.results import Marginal
from eventkit.statistics.summary import Summary
from eventkit.support.arrays import Ints
from eventkit.support.figures import figure
from eventkit.ui.display.clock import Clock
from eventkit.ui.display.marginals import STATES, summary_table
from eventkit.ui.display.pages.page import Frame, Page, counted, pandas
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable, caveat


def state_table(space: Space, states: Ints) -> Any:
    """A data frame with a column for each queue and a row for each state. Named states are categories."""
    frame = pandas().DataFrame(states, columns=list(space.names), copy=True)
    if not space.labels:
        return frame
    labels = list(space.labels)
    return frame.apply(lambda column: pandas().Categorical.from_codes(column - space.lowest, labels))


def at_time(samples: Drawn) -> str:
    """Words for the time of the period at which the samples are, if there is a timetable."""
    timetable = samples.outline.timetable
    if samples.at is None:
        return ""
    return f" at {Clock.of(samples.outline, [samples.at, *(timetable.ends if timetable else ())]).text(samples.at)}"


class SamplesPage(Page[Samples | Summarised]):
    @cached_property
    def summary(self) -> Summary:
        if isinstance(self.shown, Summarised):
            return self.shown.summary
        summary = Summary(self.shown.space)
        summary.add(self.shown.states)
        return summary

    def name(self) -> str:
        return self.shown.outline.name

    def heading(self) -> str:
        samples = self.shown
        return f"{counted(len(samples), 'exact sample')}{at_time(samples)}{caveat(samples)}, seed {samples.seed}"

    def brief(self) -> Mapping[str, Estimate]:
        return {}  # the samples may be on disk

    def headline(self) -> Mapping[str, Estimate]:
        if not len(self.shown):
            return {}
        if self.shown.space.state_names:
            return self.summary.commonest(STATES)
        return {f"{line.name}.mean": line.estimate for line in self.summary.lines}

    def tables(self) -> list[TextTable]:
        return [summary_table(self.shown.outline, self.summary)] if len(self.shown) else []

    def remarks(self) -> list[str]:
        return [f"Strategy: {self.shown.strategy}"]

    def to_pandas(self) -> Any:
        if isinstance(self.shown, Summarised):
            return super().to_pandas()
        return state_table(self.shown.space, self.shown.states)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.marginals import plot_marginals, plot_states

        if not len(self.shown):
            raise InputError("there are no samples to plot")
        if self.shown.space.state_names:
            plot_states(canvas, title, {name: share.value for name, share in self.headline().items()})
        else:
            plot_marginals(canvas, title, self.shown.outline, self.summary.marginals(), self.summary.means)


class MarginalPage(Page[Marginal[Any]]):
    def heading(self) -> str:
        noun = "value" if self.shown.width == 1 else "range"
        return f"a law on {counted(len(self.shown.values), noun)}"

    def headline(self) -> Mapping[str, Estimate]:
        return {name: each for name, each in self.shown.estimates.items() if not np.isnan(each.value)}

    def tables(self) -> list[TextTable]:
        law = self.shown
        names = law.labels or [f"{value:.12g}" for value in law.values]
        rows = [(name, figure(share)) for name, share in zip(names, law.probabilities, strict=True)]
        heading = "value" if law.width == 1 else f"first of {law.width:,} values"
        return [*super().tables(), TextTable((heading, "probability"), rows)]

    def frame(self) -> Frame:
        law = self.shown
        columns = {"value": law.labels or law.values, "probability": law.probabilities}
        return Frame(columns if law.errors is None else columns | {"error": law.errors}, ("value",))

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.marginals import plot_marginal

        plot_marginal(canvas, title, self.shown)


class RestartsPage(Page[Restarts[Any]]):
    def heading(self) -> str:
        found = self.shown
        return f"{found.finished.sum():,} of {counted(len(found), 'sample')} by {found.schedule}, seed {found.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        return {
            "mean steps": Estimate.exact(self.shown.steps.mean()),
            "mean runs": Estimate.exact(self.shown.runs.mean()),
        }

    def frame(self) -> Frame:
        found = self.shown
        return Frame({"value": found.values, "finished": found.finished, "steps": found.steps, "runs": found.runs})

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.costs import plot_tails

        plot_tails(canvas, title, {"steps": self.shown.steps, "runs": self.shown.runs})
