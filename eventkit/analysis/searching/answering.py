"""How one design is answered: by solving it where that is quick, and otherwise by a trial."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import attrs

from eventkit.analysis.decisions.trials import DesignTrial
from eventkit.analysis.estimating.inquiry import Inquiry
from eventkit.analysis.estimating.one_plan import RunTimes, own_plan, trial_of
from eventkit.analysis.estimating.run import Execution
from eventkit.analysis.workers import Workers
from eventkit.ceilings.cutting import cut
from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError, RunError, Unstable
from eventkit.model.model import Model, timings_of
from eventkit.statistics.sequential import Goal
from eventkit.support import costs

_QUICK_STATES = 40_000
"""The most states for which a design is solved, unless the method was named."""
_NANOSECONDS = 1e9
_MARGIN = 1.5
"""The warm-up that designs share is this many times that of the best so far, so that it serves its neighbours too."""
_LONGEST = 6
"""The times that they share are kept until a run is this many times as long as the best so far needs."""


class Runner(Protocol):
    """Makes the trials of designs, all on one seed."""

    @property
    def workers(self) -> Workers: ...

    @property
    def goal(self) -> Goal: ...

    def planned(self, model: Any) -> Any:
        """What the pilots find for `model`."""

    def shared(self, planned: Any, before: Any) -> Any:
        """What the designs near one that was so `planned` are to share, if they shared `before`."""

    def trial(self, planned: Any, shared: Any) -> DesignTrial: ...

    def afresh(self, seed: int) -> "Runner":
        """The same on another seed, with the strongest guarantee that can be had."""


@attrs.define
class LongRuns:
    """Trials of the long run. The first design that is planned sets the method for the others, as far as it serves."""

    inquiry: Inquiry
    confirming: Inquiry

    @property
    def workers(self) -> Workers:
        return self.inquiry.workers

    @property
    def goal(self) -> Goal:
        return self.inquiry.goal

    def planned(self, model: Any) -> Execution:
        return own_plan(self.inquiry, model)

    def shared(self, planned: Execution, before: RunTimes | None) -> RunTimes:
        self.inquiry = attrs.evolve(self.inquiry, strongest=planned.estimator.guarantee)
        own = RunTimes.serving([planned.plan])
        if before and _serve(before, own) and before.length <= _LONGEST * own.length:
            return before
        return own._replace(warmup=own.warmup if planned.periodic else _MARGIN * own.warmup)

    def trial(self, planned: Execution, shared: RunTimes | None) -> DesignTrial:
        own = RunTimes.serving([planned.plan])
        return trial_of(self.inquiry, planned, shared if shared and _serve(shared, own) else own)

    def afresh(self, seed: int) -> "LongRuns":
        return LongRuns(attrs.evolve(self.confirming, seed=seed), self.confirming)


def _serve(times: RunTimes, own: RunTimes) -> bool:
    """Whether `times` are long enough for a design that would take its `own`."""
    return times.warmup >= own.warmup and _LONGEST * times.length >= own.length


@attrs.frozen
class FiniteRuns:
    """Trials of a finite time, which need no pilots. `make` gives that of a model on a seed."""

    make: Callable[[Any, int], DesignTrial]
    seed: int
    workers: Workers
    goal: Goal

    def planned(self, model: Any) -> Any:
        return model

    def shared(self, planned: Any, before: None) -> None:
        return None

    def trial(self, planned: Any, shared: None) -> DesignTrial:
        return self.make(planned, self.seed)

    def afresh(self, seed: int) -> "FiniteRuns":
        return attrs.evolve(self, seed=seed)


@attrs.define
class Solver:
    """Solves designs with these `options` of `solve`: all of them if it `insists`, and otherwise the small ones."""

    options: Mapping[str, Any]
    insists: bool
    solved: int = 0
    refused: int = 0

    def solution(self, model: Any, keys: Sequence[str]) -> Any:
        """The solution of `model` with the measures `keys`; or None if it is left to a trial."""
        from eventkit.analysis.exact.solve import solve

        if self.insists:
            return solve(model, only=keys, **self.options)
        if self.refused > self.solved:  # so it is not likely to serve the next
            return None
        if is_quick(model, self.options["time"] is None):
            try:
                found = solve(model, only=keys, **self.options)
            except Unstable:
                raise
            except (InputError, RunError):  # a trial may have the measure, or else gives the error
                found = None
            if found and all(each.code != "not_followed" for each in found.doubts):
                self.solved += 1
                return found
        self.refused += 1
        return None


def is_chain(model: Any) -> bool:
    """Whether `model` is a Markov chain. Nothing is built to tell."""
    return not (getattr(model, "chain_obstacle", None) or (isinstance(model, Model) and timings_of(model)))


def is_quick(model: Any, in_the_long_run: bool) -> bool:
    """Whether `model` is a chain of few states. Raises `Unstable` if the long run is asked, and it has none."""
    from eventkit.structure.reachable import reachable

    seconds, _ = getattr(model, "chain_cost", (0, 0))
    if seconds * _NANOSECONDS > costs.DESIGN_CONTEST or not is_chain(model):
        return False
    if getattr(model, "timetable", None):
        return False
    try:
        reachable(cut(as_chain(model)), _QUICK_STATES)
    except (InputError, RunError) as error:
        if in_the_long_run and isinstance(error, Unstable):
            raise
        return False
    return True
