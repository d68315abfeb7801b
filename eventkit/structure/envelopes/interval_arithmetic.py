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


def guarded(condition: Program, point: Program, box: Program, capacities: Sequence[int]) -> tuple[Program, Program]:
    """The point and box programs of an event that acts, on the first slots, only where `condition` is 1."""
    return _guarded_point(condition, point, capacities), _guarded_box(condition, box, capacities)


def _guarded_point(condition: Program, point: Program, capacities: Sequence[int]) -> Program:
    builder = Builder(capacities)
    state = list(builder.inputs)
    (flag,) = builder.inline(condition, state)
    image = builder.inline(point, state[: point.inputs])
    for slot, new in enumerate(image):
        state[slot] = builder.select(flag, new, state[slot])
    return builder.finish(state)


def _guarded_box(condition: Program, box: Program, capacities: Sequence[int]) -> Program:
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
