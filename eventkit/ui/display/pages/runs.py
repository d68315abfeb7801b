"""The pages of forward runs, and of one backward run."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from eventkit.analysis.transient.backward import BackwardRun
from eventkit.analysis.transient.simulation import Simulation
from eventkit.spelling import spelt
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import figure, interval
from eventkit.ui.display.answers import cells, flat, leading, sections
from eventkit.ui.display.clock import duration, with_unit
from eventkit.ui.display.marginals import STATES, marginal_table
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.pages.page import Frame, Page, counted, free, pandas
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable

_MEAN_TIME = "mean time of a hit"


def _cells(estimate: Estimate) -> tuple[str, str]:
    return figure(estimate.value), interval(estimate.low, estimate.high)


def horizon(runs: Simulation) -> str:
    """When the runs stopped, for a heading."""
    return f"to step {runs.time:,.12g}" if runs.method == "discrete" else f"to time {_end(runs)}"


def _end(runs: Simulation) -> str:
    return duration(runs.time, None if runs.method == "discrete" else runs.outline.time_unit)


class SimulationPage(Page[Simulation]):
    def name(self) -> str:
        return self.shown.outline.name

    def heading(self) -> str:
        runs = self.shown
        origin = "the initial state" if runs.start == "initial" else "exact samples"
        text = f"{counted(len(runs.states), 'run')} from {origin}"
        if runs.time < math.inf:
            text += f", {horizon(runs)}"
        return f"{text}, seed {runs.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        whole = self.shown.over_time
        if whole and self._is_about_measures:
            return {**leading(whole, bool(whole.outline.only), None), **self.shown.estimates}
        found = self._of_hits() or self.shown.estimates
        if found or self.shown.space.state_names:
            return found
        return {f"{name}.mean": law.mean for name, law in self.shown.marginals().items()}

    def every(self) -> Mapping[str, Estimate]:
        whole = self.shown.over_time
        return {**dict(flat(whole) if whole else ()), **self.headline()}

    @property
    def _is_about_measures(self) -> bool:
        """Whether measures over time were asked for by name, or by a percentile or a limit."""
        whole = self.shown.over_time
        return whole is not None and bool(whole.outline.only or whole.percentiles or whole.within)

    def tables(self) -> list[TextTable]:
        runs = self.shown
        heading = f"{100 * runs.confidence:g}% interval"
        rows = [(self._of_a_hit(name), *_cells(each)) for name, each in self._of_hits().items()]
        hits = TextTable(("", "value", heading), rows)
        ends = [] if runs.outline.only else [self._ends()]
        return [table for table in (hits, *ends, self._rewards(heading), *self._over_time()) if table.rows]

    def _over_time(self) -> Iterator[TextTable]:
        """The tables of `estimate`, and then the main measures of each interval."""
        runs = self.shown
        if runs.over_time is None:
            return
        for title, rows in sections(runs.over_time, "average").items():
            if title != "reward" or not runs.accumulated:
                yield TextTable.of(f"{title}, from 0 to {_end(runs)}", cells(rows, unit=runs.outline.time_unit))
        yield from IntervalsPage(runs.intervals).tables()

    def remarks(self) -> list[str]:
        runs = self.shown
        found = IntervalsPage(runs.intervals).remarks()
        if runs.probability and runs.returns:
            found.append("The condition holds at the start, so a hit is a return after leaving, timed from the start")
        if runs.probability and not runs.hitting_time:
            found.append(spelt("No run hit; `eventkit rare` estimates small probabilities"))
        return [*found, f"Method: {runs.method}, {runs.steps.mean():,.0f} steps a run"]

    def to_pandas(self) -> Any:
        """A row for each run: the state at its end, its time and steps, whether it hit, and its rewards' totals."""
        from eventkit.ui.display.pages.samples import state_table

        runs = self.shown
        further = {"time": runs.times, "steps": runs.steps} | ({} if runs.hits is None else {"hit": runs.hits})
        further |= {f"{name}.total": totals for name, totals in runs.totals.items()}
        named = pandas().DataFrame({free(name, runs.names): column for name, column in further.items()})
        return state_table(runs.space, runs.states).join(named)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.answers import plot_answers
        from eventkit.ui.display.plots.trajectories import plot_simulation

        runs = self.shown
        if runs.intervals:
            IntervalsPage(runs.intervals).draw(canvas, title)
        elif runs.over_time and self._is_about_measures:
            plot_answers(canvas, title, {"": runs.over_time})
        else:
            plot_simulation(canvas, title, runs)

    def _of_hits(self) -> dict[str, Estimate]:
        found = {"probability of a hit": self.shown.probability, _MEAN_TIME: self.shown.hitting_time}
        return {name: each for name, each in (found | dict(self.shown.of_hits)).items() if each is not None}

    def _of_a_hit(self, name: str) -> str:
        unit = None if self.shown.method == "discrete" else self.shown.outline.time_unit
        return f"{name} ({unit})" if unit and name == _MEAN_TIME else with_unit(name, unit)

    def _ends(self) -> TextTable:
        runs = self.shown
        if not runs.space.state_names:
            return marginal_table(runs.outline, runs.marginals(), mean="mean at the end", confidence=runs.confidence)
        (law,) = runs.marginals().values()
        shares = dict(zip(law.labels or (), law.probabilities, strict=True))
        likeliest = sorted(shares, key=lambda name: -shares[name])[:STATES]
        return TextTable(("state", "share at the end"), [(name, f"{shares[name]:.4f}") for name in likeliest])

    def _rewards(self, heading: str) -> TextTable:
        header = ["reward", "mean at the end", heading]
        rows = {name: [name, *_cells(estimate)] for name, estimate in self.shown.estimates.items()}
        if self.shown.accumulated:
            header += ["accumulated", heading]
            for name, total in self.shown.accumulated.items():
                rows[name] += _cells(total)
        return TextTable(header, list(rows.values()))


class BackwardPage(Page[BackwardRun]):
    def heading(self) -> str:
        return f"one exact sample, from step {self.shown.rounds[-1].start:,}, seed {self.shown.seed}"

    def tables(self) -> list[TextTable]:
        rows = [(f"{each.start:,}", f"{each.apart:,}") for each in self.shown.rounds]
        return [TextTable(("from step", "bounds still apart at 0"), rows, text_columns=0)]

    def remarks(self) -> list[str]:
        return [f"Exact sample: {self.shown.space.describe(self.shown.space.unshifted(self.shown.state))}"]

    def frame(self) -> Frame:
        return Frame.of(("start", "apart"), [(each.start, each.apart) for each in self.shown.rounds])

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.trajectories import plot_backward

        plot_backward(canvas, title, self.shown.space, self.shown)
