"""When each event occurs.

Time runs forward in ticks, and is zero at the present. A tick is the cell of the fastest event; a slower event
has cells of `2**shift` ticks, so that each cell expects one or two occurrences. A time is a whole number of
ticks and 64 bits of fraction, so occurrences stay distinct however far the rates are apart.

One word gives the number of occurrences in a cell, and seeds their positions, which are 64-bit fractions of it. An
occurrence's own word, which gives its mark and its picks, is a hash of its event and its time.
"""

import math
from fractions import Fraction

import numpy as np

from eventkit.support.arrays import Floats, Words

NEVER = 2**62
"""The next tick of an event that sleeps. No run may start as many ticks in the past."""
_COUNTS = 28
"""A cell expects at most two occurrences, and holds this many with probability below 2**-70."""
_SERIES_TERMS = _COUNTS + 7
"""Terms of the exponential series that are summed. The rest are far below one part in 2**64."""


class Cells:
    """The cells of events with these `rates`: each event's shift and speed, and each speed's thresholds.

    A speed numbers a distinct rate.
    """

    def __init__(self, rates: Floats) -> None:
        self.tick_rate = float(rates.max()) / 2  # so that the fastest event expects two occurrences in a tick
        distinct, self.speeds = np.unique(rates, return_inverse=True)
        mantissas, exponents = np.frexp(distinct / self.tick_rate)
        shifts = np.maximum(1 - exponents, 0)
        self.shifts = shifts[self.speeds].astype(np.int64)
        self.thresholds = _poisson_thresholds(np.ldexp(mantissas, exponents + shifts))

    def instant(self, ago: float) -> tuple[int, np.uint64]:
        """The time `ago` before the present, as whole ticks and a fraction, rounded down with no other error."""
        ticks = -Fraction(ago) * Fraction(self.tick_rate)
        whole, fraction = divmod(math.floor(ticks * 2**64), 2**64)
        return whole, np.uint64(fraction)


def _poisson_thresholds(means: Floats) -> Words:
    """For each mean, `2**64` times the chance of more than 0, 1, 2, ... occurrences.

    Only the basic operations are used, which round alike on every machine.
    """
    terms = np.cumprod(means[:, None] / np.arange(1, _SERIES_TERMS + 1), axis=1)  # mean**k / k!, from k = 1
    tails = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
    exponentials = 1 + tails[:, :1]
    chances = tails[:, :_COUNTS] / exponentials
    return np.ascontiguousarray((chances * 2.0**64).astype(np.uint64))
