"""The tail of the longest of some queues: as far as snapshots show it, then by splitting, and then by extrapolation."""

import math
from functools import cached_property

import attrs
import numpy as np

from eventkit.ceilings.watching import POOLED, Lookout, Watcher
from eventkit.forward.integrals import Leg
from eventkit.forward.runs import Runs
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call
from eventkit.statistics import policy
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_RATIO = 8
"""About one in so many of those that reach a level reach the next."""
_RUNS = 128
"""In a stage of splitting."""
_RETRY = 8
"""A stage in which no run rises is tried again with so many times the runs."""
_MOST_CELLS = 2**22
"""The most lengths in the runs of a stage."""
_LONG = 4
"""Runs of a stage end after so many times the span of the snapshots, even if they have not fallen back."""
_FAR = 2**20
"""A length at which a queue is seen to drain, however rarely it gets there."""
_FAR_RUNS = 16


@attrs.define
class QueueTail:
    """Rising `levels`, and the logarithm of the chance of being at or above each."""

    levels: list[int]
    logarithms: list[float]

    def add(self, level: int, logarithm: float) -> None:
        if level > self.levels[-1]:
            self.levels.append(level)
            self.logarithms.append(min(logarithm, self.logarithms[-1]))

    def level_of(self, chance: float) -> int:
        """The least level that is reached with at most this chance."""
        wanted = math.log(chance)
        if self.logarithms[-1] <= wanted:
            return math.ceil(np.interp(-wanted, np.negative(self.logarithms), self.levels))
        first = max(len(self.levels) - policy.FITTED_LEVELS, 0)
        slopes = [self._slope(start) for start in range(first, max(len(self.levels) - 2, first + 1))]
        return self.levels[-1] + math.ceil((self.logarithms[-1] - wanted) / (policy.TAIL_CAUTION * min(slopes)))

    def _slope(self, start: int) -> float:
        """The fall of the logarithm for each customer, from the level at `start` to the last."""
        fall = self.logarithms[start] - self.logarithms[-1]
        return max(fall, 1) / max(self.levels[-1] - self.levels[start], 1)


@attrs.frozen(eq=False, slots=False)
class Bundle:
    """Unbounded queues, at `columns`, that get one ceiling."""

    watcher: Watcher
    columns: Ints

    @cached_property
    def _watch(self) -> Lookout:
        """A watch on the longest of the first few."""
        space = self.watcher.chain.space
        queues = tuple(space.queue(column) for column in self.columns[:POOLED].tolist())
        longest = Reward("the longest queue", Call("max", (queues,)) if len(queues) > 1 else queues[0], space)
        return Lookout.of(self.watcher.chain, longest)

    def tail(self, states: Ints, weights: Floats, span: float, floor: int, least: float) -> QueueTail:
        """The tail down to the chance `least`, from `states` that each stand for a share of the time in `weights`.

        They were seen over the time `span`. A run is followed until it falls to the ordinary length `floor`.
        """
        tail = self._seen(states[:, self.columns], weights)
        if len(self.columns) > POOLED:
            return tail
        reached = states[:, self.columns].max(axis=1) >= tail.levels[-1]
        starts = states[reached]
        chances = weights[reached] / weights[reached].sum()
        floor = min(floor, tail.levels[-1] - 1)
        runs = min(_RUNS, _MOST_CELLS // states.shape[1] // _RETRY + _RATIO)
        steps = 0
        while tail.logarithms[-1] > math.log(least) and steps * self._watch.stepper.cost < costs.CEILING_SPLITTING:
            for count in (runs, runs * _RETRY):
                chosen = starts[self.watcher.random.choice(len(starts), count, p=chances)]
                level, risen, work = self._stage(chosen, tail.levels[-1], floor, _LONG * span)
                steps += work
                if len(risen) > 1:
                    break
            tail.add(level, tail.logarithms[-1] + math.log(max(len(risen), 1) / count))
            if not len(risen):
                break
            starts = risen
            chances = np.full(len(risen), 1 / len(risen))
        return tail

    def _seen(self, lengths: Ints, weights: Floats) -> QueueTail:
        """The mean number of the queues at or above each level that is seen. It bounds the chance that any is."""
        ordered = np.sort(lengths, axis=None)[::-1]
        tail = QueueTail([0], [math.log(weights.sum() * lengths.shape[1])])
        ranks = policy.SEEN * _RATIO ** np.arange(int(math.log(max(len(ordered) / policy.SEEN, 1), _RATIO)) + 1)
        levels = ordered[np.minimum(ranks[::-1], len(ordered)) - 1].tolist()
        for level in [int(np.median(ordered)), *levels]:
            tail.add(level, math.log(weights @ (lengths >= level).sum(axis=1)))
        if (
            len(self.columns) > POOLED and len(tail.levels) < policy.FITTED_LEVELS
        ):  # so short that whole numbers hide its fall
            level = tail.levels[-1] + 1
            tail.add(level, math.log(weights @ (lengths >= level).sum(axis=1) + _RATIO * weights.mean()))
        return tail

    def _stage(self, starts: Ints, level: int, floor: int, end: float) -> tuple[int, Ints, int]:
        """A level that a few runs from `starts` reach before `floor`, the states in which they do, and the steps."""
        keys = self.watcher.keys(len(starts))
        trial = Runs(*self._watch, keys, starts, self.watcher.halt)
        peaks = trial.record(Leg(end, above={0: floor})).peaks
        level = max(level + 1, int(np.quantile(peaks, 1 - 1 / _RATIO, method="higher")))
        again = Runs(*self._watch, keys, starts, self.watcher.halt)
        again.rows = np.flatnonzero(peaks >= level)
        ends = again.record(Leg(end, above={0: floor}, below={0: level}))
        return level, ends.states[ends.values[:, 0] >= level], int(trial.budget.steps.sum() + again.budget.steps.sum())

    def drains_from_afar(self, states: Ints, ceiling: int, span: float) -> bool:
        """Whether the first queue does not just grow, once it is put far above its `ceiling` in ordinary `states`."""
        watcher = self.watcher
        starts = states[watcher.random.choice(len(states), _FAR_RUNS)]
        far = _FAR + 2 * ceiling
        starts[:, self.columns[0]] += far
        runs = watcher.start(self._watch, starts)
        for time in np.diff(span * 2.0 ** np.arange(-30, 1), prepend=0):  # the rates there may be far higher
            if (runs.record(Leg(time, above={0: far - ceiling})).values[:, 0] <= far - ceiling).any():
                return True
            if runs.budget.steps.sum() * self._watch.stepper.cost > costs.CEILING_SPLITTING:
                break
        return not (runs.states[:, self.columns[0]] > starts[:, self.columns[0]] + ceiling).all()
