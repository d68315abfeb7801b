"""The result of `solve`: a stationary law, and each reward and measure between bounds that hold its true value."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eventkit.analysis.answers import Answers, Tabled
from eventkit.analysis.exact.law import BoundedLaw
from eventkit.analysis.exact.measured import ratio_of, totals_of
from eventkit.analysis.intervals import Interval, Intervals
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.results import Marginal
from eventkit.statistics.summary import lines, shown_means
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.measuring.views import leaves
from eventkit.structure.outline import Outline
from eventkit.support.arrays import Floats, Ints
from eventkit.support.doubts import Doubt
from eventkit.support.results import UNREPORTED, Guaranteed

if TYPE_CHECKING:
    from eventkit.analysis.decisions.rivals import Rival

_MOST_VALUES = 4096
"""A marginal law with more values than this is given in ranges."""
_WHOLE_PERIOD_ONLY = "Customers' times and fates are given for the whole period alone. `estimate` has them by interval."


@attrs.frozen(repr=False)
class ClosedClass(Estimate):
    """The chance of ending in a closed class, which has so many `states`. The first of them is the `example`."""

    states: int
    example: str


@attrs.frozen(eq=False, kw_only=True)
class SolvedInterval(Interval):
    """An `Interval` whose every `Estimate` holds its true value."""


@attrs.frozen(eq=False)
class Solved(Answers):
    """The report of a `Solution`, without its law: `states` is only their number."""

    states: int
    method: str
    error: float
    mean: Mapping[str, float]
    closed_classes: tuple[ClosedClass, ...] = attrs.field(default=(), kw_only=True, metadata=UNREPORTED)
    intervals: Intervals = attrs.field(default=Intervals(), kw_only=True, metadata=UNREPORTED)
    versus: tuple["Rival", ...] = attrs.field(default=(), kw_only=True, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        further = {"closed_classes": self.closed_classes, "intervals": self.intervals, "versus": self.versus}
        return super()._report() | {key: each for key, each in further.items() if each}


@attrs.frozen(eq=False, slots=False)
class Solution(Guaranteed, Tabled):
    """The stationary law of a chain. In every `Estimate` here, the true value is from `low` to `high`.

    Attributes
    ----------
    states
        Each reachable state, one a row, in lexical order.
    probabilities, errors
        The probability of each state, and a bound on its error.
    error
        A bound on the sum of those errors.
    method
        "elimination", "iteration" or "aggregation".
    estimates
        The mean of each reward.
    queues, events, tables
        The same measures as those of `estimate`.
    mean
        The mean of every queue, by name.
    closed_classes
        If the chain may end in several, the chance of each. The law weighs their own by those chances.
    intervals
        Under a timetable, the tables over each part of the period. The law is then the average over a period.
    versus
        A `Rival` for each other design that was asked for.
    doubts, notes
        What the measures rest on that the model does not say, and what to do about it.
    """

    chain: FullChain = attrs.field(repr=False)
    states: Ints
    probabilities: Floats
    estimates: Mapping[str, Estimate]
    _law: BoundedLaw = attrs.field(repr=False)
    _only: Sequence[str] = attrs.field(default=(), repr=False)
    _allowance: float = attrs.field(default=0.0, repr=False)
    """For the chance of what any ceilings cut off."""
    closed_classes: tuple[ClosedClass, ...] = attrs.field(default=(), kw_only=True)
    intervals: Intervals = attrs.field(default=Intervals(), kw_only=True)
    versus: tuple["Rival", ...] = attrs.field(default=(), kw_only=True)
    _of_rivals: tuple[Doubt, ...] = attrs.field(default=(), kw_only=True, repr=False)
    _sections: dict[str, Any] | None = attrs.field(default=None, kw_only=True, repr=False)
    """The measures, unless they follow from the law alone."""
    _spans: Sequence[int] = attrs.field(default=(), kw_only=True, repr=False)
    """The numbers of the intervals in which measures were asked for, from 1."""

    @property
    def space(self) -> Space:
        return self.chain.space

    @property
    def names(self) -> tuple[str, ...]:
        return self.space.names

    @property
    def outline(self) -> Outline:
        moments = tuple(self.intervals[span - 1].start for span in self._spans)
        return attrs.evolve(Outline.of(self.chain, self._only), moments=moments)

    @property
    def errors(self) -> Floats:
        return self._law.errors + self._law.astray * (self._law.errors > 0)

    @property
    def error(self) -> float:
        return self._law.error

    @property
    def method(self) -> str:
        return self._law.method

    @property
    def mean(self) -> dict[str, float]:
        return shown_means(self.space, self.probabilities @ self.space.valued(self.states))

    @property
    def queues(self) -> Mapping[str, Mapping[str, Estimate]]:
        return self._measures["queues"]

    @property
    def events(self) -> Mapping[str, Mapping[str, Estimate]]:
        return self._measures["events"]

    @property
    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        return {name: self._measures["tables"].get(name, {}) for name in self.outline.sections}

    @cached_property
    def doubts(self) -> list[Doubt]:
        several = (
            f"The chain ends in one of {len(self.closed_classes):,} closed classes, so it has no single stationary "
            "law. This is the long run from the initial state: each class's law, weighed by the chance of ending there."
        )
        own = [Doubt("several_closed_classes", several)] if self.closed_classes else []
        if self._only and self.intervals and len(_estimates_of(self.intervals[0])) < len(_estimates_of(self)):
            own.append(Doubt("not_followed", _WHOLE_PERIOD_ONLY))
        return [*own, *Measures(self.chain, self._only).doubts, *self._of_rivals]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(each.message for each in self.doubts)

    def marginals(self) -> dict[str, Marginal[float]]:
        """The law of each queue, or the average law of a large family's queues.

        Returns
        -------
        dict of str to Marginal
            By the name of the queue or the family.
        """
        return {name: self._marginal(columns) for name, columns in lines(self.space)}

    def state_probabilities(self) -> dict[str, Estimate]:
        """The probability of each reachable state between its bounds, by name. It is empty if states have no names."""
        names = self.space.state_names
        if not names:
            return {}
        places = self.states[:, 0] - self.space.lowest
        return {
            names[place]: Estimate(mass, max(mass - error, 0), mass + error)
            for place, mass, error in zip(places, self.probabilities, self.errors, strict=True)
        }

    def answers(self) -> Solved:
        """The rewards and the measures alone, which take far less memory than the law."""
        return Solved(
            self.estimates,
            self.queues,
            self.events,
            tables=self.tables,
            doubts=self.doubts,
            outline=self.outline,
            states=len(self.states),
            method=self.method,
            error=self.error,
            mean={} if self._only else self.mean,
            closed_classes=self.closed_classes,
            intervals=self.intervals,
            versus=self.versus,
            guarantee=self.guarantee,
            ceilings=self.ceilings,
            beyond=self.beyond,
            beyond_basis=self.beyond_basis,
        )

    def _report(self) -> dict[str, Any]:
        return self.answers()._report()

    def _mean_of(self, values: Floats) -> Estimate:
        """The stationary mean of a function that has `values` on `states`, between bounds that hold the true mean."""
        return self._law.mean(values)

    def _reported(self) -> Iterator[Estimate]:
        """Every value that the tables show."""
        yield from self.estimates.values()
        for section in (self.queues, self.events, self.tables):
            yield from (estimate for _, estimate in leaves(section))
        if not self._only:
            for marginal in self.marginals().values():
                yield from marginal.estimates.values()

    def _asked(self) -> list[Estimate]:
        """The values that were named, or else the rewards and any measure of an event that is zero in every state."""
        events = [estimate for row in self.events.values() for estimate in row.values()]
        if self._only:
            return [*self._reported(), *self._in_spans()]
        return [*self.estimates.values(), *(estimate for estimate in events if not estimate.value)]

    def _in_spans(self) -> Iterator[Estimate]:
        for span in self._spans:
            yield from _estimates_of(self.intervals[span - 1])

    def _marginal(self, columns: slice) -> Marginal[float]:
        lengths = self.states[:, columns]
        count = lengths.shape[1]
        least = self.space.least[columns]
        lowest = int(least.min())
        width = int(lengths.max() - lowest) // _MOST_VALUES + 1
        ranges = ((lengths - lowest) // width).ravel()
        law = np.bincount(ranges, np.repeat(self.probabilities / count, count))
        errors = np.bincount(ranges, np.repeat(self._law.slack(lengths.size) / count, count))
        estimates = {
            "mean": self._mean_of(self.space.valued(lengths).mean(axis=1)),
            "empty": self._mean_of((lengths == least).mean(axis=1)),
            "full": self._mean_of((lengths == self.space.greatest[columns]).mean(axis=1)),
        }
        firsts = lowest + width * np.arange(len(law))
        labels = self.space.labels
        return Marginal(
            mean=estimates["mean"].value,
            empty=estimates["empty"].value,
            full=estimates["full"].value,
            estimates=estimates,
            values=self.space.valued(firsts),
            probabilities=law.astype(float),
            labels=tuple(labels[first - lowest] for first in firsts.tolist()) if labels else None,
            width=width,
            errors=errors.astype(float) + self._law.astray,
        )

    @cached_property
    def _measures(self) -> dict[str, Any]:
        if self._sections is not None:
            return self._sections
        measures = Measures(self.chain, self._only, exact=True)
        totals = totals_of(measures, self.space.unshifted(self.states), self._law)
        pairs = zip(measures.all, measures.pairs(totals) if measures.all else (), strict=True)
        estimates = [
            self.estimates[each.subject]
            if each.section == "estimates"
            else ratio_of(each, self.space, pair, self._allowance)
            for each, pair in pairs
        ]
        return measures.arranged(estimates)


def _estimates_of(answers: Answers | Solution) -> list[Estimate]:
    sections = {name: getattr(answers, name) for name in ("estimates", "queues", "events", "tables")}
    return [estimate for _, estimate in leaves(sections)]
