"""Preparing the measures over a finite time: which are asked for, and how their customers are followed."""

from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.followers import following_cost, with_steps_until
from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.estimating.by_interval.over_time import OverTime
from eventkit.analysis.estimating.waiting.request import Request, timed_keys
from eventkit.errors import InputError, RunError
from eventkit.forward.integrals import Integrals
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Exhausted, Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit.support.arrays import Floats

_COSTLIER = 4
"""Unasked, a chain's customers are followed only if that is quick, or takes at most so many times a run's cost."""
_PILOT_STEPS = 100_000
_FEWEST_LOOKS = 2
_SPARE_LOOKS = 16
_MOST_LOOKS = 2**14


@attrs.frozen(eq=False, kw_only=True)
class Question:
    """What is asked of runs of `chain` on `stepper`, which each take about so many `steps`. There are about `n`."""

    chain: FullChain
    backend: tuple[str, Any]
    stepper: FullStepper
    observer: Integrals
    edges: Floats
    by_period: bool
    keys: Keys
    request: Request
    discrete: bool
    steps: float
    n: int
    max_steps: int | None
    grouped: bool = False

    def prepared(self, halt: Halt) -> tuple[OverTime, int]:
        """What is to be measured, and how many snapshots of each run that gets."""
        tried = attrs.evolve(self, steps=self._true_steps(halt))
        over_time = tried._over_time(halt)
        return over_time, tried._looks(over_time.measures)

    @property
    def _cost(self) -> float:
        """Nanoseconds for a run."""
        return (self.steps + 1) * self.stepper.cost

    def _true_steps(self, halt: Halt) -> float:
        """The steps of a pilot's run, if they are few. Those that do nothing may be skipped."""
        if not isinstance(self.stepper, LoopStepper):
            return self.steps
        keys = streams.keys(0, 0, 1, streams.PILOT)
        run = Runs(self.stepper, self.observer, keys, self.chain.initial, halt, _PILOT_STEPS)
        try:
            run.advance(self.edges[-1])
        except Exhausted:
            return max(self.steps, _PILOT_STEPS)
        return float(run.budget.steps[0])

    def _looks(self, measures: Measures) -> int:
        """As many as take half as long as the runs, or are over at once; but not many more than a run has steps."""
        together = np.clip(costs.STAGE_BLOCK / self._cost, 1, self.n)
        stop = costs.COUNTED_SNAPSHOT if measures.counted else costs.SNAPSHOT + costs.PYTHON_BATCH / together
        look = measures.cost + stop
        affordable = max(self._cost / 2, costs.LOOKS_OVER_TIME / self.n) / look
        return int(np.clip(min(affordable, self.steps + _SPARE_LOOKS), _FEWEST_LOOKS, _MOST_LOOKS))

    def _over_time(self, halt: Halt) -> OverTime:
        timed = timed_keys(self.keys.names, self.chain.rewards, self.request)
        measures = Measures(self.chain, [key for key in self.keys.names if key not in timed], transient=True)
        found = OverTime.of(measures, self.edges, self.by_period, self.keys, self.request)
        found = attrs.evolve(found, grouped=self.grouped)
        if not (found.pools or self.request):
            return found
        is_asked = bool(self.request or self.keys.names)
        try:
            return self._followed(found, is_asked, halt)
        except (InputError, RunError) as error:
            if is_asked:
                raise
            return attrs.evolve(found, why_unfollowed=str(error))

    def _followed(self, found: OverTime, is_asked: bool, halt: Halt) -> OverTime:
        chain = self._stepped(is_asked, halt)
        found = found.followed(chain, self.backend, self.steps, self.max_steps, halt)
        if found.followers and not (is_asked or chain.counters):
            self._require_cheap(chain, found.followers.steps)
        return found

    def _stepped(self, is_asked: bool, halt: Halt) -> FullChain:
        """The model whose customers are followed. On a chain that takes every step, even those that do nothing."""
        if self.chain.counters or not self.chain.is_chain:
            return bare(self.chain)
        if self.discrete and self.chain.rate is not None:
            raise InputError("customers are followed only in the model's own time")
        try:
            chain = with_steps_until(bare(self.chain), self.edges[-1], halt)
        except Exhausted:
            raise RunError("a rate has no bound, and its queue grows too long for customers to be followed") from None
        if not is_asked:
            self._require_cheap(chain, (chain.rate or 1) * self.edges[-1])
        return chain

    def _require_cheap(self, chain: FullChain, steps: float) -> None:
        cost = following_cost(chain, steps)
        if cost > max(_COSTLIER * self._cost, costs.FOLLOWED_UNASKED / self.n):
            raise RunError("that would take far longer than the runs themselves; --only asks for it all the same")
