"""A leap over the rest of a long time, once a law keeps its shape and only drains into absorbing states.

Suppose that a step multiplies the probability of each state that is not absorbing by the same factor, to within a few
roundings. The law is then an eigenvector of a chain that is within those roundings of the true one, so its future is
known, with the relative error that the steps themselves would have had. What does not fit is counted as astray.
"""

import math

import numpy as np

from eventkit.analysis.exact.law import BoundedLaw
from eventkit.analysis.exact.uniformisation import FLUSHED, METHOD, Carried, Steps
from eventkit.support.arrays import Floats

_ERRORS_A_STEP = 4
"""In units of a step's own error: the misfit that is allowed, and the step that tests it, each counted twice."""

_SMOOTHING_STEPS = 64
_ROUGHNESS = 1e-11
"""The share by which a law may differ from its shape after those steps, which even out its own roundings."""

_SERIES_BELOW = 1e-5
_FORMULAS = 1e-9
"""A bound on the relative error of the formulas for the decay, which are series where they would cancel."""


def leap_error(chain: Steps, steps: float) -> float:
    """The relative error of a leap over so many `steps`."""
    return math.expm1(min(_ERRORS_A_STEP * chain.error * steps, 1)) + _FORMULAS + 2 * _ROUGHNESS


def leap(chain: Steps, law: BoundedLaw, steps: float, tail: float) -> Carried | None:
    """What becomes of `law` in so many `steps`; or None if more than `tail` of it would go astray."""
    given = np.where(chain.absorbing, 0, law.probabilities)
    live = _smoothed(chain, given)
    rough = np.maximum(np.abs(given - live) - _ROUGHNESS * live, 0).sum()
    after = chain.matrix @ live
    absorbed = np.where(chain.absorbing, after, 0)
    decay = math.fsum(absorbed.tolist()) / (math.fsum(live.tolist()) or 1)
    misfit = np.maximum(np.abs(after - absorbed - (1 - decay) * live) - chain.error * live, 0).sum()
    if misfit * steps + rough > tail or decay > 1 / 2:
        return None
    share, astray = law.split()
    relative = leap_error(chain, steps)
    relative += share * (1 + relative)
    astray += ((misfit + FLUSHED * chain.size) * steps + rough) * (1 + relative) ** 2
    left, lived, lived_on_average = _decayed(decay, steps, chain.discrete)
    dead = law.probabilities - given
    end = dead + left * live + lived * absorbed
    average = dead + lived / steps * live + lived_on_average * absorbed
    return Carried(*(BoundedLaw.between(each, each, relative, METHOD, astray) for each in (end, average)))


def _smoothed(chain: Steps, live: Floats) -> Floats:
    """The shape of what is not absorbed after a few more steps, with the total of `live`."""
    shape = live
    for _ in range(_SMOOTHING_STEPS):
        shape = np.where(chain.absorbing, 0, chain.matrix @ shape)
    return shape * (live.sum() / shape.sum()) if shape.sum() > FLUSHED else live


def _decayed(decay: float, steps: float, discrete: bool) -> tuple[float, float, float]:
    """Of what shrinks by `decay` in each step: the share left, its total so far, and the average of that total."""
    exponent = steps * (math.log1p(-decay) if discrete else -decay)
    lived = -math.expm1(exponent) / decay if decay else steps
    if decay * steps < _SERIES_BELOW:
        return math.exp(exponent), lived, (steps - discrete) / 2 * (1 - decay * (steps - 2 * discrete) / 3)
    return math.exp(exponent), lived, (1 - lived / steps) / decay
