"""The plots of a report. Each is a small picture of its own, whose caption is text in the page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from textwrap import fill
from typing import Any, NamedTuple

from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.intervals import IntervalsPage
from eventkit.ui.display.plots import STYLE, Canvas, cut, panels
from eventkit.ui.display.plots.bars import ends
from eventkit.ui.display.plots.estimates import draw_curves
from eventkit.ui.display.plots.intervals import draw_column, draw_steps, is_clear, mark_time
from eventkit.ui.display.sweeps import Curves
from eventkit.ui.reports.measures import NamedMeasure
from eventkit.ui.reports.readings import Reading
from eventkit.ui.reports.wording import capital, hundredfold, in_per_cent, roughly

MOST = 8
"""The most plots of measures in a report."""
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "eventkit", "text.usetex": False, "font.size": 9.5}
"""Text stays text, in the reader's fonts, and the same result gives the same file."""
_MOST_BARS = 16
_LINE_OF_A_NAME = 22
_LONGEST_NAME = 40
# Sizes, in inches.
_WIDTH = 4.6
_HEIGHT = 2.6
_BAR = 0.36
_BELOW_BARS = 0.65


class Chart(NamedTuple):
    """A picture as the `address` that holds it, and its `width` in inches. A wide one takes a row of its own."""

    caption: str
    address: str
    width: float

    @property
    def is_wide(self) -> bool:
        return self.width > _WIDTH


Bounds = Sequence[float]
"""The bounds that requirements put on a measure."""


def of_bars(caption: str, measure: NamedMeasure, group: Mapping[str, Estimate], bounds: Bounds = ()) -> Chart:
    """Bars for the estimates of `group`, which all have the unit of `measure`."""
    shown = dict(islice(group.items(), _MOST_BARS))
    scale = _Scale(measure, list(shown.values()))
    estimates = scale.applied(list(shown.values()))
    places = range(len(shown))

    def draw(axis: Any) -> None:
        values, lows, highs = ends(estimates)
        axis.barh(places, values, height=0.6, color="C0", alpha=0.45)
        axis.hlines(places, lows, highs, color="black")
        axis.set_yticks(places, [fill(cut(name, _LONGEST_NAME), _LINE_OF_A_NAME) for name in shown], fontsize="small")
        figures = axis.secondary_yaxis("right")
        figures.set_yticks(places, [roughly(measure, each) for each in shown.values()])
        figures.tick_params(length=0)
        figures.spines["right"].set_visible(False)
        axis.set(xlabel=scale.unit, ylim=(len(shown) - 0.4, -0.6))
        axis.locator_params(axis="x", nbins=5)
        scale.mark(axis, axis.axvline, bounds)

    caption += f" (the first {len(shown)} of {len(group):,})" if len(shown) < len(group) else ""
    return of_panel(caption, draw, _BELOW_BARS + _BAR * (len(shown) + bool(bounds)))


def along_time(measure: NamedMeasure, readings: Mapping[str, Reading], bounds: Bounds = ()) -> Chart:
    """The `measure` in each interval, for each of the named `readings`."""
    scale = _Scale(measure, [each for reading in readings.values() for each in reading.through_time(measure)])

    def draw(axis: Any) -> None:
        for number, (name, reading) in enumerate(readings.items()):
            edges = IntervalsPage(reading.intervals).edges
            label = f" {cut(name, _LONGEST_NAME)}" if name else None
            draw_steps(axis, edges, scale.applied(reading.through_time(measure)), f"C{number}", label)
        _dress(axis, next(iter(readings.values())))
        axis.set_ylabel(scale.unit)
        scale.mark(axis, axis.axhline, bounds)

    return of_panel(capital(measure.label), draw)


def of_timetable(reading: Reading) -> Iterator[Chart]:
    """Each column of the timetable that varies."""
    page = IntervalsPage(reading.intervals)
    timetable = reading.intervals[0].outline.timetable
    for name in list(page.columns)[:MOST] if is_clear(timetable, page.edges[-1]) else ():

        def draw(axis: Any, name: str = name) -> None:
            assert timetable is not None
            draw_column(axis, timetable, name, page.edges)
            _dress(axis, reading)

        yield of_panel(f"The timetable's “{name}”", draw)


def along_parameter(
    measure: NamedMeasure,
    curves: Curves,
    estimates: Sequence[Estimate],
    sound: Sequence[bool],
    bounds: Bounds = (),
    chosen: float | None = None,
) -> Chart:
    """The `estimates` along the `curves`, on which a value of the parameter may be `chosen`."""
    scale = _Scale(measure, estimates)

    def draw(axis: Any) -> None:
        draw_curves(axis, curves, scale.applied(estimates), sound)
        axis.set_ylabel(scale.unit)
        if chosen is not None:
            axis.axvline(chosen, color="0.3", linestyle=":", label=f"chosen: {chosen:.4g}")
        scale.mark(axis, axis.axhline, bounds)

    return of_panel(capital(measure.label), draw)


def of_panel(caption: str, draw: Callable[[Any], None], height: float = _HEIGHT) -> Chart:
    canvas = Canvas()
    with _drawing():
        with panels(canvas, "", [caption], size=(_WIDTH, height)) as (axis,):
            draw(axis)
        return _chart(caption, canvas.figure)


def of_page(caption: str, result: Any) -> Chart:
    """The result's own picture."""
    with _drawing():
        return _chart(caption, page_of(result).plot(None, (), ""))


class _Scale:
    """How some `estimates` of a `measure` are drawn: in its unit, or in per cent."""

    def __init__(self, measure: NamedMeasure, estimates: Sequence[Estimate]) -> None:
        self._is_per_cent = in_per_cent(measure, estimates)
        self.unit = "%" if self._is_per_cent else measure.unit

    def applied(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        return [hundredfold(each) if self._is_per_cent else each for each in estimates]

    def mark(self, axis: Any, line: Callable[..., Any], bounds: Bounds) -> None:
        """Draw a `line` at each of the `bounds`, and a legend above the axis if anything has a label."""
        for bound in self.applied([Estimate.exact(each) for each in bounds]):
            label = f"requirement: {bound.value:.6g}{'' if self._is_per_cent else ' '}{self.unit}"
            line(bound.value, color="C3", linestyle="--", linewidth=1.2, label=label)
        if axis.get_legend_handles_labels()[0]:
            axis.figure.legend(loc="outside upper center", ncols=2, fontsize="small")


def _dress(axis: Any, reading: Reading) -> None:
    page = IntervalsPage(reading.intervals)
    mark_time(axis, page.clock)
    axis.set(xlim=(page.edges[0], page.edges[-1]), axisbelow=True)
    axis.tick_params(axis="x", labelsize="small")
    axis.grid(color="0.92")


@contextmanager
def _drawing() -> Iterator[None]:
    import matplotlib

    settings: Any = STYLE | _SVG
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's fonts will draw it
        yield


def _chart(caption: str, figure: Any) -> Chart:
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    address = f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
    return Chart(caption, address, figure.get_figwidth())
