"""A model and a question, with the pilots from which an estimator makes its plan. Nothing here takes a seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

import attrs

from eventkit.analysis.estimating.plans import EstimationPlan, Start
from eventkit.ceilings.cutting import cut, require_one_regime, require_plain_ceilings
from eventkit.errors import CoalescenceError, InputError, unknown
from eventkit.forward.observers import Grid
from eventkit.forward.runs import BUILT_IN
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, never_halt
from eventkit.kernel.stepper import FullBackend
from eventkit.pilots.bias_bound import Subjects, Survey
from eventkit.pilots.controls import fit_controls
from eventkit.pilots.glance import glance_at
from eventkit.pilots.meeting import find_meeting
from eventkit.pilots.pace import Pace
from eventkit.pilots.regimes import find_agreement
from eventkit.pilots.run_length import from_coupling, from_forgetting
from eventkit.sampling.cheap_samples import cheap_sampler, require_traced
from eventkit.sampling.sampler import Sampler
from eventkit.statistics.policy import FEWEST, SURPLUS
from eventkit.statistics.sequential import Goal
from eventkit.structure.measuring.added_rewards import bare, with_rewards
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import NearCeiling, uncut
from eventkit.support import costs
from eventkit.support.cache import Cache

_RELAXATION_TIMES = 8
"""How many times the chain forgets its state in one replication, unless that makes the least run too slow."""
_FEWEST_RELAXATION_TIMES = 2
_RUN_TO_START = 10
"""A replication is lengthened until it takes this many times as long as its start."""
_FEWEST_SNAPSHOTS = 64
"""Snapshots in a length that the user gave, so that their average is near the average over that time."""
_LONGEST_RUN = 2**50
"""The most steps in a run. Times are floats, which count exactly only a little further."""


@attrs.frozen(eq=False, kw_only=True)
class Study:
    """A model and what is asked of it, as an estimator is given them to plan.

    Attributes
    ----------
    length, warmup
        The times that the user gave, or that several designs are to share; or None.
    stride
        The time between snapshots that several designs are to share, or None.
    automatic, has_fallback
        Whether the method was left to `auto`; and whether that has another to try if this one refuses.
    """

    length: float | None
    warmup: float | None
    stride: float | None = None
    automatic: bool = False
    has_fallback: bool = False

    chain: FullChain
    rewards: Mapping[str, Any] | None
    only: Sequence[str]
    backend: tuple[str, FullBackend]
    strategy: Any
    max_steps: int | None
    controls: bool = True
    goal: Goal | None = None
    require_worth: Callable[[float], None] = attrs.field(default=lambda cost: None)
    halt: Halt = attrs.Factory(never_halt)
    cache: Cache = attrs.Factory(Cache)

    def timing(self, start: Start = "initial") -> "Timing":
        """Run the pilots for runs from one kind of start.

        Parameters
        ----------
        start
            "exact" for exact samples; "paired" for overdispersed states from which pairs of runs meet; "overdispersed"
            for such states from which runs come to agree; or "initial".

        Returns
        -------
        Timing
            What the pilots found, from which the plan is made.

        Raises
        ------
        CoalescenceError
            If there are no exact samples, or pairs do not meet.
        RunError
            If a queue grows without bound, or the model has several regimes.
        """
        if start not in get_args(Start):
            raise unknown("start", start, get_args(Start))
        if start == "exact":
            return self._from_samples().for_goal()
        timing = self.settling(start).for_goal()
        pace = timing.pace
        survey = Survey.of(Subjects.of(timing.measures), pace, timing.length, self.halt)
        return attrs.evolve(
            timing,
            pace=attrs.evolve(pace, relaxation_time=max(pace.relaxation_time, survey.relaxation_time)),
            survey=survey,
        )

    def settling(self, start: Start) -> "Timing":
        """The timing of runs that begin at no exact sample, before the recovery after slow events is allowed for."""
        require_one_regime(uncut(self.chain))
        measures = self.measures_on(self.chain)
        pace = self._in_given_time(self._pace(start, measures))
        start_cost = costs.COUNTED_RUN + costs.COUNTED_MEASURE * measures.rows.size if measures.counted else 0
        return Timing(self, start, measures, pace, sample_cost=start_cost)

    def _from_samples(self) -> "Timing":
        name, _ = self.backend
        if name != BUILT_IN:
            raise CoalescenceError(f"exact samples start runs only on the back end {BUILT_IN}")
        if self.has_fallback:
            require_traced(self.chain)
            require_plain_ceilings(self.chain)
        chain = cut(self.chain)
        sampler = self.sampler_on(chain, self.has_fallback)
        pace, sample_cost = from_coupling(sampler, self.halt)
        return Timing(self, "exact", self.measures_on(chain), self._in_given_time(pace), sampler, sample_cost)

    def _pace(self, start: Start, measures: Measures) -> Pace:
        _, backend = self.backend
        if start == "initial":
            pace, _ = from_forgetting(Pace.first(self.chain, backend, self.halt), self.max_steps, self.halt)
            return pace
        if start == "overdispersed":
            return find_agreement(measures, backend, self.max_steps, self.halt).pace
        try:
            return find_meeting(self.chain, backend, self.max_steps, self.halt, self.require_worth).pace
        except CoalescenceError:
            if not self.has_fallback:  # the model may be to blame: this names regimes, and queues that grow
                find_agreement(measures, backend, self.max_steps, self.halt)
            raise

    def _in_given_time(self, pace: Pace) -> Pace:
        given = [time for time in (self.length, self.warmup) if time is not None]
        if not given:
            return pace
        if max(given) * (pace.chain.rate or 1) > _LONGEST_RUN:
            raise InputError(f"a time of {max(given):g} is too long to simulate")
        return pace.in_own_time()

    def measures_on(self, chain: FullChain) -> Measures:
        """The measures on its chain or on a cut one. A model keeps those of its own rewards, compiled."""
        make = partial(Measures, with_rewards(chain, self.rewards), self.only)
        own = partial(structure_of(chain).cache.get, (Measures, tuple(self.only)), make)
        return self.cache.get((Measures, id(chain)), make if self.rewards else own)

    def adopt(self, plan: EstimationPlan) -> None:
        """Take the sampler of a `plan` whose pilots may have run in another process."""
        if plan.start == "exact":
            chain = cut(self.chain)
            make = partial(Sampler.prepare, bare(chain), 0, plan.strategy, self.max_steps)
            self.cache.get((Sampler, id(chain)), make)

    def sampler_on(self, chain: FullChain, cheap: bool = False) -> Sampler:
        """The sampler that the pilots took for `chain`; or if there is none yet, a new one. Its seed is 0."""
        make = partial(Sampler.kept, bare(chain), 0, self.strategy, self.max_steps)
        return self.cache.get((Sampler, id(chain)), partial(cheap_sampler, chain, 0, self.max_steps) if cheap else make)


@attrs.frozen(eq=False)
class Timing:
    """The pilots' findings on runs from one kind of start. Replications of the length `enough` would meet the goal."""

    study: Study
    start: Start
    measures: Measures
    pace: Pace
    sampler: Sampler | None = None
    sample_cost: float = 0
    survey: Survey | None = None
    enough: float = math.inf

    @property
    def relaxation_time(self) -> float:
        """About how long the model takes to forget its start."""
        return self.pace.relaxation_time

    @property
    def length(self) -> float:
        """The length of a replication: the user's, or else several relaxation times, as far as they are cheap."""
        return self.length_after(0)

    def length_after(self, lead: float) -> float:
        """The same for a replication that first spends a further `lead` nanoseconds."""
        if self.study.length is not None:
            return self.study.length
        pace = self.pace
        paid_for = max(FEWEST, pace.stepper().together if pace.period else 0)
        affordable = costs.FEWEST_REPLICATIONS / paid_for / (pace.relaxation_time * pace.cost)
        overhead = lead + self.sample_cost + pace.stepper(self.measures).window_cost
        worthy_of_start = min(_RUN_TO_START * overhead, costs.LONGER_REPLICATIONS / FEWEST) / pace.cost
        relaxed = pace.relaxation_time * min(_RELAXATION_TIMES, max(_FEWEST_RELAXATION_TIMES, affordable))
        return min(max(relaxed, worthy_of_start), max(self.enough, self._shortest))

    @property
    def _shortest(self) -> float:
        """The length below which a replication is never cut, however little the goal needs."""
        pace = self.pace
        unnoticed = costs.SHORTEST_REPLICATIONS / max(FEWEST, pace.stepper().together) / pace.cost
        return max(_FEWEST_RELAXATION_TIMES * pace.relaxation_time, unnoticed)

    def for_goal(self) -> "Timing":
        """This timing with replications that are no longer than the study's precision needs.

        They are cut only where any length is unbiased, and where the slow events that they may miss are surveyed.
        """
        goal = self.study.goal
        if goal is None or goal.precision is None or self.study.length is not None:
            return self
        if self.start not in ("exact", "paired") or self.measures.counted:
            return self
        if self.length_after(self.relaxation_time * self.pace.cost) <= self._shortest:
            return self
        try:
            glance = glance_at(self.pace, self.measures, self.pace.rounded(self.stride), self.study.halt)
        except NearCeiling:  # ceilings are raised only once there is a plan
            return self
        needed = glance.needed(goal.precision, goal.confidence)
        if not (needed.size and needed.all()):  # what never varied may be rare, and need any time
            return self
        return attrs.evolve(self, enough=SURPLUS * float(needed.max()) / min(FEWEST, goal.n or FEWEST))

    @property
    def stride(self) -> float:
        """The time between snapshots that gives most for its cost."""
        if self.study.stride is not None:
            return self.study.stride
        given = self.study.length
        return self.pace.stride(self.measures, math.inf if given is None else given / _FEWEST_SNAPSHOTS)

    def plan(
        self, *, warmup: float = 0, length: float | None = None, stride: float | None = None, **settings: Any
    ) -> EstimationPlan:
        """Make the plan for observations from this start.

        Parameters
        ----------
        warmup, length, stride
            The time that each run discards, that which it is observed for, and that between its snapshots. By default
            the last two are this timing's own. Each is rounded to one that the back end can run for.
        **settings
            Numbers, text or lists that the estimator wants to keep in the plan.

        Returns
        -------
        EstimationPlan
            The plan, whose method and guarantee are filled in afterwards.
        """
        pace = self.pace
        stride = pace.period or pace.rounded(stride or self.stride)
        snapshots = max(1, round((length or self.length) / stride))
        survey = self.survey or Survey.of(Subjects.of(self.measures), pace, stride * snapshots, self.study.halt)
        bias_bound = survey.bias_bound(stride, snapshots, pace.relaxation_time if self.sampler else None).plain()
        regimes = survey.regimes(pace, self.start != "initial", self.measures, self.study.halt)
        start_cost = self.sample_cost + warmup * pace.cost
        window = Grid(snapshots, stride)
        controls = fit_controls(pace, self.measures, window, self.study.halt) if self.study.controls else None
        return EstimationPlan(
            backend=self.study.backend[0],
            stepper=pace.stepper().name,
            start=self.start,
            strategy=self.sampler.strategy if self.sampler else None,
            relaxation_time=pace.relaxation_time,
            warmup=pace.rounded(warmup),
            length=snapshots * stride,
            stride=stride,
            controls=controls.names if controls else (),
            slow_events=tuple(dict.fromkeys(each.name for each in bias_bound.classes)),
            settings=settings,
            options=pace.backend,
            time_cost=pace.cost,
            start_cost=start_cost,
            cost=start_cost + snapshots * pace.snapshot_cost(self.measures, stride),
            bias_bound=attrs.evolve(bias_bound, regimes=regimes),
            fitted=controls,
        )
