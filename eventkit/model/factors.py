"""The part of a rate that depends on the state: its value in any state, and its bounds on any box."""

import math
from functools import cached_property

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.expressions.terms import Term
from eventkit.model.tracing.builder import Builder
from eventkit.model.tracing.intervals import box_of
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.reals import RealBounds, whole_program
from eventkit.support.arrays import Floats, Ints


@attrs.frozen(eq=False, slots=False)
class Factor:
    """A `term` of `queues`, applied to arrays that have a column for each of them."""

    term: Term
    queues: tuple[Queue, ...]

    @cached_property
    def capacities(self) -> tuple[int, ...]:
        return tuple(queue.capacity for queue in self.queues)

    @cached_property
    def whole(self) -> Program | None:
        """The factor's program on integers, if it is always a whole number."""
        return whole_program(self.term, self.queues)

    def values(self, states: Ints) -> Floats:
        """The factor's value in each row of `states`, as every engine computes it."""
        if self.whole is not None:
            return self.whole(states)[:, 0].astype(float)
        return self.program(states)[:, 0].view(float)

    def strict_values(self, states: Ints) -> Floats:
        """The factor's values, but NaN wherever it needs a part that has no value, such as 0 / 0."""
        if self.whole is not None:
            return self.values(states)
        return self._strict_program(states)[:, 0].view(float)

    def bounds(self, lower: Ints, upper: Ints) -> tuple[Floats, Floats]:
        """Numbers that enclose its values on the box from each row of `lower` to that of `upper`."""
        least, most = self._box(np.hstack([lower, upper])).view(float).T
        return least, np.where(np.isnan(most), math.inf, most)

    @cached_property
    def program(self) -> Program:
        """The factor's program on floats, which gives the bits of its value."""
        return self._on_a_state(strict=False)

    @cached_property
    def _strict_program(self) -> Program:
        return self._on_a_state(strict=True)

    def _on_a_state(self, strict: bool) -> Program:
        builder = Builder(self.capacities)
        state = {queue: (length, length) for queue, length in zip(self.queues, builder.inputs, strict=True)}
        return builder.finish([RealBounds(builder, state, strict).of(self.term).low])

    @cached_property
    def _box(self) -> Program:
        builder = Builder(self.capacities * 2)
        box = dict(zip(self.queues, box_of(builder, len(self.queues)), strict=True))
        bounds = RealBounds(builder, box).of(self.term)
        return builder.finish([bounds.low, bounds.high])
