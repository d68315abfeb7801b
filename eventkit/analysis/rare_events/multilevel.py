"""One repetition of multilevel splitting, with importance sampling of slow events.

*Exit runs* follow the chain as it is, and find where it leaves a base set of ordinary states. The answer is what
accrues in the base set, plus what the excursions from it earn. For a stationary mean, exit runs start from exact
samples and the sum is divided by the time that they ran. That is no ratio of estimates, so it has no bias.

Excursions climb in stages. Those that reach the next level before they fall back are copied to make up the number,
and share their weight. Where a slow event is forced (see `eventkit.forward.splitting.excursions`), the branch in which
it fired weighs far less than the rest, and resampling would lose it. So branches are kept apart by their *order*:
about the number of powers of ten that forcing has taken from their weight. Each order climbs levels of its own.

Every step keeps the expected total, whatever the base set, the levels and the efforts are.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import attrs
import numpy as np

from eventkit.analysis.rare_events.particles import Particles
from eventkit.errors import InputError
from eventkit.forward.runs import Runs
from eventkit.forward.splitting.excursions import (
    CLIMBED,
    FELL,
    STUCK,
    TIMED_OUT,
    Base,
    ExcursionStepper,
    Outing,
    Places,
    RunEnds,
    Task,
    TooLong,
)
from eventkit.kernel.coupling import Halt, Halted
from eventkit.kernel.streams import GOLDEN
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

SMALLEST_WEIGHT = 1e-280
"""Lighter runs are thinned, so that no weight underflows."""
_THINNING = 5
"""The ratio of runs that fall below a floor to those that go on, which take the weight of them all."""
_NO_LIMIT = 2**62

Orders = tuple[int, ...]
"""For each band of slow events that is forced, from the slowest: what a firing adds to a run's order."""


@attrs.frozen(eq=False)
class RareQuestion:
    """The quantity asked for: a stationary mean, or else the chance of a hit from `initial` within `horizon`."""

    stationary: bool
    initial: Ints
    leaving: bool
    """Whether the condition that ends a run holds in the initial state, so that runs must first leave there."""
    horizon: float
    discrete: bool
    max_steps: int | None
    """The user's limit on one run."""
    window: float | None = None
    """If the horizon is too long to simulate, how long exit runs last instead. Their second half stands for all of it,
    and the value is then the expected number of excursions that hit."""

    @property
    def exit_run_end(self) -> float:
        return self.window or self.horizon

    @property
    def excursion_end(self) -> float:
        return math.inf if self.window else self.horizon


@attrs.frozen
class Opening:
    """The exit runs: how many there are, and the times at which each hands over the start of an excursion."""

    runs: int
    stops: tuple[float, ...]
    orders: Orders = ()


@attrs.frozen
class Stage:
    """A stage, in which `effort` runs try to reach `level`. Few of those that fall below `floor` go on."""

    level: float
    effort: int
    orders: Orders = ()
    floor: float = -math.inf
    remaining_levels: int = 0
    """If time is short, the number of levels that are still to be climbed."""


@attrs.frozen
class Levels:
    """The stages of one order. The last has no ceiling. No run is split to a weight below `least`."""

    stages: tuple[Stage, ...]
    least: float


