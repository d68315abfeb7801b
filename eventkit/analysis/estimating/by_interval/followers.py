"""Following the customers who come before a given time, each to its end."""

from functools import partial
from typing import Any, cast

import attrs
import numpy as np

from eventkit.analysis.estimating.waiting.windows import follower_keys
from eventkit.ceilings.choosing import placed
from eventkit.couplings.event_chain import EventChain
from eventkit.errors import InputError
from eventkit.forward.backend import ChainBackend
from eventkit.forward.counted_runs import CountedRuns
from eventkit.forward.customers.follower import Follower
from eventkit.forward.customers.move_log import cost_of_following
from eventkit.forward.customers.sojourns import CohortWindow, Sojourns
from eventkit.forward.customers.timesheet import Cohorts, Layout, Timesheet
from eventkit.forward.integrals import Integrals, Leg
from eventkit.forward.runs import Runs, stepper_for
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import MOST_STEPS, Halt
from eventkit.model.cut import ColumnCeilings, CutModel
from eventkit.statistics import policy
from eventkit.structure.structure import structure_of
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_KEYS = 3
"""A run on a chain has so many."""
_PILOT_RUNS = 64
_PILOT_LOOKS = 32
_PILOT_SPAN = 2
"""The pilot for ceilings goes on to this many times the end, as customers are followed beyond it."""
_LEAST_HEIGHT = 8
STRAYED = -1
"""Among the subjects that did not finish, the sign that none is known, since a run came near a ceiling."""


@attrs.frozen(eq=False)
class Followers:
    """How the customers of `chain` are followed, and counted for the period between two `edges` in which they came.

    Attributes
    ----------
    patience
        The further steps that they may take to leave.
    group
        How many runs are one observation of the law of a time, since the moments of each are costly.
    stuck
        The subjects whose customers a pilot saw not to leave. They are not waited for.
    steps
        The steps of that pilot's run.
    """

    chain: FullChain
    observer: Sojourns
    layout: Layout
    edges: Floats
    patience: int
    group: int = 1
    stuck: frozenset[int] = frozenset()
    steps: int = 0

    def tried(self, backend: Any, halt: Halt) -> "Followers":
        """The same, with what one run from the initial state shows."""
        keys = streams.keys(0, 0, _KEYS, streams.PILOT)
        sheet = Timesheet(attrs.evolve(self.layout, unit=None, periods=0), 1)
        whole = attrs.evolve(self, edges=self.edges[[0, -1]])
        if self.chain.counters:
            stepper = stepper_for(self.chain, self.observer, backend)
            runs: Runs = CountedRuns(stepper, self.observer, keys[:1], self.chain.initial, halt)
            runs.advance(self.edges[-1])
            stuck = whole.finish(cast(CountedRuns, runs))
        else:
            runs, stuck = whole.follow(sheet, whole.cohorts(1), keys[None], self.chain.initial, halt)
        return attrs.evolve(self, stuck=stuck, steps=0 if stuck else int(runs.budget.steps[0]))

    def sheet(self, count: int) -> Timesheet:
        return Timesheet(self.layout, count, self.group)

    def cohorts(self, count: int) -> Cohorts:
        """All who come between the edges in so many runs, each of which is an observation."""
        return Cohorts(self.edges, np.ones((count, len(self.edges) - 1), np.int64), np.arange(count))

    def finish(self, runs: CountedRuns, closed: Floats | None = None) -> frozenset[int]:
        """Let runs that follow their own customers go on, and give the subjects that did not finish.

        They wait for those who came before the times `closed`, or else before the last edge.
        """
        runs.budget.limit = MOST_STEPS
        closed = np.full(len(runs.rows), self.edges[-1]) if closed is None else closed
        return _numbers(runs.finish(closed, self._wanted, self.patience))

    def on_chain(self, sheet: Timesheet, seed: int, first: int, states: Ints, halt: Halt) -> frozenset[int]:
        """Make runs of their own from `states`, for `sheet`, and give the subjects that did not finish."""
        return self.follow(sheet, self.cohorts(len(states)), follower_keys(seed, first, len(states)), states, halt)[1]

    def follow(
        self, sheet: Timesheet, cohorts: Cohorts, keys: Any, states: Ints, halt: Halt, from_start: bool = True
    ) -> tuple[Runs, frozenset[int]]:
        """The same for any `cohorts`, with the runs. For `from_start`, see `CohortWindow`."""
        follower = stepper_for(self.chain, self.observer, ChainBackend())
        runs = Runs(follower, self.observer, keys, states, halt)
        wanted = self._wanted(cast(Follower, follower).tracks.subjects)
        window = CohortWindow(cohorts.edges[-1], self.patience, wanted, partial(sheet.enter, cohorts), from_start)
        stuck = _numbers(runs.record(window))
        ceilings = truncation(self.chain).queues
        if ceilings is not None and (runs.states >= ceilings.alarms).any():
            if not from_start:
                truncation(self.chain).require_clear(runs.states)
            stuck = frozenset([STRAYED, *range(len(wanted))])
        return runs, stuck

    def _wanted(self, subjects: int) -> Flags:
        return self.layout.wanted(subjects) & ~np.isin(np.arange(subjects), list(self.stuck))


def _numbers(flags: Flags) -> frozenset[int]:
    return frozenset(np.flatnonzero(flags).tolist())


def following_cost(chain: FullChain, steps: float) -> float:
    """Nanoseconds to follow the customers of one run through so many steps."""
    step = costs.LOGGED_STEP if chain.counters else cost_of_following(chain)
    return costs.FOLLOWED_RUN + len(chain.space) * costs.FOLLOWED_QUEUE + steps * step


def with_steps_until(chain: FullChain, end: float, halt: Halt) -> FullChain:
    """`chain`; but if a rate has no bound, cut far above what a pilot's runs reach by well after the time `end`."""
    structure = structure_of(chain)
    if not structure.unbounded_rate or structure.has_open_rates:  # those are followed by jumps
        return chain
    unbounded = chain.space.unbounded
    if not unbounded.any():
        raise InputError(structure.unbounded_rate)
    stepper = stepper_for(chain, Integrals(), ChainBackend())
    keys = streams.keys(0, 0, _PILOT_RUNS, streams.PILOT)
    runs = Runs(stepper, Integrals(), keys, chain.initial, halt, stepper.max_steps // _PILOT_RUNS)
    leg = Leg(_PILOT_SPAN * end / _PILOT_LOOKS)
    peaks = np.max([chain.initial, *(runs.record(leg).states.max(axis=0) for _ in range(_PILOT_LOOKS))], axis=0)
    anywhere = ColumnCeilings(peaks, peaks, unbounded, np.zeros_like(unbounded), None, "pilot runs")
    heights = policy.DISTRUST * (peaks + _LEAST_HEIGHT)
    model = truncation(chain).model
    return EventChain(CutModel(model, placed(model, anywhere, heights, heights // 2)))
