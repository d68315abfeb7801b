"""The time from an arbitrary moment to the next arrival of a renewal stream."""

import math

import attrs
import numpy as np

from eventkit.model.laws.fitted import Fitted
from eventkit.model.laws.law import Law, described
from eventkit.model.laws.slices import weighed_times
from eventkit.model.laws.uniform import Uniform
from eventkit.support.arrays import Floats


@attrs.frozen(eq=False)
class Polygon(Law):
    """A law whose distribution function runs in straight lines through `totals` at `times`. Both begin at 0."""

    times: Floats = attrs.field(repr=False)
    totals: Floats = attrs.field(repr=False)

    @property
    def mean(self) -> float:
        return float(np.diff(self.totals) @ (self.times[:-1] + self.times[1:]) / 2)

    @property
    def scv(self) -> float:
        low, high = self.times[:-1] / self.mean, self.times[1:] / self.mean
        return float(np.diff(self.totals) @ (low**2 + low * high + high**2) / 3 - 1)

    def quantile(self, below: Floats) -> Floats:
        return np.interp(below, self.totals, self.times)

    @property
    def text(self) -> str:
        return described("residual", self)


def residual(law: Law) -> Law:
    """The equilibrium law of a time: the first gap that makes a stream with such gaps stationary.

    Parameters
    ----------
    law
        The law of the gaps.

    Returns
    -------
    Law
        Its density at t is the chance that a gap exceeds t, over the mean gap. It is exact for exponential, constant
        and empirical gaps. For others its distribution function is right to about 1e-6.
    """
    if law.mean in (0, math.inf) or (isinstance(law, Fitted) and law.scv == 1):
        return law
    if law.scv == 0:
        return Uniform(0.0, law.mean)
    times, chances = weighed_times(law)
    at_least = np.cumsum(chances[::-1])[::-1]
    areas = np.cumsum(np.diff(times, prepend=0) * at_least)
    totals = areas / areas[-1]
    rises = np.diff(totals, prepend=0) > 0
    return Polygon(np.append(0, times[rises]), np.append(0, totals[rises]))
