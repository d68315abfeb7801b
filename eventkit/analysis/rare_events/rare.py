"""Small probabilities, by independent repetitions of multilevel splitting with importance sampling."""

import math
import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from operator import truediv
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import PassedOver
from eventkit.analysis.rare_events.crosscheck import Check, cross_check, level_text, maker
from eventkit.analysis.rare_events.levels import alike, candidates, near
from eventkit.analysis.rare_events.multilevel import RareQuestion
from eventkit.analysis.rare_events.parts import RewardPart, parts_of
from eventkit.analysis.rare_events.plans import SplittingPlan
from eventkit.analysis.rare_events.repetitions import repeat, standing, values_of
from eventkit.analysis.rare_events.schemes import Planner, Repetition, Scheme
from eventkit.analysis.rare_events.starts import Starts, from_starts
from eventkit.analysis.rare_events.window import absorptions, at_least_once, equivalent_hits, require_steady
from eventkit.analysis.transient.conditions import condition, extremes, holds_at_first, observable, require_possible
from eventkit.analysis.transient.dead_ends import DeadEnds, dead_end_advice
from eventkit.ceilings.cutting import raises_limits
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, ModelWarning, RunError, listing, located, whole
from eventkit.forward.integrals import Observable
from eventkit.forward.runs import BUILT_IN, find_backend
from eventkit.forward.splitting.excursions import Excursions, TooLong
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import step_limit
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held
from eventkit.model.time_units import time_for
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.runtime.threads import interruptibly
from eventkit.spelling import all_spelt, spelt
from eventkit.statistics.intervals import Estimate, bounded_mean, student_mean
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Goal, Standing
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt
from eventkit.support.progress import listener, shows_progress
from eventkit.support.results import Doubted, Guarantee, checked_guarantee, doubted

_PRECISION = 0.05
"""The relative half-width, if nothing is asked for."""


class DoubtWarning(ModelWarning):
    """A warning that repeats a doubt of the result."""


@attrs.frozen(eq=False)
class RareEvent(Doubted):
    """The estimate, by the reward's name, and how it was reached.

    Attributes
    ----------
    before, time, time_unit
        What ended the runs, and the model's unit if it has one. Without either of the first two, the estimate is a
        stationary mean.
    level
        The expression that measured progress. If the reward was cut into parts, those of all, with "; " between.
    levels, shares
        Where runs were split on the main way to the reward, and the mean share of the runs from the level before
        that reached each.
    values
        Each repetition's estimate. They are independent, and the interval rests on nothing else.
    effort
        The most runs in a stage of a repetition.
    warmup
        None, unless exact samples could not be had, or `time` was too long to simulate. The estimate is then
        approximate. In the second case `values` are expected numbers of hits, from the rate after this warm-up.
    reached
        Whether `precision` was met and nothing casts doubt on the interval; None if there was no precision.
    forced
        The slow events that were sampled by importance.
    check
        The `level` and `estimate` of an independent run by another level, and whether it `agrees`. None if there
        was no other level, as with one queue, or `n` was too small to compare.
    doubts, notes
        Why the interval is in doubt, if it is: with codes, and in words alone. Each is also a warning.
    plan
        The choices that decide the guarantee, and why stronger ways were passed over.
    """

    estimates: Mapping[str, Estimate]
    before: str | None
    confidence: float
    level: str
    levels: Floats
    shares: Floats
    values: Floats
    effort: int
    steps: int
    warmup: float | None
    reached: bool | None
    seed: int
    time: float | None = None
    forced: tuple[str, ...] = ()
    check: Check | None = None
    notes: tuple[str, ...] = attrs.field(default=(), converter=all_spelt)
    plan: SplittingPlan | None = attrs.field(default=None, kw_only=True, repr=False)
    time_unit: str | None = attrs.field(default=None, kw_only=True, repr=False)

    def _report(self) -> dict[str, Any]:
        report = super()._report()
        del report["values"]
        if self.time_unit is None:
            del report["time_unit"]
        return {**report, "n": len(self.values), "approximate": self.approximate}


