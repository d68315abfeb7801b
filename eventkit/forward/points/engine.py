"""Forward runs on the point engine, whose kernels are made for the lengths that the queues really reach."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eventkit.couplings.engines.boxes import storage
from eventkit.forward.observers import Legs
from eventkit.forward.points.shared_draws import MOST_DRAWS, Draws
from eventkit.forward.points.step import Step
from eventkit.forward.points.stepping import stepping_kernel
from eventkit.forward.points.summing import MOST_SNAPSHOTS, Summands, summing_kernel
from eventkit.kernel.space import UNBOUNDED
from eventkit.runtime.machine import processor
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words, narrowest
from eventkit.support.cache import Cache

FIRST_TOP = 2**11 - 1
_TOPS = (FIRST_TOP, 2**26 - 1, UNBOUNDED)
"""The lengths for which kernels are made, in the order in which they are tried. Sums of 16 fit in 16 and 32 bits."""
_MOST_QUEUES = 256
"""A picked column is one byte."""
_MOST_INSTRUCTIONS = 8000
"""More, over all the events, would take long to compile."""
_LEAST_LANES = 16
_NO_LEGS = (0, 0, 0)

# The cost model counts instructions on lanes of one byte, and is fitted to the models of benchmarks/field.py.
_INSTRUCTIONS_A_STEP = 200
"""Generating the random bits, and looking up the events."""
_INSTRUCTIONS_FOR_MARKS = 240
_INSTRUCTIONS_A_POOL_QUEUE = 6


def fits(events: Events) -> bool:
    """Whether this engine can run `events`."""
    numbers = len(events) + (events.scales is not None)  # under a timetable, one stands for no event
    if numbers > MOST_DRAWS or len(events.model.space) > _MOST_QUEUES or events.uncompiled is not None:
        return False
    instructions = 0
    for group, action in zip(events.model.groups, events.actions, strict=True):
        if action.point is None:
            return False
        offered = sum(group.picks.sizes) if group.picks else 0
        instructions += len(group.rates) * (len(action.point.code) + _INSTRUCTIONS_A_POOL_QUEUE * offered)
    return instructions <= _MOST_INSTRUCTIONS


class Stretch(NamedTuple):
    """The steps from `start - 1` down to `stop`, with a snapshot after `due` of them and then after each `stride`."""

    start: int
    stop: int
    due: int = 0
    stride: int = 0

    @property
    def snapshots(self) -> int:
        return (self.start - self.stop - self.due) // self.stride + 1 if self.stride else 0


class Points:
    """The kernels for `draws`, each compiled when it is first needed. It is shared between threads."""

    def __init__(self, draws: Draws) -> None:
        events = draws.events
        self.draws = draws
        self._cache = Cache()
        self.width = max(_LEAST_LANES, processor().vector_bytes)
        self.capacities = events.model.space.capacities
        step = self._step(FIRST_TOP)
        work = step.formulas.work(step.outputs) + _INSTRUCTIONS_A_STEP
        if any(group.thinning for group in events.model.groups):
            work += _INSTRUCTIONS_FOR_MARKS
        self.cost = work * costs.POINT_INSTRUCTION + costs.PICK * events.picks_a_step
        """Nanoseconds for a step of one run."""

    def tops(self, top: int) -> list[int]:
        """The longest that each queue can be in a kernel for lengths up to `top`."""
        tops: list[int] = np.minimum(self.capacities, top).tolist()
        return tops

    def _step(self, top: int) -> Step:
        return self._cache.get((Step, top), lambda: Step(self.draws, self.tops(top)))

    def _kernel(self, top: int) -> Callable[..., int]:
        return self._cache.get(top, lambda: stepping_kernel(self.draws, self.tops(top), self._step(top), self.width))

    def _tops_for(self, states: Ints) -> Iterator[int]:
        """The kernels to try on `states`. One that they are likely to outgrow is passed over."""
        longest = int(states.max(initial=0))
        for top in _TOPS:
            if top >= self.capacities.max() or 2 * longest <= top:
                yield top

    def _frames(self, vectors: int, snapshots: int, top: int) -> Ints:
        return np.empty((vectors, snapshots, len(self.capacities), self.width), narrowest(max(self.tops(top))))

    def take_snapshots(self, keys: Words, states: Ints, stretch: Stretch) -> tuple[Ints, Ints]:
        """The `states` after `stretch`; and its snapshots, by queue, snapshot and run."""
        return self._snapshots(keys, states, stretch, stretch.snapshots, _NO_LEGS)

    def take_legs(self, keys: Words, states: Ints, legs: Legs) -> tuple[Ints, Ints]:
        """The same for `legs`, which have a snapshot each."""
        count, runs = legs.steps.shape
        own = np.zeros((count, 2, math.ceil(runs / self.width) * self.width), np.int32)
        own[:, 0, :runs] = legs.steps
        own[:, 1, :runs] = legs.left
        by_vector = np.ascontiguousarray(own.reshape(count, 2, -1, self.width).transpose(2, 0, 1, 3))
        return self._snapshots(keys, states, Stretch(0, 0), count, (count, np.array(legs.stops, np.int64), by_vector))

    def _snapshots(
        self, keys: Words, states: Ints, stretch: Stretch, snapshots: int, legs: tuple[Any, ...]
    ) -> tuple[Ints, Ints]:
        runs, queues = states.shape
        vectors = math.ceil(runs / self.width)
        for top in self._tops_for(states):
            moved = np.array(states, storage(self.capacities), order="C")
            frames = self._frames(vectors, snapshots, top)
            if not self._kernel(top)(keys, moved, runs, *stretch, frames, 0, 0, 0, *legs):
                break
        return moved, frames.transpose(2, 1, 0, 3).reshape(queues, snapshots, vectors * self.width)[..., :runs]

    def add_up(
        self, keys: Words, states: Ints, stretch: Stretch, summands_to: Callable[[int], Summands]
    ) -> tuple[Ints, Floats, int]:
        """The `states` after `stretch`; sums over its snapshots, by summand and run; and the top that was needed.

        `summands_to` gives what is to be added up, where no queue is above some top.
        """
        runs = len(states)
        vectors = math.ceil(runs / self.width)
        for top in self._tops_for(states):
            summands = summands_to(top)
            adder = summands.cache.get(self.width, partial(summing_kernel, summands, self.tops(top), self.width))
            moved = np.array(states, storage(self.capacities), order="C")
            room = self._frames(1, MOST_SNAPSHOTS, top)
            sums = np.zeros((vectors, len(summands), self.width))
            if not self._kernel(top)(keys, moved, runs, *stretch, room, adder.address, adder.tables, sums, *_NO_LEGS):
                break
        return moved, np.hstack(list(sums))[:, :runs], top
