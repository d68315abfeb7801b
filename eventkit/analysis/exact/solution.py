"""The result of `solve`: a stationary law, and each reward and measure between bounds that hold its true value."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.answers import Answers, Tabled
from eventkit.analysis.exact.law import UNDERFLOW, Law, quotient
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.results import Marginal
from eventkit.statistics.summary import lines, shown_means
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.measuring.views import leaves
from eventkit.structure.outline import Outline
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats, Ints, narrowest
from eventkit.support.doubts import Doubt
from eventkit.support.results import Guaranteed

_MOST_VALUES = 4096
"""A marginal law with more values than this is given in ranges."""


@attrs.frozen(eq=False)
class Solved(Answers):
    """The report of a `Solution`, without its law: `states` is only their number."""

    states: int
    method: str
    error: float
    mean: Mapping[str, float]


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
    doubts, notes
        What the measures rest on that the model does not say, and what to do about it.
    """

    chain: FullChain = attrs.field(repr=False)
    states: Ints
    probabilities: Floats
    estimates: Mapping[str, Estimate]
    _law: Law = attrs.field(repr=False)
    _only: Sequence[str] = attrs.field(default=(), repr=False)
    _allowance: float = attrs.field(default=0.0, repr=False)
    """For the chance of what any ceilings cut off."""

    @property
    def space(self) -> Space:
        return self.chain.space

    @property
    def names(self) -> tuple[str, ...]:
        return self.space.names

    @property
    def outline(self) -> Outline:
        return Outline.of(self.chain, self._only)

    @property
    def errors(self) -> Floats:
        return self._law.errors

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
        return Measures(self.chain, self._only).doubts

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
            return list(self._reported())
        return [*self.estimates.values(), *(estimate for estimate in events if not estimate.value)]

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
            errors=errors.astype(float),
        )

    @cached_property
    def _measures(self) -> dict[str, Any]:
        measures = Measures(self.chain, self._only, exact=True)
        signed = self.space.least.min() < 0 or self.space.values is not None
        estimates = []
        for measure, (above, below) in zip(measures.all, measures.pairs(self._totals(measures)), strict=True):
            if measure.section == "estimates":
                estimates.append(self.estimates[measure.subject])
            else:
                top = _enclosed(above, signed or measure.least < 0)
                if top.low == top.high == 0 and measure.span < math.inf:  # it may be more above the ceilings
                    top = Estimate(0, 0, self._allowance * measure.span)
                estimates.append(quotient(top, _enclosed(below, signed=False)))
        return measures.arranged(estimates)

    def _totals(self, measures: Measures) -> Floats:
        """For each function of `measures`, a row of what `_sums` gives over all the recurrent states."""
        slack = self._law.slack(additions=structure_of(self.chain).event_count + len(self.space))
        recurrent = np.flatnonzero(self.errors)
        kind = narrowest(max(self.space.capacities.max(), -self.space.lowest))
        totals = np.zeros(())
        for first in range(0, len(recurrent), measures.chunk):
            rows = recurrent[first : first + measures.chunk]
            states = np.ascontiguousarray(self.space.unshifted(self.states[rows]).T, kind)
            totals = totals + measures.totals(states, partial(_sums, self.probabilities[rows], slack[rows]))
        return totals


def _sums(probabilities: Floats, slack: Floats, values: Any) -> Floats:
    """For each row of `values`: its mean; a bound on that mean's error; and its sum in size, to tell if it is all 0."""
    values = np.asarray(values, float)
    sizes = np.abs(values)
    return np.column_stack([values @ probabilities, sizes @ slack, sizes.sum(axis=1)])


def _enclosed(sums: Floats, signed: bool) -> Estimate:
    """A mean between its bounds, from its `_sums`."""
    value, error, size = sums
    if size == 0:
        return Estimate.exact(0)
    error += UNDERFLOW
    return Estimate(value, value - error if signed else max(value - error, 0), value + error)
