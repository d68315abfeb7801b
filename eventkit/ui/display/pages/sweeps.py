"""The page of a sweep, which is made of those of its results."""

from functools import cached_property
from itertools import islice
from typing import Any

from eventkit.analysis.sweep import Sweep
from eventkit.statistics.intervals import Estimate
from eventkit.support.results import Guaranteed, weakest
from eventkit.ui.display.answers import with_swept
from eventkit.ui.display.clock import key_with_unit
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.page import Page, counted, free, pandas
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable, caveat

_COLUMNS = 8
"""The most measures in its table, beside those that a view has for sweeps."""


class SweepPage(Page[Sweep[Any]]):
    @cached_property
    def _pages(self) -> list[Page[Any]]:
        return [page_of(result) for result in self.shown.results]

    def _rows(self, most: int | None) -> list[dict[str, Estimate]]:
        """At each value, at `most` so many of the headline's measures, and those that a view has for sweeps."""
        headlines = [dict(islice(page.headline().items(), most)) for page in self._pages]
        return with_swept(headlines, self.shown.results)

    @property
    def _unit(self) -> str | None:
        outline = getattr(self.shown.results[0], "outline", None)
        return outline.time_unit if outline else None

    def name(self) -> str:
        return self._pages[0].name()

    def heading(self) -> str:
        sweep = self.shown
        first = sweep.results[0]
        span = f"{min(sweep.values):g} to {max(sweep.values):g}"
        text = f"{type(first).__name__} at {counted(len(sweep.values), 'value')} of {sweep.parameter}, {span}"
        if isinstance(first, Guaranteed):
            text += caveat(weakest(sweep.results)) or " (exact)"
        if getattr(first, "confidence", None):
            text += f", {100 * first.confidence:g}% intervals"
        return text if sweep.seed is None else f"{text}, seed {sweep.seed}"

    def tables(self) -> list[TextTable]:
        rows = {}
        for value, page, row in zip(self.shown.values, self._pages, self._rows(_COLUMNS), strict=True):
            rows[f"{value:.12g}"] = {key_with_unit(key, self._unit): page.text(each) for key, each in row.items()}
        return [TextTable.of(self.shown.parameter, rows)]

    def to_pandas(self) -> Any:
        """The results' own tables one below another, with the parameter as the first level of the index."""
        tables = [result.to_pandas() for result in self.shown.results]
        name = free(self.shown.parameter, tables[0].index.names)
        return pandas().concat(tables, keys=self.shown.values, names=[name])

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.analysis.compare import Comparison
        from eventkit.ui.display.plots.costs import plot_sweep
        from eventkit.ui.display.plots.estimates import plot_curves

        sweep = self.shown
        if isinstance(sweep.results[0], Comparison):
            plot_sweep(canvas, title, sweep.parameter, sweep.values, sweep.results)
            return
        rows = [dict(page.every()) for page in self._pages] if canvas.only else self._rows(None)
        sound = [getattr(result, "reliable", True) for result in sweep.results]
        plot_curves(canvas, title, sweep.parameter, sweep.values, rows, sound, self._unit)
