"""The greatest value of a rate that reads the state, and the proof that it is finite and never negative.

Few states are all tried. Otherwise boxes are split, for as long as their bounds leave either in doubt.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, listing
from eventkit.kernel.space import UNBOUNDED
from eventkit.model.factors import Factor
from eventkit.model.tracing.states import count_states, every_state, probes
from eventkit.support.arrays import Floats, Ints

_LISTED_LENGTHS = 2**16
"""If all the states have no more lengths than this between them, they are tried at once."""
_LAST_RESORT_LENGTHS = 2**23
"""The most lengths, over all the states, that are tried where splitting boxes has left a doubt."""
_PROBES = 256
_SLACK = 0.02
"""The bound may be this share above the greatest value. That only wastes as many steps."""
_WORK = 2**23
"""Lengths, over all the boxes whose bounds are worked out, at which the search stops."""
_ROUND = 2**19
"""The lengths in the boxes of one round, which takes the most doubtful boxes first."""
_MOST_ROUNDS = 400
_MOST_SIDES = 1024
_LENGTHS_SHOWN = 12
_WIDE = 4
"""A side whose ends are in this ratio is cut at their geometric mean, so that `inf` takes few cuts."""


class RateRange(NamedTuple):
    """The known range of a factor over all states."""

    least_seen: float
    """The least positive value that was come upon."""
    bound: float
    """No state has a greater value. It is infinite if none was found."""
    proved: bool
    """Whether it is sure that no value is negative or undefined."""


def rate_range(factor: Factor, capacities: Sequence[int], scale: float, subject: str = "rate") -> RateRange:
    """The range of `factor` up to `capacities`. Raises `InputError` for a state where it is no rate.

    `scale` is the constant that it is multiplied by, and `subject` what it is called, for messages.
    """
    if factor.aggregated:
        with suppress(InputError):  # whose message must name the queues themselves
            return _by_aggregates(factor, capacities, scale)
    search = _Search(factor, scale, subject)
    lengths = count_states(capacities) * len(capacities)
    if lengths > _LISTED_LENGTHS:
        search.look_at(probes(capacities, _PROBES))
        if len(capacities) > _MOST_SIDES:
            return search.at_once(capacities)
        found = search.split(capacities)
        if (found.proved and math.isfinite(found.bound)) or lengths > _LAST_RESORT_LENGTHS:
            return found
    search.look_at(every_state(capacities))
    return RateRange(search.least, search.greatest, proved=True)


def _by_aggregates(factor: Factor, capacities: Sequence[int], scale: float) -> RateRange:
    """The range of the factor's short form, which covers its own. Raises `InputError` unless it is proved."""
    assert factor.aggregated is not None
    top_of = dict(zip(factor.queues, capacities, strict=True))
    tops: list[float] = [top_of[queue] for queue in factor.aggregated.lone]
    tops += [min(each.greatest(top_of), UNBOUNDED) for each in factor.aggregated.aggregates]
    found = rate_range(factor.short, list(map(int, tops)), scale)
    if not (found.proved and math.isfinite(found.bound)):
        raise InputError("no bound was proved")
    return found


