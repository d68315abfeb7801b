"""A law at a later time, as a sum over the steps of the uniformised chain (Jensen, 1953).

Nothing is subtracted, so each step adds a few roundings to the relative error of every probability. The chance of
staying is the exception. In continuous time its error acts as a rate of killing, which is relative too. In discrete
time it does not, so the steps are taken twice, with the least and with the greatest chances of staying.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.linalg.blas import daxpy

from eventkit.analysis.exact.law import ROUNDING, BoundedLaw
from eventkit.support.arrays import Floats

METHOD = "uniformisation"

FLUSHED = 1e-280
"""A smaller probability is dropped and counted as astray, since arithmetic near underflow is very slow."""

_FLUSH_EVERY = 8
_HEADROOM = 1.02
"""The rate of steps over the greatest rate of leaving a state. It keeps the steps from being periodic."""

_LOG_OF_LEAST = 700
"""Poisson weights are worked out until their tail is below e to minus this."""

_SPARE_ROUNDINGS = 12
"""The roundings for each step beyond those of its sums: in its matrix, in the weights and in adding up the series."""


class Carried(NamedTuple):
    """The law at the `end` of a time, and the `average` of the laws over that time."""

    end: BoundedLaw
    average: BoundedLaw


class StepWeights(NamedTuple):
    """The weight of each step in the law at the `end` and in the `average`. Each leaves out at most `tail`."""

    end: Floats
    average: Floats
    tail: float


class Steps:
    """The steps of a chain with these `rates`, each of which may be off by `roundings`.

    Attributes
    ----------
    rate
        The steps in a unit of time.
    matrix
        It takes a law, as a column, one step on.
    doubt
        In discrete time, a bound on the error of each chance of staying.
    error
        The relative error that a step adds.
    """

    def __init__(self, rates: Any, roundings: int, discrete: bool) -> None:
        leaving = rates.sum(axis=1)
        self.discrete = discrete
        self.size = len(leaving)
        self.absorbing = leaving == 0
        self.rate = 1.0 if discrete else _HEADROOM * float(leaving.max())
        scales = np.maximum(leaving, self.rate or 1)  # probabilities may add up to a little over 1
        moves = (sparse.diags_array(1 / scales) @ rates).T.tocsr()
        staying = 1 - leaving / scales
        self.doubt = 2 * roundings * ROUNDING * leaving / scales * discrete
        self.error = (int(np.diff(moves.indptr).max()) + 3 * roundings + _SPARE_ROUNDINGS) * ROUNDING
        self.matrix = _with_diagonal(moves, staying)
        bounds = (np.maximum(staying - self.doubt, 0), staying + self.doubt) if discrete else ()
        self._bounds = [_with_diagonal(moves, each) for each in bounds]

    def weights(self, steps: float, tail: float) -> StepWeights:
        """The weights for a time of so many `steps` on average, as far as is needed for this `tail`."""
        if self.discrete:
            is_last = np.arange(int(steps) + 1) == steps
            return StepWeights(is_last.astype(float), ~is_last / steps, 0.0)
        return _poisson(steps, tail)

    def carry(self, law: BoundedLaw, weights: StepWeights) -> Carried:
        """What becomes of `law`."""
        relative = math.expm1(self.error * len(weights.end))
        if self.discrete:
            astray = law.astray
            low = series(self._bounds[0], np.maximum(law.probabilities - law.errors, 0), weights)
            high = series(self._bounds[1], law.probabilities + law.errors, weights)
        else:
            share, astray = law.split()
            relative += share * (1 + relative)
            low = high = series(self.matrix, law.probabilities, weights)
        left_out = weights.tail * law.probabilities.sum() + FLUSHED * self.size * len(weights.end)
        astray += left_out * (1 + relative)
        return Carried(*(BoundedLaw.between(*pair, relative, METHOD, astray) for pair in zip(low, high, strict=True)))


def series(matrix: Any, start: Floats, weights: StepWeights) -> tuple[Floats, Floats]:
    """The two weighted sums of the powers of `matrix` on `start`, which is not negative, and may be a matrix."""
    end = np.zeros(start.size)
    average = np.zeros(start.size)
    term = start
    for step, (at_end, on_average) in enumerate(zip(weights.end.tolist(), weights.average.tolist(), strict=True)):
        if step:
            term = matrix @ term
        if step % _FLUSH_EVERY == 1:
            term *= term >= FLUSHED
        if at_end:
            end = daxpy(term.ravel(), end, a=at_end)
        if on_average:
            average = daxpy(term.ravel(), average, a=on_average)
    return end.reshape(start.shape), average.reshape(start.shape)


def _with_diagonal(moves: Any, diagonal: Floats) -> Any:
    matrix = (moves + sparse.diags_array(diagonal)).tocsr()
    return sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )


def _poisson(mean: float, tail: float) -> StepWeights:
    """The weights are worked outward from the mode, so that none overflows (Fox and Glynn, 1988)."""
    third = _LOG_OF_LEAST / 3
    last = math.ceil(mean + third + math.sqrt(third**2 + 2 * mean * _LOG_OF_LEAST))  # by Bernstein's inequality
    mode = int(mean)
    with np.errstate(under="ignore"):
        below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
        above = np.cumprod(mean / np.arange(mode + 1, last + 1))
        chances = np.concatenate([below, [1], above])
        chances /= math.fsum(chances.tolist())
    beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
    count = int(np.argmax(beyond <= tail / 2)) + 1
    early = np.cumsum(chances) <= tail / 4
    return StepWeights(np.where(early, 0, chances)[:count], beyond[:count] / mean, tail)
