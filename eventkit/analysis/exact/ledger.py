"""The measures over a time and over each of its intervals, from the average law in each part of that time.

Little's law does not hold over a part of time, in which not as many go as come. So the times of customers, and their
giving up, are left out. Their loss is given where the view tells how many have come.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eventkit.analysis.estimating.by_interval.keys import WHOLE, Keys
from eventkit.analysis.estimating.by_interval.over_time import of_customers
from eventkit.analysis.exact.law import BoundedLaw, weighted_sum
from eventkit.analysis.exact.measured import ERROR, GREATEST, MEAN, ratio_of, totals_of, widened
from eventkit.analysis.exact.region import RegionCut, values_of
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.solution import SolvedInterval
from eventkit.errors import InputError
from eventkit.kernel.timetable import Part
from eventkit.model.expressions.varying import in_row
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.support.arrays import Floats, Ints


class _Earned(NamedTuple):
    """The `mean` of a `reward` in a `length` of time, and the `extremes` of its values."""

    length: float
    reward: Any
    mean: Estimate
    extremes: Floats


class Chosen:
    """The measures that `keys` name, or all, between the `edges`. The whole is `balanced` if as many go as come.

    Attributes
    ----------
    timely
        Those of the `measures` that can be given over a part of time.
    spans
        The numbers of the intervals in which some were asked for, from 1.
    """

    def __init__(self, rows: RowChains, keys: Keys, edges: Floats, balanced: bool = False) -> None:
        self.rows = rows
        self.edges = edges
        self.balanced = balanced
        self.measures = Measures(rows.whole, keys.names, exact=True, transient=not balanced)
        self.rewards = [name for name in rows.whole.rewards if name in keys.names or not keys.names]
        pending = self.measures.sums.pending if self.measures.sums else {}
        later = [each for each in of_customers(self.measures) if each.path not in pending]
        self.timely = [each for each in self.measures.all if each not in later]
        spans = keys.spans(edges)
        self.spans = sorted({span for each in spans.values() for span in each} - {WHOLE})
        in_part = [name for name, each in spans.items() if not balanced or set(each) != {WHOLE}]
        for each in Measures(rows.whole, in_part, transient=not balanced).all if in_part and later else ():
            if each in later:
                raise InputError(
                    f"over a part of time, {each.key} needs each customer to be followed to the end, so only "
                    "`simulate` and `estimate` give it"
                )

    def stocks(self, measure: Measure) -> list[tuple[int, int]]:
        """The rows of the totals whose growth in a time adds to the flow of `measure`, each with its sign."""
        sums = self.measures.sums
        signed = ((sums.pending, 1), (sums.held, -1)) if sums else ()
        return [
            (self.measures.rows.sums.start + rows[measure.path], sign) for rows, sign in signed if measure.path in rows
        ]

    def initial(self, measure: Measure) -> int | None:
        """For a loss, the row for the customers of its table. Those who are there at first count as having come."""
        sums = self.measures.sums
        mean = (*measure.path[:-1], "mean")
        if self.balanced or sums is None or measure.path not in sums.pending or mean not in sums.rows:
            return None
        return self.measures.rows.sums.start + sums.rows[mean][0]


class Ledger:
    """The totals of the `chosen` measures on some `states`, in each of their intervals."""

    def __init__(self, chosen: Chosen, states: Ints) -> None:
        self._chosen = chosen
        self._states = states
        self._edges = chosen.edges.tolist()
        self._parts = int(chosen.rows.timetable.shifts_at(self._edges[-1])) + len(self._edges)
        self._totals = np.zeros((len(self._edges) - 1, chosen.measures.rows.size, GREATEST + 1))
        self._at_edges = np.zeros((len(self._edges), *self._totals.shape[1:]))
        self._has_stocks = any(chosen.stocks(each) for each in chosen.timely)
        self._earned: list[dict[str, list[_Earned]]] = [{name: [] for name in chosen.rewards} for _ in self._totals]
        self._average = BoundedLaw.nowhere(len(states))

    def add(self, part: Part, average: BoundedLaw) -> None:
        """Enter a part of an interval, with the `average` law in it."""
        rows = self._chosen.rows
        states = rows.levelled(self._states, part.row)
        self._totals[part.interval] += part.length * self._totals_of(states, part.row, average)
        if self._chosen.balanced:
            self._average += average * (part.length / self._edges[-1])
        possible = average.errors > 0
        for name, entries in self._earned[part.interval].items():
            reward = in_row(rows.whole.rewards[name], part.row)
            values = values_of(name, reward, states, possible)
            extremes = np.array([values[possible].min(), values[possible].max()])
            entries.append(_Earned(part.length, reward, average.mean(values), extremes))

    def mark(self, edge: int, law: BoundedLaw) -> None:
        """Enter the law at one of the edges."""
        if self._has_stocks:
            row = self._chosen.rows.timetable.row_at(self._edges[edge])
            self._at_edges[edge] = self._totals_of(self._chosen.rows.levelled(self._states, row), row, law)

    def average(self) -> BoundedLaw:
        """The average law over all of a time that is balanced."""
        return self._average

    def whole(self, cut: RegionCut) -> SolvedInterval:
        return self._between(0, len(self._edges) - 1, cut, self._chosen.balanced)

    def intervals(self, cut: RegionCut) -> Iterator[SolvedInterval]:
        return (self._between(first, last, cut, False) for first, last in pairwise(range(len(self._edges))))

    def _totals_of(self, states: Ints, row: int, law: BoundedLaw) -> Floats:
        measures = self._chosen.measures
        variant = measures.in_row(row) if measures.chain.timetable else None
        return totals_of(measures, states, law, self._parts, variant)

    def _between(self, first: int, last: int, cut: RegionCut, balanced: bool) -> SolvedInterval:
        chosen = self._chosen
        start, end = self._edges[first], self._edges[last]
        totals = widened(self._totals[first:last].sum(axis=0), 2 * cut.beyond)
        before, after = widened(self._at_edges[[first, last]], 2 * cut.beyond)
        measures = chosen.measures.all if balanced else chosen.timely
        estimates = []
        for each in measures:
            pair = totals[[each.above, each.below]]
            flow = pair[0 if each.below == ONE_ROW else 1]
            for row, sign in () if balanced else chosen.stocks(each):
                flow[MEAN] += sign * (after[row, MEAN] - before[row, MEAN])
                flow[ERROR:] += after[row, ERROR:] + before[row, ERROR:]
            if not first and (present := chosen.initial(each)) is not None:
                flow += before[present]
            if each.section == "estimates":
                estimates.append(self._mean(each.subject, first, last, cut))
            else:
                estimates.append(ratio_of(each, chosen.rows.whole.space, pair, cut.beyond * (end - start)))
        sections = chosen.measures.arranged(estimates, measures)
        return SolvedInterval(**sections, start=start, end=end, doubts=chosen.measures.doubts, **cut.guarantee)

    def _mean(self, name: str, first: int, last: int, cut: RegionCut) -> Estimate:
        entries = [each for earned in self._earned[first:last] for each in earned[name]]
        means = [cut.allowed_for(each.mean, each.reward, each.extremes) for each in entries]
        return weighted_sum(means, [each.length / (self._edges[last] - self._edges[first]) for each in entries])
