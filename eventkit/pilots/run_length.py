"""The pilots that decide how long forward runs are, and how often to look at them."""

import enum
import math
from collections.abc import Callable, Hashable
from typing import TypeVar

import attrs
import numpy as np

from eventkit.couplings.clocks import Clocks, without_clocks
from eventkit.errors import CoalescenceError, InputError
from eventkit.forward.points.tally import Tally
from eventkit.forward.runs import Runs, stepper, tally_of
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Coupling, Exhausted, Halt, full_coupling
from eventkit.kernel.pilot import Pilot
from eventkit.pilots.settling import Settling
from eventkit.sampling.sampler import Sampler
from eventkit.structure.events import Events
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.true_rates import acting_rates, copies
from eventkit.support import costs, limits
from eventkit.support.arrays import Ints

Found = TypeVar("Found")

_STEPS_A_QUEUE = 20_000
"""Further steps that a run is allowed for each queue, so that a large model has time to settle too."""
_FIRST_SHARE = 64
"""The pilot's first round takes at most one over this of its limit, which leaves room to double."""
_PILOT_CELLS = 2**14
"""Runs times queues in the pilot, but for the bounds on its runs."""
_FEWEST_RUNS = 16
_MOST_RUNS = 256
_MEMORY_QUANTILE = 0.85
"""The quantile of the coupling times that is taken for the chain's memory."""
_ROUNDS = 1.5
"""All the rounds of tuned doubling take about this many times the first."""
_MEMORIES_A_RUN = 4
"""About how long a run is, for a guess at how many share the Python around a snapshot."""
_STEPS_A_LOOK = 4
"""Where snapshots are cheap, the steps between two take this many times as long as one."""
_STIFF = 1000
"""The ratio of rates from which clocks are worth a trial."""
_TRIAL_FIRINGS = 8
"""Firings of the slowest event in that trial."""
_TRIAL_STEPS = 10**7
"""The most steps in that trial."""
_TRIAL_LOOKS = 32
"""The states of a trial in which rates that depend on the state are read."""
_PERIOD_TRIAL = 128
"""The steps among which one that does nothing is sought."""
_LEAST_MEMORY = 8
"""Steps in the pilot's first round, where there are no rates to go by."""
_TRIAL_SPAN = 2**60
"""The most steps, skipped or not, that the trial of clocks may span, so that they can be counted in 64 bits."""
_LONGEST_RUN = 2**50
"""The most steps in a run. Times are floats, which count exactly only a little further."""


class Drive(enum.Enum):
    """What moves a forward run, and so the unit of its time."""

    STEPS = enum.auto()
    """Steps of the chain's coupling, which may be lazy, or sweeps."""
    OWN_STEPS = enum.auto()
    CLOCKS = enum.auto()
    """Clocks, in the model's own time."""