@attrs.define
class Climb:
    """One repetition in progress.

    Attributes
    ----------
    patience
        Nanoseconds after which a batch of runs is given up on, unless the user set a limit.
    waiting
        By order, the excursions that have yet to climb.
    value, earned, earners
        The estimate so far, its absolute size by order, and how many runs added to it.
    away
        If a window stands for the horizon, about what share of the horizon is spent in stages that outlast the window.
    absorptions
        With a window, how many excursions in a horizon end in a state that nothing leaves.
    cost
        Nanoseconds so far, on a nominal machine.
    """

    question: RareQuestion
    stepper: ExcursionStepper
    base: Base
    random: np.random.Generator
    halt: Halt
    patience: float = costs.PATIENCE
    waiting: defaultdict[int, list[Particles]] = attrs.Factory(lambda: defaultdict(list))
    value: float = 0
    earned: defaultdict[int, float] = attrs.Factory(lambda: defaultdict(float))
    earners: int = 0
    away: float = 0
    absorptions: float = 0
    steps: int = 0
    cost: float = 0

    def open(self, opening: Opening, starts: Ints | None) -> None:
        """Make exit runs from the samples `starts`, or the initial state, and keep the excursions that begin."""
        places = self.first_places(opening.runs, starts)
        weight = 1 / opening.runs
        warm_up = 0.0
        if self.question.stationary:
            weight /= opening.stops[-1]
        elif self.question.window:
            warm_up = opening.stops[len(opening.stops) // 2 - 1]
            weight *= self.question.horizon / (opening.stops[-1] - warm_up)
        else:  # the initial state may be outside the base set
            self.admit(self.first_places(1, None), np.ones(1), 0)
        outcomes = []
        for stop in opening.stops:
            outcome = self.run(places, end=stop, forced=len(opening.orders), exit_run=True)
            if stop > warm_up:
                outcomes.append(outcome)
            places = outcome.ends.take(outcome.fates == TIMED_OUT)
            if self.cost > self.patience and not self.question.max_steps:
                raise TooLong(f"forward runs did not end within {self.steps:,} steps")
        exit_runs = RunEnds.join(outcomes)
        self.earn(weight * exit_runs.gains, 0)
        self.admit(exit_runs.exits, weight * exit_runs.crossings.astype(float), 0)
        self.branch(exit_runs, np.full(len(exit_runs.gains), weight), opening.orders, 0)

    def first_places(self, runs: int, starts: Ints | None) -> Places:
        """Where exit runs begin."""
        if starts is None:
            return Places.at(np.tile(self.question.initial, (runs, 1)), self.question.leaving)
        return Places.at(starts[:runs])

    def finish(self, levels_by_order: Mapping[int, Levels], otherwise: Levels) -> dict[int, Floats]:
        """Climb to the end. Gives, by order, the share of each stage's runs that reached its level."""
        shares = {}
        while self.waiting:
            order, pool = self.next_order()
            levels = levels_by_order.get(order, otherwise)
            shares[order] = np.zeros(len(levels.stages))
            for place, stage in enumerate(levels.stages):
                below = pool.levels < stage.level
                if not below.any():
                    continue
                runs = pool.take(below)
                climbed = self._stage(runs, stage, levels.least, order)
                shares[order][place] = sum(each.weights.sum() for each in climbed) / runs.weights.sum()
                pool = Particles.join([pool.take(~below), *climbed])
        return shares

    def _stage(self, runs: Particles, stage: Stage, least: float, order: int) -> list[Particles]:
        """Run copies of `runs` towards `stage`, and give those that reach it."""
        climbed = []
        effort: float = stage.effort
        for floor in (stage.floor, -math.inf):
            runs = runs.resampled(self.random, effort, least, self.question.excursion_end, stage.remaining_levels)
            if not len(runs):
                break
            outcome = self.run(runs.places, floor=floor, ceiling=stage.level, forced=len(stage.orders))
            climbed.append(self.settle(runs, outcome, stage.orders, order))
            fell = outcome.fates == FELL
            if not fell.any():
                break
            runs = Particles(outcome.ends, runs.weights, outcome.levels).take(fell)
            effort = len(runs) / _THINNING
        return climbed

    def next_order(self) -> tuple[int, Particles]:
        """The lowest order that waits, and its excursions. Forcing only raises an order, so no more will come."""
        order = min(self.waiting)
        return order, Particles.join(self.waiting.pop(order))

    def run(
        self,
        starts: Places,
        *,
        floor: float = -math.inf,
        ceiling: float = math.inf,
        end: float | None = None,
        forced: int = 0,
        exit_run: bool = False,
    ) -> RunEnds:
        """Make a batch of runs, by default up to the horizon, and count what they cost."""
        limit = self.question.max_steps
        batch_steps = _NO_LIMIT if limit else int(self.patience / self.stepper.cost)
        if end is None:
            end = self.question.exit_run_end if exit_run else self.question.excursion_end
        task = Task(exit_run, float(floor), float(ceiling), float(end), forced, limit or _NO_LIMIT, batch_steps)
        keys = np.full((len(starts.times), 2), GOLDEN, np.uint64)
        keys[:, 0] = self.random.integers(2**64, size=len(keys), dtype=np.uint64)
        runs = Runs(self.stepper, self.stepper.observer, keys, starts.states, self.halt)
        outcome: RunEnds = runs.record(Outing(starts, self.base, task, self.random, self.stepper.cost))
        if self.halt[0]:
            raise Halted
        if task.exceeded(outcome.steps):
            raise TooLong(f"forward runs did not end within {limit or batch_steps:,} steps")
        if np.isnan(outcome.gains).any():
            state = outcome.ends.states[np.isnan(outcome.gains)][:1]
            for observable in self.stepper.observer.observables:
                observable(state)  # a reward says itself what is wrong
            raise InputError(f"a reward is not a finite number in the state {state[0, :20].tolist()}")
        if self.question.stationary and (outcome.fates == STUCK).any():
            raise TooLong("a run reached a state that no event leaves")
        self.steps += int(outcome.steps.sum())
        self.cost += costs.PYTHON_BATCH + self.cost_of(outcome)
        return outcome

    def cost_of(self, outcome: RunEnds) -> float:
        """The nominal nanoseconds of a batch of runs."""
        return float(outcome.steps.sum() * self.stepper.cost + len(outcome.steps) * self.stepper.start_cost)

    def settle(self, runs: Particles, outcome: RunEnds, orders: Orders, order: int) -> Particles:
        """Count what `runs` of this `order` earned, branch from them, and give those that reached their ceiling."""
        self.earn(runs.weights * outcome.gains, order)
        self.branch(outcome, runs.weights, orders, order)
        if window := self.question.window:
            horizon = self.question.horizon
            absorbed = outcome.fates == STUCK
            self.absorptions += float(runs.weights @ absorbed)
            stays = np.where(absorbed, 0, np.minimum(outcome.durations, horizon))
            self.away += float(runs.weights @ np.where(stays > window, stays, 0)) / horizon
        return Particles(outcome.ends, runs.weights, outcome.levels).take(outcome.fates == CLIMBED)

    def branch(self, outcome: RunEnds, weights: Floats, orders: Orders, order: int) -> None:
        """Fire each forced band at a random moment of each run, and weigh the branch by its likelihood ratio."""
        moments = outcome.moments
        for band, added in enumerate(orders):
            states, rates = self.stepper.force(moments.states, band, self.random)
            self.admit(
                Places(states, moments.times, moments.leaving), weights * rates * outcome.durations, order + added
            )

    def admit(self, places: Places, weights: Floats, order: int) -> None:
        """Let new excursions wait for their order to climb. Those that are over at once are settled now."""
        real = weights > 0
        if not real.any():
            return
        weights = weights[real]
        outcome = self.run(places.take(real), ceiling=-math.inf)
        self.earn(weights * outcome.gains, order)
        going = outcome.fates == CLIMBED
        if going.any():
            self.waiting[order].append(Particles(outcome.ends, weights, outcome.levels).take(going))

    def earn(self, gains: Floats, order: int) -> None:
        self.value += float(gains.sum())
        self.earned[order] += float(np.abs(gains).sum())
        self.earners += int(np.count_nonzero(gains))
