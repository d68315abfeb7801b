"""Pilot runs, which measure coupling times so that strategies can tune themselves."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from eventkit.errors import CoalescenceError, InputError
from eventkit.kernel import streams
from eventkit.kernel.chain import CouplingKind, FullChain, full_chain, full_kind
from eventkit.kernel.coupling import Budget, Coupling, Exhausted, FullCoupling, Halt, full_coupling, never_halt
from eventkit.kernel.forward import FARTHEST, Forward
from eventkit.kernel.strategy import Plan, Strategy, columns_apart, not_coalesced
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_MOST_TRIALS = 256
_GROWTH = 1.1
"""A trial looks whether its states have met at times in this ratio."""
_FIRST_LOOK = 1 / 8
"""Later trials first look at this share of the first trial's time."""
_NEAR = 2.0**44
"""The steps that a trial first has room for: few enough that floats tell single ones apart in continuous time."""
_BANDWIDTH = 0.35
_BANDWIDTH_DECAY = 0.4
"""A time is spread by `_BANDWIDTH / trials**_BANDWIDTH_DECAY` of itself. Tuned by eye, they affect only cost."""
_SPREAD_POINTS = 9


class OutOfSteps(CoalescenceError):
    """A trial used all of its steps. Unlike one that failed for another cause, it might have met with more."""


@attrs.frozen(eq=False, slots=False)
class Pilot:
    """A strategy's view while it prepares: the chain, the coupling, and trial runs of it.

    The trials have keys of their own and count steps rather than seconds, so what they show depends on the
    model alone: not on the seed, the number of samples or the machine.

    Attributes
    ----------
    max_steps, halt
        The limit on a trial's steps, if it is not the coupling's; and the flag that stops the trials.
    kinds
        The classes of the kinds of coupling that plugins offer, by name.
    obstacle
        Why `coupling` cannot serve the chain, if that is known. No trial or plan may then use it.
    allowance
        The nominal nanoseconds after which trials that do not meet are given up, if there is such a limit. A
        coupling's `max_steps` are taken to last `costs.PATIENCE`. It does not limit the samples.
    """

    chain: FullChain = attrs.field(converter=full_chain)
    coupling: FullCoupling = attrs.field(converter=full_coupling)
    max_steps: int | None = None
    halt: Halt = attrs.Factory(never_halt)
    kinds: Mapping[str, type] = attrs.field(factory=dict, kw_only=True)
    obstacle: str | None = attrs.field(default=None, kw_only=True)
    allowance: float | None = attrs.field(default=None, kw_only=True)

    def plan(self, strategy: Any) -> Plan:
        """`strategy`, prepared for this pilot's coupling. Raises `CoalescenceError` if it cannot succeed."""
        if isinstance(strategy, Preparing):
            plan = strategy.prepare(self)
        elif isinstance(strategy, Strategy):
            plan = Plan(strategy, self.coupling)
        else:
            raise InputError(f"{strategy!r} is not a strategy: expected a name, or an object with a method run(batch)")
        if plan.coupling is self.coupling:
            refuse(self.obstacle)
        return plan

    def using(self, coupling: Coupling) -> "Pilot":
        """The same pilot on another coupling."""
        return attrs.evolve(self, coupling=coupling, obstacle=None)

    def on(self, kind: CouplingKind) -> "Pilot":
        """The same pilot on the coupling that `kind` builds, for a chain that it can serve."""
        return self.using(self.coupling if full_kind(kind).is_own else kind.build(self.chain))

    @property
    def limit(self) -> int:
        """The most steps that a trial may take."""
        limit = self.max_steps or self.coupling.max_steps
        return limit if self.allowance is None else min(limit, self.steps_in(self.allowance))

    def steps_in(self, nanoseconds: float) -> int:
        """The steps that a lone trial takes in so long, and at least one."""
        return max(1, int(self.coupling.max_steps * (nanoseconds / costs.PATIENCE)))

    @property
    def times(self) -> Floats:
        """Some coupling times, in the coupling's units. Raises `CoalescenceError` if the first trial fails."""
        return self._trials[0]

    @property
    def steps(self) -> Ints:
        """The steps that each of those took."""
        return self._trials[1]

    def smoothed(self) -> Floats:
        """The times, each spread out the more the fewer they are, for choosing a horizon by its expected cost."""
        spread = _BANDWIDTH / len(self.times) ** _BANDWIDTH_DECAY
        factors = 1 + spread * np.linspace(-1, 1, _SPREAD_POINTS)
        return np.maximum(np.outer(self.times, factors).ravel(), self.coupling.unit)

    @cached_property
    def _trials(self) -> tuple[Floats, Ints]:
        times, steps = self.measure(streams.keys(0, 0, 1, streams.PILOT))
        affordable = costs.PILOT_TRIALS / self.coupling.cost / (steps[0] + 1)
        count = int(min(_MOST_TRIALS - 1, affordable, self.coupling.batch_size))
        try:
            more_times, more_steps = self.measure(
                streams.keys(0, 1, count, streams.PILOT), first=times[0] * _FIRST_LOOK
            )
        except CoalescenceError:  # one slow trial says little; the real samples may yet fit the limit
            return times, steps
        return np.concatenate([times, more_times]), np.concatenate([steps, more_steps])

    def measure(self, keys: Words, growth: float = _GROWTH, first: float = 0) -> tuple[Floats, Ints]:
        """For each key, the time that all states take to meet, and its steps.

        They run forward until they meet, which takes as long, in law, as coupling backward. A time is rounded up
        by the factor `growth` at most, or to `first`.
        """
        refuse(self.obstacle)
        budget = Budget.of(len(keys), self.halt, self.limit)
        runs = Forward(self.coupling, keys, budget)
        times = np.zeros(len(keys))
        try:
            left, elapsed = self._follow(runs, np.arange(len(keys)), times, _NEAR, growth, first / self.coupling.unit)
            left, elapsed = self._follow(runs, left, times, FARTHEST, growth, max(elapsed, first / self.coupling.unit))
            if len(left):
                raise Exhausted(int(left[0]), f"in {elapsed * self.coupling.unit:.3g} units of time")
        except Exhausted as exhausted:
            apart = columns_apart(runs.paths, exhausted.row)
            error = not_coalesced(self.chain.space, self.coupling, exhausted, budget.limit, apart)
            raise (error if exhausted.why else OutOfSteps(error.cause, advice=error.advice)) from None
        return times, budget.steps

    def _follow(
        self, runs: Forward, rows: Ints, times: Floats, room: float, growth: float, first: float
    ) -> tuple[Ints, float]:
        """Start `rows` from every state, and note in `times` when each meets. Gives the rest, and their steps."""
        unit = self.coupling.unit
        elapsed = 0.0
        if len(rows):
            runs.restart(rows, room)
            rows = rows[~runs.run(rows, 0)]
        while len(rows):
            later = float(math.ceil(max(elapsed * growth, first, elapsed + 1)))
            if later >= room:
                break
            times[rows] = later * unit
            rows = rows[~runs.run(rows, (later - elapsed) * unit)]
            elapsed = later
        return rows, elapsed


def refuse(obstacle: str | None) -> None:
    """Raise `CoalescenceError` for an obstacle, if there is one."""
    if obstacle is not None:
        raise CoalescenceError(obstacle)


@runtime_checkable
class Preparing(Protocol):
    """A strategy that tunes itself, or hands over to another strategy or coupling. Then it needs no `run`."""

    def prepare(self, pilot: Pilot) -> Plan:
        """The strategy and the coupling to sample with."""
