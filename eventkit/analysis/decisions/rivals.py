"""The answers of another design, and how they differ from those of the first."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import attrs

from eventkit.analysis.answers import Answers
from eventkit.analysis.decisions.tables import OF_RUNS, TABLES, is_transient, keyed, paired
from eventkit.analysis.intervals import Interval, Intervals, as_intervals
from eventkit.statistics.grouped import bare, difference
from eventkit.statistics.intervals import Estimate
from eventkit.support.results import UNREPORTED, Guarantee, Result, is_weaker

Outcome = Literal["better", "worse", "higher", "lower", "same", "undecided"]

_LESS_IS_BETTER = ("wait", "response", "time", "loss", "abandoned")
_MORE_IS_BETTER = ("throughput",)


@attrs.frozen(eq=False, kw_only=True)
class Difference(Answers):
    """The tables of one design less those of another, for each measure that both have.

    Attributes
    ----------
    intervals
        The same for each interval of time, if both have the same ones.
    averages, accumulated, probability, hitting_time, of_hits
        For runs to a time or a hit, as in a `Simulation`. Its `estimates` are then those at the end.
    """

    intervals: Intervals = attrs.field(default=Intervals(), converter=as_intervals, metadata=UNREPORTED)
    averages: Mapping[str, Estimate] | None = attrs.field(default=None, metadata=UNREPORTED)
    accumulated: Mapping[str, Estimate] | None = attrs.field(default=None, metadata=UNREPORTED)
    probability: Estimate | None = attrs.field(default=None, metadata=UNREPORTED)
    hitting_time: Estimate | None = attrs.field(default=None, metadata=UNREPORTED)
    of_hits: Mapping[str, Estimate] = attrs.field(factory=dict, metadata=UNREPORTED)

    @classmethod
    def of(cls, result: Any, first: Any, confidence: float) -> "Difference":
        """`result` less `first`. Their estimates are `Grouped`, unless they were solved for."""
        less = partial(paired, lambda each, other: bare(difference(each, other, confidence)))
        guarantee = _weaker_guarantee(result, first)
        further = [name for name in OF_RUNS if is_transient(first) and hasattr(first, name)]
        tables = {name: less(getattr(result, name), getattr(first, name)) for name in (*TABLES, *further)}
        intervals = [
            Interval(
                **{name: less(getattr(each, name), getattr(other, name)) for name in TABLES},
                start=each.start,
                end=each.end,
                outline=other.outline,
                guarantee=guarantee,
            )
            for each, other in (zip(result.intervals, first.intervals, strict=True) if alike(result, first) else ())
        ]
        return cls(**tables, intervals=intervals, outline=first.outline, guarantee=guarantee)

    def _report(self) -> dict[str, Any]:
        report: dict[str, Any] = {"estimates": self.estimates, "queues": self.queues, "events": self.events}
        report |= self.tables if any(self.tables.values()) else {}
        if is_transient(self):
            report |= {name: getattr(self, name) for name in OF_RUNS if name != "of_hits"} | dict(self.of_hits)
        return report | ({"intervals": self.intervals} if self.intervals else {})


@attrs.frozen(eq=False)
class Rival(Result):
    """Another design, beside the first. Each member of its `result` is an attribute too.

    Attributes
    ----------
    design, first
        Its name, which is its file or its settings; and that of the first design.
    result
        Its own answers.
    difference
        The same tables, of it less the first design.
    verdicts
        By the key of each measure, whether it is "better" or "worse" than the first; "higher" or "lower" where neither
        is plainly better; the "same"; or "undecided", if the difference may be 0.
    """

    design: str
    first: str
    result: Any
    difference: Difference

    @property
    def verdicts(self) -> dict[str, Outcome]:
        rewards = self.difference.estimates
        return {key: verdict(key, each, key in rewards) for key, each in keyed(self.difference)}

    def _report(self) -> dict[str, Any]:
        own = self.result._report()
        return {"design": self.design, **own, "difference": self.difference, "verdicts": self.verdicts}

    if not TYPE_CHECKING:  # or no misspelt attribute would be found

        def __getattr__(self, name: str) -> Any:
            return object.__getattribute__(self, name) if name.startswith("_") else getattr(self.result, name)


def verdict(key: str, change: Estimate, is_reward: bool = False) -> Outcome:
    """What a `change` in the measure `key` shows."""
    if change.low == change.high == 0:
        return "same"
    if not (change.low > 0 or change.high < 0):
        return "undecided"
    is_higher = change.low > 0
    name = next((step for step in reversed(key.split(".")[1:]) if not step.isdecimal()), "")
    kind, _, statistic = name.partition("_")
    if is_reward or kind not in (*_LESS_IS_BETTER, *_MORE_IS_BETTER):
        return "higher" if is_higher else "lower"
    more_is_better = kind in _MORE_IS_BETTER or statistic.startswith("within")
    return "better" if is_higher == more_is_better else "worse"


def alike(result: Any, first: Any) -> bool:
    """Whether two results have the same intervals of time."""
    ends = [[each.end for each in one.intervals] for one in (result, first)]
    return len(ends[0]) == len(ends[1]) and all(map(math.isclose, *ends))


def rivals_of(names: Sequence[str], results: Sequence[Any], confidence: float) -> tuple[Rival, ...]:
    """A rival for each of the `results` after the first."""
    return tuple(
        Rival(name, names[0], result, Difference.of(result, results[0], confidence))
        for name, result in zip(names[1:], results[1:], strict=True)
    )


def _weaker_guarantee(result: Any, other: Any) -> Guarantee:
    """That of two results. Runs from a given state are exact."""
    own: Guarantee = getattr(result, "guarantee", "exact")
    others: Guarantee = getattr(other, "guarantee", "exact")
    return own if is_weaker(own, others) else others
