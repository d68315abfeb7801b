"""The result of `estimate`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.answers import Answers
from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.intervals import Intervals, as_intervals
from eventkit.statistics.tails import Tail

if TYPE_CHECKING:
    from eventkit.analysis.decisions.rivals import Rival


@attrs.frozen(eq=False)
class Estimates(Answers):
    """Estimates with their intervals, and how they came about.

    Attributes
    ----------
    mean
        Each column's mean, without an interval.
    method, guarantee
        The method that ran, and what its answers rest on: see `Guaranteed`.
    n, steps
        The number of observations, and the steps of them all.
    reached
        Whether `precision` was met by all that it applies to, with slow events allowed for and no queue still
        growing; None if there was no precision.
    doubts, notes
        What fell short, and what to do about it: with codes, and in words alone.
    plan
        What the pilots chose, and why stronger methods were passed over.
    percentiles, within
        Those that were asked for. The limits are those of the measures that end in `_within`, `_within_2` and so on.
    intervals
        Under a timetable, the same tables for each of its rows, or for each part of the period that `every` makes.
    tails
        The law of each time whose percentiles were sought, by the full key of its mean, such as "front.time".
    versus
        A `Rival` for each other design that was asked for.
    """

    mean: Mapping[str, float] = attrs.field(repr=False)
    method: str
    n: int
    steps: int
    seed: int
    confidence: float
    precision: float | None
    reached: bool | None
    percentiles: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    within: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    tails: Mapping[str, Tail] = attrs.field(factory=dict, kw_only=True, repr=False)
    intervals: Intervals = attrs.field(default=Intervals(), kw_only=True, converter=as_intervals, repr=False)
    plan: EstimationPlan | None = attrs.field(default=None, kw_only=True, repr=False)
    versus: tuple["Rival", ...] = attrs.field(default=(), kw_only=True, repr=False)

    @property
    def observations(self) -> str:
        """The word for its `n` observations, in the plural."""
        return self.plan.observations if self.plan else "observations"

    def _report(self) -> dict[str, Any]:
        report = {**super()._report(), "approximate": self.approximate}
        del report["tails"]
        for key in ("intervals", "versus"):
            if not report[key]:
                del report[key]
        if not (self.percentiles or self.within):
            del report["percentiles"], report["within"]
        return report
