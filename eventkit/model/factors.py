"""The part of a rate that depends on the state: its value in any state, and its bounds on any box."""

import math
from functools import cached_property

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.aggregates import Aggregated
from eventkit.model.expressions.terms import Term
from eventkit.model.tracing.builder import Builder
from eventkit.model.tracing.intervals import box_of
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.reals import RealBounds, whole_program
from eventkit.support.arrays import Floats, Ints

_FEW_QUEUES = 16


@attrs.frozen(eq=False, slots=False)
class Factor:
    """A `term` of `queues`, applied to arrays that have a column for each of them."""

    term: Term
    queues: tuple[Queue, ...]
    is_short: bool = False

    @cached_property
    def capacities(self) -> tuple[int, ...]:
        return tuple(queue.capacity for queue in self.queues)

    @cached_property
    def whole(self) -> Program | None:
        """The factor's program on integers, if it is always a whole number."""
        if self.aggregated and self.short.whole is None:
            return None
        return whole_program(self.term, self.queues)

    @cached_property
    def aggregated(self) -> Aggregated | None:
        """Its term in a short form, if it reads many queues and has one."""
        found = Aggregated.of(self.term) if len(self.queues) > _FEW_QUEUES and not self.is_short else None
        return found if found and found.aggregates else None

    @cached_property
    def short(self) -> "Factor":
        """The factor of that short form, or else itself."""
        return Factor(self.aggregated.term, self.aggregated.queues, is_short=True) if self.aggregated else self

    @cached_property
    def _places(self) -> list[Ints]:
        """The columns of the short form's lone queues, and then those of each aggregate."""
        assert self.aggregated is not None
        column_of = {queue: column for column, queue in enumerate(self.queues)}
        lists = [self.aggregated.lone, *(each.queues for each in self.aggregated.aggregates)]
        return [np.array([column_of[queue] for queue in queues], np.int64) for queues in lists]

    def shortened(self, states: Ints) -> Ints:
        """The states of `short` that go with these."""
        assert self.aggregated is not None
        lone, *others = self._places
        pairs = zip(self.aggregated.aggregates, others, strict=True)
        return np.column_stack([states[:, lone], *(each.of(states[:, columns]) for each, columns in pairs)])

    def values(self, states: Ints) -> Floats:
        """The factor's value in each row of `states`, as every engine computes it."""
        if self.aggregated:
            return self.short.values(self.shortened(states))
        if self.whole is not None:
            return self.whole(states)[:, 0].astype(float)
        return self.program(states)[:, 0].view(float)

    def strict_values(self, states: Ints) -> Floats:
        """The factor's values, but NaN wherever it needs a part that has no value, such as 0 / 0."""
        if self.aggregated:
            return self.short.strict_values(self.shortened(states))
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
