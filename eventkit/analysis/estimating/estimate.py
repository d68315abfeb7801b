"""Estimates of stationary measures, with confidence intervals."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.analysis.estimating.experiment import Experiment, Options
from eventkit.analysis.estimating.ladder import Rung, rungs
from eventkit.analysis.estimating.methods import AUTO, METHODS, MethodName, check_method
from eventkit.analysis.estimating.verdict import Judge, Verdict
from eventkit.analysis.estimating.waiting.request import Request, is_timed
from eventkit.ceilings.cutting import has_limits, marked, raises_limits, require_one_regime, uncut, under_ceilings
from eventkit.ceilings.refusals import SecondRegime
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import CoalescenceError, InputError, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import step_limit
from eventkit.model.model import Model
from eventkit.runtime.threads import cores
from eventkit.spelling import all_spelt
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Moments
from eventkit.statistics.results import Answers
from eventkit.statistics.sequential import Goal, Progress, Workers, run_to_goal
from eventkit.statistics.summary import shown_means
from eventkit.statistics.tails import Tail
from eventkit.structure.measuring.added_rewards import with_rewards
from eventkit.structure.measuring.measures import Measures, key_names
from eventkit.structure.measuring.views import put
from eventkit.structure.outline import Outline
from eventkit.support.progress import listener, shows_progress, tell

if TYPE_CHECKING:
    from eventkit.analysis.estimating.waiting.study import Study, Times

_FOLLOWING_METHODS = (AUTO, "forward", "pairs", "warmup")


@attrs.frozen(eq=False)
class Estimates(Answers):
    """Estimates with their intervals, and how they came about.

    Attributes
    ----------
    mean
        Each column's mean, without an interval.
    method, guarantee
        The method that ran, and what its answers rest on: see `Guaranteed`.
    n, steps
        The number of observations, and the steps of them all.
    reached
        Whether `precision` was met by all that it applies to, with slow events allowed for and no queue still
        growing; None if there was no precision.
    notes
        What fell short, and what to do about it.
    percentiles, within
        Those that were asked for. The limits are those of the measures that end in `_within`, `_within_2` and so on.
    tails
        The law of each time whose percentiles were sought, by a key such as "stations.desk.wait" or "front.time".
    """

    mean: Mapping[str, float] = attrs.field(repr=False)
    method: str
    n: int
    steps: int
    seed: int
    confidence: float
    precision: float | None
    reached: bool | None
    percentiles: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    within: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    tails: Mapping[str, Tail] = attrs.field(factory=dict, kw_only=True, repr=False)

    def _report(self) -> dict[str, Any]:
        report = {**super()._report(), "approximate": self.approximate}
        del report["tails"]
        if not (self.percentiles or self.within):
            del report["percentiles"], report["within"]
        return report


@shows_progress
@raises_limits
def estimate(
    model: Model | Chain,
    n: int | None = None,
    *,
    precision: float | None = None,
    confidence: float = 0.95,
    method: MethodName = "auto",
    only: Sequence[str] = (),
    rewards: Mapping[str, str] | None = None,
    percentiles: float | Sequence[float] = (),
    within: float | Sequence[float] = (),
    length: float | None = None,
    warmup: float | None = None,
    seed: int | None = None,
    strategy: Any = "auto",
    jobs: int | None = None,
    cluster: Any = None,
    max_steps: int | None = None,
    progress: Progress | bool = None,
    on_stage: Callable[[str, Estimates | None], None] | None = None,
) -> Estimates:
    """Estimate the rewards of `model`, and the measures of its queues and events.

    Parameters
    ----------
    model
        A model, or any other chain.
    n, precision
        Stop at `n` observations, or at this relative half-width, whichever comes first; by default at 0.01. It
        applies to `only`, or else to the rewards, or else to the mean lengths.
    confidence
        The chance that each interval holds its true value.
    method
        "forward" averages independent runs that start from exact samples, and "samples" takes the samples alone.
        "pairs" removes the bias of each run by a second that meets it. "batch", "regeneration" and "warmup" are
        approximate. "auto" takes "forward" if exact samples are cheap, else "pairs", and else a warm-up that is
        checked from scattered starts.
    only
        Rewards, or measures such as "front.time" or "node[3].mean", to report in place of all.
    rewards
        Expressions of the state by name, to report beside the model's own rewards.
    percentiles, within
        Percentiles of the customers' times, such as 99; and limits, for the shares of customers who keep within
        them. The `precision` applies to these too.
    length, warmup
        The time of the model that a replication or a batch covers, and that is discarded first. By default
        a pilot chooses them.
    seed
        Repeats a result, whatever `jobs` and `cluster` are. By default a fresh one.
    strategy
        How exact samples are drawn, as for `sample`.
    jobs, cluster
        The number of threads, by default one for each core; or a Dask scheduler's address or client.
    max_steps
        The most steps for one exact sample, one cycle, or one run of a pilot.
    progress
        True shows a line on standard error. A function is called with the share done of the work planned so far.
    on_stage
        Called as the work goes on, with what is being done and the estimates so far, or None while there are none.
        Their `reached` is False.

    Returns
    -------
    Estimates
        The estimates. See its `reached` and `notes` for what fell short.

    Raises
    ------
    InputError
        If an argument is wrong, or is not for this method.
    CoalescenceError
        If the method needs exact samples or pairs that meet, and they cannot be had.
    RunError
        If a queue grows without bound, the model has several regimes, or the method cannot serve this model.
    """
    chain = as_chain(model)
    goal = attrs.evolve(Goal.of(precision, n, confidence), lenient=not only)
    seed = streams.resolve_seed(seed)
    given = {
        "length": length is not None,
        "warmup": warmup is not None,
        "strategy": strategy != "auto",
        "cluster": cluster is not None,
    }
    check_method(method, [option for option in given if given[option]])
    _check_times(length, warmup)
    workers = Workers(cores(jobs), cluster, listener(progress))
    options = Options(goal, seed, workers, strategy, length, warmup, step_limit(max_steps))
    request = Request.of(percentiles, within)
    keys = key_names(only)
    timed = tuple(key for key in keys if "." in key and is_timed(key) and key not in chain.rewards)
    _check_following(request, timed, method)
    on_stage = on_stage or (_tell_stage if progress is True else None)
    question = _Question(options, rewards, [key for key in keys if key not in timed], on_stage, request, timed)
    if method == AUTO and not options.tuned:
        method = "forward"
    with located(origin(chain)):
        if chain.traced is not None and chain.traced.why_not_uniform:  # only under ceilings does it have steps
            question.announce("seeking ceilings")
            return under_ceilings(chain, partial(question.by_method, method))
        return question.by_method(method, chain)


def _tell_stage(stage: str, so_far: Estimates | None) -> None:
    if so_far is not None:
        stage += f", n = {so_far.n:,}" + "".join(f", {name} = {each}" for name, each in so_far.estimates.items())
    tell(stage)


@attrs.frozen
class _Question:
    """What the user asked, apart from the chain and the method."""

    options: Options
    rewards: Mapping[str, str] | None
    only: Sequence[str]
    on_stage: Callable[[str, Estimates | None], None] | None
    request: Request
    timed: tuple[str, ...]
    """The keys of percentiles and shares that are to be reported alone. They are not in `only`."""

    def announce(self, stage: str) -> None:
        if self.on_stage:
            self.on_stage(stage, None)

    def by_method(self, method: str, chain: FullChain) -> Estimates:
        if method == AUTO:
            return self._on(self._first_that_serves(chain), chain)
        try:
            self.announce("running pilots")
            return self._on(Rung(method, METHODS[method].prepare, ""), chain)
        except SecondRegime:
            raise
        except CoalescenceError as error:
            raise CoalescenceError(f"{error}. --method auto finds a method that serves the model") from None

    def _first_that_serves(self, chain: FullChain) -> Rung:
        """The rung of `auto`. Only pilots decide it: to change it when an observation fails would select the runs."""
        *surer, last = rungs(chain)
        for rung in surer:
            self.announce(rung.stage)
            with suppress(CoalescenceError):
                rung.try_on(chain, self.options.max_steps)
                return rung
        self.announce(last.stage)
        return last

    def _on(self, rung: Rung, chain: FullChain) -> Estimates:
        work = partial(self._answer, rung)
        if METHODS[rung.method].guarantee == "exact":
            return under_ceilings(chain, work)
        require_one_regime(uncut(chain))
        return work(chain)

    def _measures(self, chain: FullChain) -> Measures:
        """A model keeps the measures of its own rewards, so that another seed need not compile them again."""
        make = partial(Measures, with_rewards(chain, self.rewards), self.only)
        if self.rewards or chain.traced is None:
            return make()
        return chain.traced.cache.get((Measures, tuple(self.only)), make)

    def _answer(self, rung: Rung, chain: FullChain) -> Estimates:
        measures = self._measures(chain)
        goal = self.options.goal
        stage = 1
        study = None
        if self.request:
            from eventkit.analysis.estimating.waiting.study import Study

            study = Study(chain, self.request, self.timed)

        def show(moments: Moments) -> None:
            if self.on_stage:
                so_far = self._estimates(rung.method, measures, moments, judge.verdict(moments))
                self.on_stage(f"stage {stage}", attrs.evolve(so_far, reached=False))

        def shortfalls(moments: Moments) -> list[float]:
            nonlocal stage
            stage += 1
            show(moments)
            return judge.shortfalls(moments)

        workers = attrs.evolve(self.options.workers, glance=show)
        experiment = rung.prepare(measures, attrs.evolve(self.options, workers=workers))
        judge = Judge(
            chain.space,
            measures.all,
            measures.watched,
            goal,
            experiment.exposure,
            independent_stretches=experiment.independent_stretches,
        )
        found = self._nothing(rung.method, chain)
        if self.only or not self.timed or has_limits(chain):
            self.announce("stage 1")
            with experiment.series as series:
                moments = run_to_goal(series, goal, shortfalls)
            means = self._estimates(rung.method, measures, moments, judge.verdict(moments))
            found = means if self.only or not self.timed else found
        return found if study is None else self._with_times(found, study, experiment)

    def _with_times(self, found: Estimates, study: "Study", experiment: Experiment) -> Estimates:
        def joined(times: "Times") -> Estimates:
            sections = {name: copy.deepcopy(getattr(found, name)) for name in ("queues", "stations", "classes")}
            for path, each in times.estimates.items():
                put(sections, path, each)
            return attrs.evolve(
                found,
                **sections,
                n=found.n or times.n,
                steps=found.steps + times.steps,
                reached=times.reached and found.reached is not False,
                notes=tuple(dict.fromkeys((*found.notes, *all_spelt(times.notes)))),
                percentiles=self.request.percentiles,
                within=self.request.within,
                tails=times.tails,
            )

        def show(times: "Times") -> None:
            if self.on_stage:
                self.on_stage("following customers", attrs.evolve(joined(times), reached=False))

        self.announce("following customers")
        return joined(study.run(experiment, self.options, show))

    def _nothing(self, method: str, chain: FullChain) -> Estimates:
        """A result with no measures yet."""
        empty: dict[str, Any] = {"estimates": {}, "queues": {}, "events": {}, "mean": {}}
        return self._result(method, chain, **empty, outline=Outline.of(chain, self.timed), n=0, steps=0, reached=None)

    def _estimates(self, method: str, measures: Measures, moments: Moments, verdict: Verdict) -> Estimates:
        means = moments.totals[measures.first_column :] / moments.totals[0]
        return self._result(
            method,
            measures.chain,
            **measures.arranged(verdict.estimates),
            mean={} if self.only else shown_means(measures.chain.space, means),
            n=moments.n,
            steps=moments.steps,
            reached=verdict.reached,
            notes=(*_never_seen(measures, verdict.estimates), *verdict.notes, *measures.notes),
        )

    def _result(self, method: str, chain: FullChain, **findings: Any) -> Estimates:
        """`findings`, with how they were asked for and what they rest on."""
        goal = self.options.goal
        found = Estimates(
            **findings,
            method=method,
            guarantee=METHODS[method].guarantee,
            seed=self.options.seed,
            confidence=goal.confidence,
            precision=goal.precision,
        )
        return marked(found, chain)


def _check_following(request: Request, timed: Sequence[str], method: str) -> None:
    if timed and not request:
        flag = "--within" if "_within" in timed[0] else "--percentile"
        raise InputError(f"{timed[0]} needs {flag} too")
    if request and method not in _FOLLOWING_METHODS:
        raise InputError(f"percentiles and limits are for the methods {listing(_FOLLOWING_METHODS)}, not for {method}")


def _check_times(length: float | None, warmup: float | None) -> None:
    if length is not None and not 0 < length < math.inf:
        raise InputError(f"the length must be positive and finite, not {length:g}")
    if warmup is not None and not 0 <= warmup < math.inf:
        raise InputError(f"the warm-up must be finite and not negative, not {warmup:g}")


def _never_seen(measures: Measures, found: Sequence[Estimate]) -> Iterator[str]:
    """A note on the rewards and losses that were zero in every observation."""
    keys = [
        measure.key
        for measure, each in zip(measures.all, found, strict=True)
        if each.value == 0 == each.low < each.high and measure.name in ("", "loss")
    ]
    if keys:
        reward = keys[0] if keys[0] in measures.chain.rewards else "NAME"
        yield (
            f"Never seen, so the interval is only an upper bound: {listing(keys, 4)}. If it can happen at all, "
            f"measure it with `eventkit rare MODEL --reward {reward} --level EXPR`."
        )
