"""The table of marginal laws that `sample`, `solve` and `simulate` share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from eventkit.support.figures import certain, figure, interval
from eventkit.ui.display.tables import TextTable

if TYPE_CHECKING:
    from eventkit.statistics.results import Marginal
    from eventkit.statistics.summary import Summary
    from eventkit.structure.outline import Outline

CONFIDENCE = 0.95
"""The confidence of the intervals of a `Summary`."""

STATES = 40
"""The most named states that a table or a plot of samples shows."""


def marginal_table(
    outline: "Outline",
    marginals: Mapping[str, "Marginal[Any]"],
    *,
    mean: str = "mean",
    confidence: float | None = None,
    more: Mapping[str, Mapping[str, str]] | None = None,
) -> TextTable:
    """A row for each marginal law: its mean, and the probabilities of its two ends.

    Parameters
    ----------
    mean
        The heading of the means.
    confidence
        That of their intervals. None is for solved values, of which the digits that are certain are shown.
    more
        Further cells, by the label of the row and then by heading.
    """
    from eventkit.statistics.summary import label, lines

    least, greatest = ("P(empty)", "P(full)") if outline.holds_queues else ("P(least)", "P(greatest)")
    rows = {}
    for name, columns in lines(outline.space):
        marginal = marginals[name]
        estimate = marginal.estimates["mean"]
        if confidence is None:
            row = {
                mean: certain(estimate),
                least: certain(marginal.estimates["empty"]),
                greatest: certain(marginal.estimates["full"]),
            }
        else:
            row = {
                mean: figure(estimate.value),
                f"{100 * confidence:g}% interval": interval(estimate.low, estimate.high),
                least: f"{marginal.empty:.4f}",
                greatest: f"{marginal.full:.4f}",
            }
        shown = label(name, columns)
        rows[shown] = {**row, **(more or {}).get(shown, {})}
    return TextTable.of(outline.noun, rows)


def summary_table(outline: "Outline", summary: "Summary") -> TextTable:
    """The marginal laws of samples, or the frequencies of their commonest states if those have names."""
    if not summary.space.state_names:
        return marginal_table(outline, summary.marginals(), confidence=CONFIDENCE)
    shown = summary.commonest(STATES)
    rows = [(name, figure(share.value), interval(share.low, share.high)) for name, share in shown.items()]
    others = len(summary.frequencies) - len(shown)
    if others:
        rows.append((f"{others:,} others, together", figure(summary.share_beyond(STATES)), ""))
    return TextTable(("state", "frequency", "95% interval"), rows)
