"""How long forward runs last, as the user gives it or by default."""

import math
import numbers
from typing import Any

import attrs

from eventkit.errors import InputError, whole
from eventkit.kernel.chain import FullChain
from eventkit.structure.structure import structure_of

_OCCURRENCES = 500
"""By default, a run lasts for this many occurrences of a typical event, ..."""
_MOST_STEPS = 1e7
"""... but for no more steps than this."""
_LONGEST_DISCRETE = 2**52
"""Time is a float, which must count every step."""


@attrs.frozen
class Horizon:
    """The time at which runs `end`, and roughly the `steps` in one, leaving out events that are mostly passive."""

    end: float
    steps: float

    @classmethod
    def of(cls, chain: FullChain, time: Any, open_ended: bool, discrete: bool, rate: float | None = None) -> "Horizon":
        """The horizon for the `time` that was asked for, or None. Runs are `open_ended` if a condition stops them.

        A model that is no chain may have its stepper's `rate`.
        """
        pace, typical = structure_of(chain).usual_rates()
        if rate is not None:
            pace, typical = rate, min(rate, typical * rate / pace)
        if discrete:
            pace, typical = 1, typical / (chain.rate or 1)
        usual = min(_OCCURRENCES / typical, _MOST_STEPS / pace)
        if time is None and not open_ended and chain.timetable and chain.timetable.repeat:
            time = chain.timetable.repeat
        if time is None:
            return cls(math.inf if open_ended else float(f"{usual:.1g}"), usual * pace)
        end = math.inf if open_ended and time == math.inf else checked_time(time, discrete)
        likely = min(end, usual) if open_ended else end
        return cls(end, likely * pace)


def checked_time(time: Any, discrete: bool) -> float:
    """A finite length of time that a user gave."""
    length = float(time) if isinstance(time, numbers.Real) else math.nan
    if not 0 <= length < math.inf:
        raise InputError(f"the time must be a finite number that is not negative, not {time!r}")
    if discrete:
        whole("in discrete time, the time", time, 0, _LONGEST_DISCRETE)
    return length
