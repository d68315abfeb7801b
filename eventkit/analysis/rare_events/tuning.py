"""The pilot for one level: the base set, the length of exit runs, the events to force, where to split, and how hard.

It has randomness of its own, so whatever it settles adds no bias.
"""

import math

import attrs
import numpy as np

from eventkit.analysis.rare_events.multilevel import SMALLEST_WEIGHT, Climb, Levels, Opening, Orders, Stage
from eventkit.analysis.rare_events.particles import STRATA, Particles
from eventkit.forward.splitting.excursions import CLIMBED, TIMED_OUT, RunEnds, TooLong
from eventkit.statistics import policy
from eventkit.support import costs
from eventkit.support.arrays import Ints

STARTS = 32
"""The exact samples from which one repetition's exit runs start."""
EFFORT = 1000
"""The runs in a stage, if they are cheap and the levels few."""
_EFFORT_PER_LEVEL = 60
"""Runs in a stage for each level, since each adds about 4 / effort to a repetition's relative variance."""
LEAST_EFFORT = 16
"""The runs in a stage, however long they are."""
_CELLS = 2**23
"""The most queue lengths that a stage holds in memory."""
_UNPROMISING_STAGE = 2e6
"""Nanoseconds for a pilot's stage in a later order that would add little even if it matched the best so far."""
_MOST_STOPS = 256
"""The most parts into which an exit run is cut."""
_MOST_DOUBLINGS = 400
"""A bound on the search for a stretch of time. It spans the widest ratio of rates that a model may have."""
_SHARE = 0.2
"""The share of runs that should reach each level. It is near the best for a fixed effort."""
_HURRIED_SHARE = 0.5
"""The share that should reach each level where the horizon often cuts runs short, so that only the quickest matter."""
_SLOW = 0.01
"""Events are forced if a run has less than this chance of firing any of them."""
_SLOWISH = 0.5
"""The chance below which events are forced where the climb is steep."""
_STEEP = 0.05
"""A climb is steep if fewer than this share of runs get any higher."""
_NEGLIGIBLE = 0.05
"""Splitting stops once all that lies higher can add at most this share. It is still sampled, only less."""
_LEAST_SCALE = 0.15
"""The share of the effort that an order gets even if the pilot earned nothing by it."""
_RETRIES = 4
"""Tries at a stage that nothing gets through, before the levels end there."""


@attrs.frozen
class _PlacedStage:
    """A stage as the pilot placed it, with the nanoseconds for one of its runs, and whether time is short there."""

    level: float
    orders: Orders
    cost: float
    hurried: bool


