"""Making forward runs in blocks, and keeping the trajectories of the first few."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.over_time import OverTime, Showing
from eventkit.analysis.transient.course import Course, LegPart, Looks
from eventkit.forward.counted_runs import CountedRuns
from eventkit.forward.integrals import Integrals, Leg, Log, Walks
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.observers import Grid, Snapshots
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.sampling.sampler import Sampler
from eventkit.support.arrays import Floats, Ints, Words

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
    and must first leave there. `dead_end` holds where neither ever will. If the time at which `until` `opens` is
    given, it counts only from then on, and no run must first leave anything.
    """

    until: int
    before: int
    returns: bool
    dead_end: int | None = None
    opens: float | None = None

    def race(self, runs: Runs, end: float, log: Log | None, discrete: bool) -> Walks:
        """Run until one holds. A run that starts where `before` does must first leave there."""
        alive = {} if self.dead_end is None else {self.dead_end: 1}
        if self.opens is not None:
            walks: Walks = self._waited(runs, self.opens, log, discrete)
        elif self.returns:
            walks = runs.record(Leg(end, above={self.until: 0}, below={self.before: 1}, log=log))
            runs.rows = np.flatnonzero(walks.values[:, self.until] == 0)
            walks.values[:, self.until] = 0
        else:
            walks = runs.record(Leg(end, above={self.before: 0}, below={self.until: 1} | alive, log=log))
        rest = Leg(end, below={self.until: 1, self.before: 1} | alive, start=walks.times[runs.rows], log=log)
        walks.extend(runs.rows, runs.record(rest))
        return walks

    def _waited(self, runs: Runs, time: float, log: Log | None, discrete: bool) -> Walks:
        """Run until `time`, and keep as the `rows` of `runs` those in which `before` held at no earlier time."""
        if not time:
            return cast(Walks, runs.record(Leg(0, log=log)))
        last = time - 1 if discrete else time
        walks: Walks = runs.record(Leg(last, below={self.before: 1}, log=log))
        runs.rows = np.flatnonzero(walks.values[:, self.before] == 0)
        walks.values[:, self.until] = 0
        walks.extend(runs.rows, runs.record(Leg(time, start=last, log=log)))
        return walks


class _Block(NamedTuple):
    walks: Walks
    steps: Ints
    trajectories: list[Trajectory]


