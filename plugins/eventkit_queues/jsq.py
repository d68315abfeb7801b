"""Join the shortest queue."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import attrs

from eventkit import Family, Queue, State, minimum, where
from eventkit_queues._common import (
    Choice,
    WhenFull,
    known_false,
    lose_or_block,
    positive,
    some,
)
from eventkit_queues._sampling import is_family, random_lists
from eventkit_queues._servers import Parts, Served, Servers, server_count

_LARGEST_DENOMINATOR = 10**6
"""A ratio of weights is read as the nearest fraction with at most this denominator, which undoes rounding."""
_LARGEST_SCALE = 10**12
"""If the fractions have no common denominator up to this, the ratios are rounded to this many parts instead."""


def _listed(queues: Iterable[Queue]) -> tuple[Queue, ...] | Family:
    return queues if is_family(queues) else tuple(queues)


@attrs.frozen(kw_only=True)
class JSQ(Served):
    """Joins, among targets with room, the least `weight * (length + 1)`; ties go to the first listed.

    Parameters
    ----------
    source
        The queue that the customer leaves. Without one, it comes from outside.
    targets
        The queues among which it chooses.
    weights
        A positive number for each target; 1 by default. Mean service times give the shortest expected delay.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each busy server of the source.
    when_full
        If every target is full: "lose" the customer, or "block" it at the source.
    sample
        If it is given, the customer looks only at this many distinct targets, picked at random; ties are then random.
    """

    source: Queue | None = None
    targets: tuple[Queue, ...] | Family = attrs.field(converter=_listed, validator=some)
    weights: tuple[float, ...] | None = attrs.field(default=None)
    servers: Servers = attrs.field(default=1, validator=server_count)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)
    sample: int | None = attrs.field(default=None, validator=attrs.validators.optional(positive))

    @weights.validator
    def _one_for_each(self, _: object, weights: tuple[float, ...] | None) -> None:
        if weights is None:
            return
        if len(weights) != len(self.targets) or not all(0 < weight < math.inf for weight in weights):
            raise ValueError(f"weights must be {len(self.targets)} positive numbers, one for each target")

    def __attrs_post_init__(self) -> None:
        if not (is_family(self.targets) and self.sample):  # a family to pick from needs no object for each
            object.__setattr__(self, "targets", tuple(self.targets))
        if self.sample is not None and self.sample > len(self.targets):
            raise ValueError(f"sample must be at most {len(self.targets)}, the number of targets, not {self.sample}")

    def _parts(self, busy_from: int) -> Parts:
        block = self.when_full == "block"
        if self.sample is None:
            weights = _whole(self.weights or (1,) * len(self.targets))
            yield 1, Shortest(self.source, tuple(self.targets), busy_from, block, weights)
            return
        for chance, targets, picked_weights in random_lists(self.targets, self.weights, self.sample, self.source):
            yield chance, Shortest(self.source, targets, busy_from, block, _whole(picked_weights))


def _whole(weights: tuple[float, ...]) -> tuple[int, ...]:
    """Whole numbers in the same proportions, so that 0.1 * 3 ties with 0.3 * 1."""
    ratios = [Fraction(weight) / Fraction(min(weights)) for weight in map(float, weights)]
    simple = [ratio.limit_denominator(_LARGEST_DENOMINATOR) for ratio in ratios]
    scale = math.lcm(*(ratio.denominator for ratio in simple))
    if scale <= _LARGEST_SCALE:
        return tuple(round(ratio * scale) for ratio in simple)
    return tuple(round(ratio * _LARGEST_SCALE) for ratio in ratios)


@attrs.frozen
class Shortest(Choice):
    """A customer joins the target of least cost.

    It is written without branches, so that it is one path for the tracer however many targets it has.
    """

    weights: tuple[int, ...]

    def apply(self, x: State) -> None:
        moving: Any = True
        if self.source is not None:
            moving = x[self.source] >= self.busy_from
            if known_false(moving):  # never on a symbol; it spares a narrow event half of its zones
                return
            x[self.source] -= moving
        pairs = list(zip(self.targets, self.weights, strict=True))
        full = 1 + max(weight * queue.capacity for queue, weight in pairs)  # dearer than any queue with room
        costs = [where(x[queue] < queue.capacity, weight * (x[queue] + 1), full) for queue, weight in pairs]
        least = minimum(*costs)
        if self.source is not None and self.block:
            x[self.source] += moving & (least >= full)
        moving &= least < full
        for queue, cost in zip(self.targets, costs, strict=True):
            if known_false(moving):
                break
            x[queue] += moving & (cost <= least)
            moving &= cost > least
