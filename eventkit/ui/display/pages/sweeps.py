"""The page of a sweep, which is made of those of its results."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from eventkit.analysis.sweep import Sweep, in_order
from eventkit.statistics.intervals import Estimate
from eventkit.support.results import Guaranteed, weakest
from eventkit.ui.display.answers import with_swept
from eventkit.ui.display.clock import key_with_unit
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.intervals import short_keys
from eventkit.ui.display.pages.page import Page, counted, free, pandas
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.sweeps import curves_of, sweep_table
from eventkit.ui.display.tables import TextTable, caveat

_COLUMNS = 8
"""The most measures in its table, beside those that a view has for sweeps."""


def headings(sweep: Sweep[Any], rows: Sequence[Mapping[str, Estimate]]) -> dict[str, str]:
    """The heading of each key in `rows`: its short form, with any unit."""
    outline = getattr(sweep.results[0], "outline", None)
    short = short_keys({key for row in rows for key in row}, outline.sections if outline else {})
    return {key: key_with_unit(name, outline.time_unit if outline else None) for key, name in short.items()}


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
        asked = [settings for settings, _ in in_order(sweep)]
        axes = {name: {settings[name] for settings in asked} for name in asked[0]}
        spans = [f"{counted(len(at), 'value')} of {name}, {min(at):g} to {max(at):g}" for name, at in axes.items()]
        text = f"{type(first).__name__} at {', by '.join(spans)}"
        if isinstance(first, Guaranteed):
            text += caveat(weakest(sweep.results)) or " (exact)"
        if getattr(first, "confidence", None):
            text += f", {100 * first.confidence:g}% intervals"
        return text if sweep.seed is None else f"{text}, seed {sweep.seed}"

    def tables(self) -> list[TextTable]:
        rows = self._rows(_COLUMNS)
        heading = headings(self.shown, rows)
        cells = [
            {heading[key]: page.text(each) for key, each in row.items()}
            for page, row in zip(self._pages, rows, strict=True)
        ]
        return [sweep_table(self.shown, cells)]

    def to_pandas(self) -> Any:
        """The results' own tables one below another, with the parameters as the first levels of the index."""
        sweep = self.shown
        tables = [result.to_pandas() for result in sweep.results]
        names = [free(name, tables[0].index.names) for name in (sweep.parameter, *sweep.others)]
        keys = [tuple(settings.values()) for settings in sweep.settings] if sweep.others else sweep.values
        return pandas().concat(tables, keys=keys, names=names)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.analysis.compare import Comparison
        from eventkit.ui.display.plots.costs import plot_sweep
        from eventkit.ui.display.plots.estimates import plot_curves

        sweep = self.shown
        if isinstance(sweep.results[0], Comparison):
            plot_sweep(canvas, title, curves_of(sweep), sweep.results)
            return
        rows = [dict(page.every()) for page in self._pages] if canvas.only else self._rows(None)
        sound = [getattr(result, "reliable", True) for result in sweep.results]
        plot_curves(canvas, title, curves_of(sweep), rows, sound, self._unit)
