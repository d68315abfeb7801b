"""Envelopes by interval arithmetic, for conditions and events that have no zones."""

from collections.abc import Sequence

from eventkit.model.tracing.builder import Builder
from eventkit.model.tracing.intervals import box_of, enclose, select
from eventkit.model.tracing.program import Program


def loose_box_program(point: Program, capacities: Sequence[int]) -> Program:
    """An envelope of any program, though seldom the tightest."""
    builder = Builder([*capacities, *capacities])
    bounds = list(zip(enclose(point, builder, box_of(builder, len(capacities))), capacities, strict=True))
    return builder.finish([builder.clamp(ends[side], capacity) for side in (0, 1) for ends, capacity in bounds])


def guarded_box_program(condition: Program, box: Program, capacities: Sequence[int]) -> Program:
    """The envelope of an event that acts by `box`, on the first slots, only where `condition` is 1."""
    slots = len(capacities)
    own = box.inputs // 2
    builder = Builder([*capacities, *capacities])
    lower = builder.inputs[:slots]
    upper = builder.inputs[slots:]
    (flags,) = enclose(condition, builder, box_of(builder, slots))
    image = builder.inline(box, lower[:own] + upper[:own])
    for slot in range(own):
        moved = (image[slot], image[own + slot])
        unmoved = (lower[slot], upper[slot])
        lower[slot], upper[slot] = select(builder, flags, moved, unmoved)
    return builder.finish(lower + upper)