@attrs.define
class SplittingPilot:
    """Makes one `climb`, and decides each step as it comes to it.

    Attributes
    ----------
    largest
        A bound on the size of the reward. If it is infinite, what runs are seen to earn stands in for it.
    budget
        Nanoseconds after which the pilot gives up.
    known
        About how large the answer is known to be at least.
    prospects
        By order, the most that a run can expect to earn for each unit of its weight.
    """

    climb: Climb
    largest: float
    budget: float
    known: float
    stages: dict[int, list[_PlacedStage]] = attrs.Factory(dict)
    prospects: dict[int, float] = attrs.Factory(dict)
    _highest_rate: float = 0
    _orders: Orders = ()
    _best_yield: float = 0

    @property
    def _most(self) -> int:
        return max(LEAST_EFFORT, _CELLS // len(self.climb.question.initial))

    @property
    def longest(self) -> float:
        """The most nanoseconds that the runs of any stage took on average."""
        return max((stage.cost for stages in self.stages.values() for stage in stages), default=0)

    def stationary_opening(self, samples: Ints, rate: float) -> Opening:
        """Exit runs long enough to leave the base set hundreds of times. `rate` is that of all events together."""
        places = self.climb.first_places(STARTS, samples)
        stretch = 4 / rate
        for _ in range(_MOST_DOUBLINGS):
            outcome = self.climb.run(places, end=stretch, exit_run=True)
            if outcome.crossings.sum() > EFFORT / 3 or self.climb.cost_of(outcome) > costs.RARE_EXIT_RUNS:
                break
            stretch *= 2
        return Opening(STARTS, self._stops(stretch, STRATA // 2), self._forced(_sojourn(outcome)))

    def hitting_opening(self) -> Opening:
        """Exit runs from the initial state, as many as are cheap. Few long ones hand over excursions more often."""
        horizon = self.climb.question.exit_run_end
        runs = 1
        while True:
            outcome = self.climb.run(self.climb.first_places(runs, None), exit_run=True)
            affordable = int(costs.RARE_EXIT_RUNS * runs / self.climb.cost_of(outcome))
            wanted = int(np.clip(affordable, 1, min(EFFORT, self._most // STRATA + 1)))
            if wanted < 2 * runs:
                break
            runs = min(wanted, 8 * runs)
        orders = self._forced(_sojourn(outcome))
        if horizon == math.inf:
            return Opening(wanted, (math.inf,), orders)
        crossings = outcome.crossings.mean()
        if crossings > STRATA:  # each exit run alone sees many excursions
            wanted = min(wanted, math.ceil(4 * EFFORT / crossings))
        stops = int(np.clip(EFFORT / 2 / wanted, STRATA, _MOST_STOPS))
        return Opening(wanted, self._stops(horizon, stops), orders)

    def _stops(self, end: float, count: int) -> tuple[float, ...]:
        stops = np.linspace(0, end, count + 1)[1:]
        return tuple(np.unique(np.ceil(stops) if self.climb.question.discrete else stops).tolist())

    def _forced(self, duration: float, limit: float = _SLOW) -> Orders:
        """The bands that seldom fire in a run of this `duration`, as the order that each adds."""
        chances = self.climb.stepper.bands.rates * max(duration, SMALLEST_WEIGHT)
        slow = chances[np.cumsum(chances) < limit]
        for chance in slow[len(self._orders) :]:  # a band keeps its first order, so that the orders are few
            self._orders += (max(1, round(-math.log10(max(chance, SMALLEST_WEIGHT)))),)
        return self._orders[: len(slow)]

    def place(self) -> None:
        """Place the stages of each order that the opening leads to, until the rest can add next to nothing."""
        while self.climb.waiting:
            order, pool = self.climb.next_order()
            self._update_known()
            weight = float(pool.weights.sum())
            if weight > SMALLEST_WEIGHT and weight * self._best_prospect() >= _NEGLIGIBLE * self.known:
                self._place_levels(order, pool)
        self._update_known()

    def _update_known(self) -> None:
        if self.climb.earners >= policy.CONVINCING_RUNS:  # a few lucky runs would overstate it
            self.known = max(self.known, sum(self.climb.earned.values()))

    def _best_prospect(self) -> float:
        """The most that a run not yet tried may earn. A slow event's effect may last as long as the slowest takes."""
        if not self.climb.question.stationary:
            return 1
        rates = self.climb.stepper.bands.rates
        if not len(rates) or not self.prospects:
            return math.inf
        return max(*self.prospects.values(), self._reward_bound() / float(rates[0]))

    def _reward_bound(self) -> float:
        return self.largest if self.largest < math.inf else self._highest_rate

    def _place_levels(self, order: int, pool: Particles) -> None:
        stages = self.stages[order] = []
        weight = float(pool.weights.sum())
        unpromising = weight * self._best_yield < _NEGLIGIBLE * self.known and len(self.stages) > len(self._orders) + 1
        while True:
            if self.climb.cost > self.budget:
                placed = sum(map(len, self.stages.values()))
                raise TooLong(f"the pilot had not finished after {placed:,} levels")
            effort, orders = self._scout(pool, _UNPROMISING_STAGE if unpromising else costs.RARE_LONG_STAGE)
            level, effort = self._next_level(order, pool, effort, orders)
            below = pool.levels < level
            for _ in range(_RETRIES):
                runs, outcome = self._trial(pool.take(below), effort, orders, level)
                if level == math.inf or not below.all() or (outcome.fates == CLIMBED).any():
                    break
            pool = Particles.join([pool.take(~below), self.climb.settle(runs, outcome, orders, order)])
            stages.append(_PlacedStage(level, orders, self.climb.cost_of(outcome) / len(runs), _hurried(outcome)))
            if not len(pool):
                break
        if level < math.inf:
            stages.append(attrs.evolve(stages[-1], level=math.inf))
        self._best_yield = max(self._best_yield, self.climb.earned[order] / weight)

    def _scout(self, pool: Particles, allowance: float) -> tuple[int, Orders]:
        """The runs from `pool` that about `allowance` nanoseconds pay for, and the bands to force in them."""
        scouts = self._trial(pool, LEAST_EFFORT, ())[1]
        effort = self._effort(self.climb.cost_of(scouts) / len(scouts.steps), EFFORT, allowance)
        duration = float(np.median(scouts.durations))
        orders = self._forced(duration)
        chances = np.cumsum(self.climb.stepper.bands.rates) * duration
        if np.count_nonzero(chances < _SLOWISH) == len(orders) or _hurried(scouts):
            return effort, orders
        # Rates and durations overstate the chance of the step that matters, so see whether runs do get further.
        runs, trial = self._trial(pool, effort, orders)
        if np.mean((trial.peaks > runs.levels) | (trial.gains != 0)) < _STEEP:
            orders = self._forced(duration, _SLOWISH)
        return effort, orders

    def _trial(
        self, pool: Particles, effort: int, orders: Orders, ceiling: float = math.inf
    ) -> tuple[Particles, RunEnds]:
        runs = pool.resampled(self.climb.random, effort, 0, self.climb.question.excursion_end)
        return runs, self.climb.run(runs.places, ceiling=ceiling, forced=len(orders))

    def _next_level(self, order: int, pool: Particles, effort: int, orders: Orders) -> tuple[float, int]:
        """The level that a fair share of `pool` reaches, or infinity for the last stage; and the effort for it."""
        question = self.climb.question
        while True:
            runs, trial = self._trial(pool, effort, orders)
            hurried = _hurried(trial)
            share = _HURRIED_SHARE if hurried else _SHARE
            here = np.quantile(runs.levels, 1 - share, method="higher")
            if np.mean(trial.peaks > here) < _STEEP:  # the runs below need a stage on their way up to the rest
                here = runs.levels.min()
            higher = trial.peaks[trial.peaks > here]
            earners = int(np.count_nonzero(trial.gains))
            # One unit of level may be a steep climb. Where events are forced, they are the likelier way up.
            most = min(self._most, (1 if orders else 64) * EFFORT)
            if (
                max(len(higher), earners) >= policy.CONVINCING_RUNS
                or 8 * effort > most
                or self.climb.cost_of(trial) > costs.RARE_STAGE
            ):
                break
            effort *= 8
        if earners >= policy.CONVINCING_RUNS:
            self.known = max(self.known, float(runs.weights @ np.abs(trial.gains)))
        prospect = self._prospect(trial)
        self.prospects[order] = max(prospect, self.prospects.get(order, 0))
        weight = float(pool.weights.sum())
        negligible = weight < SMALLEST_WEIGHT or weight * prospect < _NEGLIGIBLE * self.known
        if negligible or (not question.stationary and earners > _SHARE * len(runs) and not hurried):
            return math.inf, min(effort, EFFORT)
        if len(higher):
            return float(max(higher.min(), np.quantile(trial.peaks, 1 - share, method="lower"))), effort
        ahead = pool.levels[pool.levels > runs.levels.min()]  # light runs that entered this order further up
        return float(ahead.min(initial=math.inf)), min(effort, EFFORT)

    def _prospect(self, trial: RunEnds) -> float:
        if not self.climb.question.stationary:
            return 1
        rates = np.abs(trial.gains) / np.maximum(trial.durations, SMALLEST_WEIGHT)
        self._highest_rate = max(self._highest_rate, float(rates.max()))
        return self._reward_bound() * float(trial.durations.mean())

    def _effort(self, cost: float, usual: int, allowance: float = costs.RARE_LONG_STAGE) -> int:
        """The runs in a stage, if each takes `cost` nanoseconds."""
        reduced = min(usual / 4, allowance / cost)
        effort = min(usual, max(costs.RARE_STAGE / cost, reduced), self._most)
        return max(LEAST_EFFORT, int(effort))

    def levels_by_order(self, known: float) -> tuple[dict[int, Levels], Levels]:
        """The levels of each order, and those of any order that the pilot did not climb.

        An order gets less effort if it and those that it leads to earned little. A run is not split once its best
        prospect is a tiny share of `known`, the size of the whole answer.
        """
        earned = self.climb.earned
        total = sum(earned.values())
        usual = max(EFFORT, _EFFORT_PER_LEVEL * max(map(len, self.stages.values()), default=0))
        levels_by_order = {}
        shares: dict[int, float] = {}
        later_prospect = 0.0
        for order in sorted({*self.stages, *earned}, reverse=True):
            onward = sum(shares.get(order + added, 0) for added in set(self._orders))
            share = shares[order] = min(1, earned[order] / total + onward) if total else 1
            if order not in self.stages:
                continue
            stages = self._final_stages(self.stages[order], usual, max(_LEAST_SCALE, math.sqrt(share)))
            prospect = max(self.prospects[order], later_prospect)
            if share > _SLOW:
                later_prospect = prospect
            levels_by_order[order] = Levels(stages, _least_weight(known, prospect))
        plain = Stage(math.inf, self._effort(self.climb.stepper.start_cost, EFFORT) // 4)
        return levels_by_order, Levels((plain,), _least_weight(known, max(self.prospects.values(), default=0)))

    def _final_stages(self, stages: list[_PlacedStage], usual: int, scale: float) -> tuple[Stage, ...]:
        """Long runs spend most of their steps on the way back down, so their stages get a floor."""
        levels = {stage.level for stages in self.stages.values() for stage in stages}
        final = []
        for place, stage in enumerate(stages):
            effort = max(LEAST_EFFORT, int(scale * self._effort(stage.cost, usual)))
            floor = -math.inf
            if place >= 3 and stage.cost * EFFORT > costs.RARE_STAGE:
                floor = (stages[place - 2].level + stages[place - 3].level) / 2  # a stage and a half below the start
            remaining_levels = sum(level >= stage.level for level in levels) if stage.hurried else 0
            final.append(Stage(stage.level, effort, stage.orders, floor, remaining_levels))
        return tuple(final)


def _least_weight(known: float, prospect: float) -> float:
    """The weight at which one run can expect to add at most a part in `2 * EFFORT` to the answer."""
    return max(SMALLEST_WEIGHT, known / (2 * EFFORT * prospect) if prospect else 0)


def _hurried(outcome: RunEnds) -> bool:
    """Whether the horizon cut short more than a few of these runs."""
    return bool(np.mean(outcome.fates == TIMED_OUT) > _SHARE / 2)


def _sojourn(exit_runs: RunEnds) -> float:
    """The mean time that `exit_runs` stayed in the base set before they left it or stopped."""
    return float(exit_runs.durations.sum() / np.maximum(exit_runs.crossings, 1).sum())
