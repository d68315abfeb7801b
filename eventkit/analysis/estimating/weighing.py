"""Whether a method is worth its cost: it is, unless the weakest that will do reaches the precision ten times sooner.

Some runs meet only long after the chain has relaxed. The fewest observations are then far more than the precision
needs. The weakest method is tried only once such a cost comes in sight, and for a small share of it.
"""

from contextlib import suppress

import attrs

from eventkit.analysis.estimating.estimates import Estimates
from eventkit.analysis.estimating.plan import Estimators, plan
from eventkit.analysis.estimating.plans import EstimationPlan, TooCostly
from eventkit.analysis.estimating.run import Execution
from eventkit.analysis.estimating.study import Study
from eventkit.analysis.workers import Workers
from eventkit.errors import RunError
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import stepper_for
from eventkit.kernel.coupling import MOST_STEPS
from eventkit.statistics import policy
from eventkit.statistics.sequential import Goal
from eventkit.structure.measuring.added_rewards import bare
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
    _given_up: list[str] = attrs.Factory(list)

    def require_worth(self, method: str, cost: float) -> None:
        """Raise `TooCostly` if `method` is not worth a `cost` of so many nanoseconds, or more."""
        *_, weakest = self.estimators
        if self.goal is None or not is_weaker(self.estimators[weakest].guarantee, self.estimators[method].guarantee):
            return
        while cost > costs.WORTH_A_GUARANTEE * self._allowance:
            self._is_enough = self._is_enough or self._serves_within(weakest, self.goal, _RUN_SHARE * self._allowance)
            if self._is_enough:
                self._given_up.append(method)
                raise TooCostly(f"it would take over {costs.WORTH_A_GUARANTEE} times as long as {weakest}")
            self._allowance *= _GROWTH

    def marked(self, result: Estimates) -> Estimates:
        """`result`, with a doubt if a stronger guarantee was given up for its cost."""
        guarantees = {method: self.estimators[method].guarantee for method in self._given_up}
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
        """Whether a trial of `method` reaches the precision at this `cost`. Short pilots first see if it may."""
        study = self.study
        step = stepper_for(bare(study.chain), Snapshots(), study.backend[1]).cost
        steps = min(int(cost / (policy.FEWEST * _LEAST_RUN * step)), study.max_steps or MOST_STEPS)
        with suppress(RunError):
            self._planned(attrs.evolve(study, max_steps=max(steps, 1)), method)
            found = self._planned(study, method)
            n = int(cost / found.cost)
            if n < policy.FEWEST:
                return False
            goal = attrs.evolve(goal, n=min(n, goal.n or n))
            trial = Execution(study, self.estimators[method], found, goal, _TRIAL_SEED, Workers(1), None, None)
            return bool(trial.run().reached)
        return False

    def _planned(self, study: Study, method: str) -> EstimationPlan:
        return plan([study], {method: self.estimators[method]}, "approximate", lambda _: None)
