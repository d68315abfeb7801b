"""An event's effect on its own queues, as a value that can be compared.

Where events cannot be proved the same from their signatures, each is run by itself, and only those that are seen to
do the same in every state share a shape.
"""

import itertools
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from eventkit.errors import InputError
from eventkit.model.agreement import mismatch
from eventkit.model.shapes import FLAGS, Shape
from eventkit.model.tracing.blind_spots import Blind
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.states import probes
from eventkit.model.tracing.tracer import trace
from eventkit.support.defaults import declares
from eventkit.support.watch import CodeWatch

_PROBES = 24
"""States on which the program of code that has a blind spot must agree with it."""
_MOST_STATES = 2000
"""An event that cannot be traced is run in every state, if it has no more than these."""


def behaviour(shape: Shape, blind: Blind | None = None) -> Any:
    """A key that is equal only for shapes with the same images and the same counts of customers.

    Their envelopes need no comparing: one that encloses the images of either serves both. `blind` saves
    searching its code again.
    """
    if shape.draws or shape.rated:
        return shape
    blind = shape.reach.blind if blind is None else blind
    try:
        functions = {"apply": shape.image, **_counts(shape)}
        meanings = tuple((name, _meaning(function, shape, blind)) for name, function in functions.items())
    except InputError:  # it is reported when the shape is studied
        return shape
    return type(shape.event), shape.capacities, shape.renewed, meanings


def may_take_a_queue(shape: Shape) -> bool:
    """Whether the event takes a queue from a `Family` in some state, or cannot be followed through every state."""
    watch = CodeWatch(allows_names=True)
    key = watch.run(behaviour, shape)
    if watch.took_a_queue or key is shape:
        return True
    *_, meanings = key
    return any(meaning is shape for _, meaning in meanings)


def _counts(shape: Shape) -> dict[str, Callable[[Sequence[Any]], list[Any]]]:
    counts: dict[str, Callable[[Sequence[Any]], list[Any]]] = {}
    for method in FLAGS:
        if declares(shape.event, method):
            counts[method] = partial(shape.flag, method)
    if shape.renewed:
        counts["replaced"] = shape.replaced
    return counts


def _meaning(function: Callable[[Sequence[Any]], list[Any]], shape: Shape, blind: Blind) -> Hashable:
    """The program of `function`, or its value in every state; or else the shape itself, which equals no other."""
    if Blind.NUMBER not in blind:
        with suppress(Untraceable):
            program = trace(function, shape.capacities, eager=Blind.TRUTH in blind)
            agrees = not blind or mismatch(program, function, probes(shape.capacities, _PROBES)) is None
            if agrees and not program.rounded:  # such a program holds only once it has been tried in every state
                return program.constants, program.code, program.outputs
    if shape.size > _MOST_STATES:
        return shape
    states = itertools.product(*(range(capacity + 1) for capacity in shape.capacities))
    return shape.attempt(lambda: tuple(tuple(map(float, function(state))) for state in states), "in some state")
