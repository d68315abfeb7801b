"""The bins in which times are counted. They follow the bits of a float, so each is under 0.8% wide.

Bin 0 holds the time 0, bin 1 all others that are very short, and the last all that are very long.
"""

import math

import numpy as np

from eventkit.support.arrays import Floats

_BITS = 7
"""The binary logarithm of the number of bins in each doubling of the time."""
_LEAST_POWER = -10
_GREATEST_POWER = 34
_BELOW = 20
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023

SHIFT = _MANTISSA_BITS - _BITS
FIRST_BITS = ((_EXPONENT_BIAS + _LEAST_POWER) << _BITS) - 2
"""The bin of a time is its bits, shifted right by `SHIFT`, less this."""
BINS = ((_GREATEST_POWER - _LEAST_POWER) << _BITS) + 1
COARSE = 16
"""Coarse bin `i` ends where bin `COARSE * i` does."""
COARSE_BINS = (BINS - 1) // COARSE + 1
ROUNDING = 1e-7
"""Times that differ by this share of themselves are the same, as each is the difference of two readings of a clock."""


def unit_below(time: float) -> float:
    """A unit whose bins serve times from a billionth of `time` to several thousand times it."""
    return 2.0 ** (math.floor(math.log2(time)) - _BELOW)


def ends() -> Floats:
    """The upper end of each bin, but that the last goes on for ever."""
    found = ((np.arange(BINS) + FIRST_BITS + 1) << SHIFT).view(float)
    found[0] = 0
    return found