@attrs.define
class _Search:
    """The `least` positive and the `greatest` value that the factor has been seen to take."""

    factor: Factor
    scale: float
    subject: str
    least: float = math.inf
    greatest: float = 0.0

    def look_at(self, states: Ints) -> None:
        values = self.factor.strict_values(states)
        wrong = ~((values >= 0) & (values < math.inf))
        if wrong.any():
            row = np.flatnonzero(wrong)[np.argmin(states[wrong].sum(axis=1))]
            raise self._fault(states[row], float(values[row]))
        self.least = min(self.least, float(values.min(initial=math.inf, where=values > 0)))
        self.greatest = max(self.greatest, float(values.max(initial=0)))

    def _fault(self, state: Ints, value: float) -> InputError:
        lengths = [f"{queue} = {length}" for queue, length in zip(self.factor.queues, state.tolist(), strict=True)]
        if math.isfinite(value):
            what = f"is negative ({value * self.scale:g})"
            advice = "write max(..., 0)"
        else:
            what = "is not a finite number"
            advice = "keep divisors from zero, as in a / max(a + b, 1), cap it with min"
        where = f"in the state {listing(lengths, _LENGTHS_SHOWN)}"
        return InputError(f"its {self.subject} {what} {where}; {advice}, or add a `when`")

    def split(self, capacities: Sequence[int]) -> RateRange:
        """Branch and bound, from the box of all states."""
        upper = np.array([capacities], np.int64)
        lower = np.zeros_like(upper)
        boxes_a_round = max(1, _ROUND // (2 * len(capacities) ** 2))
        settled = 0.0
        work = 0
        for _ in range(_MOST_ROUNDS):
            least, most = self.factor.bounds(lower, upper)
            doubts = self._doubts(least, most) * (lower < upper).any(axis=1)
            settled = max(settled, float(most.max(initial=0, where=doubts == 0)))
            order = np.argsort(-doubts, kind="stable")[: np.count_nonzero(doubts)]
            if not len(order) or work > _WORK:
                break
            now, later = order[:boxes_a_round], order[boxes_a_round:]
            new_lower, new_upper = self._halves(lower[now], upper[now])
            self.look_at(np.vstack([new_lower, new_upper]))
            work += 2 * len(now) * len(capacities) ** 2 + len(later) * len(capacities)
            lower = np.vstack([new_lower, lower[later]])
            upper = np.vstack([new_upper, upper[later]])
        bound = max(settled, self.greatest, float(most[order].max(initial=0)))
        return RateRange(self.least, bound, proved=bool((least[order] >= 0).all()) and math.isfinite(bound))

    def at_once(self, capacities: Sequence[int]) -> RateRange:
        """The bounds on the box of all states, which has too many sides to try a cut across each."""
        upper = np.array([capacities], np.int64)
        (least,), (most,) = self.factor.bounds(np.zeros_like(upper), upper)
        return RateRange(self.least, max(float(most), self.greatest), proved=bool(least >= 0) and math.isfinite(most))

    def _doubts(self, least: Floats, most: Floats) -> Floats:
        """How far each box is from settled, on a scale that infinities do not swamp; zero if it is."""
        unit = self.greatest or 1.0
        above = np.maximum(most - self.greatest * (1 + _SLACK), 0) / unit
        below = np.maximum(-least, 0) / unit
        largest = np.finfo(float).max
        return np.log1p(np.minimum(above, largest)) + np.log1p(np.minimum(below, largest))

    def _halves(self, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
        """Both halves of each box, cut across the side that leaves the least doubt."""
        boxes, slots = lower.shape
        geometric = np.sqrt((lower + 1.0) * upper).astype(np.int64) - 1
        cuts = np.clip(np.where(upper > _WIDE * lower, geometric, (lower + upper) // 2), lower, None)
        across = np.eye(slots, dtype=bool)
        low_tops = np.where(across, cuts[:, None], upper[:, None])  # by box, by side that is cut, and by slot
        high_bottoms = np.where(across, np.minimum(cuts + 1, upper)[:, None], lower[:, None])
        bottoms = np.stack([np.broadcast_to(lower[:, None], low_tops.shape), high_bottoms])
        tops = np.stack([low_tops, np.broadcast_to(upper[:, None], low_tops.shape)])
        bounds = self.factor.bounds(bottoms.reshape(-1, slots), tops.reshape(-1, slots))
        doubts = self._doubts(*bounds).reshape(2, boxes, slots).sum(axis=0)
        doubts[lower == upper] = math.inf
        widths = (upper + 1) / (lower + 1)
        side = np.lexsort((-widths, doubts))[:, 0]
        every = np.arange(boxes)
        return bottoms[:, every, side].reshape(-1, slots), tops[:, every, side].reshape(-1, slots)
