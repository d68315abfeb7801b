"""Whether a method is worth its cost: it is, unless the weakest that will do reaches the precision ten times sooner.

Some runs meet only long after the chain has relaxed. The fewest observations are then far more than the precision
needs. The weakest method is tried only once such a cost comes in sight, and for a small share of it.
"""

import math
from contextlib import suppress
from functools import partial

import attrs

from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.plan import Estimators, plan
from eventkit.analysis.estimating.plans import TooCostly
from eventkit.analysis.estimating.run import Execution
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.workers import Workers
from eventkit.errors import RunError
from eventkit.kernel.coupling import Halt
from eventkit.pilots.pace import Pace
from eventkit.pilots.run_length import from_forgetting
from eventkit.runtime.threads import interruptibly
from eventkit.statistics import policy
from eventkit.statistics.sequential import Goal
from eventkit.support import costs
from eventkit.support.doubts import Doubt
from eventkit.support.results import doubted, is_weaker

_TRIAL_SEED = 0x243F6A8885A308D313198A2E03707344
"""A trial is a pilot, so it has a seed of its own."""
_GROWTH = 4
"""Each trial is allowed this many times as much as the last, so together they cost little more than the last."""
_RUN_SHARE = 1 / 3
"""The share of an allowance that is for the run. As much goes on its trial, and on the pilots."""
_LEAST_RUN = policy.WARM_UP + 2
"""The relaxation times in the shortest run with a warm-up."""


@attrs.define
class Weighing:
    """Weighs each of the `estimators` against the last, as that would run `study` to the `goal`, if there is one."""

    study: Study
    estimators: Estimators
    goal: Goal | None
    _allowance: float = costs.ANY_ESTIMATE
    _is_enough: bool = False
    given_up: list[str] = attrs.Factory(list)

    def require_worth(self, method: str, cost: float) -> None:
        """Raise `TooCostly` if `method` is not worth a `cost` of so many nanoseconds, or more."""
        *_, weakest = self.estimators
        if self.goal is None or not is_weaker(self.estimators[weakest].guarantee, self.estimators[method].guarantee):
            return
        while cost > costs.WORTH_A_GUARANTEE * self._allowance:
            self._is_enough = self._is_enough or self._serves_within(weakest, self.goal, _RUN_SHARE * self._allowance)
            if self._is_enough:
                self.given_up.append(method)
                raise TooCostly(f"it would take over {costs.WORTH_A_GUARANTEE} times as long as {weakest}")
            self._allowance *= _GROWTH

    def marked(self, result: Estimates) -> Estimates:
        """`result`, with a doubt if a stronger guarantee was given up for its cost."""
        guarantees = {method: self.estimators[method].guarantee for method in self.given_up}
        stronger = [method for method, each in guarantees.items() if is_weaker(result.guarantee, each)]
        if not stronger or not is_weaker(result.guarantee, "truncated"):
            return result
        method = stronger[-1]
        message = (
            f"The method {method} might give a stronger guarantee, but would take over {costs.WORTH_A_GUARANTEE} "
            f"times as long for this precision. To insist on it, give --guarantee {guarantees[method]}."
        )
        return doubted(result, *result.doubts, Doubt("guarantee_given_up", message))

    def _serves_within(self, method: str, goal: Goal, cost: float) -> bool:
        """Whether a trial of `method` reaches the precision at this `cost`."""
        estimator = self.estimators[method]
        with suppress(RunError):
            interruptibly(partial(self._require_settling, cost))
            found = plan([self.study], {method: estimator}, "approximate", lambda _: None)
            n = int(cost / found.cost)
            if n < policy.FEWEST:
                return False
            affordable = attrs.evolve(goal, n=n)
            trial = Execution(self.study, estimator, found, affordable, _TRIAL_SEED, Workers(1), None, None)
            return bool(trial.run().reached)
        return False

    def _require_settling(self, cost: float, halt: Halt) -> None:
        """Raise `RunError` unless runs forget their start soon enough for this `cost`. That spares longer pilots."""
        _, backend = self.study.backend
        pace = Pace.first(self.study.chain, backend, halt, aperiodic=True)
        steps = cost / (policy.FEWEST * _LEAST_RUN * pace.stepper().cost)
        from_forgetting(pace, math.ceil(steps), halt)