@attrs.frozen
class Pace:
    """How a chain runs forward: by what, and at what cost.

    `memory` is about how long it takes to forget where it started, and `cost` is nanoseconds for a unit of time.
    """

    drive: Drive
    memory: float
    cost: float
    tallied: bool = True
    """Whether only averages of its runs are needed, which machine code may add up."""

    @property
    def continuous(self) -> bool:
        """Whether its time is the model's own, rather than a count of steps."""
        return self.drive is Drive.CLOCKS

    def coupling(self, chain: FullChain) -> Coupling:
        if self.drive is Drive.CLOCKS:
            return Clocks().build(chain)
        return chain.forward() if self.drive is Drive.OWN_STEPS else stepper(chain)

    def in_own_time(self, chain: FullChain) -> "Pace":
        """This pace in the chain's own steps, for a time that a user gives."""
        if chain.traced is not None:  # whose steps and clocks both keep its time
            return self
        cost = chain.forward().cost
        return Pace(Drive.OWN_STEPS, self.memory * max(1, self.cost / cost), cost)

    def units(self, chain: FullChain, time: float) -> float:
        """Convert a `time` of the model to this engine's units."""
        if time * (chain.rate or 1) > _LONGEST_RUN:
            raise InputError(f"a time of {time:g} is too long to simulate")
        return time if self.continuous else round(time * (chain.rate or 1))

    def rounded(self, time: float) -> float:
        """Round a `time` in this engine's units up to one that it can run for."""
        return time if self.continuous else math.ceil(time)

    def rate_unit(self, chain: FullChain) -> float:
        """The rate, or the probability, of a move that is made once in a unit of this engine's time."""
        if self.continuous:
            return 1.0
        return float(full_coupling(self.coupling(chain)).scale or chain.rate or 1)

    def stride(self, measures: Measures, most: float = math.inf) -> float:
        """The time between snapshots. It balances what a snapshot costs against how little a close one adds."""
        in_steps = self._look(measures) / self.cost
        best = min(math.sqrt(self.memory / 2 * in_steps), self.memory / 2, most)
        if self._tally(measures):  # some measures, such as a throughput, change quickly
            best = min(best, _STEPS_A_LOOK * in_steps + 1)
        return best if self.continuous else max(1, int(best) - 1) | 1  # odd, in case the period is 2

    def snapshot_cost(self, measures: Measures, stride: float) -> float:
        return stride * self.cost + self._look(measures)

    def _look(self, measures: Measures) -> float:
        """Nanoseconds to take one snapshot, and to measure it."""
        tally = self._tally(measures)
        if tally is not None:
            return tally.cost
        runs_a_block = max(1, costs.STAGE_BLOCK / (_MEMORIES_A_RUN * self.memory * self.cost))
        is_filmed = self.drive is Drive.STEPS and measures.chain.traced is not None
        return measures.cost + costs.SNAPSHOT + (costs.FILM_TURN if is_filmed else costs.PYTHON_TURN) / runs_a_block

    def _tally(self, measures: Measures) -> Tally | None:
        return tally_of(measures, self.coupling(measures.chain)) if self.tallied else None


def remembered(chain: FullChain, key: Hashable, pilot: Callable[[], Found]) -> Found:
    """What `pilot` gives, or its `CoalescenceError`. A model of events keeps either, so it may use no seed."""

    def outcome() -> Found | CoalescenceError:
        try:
            return pilot()
        except CoalescenceError as error:
            return CoalescenceError(error.cause, advice=error.advice)  # without the frames, which hold the runs

    found = outcome() if chain.traced is None else chain.traced.cache.get(key, outcome)
    if isinstance(found, CoalescenceError):
        raise CoalescenceError(found.cause, advice=found.advice)
    return found


def from_coupling(sampler: Sampler, halt: Halt) -> tuple[Pace, float]:
    """The pace that coupling times suggest, and the nanoseconds for a sample."""
    plan = sampler.plan
    coupling = plan.coupling
    step_cost = stepper(sampler.chain).cost
    if plan.horizon:
        return Pace(Drive.STEPS, plan.horizon, step_cost), _ROUNDS * plan.horizon * coupling.cost
    pilot = Pilot(sampler.chain, coupling, sampler.max_steps, halt)
    memory = float(np.quantile(pilot.times, _MEMORY_QUANTILE)) + coupling.unit
    work = (pilot.steps.mean() + 1) * coupling.cost
    if coupling.continuous:
        return Pace(Drive.CLOCKS, memory, _ROUNDS * work / memory), 2 * work
    return Pace(Drive.STEPS, memory, step_cost), 2 * work