@shows_progress
@raises_limits
def rare(
    model: Model | Chain,
    reward: Formula | None = None,
    level: Formula | None = None,
    *,
    before: Formula | None = None,
    time: float | str | None = None,
    precision: float | None = None,
    n: int | None = None,
    confidence: float = 0.95,
    strategy: Any = "auto",
    guarantee: Guarantee | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    max_steps: int | None = None,
    progress: Callable[[int, int], None] | bool | None = None,
) -> RareEvent:
    """The stationary mean of `reward`, or the chance of earning it, when it is too seldom seen for plain sampling.

    Parameters
    ----------
    model
        A model, or any chain.
    reward
        A reward's name, or an expression. A model with one reward need not name it. This, `level` and `before` may
        also be functions of the state.
    level
        An expression that grows on the way to where the reward is earned. By default a pilot chooses. Either way,
        the answer is checked against that of another level.
    before
        A condition, or "empty". The result is then the probability that, from the initial state, the reward is
        other than zero before this holds. If it holds at the start, the run must first leave it.
    time
        A horizon, in steps if time is discrete. The result is then the probability that, from the initial state,
        the reward is other than zero by this time, and before `before` if that is given too.
    precision, n
        Stop at this relative half-width, or at `n` repetitions, whichever comes first; by default at 0.05.
    confidence
        That of the interval.
    strategy
        For the exact samples that runs start from. Only "auto" falls back on a warm-up.
    guarantee
        The weakest that will do. Any but "approximate" insists on exact samples, and on the whole of a horizon.
    seed
        Fixes the result, whatever `jobs` is. By default a fresh one is drawn.
    jobs
        Threads; by default one for each core.
    max_steps
        The limit on the steps of one run or one exact sample.
    progress
        True shows a line on standard error. A function is called with the repetitions done so far, and the
        number that seem to be needed.

    Returns
    -------
    RareEvent
        If its interval is in doubt, `reached` is not true and `doubts` say why.

    Raises
    ------
    InputError
        If an argument makes no sense, or the reward is plainly zero in every state.
    RunError
        If no run earns the reward, runs are too long to be repeated, a queue grows without bound, or no answer as
        strong as `guarantee` can be had.
    """
    require_unchanging(model, "`rare`", "`solve`, or `simulate --until EXPR`")
    chain = as_chain(model)
    horizon = time_for(chain, "--time", time)
    seed = streams.resolve_seed(seed)
    max_steps = step_limit(max_steps)
    weakest = checked_guarantee(guarantee)
    goal = Goal.of(_PRECISION if precision is None and n is None else precision, n, confidence)
    reward = held(_reward_name(chain, reward), "reward")
    level, before = held(level, "level"), held(before, "before")
    target = observable(chain, "reward", reward)
    require_possible(target, "reward", reward)
    question, stops = _question(chain, reward, before, horizon, max_steps)
    if not question.stationary and strategy != "auto":
        raise InputError(
            "with --before or --time, runs start from the initial state, so there is no use for a strategy"
        )
    given = None if level is None else {str(level): observable(chain, "level", level)}
    hit = stops[0] if stops else None
    parts = parts_of(target, hit)

    def judge(repetitions: list[Repetition], others: Sequence[Doubt] = ()) -> Standing:
        return standing(equivalent_hits(repetitions), goal, reward, others)

    def answer(starts: Starts | None) -> RareEvent:
        try:
            planner = _planner(chain, question, target, stops, seed, starts)
            plan = first.plan if first else _plan_from_initial(planner.question.window, weakest)
            schemes, others = _plans(planner, parts, RewardPart(hit or target, target), given)
            repetitions = repeat(maker(planner, schemes, 0), goal, judge, jobs, listener(progress, truediv))
            values = values_of(repetitions)
            if not values.any():
                raise RunError(
                    f"no run earned {reward!r} while climbing {level_text(schemes)!r}, so there is no estimate. Either "
                    "that cannot happen, or it needs a --level that grows on the way there"
                )
            require_steady(repetitions)
            check = cross_check(planner, others, repetitions, goal, jobs) if len(values) >= FEWEST else None
        except TooLong as error:
            advice = dead_end_advice(chain, stops[:1]) if stops and time is None else ""
            advice = advice or f"{_advice(before, horizon)}, or raise --max-steps"
            raise RunError(f"{error}. {advice}") from None

        verdict = judge(repetitions, _doubts(schemes, check, values))
        main = max(range(len(schemes)), key=lambda place: schemes[place].size)
        stages = schemes[main].main_levels.stages
        bounds = extremes(target, chain.space) if question.stationary else (0, 1)
        if planner.question.window:
            ends = absorptions(repetitions)
            estimate = at_least_once(_estimate(equivalent_hits(repetitions), (0, math.inf), confidence), ends)
            if check:
                check = attrs.evolve(check, estimate=at_least_once(check.estimate, ends))
        else:
            estimate = _estimate(values, bounds, confidence)
        result = RareEvent(
            estimates={str(reward): estimate},
            before=None if before is None else str(before),
            confidence=confidence,
            level=level_text(schemes),
            levels=np.array([stage.level for stage in stages[:-1]]),
            shares=np.mean([each.shares[main] for each in repetitions], axis=0),
            values=values,
            effort=max(stage.effort for stage in stages),
            steps=sum(each.steps for each in repetitions),
            warmup=plan.warmup if plan.guarantee == "approximate" else None,
            guarantee=plan.guarantee,
            reached=verdict.reached,
            seed=seed,
            time=None if horizon is None else float(horizon),
            time_unit=chain.time_unit,
            forced=schemes[0].stepper.bands.slowest(chain, max(scheme.forced for scheme in schemes)),
            check=check,
            plan=plan,
        )
        return doubted(result, *verdict.doubts)

    with located(origin(chain)):
        first = Starts.prepare(chain, seed, strategy, max_steps, weakest) if question.stationary else None
        result = from_starts(first, strategy, max_steps, answer) if first else answer(None)
    for note in result.notes:
        warnings.warn(note, DoubtWarning, stacklevel=3)
    return result


