"""The page of `mixing`."""

from collections.abc import Mapping

from eventkit.analysis.exact.mixing import Mixing
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import figure
from eventkit.ui.display.pages.page import Frame, Page
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable

_WRITTEN_OUT = 10_000
"""A larger figure is shown with an exponent, since only its first four digits are known."""
_CURVES = {
    "initial": "the initial state",
    "meeting": "the initial state, at most",
    "worst": "the worst start",
    "coupling": "any start, at most",
}
"""The start that each attribute's distances are from."""


class MixingPage(Page[Mixing]):
    def heading(self) -> str:
        result = self.shown
        unit = "steps" if result.rate is None else f"the model's time; a unit is {figure(result.rate)} steps"
        kind = {True: "; the chain is reversible", False: "; the chain is not reversible", None: ""}[result.reversible]
        return f"in {unit}{kind}"

    def title(self) -> str:
        return f"Mixing, {self.heading()}"

    def headline(self) -> Mapping[str, Estimate]:
        warmups = {f"warm-up from {start}": within.get(0.25) for start, within in self._warmups().items()}
        found = self._figures() | warmups
        return {name: Estimate.exact(value) for name, value in found.items() if value is not None}

    def text(self, estimate: Estimate) -> str:
        return _cell(estimate.value)

    def tables(self) -> list[TextTable]:
        warmups = [(start, _cell(each.get(0.25)), _cell(each.get(0.01))) for start, each in self._warmups().items()]
        figures = [(name, _cell(value)) for name, value in self._figures().items()]
        ordered = sorted(self.shown.bounds, key=lambda bound: bound.quantity) if figures else []
        bounds = [(bound.name, bound.quantity, _cell(bound.low), _cell(bound.high)) for bound in ordered]
        tables = [
            TextTable(("warm-up from", "to distance 1/4", "to 0.01"), warmups),
            TextTable(("quantity", "value"), figures),
            TextTable(("bound", "on the", "at least", "at most"), bounds, text_columns=2),
        ]
        return [table for table in tables if table.rows]

    def remarks(self) -> list[str]:
        result = self.shown
        seed = f"seed {result.seed}"
        found = []
        if result.meeting:
            found.append(f"From the initial state, with 95% confidence: {result.pairs:,} pairs of runs, {seed}")
        if result.coupling:
            found.append(f"The coupling bounds hold with 95% confidence: {result.samples:,} samples, {seed}")
        for reason in dict.fromkeys(result.absent.values()):
            names = ", ".join(name for name, why in result.absent.items() if why == reason)
            found.append(f"Left out, since {reason}: {names}")
        return found

    def frame(self) -> Frame:
        curves = {name: curve for name in _CURVES if (curve := getattr(self.shown, name))}
        rows = [(name, *point) for name, each in curves.items() for point in zip(each.times, each.values, strict=True)]
        return Frame.of(("curve", "time", "distance"), rows)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.mixing import plot_mixing

        plot_mixing(canvas, title, self.shown)

    def _warmups(self) -> dict[str, dict[float, float]]:
        curves = {start: getattr(self.shown, name) for name, start in _CURVES.items()}
        return {start: curve.within for start, curve in curves.items() if curve and curve.within}

    def _figures(self) -> dict[str, float]:
        result = self.shown
        figures = {
            "mixing time": result.mixing_time,
            "spectral gap": result.spectral_gap,
            "relaxation time": result.relaxation_time,
            "bottleneck ratio" if result.bottleneck_exact else "bottleneck ratio, at most": result.bottleneck_ratio,
        }
        return {name: value for name, value in figures.items() if value is not None}


def _cell(value: float | None) -> str:
    if value is None:
        return ""
    return figure(value) if value < _WRITTEN_OUT else f"{value:.4g}"
