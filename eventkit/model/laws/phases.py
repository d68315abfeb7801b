"""Any phase-type law."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.model.laws.law import Law, PhaseType, described
from eventkit.support import limits
from eventkit.support.arrays import Flags, Floats

_ROUNDING = 1e-9
_FINEST = 60
"""A quantile is found to within 2 to the minus this of the mean time of the quickest phase."""
_TERMS = 24
"""Terms of the series for the exponential of a matrix, beyond those that it takes to reach every phase."""
_LEAST_TAIL = 1e-30
"""A chance of lasting that is beyond any draw."""


@attrs.frozen(eq=False)
class Phases(Law):
    """The time that a chain of phases takes to end."""

    phase_type: PhaseType

    @cached_property
    def _remaining(self) -> Floats:
        """The mean time to the end from each phase."""
        return np.linalg.solve(-self.phase_type.rates, np.ones(len(self.phase_type.start))).astype(float)

    @property
    def mean(self) -> float:
        return float(self.phase_type.start @ self._remaining)

    @property
    def scv(self) -> float:
        half_squares = np.linalg.solve(-self.phase_type.rates, self._remaining / self.mean) / self.mean
        return float(2 * self.phase_type.start @ half_squares - 1)

    def quantile(self, below: Floats) -> Floats:
        return self._search(below, from_above=False)

    def upper_quantile(self, above: Floats) -> Floats:
        return self._search(above, from_above=True)

    def _search(self, chances: Floats, *, from_above: bool) -> Floats:
        """The quantiles, a binary digit at a time. Only positive numbers are added, so both tails keep their digits."""
        sought = np.ravel(chances)
        times = np.zeros(len(sought))
        states = np.tile(np.append(self.phase_type.start, 0), (len(sought), 1)).T
        for span, moves in self._spans:
            later = moves.T @ states
            is_short = later[:-1].sum(axis=0) > sought if from_above else later[-1] < sought
            states = np.where(is_short, later, states)
            times += span * is_short
        return times.reshape(np.shape(chances))

    @cached_property
    def _spans(self) -> list[tuple[float, Floats]]:
        """Lengths of time that halve, each with its matrix of transitions. The last state is the end."""
        spans = list(_short_spans(self.phase_type))
        span, moves = spans[-1]
        while moves[:-1, :-1].max() > _LEAST_TAIL:
            span, moves = 2 * span, moves @ moves
            moves /= moves.sum(axis=1, keepdims=True)
            spans.append((span, moves))
        return spans[::-1]

    @property
    def text(self) -> str:
        count = len(self.phase_type.start)
        return described(f"{count} phase{'s' * (count > 1)}", self)


def _short_spans(law: PhaseType) -> Iterator[tuple[float, Floats]]:
    """Lengths of time that double up to the mean of the quickest phase, with their transitions by uniformisation."""
    count = len(law.start)
    quickest = float(-law.rates.diagonal().min())
    step = np.eye(count + 1)
    step[:-1] += np.column_stack([law.rates, law.exits]) / quickest
    terms = [np.eye(count + 1)]
    for order in range(1, count + _TERMS):
        terms.append(terms[-1] @ step / order)
    series = np.array(terms)
    for steps in 2.0 ** np.arange(-_FINEST, 1):
        yield steps / quickest, math.exp(-steps) * np.tensordot(steps ** np.arange(len(terms)), series, 1)


def phases(start: Floats, rates: Floats) -> Law:
    """A phase-type law: the chance to `start` in each phase, and the matrix of `rates` between them."""
    with located("start"):
        if start.ndim != 1 or not 0 < len(start) <= limits.PHASES:
            raise InputError(f"expected a list with a chance for each phase, of which there may be {limits.PHASES}")
        if start.min() < 0:
            raise InputError(f"a chance cannot be {start.min():g}")
        if not abs(start.sum() - 1) <= _ROUNDING:
            raise InputError(f"the chances must sum to 1, not {start.sum():.12g}")
    with located("rates"):
        exits = _exits(rates, len(start))
    return Phases(PhaseType(start / start.sum(), rates, exits))


def _exits(rates: Floats, count: int) -> Floats:
    """The rate of ending from each phase. Raises `InputError` unless every phase leads to the end."""
    if rates.shape != (count, count) or not np.isfinite(rates).all():
        raise InputError(f"expected {count} rows of {count} finite numbers, as start has {count}")
    leaving = -rates.diagonal()
    exits: Floats = -rates.sum(axis=1)
    _refuse_rows(leaving <= 0, "must have a negative number on the diagonal: minus the rate of leaving its phase")
    _refuse_rows((rates + np.diag(leaving)).min(axis=1) < 0, "has a negative rate off the diagonal")
    _refuse_rows(exits < -_ROUNDING * leaving, "sums to more than 0; the diagonal holds minus the whole rate out")
    _refuse_rows(
        leaving * limits.RATE_RATIO < leaving.max(), f"is over {limits.RATE_RATIO:g} times slower than another"
    )
    exits[exits < count * np.finfo(float).eps * leaving] = 0
    ends = exits > 0
    for _ in range(count):
        ends |= (rates[:, ends] > 0).any(axis=1)
    _refuse_rows(~ends, "is of a phase from which the time never ends; some row that it leads to must sum to below 0")
    return exits


def _refuse_rows(wrong: Flags, cause: str) -> None:
    if wrong.any():
        raise InputError(f"row {wrong.argmax() + 1} {cause}")