def _reward_name(chain: FullChain, reward: Formula | None) -> Formula:
    if reward is not None:
        return reward
    if len(chain.rewards) != 1:
        raise InputError(f"say which reward to estimate: an expression, or one of: {listing(chain.rewards) or 'none'}")
    return next(iter(chain.rewards))


def _question(
    chain: FullChain, reward: Formula, before: Formula | None, time: Any, max_steps: int | None
) -> tuple[RareQuestion, list[Observable]]:
    """The question, and the conditions that end a run: that the reward is earned, and `before`."""
    stationary = before is None and time is None
    stops = []
    if not stationary:
        stops.append(condition(chain, "reward", reward))
        if holds_at_first(chain, stops[0]):
            raise InputError(f"reward: {reward!r} already holds in the initial state, so it is sure to come first")
    leaving = False
    if before is not None:
        stops.append(condition(chain, "before", before))
        leaving = holds_at_first(chain, stops[1])
    discrete = chain.rate is None
    if time is not None:
        if isinstance(time, bool) or not isinstance(time, numbers.Real) or not 0 < float(time) < math.inf:
            raise InputError(f"the time must be a finite number above 0, not {time!r}")
        if discrete:
            whole("in discrete time, the time", time, 1, 2**52)
    horizon = math.inf if time is None else float(time)
    initial = np.asarray(chain.initial, np.int64)
    return RareQuestion(stationary, initial, leaving, horizon, discrete, max_steps), stops


