"""Independent repetitions of an unbiased estimate, and how many of them are enough."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

import attrs
import numpy as np

from eventkit.analysis.rare_events.schemes import Repetition
from eventkit.kernel.coupling import Halt
from eventkit.runtime.threads import in_order
from eventkit.statistics.intervals import student_mean, sugden_size
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Finding, Goal, Standing, run_to_goal
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt


def repeat(
    make: Callable[[int, Halt], Repetition],
    goal: Goal,
    judge: Callable[[list[Repetition]], Standing],
    jobs: int | None,
    progress: Callable[[int, int], None] | None,
) -> list[Repetition]:
    """`make(index, halt)` until, by `judge`, the `goal` is met or seems out of reach."""

    def shortfalls(repetitions: list[Repetition]) -> list[float]:
        return judge(repetitions).shortfalls if values_of(repetitions).any() else []

    return run_to_goal(_Repetitions(make, jobs, progress), goal, shortfalls)


@attrs.define
class _Repetitions:
    """Repetitions as a `Series`."""

    make: Callable[[int, Halt], Repetition]
    jobs: int | None
    progress: Callable[[int, int], None] | None
    made: list[Repetition] = attrs.Factory(list)

    @property
    def done(self) -> int:
        return len(self.made)

    @property
    def cost(self) -> float:
        """The mean cost of one. Until that is known it is infinite, so the first stage is as small as can be."""
        return float(np.mean([each.cost for each in self.made])) if self.made else math.inf

    def extend(self, wanted: int) -> list[Repetition]:
        self.made += make_range(self.make, self.done, wanted, self.jobs, self.progress)
        return self.made


def make_range(
    make: Callable[[int, Halt], Repetition],
    first: int,
    stop: int,
    jobs: int | None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Repetition]:
    """The repetitions from `first` to `stop - 1`, in order, whichever threads make them."""
    done = []
    with closing(in_order(lambda index, _, halt: make(index, halt), first, stop, jobs, 1)) as results:
        for result in results:
            done.append(result)
            if progress:
                progress(first + len(done), stop)
    return done


def values_of(repetitions: list[Repetition]) -> Floats:
    return np.array([each.value for each in repetitions])


def standing(values: Floats, goal: Goal, reward: str, others: Sequence[Doubt] = ()) -> Standing:
    """The standing of repetitions with these `values`, against which there may be `others` too."""
    advice = f"try a larger -n, or a --level that follows the way to {reward!r} more closely"
    findings = [Finding(doubt) for doubt in others]
    enough = sugden_size(values)
    if FEWEST <= len(values) < enough:
        message = f"a few repetitions outweigh the rest, so the interval may be too low; {advice}"
        findings.insert(0, Finding(Doubt("skewed", message), enough / len(values)))
    need = max(FEWEST / len(values), goal.shortfall(student_mean(values, goal.confidence)))
    return Standing(goal, {reward: need}, findings, advice)
