"""Clocks as a coupling of boxes."""

import math
from functools import partial

import numpy as np

from eventkit.couplings.engines import lanes
from eventkit.couplings.engines.boxes import BoxCoupling, BoxPaths, storage
from eventkit.couplings.engines.clocks import many_boxes
from eventkit.couplings.engines.clocks.cells import NEVER, Cells
from eventkit.couplings.engines.firing import firing_on_box
from eventkit.couplings.engines.narrowed import NarrowedCoupling
from eventkit.couplings.engines.narrowing_ir import LawTables
from eventkit.kernel.coupling import Budget, Exhausted
from eventkit.runtime.ir import Kernel
from eventkit.runtime.kept_loops import kept_loop
from eventkit.runtime.machine import processor
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints
from eventkit.support.cache import Cache

_ONE_BOX = kept_loop("eventkit.couplings.engines.clocks.one_box", "run")
_OCCURRENCES_PER_EVENT = 1000
"""Allowed on top of the patience, since in a large model every event must occur many times."""
_FEWEST_SIDE_BY_SIDE = 16
"""Fewer boxes than this would leave too much of a vector idle."""
_LEAST_VECTOR_BYTES = 32
"""Narrower vectors hold too few times to pay."""


def cost(events: Events, laws: Laws | None) -> float:
    """Nanoseconds for one occurrence."""
    if laws is None and many_boxes.fits(events):
        applying = lanes.cost(events)  # every event is applied at each turn, which tells if their code is long
        return costs.CLOCK_TURN + max(costs.CLOCK_TURN_EVENT * len(events), applying)
    return _cost_alone(events)


def _cost_alone(events: Events) -> float:
    """Nanoseconds for one occurrence, for one box at a time."""
    finding = costs.CLOCK_LEVEL * math.log2(len(events))
    applying = costs.CLOCK_INSTRUCTION * float(events.sizes.mean())
    return costs.CLOCK_OCCURRENCE + finding + applying


def clocks(events: Events, sleep: bool, laws: Laws | None = None) -> BoxCoupling:
    """The coupling by clocks, in the model's own time, narrowed by any `laws`. Without `sleep`, nothing is skipped."""
    capacities = events.model.space.capacities
    stepper = _Stepper(events, sleep)
    most = int(costs.CLOCK_PATIENCE / _cost_alone(events)) + _OCCURRENCES_PER_EVENT * len(events)
    unit = 1 / events.model.rate
    plain = BoxCoupling("clocks", capacities, stepper.step, cost(events, laws), most, unit, continuous=True)
    if laws is None:
        return plain
    narrow = LawTables(laws).kernel(8 * storage(capacities).itemsize)
    period = max(laws.period, len(events))  # narrowing may wake every event
    return NarrowedCoupling.of(plain, laws, partial(stepper.step, narrow=narrow, period=period))


class _Stepper:
    """Moves boxes by whichever kernel is quicker. Both take the same steps."""

    def __init__(self, events: Events, sleep: bool) -> None:
        self._events = events
        self._sleep = sleep
        self._cells = Cells(events.model.rates)
        self._fire = firing_on_box(events, 8 * storage(events.model.space.capacities).itemsize)
        self._fits_lanes = many_boxes.fits(events) and processor().vector_bytes >= _LEAST_VECTOR_BYTES
        self._cache = Cache()

    def step(
        self,
        boxes: BoxPaths,
        rows: Ints,
        start: float,
        stop: float,
        budget: Budget,
        narrow: Kernel | None = None,
        period: int = 0,
    ) -> Flags:
        cells = self._cells
        events = self._events
        if len(rows) and start * cells.tick_rate >= NEVER:
            raise Exhausted(int(rows[0]), f"from {start:.3g} units of time in the past")
        steps = np.zeros(len(rows), np.int64)
        times = (*cells.instant(start), *cells.instant(stop))
        limits = (budget.limit - budget.steps[rows], steps, budget.halt)
        if self._fits_lanes and narrow is None and len(rows) >= _FEWEST_SIDE_BY_SIDE:
            kernel = self._cache.get(Kernel, partial(many_boxes.many_boxes, events, cells, self._sleep))
            words = np.array([int(each) % 2**64 for each in times], np.uint64)
            kernel(boxes.keys, boxes.bounds, rows, len(rows), np.empty(len(rows), bool), words, *limits)
        elif len(rows):
            fire = (self._fire.address, self._fire.tables.ctypes.data)
            narrowing = (narrow.address, narrow.tables.ctypes.data, period) if narrow else (0, 0, 0)
            batch = (boxes.bounds.ctypes.data, boxes.bounds[0].nbytes, boxes.keys, rows)
            tables = (cells.shifts, cells.speeds, cells.thresholds, *events.readers)
            _ONE_BOX(*fire, *narrowing, *batch, *times, *tables, events.widest, self._sleep, *limits)
        budget.charge(rows, steps)
        lower, upper = boxes.box(rows)
        return (lower == upper).all(axis=1)
