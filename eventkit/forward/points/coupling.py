"""The point engine as a coupling. Its steps are those of the boxes, which take over where a set is not one state."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import BoxCoupling, BoxPaths
from eventkit.forward.points.engine import Points, Stretch
from eventkit.kernel.coupling import Budget, Coupling
from eventkit.support.arrays import Flags, Ints

LANES = 64
"""Runs in the widest vector."""


@attrs.frozen(eq=False)
class PointCoupling(BoxCoupling):
    """A `Coupling` for forward runs, whose `points` can also watch them."""

    points: Points = attrs.field(kw_only=True)

    @classmethod
    def of(cls, points: Points, boxes: Callable[[], Coupling], max_steps: int) -> "PointCoupling":
        """`boxes` is called only when they are needed."""

        def step(paths: BoxPaths, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
            states, upper = paths.box(rows)
            if not np.array_equal(states, upper):
                return _as_boxes(boxes(), paths, rows, start, stop, budget)
            keys = paths.keys[rows]
            for part, first, last in budget.slices(rows, start, stop, points.cost):
                states[part], _ = points.film(keys[part], states[part], Stretch(first, last))
            paths.bounds[rows] = states[..., None]
            return np.ones(len(rows), bool)

        return cls("points", points.capacities, step, points.cost, max_steps, together=LANES, points=points)

    def stretches(
        self, rows: Ints, start: int, stop: int, stride: int, budget: Budget
    ) -> Iterator[tuple[slice, Stretch]]:
        """`Budget.slices` of steps that have a snapshot after each `stride`."""
        for part, first, last in budget.slices(rows, start, stop, self.cost):
            yield part, Stretch(first, last, stride - (start - first) % stride, stride)


def _as_boxes(coupling: Coupling, paths: BoxPaths, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
    boxes = coupling.start(paths.keys)
    boxes.place(rows, *paths.box(rows))
    met = boxes.advance(rows, start, stop, budget)
    paths.bounds[rows] = np.stack(boxes.box(rows), axis=-1)
    return met
