"""Answers for each interval of time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.answers import Answers
from eventkit.statistics.tails import Tail
from eventkit.support.pages import page_of
from eventkit.support.results import UNREPORTED, Displayed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, kw_only=True)
class Interval(Answers):
    """The tables of `estimate` over the time from `start` to `end`. Its `estimates` are the rewards' averages.

    Attributes
    ----------
    percentiles, within, tails
        As in `Estimates`.
    """

    start: float
    end: float
    percentiles: tuple[float, ...] = attrs.field(default=(), metadata=UNREPORTED)
    within: tuple[float, ...] = attrs.field(default=(), metadata=UNREPORTED)
    tails: Mapping[str, Tail] = attrs.field(factory=dict, repr=False, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        tables = self.tables if any(self.tables.values()) else {}
        plain = {"estimates": self.estimates, "queues": self.queues, "events": self.events}
        return {"start": self.start, "end": self.end, **plain, **tables}


class Intervals(Displayed, tuple[Interval, ...]):
    """A tuple of intervals that follow each other. A notebook shows it as a table with a row for each."""

    __slots__ = ()

    def to_pandas(self) -> Any:
        """A data frame with a row for each: the timetable's columns, and every measure with its `.low` and `.high`."""
        return page_of(self).to_pandas()

    def plot(self, ax: Any = None, *, only: str | Sequence[str] = (), title: str | None = None) -> "Figure":
        """Draw the measures along time, below the timetable's columns. The arguments are those of `Result.plot`."""
        return page_of(self).plot(ax, only, title)


def as_intervals(intervals: Iterable[Interval]) -> Intervals:
    """The converter of a result's field `intervals`."""
    return Intervals(intervals)
