"""The passage of time in a region, through the rows of a timetable."""

from collections.abc import Iterator

from eventkit.analysis.exact.cycle import Wait
from eventkit.analysis.exact.jump import Jump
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
        self._region = region
        self._timetable = region.rows.timetable
        self._passages: dict[int, Passage] = {}
        self._entries: dict[int, list[Jump]] = {}

    def through(self, law: BoundedLaw, edges: Floats, ledger: Ledger) -> BoundedLaw:
        """The law at the last of the `edges`, from `law` at the first. The time between is entered in the `ledger`."""
        ledger.mark(0, law)
        for part in self._timetable.parts(edges):
            law, average = self._passage(part.row).carry(law, part.length)
            ledger.add(part, average)
            for jump in self._entry(part.next_row):
                law = jump.end(law)
            if part.end == edges[part.interval + 1]:
                ledger.mark(part.interval + 1, law)
        return law

    def legs(self, edges: Floats) -> Iterator[Wait | Jump]:
        """The same time, leg by leg."""
        for part in self._timetable.parts(edges):
            yield Wait(self._passage, part.row, part.length)
            yield from self._entry(part.next_row)

    def _passage(self, row: int) -> Passage:
        row = self._region.rows.first_equal(row)
        if row not in self._passages:
            if len(self._passages) * self._region.found.rates.nnz > _MOST_KEPT:
                self._passages.popitem()
            region = self._region.in_row(row)
            self._passages[row] = region.passage(region.found.rates)
        return self._passages[row]

    def _entry(self, row: int | None) -> list[Jump]:
        """The jump, if there is one, as a row starts."""
        if row is None:
            return []
        if row not in self._entries:
            moves = self._region.entering(row)
            self._entries[row] = [Jump.by(moves)] if moves.nnz else []
        return self._entries[row]