def _planner(
    chain: FullChain,
    question: RareQuestion,
    reward: Observable,
    stops: Sequence[Observable],
    seed: int,
    starts: Starts | None,
) -> Planner:
    if stops and question.horizon == math.inf:
        stops = _ending_in_dead_ends(chain, stops)
    observer = Excursions((), near(chain, reward, 1))
    find_backend(chain, observer, BUILT_IN)  # which says why it cannot serve
    planner = Planner(chain, question, observer, stops, starts, seed)
    return interruptibly(planner.affordable)


def _plan_from_initial(window: float | None, weakest: Guarantee) -> SplittingPlan:
    plan = SplittingPlan(backend=BUILT_IN, start="initial", guarantee="exact")
    if window is None:
        return plan
    reason = "it is too long to run through, unless --max-steps is given"
    if weakest != "approximate":
        raise RunError(f"no answer with the guarantee {weakest} can be had: for the whole horizon, {reason}")
    whole_horizon = PassedOver("the whole horizon", spelt(reason))
    return attrs.evolve(plan, guarantee="approximate", warmup=window / 2, window=window, passed_over=(whole_horizon,))


def _ending_in_dead_ends(chain: FullChain, stops: Sequence[Observable]) -> Sequence[Observable]:
    """`stops`, with a run of a matrix also ended where it can no longer hit. It earns nothing there."""
    hit, *others = stops
    dead_ends = DeadEnds.of(chain, [hit])
    if dead_ends is None:
        return stops
    return [lambda states: hit(states) + dead_ends(states), *others]


def _plans(
    planner: Planner, parts: Sequence[RewardPart], everything: RewardPart, given: Mapping[str, Observable] | None
) -> tuple[list[Scheme], list[list[Scheme]]]:
    """The schemes that give the answer, one for each part; and other such lists to check it by, the best first."""
    if not given:
        plans = _plans_of(interruptibly(lambda halt: planner.ranked(parts, None, halt)))
        return plans[0], plans[1:]
    (schemes,) = interruptibly(lambda halt: planner.ranked([everything], given, halt))
    others = None
    if len(parts) == 1:
        (own,) = given.values()
        levels = candidates(planner.chain, parts[0].aim).items()
        others = {text: level for text, level in levels if not alike(level, own, planner.chain.space)}
        if not others:
            return schemes, []
    return schemes, _plans_of(interruptibly(lambda halt: planner.ranked(parts, others, halt)))


def _plans_of(rankings: Sequence[Sequence[Scheme]]) -> list[list[Scheme]]:
    """The best scheme of each part, then the second best of each, and so on. A part that runs out keeps its last."""
    depth = max(map(len, rankings))
    return [[ranking[min(rank, len(ranking) - 1)] for ranking in rankings] for rank in range(depth)]


def _advice(before: Formula | None, time: float | None) -> str:
    if time is not None:
        return "Runs must soon end or fall back to ordinary states, which a slow event may prevent: shorten --time"
    if before is not None:
        return f"Runs must soon end: check that the model is stable and that {before!r} is often met"
    return "Runs must soon fall back to ordinary states: check that the model is stable and that no repair is very slow"


def _estimate(values: Floats, bounds: tuple[float, float], confidence: float) -> Estimate:
    """The interval of `values`, within the `bounds` of what they estimate."""
    found = student_mean(values, confidence)
    if not np.ptp(values):
        return bounded_mean(float(np.clip(found.value, *bounds)), 0, len(values), *bounds, confidence)
    return Estimate(*np.clip([found.value, found.low, found.high], *bounds))


def _doubts(schemes: Sequence[Scheme], check: Check | None, values: Floats) -> list[Doubt]:
    """The doubts that more repetitions would not dispel."""
    doubts = []
    if check and not check.agrees:
        doubts.append(check.doubt(level_text(schemes), values))
    if any(scheme.unsteady for scheme in schemes):
        message = (
            "the horizon is too long to simulate, and the model is too slow to be sure that a shorter time stands "
            "for it; give --max-steps to run through all of it"
        )
        doubts.append(Doubt("window_unsteady", message))
    return doubts