def from_forgetting(chain: FullChain, max_steps: int | None, halt: Halt, pace: Pace | None = None) -> tuple[Pace, Ints]:
    """The pace at which runs from the initial state forget it, and states that they end in, one a row.

    That is a heuristic: it cannot see a part of the space that no run has reached. It raises `RunError` if the
    runs do not settle within `max_steps`, or within a few seconds' worth by default, and names the queues that grow.
    They run on the engine of `pace`, or else on the cheaper.
    """
    pace = pace or cheaper_engine(chain, halt)
    coupling = pace.coupling(chain)
    count = max(_FEWEST_RUNS, min(_MOST_RUNS, _PILOT_CELLS // len(chain.space)))
    limit = max_steps or _settling_limit(coupling, count, len(chain.space))
    runs = Runs(coupling, streams.keys(0, 0, count, streams.PILOT), chain.initial, halt, limit)
    pilot = Settling(runs, chain.space, chain.traced, coupling.cost, pace.rounded, patient=max_steps is not None)

    first_round = min(pace.memory, limit / _FIRST_SHARE * coupling.cost / pace.cost)
    states = pilot.settle_averages(pace.rounded(first_round))
    cost = (runs.budget.steps.mean() + 1) * coupling.cost / pilot.elapsed
    memory = pilot.settle_each_queue()
    if chain.traced is not None:
        chain.traced.warn_of_deadlock(states[0])
    return Pace(pace.drive, memory, cost), states


def _settling_limit(coupling: Coupling, runs: int, queues: int) -> int:
    """The default limit on the steps of each of the pilot's runs."""
    limit = int(costs.SETTLING / coupling.cost / runs)
    if coupling.cost < costs.SLOWEST_COMPILED_STEP:
        limit += _STEPS_A_QUEUE * queues
    return limit


def is_stiff(events: Events) -> bool:
    """Whether the rates are so far apart that clocks are worth a trial."""
    return bool(events.model.rates.max() > _STIFF * events.model.rates.min())


def cheaper_engine(chain: FullChain, halt: Halt) -> Pace:
    """Steps, or clocks if most steps would do nothing; with the least memory that the slowest event allows."""
    cost = stepper(chain).cost
    if chain.traced is None:
        return Pace(Drive.STEPS, _LEAST_MEMORY, cost)
    slowest = float(chain.traced.model.rates.min())  # as they are drawn, which is what steps and clocks cost
    rate = chain.traced.model.rate
    memory = 1 / _slowest_true_rate(chain, halt)
    by_steps = Pace(Drive.STEPS, rate * memory, cost)
    if chain.traced.uncompiled is not None or not is_stiff(chain.traced):
        return by_steps
    clocks = Clocks().build(chain)
    time = min(_TRIAL_FIRINGS / slowest, _TRIAL_SPAN / rate)
    break_even = int(min(time * rate * cost / clocks.cost, _TRIAL_STEPS))
    runs = Runs(clocks, streams.keys(0, 0, 1, streams.PILOT), chain.initial, halt, break_even)
    try:
        runs.skip(time)
    except Exhausted:
        return by_steps
    return Pace(Drive.CLOCKS, memory, (int(runs.budget.steps[0]) + 1) * clocks.cost / time)


def aperiodic_engine(chain: FullChain, halt: Halt) -> Pace:
    """The cheaper engine; but clocks if every step seems to move, since steps may then go round with a period."""
    pace = cheaper_engine(chain, halt)
    if pace.continuous or without_clocks(chain):
        return pace
    runs = Runs(pace.coupling(chain), streams.keys(0, 0, 1, streams.PILOT), chain.initial, halt)
    if not np.diff(runs.snapshots(_PERIOD_TRIAL, 1), axis=1).any(axis=0).all():
        return pace
    rate = chain.rate or 1
    return Pace(Drive.CLOCKS, pace.memory / rate, rate * Clocks().build(chain).cost)


def _slowest_true_rate(chain: FullChain, halt: Halt) -> float:
    """The least rate of an event: for one server or one picked queue, and otherwise the mean in a short run."""
    events = chain.traced
    assert events is not None
    model = events.model
    slowest = min(float(group.rates.min()) / copies(group) for group in model.groups)
    varying = [place for place, group in enumerate(model.groups) if group.gate and not group.gate.whole]
    if not varying:
        return slowest
    coupling = full_coupling(stepper(chain))
    affordable = costs.AFTERMATH / (coupling.cost * coupling.together)
    steps = min(_TRIAL_FIRINGS * model.rate / slowest, _TRIAL_STEPS, affordable)
    runs = Runs(coupling, streams.keys(0, 0, 1, streams.PILOT), chain.initial, halt)
    states = runs.snapshots(_TRIAL_LOOKS, math.ceil(steps / _TRIAL_LOOKS))[:, :, 0].T
    for place in varying:
        group = model.groups[place]
        mean = acting_rates(group, events.envelopes[place], np.arange(len(group.rates)), states).mean()
        slowest = min(slowest, float(mean) or math.inf)
    return max(slowest, float(model.rates.max()) / limits.RATE_RATIO)
