"""One period of a timetable as a stochastic matrix M, and what many periods do to a law."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.analysis.exact.jump import Jump
from eventkit.analysis.exact.law import NEGLIGIBLE, ROUNDING, UNDERFLOW, USELESS, BoundedLaw
from eventkit.analysis.exact.passage import PATIENCE, Passage
from eventkit.analysis.exact.squaring import METHOD, BoundedMatrix, TimeSpan, product_cost
from eventkit.analysis.exact.stationary import Unreliable
from eventkit.support.arrays import Flags, Floats
from eventkit.support.progress import tell

_MOST_DOUBLINGS = 100
_USUAL_DOUBLINGS = 8
"""The doublings that a cost allows for."""
_QUICK = (0.5, 30)
"""The seconds up to which the matrix is worked out at once: usually, and if tiny probabilities are wanted."""
_SPARE_ROUNDINGS = 4


class Wait(NamedTuple):
    """A `time` in the passage of a `row`."""

    passage_of: Callable[[int], Passage]
    row: int
    time: float

    @property
    def cost(self) -> float:
        return self.passage_of(self.row).cost(self.time)

    @property
    def matrix_cost(self) -> float:
        return self.passage_of(self.row).matrix_cost(self.time)

    def end(self, law: BoundedLaw) -> BoundedLaw:
        return self.passage_of(self.row).carry(law, self.time).end

    def reach(self, states: Flags) -> Flags:
        return self.passage_of(self.row).reach(states)

    def back(self, values: Floats) -> Floats:
        return self.passage_of(self.row).back(values, self.time)

    def matrix(self) -> BoundedMatrix:
        return self.passage_of(self.row).matrix(self.time)


class Settled(NamedTuple):
    """The `law` that a period leaves as it is, and about how many `periods` it takes to forget any start."""

    law: BoundedLaw
    periods: float


class PeriodCycle:
    """The `legs` of a period, in order, which begin from the law `start`."""

    def __init__(self, legs: Sequence[Wait | Jump], start: BoundedLaw) -> None:
        self._legs = legs
        self._start = start
        self._size = len(start.errors)
        self.possible = self._possible()
        """The states in which some period may begin."""
        doublings = _USUAL_DOUBLINGS * product_cost(self._size, centred=True)
        self._matrix_cost = sum(leg.matrix_cost for leg in legs) + doublings

    def settled(self, deep: bool) -> Settled:
        """The law that every start tends to. Raises `Unreliable` if none is found, or not cheaply enough."""
        if self._matrix_cost > _QUICK[deep]:
            periods = min(self._matrix_cost, PATIENCE) / sum(leg.cost for leg in self._legs)
            if found := self._by_iteration(periods):
                return found
        for span in self.doubled():
            if found := self._common_row(span):
                return found
        raise Unreliable(
            "the periodic steady state cannot be found reliably: the model takes too many periods to forget its start, "
            f"for its {self._size:,} states, or it never does. Ask about a finite --time, or use `estimate`"
        )

    def doubled(self) -> Iterator[TimeSpan]:
        """The spans of 1, 2, 4 and more periods, or none if the states are too many."""
        if self._matrix_cost > PATIENCE:
            return
        tell(f"squaring a matrix of {self._size:,} states")
        matrices = (leg.matrix() for leg in self._legs)
        span = TimeSpan.of_one_step(reduce(lambda first, later: first.then(later, centred=False), matrices))
        for _ in range(min(_MOST_DOUBLINGS, int(PATIENCE / product_cost(self._size, centred=True)))):
            yield span
            span = span.then(span, centred=True)

    def _possible(self) -> Flags:
        possible = self._start.errors > 0
        while ((later := reduce(lambda states, leg: leg.reach(states), self._legs, possible)) & ~possible).any():
            possible |= later
        return possible

    def _common_row(self, span: TimeSpan) -> Settled | None:
        """The law is a mixture of the rows of any power of M, so it lies between them. None if they still differ."""
        entries, errors = span.end.entries[self.possible], span.end.errors[self.possible]
        if (np.ptp(entries, axis=0) > 2 * errors.max(axis=0) + NEGLIGIBLE).any():
            return None
        low, high = np.maximum((entries - errors).min(axis=0), 0), (entries + errors).max(axis=0)
        law = BoundedLaw.between(low, high, 0, METHOD, 0).within(self.possible)
        return Settled(law, span.steps) if law.error <= USELESS else None

    def _by_iteration(self, most: float) -> Settled | None:
        """A law x that M moves by r is within r k / d of the true one, if k periods take any state to one and the same
        with a chance of at least d (Doeblin's condition). None if `most` periods are too few to show both."""
        law = self._start
        for done in range(int(most)):
            tell(f"period {done + 1:,} on {self._size:,} states")
            guess = law.probabilities / math.fsum(law.probabilities.tolist())
            exact = BoundedLaw(guess, np.where(self.possible, UNDERFLOW, 0.0), law.method)
            law = reduce(lambda law, leg: leg.end(law), self._legs, exact)
            moved = float(np.abs(law.probabilities - guess).sum())
            if moved <= law.error:
                periods, chance = self._meeting(guess, most)
                residual = (moved + law.error) * (1 + self._size * ROUNDING) + _SPARE_ROUNDINGS * ROUNDING
                if residual * periods > USELESS * chance:
                    return None
                return Settled(attrs.evolve(exact, astray=residual * periods / chance), periods)
        return None

    def _meeting(self, guess: Floats, most: float) -> tuple[int, float]:
        """A number of periods, and a lower bound on the chance of being in the likeliest state after them."""
        chances = (np.arange(self._size) == guess.argmax()).astype(float)
        periods = 0
        while periods < most and (not periods or chances[self.possible].min() < guess.max() / 2):
            chances = reduce(lambda values, leg: leg.back(values), reversed(self._legs), chances)
            periods += 1
        return periods, float(chances[self.possible].min())
