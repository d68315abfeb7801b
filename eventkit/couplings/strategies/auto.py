"""Choosing among the registered kinds of coupling, by the step counts of their pilots."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import attrs

from eventkit.couplings.strategies.on_coupling import OnCoupling
from eventkit.couplings.strategies.tuned import tuned
from eventkit.errors import CoalescenceError, NoSingleLaw, listing, located
from eventkit.kernel.chain import CouplingKind, FullChain, full_kind
from eventkit.kernel.pilot import OutOfSteps, Pilot
from eventkit.kernel.strategy import Plan
from eventkit.model.timed import construct
from eventkit.support import costs

_EARLY_SHARES = (1 / 128, 1 / 16)
"""A pilot's share of the allowance in each round before the last, so that a hopeless candidate costs little."""
_MARGIN = 3
"""A pilot is cut off at this many times the cost of the best plan so far."""
_LEAST_STEPS = 1000
"""Allowed on top of that, since the cost of a very short run is mostly overhead."""
_ESTIMATE = "`eventkit estimate` has methods that need no exact samples"


@attrs.frozen
class Auto:
    """Try each kind of coupling where it may help, and take the cheapest, with tuned doubling."""

    def prepare(self, pilot: Pilot) -> Plan:
        kinds = able_kinds(pilot.chain, pilot.kinds)
        promising = {name: kind for name, kind in kinds.items() if kind.promising(pilot.chain)}
        candidates = [_Candidate(name, kind, pilot) for name, kind in (promising or kinds).items()]
        allowance = costs.PILOTS if pilot.allowance is None else pilot.allowance
        # The pilots share one allowance, unless the user has said how many steps each may take.
        is_shared = pilot.max_steps is None or pilot.allowance is not None
        contest = _Contest(pilot.chain, allowance if is_shared else math.inf)
        for share in _EARLY_SHARES if len(candidates) > 1 else ():
            contest.round(candidates, share * allowance)
        contest.round(candidates, math.inf)
        return contest.winner()


def able_kinds(chain: FullChain, offered: Mapping[str, type]) -> dict[str, CouplingKind]:
    """The kinds that can serve `chain`, suited to it. Raises `CoalescenceError`, with every obstacle, if none can."""
    able = {}
    obstacles: dict[str, str] = {}
    for name, offer in offered.items():
        with located(f"coupling {name!r}"):
            kind = construct(offer, {})
            kind = full_kind(kind).suited_to(chain) or kind
        obstacle = kind.obstacle(chain)
        if obstacle is None:
            able[name] = kind
        else:
            obstacles.setdefault(obstacle, name)
    if able:
        return able
    first, *others = obstacles or ["no kind of coupling is registered"]
    raise CoalescenceError(". ".join([first, *(f"Nor can {obstacles[each]} serve: {each}" for each in others)]))


@attrs.frozen(slots=False)
class _Candidate:
    name: str
    kind: CouplingKind
    base: Pilot
    """The pilot on the chain's own coupling."""

    @cached_property
    def pilot(self) -> Pilot:
        return self.base.on(self.kind)

    @cached_property
    def least_cost(self) -> float:
        return full_kind(self.kind).least_cost(self.base.chain)


class _Success(NamedTuple):
    cost: float
    """Nanoseconds a sample."""
    plan: Plan


class _Failure(NamedTuple):
    limit: float
    """The steps within which it did not coalesce; inf if more would not help."""
    error: CoalescenceError


