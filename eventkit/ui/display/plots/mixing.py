"""The distance to stationarity over time."""

from typing import TYPE_CHECKING

from eventkit.ui.display.plots import Canvas, panels

if TYPE_CHECKING:
    from eventkit.analysis.exact.mixing import Mixing

_SPAN = 1000
"""The ratio of the last time shown to the first."""

_BEFORE_FIRST_STEP = 0.8
"""The earliest that an axis of whole steps starts."""


def plot_mixing(canvas: Canvas, title: str, result: "Mixing") -> None:
    """Each curve of `result`, against time on a logarithmic axis."""
    discrete = result.rate is None
    curves = (
        ("from the worst start", result.worst, "default"),
        ("from the initial state", result.initial, "default"),
        ("from the initial state: an upper bound", result.meeting, "steps-post"),
        ("not yet coupled: an upper bound", result.coupling, "steps-post"),
    )
    with panels(canvas, title, ["distance"]) as (axis,):
        for label, curve, style in curves:
            if curve:
                axis.plot(curve.times, curve.values, label=label, drawstyle=style)
        axis.axhline(0.25, color="grey", linestyle=":", label="1/4, which defines the mixing time")
        if end := max((curve.times[-1] for _, curve, _ in curves if curve), default=0):
            start = end / _SPAN
            if discrete:
                start = max(start, _BEFORE_FIRST_STEP)
            axis.set(xscale="log", xlim=(start, end))
        axis.set(xlabel="steps" if discrete else "time", ylabel="total variation distance", ylim=(0, 1.02))
        axis.legend(loc="lower left")
