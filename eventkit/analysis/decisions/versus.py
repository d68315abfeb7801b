"""Running several designs in step, until their differences from the first are precise enough."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from eventkit.analysis.decisions.designs import Designs
from eventkit.analysis.decisions.rivals import Rival, alike, rivals_of
from eventkit.analysis.decisions.tables import keyed, ungrouped, watched
from eventkit.analysis.decisions.trials import DesignTrial, advance
from eventkit.analysis.workers import Workers
from eventkit.errors import InputError, located
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.sequential import Goal, Standing, run_to_goal
from eventkit.support.doubts import Doubt
from eventkit.support.results import doubted

ANY_PRECISION = 0.99
"""The precision that a design is held to by itself, which leaves only its diagnostics."""
FAULTS = ("still_drifting", "correlated_batches", "slow_event_unseen", "skewed", "not_followed")
"""The codes of the doubts that an interval may not hold."""
_ITS_OWN = "precision_not_reached"


def own_goal(goal: Goal) -> Goal:
    return attrs.evolve(goal, precision=goal.precision and ANY_PRECISION)


def without_precision(doubts: Sequence[Doubt]) -> list[Doubt]:
    return [each for each in doubts if each.code != _ITS_OWN]


def doubts_of(rivals: Sequence[Rival], first: Any) -> Iterator[Doubt]:
    """The doubts of each rival that the first design does not have too, and about what could not be compared."""
    for rival in rivals:
        own = [each for each in rival.result.doubts if each not in first.doubts]
        yield from (Doubt(each.code, f"With {rival.design}: {each.message}") for each in own)
        if not alike(rival.result, first):
            message = f"{rival.design} has other intervals of time, so only the whole is compared; --every sets them."
            yield Doubt("not_compared", message)
        if not any(keyed(rival.difference)):
            raise InputError(f"{rival.design} has no measure of the same name as one of {rival.first}")


@attrs.define
class Lockstep:
    """The `trials` of some designs, as one series of observations. `show` is given a function for the result so far."""

    designs: Designs
    trials: Sequence[DesignTrial]
    goal: Goal
    workers: Workers
    show: Callable[[Callable[[], Any]], None] = lambda so_far: None
    done: int = 0

    @property
    def cost(self) -> float:
        return sum(trial.cost for trial in self.trials) or 1

    def extend(self, wanted: int) -> list[Any]:
        advance(self.trials, wanted, self.workers)
        results: list[Any] = []
        for name, trial in zip(self.designs.names, self.trials, strict=True):
            with located(f"with {name}" if results else ""):
                results.append(trial.result(wanted, own_goal(self.goal)))
        self.done = wanted
        return results

    def run(self) -> Any:
        """The first design's result at the goal, with the others under `versus`."""
        goal = self.goal
        for trial in self.trials:
            goal = trial.staged(goal)
        return self._result(run_to_goal(self, goal, self._shortfalls))

    def _shortfalls(self, results: list[Any]) -> list[float]:
        self.show(lambda: self._result(results))
        own = [each for trial in self.trials for each in trial.shortfalls(own_goal(self.goal)) if each < math.inf]
        return [*own, *self._standing(results[0], self._rivals(results)).shortfalls]

    def _rivals(self, results: list[Any]) -> tuple[Rival, ...]:
        return rivals_of(self.designs.names, results, self.goal.confidence)

    def _standing(self, first: Any, rivals: Sequence[Rival]) -> Standing:
        needs: dict[str, float] = {}
        for rival in rivals:
            for key, own, others, change in _watched_pairs(first, rival):
                half = (change.high - change.low) / 2
                size = abs(own.value) or abs(others.value)
                need = self.goal.shortfall(Estimate(size, size, size + 2 * half))
                needs[f"the difference in {key}"] = max(need, needs.get(f"the difference in {key}", 0))
        return Standing(self.goal, needs)

    def _result(self, results: list[Any]) -> Any:
        results = [self._own(each) for each in results]
        first = results[0]
        rivals = tuple(attrs.evolve(each, result=ungrouped(each.result)) for each in self._rivals(results))
        standing = self._standing(first, rivals)
        reached = standing.reached and all(each.reached for each in results)
        doubts = [*first.doubts, *doubts_of(rivals, first), *standing.doubts]
        return attrs.evolve(doubted(ungrouped(first), *doubts), versus=rivals, reached=reached)

    def _own(self, result: Any) -> Any:
        """`result`, with the user's precision. It has `reached` that unless one of its diagnostics found fault."""
        doubts = without_precision(result.doubts)
        is_sound = result.reached or not any(each.code in FAULTS for each in doubts)
        reached = None if self.goal.precision is None else is_sound
        return attrs.evolve(doubted(result, *doubts), precision=self.goal.precision, reached=reached)


def _watched_pairs(first: Any, rival: Rival) -> Iterator[tuple[str, Estimate, Estimate, Estimate]]:
    """Each measure that the precision is for: its key, its estimates in the two designs, and their difference."""
    spans: list[tuple[Any, Any, Any]] = [(first, rival.result, rival.difference)]
    if rival.difference.intervals:
        every = zip(first.intervals, rival.result.intervals, rival.difference.intervals, strict=True)
        spans += [each for each in every if any(each[0].start <= at < each[0].end for at in first.outline.moments)]
    for span in spans:
        own, others, changes = (dict(keyed(each)) for each in span)
        yield from ((key, own[key], others[key], changes[key]) for key in watched(span[0]) if key in changes)


def solved_versus(designs: Designs, solve: Callable[[Any], Any]) -> Any:
    """The solution of the first design, with those of the others under `versus`."""
    results: list[Any] = []
    for name, model in zip(*designs, strict=True):
        with located(f"with {name}" if results else ""):
            results.append(solve(model))
    rivals = rivals_of(designs.names, results, 1)
    return attrs.evolve(results[0], versus=rivals, of_rivals=tuple(doubts_of(rivals, results[0])))