@attrs.define
class _Contest:
    """The outcome of each candidate so far, by name; and the nanoseconds `left` for pilots that fail."""

    chain: FullChain
    left: float
    successes: dict[str, _Success] = attrs.Factory(dict)
    failures: dict[str, _Failure] = attrs.Factory(dict)
    untried: dict[str, None] = attrs.Factory(dict)
    """The candidates whose cheapest sample would take longer than their pilot could."""

    @property
    def best(self) -> float:
        """The nanoseconds for a sample by the cheapest plan so far."""
        return min((each.cost for each in self.successes.values()), default=math.inf)

    def round(self, candidates: list[_Candidate], most: float) -> None:
        """Give each candidate that may yet win an equal part of what is left, up to `most` nanoseconds."""
        for place, candidate in enumerate(candidates):
            if self._may_win(candidate):
                waiting = sum(map(self._may_win, candidates[place:]))
                self._enter(candidate, min(most, self.left / waiting))

    def _may_win(self, candidate: _Candidate) -> bool:
        name = candidate.name
        gave_up = name in self.failures and self.failures[name].limit == math.inf
        return name not in self.successes and not gave_up and candidate.least_cost < self.best

    def _enter(self, candidate: _Candidate, nanoseconds: float) -> None:
        """Run a pilot for so long, and for no longer than it could and still be the cheapest."""
        name = candidate.name
        if candidate.least_cost > nanoseconds:
            self.untried[name] = None
            return
        self.untried.pop(name, None)
        try:
            limit = _limit(candidate.pilot, nanoseconds, self.best)
        except CoalescenceError as error:  # it could not be built
            self.failures[name] = _Failure(math.inf, error)
            return
        if name in self.failures and limit <= self.failures[name].limit:
            return
        try:
            self.successes[name] = _attempt(candidate, limit)
        except NoSingleLaw:  # no other pilot can meet either
            raise
        except CoalescenceError as error:
            self.failures[name] = _Failure(limit if isinstance(error, OutOfSteps) else math.inf, error)
            self.left -= min(nanoseconds, costs.PATIENCE * limit / candidate.pilot.coupling.max_steps)
        else:
            self.failures.pop(name, None)

    def winner(self) -> Plan:
        if not self.successes:
            raise self._defeat()
        best = min(self.successes.values(), key=lambda each: each.cost)
        remarks = [best.plan.reason]
        for name, other in self.successes.items():
            if other is not best:
                remarks.append(f"{name} would cost {other.cost / best.cost:,.1f} times as much")
        for name, failure in self.failures.items():
            remarks.append(
                f"{name} gave up" if failure.limit == math.inf else f"{name} did not coalesce in as much work"
            )
        return attrs.evolve(best.plan, reason="; ".join(remarks))

    def _defeat(self) -> CoalescenceError:
        """The error if no pilot met. It advises nothing that was tried."""
        remedies = [f"--strategy {name}" for name in self.untried]
        if not self.failures:
            return CoalescenceError("no coupling is quick enough for a pilot", advice=f"Try {' or '.join(remedies)}")
        first, *others = self.failures
        error = self.failures[first].error
        if self.chain.traced is None and not others:  # such a chain knows best what helps it
            return CoalescenceError(error.cause, advice=f"{error.advice}. {_ESTIMATE}" if error.advice else _ESTIMATE)
        if any(failure.limit < math.inf for failure in self.failures.values()):
            remedies.append("a larger --max-steps")
        tried = f"That was with {first}"
        if others:
            tried += f"; pilots with {listing(others)} did no better"
        sentences = [tried, _ESTIMATE]
        if remedies:
            sentences.append(f"For exact ones, try {' or '.join(remedies)}")
        sentences.append("`eventkit check` looks for deadlock and for closed classes that never meet")
        return CoalescenceError(error.cause, advice=". ".join(sentences))


def _limit(pilot: Pilot, nanoseconds: float, best: float) -> int:
    """The steps that a pilot gets in so many `nanoseconds`, when the `best` plan so far takes so many a sample."""
    affordable = pilot.steps_in(nanoseconds) if nanoseconds < math.inf else math.inf
    return int(min(pilot.limit, affordable, _MARGIN * best / pilot.coupling.cost + _LEAST_STEPS))


def _attempt(candidate: _Candidate, limit: int) -> _Success:
    pilot = attrs.evolve(candidate.pilot, max_steps=limit)
    schedule, cost = tuned(pilot)
    runs = "1 pilot run" if len(pilot.times) == 1 else f"{len(pilot.times)} pilot runs"
    reason = f"{runs} coalesced in {pilot.steps.mean():,.0f} steps on average"
    if full_kind(candidate.kind).is_own:
        return _Success(cost, Plan(schedule, pilot.coupling, reason, horizon=schedule.start))
    return _Success(cost, Plan(schedule, pilot.coupling, reason, OnCoupling(candidate.kind, schedule)))
