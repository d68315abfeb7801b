"""The arguments of `simulate`, and the runs that they call for on a model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.keys import Keys, edges_of
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.properties import REWARD
from eventkit.analysis.transient.conditions import both_conditions, expression
from eventkit.analysis.transient.course import Course
from eventkit.analysis.transient.dead_ends import DeadEnds, dead_end_advice
from eventkit.analysis.transient.horizon import Horizon
from eventkit.analysis.transient.outcome import Outcome, warn_if_stuck
from eventkit.analysis.transient.questions import Question
from eventkit.analysis.transient.simulation import Simulation
from eventkit.analysis.transient.trajectories import CELLS, Blocks, Made, Stops
from eventkit.analysis.workers import Replicator, Workers
from eventkit.ceilings.limits import guarded
from eventkit.couplings.event_chain import origin
from eventkit.errors import InputError, RunError, located
from eventkit.forward.integrals import Integrals, Observable, SimulationMethod
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.runs import BUILT_IN, find_backend, in_true_time, stepper_for
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Exhausted
from eventkit.kernel.stepper import Backend
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.varying import Varying, in_row
from eventkit.model.properties import Property
from eventkit.model.reward_functions import Formula
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Goal, Series, run_to_goal
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats

Start = Literal["initial", "stationary"]

_USUAL_RUNS = 1000
_POINTS = 100
"""The regular times at which means are taken."""
_FEWEST_POINTS = 20
_WATCHED_QUEUES = 1000
"""The most queues in a compiled run for which looking at every state is cheap."""
_WATCHED_STEPS = 5000
"""The most steps in any other run for which it is."""


@attrs.frozen(eq=False, kw_only=True)
class SimulationCall:
    """The arguments of `simulate`, as far as they can be checked without the model."""

    goal: Goal
    time: float | None
    until: Formula | None = None
    before: Formula | None = None
    start: Start = "initial"
    strategy: Any = "auto"
    method: SimulationMethod = "auto"
    accumulate: bool | None = None
    keep: int = 0
    seed: int
    max_steps: int | None
    keys: Keys
    rewards: Mapping[str, Formula] | None
    request: Request
    every: float | None
    asked: Property | None = None
    grouped: bool = False
    looks: int = 0
    """The snapshots of a run, if they must be as many as in another design. A run's words start afresh at each."""

    def for_property(self, asked: Property) -> "SimulationCall":
        is_timed = asked.kind in ("at_end", "accumulated")
        return attrs.evolve(
            self,
            asked=asked,
            time=asked.end,
            until=None if is_timed else asked.until,
            before=None if is_timed else asked.before,
            keys=Keys.of(None, (REWARD,)),
            rewards={REWARD: asked.reward},
            accumulate=asked.kind in ("accumulated", "until_hit"),
            keep=0,
        )

    @property
    def only(self) -> tuple[str, ...]:
        return self.keys.names

    def run(self, chain: FullChain, wanted: str | Backend, jobs: int | None, cluster: Any, report: Any) -> Simulation:
        outcome = self.prepared(chain, wanted)
        blocks = outcome.blocks
        goal = outcome.goal
        _require_room(goal.n or 0, len(chain.space))

        def progress(share: float) -> None:
            report(series.done, round(series.done / share))

        workers = Workers(jobs, cluster, progress if report else None)
        with located(origin(chain)), workers.series(cast(Replicator, blocks)) as series:
            try:
                made = run_to_goal(cast(Series[Made], series), goal, outcome.shortfalls)
            except Exhausted:
                raise endless(blocks) from None
            result = outcome.result(made)
        if self.start == "initial":  # a sampler warns by itself
            warn_if_stuck(chain, made.walks, blocks.stops)
        return result

    def prepared(self, chain: FullChain, wanted: str | Backend) -> Outcome:
        discrete = chain.rate is None or self.method == "discrete"
        horizon = self._horizon(chain, wanted, discrete)
        accumulated = self._accumulated(chain, wanted, horizon)
        observables, stops, dead_ends = self._observables(chain, accumulated, horizon)
        name, backend = find_backend(chain, Integrals(observables, self.method), wanted)
        if name == BUILT_IN and truncation(chain).limits:
            observables.append(guarded(bare(chain), Reward("0", 0.0, chain.space)))
        observer = Integrals(observables, self.method)
        stepper = in_true_time(chain, observer, name, backend)
        is_short = horizon.steps <= _WATCHED_STEPS
        if chain.counters and not stops:
            logs = is_short and backend.obstacle(bare(chain), Integrals([Reward("0", 0.0, chain.space)])) is None
        else:
            logs = isinstance(stepper, LoopStepper) or bool(observables) or (name == BUILT_IN and is_short)
        grid = np.zeros(0) if stops else _grid(chain, horizon, discrete)
        by_period = not stops and (self.every is not None or chain.timetable is not None)
        self.keys.require_intervals(by_period)
        edges = edges_of(chain, horizon.end, self.every, discrete) if by_period else np.array([0, horizon.end])
        course = Course(grid, edges, discrete=discrete, timetable=chain.timetable)
        over_time = None
        if not stops and horizon.end > 0 and (self._wants_measures or chain.counters or by_period):
            question = Question(
                chain=chain,
                backend=(name, backend),
                stepper=stepper,
                observer=observer,
                edges=course.edges,
                by_period=by_period,
                keys=self.keys,
                request=self.request,
                discrete=discrete,
                steps=horizon.steps,
                n=self.goal.n or _USUAL_RUNS,
                max_steps=self.max_steps,
                grouped=self.grouped,
            )
            with located(origin(chain)):
                over_time, looks = interruptibly(question.prepared)
            course = attrs.evolve(course, looks=self.looks or looks)
        blocks = Blocks(
            chain=chain,
            backend=backend,
            observer=observer,
            accumulated=accumulated,
            steps=horizon.steps,
            max_steps=self.max_steps or stepper.max_steps,
            seed=self.seed,
            course=course,
            stops=stops,
            over_time=over_time,
            keep=self.keep,
            logs=logs,
            sampler=self._sampler(chain),
            built=stepper,
        )
        goal = self.goal if self.goal.n or self.goal.precision else attrs.evolve(self.goal, n=_usual_count(blocks))
        blocks = attrs.evolve(blocks, over_time=over_time and over_time.for_runs(goal.n or _USUAL_RUNS))
        method = stepper.name if name == BUILT_IN else name
        asked = self.only, self.request, self.before is not None, dead_ends, self.asked, self.grouped
        return Outcome(blocks, goal, method, *asked)

    @property
    def _wants_measures(self) -> bool:
        given = (self.time is not None, self.only, self.request, self.every is not None, self.goal.precision)
        return (any(given) or self.grouped) and self.asked is None

    def _horizon(self, chain: FullChain, wanted: str | Backend, discrete: bool) -> Horizon:
        rate = (
            stepper_for(chain, Integrals(), find_backend(chain, Integrals(), wanted)[1]).rate
            if chain.counters
            else None
        )
        horizon = Horizon.of(chain, self.time, self.until is not None, discrete, rate)
        if (
            horizon.end == 0
            and self.until is None
            and not self.asked
            and (self.only or self.request or self.every is not None)
        ):
            raise InputError("nothing can be measured over a time of 0")
        return horizon

    def _accumulated(self, chain: FullChain, wanted: str | Backend, horizon: Horizon) -> tuple[str, ...]:
        """The rewards that are integrated. Runs that measure themselves have that from their snapshots."""
        accumulate = self.accumulate
        if accumulate is None:
            is_cheap = chain.counters is not None or _is_cheap_to_watch(chain, horizon, self.until)
            accumulate = is_cheap and _can_integrate(chain, self.method, wanted)
        names = [name for name in chain.rewards if accumulate and (name in self.only or not self.only)]
        is_stepped = chain.counters is not None and self.until is not None  # and so cannot tell a reward the time
        return tuple(name for name in names if not (is_stepped and isinstance(chain.rewards[name], Varying)))

    def _observables(
        self, chain: FullChain, accumulated: Sequence[str], horizon: Horizon
    ) -> tuple[list[Observable], Stops | None, DeadEnds | None]:
        observables: list[Observable] = [chain.rewards[name] for name in accumulated]
        if self.until is None:  # runs that measure themselves use them only to be taken step by step
            return [in_row(each, 0) if chain.counters else each for each in observables], None, None
        if self.asked:
            stops = Stops(len(observables), len(observables) + 1, returns=False, opens=self.asked.start)
            observables += [expression(chain, self.asked.until), expression(chain, self.asked.before)]
        else:
            observables, stops = _with_stops(chain, observables, self.until, self.before, self.start)
        conditions = [observables[stops.until], observables[stops.before]]
        dead_ends = DeadEnds.of(bare(chain), conditions) if horizon.end == math.inf else None
        if dead_ends:
            return [*observables, dead_ends], attrs.evolve(stops, dead_end=len(observables)), dead_ends
        return observables, stops, None

    def _sampler(self, chain: FullChain) -> Sampler | None:
        if self.start != "stationary":
            return None
        return Sampler.prepare(bare(chain), self.seed, self.strategy, self.max_steps)


