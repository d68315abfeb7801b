"""Schemes for repetitions of multilevel splitting, by each level for each part of a reward, and their ranking."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from eventkit.analysis.rare_events.levels import candidates, near
from eventkit.analysis.rare_events.multilevel import Climb, Levels, Opening, RareQuestion
from eventkit.analysis.rare_events.parts import RewardPart
from eventkit.analysis.rare_events.starts import Starts, base_set
from eventkit.analysis.rare_events.tuning import LEAST_EFFORT, STARTS, SplittingPilot
from eventkit.analysis.transient.conditions import extremes, generator
from eventkit.ceilings.limits import guarded
from eventkit.forward.backend import ChainBackend
from eventkit.forward.integrals import Observable
from eventkit.forward.runs import stepper_for
from eventkit.forward.splitting.excursions import TIMED_OUT, Base, Excursions, ExcursionStepper, TooLong
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.statistics import policy
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_SAMPLES = 128
"""The ordinary states from which a base set is made."""
_FEW_QUEUES = 32
"""Up to so many queues are nearly always all within the ranges that those states span."""
_TRIALS = 6
"""The repetitions by which a level is judged."""
_EARLY = 1 / 16
"""The share of a horizon after which states are taken as ordinary. Later ones would be past the early excursions."""
_LEVELS = 4
"""The most levels that are tried on a part of a reward."""
_ALL_LEVELS = 10
"""The most that are tried on all parts together, though each gets two."""
_LEAST_SCALE = 0.3
"""The smallest part of a reward still gets this share of the effort, since its size is only a guess."""
_STIFF = 100
"""A matrix has slow moves if its bands' rates differ by more than this factor."""


@attrs.frozen(eq=False)
class Repetition:
    """One unbiased estimate, its steps and nominal nanoseconds, and by scheme the shares that reached the levels."""

    value: float
    steps: int
    cost: float
    shares: tuple[Floats, ...]
    away: float
    """The share of a horizon that is spent in states which its window is too short to show. See `Climb`."""
    absorptions: float = 0


@attrs.frozen(eq=False)
class Scheme:
    """How to estimate one part of a reward by one level.

    Attributes
    ----------
    levels_by_order, otherwise
        The levels of each order, and of any other.
    main
        The order whose levels are reported: the one with most levels among those that lead to much of the answer.
    size
        About how large the part is.
    longest
        The most nanoseconds that the runs of any stage take on average.
    """

    level: str
    question: RareQuestion
    stepper: ExcursionStepper
    base: Base
    opening: Opening
    levels_by_order: Mapping[int, Levels]
    otherwise: Levels
    main: int
    size: float
    longest: float

    @property
    def unsteady(self) -> bool:
        """Whether a window stands for the horizon, though some excursions last a good part of it."""
        return self.question.window is not None and policy.OUTLASTS * self.longest > costs.RARE_WINDOW

    @property
    def main_levels(self) -> Levels:
        return self.levels_by_order.get(self.main, self.otherwise)

    @property
    def forced(self) -> int:
        """How many of the slowest bands are forced at some stage."""
        stages = [stage for levels in self.levels_by_order.values() for stage in levels.stages]
        return max(len(self.opening.orders), *(len(stage.orders) for stage in stages), 0)

    def scaled(self, scale: float) -> "Scheme":
        """The scheme with this share of the effort at every stage."""
        levels_by_order = {}
        for order, levels in self.levels_by_order.items():
            stages = [
                attrs.evolve(stage, effort=max(LEAST_EFFORT, int(scale * stage.effort))) for stage in levels.stages
            ]
            levels_by_order[order] = attrs.evolve(levels, stages=tuple(stages))
        return attrs.evolve(self, levels_by_order=levels_by_order)


def repetition(schemes: Sequence[Scheme], starts: Ints | None, random: np.random.Generator, halt: Halt) -> Repetition:
    """One estimate of the sum of the parts that `schemes` are for, from the stationary `starts` if there are any."""
    climbs = []
    shares = []
    for scheme in schemes:
        climb = Climb(scheme.question, scheme.stepper, scheme.base, random, halt)
        climb.open(scheme.opening, starts)
        by_order = climb.finish(scheme.levels_by_order, scheme.otherwise)
        shares.append(by_order.get(scheme.main, np.zeros(len(scheme.main_levels.stages)))[:-1])
        climbs.append(climb)
    value = sum(climb.value for climb in climbs)
    steps = sum(climb.steps for climb in climbs)
    cost = sum(climb.cost for climb in climbs)
    absorptions = sum(climb.absorptions for climb in climbs) / len(climbs)  # each part estimates them all
    return Repetition(value, steps, cost, tuple(shares), max(climb.away for climb in climbs), absorptions)


