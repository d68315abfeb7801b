"""The regenerative method."""

import math
from functools import partial

import attrs
import numpy as np

from eventkit.analysis.estimating.experiment import Experiment, Options, most_observations, survey
from eventkit.errors import RunError
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import Exhausted, Halt
from eventkit.pilots.run_length import Pace, from_forgetting
from eventkit.runtime.threads import interruptibly
from eventkit.statistics.moments import Moments
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.support.arrays import Ints

_PILOT_SNAPSHOTS = 128
_PILOT_CELLS = 2**22
"""The most lengths that the pilot holds."""
_FEWEST_VISITS = 6
"""Visits of the pilot to a state that show that it comes back."""
_LONGEST = 5000
"""Snapshots in the longest mean cycle that is of use."""
_MOST_SNAPSHOTS = 255
"""Snapshots at a time, so that their totals fit in narrow integers."""
_WASTE = 1.5
"""A cycle costs this many times its length, as its run goes on to the end of the snapshots taken at a time."""


def prepare_cycles(measures: Measures, options: Options) -> Experiment:
    """Cycles between visits to the state that a pilot saw most."""
    return interruptibly(partial(_pilots, measures, options))


def _pilots(measures: Measures, options: Options, halt: Halt) -> Experiment:
    pace, states = from_forgetting(measures.chain, options.max_steps, halt)
    pace = attrs.evolve(pace, tallied=False)
    coupling = pace.coupling(measures.chain)
    stride = pace.stride(measures)
    walk = Runs(coupling, streams.keys(1, 0, len(states), streams.PILOT), states, halt)
    snapshots = max(1, min(_PILOT_SNAPSHOTS, _PILOT_CELLS // states.size))
    home, length = _commonest(walk.snapshots(snapshots, stride).reshape(states.shape[1], -1))
    cycles = Cycles(measures, pace, options.seed, stride, home, length, options.max_steps or coupling.max_steps)
    exposure = survey(measures, pace, stride * length, halt).exposure(stride, length)
    return Experiment.of(cycles, exposure, measures, options)


def _commonest(seen: Ints) -> tuple[Ints, float]:
    """The commonest column of `seen`, and how many columns there are for each that equals it."""
    rows = np.ascontiguousarray(seen.T).view(f"V{len(seen) * seen.itemsize}")
    _, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
    if counts.max() < max(_FEWEST_VISITS, len(rows) / _LONGEST):
        raise RunError("no state comes back often enough for regeneration; use --method batch or warmup")
    return seen[:, firsts[np.argmax(counts)]], len(rows) / counts.max()


@attrs.frozen(eq=False)
class Cycles:
    """An observation is the total over one cycle, from a snapshot in the state `home` to the next that is.

    The snapshots are a Markov chain with the same stationary law, and it starts afresh at each such visit.
    """

    measures: Measures
    pace: Pace
    seed: int
    stride: float
    home: Ints
    length: float
    """About how many snapshots a cycle has."""
    max_steps: int

    @property
    def cost(self) -> float:
        return _WASTE * self.length * self.pace.snapshot_cost(self.measures, self.stride)

    @property
    def most(self) -> int:
        return most_observations(self.measures)

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        measures = self.measures
        keys = streams.keys(self.seed, first, count, streams.FORWARD)
        walk = Runs(self.pace.coupling(measures.chain), keys, self.home, halt, self.max_steps)
        totals = None
        while len(walk.rows):
            some = max(1, min(math.ceil(self.length / 2), _MOST_SNAPSHOTS, measures.chunk // len(walk.rows)))
            try:
                states = walk.snapshots(some, self.stride)
            except Exhausted:
                raise self._endless(walk.skip(0)[0], halt) from None
            back = (states == self.home[:, None, None]).all(axis=0)
            in_cycle = back.cumsum(axis=0) == back  # up to the first return, and that too
            more = measures.totals(states.reshape(len(states), -1), by_run(len(walk.rows), in_cycle))
            if totals is None:
                totals = np.zeros_like(more)
            totals[:, walk.rows] += more
            walk.rows = walk.rows[~back.any(axis=0)]
        assert totals is not None
        return Moments.of(measures.pairs(totals), totals, walk.budget.steps.sum(), totals[0].sum())

    def _endless(self, state: Ints, halt: Halt) -> RunError:
        """The error for a cycle that is at `state` when its steps run out. It names the queue that stays away."""
        chain = self.measures.chain
        walk = Runs(self.pace.coupling(chain), streams.keys(1, 0, 1, streams.PILOT), state, halt)
        later = walk.snapshots(_PILOT_SNAPSHOTS, self.stride)[:, :, 0]
        column = int(np.argmax(np.abs(later - self.home[:, None]).min(axis=1)))
        return RunError(
            f"a cycle did not end within {self.max_steps:,} steps: {chain.space.names[column]} went from "
            f"{self.home[column]} to {state[column]:,}. The model may be unstable; if it is only slow, raise "
            "--max-steps, or use --method batch"
        )
