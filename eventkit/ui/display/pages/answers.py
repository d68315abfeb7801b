"""The pages of `estimate`, `solve`, `gradient` and `reweight`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eventkit.analysis.answers import Answers
from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.exact.solution import Solution, Solved, SolvedInterval
from eventkit.analysis.sensitivity.gradient import Gradient
from eventkit.analysis.sensitivity.reweighting import Reweighted
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.views import leaves
from eventkit.support.figures import cell, certain
from eventkit.ui.display.answers import cells, flat, leading, sections
from eventkit.ui.display.marginals import STATES
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.page import Frame, Page, counted
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable, caveat

CLASSES = "closed class of"
"""The heading of the column that names each class by one of its states."""
_COLUMNS = ("name", "section", "subject", "measure", "value", "low", "high")


class AnswersPage(Page[Answers]):
    def name(self) -> str:
        return self.shown.outline.name

    def heading(self) -> str:
        answers = self.shown
        match answers:
            case Solved():
                return f"exact values on {counted(answers.states, 'state')}{caveat(answers)}"
            case Estimates():
                source = f"{answers.n:,} {answers.observations}"
            case Gradient():
                source = f"derivatives by {answers.parameter}, from {answers.n:,} exact samples"
            case Reweighted():
                worth = f"worth {answers.effective:,.0f}" if answers.reliable else "unreliable"
                source = f"{answers.n:,} exact samples reweighted to {answers.value:g}, {worth}"
            case _:
                return answers.guarantee
        return f"{source}{caveat(answers)}, {100 * answers.confidence:g}% intervals, seed {answers.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        return leading(self.shown, bool(self.shown.outline.only), None)

    def every(self) -> Mapping[str, Estimate]:
        return dict(flat(self.shown))

    def text(self, estimate: Estimate) -> str:
        return certain(estimate) if isinstance(self.shown, Solved | SolvedInterval) else cell(estimate)

    def tables(self) -> list[TextTable]:
        heading = {Solved: "value", SolvedInterval: "value", Gradient: "derivative"}.get(type(self.shown), "estimate")
        unit = self.shown.outline.time_unit
        tables = sections(self.shown, heading)
        return [TextTable.of(title, cells(rows, self.text, unit)) for title, rows in tables.items()]

    def frame(self) -> Frame:
        return Frame.of(_COLUMNS, _rows(self.shown))

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.answers import plot_answers

        prefix = f"d/d {self.shown.parameter}" if isinstance(self.shown, Gradient) else ""
        plot_answers(canvas, title, {prefix: self.shown})


def _rows(answers: Answers) -> Iterator[tuple[Any, ...]]:
    """A row for each estimate, which begins with the key that `only` takes."""
    for name, each in answers.estimates.items():
        yield name, "rewards", name, "mean", each.value, each.low, each.high
    for path, each in leaves({"queues": answers.queues, "events": answers.events}):
        yield ".".join(path[1:]), *path, each.value, each.low, each.high
    for path, each in leaves(answers.tables):
        yield ".".join(path), path[0], " at ".join(path[1:-1:2]), path[-1], each.value, each.low, each.high


class SolutionPage(Page[Solution]):
    """The page of a solution's answers, with the law in place of the means where states have names."""

    def name(self) -> str:
        return self.shown.chain.name

    def heading(self) -> str:
        return f"the exact {self.subject} on {counted(len(self.shown.states), 'state')}{caveat(self.shown)}"

    @property
    def subject(self) -> str:
        if self.shown.intervals:
            return "periodic steady state"
        return "long-run law from the initial state" if self.shown.closed_classes else "stationary law"

    def classes(self) -> dict[str, dict[str, str]]:
        """The cells of a table of the closed classes, from the likeliest."""
        ordered = sorted(self.shown.closed_classes, key=lambda each: -each.value)
        return {each.example: {"states": f"{each.states:,}", "probability": certain(each)} for each in ordered}

    def headline(self) -> Mapping[str, Estimate]:
        solution = self.shown
        if solution.estimates and not solution.outline.only:
            return solution.estimates
        return self._law() or AnswersPage(solution.answers()).headline()

    def every(self) -> Mapping[str, Estimate]:
        return self._law() | dict(flat(self.shown.answers()))

    def text(self, estimate: Estimate) -> str:
        return certain(estimate)

    def tables(self) -> list[TextTable]:
        law = {name: {"probability": certain(each)} for name, each in self._law().items()}
        classes = TextTable.of(CLASSES, self.classes())
        return [
            *AnswersPage(self.shown.answers()).tables(),
            TextTable.of("state", law),
            classes,
            *self._by_interval().tables(),
        ]

    def frame(self) -> Frame:
        law = [(f"P({name})", "states", name, "probability", x.value, x.low, x.high) for name, x in self._law().items()]
        return Frame.of(_COLUMNS, [*_rows(self.shown.answers()), *law])

    def draw(self, canvas: Canvas, title: str) -> None:
        solution = self.shown
        if solution.intervals:
            self._by_interval().draw(canvas, title)
        elif solution.outline.only or solution.tables:
            AnswersPage(solution.answers()).draw(canvas, title)
        else:
            draw_law(canvas, title, solution)

    def remarks(self) -> Sequence[str]:
        return self._by_interval().remarks()

    def _by_interval(self) -> Page[Any]:
        return page_of(self.shown.intervals)

    def _law(self) -> dict[str, Estimate]:
        return {} if self.shown.outline.only else self.shown.state_probabilities()


def draw_law(canvas: Canvas, title: str, solution: Solution) -> None:
    """Plot the probabilities of a few named states, or else the law of each queue."""
    from eventkit.ui.display.plots.marginals import plot_marginals, plot_states

    law = solution.state_probabilities()
    if 0 < len(law) <= STATES:
        plot_states(canvas, title, {name: each.value for name, each in law.items()})
    else:
        means = solution.probabilities @ solution.space.valued(solution.states)
        plot_marginals(canvas, title, solution.outline, solution.marginals(), means)
