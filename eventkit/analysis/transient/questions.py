"""Preparing the measures over a finite time: which are asked for, and how their customers are followed."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.waiting.request import Request, timed_keys
from eventkit.analysis.estimating.waiting.timed import Followed, Timed
from eventkit.analysis.transient.followers import Followers, following_cost, with_steps_until
from eventkit.analysis.transient.over_time import OverTime, of_customers, table_of
from eventkit.errors import InputError, RunError
from eventkit.forward.customers.move_log import followed_cost
from eventkit.forward.customers.timesheet import Layout
from eventkit.forward.integrals import Integrals
from eventkit.forward.jumping.compiled_walks import LoopStepper
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Exhausted, Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs, time_bins
from eventkit.support.arrays import Floats

_PATIENCE = 16
"""By default, customers may take this many times the steps of a run to leave after its end."""
_COSTLIER = 4
"""Unasked, a chain's customers are followed only if that is quick, or takes at most so many times a run's cost."""
_MOST_IN_A_GROUP = 16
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
    only: Sequence[str]
    request: Request
    discrete: bool
    steps: float
    n: int
    max_steps: int | None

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
        timed = timed_keys(self.only, self.chain.rewards, self.request)
        plain = [key for key in self.only if key not in timed]
        shown = bool(plain) or not timed
        measures = Measures(self.chain, plain, transient=True)
        own = set(of_customers(measures)) if shown else set()
        places = [place for place, each in enumerate(measures.all) if each in own]
        found = OverTime(
            measures, self.edges, self.by_period, tuple(self.only), shown, self.request, dict.fromkeys(places)
        )
        if not (places or self.request):
            return found
        is_asked = bool(self.request or self.only)
        try:
            return self._followed(found, timed, is_asked, halt)
        except (InputError, RunError) as error:
            if is_asked:
                raise
            return attrs.evolve(found, why_unfollowed=str(error))

    def _followed(self, found: OverTime, only: tuple[str, ...], is_asked: bool, halt: Halt) -> OverTime:
        name, backend = self.backend
        chain = self._stepped(is_asked, halt)
        followed = Followed.of(chain, name, self.only)
        timed = Timed(followed, self.request, only)
        pools = {place: followed.pools[table_of(found.measures.all[place])] for place in found.pools}
        wanted = list(dict.fromkeys([*pools.values(), *(each.pool for each in timed.wanted)]))
        unit = time_bins.unit_below(max(self.edges[-1], 1 / self.stepper.rate)) if self.request.percentiles else None
        periods = len(self.edges) - 1 if self.by_period else 0
        has_atoms = bool(chain.counters) or self.discrete
        layout = Layout(wanted, len(followed.kinds), self.request.within, unit, periods, has_atoms)
        step_cost = self.stepper.cost if chain.counters else followed_cost(chain.traced)
        patience = self.max_steps or int(max(_PATIENCE * self.steps, costs.STRAGGLING_CUSTOMERS / step_cost))
        group = math.ceil(layout.cells * costs.TAIL_CELL / (costs.COUNTED_RUN + self.steps * step_cost))
        group = min(group, _MOST_IN_A_GROUP)
        followers = Followers(chain, followed.observer, layout, self.edges, patience, group).tried(backend, halt)
        if not (is_asked or chain.counters):
            self._require_cheap(chain, followers.steps)
        return attrs.evolve(found, pools=pools, timed=timed, followers=followers, kinds=followed.kinds)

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
