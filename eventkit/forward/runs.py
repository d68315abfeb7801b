"""Forward runs, watched in snapshots."""

import numpy as np

from eventkit.ceilings.cutting import require_clear
from eventkit.couplings.engines.boxes import BoxPaths, Stepping
from eventkit.forward.points.coupling import PointCoupling
from eventkit.forward.points.engine import Stretch
from eventkit.forward.points.tally import Tally
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import MOST_STEPS, Budget, Coupling, Halt
from eventkit.kernel.forward import Forward
from eventkit.model.tracing.builder import Untraceable
from eventkit.structure.measuring.measures import MOST_SNAPSHOTS, Measures, by_run
from eventkit.support.arrays import Floats, Ints, Words


def stepper(chain: FullChain) -> Coupling:
    """The quickest way to take the steps of the chain's coupling from single states."""
    return chain.coupling() if chain.traced is None else chain.forward()


def tally_of(measures: Measures, coupling: Coupling) -> Tally | None:
    """What adds up `measures` in machine code for runs on `coupling`, if anything can."""
    if not isinstance(coupling, PointCoupling):
        return None

    def make() -> Tally | None:
        try:
            return Tally(measures, coupling.points)
        except Untraceable:
            return None

    return measures.cache.get(coupling.points, make)


class Runs:
    """Independent runs from `states`, one for each key. None may take more than `limit` steps."""

    def __init__(self, coupling: Coupling, keys: Words, states: Ints, halt: Halt, limit: int = MOST_STEPS) -> None:
        self.rows = np.arange(len(keys))
        self.budget = Budget.of(len(keys), halt, limit)
        self._coupling = coupling
        self._keys = np.ascontiguousarray(keys, np.uint64)
        self._forward = Forward(coupling, keys, self.budget)
        self._forward.place(states)

    def skip(self, time: float, later: float = 0) -> Ints:
        """Let `time` pass for the runs in `rows`, and give their states. `later` is about how long the next will be."""
        if time:
            self._forward.expect(max(time, later))
            self._forward.run(self.rows, time)
        return self._forward.states(self.rows)

    def snapshots(self, count: int, stride: float) -> Ints:
        """The states after each of `count` strides, by queue, snapshot and run."""
        if isinstance(self._coupling, PointCoupling) and stride:
            return self._filmed(self._coupling, self.rows, *self._steps(count * stride), int(stride))
        paths = self._forward.paths
        if isinstance(paths, BoxPaths) and isinstance(paths.step, Stepping) and paths.step.compiled and stride:
            return paths.step.film(paths, self.rows, *self._steps(count * stride), int(stride), self.budget)
        first = self.skip(stride).T
        found = np.empty((len(first), count, first.shape[1]), first.dtype)
        for place in range(count):
            found[:, place] = self.skip(stride).T if place else first
        return found

    def averages(self, measures: Measures, count: int, stride: float) -> Floats:
        """The totals of `measures` for each run, averaged over `count` snapshots."""
        if isinstance(self._coupling, PointCoupling) and stride and (tally := tally_of(measures, self._coupling)):
            return self._tallied(self._coupling, tally, measures, count, int(stride)) / count
        totals = np.zeros(())
        most = max(1, min(MOST_SNAPSHOTS, measures.chunk // len(self.rows)))
        for done in range(0, count, most):
            totals = totals + _totals(measures, self.snapshots(min(most, count - done), stride))
        return totals / count

    def _steps(self, time: float) -> tuple[int, int]:
        start, stop = self._forward.take(time)
        return int(start), int(stop)

    def _filmed(self, coupling: PointCoupling, rows: Ints, start: int, stop: int, stride: int) -> Ints:
        keys = self._keys[rows]
        states = self._forward.states(rows)
        found = np.empty((states.shape[1], (start - stop) // stride, len(rows)), states.dtype)
        for part, stretch in coupling.stretches(rows, start, stop, stride, self.budget):
            done = (start - stretch.start) // stride
            states[part], film = coupling.points.film(keys[part], states[part], stretch)
            found[:, done : done + stretch.snapshots, part] = film
        self._forward.paths.place(rows, states, states)
        return found

    def _tallied(self, coupling: PointCoupling, tally: Tally, measures: Measures, count: int, stride: int) -> Floats:
        keys = self._keys[self.rows]
        states = self._forward.states(self.rows)
        totals = np.zeros((measures.rows.size, len(self.rows)))
        for part, stretch in coupling.stretches(self.rows, *self._steps(count * stride), stride, self.budget):
            moved, found = tally.run(keys[part], states[part], stretch)
            if found is None:
                moved, found = _looked_at(coupling, measures, keys[part], states[part], stretch)
            states[part] = moved
            totals[:, part] += found
        self._forward.paths.place(self.rows, states, states)
        return totals


def _looked_at(
    coupling: PointCoupling, measures: Measures, keys: Words, states: Ints, stretch: Stretch
) -> tuple[Ints, Floats]:
    """What `Tally.run` gives, from the snapshots themselves. An error then names the state at fault."""
    totals = np.zeros((measures.rows.size, len(states)))
    length = stretch.stride * max(1, min(MOST_SNAPSHOTS, measures.chunk // len(states)))
    for first in range(stretch.start, stretch.stop, -length):
        piece = stretch._replace(start=first, stop=max(first - length, stretch.stop))
        states, film = coupling.points.film(keys, states, piece)
        if piece.snapshots:
            totals += _totals(measures, film.astype(states.dtype))
    return states, totals


def _totals(measures: Measures, snapshots: Ints) -> Floats:
    states = snapshots.reshape(len(snapshots), -1)
    require_clear(measures.chain, states.T)
    return measures.totals(states, by_run(snapshots.shape[-1]))