def _require_room(n: int, queues: int) -> None:
    try:
        np.empty((n, queues), np.int64)
    except (MemoryError, ValueError):
        raise RunError(f"{n:,} runs of {queues:,} queues do not fit in memory") from None


def endless(blocks: Blocks) -> RunError:
    error = f"a forward run did not end within {blocks.max_steps:,} steps"
    stops = blocks.stops
    if stops and blocks.end == math.inf and not blocks.chain.timetable:
        conditions = [blocks.observer.observables[place] for place in (stops.until, stops.before)]
        if advice := dead_end_advice(bare(blocks.chain), conditions):
            return RunError(f"{error}. {advice}")
    advice = "shorten --time" if blocks.end < math.inf else "set --time; `rare` is for what is seldom reached"
    return RunError(f"{error}. Raise --max-steps, or {advice}")


def _is_cheap_to_watch(chain: FullChain, horizon: Horizon, until: Formula | None) -> bool:
    if structure_of(chain).is_compiled:
        return len(chain.space) <= _WATCHED_QUEUES
    return until is not None or horizon.steps <= _WATCHED_STEPS  # a condition has every state looked at anyway


def _can_integrate(chain: FullChain, method: str, wanted: str | Backend) -> bool:
    _, backend = find_backend(chain, Integrals((), method), wanted)
    return backend.obstacle(bare(chain), Integrals(list(chain.rewards.values()), method)) is None


