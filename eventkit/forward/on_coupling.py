"""The stepper that runs single states on a coupling: in its steps, or on its clocks."""

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import BoxCoupling, BoxPaths, Stepping
from eventkit.forward.observers import Grid, Legs, one_by_one
from eventkit.forward.shifts.box_legs import take_legs
from eventkit.kernel.coupling import Budget, FullCoupling
from eventkit.kernel.forward import Forward
from eventkit.runtime.ir import Kernel
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words


@attrs.frozen(eq=False)
class CouplingStepper:
    """A `FullStepper` on `coupling`, which takes steps at this `rate`. It counts them, unless it keeps time."""

    coupling: FullCoupling
    rate: float
    markov = True
    record_cost = None
    window_cost = 0

    @property
    def name(self) -> str:
        return self.coupling.name

    @property
    def cost(self) -> float:
        return self.coupling.cost

    @property
    def tick(self) -> float:
        return 0 if self.coupling.continuous else 1 / self.rate

    @property
    def max_steps(self) -> int:
        return self.coupling.max_steps

    @property
    def batch_size(self) -> int:
        return self.coupling.batch_size

    @property
    def together(self) -> int:
        return self.coupling.together

    @property
    def stop_cost(self) -> float:
        return costs.SNAPSHOT_TURN if isinstance(self.coupling, BoxCoupling) and self.tick else costs.PYTHON_TURN

    def start(self, keys: Words, states: Ints, budget: Budget) -> "_CouplingRuns":
        forward = Forward(self.coupling, keys, budget)
        forward.place(states)
        paths = forward.paths
        if isinstance(paths, BoxPaths) and isinstance(paths.step, Stepping) and isinstance(paths.step.kernel, Kernel):
            return _KernelRuns(self, forward, paths, paths.step.kernel)
        return _CouplingRuns(self, forward)


@attrs.frozen(eq=False)
class _CouplingRuns:
    stepper: CouplingStepper
    forward: Forward

    def _units(self, time: float) -> float:
        """`time` as the coupling counts it."""
        if not self.stepper.tick:
            return time
        return round(time * self.stepper.rate) * self.stepper.coupling.unit

    def expect(self, time: float) -> None:
        self.forward.expect(self._units(time))

    def seek(self, step: int) -> None:
        self.forward.seek(step)

    def advance(self, rows: Ints, time: float) -> None:
        self.forward.run(rows, self._units(time))

    def states(self, rows: Ints) -> Ints:
        return self.forward.states(rows)

    def snapshots(self, rows: Ints, grid: Grid) -> Ints:
        paths = self.forward.paths
        stride = int(self._units(grid.stride))
        if not (isinstance(paths, BoxPaths) and isinstance(paths.step, Stepping) and paths.step.compiled and stride):
            return one_by_one(self, rows, grid)
        start, stop = self.forward.take(grid.looks * stride)
        return paths.step.take_snapshots(paths, np.asarray(rows), int(start), int(stop), stride, self.forward.budget)


@attrs.frozen(eq=False)
class _KernelRuns(_CouplingRuns):
    """Runs whose `boxes` are moved by a `kernel` that other machine code can call."""

    boxes: BoxPaths
    kernel: Kernel

    def take_legs(self, rows: Ints, legs: Legs) -> Ints:
        return take_legs(self.kernel, self.boxes, rows, legs)
