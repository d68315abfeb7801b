"""Making forward runs in blocks, and keeping the trajectories of the first few."""

from collections.abc import Callable
from contextlib import closing

import attrs
import numpy as np

from eventkit.errors import RunError
from eventkit.forward.integrals import Integrals, Leg, Log, Walks
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.runtime.threads import in_order
from eventkit.sampling.sampler import Sampler
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

CELLS = 2**22
"""The most numbers in a block of states, or in one trajectory."""
_COMPILED_RUNS = 2**14
"""The most runs in a block on a compiled loop."""


@attrs.frozen(eq=False)
class Trajectory:
    """The moves of one run. Row `i` of `states` holds from `times[i]` until the next time; the last row is the end.

    Unless it is `complete` it had too many moves to keep. It is then seen only at regular times, or, if it ran
    until a condition, has only its first moves.
    """

    times: Floats
    states: Ints
    complete: bool


@attrs.frozen
class Stops:
    """The conditions that end a run, by their places among the observables.

    A run is a hit if `until` holds, and a miss if `before` does. With `returns`, runs start where `until` holds,
    and must first leave there. `dead_end` holds where neither ever will.
    """

    until: int
    before: int
    returns: bool
    dead_end: int | None = None

    def race(self, runs: Runs, end: float, log: Log | None) -> Walks:
        """Run until one holds. A run that starts where `before` does must first leave there."""
        alive = {} if self.dead_end is None else {self.dead_end: 1}
        if self.returns:
            walks: Walks = runs.record(Leg(end, above={self.until: 0}, below={self.before: 1}, log=log))
            runs.rows = np.flatnonzero(walks.values[:, self.until] == 0)
            walks.values[:, self.until] = 0
        else:
            walks = runs.record(Leg(end, above={self.before: 0}, below={self.until: 1} | alive, log=log))
        rest = Leg(end, below={self.until: 1, self.before: 1} | alive, start=walks.times[runs.rows], log=log)
        walks.extend(runs.rows, runs.record(rest))
        return walks


@attrs.frozen(eq=False, kw_only=True)
class Blocks:
    """How to make forward runs. They go in blocks that depend on the question alone, so threads change nothing.

    Attributes
    ----------
    compiled
        Whether the observer is compiled into the stepper, so that a small block costs no more for each run.
    end, grid, stops
        When runs end, and either the times at which to look at them or the conditions that end them sooner.
    keep, logs
        How many runs give a trajectory, and whether it has every move. Each kept run is then a block by itself.
    sampler
        What draws the first state of each run; None for the initial state.
    """

    chain: FullChain
    stepper: FullStepper
    observer: Integrals
    compiled: bool
    max_steps: int
    seed: int
    end: float
    grid: Floats
    stops: Stops | None
    keep: int
    logs: bool
    sampler: Sampler | None

    def make(
        self, n: int, steps: float, jobs: int | None, progress: Callable[[int, int], None] | None
    ) -> tuple[Walks, Ints, Floats, tuple[Trajectory, ...]]:
        """`n` runs of about `steps` each: their ends, their steps, each column's mean on the grid, trajectories."""
        queues = len(self.chain.space)
        try:
            walks = Walks.blank(np.broadcast_to(self.chain.initial, (n, queues)), len(self.observer.observables))
            taken = np.zeros(n, np.int64)
        except (MemoryError, ValueError):
            raise RunError(f"{n:,} runs of {queues:,} queues do not fit in memory") from None
        alone = self.keep if self.logs else 0
        edges = [*range(alone), *range(alone, n, self._block_size(steps)), n]

        def work(block: int, _count: int, halt: Halt) -> tuple[Floats, list[Trajectory]]:
            rows = slice(edges[block], edges[block + 1])
            return self._block(Walks._make(array[rows] for array in walks), taken[rows], rows.start, halt)

        sums = np.zeros((len(self.grid), queues))
        trajectories = []
        with closing(in_order(work, 0, len(edges) - 1, jobs, 1)) as parts:
            for done, (part, kept) in zip(edges[1:], parts, strict=True):
                sums += part
                trajectories += kept
                if progress:
                    progress(done, n)
        return walks, taken, sums / n, tuple(trajectories)

    def _block_size(self, steps: float) -> int:
        size = self.stepper.batch_size
        if self.compiled:
            size = int(min(_COMPILED_RUNS, costs.TRAJECTORY_BLOCK / self.stepper.cost / (steps + 1)))
        return max(1, min(size, CELLS // len(self.chain.space)))

    def _block(self, walks: Walks, steps: Ints, first: int, halt: Halt) -> tuple[Floats, list[Trajectory]]:
        """Make the runs from number `first` on, in place. Gives each column's sum on the grid, and trajectories."""
        size, queues = walks.states.shape
        if self.sampler:
            walks.states[:], _ = self.sampler.draw(first, size, halt)
        keys = streams.keys(self.seed, first, size, streams.SIMULATE)
        runs = Runs(self.stepper, self.observer, keys, walks.states, halt, self.max_steps)
        kept = min(size, max(0, self.keep - first))
        log = _log_from(walks.states[0]) if kept and self.logs else None
        sums = np.zeros((len(self.grid), queues))
        seen = np.zeros((kept, len(self.grid), queues), np.int64)
        for point, time in enumerate(self.grid):
            walks.extend(slice(None), runs.record(Leg(time, start=walks.times[0], log=log)))
            sums[point] = self.chain.space.valued(walks.states).sum(axis=0, dtype=float)
            seen[:, point] = walks.states[:kept]
        if self.stops:
            walks.extend(slice(None), self.stops.race(runs, self.end, log))
        steps[:] = runs.budget.steps
        return sums, self._trajectories(walks, log, seen)

    def _trajectories(self, walks: Walks, log: Log | None, seen: Ints) -> list[Trajectory]:
        """Every move, if `log` holds them all. Otherwise the states `seen` on the grid, or else the first moves."""
        if log is not None and log.moves[0] <= len(log.times):
            count = log.moves[0]
            times = np.append(log.times[:count], walks.times)
            states = np.vstack([log.states[:count], walks.states])
            return [Trajectory(times, states, complete=True)]
        if log is not None and self.stops:
            return [Trajectory(log.times, log.states, complete=False)]
        return [Trajectory(self.grid, states, complete=False) for states in seen]


def _log_from(state: Ints) -> Log:
    """A log that holds `state` at time 0."""
    room = max(2, CELLS // len(state))
    log = Log(np.zeros(room), np.zeros((room, len(state)), np.int64), np.ones(1, np.int64))
    log.states[0] = state
    return log
