"""The measures of queues and events under a law, each between bounds that hold its true value."""

import math
from functools import partial
from typing import Any

import numpy as np

from eventkit.analysis.exact.law import UNDERFLOW, BoundedLaw, quotient
from eventkit.kernel.space import Space
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats, Ints, narrowest

MEAN, ERROR, GREATEST = range(3)
"""The totals of a function: its mean, a bound on the error of that, and one on its size in any state."""


def totals_of(measures: Measures, states: Ints, law: BoundedLaw, parts: int = 1, variant: Any = None) -> Floats:
    """For each function of `measures`, its totals over the `states` that `law` allows.

    The totals of so many `parts` of a law may be added up. A `variant` has the rates of a row of a timetable.
    """
    space = measures.chain.space
    slack = law.slack(additions=structure_of(measures.chain).event_count + len(space) + parts)
    possible = np.flatnonzero(law.errors)
    kind = narrowest(max(space.capacities.max(), -space.lowest))
    found = np.zeros((measures.rows.size, GREATEST + 1))
    for first in range(0, len(possible), measures.chunk):
        rows = possible[first : first + measures.chunk]
        sums = partial(_sums, law.probabilities[rows], slack[rows])
        totals = measures.totals(np.ascontiguousarray(states[rows].T, kind), sums, variant, with_rewards=False)
        found[:, :GREATEST] += totals[:, :GREATEST]
        found[:, GREATEST] = np.maximum(found[:, GREATEST], totals[:, GREATEST])
    return widened(found, law.astray)


def widened(totals: Floats, astray: float) -> Floats:
    """`totals`, if so much more of their law may be in other states."""
    wider = totals.copy()
    wider[..., ERROR] += astray * totals[..., GREATEST] if astray else 0
    return wider


def ratio_of(measure: Measure, space: Space, pair: Floats, allowance: float) -> Estimate:
    """A measure, from the totals above and below its line. The `allowance` is for what ceilings cut off."""
    above, below = pair
    signed = measure.least < 0 or space.least.min() < 0 or space.values is not None
    top = _enclosed(above, signed)
    if top.low == top.high == 0 and measure.span < math.inf:  # it may be more above the ceilings
        top = Estimate(0, 0, allowance * measure.span)
    return quotient(top, _enclosed(below, signed=False))


def _sums(probabilities: Floats, slack: Floats, values: Any) -> Floats:
    """The totals of each row of `values`."""
    values = np.asarray(values, float)
    sizes = np.abs(values)
    return np.column_stack([values @ probabilities, sizes @ slack, sizes.max(axis=1, initial=0)])


def _enclosed(totals: Floats, signed: bool) -> Estimate:
    """A mean between its bounds."""
    value, error, size = totals
    if size == 0:
        return Estimate.exact(0)
    error += UNDERFLOW
    return Estimate(value, value - error if signed else max(value - error, 0), value + error)
