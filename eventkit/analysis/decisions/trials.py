"""The observations of one design, kept so that they can be carried further in step with those of others."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from eventkit.analysis.workers import Observations, Workers
from eventkit.ceilings.cutting import raising
from eventkit.errors import RunError
from eventkit.kernel.chain import FullChain
from eventkit.statistics.sequential import Goal


class TrialPart(Protocol):
    """A series of observations, and how to read what they have `seen`."""

    @property
    def replicator(self) -> Any:
        """The source of the observations; None if none are needed."""

    def staged(self, goal: Goal) -> Goal:
        """`goal`, with stages that suit it."""

    def shortfalls(self, seen: Any, goal: Goal) -> list[float]:
        """The shortfalls of the observations so far, for `run_to_goal`."""

    def result(self, seen: Any, goal: Goal, earlier: Any) -> Any:
        """The result, with that of the `earlier` parts or None."""


class DesignTrial:
    """The observations of the parts that `parts_on` makes, on `chain` or on that under higher ceilings."""

    def __init__(
        self, chain: FullChain, parts_on: Callable[[FullChain], Iterable[TrialPart]], workers: Workers
    ) -> None:
        self._parts_on = parts_on
        self._workers = workers
        self._begin(chain)

    def _begin(self, chain: FullChain) -> None:
        self._chain = chain
        self._parts = [
            (part, self._workers.observations(part.replicator) if part.replicator else None)
            for part in self._parts_on(chain)
        ]

    @property
    def series(self) -> list[Observations]:
        return [series for _, series in self._parts if series]

    @property
    def done(self) -> int:
        return min((series.done for series in self.series), default=0)

    @property
    def cost(self) -> float:
        """Nanoseconds for one observation of every part."""
        return sum(series.cost for series in self.series)

    def staged(self, goal: Goal) -> Goal:
        for part, _ in self._parts:
            goal = part.staged(goal)
        return goal

    def result(self, n: int, goal: Goal) -> Any:
        """The result of at least `n` observations. If a ceiling is reached, they start again under higher ones."""
        return raising(self._chain, partial(self._result, n, goal))

    def _result(self, n: int, goal: Goal, chain: FullChain) -> Any:
        if chain is not self._chain:
            self._begin(chain)
        self._workers.extend(self.series, n)
        found = None
        for part, series in self._parts:
            found = part.result(series and series.moments, goal, found)
        return found

    def shortfalls(self, goal: Goal) -> list[float]:
        return [each for part, series in self._parts if series for each in part.shortfalls(series.moments, goal)]


def advance(trials: Sequence[DesignTrial], n: int, workers: Workers) -> None:
    """Spread the work that takes each of `trials` to `n` observations. One that fails does so again in its `result`."""
    with suppress(RunError):
        workers.extend([series for trial in trials for series in trial.series], n)
