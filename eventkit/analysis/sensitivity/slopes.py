"""Parts of both estimators of a derivative: a measure's own dependence on the parameter, and the intervals."""

from collections.abc import Sequence

import numpy as np

from eventkit.analysis.sensitivity.variants import Nudged
from eventkit.errors import InputError
from eventkit.statistics.intervals import student_side
from eventkit.statistics.moments import Measure, MeasureIntervals, Moments, ratios
from eventkit.support.arrays import Flags, Floats

_ROUNDING = 1e-24
"""A variance below this share of the mean's square is only rounding."""


def own_slopes(nudged: Nudged, measures: Sequence[Measure], below: Floats, values: Floats, above: Floats) -> Floats:
    """The derivative in fixed states, from the sides of each measure in the three models. It must be smooth."""
    bent = nudged.bent(below, values, above)
    if bent.any():
        key = measures[int(np.argmax(bent.any(axis=(1, 2))))].key
        raise InputError(f"{key!r} has a jump or a corner at this value of the parameter")
    return (above - below) / nudged.step


@np.errstate(all="ignore")
def derivatives(moments: Moments, measures: Sequence[Measure], confidence: float) -> MeasureIntervals:
    """The derivative of each ratio a / b, by the quotient rule and the delta method.

    A measure that has not been well seen gets no interval.
    """
    a, b, da, db = moments.means.T
    value = da / b - a * db / b**2
    variance = moments.variance(-db / b**2, (a * db / b**2 - value) / b, 1 / b, -a / b**2)
    half = np.where(_well_seen(moments, measures, confidence), student_side(variance, moments.n, confidence), np.inf)
    unbounded = np.full_like(value, np.inf)
    return MeasureIntervals(value, value - half, value + half, variance, -unbounded, unbounded)


def _well_seen(moments: Moments, measures: Sequence[Measure], confidence: float) -> Flags:
    """Whether each measure was seen to vary, if it can, and often enough away from both ends of its range."""
    means = ratios(moments, measures, confidence)
    spans = np.array([measure.span for measure in measures])
    above, below = (
        moments.products[:, side, side] > _ROUNDING * moments.n * moments.means[:, side] ** 2 for side in (0, 1)
    )
    # Over a constant denominator, the span is a bound too.
    most = np.where(below, means.most, np.fmin(means.most, means.least + spans / moments.means[:, 1]))
    clear: Flags = means.high - means.low <= np.minimum(means.value - means.least, most - means.value)
    return clear & (above | below | (spans == 0))
