"""Time on the calendar is a whole number of ticks, so that sums of times are exact and ties are ties."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from eventkit.kernel import streams
from eventkit.model.laws.empirical import Empirical
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats, Words

NEVER = 2**63 - 1
LAST = 2**61
"""The last tick that a run can reach. No time is longer, so a sum of two never overflows."""

_USUAL = 2**24
_FEWEST = 2**14
_MOST = 2**31
"""Ticks between two firings if all events go at full speed: as a rule, at least, and at most for the sake of ties."""
_LONGEST = 2**42
"""The ticks of the longest mean time, unless `_FEWEST` needs more. A run can last half a million of those."""
_MOST_ATOMS = 1000
"""The values of one law that are fitted. If it has more, they are rounded alike, and so have the same divisors."""
_DIGITS = 12
_DENOMINATOR = 10**6
_ROUNDING = 1e-15


def ticks_a_unit(laws: Sequence[Law], fastest: float, longest: float, starts: Sequence[float] = ()) -> float:
    """The ticks in a unit of the model's time, whose events fire at a rate of at most about `fastest`.

    Constant and listed times that are decimals or simple fractions, or such multiples of one of them, are then each an
    even number of ticks, and so are the `starts` of a timetable. `longest` is the longest mean time.
    """
    wanted = max(min(_USUAL * fastest, _LONGEST / longest), _FEWEST * fastest)
    atoms = list(dict.fromkeys([*(atom for law in laws for atom in _atoms(law) if atom > 0), *starts]))
    finest = 1 / (_MOST * fastest)
    quanta = [_quantum(atoms, unit, finest) for unit in (1.0, *atoms[:1])]
    _, quantum = max(quanta, key=lambda each: each[0])
    if not quantum:
        return wanted
    return 2.0 ** max(1, math.ceil(math.log2(wanted * quantum))) / quantum


def chances_before(keys: Words, back: int = 1) -> Floats:
    """For each key, a number strictly between 0 and 1, from the word so far `back` before 0.

    No run has such a tick, and no autonomous source such a number.
    """
    return ((streams.words(keys, -back) >> np.uint64(12)) + 0.5) * 2.0**-52


def first_gaps(keys: Words, back: int = 1) -> Floats:
    """The same as exponentials of mean 1."""
    return -np.log(chances_before(keys, back))


def _atoms(law: Law) -> Iterable[float]:
    if isinstance(law, Empirical):
        return law.values[:: math.ceil(len(law.values) / _MOST_ATOMS)].tolist()
    return law.quantile(np.array([0.5])).tolist() if law.scv == 0 and law.mean < math.inf else ()


def _quantum(atoms: Sequence[float], unit: float, finest: float) -> tuple[int, float]:
    """How many of `atoms` have a common divisor that is a fraction of `unit` and above `finest`; and it, or else 0."""
    fractions = [fraction for atom in atoms if (fraction := _fraction(atom / unit))]
    divisor = Fraction(0)
    fitted = 0
    for each in sorted(fractions, key=lambda fraction: fraction.denominator):
        both = Fraction(math.gcd(divisor.numerator, each.numerator), math.lcm(divisor.denominator, each.denominator))
        if both * unit >= finest:
            divisor = both
            fitted += 1
    return fitted, float(divisor * Fraction(unit))


def _fraction(number: float) -> Fraction | None:
    """The decimal or the simple fraction that `number` stands for, if any."""
    for fraction in (Fraction(f"{number:.{_DIGITS}g}"), Fraction(number).limit_denominator(_DENOMINATOR)):
        if math.isclose(fraction, number, rel_tol=_ROUNDING):
            return fraction
    return None
