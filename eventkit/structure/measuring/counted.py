"""The measures of a model whose runs measure themselves, as weighted sums of their counters."""

from collections.abc import Iterator

import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.counting import Counters, Weighted
from eventkit.model.sections import Path
from eventkit.statistics.moments import UNKNOWN_SPAN, Measure
from eventkit.support.arrays import Floats

PLAIN_TABLES = ("queues", "events")
"""The tables of a model that has no view."""


class CountedSums:
    """The distinct sums above and below the lines of `counters`, and then its causes and controls, a row for each.

    Attributes
    ----------
    causes
        The row of each cause, by name.
    controls
        The row of each control, and its mean gain in a unit of time.
    terms
        How many terms all the sums have.
    """

    def __init__(self, counters: Counters) -> None:
        self.counters = counters
        self._rows: dict[tuple[tuple[float, int], ...], int] = {}
        self._lines = {
            path: (self._row(each.above), None if each.below is None else self._row(each.below))
            for path, each in counters.measures.items()
        }
        self.causes = {name: self._row([(1, counter)]) for name, counter in counters.causes.items()}
        self.controls = {name: (self._row(terms), rate) for name, (terms, rate) in counters.controls.items()}
        self._weights = np.array([weight for terms in self._rows for weight, _ in terms], float)
        self._numbers = np.array([number for terms in self._rows for _, number in terms], np.int64)
        self._firsts = np.cumsum([0, *map(len, self._rows)])[:-1]
        self.terms = len(self._numbers)
        if ((self._numbers < 0) | (self._numbers >= counters.size)).any():
            raise InputError(f"the model's measures name a counter that is not among its {counters.size:,}")

    def __len__(self) -> int:
        return len(self._rows)

    def _row(self, terms: Weighted) -> int:
        nothing = ((0.0, 0),)
        return self._rows.setdefault(tuple(terms) or nothing, len(self._rows))

    def totals(self, gains: Floats) -> Floats:
        """The sums by row and run, from `gains` by run and counter."""
        return np.add.reduceat(gains[:, self._numbers] * self._weights, self._firsts, axis=1).T

    def measures(self, first: int, time_row: int) -> Iterator[Measure]:
        """The measures, where the sums begin at the row `first` of the totals."""
        for path, (above, below) in self._lines.items():
            quotient = self.counters.measures[path]
            is_zero = not any(weight for weight, _ in quotient.above)
            least, most = (0, 0) if is_zero else (quotient.least, quotient.most)
            span = UNKNOWN_SPAN if self.counters.is_random and least < most else 0
            rows = first + above, time_row if below is None or is_zero else first + below
            yield measure_at(path, *rows, least, most, span)


def measure_at(path: Path, above: int, below: int, least: float, most: float, span: float) -> Measure:
    """The measure that stands at `path` in a result."""
    if path[0] in PLAIN_TABLES:
        table, subject, name = path
        return Measure(table, subject, name, above, below, least, most, span)
    return Measure(path[0], ".".join(path[:-1]), path[-1], above, below, least, most, span, path)
