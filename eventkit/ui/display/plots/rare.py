"""How multilevel splitting climbed, and how its repetitions spread."""

from typing import TYPE_CHECKING

import numpy as np

from eventkit.ui.display.plots import Canvas, panels

if TYPE_CHECKING:
    from eventkit.analysis.rare_events.rare import RareEvent


def plot_rare(canvas: Canvas, title: str, result: "RareEvent") -> None:
    ((name, estimate),) = result.estimates.items()
    with panels(canvas, title and f"{title}: {name} = {estimate.value:.3g}", ["levels", "repetitions"]) as (
        climb,
        spread,
    ):
        climb.set(xlabel=result.level, ylabel="share of runs that get so far")
        if result.shares.any():
            climb.semilogy(result.levels, np.cumprod(result.shares), marker="o", markersize=4)
            climb.locator_params(axis="x", integer=True)
        else:
            climb.text(0.5, 0.5, "no need to split", ha="center")
        unit = estimate.value or 1
        spread.hist(result.values / unit, bins=min(40, 1 + len(result.values) // 5))
        label = f"{100 * result.confidence:g}% interval"
        spread.axvspan(estimate.low / unit, estimate.high / unit, color="C1", alpha=0.4, label=label)
        spread.set(xlabel="repetition / estimate", ylabel="repetitions")
        spread.margins(y=0.2)
        spread.legend(loc="upper right")