@attrs.frozen(eq=False, slots=False)
class Made:
    """The first so many runs: their `blocks`, each column's `sums` on the grid, and what was `seen` of the measures."""

    blocks: tuple[_Block, ...]
    sums: Floats
    seen: Showing | None

    def __add__(self, other: "Made") -> "Made":
        seen = self.seen + other.seen if self.seen and other.seen else None
        return Made(self.blocks + other.blocks, self.sums + other.sums, seen)

    @cached_property
    def n(self) -> int:
        return sum(len(block.steps) for block in self.blocks)

    @cached_property
    def walks(self) -> Walks:
        return Walks(*map(np.concatenate, zip(*(block.walks for block in self.blocks), strict=True)))

    @property
    def steps(self) -> Ints:
        return np.concatenate([block.steps for block in self.blocks])

    @property
    def trajectories(self) -> list[Trajectory]:
        return [run for block in self.blocks for run in block.trajectories]


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Blocks:
    """The `Replicator` of forward runs. They go in blocks that depend on the question alone, so threads change nothing.

    Attributes
    ----------
    observer, accumulated
        What the runs integrate; and the names of the first of those, which are rewards.
    steps
        About how many a run takes.
    course, stops, over_time
        The times at which runs are looked at; and either the conditions that end them sooner, or what is measured.
    keep, logs
        How many runs give a trajectory, and whether it has every move. Each kept run is then a block by itself.
    sampler
        What draws the first state of each run; None for the initial state.
    """

    chain: FullChain
    backend: Any
    observer: Integrals
    accumulated: tuple[str, ...]
    steps: float
    max_steps: int
    seed: int
    course: Course
    stops: Stops | None
    over_time: OverTime | None
    keep: int
    logs: bool
    sampler: Sampler | None
    built: FullStepper | None = None
    """The stepper, which a cluster's worker builds again."""

    def __getstate__(self) -> dict[str, Any]:
        over_time = self.over_time and attrs.evolve(self.over_time, timed=None)
        return attrs.asdict(self, recurse=False) | {"built": None, "over_time": over_time}

    @cached_property
    def stepper(self) -> FullStepper:
        return self.built or stepper_for(self.chain, self.observer, self.backend)

    @property
    def end(self) -> float:
        return float(self.course.edges[-1])

    @property
    def cost(self) -> float:
        return (self.steps + 1) * self.stepper.cost + (self.over_time.cost(self.course.looks) if self.over_time else 0)

    @property
    def together(self) -> int:
        """Unless the observer is compiled in, a small block costs more for each run."""
        return 1 if isinstance(self.stepper, LoopStepper) or self.chain.counters else self.most

    @property
    def most(self) -> int:
        size = _COMPILED_RUNS if isinstance(self.stepper, LoopStepper) else self.stepper.batch_size
        snapshots = 1 if self.chain.counters else 1 + self.course.looks
        cells = snapshots * len(self.chain.space) + (self.over_time.cells if self.over_time else 0)
        return max(1, min(size, CELLS // cells))

    def observe(self, first: int, count: int, halt: Halt) -> Made:
        is_alone = self.logs and (self.stops or not self.chain.counters)
        alone = range(first, min(self.keep, first + count)) if is_alone else ()
        edges = [*alone, *([first + len(alone)] if len(alone) < count else []), first + count]
        made = [self._block(start, stop - start, halt) for start, stop in pairwise(edges)]
        return sum(made[1:], made[0])

    def _block(self, first: int, size: int, halt: Halt) -> Made:
        """Make the runs from number `first` on."""
        chain = self.chain
        starts = np.broadcast_to(chain.initial, (size, len(chain.space)))
        if self.sampler:
            starts, _ = self.sampler.draw(first, size, halt)
        keys = streams.keys(self.seed, first, size, streams.SIMULATE)
        walks = Walks.blank(starts, len(self.observer.observables))
        kept = min(size, max(0, self.keep - first))
        over_time = self.over_time
        sheet = over_time.followers.sheet(size) if over_time and over_time.followers else None
        if chain.counters and not self.stops:
            runs: Runs = self._counted(keys, halt, sheet)
            log = None
        else:
            runs = Runs(self.stepper, self.observer, keys, starts, halt, self.max_steps)
            log = _log_from(starts[0]) if kept and self.logs else None

        sums = np.zeros((len(self.course.grid), len(chain.space)))
        on_grid = np.zeros((kept, *sums.shape), np.int64)
        totals = np.zeros((len(self.course.edges) - 1, over_time.measures.rows.size if over_time else 0, size))
        for part in () if self.stops else self._legs(runs, walks, log, totals):
            if part.point is not None:
                sums[part.point] = chain.space.valued(walks.states).sum(axis=0, dtype=float)
                on_grid[:, part.point] = walks.states[:kept]
        if self.stops:
            walks.extend(slice(None), self.stops.race(runs, self.end, log, self.course.discrete))
        trajectories = self._trajectories(walks, log, on_grid)
        if self.logs and isinstance(runs, CountedRuns):
            trajectories = [self._again(keys[[row]], on_grid[[row]], halt) for row in range(kept)]
        block = _Block(walks, runs.budget.steps.copy(), trajectories)
        if over_time is None:
            return Made((block,), sums, None)
        stuck: frozenset[int] = frozenset()
        if over_time.followers and sheet and isinstance(runs, CountedRuns):
            stuck = over_time.followers.finish(runs)
        elif over_time.followers and sheet:
            stuck = over_time.followers.on_chain(sheet, self.seed, first, starts, halt)
        return Made((block,), sums, over_time.seen(totals, sheet, stuck))

    def _counted(self, keys: Words, halt: Halt, sheet: Any) -> CountedRuns:
        """Runs that measure themselves, and enter their customers in any `sheet`."""
        followers = self.over_time.followers if self.over_time else None
        observer = followers.observer if followers else Snapshots()
        stepper = stepper_for(self.chain, observer, self.backend)
        runs = CountedRuns(
            stepper, observer, keys, self.chain.initial, halt, self.max_steps, timetable=self.chain.timetable
        )
        runs.enter = partial(sheet.enter, followers.cohorts(len(keys))) if followers else None
        return runs

    def _legs(self, runs: Runs, walks: Walks, log: Log | None, totals: Floats) -> Iterator[LegPart]:
        """Take `runs` through each part of the course in turn. It extends their `walks`, and fills any `totals`."""
        measures = self.over_time.measures if self.over_time else None
        names = self.accumulated if measures else ()
        rows = [measures.rows.rewards.start + measures.rewards.index(name) for name in names] if measures else []
        integrals = walks.totals[:, : len(rows)]
        looks = None
        for part in self.course.parts():
            time = part.end - part.start
            if isinstance(runs, CountedRuns):
                if measures and time:
                    count = self.course.looks_in(time)
                    gained = runs.totals(measures, Grid(count, time / count))
                    totals[part.period] += gained
                    integrals += gained[rows].T
                walks.states[:] = runs.states
                walks.times[:] = part.end
            elif measures and time:
                looks = looks or Looks(self.course, part.shift, runs, len(self.chain.space))
                looks.through(part, walks, log)
                if part.end == looks.end:
                    totals[part.period] += looks.totals(measures)
                    totals[part.period, rows] = integrals.T - totals[: part.period, rows].sum(axis=0)  # which are exact
                    looks = None
            else:
                walks.extend(slice(None), runs.record(Leg(part.end, start=part.start, log=log)))
            yield part

    def _again(self, key: Words, on_grid: Ints, halt: Halt) -> Trajectory:
        """Every move of a run that measured itself, which takes the same path when it is made again step by step."""
        log = _log_from(self.chain.initial)
        runs = Runs(self.stepper, self.observer, key, self.chain.initial, halt, self.max_steps)
        log.states[0] = runs.states[0]
        return self._trajectories(cast(Walks, runs.record(Leg(self.end, log=log))), log, on_grid)[0]

    def _trajectories(self, walks: Walks, log: Log | None, seen: Ints) -> list[Trajectory]:
        """Every move, if `log` holds them all. Otherwise the states `seen` on the grid, or else the first moves."""
        if log is not None and log.moves[0] <= len(log.times):
            count = log.moves[0]
            times = np.append(log.times[:count], walks.times)
            states = np.vstack([log.states[:count], walks.states])
            return [Trajectory(times, states, complete=True)]
        if log is not None and self.stops:
            return [Trajectory(log.times, log.states, complete=False)]
        return [Trajectory(self.course.grid, states, complete=False) for states in seen]


def _log_from(state: Ints) -> Log:
    """A log that holds `state` at time 0."""
    room = max(2, CELLS // len(state))
    log = Log(np.zeros(room), np.zeros((room, len(state)), np.int64), np.ones(1, np.int64))
    log.states[0] = state
    return log
