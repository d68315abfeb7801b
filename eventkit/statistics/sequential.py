"""Running to a precision: the goal, the one stopping rule, and the one driver."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import attrs

from eventkit.errors import InputError, listing, whole
from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate
from eventkit.support import costs
from eventkit.support.doubts import Doubt

_MOST = 2**48
"""Observations that can be asked for."""
_LEAST_LIMIT = 8 * policy.FEWEST
"""Observations that are within reach whatever they cost."""
_OVERSHOOT = 1.05
"""A stage aims this far past what seems needed, so that it is usually the last."""
_LEAST_GROWTH = 1.1
"""A stage adds enough to be worth a look."""
_MOST_GROWTH = 32
"""An early guess at what is needed is trusted only this far."""
_LANES = 64
"""Cheap observations come in multiples of this, which fill the engine's vectors."""
_DEFAULT_PRECISION = 0.01
"""The relative half-width, if nothing is asked for."""
_LEAST_SHARE = 1e-12
"""A precision or a confidence stays this far from 0 and 1, where quantiles lose their digits."""
_WIDEST = 1e100
"""A cap on how many times too wide an interval is, so that its square does not overflow."""
_STRAGGLING = 4
"""A lenient goal waits for anything that needs at most this many times the work of the easiest."""
_LISTED = 4
"""The most names in a doubt."""
FURTHEST = 1e12
"""A run that would have to be this many times as long is not said to need any length."""

Progress = Callable[[float], None] | None
Result = TypeVar("Result", covariant=True)


@attrs.frozen
class Goal:
    """Stop at `n` observations, or at intervals of relative half-width `precision`, whichever comes first.

    If it is `lenient`, what needs far more work than something else does is out of reach sooner. No stage
    makes the run over `growth` times as long, and the first has the `fewest` observations or more. They come in
    multiples of those that go `together`.
    """

    precision: float | None
    n: int | None
    confidence: float
    lenient: bool = False
    growth: int = _MOST_GROWTH
    fewest: int = 0
    together: int = 1

    @classmethod
    def of(cls, precision: float | None, n: int | None, confidence: float) -> "Goal":
        """The goal that a user gave, checked."""
        if precision is not None:
            _require_share("precision", precision, "0.01 for 1%")
        _require_share("confidence", confidence, "0.95")
        if n is not None:
            n = whole("n", n, 2, _MOST)
        elif precision is None:
            precision = _DEFAULT_PRECISION
        return cls(precision, n, confidence)

    def first(self, cost: float) -> int:
        """The size of the first stage, if an observation takes `cost` nanoseconds."""
        if self.precision is None and self.n:
            return self.n
        size = max(policy.FEWEST, self.fewest, int(costs.FIRST_STAGE / cost) // _LANES * _LANES)
        return min(math.ceil(size / self.together) * self.together, self.n or _MOST)

    def shortfall(self, estimate: Estimate) -> float:
        """About how many times its observations would make `estimate` precise enough. Infinite if it may be 0."""
        half = (estimate.high - estimate.low) / 2
        if half == 0 or self.precision is None:
            return 0
        if not abs(estimate.value) > 0 or estimate.low < 0 < estimate.high:
            return math.inf
        return min(half / self.precision / abs(estimate.value), _WIDEST) ** 2

    def following(self, done: int, shortfalls: Sequence[float], cost: float) -> int:
        """The total after the next stage; `done` if there is none. What is out of reach gets only a short try."""
        limit = self.n or max(self._patience(done * cost, shortfalls) / cost, _LEAST_LIMIT)
        wanted = 0.0
        for factor in shortfalls:
            if factor <= 1:
                continue
            if factor * done <= limit:
                wanted = max(wanted, _OVERSHOOT * factor * done, _LEAST_GROWTH * done)
            else:
                wanted = max(wanted, self.n or costs.LONG_SHOT / cost)
        if wanted <= done:
            return done
        together = _LANES if _LANES * cost < costs.STAGE_BLOCK else self.together
        wanted = math.ceil(wanted / together) * together
        return max(done, math.ceil(min(wanted, int(limit), self.growth * done)))

    def _patience(self, spent: float, shortfalls: Sequence[float]) -> float:
        """The nanoseconds beyond which a precision is out of reach, when `shortfalls` are multiples of `spent`."""
        if not self.lenient:
            return costs.OUT_OF_REACH
        least = spent * min((factor for factor in shortfalls if factor > 0), default=math.inf)
        return min(costs.OUT_OF_REACH, max(costs.STRAGGLER, _STRAGGLING * least))


def _require_share(name: str, value: Any, example: str) -> None:
    if not (isinstance(value, int | float) and _LEAST_SHARE <= value <= 1 - _LEAST_SHARE):
        raise InputError(f"the {name} must be between 0 and 1, such as {example}, not {value!r}")


class Series(Protocol[Result]):
    """Work that can be carried further, in units such as observations or repetitions."""

    @property
    def done(self) -> int:
        """The units so far."""

    @property
    def cost(self) -> float:
        """Nanoseconds for a unit, on the nominal machine. It may be learnt as the work goes on."""

    def extend(self, wanted: int) -> Result:
        """Go on towards `wanted` units in all, by at least one, and give the result of all so far."""


def run_to_goal(series: Series[Result], goal: Goal, shortfalls: Callable[[Result], Sequence[float]]) -> Result:
    """Extend `series` in stages, each sized from the ones before, and give its last result.

    `shortfalls` gives those of a `Standing`: for each thing that must hold, how many times the work so far that
    would take. The run ends when none is above 1, at the goal's `n`, or when those that are seem out of reach.
    """
    wanted = goal.first(series.cost)
    while True:
        result = series.extend(wanted)
        wanted = goal.following(series.done, shortfalls(result), series.cost)
        if wanted == series.done:
            return result


class Finding(NamedTuple):
    """A `doubt` about a run that keeps it from having reached its goal.

    `factor` is how many times the run would dispel it. If it is `hopeless`, no length would, and the run stops.
    """

    doubt: Doubt
    factor: float = 0
    hopeless: bool = False


@attrs.frozen
class Standing:
    """The stopping rule, which every question that runs to a precision uses.

    Attributes
    ----------
    needs
        By the key of each measure that the precision is for, how many times this run would bring it there.
    findings
        The results of the question's own diagnostics.
    advice
        What to do if the precision is not reached.
    """

    goal: Goal
    needs: Mapping[str, float]
    findings: Sequence[Finding] = ()
    advice: str = "-n sets how long one may be"

    @property
    def shortfalls(self) -> list[float]:
        """The factors for `run_to_goal`."""
        if any(each.hopeless for each in self.findings):
            return []
        return [*self.needs.values(), *(each.factor for each in self.findings)]

    @property
    def reached(self) -> bool | None:
        """Whether the precision was met, with nothing found against it; None if there was no precision."""
        return None if self.goal.precision is None else not self.doubts

    @property
    def doubts(self) -> list[Doubt]:
        doubts = [each.doubt for each in self.findings]
        short = {key: factor for key, factor in self.needs.items() if factor > 1}
        if short and self.goal.precision is not None:
            message = f"The precision of {100 * self.goal.precision:g}% was not reached for {listing(short, _LISTED)}."
            known = [factor for factor in short.values() if factor < FURTHEST]
            if known:
                message += f" It would take about {roughly(max(known))} times this run; {self.advice}."
            doubts.append(Doubt("precision_not_reached", message))
        return doubts


def roughly(factor: float) -> str:
    """`factor` to two figures."""
    return f"{float(f'{factor:.2g}'):,g}"
