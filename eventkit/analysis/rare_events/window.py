"""The chance of a hit within a horizon that is too long to simulate, from the steady rates in a window.

Hits compete with absorption. If a horizon would hold H hits and A absorptions at those rates, a hit comes first, and in
time, with the chance H / (H + A) * (1 - exp(-H - A)).
"""

import math
from collections.abc import Sequence

import numpy as np

from eventkit.analysis.rare_events.repetitions import values_of
from eventkit.analysis.rare_events.schemes import Repetition
from eventkit.errors import RunError
from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats

_STEP = 1e-6
"""The relative step of a numerical derivative."""


def require_steady(repetitions: Sequence[Repetition]) -> None:
    """Raise `RunError` if the model is long in states that a window cannot show, and from which it comes back."""
    if np.mean([each.away for each in repetitions]) > policy.MOST_AWAY:
        raise RunError(
            "the horizon is too long to simulate, and no shorter time stands for it, as a slow event changes the model "
            "for a good part of it. Shorten --time, or give --max-steps to run through all of it"
        )


def absorptions(repetitions: Sequence[Repetition]) -> float:
    return float(np.mean([each.absorptions for each in repetitions]))


def equivalent_hits(repetitions: list[Repetition]) -> Floats:
    """Each repetition's hits, with its error in absorptions as the error in hits that has the same effect.

    This is the delta method. Their mean is that of the hits, and without absorption they are the hits themselves.
    """
    hits = values_of(repetitions)
    ends = absorptions(repetitions)
    mean = float(hits.mean())
    if not (ends and mean):
        return hits
    here = _chance(mean, ends)
    by_hits = (_chance(mean * (1 + _STEP), ends) - here) / mean
    by_ends = (_chance(mean, ends * (1 + _STEP)) - here) / ends
    if by_hits <= 0:  # a hit is all but sure
        return hits
    return hits + by_ends / by_hits * (np.array([each.absorptions for each in repetitions]) - ends)


def at_least_once(hits: Estimate, ends: float) -> Estimate:
    """The chance of a hit, from the mean numbers of `hits` and of absorptions that `ends` them."""
    return Estimate(*(_chance(mean, ends) for mean in (hits.value, hits.low, hits.high)))


def _chance(hits: float, ends: float) -> float:
    if hits <= 0:
        return 0.0
    return -math.expm1(-hits - ends) / (1 + ends / hits)
