"""Pictures, each a row of named panels on a `Canvas`. matplotlib is imported only here, and only to draw."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill, shorten
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, unknown
from eventkit.support.figures import printable

Panels = dict[str, Callable[[Any], None]]
"""By the name of each panel, what draws it on an axis."""

STYLE = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_DOTS_PER_INCH = 130
_MOST_PANELS = 20
"""In a picture whose panels were not chosen by name."""
_LONGEST_TITLE = 200
_LETTERS_AN_INCH = 10
# Sizes, in inches.
_SINGLE_SIZE = (7, 4.5)
_PANEL_WIDTH = 3.8
_PANEL_HEIGHT = 3
_TITLE_HEIGHT = 0.4


@attrs.define
class Canvas:
    """Where a picture goes: on a new figure, which is saved if there is a `path`, or else on the caller's `axes`.

    `only` chooses panels by name. `figure` is set by drawing.
    """

    path: Path | None = None
    axes: Sequence[Any] = ()
    only: Sequence[str] = ()
    figure: Any = attrs.field(default=None, init=False)

    @classmethod
    def of(cls, ax: Any, only: str | Sequence[str]) -> "Canvas":
        """The canvas that the arguments of `Result.plot` describe."""
        axes = [] if ax is None else np.ravel(np.array(ax, object)).tolist()
        if ax is not None and not (axes and all(isinstance(each, _matplotlib().axes.Axes) for each in axes)):
            raise InputError(f"ax must be one of matplotlib's axes, or a list of them, not {shorten(repr(ax), 80)}")
        return cls(None, axes, [only] if isinstance(only, str) else list(only))

    def chosen(self, names: Sequence[str]) -> list[str]:
        """The panels that are to be drawn."""
        for name in self.only:
            if name not in names:
                raise unknown("panel", name, names)
        if not names:
            raise InputError("the result has nothing to plot")
        if self.axes and len(self.only) > len(self.axes):
            raise InputError(f"only names {len(self.only)} panels, but ax has room for {len(self.axes)}")
        return list(dict.fromkeys(self.only)) or list(names[: len(self.axes) or _MOST_PANELS])

    def legend(self, handles: Sequence[Any], labels: Sequence[str], across: int) -> None:
        """Put a legend below a new figure, where it hides nothing, or else in the first of the caller's axes."""
        if self.axes:
            self.axes[0].legend(handles, labels, fontsize="small")
        else:
            self.figure.legend(handles, labels, loc="outside lower center", ncols=across, fontsize="small")


def each_panel(
    canvas: Canvas,
    title: str,
    drawers: Mapping[str, Callable[[Any], None]],
    grid: Callable[[int], dict[str, Any]] = lambda _: {},
) -> None:
    """Draw the panels that `canvas` chooses. `grid` lays out a number of them, as for `panels`."""
    shown = canvas.chosen(list(drawers))
    if len(shown) < len(drawers) and not (canvas.only or canvas.axes):
        title += f" (the first {len(shown)} of {len(drawers):,} panels)"
    with panels(canvas, title, shown, **grid(len(shown))) as axes:
        for axis, name in zip(axes, shown, strict=True):
            drawers[name](axis)


@contextmanager
def panels(canvas: Canvas, title: str, names: Sequence[str], **grid: Any) -> Iterator[list[Any]]:
    """A context with an axis for each of `names`. Those that `canvas` does not choose are thrown away afterwards.

    `grid` may give the `size`, the panels `across` and the options of `subplots`, for a figure that has them all.
    A `$` in a label is a dollar sign.
    """
    matplotlib = _matplotlib()
    shown = canvas.chosen(names)
    with matplotlib.rc_context(STYLE):
        axes = list(canvas.axes[: len(shown)]) or _new_axes(len(shown), **(grid if shown == list(names) else {}))
        canvas.figure = axes[0].figure
        while canvas.figure.figure is not canvas.figure:  # out of a subfigure
            canvas.figure = canvas.figure.figure
        by_name = dict(zip(shown, axes, strict=True))
        yield [by_name.get(name) or matplotlib.figure.Figure().add_subplot() for name in names]
        if not canvas.axes:
            canvas.figure.suptitle(_wrapped(title, canvas.figure.get_figwidth()))
        elif title:
            axes[0].set_title(title)
        for axis in axes:
            _plain_labels(axis)
        if canvas.path:
            canvas.figure.savefig(canvas.path, dpi=_DOTS_PER_INCH)


def _matplotlib() -> Any:
    try:
        import matplotlib.axes
        import matplotlib.figure
    except ImportError:
        raise InputError("a picture needs matplotlib: pip install matplotlib") from None
    return matplotlib


def _new_axes(count: int, size: tuple[float, float] | None = None, across: int = 0, **options: Any) -> list[Any]:
    from eventkit.ui.display.plots.picture import Picture

    across = across or _panels_across(count)
    down = math.ceil(count / across)
    if size is None:
        size = _SINGLE_SIZE if count == 1 else (_PANEL_WIDTH * across, _PANEL_HEIGHT * down + _TITLE_HEIGHT)
    axes = list(Picture(figsize=size, layout="constrained").subplots(down, across, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def _wrapped(title: str, inches: float) -> str:
    """Break `title` into lines that fit across a figure."""
    width = int(_LETTERS_AN_INCH * inches)
    return "\n".join(fill(shorten(line, _LONGEST_TITLE), width) for line in printable(title).splitlines())


def cut(name: str, most: int) -> str:
    """`name` in at most `most` characters, all of which can be drawn."""
    name = printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def _panels_across(count: int) -> int:
    """The panels in a row: up to three side by side, four as a square, and more in rows of three or four."""
    if count <= 3:
        return count
    if count == 4:
        return 2
    return 3 if count <= 6 else 4


def _plain_labels(panel: Any) -> None:
    """Keep labels from being read as mathematics, in which those of a logarithmic axis are written."""
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(lambda value, _: f"{value:g}")
            axis.set_minor_formatter("")
        for label in (panel.title, axis.label, *axis.get_ticklabels()):
            label.set_parse_math(False)
