"""The measures over a time and over each of its intervals, from the average law in each part of that time.

Little's law does not hold over a part of time, in which not as many go as come. So the times of customers, and their
giving up, are left out. Their loss is given where the view tells how many have come.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eventkit.analysis.estimating.by_interval.over_time import of_customers
from eventkit.analysis.exact.law import BoundedLaw, weighted_sum
from eventkit.analysis.exact.measured import ERROR, GREATEST, MEAN, ratio_of, totals_of, widened
from eventkit.analysis.exact.region import RegionCut, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.solution import SolvedInterval
from eventkit.errors import InputError
from eventkit.kernel.timetable import Shift
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.outline import Outline
from eventkit.support.arrays import Floats, Ints


class _Earned(NamedTuple):
    """The `mean` of a `reward` in a `length` of time, and the `extremes` of its values."""

    length: float
    reward: Any
    mean: Estimate
    extremes: Floats


class Chosen:
    """The measures of `rows` that `only` names, or all.

    Attributes
    ----------
    all, timely
        The measures, and those of them that can be given over a part of time.
    """

    def __init__(self, rows: RowChains, only: Sequence[str]) -> None:
        self.rows = rows
        self.only = only
        self.by_row = {row: Measures(rows[row], only, exact=True, transient=True) for row in rows.used}
        self.first = self.by_row[0]
        self.all = self.first.all
        later = [each for each in of_customers(self.first) if self.pending(each) is None]
        self.timely = [each for each in self.all if each not in later]
        self.rewards = [name for name in rows[0].rewards if name in only or not only]

    def pending(self, measure: Measure) -> int | None:
        """The row of the totals for those who have come, and whom a loss has yet to count; None if there is none."""
        row = self.first.sums.pending.get(measure.path) if self.first.sums else None
        return None if row is None else self.first.rows.sums.start + row

    def require_timely(self) -> None:
        for each in self.all if self.only else ():
            if each not in self.timely:
                raise InputError(
                    f"over a part of time, {each.key} needs each customer to be followed to the end, so only "
                    "`simulate` and `estimate` give it"
                )


class Ledger:
    """The totals of the `chosen` measures on some `states`, in each interval between two `edges`."""

    def __init__(self, chosen: Chosen, states: Ints, edges: Floats) -> None:
        self._chosen = chosen
        self._states = states
        self._edges = edges.tolist()
        self._parts = sum(1 for _ in chosen.rows.shifts(edges[0], edges[-1])) + len(edges)
        self._totals = np.zeros((len(edges) - 1, chosen.first.rows.size, GREATEST + 1))
        self._at_edges = np.zeros((len(edges), *self._totals.shape[1:]))
        self._has_pending = any(each.most and chosen.pending(each) is not None for each in chosen.all)
        self._earned: list[dict[str, list[_Earned]]] = [{name: [] for name in chosen.rewards} for _ in edges[1:]]

    def add(self, interval: int, shift: Shift, average: BoundedLaw) -> None:
        """Enter a part of an interval, with the `average` law in it."""
        length = shift.end - shift.start
        measures = self._chosen.by_row[shift.row]
        self._totals[interval] += length * totals_of(measures, self._states, average, self._parts)
        possible = average.errors > 0
        for name, entries in self._earned[interval].items():
            reward = measures.chain.rewards[name]
            values = values_of(name, reward, self._states, possible)
            extremes = np.array([values[possible].min(), values[possible].max()])
            entries.append(_Earned(length, reward, average.mean(values), extremes))

    def mark(self, edge: int, law: BoundedLaw) -> None:
        """Enter the law at one of the edges."""
        if self._has_pending:
            self._at_edges[edge] = totals_of(self._chosen.first, self._states, law)

    def whole(self, cut: RegionCut, balanced: bool = False) -> SolvedInterval:
        """The answers over all the time. It is `balanced` if as many go as come, and then has every measure."""
        return self._between(0, len(self._edges) - 1, cut, balanced)

    def intervals(self, cut: RegionCut) -> Iterator[SolvedInterval]:
        return (self._between(first, last, cut, False) for first, last in pairwise(range(len(self._edges))))

    def _between(self, first: int, last: int, cut: RegionCut, balanced: bool) -> SolvedInterval:
        chosen = self._chosen
        start, end = self._edges[first], self._edges[last]
        totals = widened(self._totals[first:last].sum(axis=0), 2 * cut.beyond)
        before, after = widened(self._at_edges[[first, last]], 2 * cut.beyond)
        measures = chosen.all if balanced else chosen.timely
        estimates = []
        for each in measures:
            pair = totals[[each.above, each.below]]
            if not balanced and (row := chosen.pending(each)) is not None:
                pair[1, MEAN] += after[row, MEAN] - before[row, MEAN]
                pair[1, ERROR:] += after[row, ERROR:] + before[row, ERROR:]
            if each.section == "estimates":
                estimates.append(self._average(each.subject, first, last, cut))
            else:
                estimates.append(ratio_of(each, chosen.first.chain.space, pair, cut.beyond * (end - start)))
        sections = chosen.first.arranged(estimates, measures)
        sections["outline"] = Outline.of(chosen.rows.whole, chosen.only)
        return SolvedInterval(**sections, start=start, end=end, doubts=chosen.first.doubts, **cut.guarantee)

    def _average(self, name: str, first: int, last: int, cut: RegionCut) -> Estimate:
        entries = [each for earned in self._earned[first:last] for each in earned[name]]
        means = [cut.allowed_for(each.mean, each.reward, each.extremes) for each in entries]
        return weighted_sum(means, [each.length / (self._edges[last] - self._edges[first]) for each in entries])
