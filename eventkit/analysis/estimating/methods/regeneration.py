"""The regenerative method."""

import math

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import EstimationPlan
from eventkit.analysis.estimating.replications import Replications
from eventkit.analysis.estimating.study import Study
from eventkit.errors import RunError
from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Exhausted
from eventkit.pilots.pace import pilot_runs
from eventkit.structure.measuring.measures import by_run
from eventkit.support.arrays import Floats, Ints
from eventkit.support.results import Guarantee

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


class Regeneration:
    """Add up each cycle, from a snapshot in the state that a pilot saw most to the next that is.

    The snapshots are a Markov chain with the same stationary law, and it starts afresh at each such visit.
    """

    observations = "regeneration cycles"
    guarantee: Guarantee = "approximate"
    takes = ("cluster",)

    def plan(self, study: Study) -> EstimationPlan:
        """The plan's length is about that of a cycle."""
        timing = study.settling("initial")
        pace = timing.pace
        if not pace.stepper().markov:
            raise RunError("the back end keeps more than the state, so no cycle starts afresh; use --method batch")
        stride = pace.stride(timing.measures, averaged=False)
        columns = len(pace.chain.space)
        count = pilot_runs(pace.chain, 1)
        runs = pace.runs(streams.keys(1, 0, count, streams.PILOT), pace.chain.initial, study.halt)
        runs.advance(pace.rounded(pace.relaxation_time))
        looks = max(1, min(_PILOT_SNAPSHOTS, _PILOT_CELLS // (count * columns)))
        home, snapshots = _commonest(runs.record(Grid(looks, stride)).reshape(columns, -1))
        limit = study.max_steps or pace.stepper().max_steps
        plan = timing.plan(length=snapshots * stride, stride=stride, home=home.tolist(), max_steps=limit)
        return attrs.evolve(plan, cost=_WASTE * snapshots * pace.snapshot_cost(timing.measures, stride, averaged=False))

    def observe(self, replications: Replications) -> Floats:
        plan = replications.plan
        experiment = replications.experiment
        measures = experiment.measures
        home = np.array(plan.settings["home"])
        keys = replications.keys(streams.FORWARD)
        runs = experiment.pace.runs(keys, home, replications.halt, plan.settings["max_steps"])
        replications.charge(runs.budget)
        totals = np.zeros((measures.rows.size, replications.count))
        while len(runs.rows):
            looks = max(1, min(math.ceil(plan.snapshots / 2), _MOST_SNAPSHOTS, measures.chunk // len(runs.rows)))
            try:
                states = runs.record(Grid(looks, plan.stride))
            except Exhausted:
                raise _endless(replications, home, runs.states[0]) from None
            back = (states == home[:, None, None]).all(axis=0)
            in_cycle = back.cumsum(axis=0) == back  # up to the first return, and that too
            totals[:, runs.rows] += measures.totals(states.reshape(len(states), -1), by_run(len(runs.rows), in_cycle))
            runs.rows = runs.rows[~back.any(axis=0)]
        return totals


def _commonest(seen: Ints) -> tuple[Ints, float]:
    """The commonest column of `seen`, and how many columns there are for each that equals it."""
    rows = np.ascontiguousarray(seen.T).view(f"V{len(seen) * seen.itemsize}")
    _, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
    if counts.max() < max(_FEWEST_VISITS, len(rows) / _LONGEST):
        raise RunError("no state comes back often enough for regeneration; use --method batch or warmup")
    return seen[:, firsts[np.argmax(counts)]], len(rows) / counts.max()


def _endless(replications: Replications, home: Ints, state: Ints) -> RunError:
    """The error for a cycle that is at `state` when its steps run out. It names the queue that stays away."""
    pace = replications.experiment.pace
    run = pace.runs(streams.keys(1, 0, 1, streams.PILOT), state, replications.halt)
    later = run.record(Grid(_PILOT_SNAPSHOTS, replications.plan.stride))[:, :, 0]
    column = int(np.argmax(np.abs(later - home[:, None]).min(axis=1)))
    return RunError(
        f"a cycle did not end within {replications.plan.settings['max_steps']:,} steps: "
        f"{pace.chain.space.names[column]} went from {home[column]} to {state[column]:,}. The model may be unstable; "
        "if it is only slow, raise --max-steps, or use --method batch"
    )
