"""The page of `rare`."""

from collections.abc import Iterator, Mapping

from eventkit.analysis.rare_events.rare import RareEvent
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import figure, interval
from eventkit.ui.display.pages.page import Page
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable, caveat

_LEVELS_SHOWN = 20
"""A longer list of levels is cut short."""
_FIRST_LEVELS = 8
_LAST_LEVELS = 3
"""The levels that are then left at each end."""


class RarePage(Page[RareEvent]):
    def heading(self) -> str:
        starts = "" if self.shown.approximate else " with exact starts"
        return f"multilevel splitting{starts}{caveat(self.shown)}, seed {self.shown.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        return self.shown.estimates

    def tables(self) -> list[TextTable]:
        result = self.shown
        rows = [(reward, figure(x.value), interval(x.low, x.high)) for reward, x in result.estimates.items()]
        return [TextTable(("reward", _quantity(result), f"{100 * result.confidence:g}% interval"), rows)]

    def remarks(self) -> list[str]:
        return list(_how(self.shown))

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.rare import plot_rare

        plot_rare(canvas, title, self.shown)


def _how(result: RareEvent) -> Iterator[str]:
    yield f"Level: {result.level}, {_splits(result)}"
    if result.forced:
        yield f"Importance sampling of: {listing(result.forced)}"
    if result.check:
        other = result.check.estimate
        verdict = "agrees" if result.check.agrees else "does not confirm it"
        yield f"Check: {result.check.level} gives {interval(other.low, other.high)}, which {verdict}"
    if result.warmup is not None and result.time is not None:
        after = figure(result.warmup)
        yield f"Approximate: the horizon is too long to simulate, so the rate of hits after time {after} is used"
    elif result.warmup is not None:
        yield f"Approximate: with no exact samples, runs start after a warm-up of {figure(result.warmup)}"


def _quantity(result: RareEvent) -> str:
    """The estimated quantity, as a column's heading."""
    limits = []
    if result.time is not None:
        limits.append(f"by time {result.time:g} {result.time_unit or ''}".rstrip())
    if result.before is not None:
        limits.append(f"before {result.before}")
    return f"probability {' and '.join(limits)}" if limits else "stationary mean"


def _splits(result: RareEvent) -> str:
    levels = [figure(level) for level in result.levels]
    if not levels:
        return "with no need to split"
    if len(levels) > _LEVELS_SHOWN:
        levels = [*levels[:_FIRST_LEVELS], "...", *levels[-_LAST_LEVELS:]]
    return f"split at {', '.join(levels)}"
