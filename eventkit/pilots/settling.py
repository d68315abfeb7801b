"""The pilot that doubles runs from the initial state until they have settled, or names the queues that do not."""

import math
from collections.abc import Callable

import numpy as np

from eventkit.errors import RunError, Unstable
from eventkit.forward.runs import Runs
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Exhausted
from eventkit.statistics import policy
from eventkit.statistics.summary import lines
from eventkit.statistics.trend import Changes, Trend
from eventkit.structure.growth import named
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_SINGLED_OUT = 16
"""How many queues are watched by themselves, beside the averages."""
_FOLLOWING_RUNS = 32
"""The runs that go on while each queue is followed."""
_LOOKS = 16
"""Snapshots in a round, while each queue is followed."""
_STRAGGLING = 16
"""By default, single queues may take this many times as long to settle as the averages did."""
_LONGEST = 8
"""How many of the longest queues are examined for that."""
_SCATTER = 0.25
"""Runs whose clocks may be regular go on for up to this share of a round longer, so that they lose their phase."""


class Settling:
    """Runs that are doubled in length until they have forgotten their start.

    Parameters
    ----------
    runs, chain
        The runs, and what they are of.
    step_cost
        Nanoseconds for a step.
    rounded
        Rounds a time up to one that the runs can take.
    patient
        Whether the user set the limit on steps. Then the pilot neither passes it nor gives up before it.
    """

    def __init__(
        self,
        runs: Runs,
        chain: FullChain,
        step_cost: float,
        rounded: Callable[[float], float],
        patient: bool,
    ) -> None:
        self._runs = runs
        self._space = chain.space
        self._structure = structure_of(chain)
        self._step_cost = step_cost
        self._rounded = rounded
        self._patient = patient
        self._states = runs.states
        self._earlier = self._states
        self._overloaded: set[int] = set()
        self.elapsed = 0.0

    def settle_averages(self, first_round: float) -> Ints:
        """Double the runs until their middles and ends are alike and unrelated, and give the states at the ends.

        It watches the average of each line of a table, and some single queues.
        """
        size = len(self._space)
        watched = [columns for _, columns in lines(self._space)]
        watched += [slice(at, at + 1) for at in range(0, size, math.ceil(size / _SINGLED_OUT))]
        noise = policy.SETTLING_ERRORS / math.sqrt(len(self._states))
        tolerance = policy.Tolerance(drift=noise, correlation=noise)
        try:
            self._advance(first_round)
            self._advance(first_round)
            while self._changes(watched).unsettled(tolerance).any():
                self._refuse_overloaded(np.arange(size))
                self._advance(self.elapsed)
        except Exhausted:
            raise self._unsettled(self._rising()) from None
        return self._states

    def settle_each_queue(self) -> float:
        """Go on doubling until every queue has been seen to come and go within a round, and give the relaxation time.

        A queue is cleared once and for all, so that among very many the unlucky few cost only a round or two.
        """
        relaxation_time = self.elapsed
        suspects = np.flatnonzero(self._space.capacities - self._space.lowest > policy.ROOMY)
        if len(self._space) <= _SINGLED_OUT:
            return relaxation_time
        runs = self._runs
        runs.rows = runs.rows[:_FOLLOWING_RUNS]
        self._states = self._states[:_FOLLOWING_RUNS]
        self._earlier = self._earlier[:_FOLLOWING_RUNS]
        if not self._patient:
            runs.budget.limit = max(runs.budget.limit, 2 * _STRAGGLING * int(runs.budget.steps.max()))
        try:
            while len(suspects):
                suspects = suspects[self._follow(suspects).unsettled(policy.EACH_QUEUE)]
                self._refuse_overloaded(suspects)
        except Exhausted:
            raise self._unsettled(self._longest_first(suspects)) from None
        return max(relaxation_time, self.elapsed / policy.WARM_UP)

    def _changes(self, watched: list[slice]) -> Changes:
        return Changes.between(_averages(self._earlier, watched), _averages(self._states, watched))

    def _advance(self, time: float) -> None:
        self._runs.scatter(_SCATTER * time)
        self._record(self._runs.advance(time), time)

    def _record(self, states: Ints, time: float) -> None:
        self._earlier = self._states
        self._states = states
        self.elapsed += time

    def _follow(self, columns: Ints) -> Trend:
        """Double the runs, and give the trend of the queues at `columns` from one snapshot to the next."""
        stride = self._rounded(self.elapsed / _LOOKS)
        states = self._states
        trend = None
        for _ in range(_LOOKS):
            before = states[:, columns]
            states = self._runs.advance(stride)
            latest = Trend.of(before, states[:, columns])
            trend = trend + latest if trend else latest
        self._record(states, _LOOKS * stride)
        assert trend is not None
        return trend

    def _longest_first(self, columns: Ints) -> Ints:
        return columns[np.argsort(-self._states[:, columns].mean(axis=0), kind="stable")]

    def _rising(self) -> Ints:
        """The queues that plainly rose in the last round; or else the one that rose most, if any did."""
        trend = Trend.of(self._earlier, self._states)
        rose = trend.changes > 0
        plainly = np.flatnonzero(rose & trend.drifting())
        if len(plainly) or not rose.any():
            return self._longest_first(plainly)
        return np.array([np.argmax(trend.changes)])

    def _refuse_overloaded(self, columns: Ints) -> None:
        """Give up early if one of the longest queues among `columns` is overloaded, for the second round running."""
        spent = self._step_cost * self._runs.budget.steps.sum()
        if self._patient or spent < costs.OVERLOADED / 2:
            return
        unbounded = columns[self._space.unbounded[columns]]
        longest = self._longest_first(unbounded)[:_LONGEST].tolist()
        now = [column for column in longest if self._structure.is_overloaded(column, self._earlier, self._states)]
        if self._overloaded.intersection(now):
            raise Unstable(
                f"the model is unstable: customers come at least as fast as they can leave at "
                f"{named(self._space, now)}, so there is no stationary law. {self._growth(now[0])}; "
                "if that is to end, give --max-steps"
            )
        self._overloaded = set(now)

    def _growth(self, column: int) -> str:
        before = self._earlier[:, column].mean()
        after = self._states[:, column].mean()
        return f"The mean length of {self._space.names[column]} last went from {before:,.2f} to {after:,.2f}"

    def _unsettled(self, columns: Ints) -> RunError:
        message = f"after {self._runs.budget.limit:,} steps, runs from the initial state had not settled"
        if len(columns):
            message += f" at {named(self._space, columns)}. {self._growth(columns[0])}"
        return RunError(
            f"{message}. A queue of capacity inf may be unstable, or there may be no single stationary law; if the "
            "model is only slow, raise --max-steps"
        )


def _averages(states: Ints, watched: list[slice]) -> Floats:
    """The mean of each slice of columns, by run and slice."""
    return np.stack([states[:, columns].mean(axis=1) for columns in watched], axis=1)
