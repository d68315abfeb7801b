"""Checking one level's answer against another's.

Every level is unbiased, but a poor one gives much of the answer through huge repetitions that a short run never
sees. Its interval is then narrow and too low, and nothing in its own repetitions shows that.
"""

import math
from collections.abc import Callable, Sequence

import attrs

from eventkit.analysis.rare_events.repetitions import make_range, values_of
from eventkit.analysis.rare_events.schemes import Planner, Repetition, Scheme, repetition
from eventkit.analysis.transient.conditions import generator
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate, standard_error, student_mean
from eventkit.statistics.sequential import Goal
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt

_LOOSER = 2
"""The check may be this many times less precise than the answer, which takes a quarter of the work."""
_ROUNDING = 1e-9
"""The share by which two answers that do not vary may differ."""
_INDICES = 2**40
"""The indices of repetitions that are set aside for each run, so that no two share any randomness."""


@attrs.frozen
class Check:
    """An independent estimate by another level, and whether it confirms the answer."""

    level: str
    estimate: Estimate
    agrees: bool

    def doubt(self, level: str, values: Floats) -> Doubt:
        """The reason that the `values` that came from `level` are not confirmed."""
        other = self.estimate
        return Doubt(
            "levels_disagree",
            f"the level {level!r} gives {values.mean():.3g}, but {self.level!r} does not confirm it: it gives "
            f"{other.value:.3g} ({other.low:.3g} to {other.high:.3g}). A poor level usually gives too little; "
            "try a --level that follows the way to the reward more closely",
        )


def level_text(schemes: Sequence[Scheme]) -> str:
    """The levels of the parts of a reward."""
    return "; ".join(scheme.level for scheme in schemes)


def maker(planner: Planner, schemes: Sequence[Scheme], run: int) -> Callable[[int, Halt], Repetition]:
    """A function that makes a repetition by its index. Those of different runs, and the pilot's, are independent."""

    def make(index: int, halt: Halt) -> Repetition:
        index += (run + 1) * _INDICES
        return repetition(schemes, planner.starts_of(index, halt), generator(planner.seed, streams.RARE, index), halt)

    return make


def cross_check(
    planner: Planner, others: Sequence[Sequence[Scheme]], answer: list[Repetition], goal: Goal, jobs: int | None
) -> Check | None:
    """Try `others` in turn until one agrees with `answer`, or finds more than it did. None if there are no others.

    One that finds less, or is too vague, may itself be the poor one, so the next gets a turn.
    """
    values = values_of(answer)
    error = standard_error(values)
    wanted = min(
        _LOOSER * max(error, (goal.precision or 0) * abs(values.mean()) / 2), policy.LOOSEST_CHECK * abs(values.mean())
    )
    budget = max(costs.RARE_CROSSCHECK, sum(each.cost for each in answer) / 2)
    checks = []
    for run, schemes in enumerate(others, start=1):
        theirs = _check_values(maker(planner, schemes, run), wanted, budget, jobs)
        estimate = student_mean(theirs, goal.confidence)
        # A few repetitions may understate their spread, and the second best level hardly varies less than the best.
        their_error = max(standard_error(theirs), error * math.sqrt(len(values) / len(theirs)))
        allowed = policy.CHECK_ERRORS * math.hypot(error, their_error) + _ROUNDING * abs(values.mean())
        close = abs(estimate.value - values.mean()) <= allowed
        sharp = standard_error(theirs) <= policy.USELESS_CHECK * abs(estimate.value)
        check = Check(level_text(schemes), estimate, bool(close and sharp))
        if check.agrees or (not close and abs(estimate.value) > abs(values.mean())):
            return check
        checks.append(check)
    return checks[0] if checks else None


def _check_values(make: Callable[[int, Halt], Repetition], error: float, budget: float, jobs: int | None) -> Floats:
    """A first few repetitions, and then as many more as should bring their standard error down to `error`."""
    done = make_range(make, 0, policy.CHECK_REPETITIONS, jobs)
    spread = standard_error(values_of(done))
    if spread > error:
        wanted = policy.CHECK_REPETITIONS * (spread / error) ** 2 if error else math.inf
        affordable = budget / sum(each.cost for each in done) * policy.CHECK_REPETITIONS
        done += make_range(make, policy.CHECK_REPETITIONS, int(min(wanted, affordable)), jobs)
    return values_of(done)
