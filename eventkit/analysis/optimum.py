"""The result of `optimize`."""

from collections.abc import Mapping
from typing import Any

import attrs

from eventkit.statistics.intervals import Estimate
from eventkit.support.doubts import Doubt, distinct
from eventkit.support.results import UNREPORTED, Result, plain


@attrs.frozen
class SearchRound:
    """The `cost` at `parameters` from `n` observations; or exactly, and then `n` is 0.

    `requirements` has the estimate of each there.
    """

    parameters: Mapping[str, Any]
    cost: Estimate
    n: int
    requirements: tuple[Estimate, ...] = ()


@attrs.frozen
class InInterval:
    """The `estimate` of a requirement from the time `start` to `end`, and whether it is `met` there."""

    start: float
    end: float
    estimate: Estimate
    met: bool


@attrs.frozen
class Requirement:
    """How a design stands on one requirement.

    Attributes
    ----------
    text
        The requirement as it was given.
    estimate, met
        That of its side which is measured, from fresh runs; and whether it is surely met. The intervals of all the
        requirements hold together, so each is wider than it would be alone.
    measure, bound
        The key of that side, if it is one measure; and the value of the other side.
    intervals
        If it must hold in each interval of time, how it stands in each. Its `estimate` is then of the worst.
    """

    text: str
    estimate: Estimate
    met: bool
    measure: str | None = None
    bound: float | None = None
    intervals: tuple[InInterval, ...] = attrs.field(default=(), repr=False)


@attrs.frozen
class Optimum(Result):
    """A local optimum. Its `cost` is from runs that had no part in finding it, or else bounded as by `solve`.

    Attributes
    ----------
    parameters
        The value of each parameter that varied. That of a list or a timetable's column is a list.
    cost, objective, maximised
        The estimate of what was minimised, or else maximised; and its text.
    gain
        An upper confidence bound on what could still be gained nearby.
    confirmed
        Whether every requirement is met, and `gain` is within the precision.
    requirements
        A `Requirement` for each that was given.
    answers
        The measures that the objective and the requirements name, as `estimate`, `simulate` or `solve` gives them.
        None after a search along the slopes of rates.
    needed
        If noise prevented it from being confirmed, a generous guess at the `n` that would do.
    at_bounds
        The parameters that are at a bound.
    rounds, tried
        Each design that was the best for a time; and each that the search has figures for.
    bounds
        The least and the greatest value of each parameter.
    doubts, notes
        Why it is not confirmed, and what the last runs saw too little of: with codes, and in words alone.
    """

    parameters: Mapping[str, Any]
    cost: Estimate
    gain: float
    confirmed: bool
    needed: int | None
    at_bounds: tuple[str, ...]
    rounds: tuple[SearchRound, ...] = attrs.field(repr=False)
    method: str
    seed: int
    confidence: float
    precision: float
    doubts: list[Doubt] = attrs.field(factory=list, converter=distinct, kw_only=True)
    notes: tuple[str, ...] = attrs.Factory(lambda self: tuple(each.message for each in self.doubts), takes_self=True)
    objective: str = attrs.field(default="cost", kw_only=True)
    maximised: bool = attrs.field(default=False, kw_only=True)
    requirements: tuple[Requirement, ...] = attrs.field(default=(), kw_only=True)
    tried: tuple[SearchRound, ...] = attrs.field(default=(), kw_only=True, repr=False, metadata=UNREPORTED)
    bounds: Mapping[str, tuple[float, float]] = attrs.field(factory=dict, kw_only=True, repr=False)
    answers: Any = attrs.field(default=None, kw_only=True, eq=False, repr=False, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        rests_on = {"guarantee": getattr(self.answers, "guarantee", "exact")}
        return super()._report() | rests_on | ({"answers": plain(self.answers)} if self.answers else {})