@attrs.frozen(eq=False)
class Planner:
    """Makes the schemes for one question. `stops` are the observables `HIT` and `BEFORE`, as far as it has them."""

    chain: FullChain
    question: RareQuestion
    observer: Excursions
    stops: Sequence[Observable]
    starts: Starts | None
    seed: int

    def starts_of(self, index: int, halt: Halt) -> Ints | None:
        """The stationary states of the repetition with this index, which no other shares."""
        return self.starts.draw(_SAMPLES + STARTS * index, STARTS, halt) if self.starts else None

    def ranked(
        self, parts: Sequence[RewardPart], given: Mapping[str, Observable] | None, halt: Halt
    ) -> list[list[Scheme]]:
        """For each of `parts`, the schemes of the levels that work, the best first.

        `given` are the levels to try. By default they are found from each part.
        """
        samples = self._samples(halt)
        starts = [self.starts_of(index, halt) for index in range(_TRIALS)]
        most = min(_LEVELS, max(2, _ALL_LEVELS // len(parts)))
        known = 0.0
        rankings = []
        for part in parts:
            levels = list((given or candidates(self.chain, part.aim)).items())[:most]
            schemes = self._tuned(part, levels, samples, known, halt)
            rankings.append(self._best_first(schemes, starts, halt))
            known += rankings[-1][0].size
        sizes = [max(scheme.size for scheme in ranking) for ranking in rankings]
        for size, ranking in zip(sizes, rankings, strict=True):
            if size < max(sizes):
                scale = max(_LEAST_SCALE, math.sqrt(size / max(sizes)))
                ranking[:] = [scheme.scaled(scale) for scheme in ranking]
        return rankings

    def affordable(self, halt: Halt) -> "Planner":
        """This planner, or one with a window if the horizon is too long to run through in every repetition.

        A window needs the chance of a hit to be steady, so there is none if something else can end a run.
        """
        question = self.question
        if question.horizon == math.inf or question.max_steps or len(self.stops) > 1:
            return self
        # This settles the guarantee, so it must not depend on the seed.
        climb = attrs.evolve(self._plain_climb(halt), random=generator(0, streams.PILOT, 0))
        places = climb.first_places(1, None)
        time = 4 / structure_of(self.chain).usual_rate
        window = time
        while len(places.times) and 2 * time < question.horizon:
            outcome = climb.run(places, end=time, exit_run=True)
            places = outcome.ends.take(outcome.fates == TIMED_OUT)
            if climb.cost < costs.RARE_WINDOW:
                window = time
            if climb.cost > costs.RARE_LONGEST_EXIT_RUN:
                return attrs.evolve(self, question=attrs.evolve(question, window=window))
            time *= 2
        return self

    def _plain_climb(self, halt: Halt) -> Climb:
        """A climb with no level and no base set, for runs that only stop where the question ends."""
        hit = self.stops[0]
        nowhere = Base.box(-math.inf, self.question.initial, self.question.initial)
        return self._climb(self._stepper(hit, hit), nowhere, halt)

    def _stepper(self, level: Observable, gain: Observable) -> ExcursionStepper:
        observer = attrs.evolve(self.observer, observables=[level, guarded(self.chain, gain), *self.stops])
        return cast(ExcursionStepper, stepper_for(self.chain, observer, ChainBackend()))

    def _climb(self, stepper: ExcursionStepper, base: Base, halt: Halt) -> Climb:
        return Climb(
            self.question, stepper, base, generator(self.seed, streams.LEVELS, 0), halt, costs.RARE_PILOT_BATCH
        )

    def _samples(self, halt: Halt) -> Ints:
        """Ordinary states: stationary ones, or those of runs that are early in the horizon."""
        if self.starts:
            return self.starts.draw(0, _SAMPLES, halt)
        initial = self.question.initial
        samples = initial[None]
        if self.question.horizon == math.inf:
            return samples
        climb = self._plain_climb(halt)
        places = climb.first_places(_SAMPLES, None)
        time = 4 / structure_of(self.chain).usual_rate
        while time <= _EARLY * self.question.exit_run_end and climb.cost < costs.RARE_SETTLING:
            outcome = climb.run(places, end=time, exit_run=True)
            places = outcome.ends.take(outcome.fates == TIMED_OUT)
            if len(places.times) < _SAMPLES / 4:
                break
            samples = places.states
            time *= 2
        return samples

    def _tuned(
        self, part: RewardPart, levels: Sequence[tuple[str, Observable]], samples: Ints, known: float, halt: Halt
    ) -> list[Scheme]:
        """A scheme for each of `levels` whose pilot ends in time. `known` is the size of the parts before this one."""
        schemes = []
        failures = []
        budget = costs.RARE_PILOT
        largest = max(map(abs, extremes(part.gain, self.chain.space)))
        for text, level in levels:
            stepper = self._stepper(level, part.gain)
            climb = self._climb(stepper, self._base(samples, level, part, stepper.bands.rates), halt)
            climb.patience = min(costs.RARE_PILOT_BATCH, budget)
            try:
                schemes.append(self._scheme(text, SplittingPilot(climb, largest, budget, known), samples))
            except TooLong as error:
                failures.append(error)
                if len(failures) > 1 and not schemes:  # the model is at fault, and not the level
                    break
                budget = min(budget, costs.RARE_PILOT_BATCH)
            else:
                budget = min(budget, costs.RARE_LATER_PILOT + 3 * climb.cost)
                if len(schemes) > 1 and climb.cost > costs.RARE_COSTLY_PILOT:
                    break
        if not schemes:
            raise failures[0]
        return schemes

    def _base(self, samples: Ints, level: Observable, part: RewardPart, rates: Floats) -> Base:
        """The base set, if the bands have these `rates`."""
        if not self.starts and self.question.horizon == math.inf:
            return Base.box(math.inf, self.question.initial, self.question.initial)
        if structure_of(self.chain).is_matrix:
            stiff = len(rates) > 1 and rates.max() > _STIFF * rates.min()
            return base_set(self.chain, samples, level, set(), listed=stiff)
        columns = near(self.chain, part.aim, 2)
        base = base_set(self.chain, samples, level, columns, listed=False)
        if self.question.window:  # a slow event that led to a state in the base set would seem to have no effect
            seen = list(range(len(base.lows)) if len(base.lows) <= _FEW_QUEUES else columns)
            base.lows[seen] = np.maximum(base.lows, samples.min(axis=0))[seen]
            base.highs[seen] = np.minimum(base.highs, samples.max(axis=0))[seen]
        return base

    def _scheme(self, level: str, pilot: SplittingPilot, samples: Ints) -> Scheme:
        climb = pilot.climb
        if self.starts:
            opening = pilot.stationary_opening(samples, structure_of(self.chain).usual_rate)
            climb.open(opening, samples)
        else:
            opening = pilot.hitting_opening()
            climb.open(opening, None)
        pilot.place()
        levels_by_order, otherwise = pilot.levels_by_order(pilot.known)
        top = max(climb.earned, key=climb.earned.__getitem__)
        main = max((order for order in levels_by_order if order <= top), default=0)
        size = min(pilot.known, sum(climb.earned.values()))
        return Scheme(
            level,
            self.question,
            climb.stepper,
            climb.base,
            opening,
            levels_by_order,
            otherwise,
            main,
            size,
            pilot.longest,
        )

    def _best_first(self, schemes: list[Scheme], starts: Sequence[Any], halt: Halt) -> list[Scheme]:
        """`schemes`, by how little their trials vary for their cost. Logarithms show a heavy tail sooner."""
        if len(schemes) == 1:
            return schemes
        sizes = np.zeros((len(schemes), _TRIALS))
        spent = np.zeros(len(schemes))
        for place, scheme in enumerate(schemes):
            for index in range(_TRIALS):
                trial = repetition([scheme], starts[index], generator(self.seed, streams.EFFORT, index), halt)
                sizes[place, index] = abs(trial.value)
                spent[place] += trial.cost
        short = _falls_short(sizes)

        def badness(place: int) -> tuple[bool, int, float]:
            misses = int(np.count_nonzero(sizes[place] == 0))
            spread = math.inf if misses else math.expm1(min(100, 2 * np.log(sizes[place]).var()))
            return bool(short[place]), misses, spread * spent[place]

        ranks = sorted(range(len(schemes)), key=badness)
        return [attrs.evolve(schemes[place], size=float(sizes[place].mean())) for place in ranks]


def _falls_short(sizes: Floats) -> Flags:
    """For each row of trials, whether another found plainly more. A level that misses the hard part varies little."""
    sizes = sizes / (sizes.max() or 1)
    means = sizes.mean(axis=1)
    errors = sizes.std(axis=1, ddof=1) / math.sqrt(sizes.shape[1])
    beaten = means[:, None] + policy.SHORT_ERRORS * np.hypot(errors[:, None], errors) < means
    return beaten.any(axis=1) | (policy.FALLS_SHORT * means < np.median(sizes, axis=1).max())