def _with_stops(
    chain: FullChain, observables: list[Observable], until: Formula, before: Formula | None, start: str
) -> tuple[list[Observable], Stops]:
    """`observables` with the two conditions added, and the places that they have there."""
    hit, miss, returns = both_conditions(chain, until, before, start == "initial")
    return [*observables, hit, miss], Stops(until=len(observables), before=len(observables) + 1, returns=returns)


def _usual_count(blocks: Blocks) -> int:
    """How many runs to make by default. An interval needs two."""
    in_time = costs.SIMULATION / blocks.cost
    in_memory = CELLS // len(blocks.chain.space)
    is_random = blocks.over_time is None or blocks.over_time.measures.is_random
    return max(2, int(min(_USUAL_RUNS if is_random else FEWEST, in_time, in_memory)))


def _grid(chain: FullChain, horizon: Horizon, discrete: bool) -> Floats:
    """Regular times from 0 to the end, a few steps apart at least."""
    points = max(1, min(_POINTS, CELLS // len(chain.space), int(horizon.steps) // 2))
    if chain.counters:  # all of them are read at each
        points = min(points, max(_FEWEST_POINTS, int(horizon.steps) // chain.counters(()).size))
    grid = np.linspace(0, horizon.end, points + 1)
    return np.unique(np.rint(grid)) if discrete else grid
