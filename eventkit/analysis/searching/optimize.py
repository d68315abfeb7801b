"""The best design: the arguments are checked, and then a search is chosen for them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, get_args

import attrs

from eventkit.analysis.estimating.by_interval.keys import Keys, edges_of
from eventkit.analysis.estimating.inquiry import Inquiry
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.forms import forms_of
from eventkit.analysis.optimum import Optimum
from eventkit.analysis.searching.answering import FiniteRuns, LongRuns, Runner, Solver, is_chain
from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Appraisal, Brief
from eventkit.analysis.searching.conditions import Condition, conditions_of
from eventkit.analysis.searching.coordinates import Bounds, DesignSpace, Point
from eventkit.analysis.searching.outcome import Recorder
from eventkit.analysis.searching.quantities import Vocabulary, names_measures, read
from eventkit.analysis.searching.search import DesignSearch
from eventkit.analysis.workers import Workers
from eventkit.couplings.event_chain import origin
from eventkit.errors import InputError, located, unknown, whole
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.kernel.coupling import step_limit
from eventkit.kernel.stepper import Backend
from eventkit.model.model import Model
from eventkit.model.reward_functions import Formula, held_by_name
from eventkit.model.time_units import time_for
from eventkit.model.timetables.refusing import require_repeat
from eventkit.runtime.threads import cores
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Goal
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.progress import shows_progress, tell
from eventkit.support.results import Guarantee, checked_guarantee

SearchMethod = Literal["auto", "samples", "exact"]

_MOST_ROUNDS = 2**15


@shows_progress
def optimize(
    model: Model | Chain,
    cost: Formula | None = None,
    vary: Mapping[str, Bounds] | None = None,
    n: int | None = None,
    *,
    maximise: Formula | None = None,
    require: str | Sequence[str] = (),
    require_each: str | Sequence[str] = (),
    precision: float = 0.01,
    method: SearchMethod = "auto",
    rounds: int = 100,
    confidence: float = 0.95,
    rewards: Mapping[str, Formula] | None = None,
    percentiles: float | Sequence[float] = (),
    within: float | str | Sequence[float | str] = (),
    time: float | str | None = None,
    every: float | str | None = None,
    guarantee: Guarantee | None = None,
    backend: str | Backend = "auto",
    seed: int | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    max_steps: int | None = None,
    progress: Callable[[int, Mapping[str, Any]], None] | bool | None = None,
    on_stage: Callable[[str, Optimum | None], None] | None = None,
) -> Optimum:
    """Find the values of some parameters that give the least cost under some requirements, and confirm them.

    Parameters
    ----------
    model
        A model, or any other chain that has parameters. The search starts from its own values.
    cost, maximise
        One of the two: an expression of parameters, rewards and measures, such as "20 * agents + desk.waiting", or a
        function of the state. Rewards, measures and terms that read the state stand for their means.
    vary
        By parameter: `range(1, 81)` or "1..80" for whole numbers, or `(5, 20)` for any between. A list or a
        timetable's column varies in each entry, and "b[2]" names one entry.
    n
        The most observations of one design at a time. By default the search chooses, and takes up to about half a
        minute to confirm a design.
    require, require_each
        Comparisons of such expressions, such as "desk.wait_within >= 0.8": over the whole time, and in each interval.
    precision
        The share of the objective that a neighbour of a `confirmed` design may still gain.
    method
        "exact" solves each design, and "samples" estimates each. "auto" solves the small ones, unless `n` is given.
    rounds
        The most moves to a better design.
    confidence
        The chance that what is `confirmed` is true, and that the interval of the cost holds its value.
    time
        Judge each design over this time from its initial state, as `simulate` does, and not in the long run.
    rewards, percentiles, within, every, guarantee, backend, seed, jobs, cluster, max_steps
        As for `estimate`. A percentile that an expression names, as "desk.wait_p95" does, need not be given.
    progress
        True shows a line on standard error. A function is called with the number of each round and its parameters.
    on_stage
        Called as the work goes on, with what is being done and the best design so far, or None while there is none.

    Returns
    -------
    Optimum
        The best design, and whether it is `confirmed`. If none meets the requirements, it is the nearest.

    Raises
    ------
    InputError
        If an argument is wrong. A design that is no valid model, or is unstable, only fails the requirements.
    RunError
        If rates are searched along their slopes, and the model can be neither sampled nor solved.
    """
    goal = Goal.of(precision, None if n is None else whole("n", n, FEWEST), confidence)
    seed = streams.resolve_seed(seed)
    rounds = whole("rounds", rounds, 1, _MOST_ROUNDS)
    objective = _objective(cost, maximise, method, n)
    of_the_whole = [*(require if isinstance(require, list | tuple) else [require])]
    texts = [*of_the_whole, *(require_each if isinstance(require_each, list | tuple) else [require_each])]
    with located(origin(model)):
        space = DesignSpace.of(model, {} if vary is None else vary, any("==" in str(text) for text in texts))
    further = (maximise, texts, rewards, percentiles, within, every, guarantee, cluster, time, backend != "auto")
    if not any(further) and _has_slopes(model, space, objective):
        from eventkit.analysis.sensitivity.optimize import along_slopes

        bounds = {each.name: (each.low, each.high) for each in space.coordinates}
        return along_slopes(model, objective, bounds, goal, method, rounds, seed, jobs, max_steps, progress, on_stage)

    with located(origin(model)):
        end = time_for(model, "--time", time)
        interval = time_for(model, "--every", every)
        added = held_by_name(rewards or {})
        vocabulary = Vocabulary(model, forms_of(model, backend).order[-1].chain, added)
        edges = _edges(model, end, interval)
        brief = Brief(
            model=model,
            space=space,
            vocabulary=vocabulary,
            objective=read(vocabulary, objective, "--cost" if maximise is None else "--maximise"),
            sign=1 if maximise is None else -1,
            conditions=_conditions(vocabulary, texts, len(of_the_whole), edges),
            edges=edges,
        )
        keys = Keys.of(model, brief.asked)
        request = Request.of(percentiles, time_for(model, "--within", within))
        request = Request.of([*request.percentiles, *vocabulary.percentiles], request.within)
    added = {**added, **held_by_name(vocabulary.added)}
    solver = None
    if method == "exact" and request:
        raise InputError("the exact method gives no percentiles or shares within a limit; leave out --method")
    if method == "exact" or (method == "auto" and not (n or request) and backend == "auto"):
        options = {"rewards": added or None, "time": end, "every": interval, "guarantee": guarantee}
        solver = Solver(options, insists=method == "exact")
    with Workers(cores(jobs), cluster).connected() as workers:
        inquiry = Inquiry(
            goal=attrs.evolve(goal, n=None),
            seed=seed,
            workers=workers,
            keys=keys,
            request=request,
            weakest=checked_guarantee(guarantee),
            backend=backend,
            rewards=added or None,
            every=interval,
            max_steps=step_limit(max_steps),
        )
        bench = Bench(brief, _runner(inquiry, end), solver, costs.DESIGN_CONTEST, goal.n, tell)
        text = objective if isinstance(objective, str) else "cost" if maximise is None else "the objective"
        return _searched(bench, Recorder(text, texts, seed, precision, rounds), progress, on_stage)


def _objective(cost: Formula | None, maximise: Formula | None, method: str, n: int | None) -> Formula:
    if method not in get_args(SearchMethod):
        raise unknown("method", method, get_args(SearchMethod))
    if method == "exact" and n:
        raise InputError("the exact method draws no samples, so it takes no n")
    objective = maximise if cost is None else cost
    if objective is None or not (cost is None or maximise is None):
        raise InputError("give either --cost or --maximise")
    if not isinstance(objective, str) and not callable(objective):
        raise InputError(f"the cost must be an expression in a string, or a function, not {objective!r}")
    return objective


def _has_slopes(model: Any, space: DesignSpace, cost: Formula) -> bool:
    """Whether only single rates vary, in a finite chain of events, for a cost that is a function of the state."""
    if any(each.is_whole or each.entry is not None for each in space.coordinates) or names_measures(cost):
        return False
    return isinstance(model, Model) and is_chain(model) and not (model.timetable or model.space.unbounded.any())


def _edges(model: Any, end: float | None, every: float | None) -> Floats | None:
    """Those of the intervals of time, if there are any."""
    timetable = getattr(model, "timetable", None)
    if end is not None:
        from eventkit.analysis.transient.horizon import checked_time

        return edges_of(model, checked_time(end, False), every) if timetable or every else None
    require_repeat(model)
    return timetable and edges_of(model, timetable.repeat, every)


def _conditions(
    vocabulary: Vocabulary, texts: Sequence[Any], of_the_whole: int, edges: Floats | None
) -> list[Condition]:
    """The conditions of the requirements `texts`, of which the first few are `of_the_whole` time."""
    found: list[Condition] = []
    for place, text in enumerate(texts):
        is_of_each = place >= of_the_whole
        with located(f"{'--require-each' if is_of_each else '--require'} {text!r}"):
            if is_of_each and edges is None:
                raise InputError("it needs intervals: those of a timetable, or of --time with --every")
            found += conditions_of(vocabulary, text, place, is_of_each)
    return found


def _runner(inquiry: Inquiry, end: float | None) -> Runner:
    """The search itself spares the time to compile exact samples. Only the confirmation needs a guarantee."""
    if end is None:
        return LongRuns(attrs.evolve(inquiry, weakest="approximate", strongest="unbiased"), inquiry)
    from eventkit.analysis.transient.call import SimulationCall
    from eventkit.analysis.transient.in_step import trial_of_runs

    def make(model: Any, seed: int) -> Any:
        asked = {name: getattr(inquiry, name) for name in ("goal", "max_steps", "keys", "rewards", "request", "every")}
        call = SimulationCall(**asked, time=end, seed=seed)
        return trial_of_runs(call, model, inquiry.backend, False, inquiry.workers)

    return FiniteRuns(make, inquiry.seed, inquiry.workers, inquiry.goal)


def _searched(bench: Bench, recorder: Recorder, progress: Any, on_stage: Any) -> Optimum:
    so_far: Optimum | None = None

    def announce(stage: str) -> None:
        stage = f"round {max(1, len(recorder.rounds))}, {stage}"
        tell(stage)
        if on_stage:
            on_stage(stage, so_far)

    def on_move(point: Point) -> None:
        nonlocal so_far
        if callable(progress):
            progress(len(recorder.rounds) + 1, bench.brief.space.settings(point))
        appraisal = search.local.umpire.settled(point)
        recorder.note(search.bench, appraisal)
        so_far = recorder.so_far(search.bench, appraisal) if on_stage else None

    def on_glimpse(appraisal: Appraisal) -> None:
        nonlocal so_far
        if so_far and appraisal.is_likely:
            is_met = all(each.met for each in so_far.requirements)
            if not is_met or appraisal.loss.value < bench.brief.sign * so_far.cost.value:
                so_far = recorder.so_far(search.bench, appraisal)

    bench.announce = announce
    search = DesignSearch.on(bench, recorder.seed, recorder.precision, recorder.most_rounds, on_move)
    search.local.on_glimpse = on_glimpse
    found = search.run()
    return recorder.result(bench, found, search.local.is_spent)
