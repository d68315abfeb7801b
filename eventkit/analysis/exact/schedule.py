"""The passage of time in a region, through the rows of a timetable."""

from itertools import pairwise

from eventkit.analysis.exact.law import BoundedLaw
from eventkit.analysis.exact.ledger import Ledger
from eventkit.analysis.exact.passage import Passage
from eventkit.analysis.exact.region import StateRegion
from eventkit.support.arrays import Floats

_MOST_KEPT = 5e7
"""The moves of the rows whose passages are kept, at about 12 bytes each."""


class RowSchedule:
    """Carries laws on the states of `region` from one time to another."""

    def __init__(self, region: StateRegion) -> None:
        self.region = region
        self._passages: dict[int, Passage] = {}

    def passage(self, row: int) -> Passage:
        if row not in self._passages:
            if len(self._passages) * self.region.found.rates.nnz > _MOST_KEPT:
                self._passages.popitem()
            region = self.region.in_row(row)
            self._passages[row] = region.passage(region.found.rates)
        return self._passages[row]

    def through(self, law: BoundedLaw, edges: Floats, ledger: Ledger) -> BoundedLaw:
        """The law at the last of the `edges`, from `law` at the first. The time between is entered in the `ledger`."""
        ledger.mark(0, law)
        for interval, (start, end) in enumerate(pairwise(edges.tolist())):
            for shift in self.region.rows.shifts(start, end):
                law, average = self.passage(shift.row).carry(law, shift.end - shift.start)
                ledger.add(interval, shift, average)
            ledger.mark(interval + 1, law)
        return law
