"""The result of `solve` for a finite time, or until a condition holds."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.exact.solution import Solution
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.views import leaves
from eventkit.support.doubts import Doubt

if TYPE_CHECKING:
    from eventkit.analysis.intervals import Interval


@attrs.frozen(eq=False, slots=False, kw_only=True)
class TransientSolution(Solution):
    """What `simulate` estimates, under the same names. Each `Estimate` holds the true value from `low` to `high`.

    The law, the `estimates`, `mean` and `marginals` are those at the end: at the `time`, or where a condition is met.

    Attributes
    ----------
    time
        The limit on the time, which is infinite if there is none.
    accumulated
        By reward, the mean of its integral until the end.
    probability, hitting_time
        With `until`: the chance of a hit, and the mean time of the runs that hit.
    returns
        Whether `until` holds in the initial state, so that a hit is a return there.
    over_time, intervals
        Without `until`: the tables of `estimate` over the time, and over each part that `every` makes. They leave out
        what only following customers can give, such as their times.
    queues, events, tables, averages
        Those of `over_time`, and its averages of the rewards.
    method
        "uniformisation" or "squaring"; or with no limit on the time, one of those of a `Solution`.
    """

    time: float
    accumulated: Mapping[str, Estimate]
    probability: Estimate | None = None
    hitting_time: Estimate | None = None
    returns: bool = False
    over_time: "Interval | None" = None

    @property
    def averages(self) -> Mapping[str, Estimate]:
        return self.over_time.estimates if self.over_time else {}

    @cached_property
    def doubts(self) -> list[Doubt]:
        return [*(self.over_time.doubts if self.over_time else ()), *self._of_rivals]

    @cached_property
    def _measures(self) -> dict[str, Any]:
        return {name: getattr(self.over_time, name, {}) for name in ("queues", "events", "tables")}

    def _asked(self) -> list[Estimate]:
        named = [each for _, each in leaves(self._measures)] if self._only else []
        of_hits = [each for each in (self.probability, self.hitting_time) if each]
        return of_hits or [*self.estimates.values(), *self.accumulated.values(), *named, *self._in_spans()]

    def _report(self) -> dict[str, Any]:
        report = {
            "time": self.time,
            "states": len(self.states),
            "method": self.method,
            "error": self.error,
            "estimates": self.estimates,
            "accumulated": self.accumulated,
            "probability": self.probability,
            "hitting_time": self.hitting_time,
            "returns": self.returns,
            "mean": {} if self._only else self.mean,
        }
        report |= self.outline.reported
        if self.over_time:
            report |= {"averages": self.averages, "queues": self.queues, "events": self.events}
            tables = {name: table for name, table in self.tables.items() if name not in report}
            report |= tables if any(tables.values()) else {}
        if self.intervals:
            report["intervals"] = self.intervals
        if self.versus:
            report["versus"] = self.versus
        return report | {"doubts": self.doubts, "notes": self.notes} | self._guarantee_report()
