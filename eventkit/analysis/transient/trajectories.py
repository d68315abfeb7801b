"""Making forward runs in blocks, and keeping the trajectories of the first few."""

from collections.abc import Callable
from contextlib import closing

import attrs
import numpy as np

from eventkit.analysis.transient.conditions import come_back, generator, race
from eventkit.errors import RunError
from eventkit.forward.lockstep import Lockstep
from eventkit.forward.walker import Walker
from eventkit.forward.integrals import Log, Walks
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.runtime.threads import in_order
from eventkit.sampling.sampler import Sampler
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

CELLS = 2**22
"""The most numbers in a block of states, or in one trajectory."""
_LOCKSTEP_RUNS = 2**12
"""The runs in a block that come back to Python together, and so share the cost of that."""
_COMPILED_RUNS = 2**14
"""The most runs in any other block."""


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
    """The conditions that end a run, by their places among the gauges of a walker.

    A run is a hit if `until` holds, and a miss if `before` does. With `returns`, runs start where `until` holds,
    and must first leave there. `dead_end` holds where neither ever will.
    """

    until: int
    before: int
    returns: bool
    dead_end: int | None = None


@attrs.frozen(eq=False, kw_only=True)
class Runs:
    """How to make forward runs. They go in blocks that depend on the question alone, so threads change nothing.

    Attributes
    ----------
    end, grid, stops
        When runs end, and either the times at which to look at them or the conditions that end them sooner.
    keep, logs
        How many runs give a trajectory, and whether it has every move. Each kept run is then a block by itself.
    sampler
        What draws the first state of each run; None for the initial state.
    """

    chain: FullChain
    walker: Walker
    seed: int
    end: float
    grid: Floats
    stops: Stops | None
    keep: int
    logs: bool
    sampler: Sampler | None

    def make(
        self, n: int, steps: float, jobs: int | None, progress: Callable[[int, int], None] | None
    ) -> tuple[Walks, Floats, tuple[Trajectory, ...]]:
        """`n` runs of about `steps` each: their ends, each column's mean on the grid, and the kept trajectories."""
        queues = len(self.chain.space)
        try:
            walks = Walks.start(np.broadcast_to(self.chain.initial, (n, queues)), len(self.walker.gauges))
        except (MemoryError, ValueError):
            raise RunError(f"{n:,} runs of {queues:,} queues do not fit in memory") from None
        alone = self.keep if self.logs else 0
        edges = [*range(alone), *range(alone, n, self._block_size(steps)), n]

        def work(block: int, _count: int, halt: Halt) -> tuple[Floats, list[Trajectory]]:
            rows = slice(edges[block], edges[block + 1])
            views = (array[rows] for array in attrs.astuple(walks, recurse=False))
            return self._block(Walks(*views), rows.start, halt)

        sums = np.zeros((len(self.grid), queues))
        trajectories = []
        with closing(in_order(work, 0, len(edges) - 1, jobs, 1)) as parts:
            for done, (part, kept) in zip(edges[1:], parts, strict=True):
                sums += part
                trajectories += kept
                if progress:
                    progress(done, n)
        return walks, sums / n, tuple(trajectories)

    def _block_size(self, steps: float) -> int:
        mover = self.walker.mover
        if isinstance(mover, Lockstep):
            size = _LOCKSTEP_RUNS
        else:
            size = int(min(_COMPILED_RUNS, costs.TRAJECTORY_BLOCK / mover.cost / (steps + 1)))
        return max(1, min(size, CELLS // len(self.chain.space)))

    def _block(self, walks: Walks, first: int, halt: Halt) -> tuple[Floats, list[Trajectory]]:
        """Make the runs from number `first` on, in place. Gives each column's sum on the grid, and trajectories."""
        random = generator(self.seed, streams.SIMULATE, first)
        size, queues = walks.states.shape
        if self.sampler:
            walks.states[:], _ = self.sampler.draw(first, size, halt)
        kept = min(size, max(0, self.keep - first))
        log = _log_from(walks.states[0]) if kept and self.logs else None
        sums = np.zeros((len(self.grid), queues))
        seen = np.zeros((kept, len(self.grid), queues), np.int64)
        for point, time in enumerate(self.grid):  # the chain has no memory, so stopping to look changes nothing
            self.walker.run(walks, random, halt, time, log=log)
            sums[point] = self.chain.space.valued(walks.states).sum(axis=0, dtype=float)
            seen[:, point] = walks.states[:kept]
        stops = self.stops
        if stops:
            run = come_back if stops.returns else race
            run(self.walker, walks, random, halt, stops.until, stops.before, self.end, log, dead_end=stops.dead_end)
        return sums, self._trajectories(walks, log, seen)

    def _trajectories(self, walks: Walks, log: Log | None, seen: Ints) -> list[Trajectory]:
        """Every move, if `log` holds them all. Otherwise the states `seen` on the grid, or else the first moves."""
        if log is not None and log.count[0] <= len(log.times):
            count = log.count[0]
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
