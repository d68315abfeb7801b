"""Envelopes from a table of every state's image, for events that tracing cannot follow."""

from collections.abc import Sequence

import numpy as np

from eventkit.model.shapes import Shape
from eventkit.model.tracing.builder import Builder
from eventkit.model.tracing.intervals import box_of
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.range_minima import RangeMinima, affordable
from eventkit.model.tracing.states import every_state
from eventkit.support import limits
from eventkit.support.arrays import Ints, narrowest

MOST_STATES = limits.TABULATED_STATES
"""The most states on which an event is run in Python, to fill its table."""


def tabulate(shape: Shape) -> Ints:
    """The image of every state: an array with an axis for each slot, and a last axis for the new lengths."""
    sizes = [capacity + 1 for capacity in shape.capacities]
    images = [shape.apply(state) for state in every_state(shape.capacities).tolist()]
    return np.array(images, narrowest(max(sizes, default=1))).reshape(*sizes, len(sizes))


def compilable(capacities: Sequence[int]) -> bool:
    """Whether the sparse table of an event with these capacities is small enough."""
    return affordable([capacity + 1 for capacity in capacities], len(capacities))


def table_programs(images: Ints) -> tuple[Program, Program]:
    """The point program and the tightest box program for `images`."""
    *sizes, slots = images.shape
    minima = RangeMinima.of(images)
    capacities = [size - 1 for size in sizes]

    builder = Builder(capacities)
    point = builder.finish([minima.at(builder, builder.inputs, column) for column in range(slots)])

    builder = Builder([*capacities, *capacities])
    found = minima.over(builder, box_of(builder, slots), builder.minimum)
    most = [negated.times(-1) for negated in found[slots:]]
    return point, builder.finish([*found[:slots], *most])
