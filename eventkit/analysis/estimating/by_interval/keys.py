"""The intervals of a question, and the keys that name a measure in one of them, such as "desk.wait@10:00"."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, whole
from eventkit.kernel.chain import FullChain
from eventkit.model.time_units import time_for
from eventkit.structure.outline import Outline
from eventkit.support import limits
from eventkit.support.arrays import Floats

ROUNDING = 1e-9
"""Two times that are this share of the end apart are the same."""
WHOLE = 0
"""The number of the span that is the whole time. Those of the intervals follow."""


class Keys(NamedTuple):
    """The `names` that `only` has, and the `times` that some are asked at. None stands for the whole time."""

    names: tuple[str, ...]
    times: Mapping[str, Sequence[float | None]]

    @classmethod
    def of(cls, model: Any, only: Sequence[str]) -> "Keys":
        times: dict[str, list[float | None]] = {}
        for key in only:
            name, sign, text = key.rpartition("@")
            if sign and name:
                times.setdefault(name.strip(), []).append(time_for(model, f"--only {key}", text.strip()))
            else:
                times.setdefault(key, []).append(None)
        return cls(tuple(times), times)

    @property
    def moments(self) -> tuple[float, ...]:
        return tuple(sorted({time for times in self.times.values() for time in times if time is not None}))

    def require_intervals(self, has_intervals: bool) -> None:
        """Raise `InputError` if some are asked at a time, and the question has no intervals."""
        if self.moments and not has_intervals:
            raise InputError("a time in --only needs intervals: those of --every, or of a timetable, with no --until")

    def outline(self, chain: FullChain) -> Outline:
        return attrs.evolve(Outline.of(chain, self.names), moments=self.moments)

    def spans(self, edges: Floats) -> dict[str, tuple[int, ...]]:
        """By name, the numbers of the spans that it is asked in."""
        return {name: tuple(_span(name, time, edges) for time in times) for name, times in self.times.items()}


def _span(name: str, time: float | None, edges: Floats) -> int:
    if time is None:
        return WHOLE
    span = int(np.searchsorted(edges, time + ROUNDING * edges[-1], side="right"))
    if not 0 < span < len(edges):
        raise InputError(f"--only {name}: no interval holds the time {time:g}, as they go from 0 up to {edges[-1]:g}")
    return span


def edges_of(chain: Any, end: float, every: Any, discrete: bool = False) -> Floats:
    """The edges of intervals that last `every`; or else of any timetable's rows; or else of one. `end` is the last."""
    if every is None and chain.timetable and 0 < end < math.inf:
        shifts = int(chain.timetable.shifts_at(end * (1 - ROUNDING))) + 1
        if shifts > max(limits.INTERVALS, len(chain.timetable)):
            raise InputError(f"the time {end:g} has over {limits.INTERVALS:,} rows of the timetable; give --every")
        return np.append(chain.timetable.start_of(np.arange(shifts)), end)
    if every is None:
        return np.array([0, end], float)
    if isinstance(every, bool) or not isinstance(every, numbers.Real) or not 0 < float(every) < math.inf:
        raise InputError(f"--every takes a time that is positive and finite, not {every!r}")
    if discrete:
        whole("in discrete time, --every", every, 1)
    intervals = end / float(every) * (1 - ROUNDING)
    if intervals > limits.INTERVALS:
        raise InputError(f"--every {every:g} makes over {limits.INTERVALS:,} intervals of the time {end:g}")
    starts = [float(f"{interval * every:.15g}") for interval in range(math.ceil(intervals))]
    return np.array([*starts, end], float)
