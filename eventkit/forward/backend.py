"""The built-in back end, for Markov chains. It alone decides which loop runs a chain for an observer."""

import math
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np

from eventkit.couplings.clocks import Clocks, on_clocks, without_clocks
from eventkit.couplings.engines.routines import Idling
from eventkit.couplings.event_chain import forward_steps
from eventkit.forward.customers.sojourns import Sojourns
from eventkit.forward.integrals import Integrals
from eventkit.forward.observers import Grid, Snapshots
from eventkit.forward.on_coupling import CouplingStepper
from eventkit.forward.poisson_clock import PoissonClock
from eventkit.forward.runs import Runs
from eventkit.forward.splitting.excursions import Excursions
from eventkit.kernel import streams
from eventkit.kernel.chain import NO_CHAIN, FullChain
from eventkit.kernel.coupling import MOST_STEPS, Coupling, Exhausted, Halt, full_coupling
from eventkit.kernel.stepper import FullStepper, Observer, Stepper, full_stepper
from eventkit.model.layout import layout_of
from eventkit.model.rota import rota_of
from eventkit.structure.structure import structure_of
from eventkit.structure.true_rates import acting_rates, copies
from eventkit.support import costs, limits
from eventkit.support.arrays import Ints

_TRIAL_FIRINGS = 8
"""Firings of the slowest event in a trial."""
_TRIAL_STEPS = 10**7
"""The most steps in a trial."""
_TRIAL_LOOKS = 32
"""The states of a trial in which rates that depend on the state are read."""
_TRIAL_SPAN = 2**60
"""The most steps, skipped or not, that the trial of clocks may span, so that they can be counted in 64 bits."""
_PERIOD_TRIAL = 128
"""The steps among which one that does nothing is sought."""
_PERIOD_LEAD = 7
"""In discrete time, this many times as many steps come first, as a cycle may take a while to begin."""
_MANY_EVENTS = 2000
"""Beyond this, the tree of rates that skipping needs is slower than drawing events by a table."""
_LOOSE = 100
"""Bounds this many times the usual rates are worth a trial of next times."""
_ALIKE = 10
"""Rates are alike if their mean is less than this many times their median."""


@attrs.frozen
class ChainBackend:
    """Runs a Markov chain on its events, its matrix or its own coupling."""

    drive: Literal["steps", "own steps", "clocks", "next times", "jumps"] = "steps"
    """For the long run: the steps of the chain's coupling, which may be lazy or sweeps; its own; clocks; next times,
    which follow the true rates; or jumps, which do so too but cannot go in pairs. `Integrals` then go by jumps
    wherever they can. In discrete time, clocks and jumps run the chain in continuous time that has the same long
    run."""
    rate: float | None = None
    """On clocks, the occurrences that were seen in a unit of time."""
    sampled: bool = False
    """Whether runs start from exact samples. They then take the samples' own code, rather than compile more."""
    idling: Idling = "never"
    """How runs of routines, which have no clocks, get rid of a period."""

    def obstacle(self, model: FullChain, observer: Observer) -> str | None:
        if not model.is_chain:
            return NO_CHAIN
        if isinstance(observer, Integrals) and model.timetable and observer.method == "discrete":
            return "a timetable is in the model's own time, so the method discrete does not apply"
        if isinstance(observer, Integrals):
            return _obstacle_to_method(model, observer.method)
        if isinstance(observer, Excursions):
            return _obstacle_to_method(model, "auto")
        if isinstance(observer, Sojourns):
            return _obstacle_to_following(model)
        if self.drive == "jumps" or structure_of(model).has_open_rates:
            return _obstacle_to_method(model, "auto" if model.rate is None and model.traced else "jumps")
        return structure_of(model).unbounded_rate

    def build(self, model: FullChain, observer: Observer) -> FullStepper:
        if model.timetable and not isinstance(observer, Sojourns):
            return full_stepper(self._by_shifts(model, observer))
        return self._unchanging(model, observer)

    def _by_shifts(self, model: FullChain, observer: Observer) -> Stepper:
        events = model.traced
        if isinstance(observer, Integrals) or self.drive == "jumps" or events.why_not_uniform:
            from eventkit.forward.shifts.jumping import ShiftStepper

            method = observer.method if isinstance(observer, Integrals) else "auto"
            return ShiftStepper(model, observer, _usual_method(model) if method == "auto" else method)
        from eventkit.forward.shifts.stepping import PeriodStepper

        rota = rota_of(events.model)
        assert rota is not None
        return PeriodStepper(self._unchanging(model, observer), rota, events.totals, observer)

    def _unchanging(self, model: FullChain, observer: Observer) -> FullStepper:
        if isinstance(observer, Integrals):
            return full_stepper(self._in_true_time(model, observer))
        if isinstance(observer, Excursions):
            return full_stepper(_for_excursions(model, observer))
        if isinstance(observer, Sojourns):
            return full_stepper(model.traced.cache.get(observer, partial(_follower, model, observer)))
        if self.drive == "jumps" and model.rate is None and model.traced is not None:
            from eventkit.forward.jumping.jumps import event_stepper

            return full_stepper(event_stepper(model, (), "jumps"))
        if self.drive == "jumps":
            return self.build(model, Integrals())
        if self.drive == "clocks":
            clocks = Clocks().build(model) if self.sampled else on_clocks(model.traced)
            return full_stepper(CouplingStepper(full_coupling(clocks), self.rate or structure_of(model).step_rate))
        if self.drive == "next times" or structure_of(model).has_open_rates:
            from eventkit.forward.jumping.next_times import NextTimeStepper  # which loads numba

            return full_stepper(model.traced.cache.get(NextTimeStepper, partial(NextTimeStepper.of, model.traced)))
        if model.traced is not None and model.traced.placed:
            from eventkit.forward.on_routines import RoutineStepper

            return full_stepper(RoutineStepper.of(model.traced, observer, self.idling))
        if model.traced is not None and not model.traced.why_not_uniform:
            from eventkit.forward.points.stepper import PointStepper

            if stepper := PointStepper.of(model.traced, observer, sharing=self.drive == "steps"):
                return full_stepper(stepper)
        if self.drive == "steps" and model.traced is None:
            coupling = model.coupling()
        else:
            coupling = model.forward() if self.sampled else forward_steps(model)
        return full_stepper(CouplingStepper(full_coupling(coupling), step_rate(model, coupling)))

    def form(self, model: Any) -> None:
        """It runs a chain as it is."""

    def in_own_time(self) -> "ChainBackend | None":
        return attrs.evolve(self, drive="own steps") if self.drive == "steps" else None

    def tuned(self, model: FullChain, halt: Halt, aperiodic: bool) -> "ChainBackend | None":
        """Next times or clocks, if most steps would do nothing.

        If every step moves, they may have a period: clocks or idle steps.
        """
        events = model.traced
        if self.drive != "steps" or events is None or events.why_not_uniform or model.timetable:
            return None
        if _has_loose_bounds(model) and self._are_next_times_cheaper(model, halt):
            return ChainBackend("next times")
        if not without_clocks(events) and events.is_stiff and (clocks := self._cheaper_clocks(model, halt)):
            return clocks
        if not (aperiodic or model.rate is None or events.placed):
            return None
        steps = _PERIOD_TRIAL * (1 + _PERIOD_LEAD * (model.rate is None))
        changes = np.diff(self._trial_states(model, steps, 1, halt)[-_PERIOD_TRIAL:], axis=0)
        if not changes.any(axis=1).all():
            return None
        if not events.placed:
            return ChainBackend("clocks")
        return ChainBackend(idling="by parity" if (changes.sum(axis=1) % 2).all() else "together")

    def slowest_time(self, model: FullChain, halt: Halt) -> float | None:
        """The rates are those for one server or one picked queue; or their means in a short run, if they vary."""
        events = model.traced
        if events is None:
            return None
        groups = events.model.groups
        slowest = min(float(group.rates.min()) / copies(group) for group in groups)
        varying = [place for place, group in enumerate(groups) if group.thinning and not group.thinning.whole]
        if not varying or events.why_not_uniform or model.timetable:
            return 1 / slowest
        stepper = ChainBackend().build(model, Snapshots())
        affordable = costs.RECOVERY / (stepper.cost * stepper.together)
        steps = min(_TRIAL_FIRINGS * stepper.rate / slowest, _TRIAL_STEPS, affordable)
        states = ChainBackend()._trial_states(model, _TRIAL_LOOKS, math.ceil(steps / _TRIAL_LOOKS), halt)
        for place in varying:
            group = groups[place]
            mean = acting_rates(group, events.updates[place], np.arange(len(group.rates)), states).mean()
            slowest = min(slowest, float(mean) or math.inf)
        return 1 / max(slowest, float(events.model.rates.max()) / limits.RATE_RATIO)

    def overdispersed(self, model: FullChain, halt: Halt) -> Ints:
        from eventkit.forward.overdispersed import overdispersed

        return overdispersed(model, halt)

    def _in_true_time(self, model: FullChain, observer: Integrals) -> Stepper:
        """A compiled loop for the observer's method if there is one, and otherwise the chain's own steps."""
        structure = structure_of(model)
        method = "discrete" if model.rate is None else observer.method
        wide = method == "auto" and not observer.observables and self.drive != "jumps" and _is_wide(model)
        if wide or not structure.is_compiled or (structure.is_matrix and method == "uniformisation"):
            return PoissonClock(_own_steps(model), method == "discrete", len(observer.observables))
        method = _usual_method(model) if method == "auto" else method
        if structure.is_matrix:
            from eventkit.forward.jumping.matrix_rows import matrix_stepper  # which loads numba

            return matrix_stepper(model, observer.observables, method)
        from eventkit.forward.jumping.jumps import event_stepper

        return event_stepper(model, observer.observables, method)

    def _cheaper_clocks(self, model: FullChain, halt: Halt) -> "ChainBackend | None":
        """Clocks, if they get through some firings of the slowest event sooner than steps would."""
        steps = self.build(model, Snapshots())
        clocks = ChainBackend("clocks").build(model, Snapshots())
        slowest = float(model.traced.model.rates.min())  # as they are drawn, which is what steps and clocks cost
        time = min(_TRIAL_FIRINGS / slowest, _TRIAL_SPAN / steps.rate)
        break_even = int(min(time * steps.rate * steps.cost / clocks.cost, _TRIAL_STEPS))
        run = _trial(model, clocks, halt, break_even)
        try:
            run.advance(time)
        except Exhausted:
            return None
        return ChainBackend("clocks", (int(run.budget.steps[0]) + 1) / time)

    def _are_next_times_cheaper(self, model: FullChain, halt: Halt) -> bool:
        """Whether they get through some firings of a typical event sooner than steps would."""
        steps = self.build(model, Snapshots())
        next_times = ChainBackend("next times").build(model, Snapshots())
        time = _TRIAL_FIRINGS / structure_of(model).usual_rates()[1]
        break_even = int(min(time * steps.rate * steps.cost / next_times.cost, _TRIAL_STEPS))
        try:
            _trial(model, next_times, halt, break_even).advance(time)
        except Exhausted:
            return False
        return True

    def _trial_states(self, model: FullChain, looks: int, steps: int, halt: Halt) -> Ints:
        """The states of one run after each of `looks` stretches of so many `steps`, one a row."""
        stepper = self.build(model, Snapshots())
        return _trial(model, stepper, halt).record(Grid(looks, steps * stepper.tick))[:, :, 0].T


def _own_steps(model: FullChain) -> FullStepper:
    return ChainBackend("own steps").build(model, Snapshots())


def _for_excursions(model: FullChain, observer: Excursions) -> Any:
    from eventkit.forward.splitting.runners import (
        EventExcursions,
        MatrixExcursions,
        PlainExcursions,
    )  # which loads numba

    structure = structure_of(model)
    if not structure.is_compiled:
        return PlainExcursions(model, observer, _own_steps(model))
    return MatrixExcursions(model, observer) if structure.is_matrix else EventExcursions(model.traced, observer)


def _follower(model: FullChain, observer: Sojourns) -> Any:
    from eventkit.forward.customers.follower import Follower
    from eventkit.forward.customers.tracks import Tracks

    return Follower(Tracks.of(model.traced, observer.only), model.initial)


def _obstacle_to_following(model: FullChain) -> str | None:
    if model.traced is None or not model.holds_queues:
        return (
            "percentiles and times within a limit are for queues and events; this model has no customers. "
            "`simulate --until EXPR` has them for the time of a hit"
        )
    if model.timetable and model.traced.has_open_rates:
        return "under a timetable, customers are followed only where every rate has a bound"
    if model.view is not None and (slow := model.traced.uncompiled):
        return f"percentiles in a view need traced events, and {slow.shape.label} is not, because {slow.untraced}"
    if model.rate is None and structure_of(model).step_chance is None:
        return "in discrete time, percentiles need events whose greatest weights add up to at most 1"
    if model.view is not None and model.view.customers is None:
        return "percentiles need to follow customers, and the view of this model has no `customers`"
    return None


def _obstacle_to_method(model: FullChain, method: str) -> str | None:
    if model.rate is None:
        fits = method in ("auto", "discrete")
        return None if fits else f"this chain runs in discrete time, so {method} does not apply"
    structure = structure_of(model)
    if method in ("auto", "jumps") and structure.is_compiled:
        return None
    if method == "jumps":
        return "only a matrix or a model of events can run by jumps; use uniformisation"
    return structure.unbounded_rate


def _usual_method(chain: FullChain) -> str:
    """Jumps; but an aligned model shares only its steps with others, so it takes those unless most would do nothing."""
    events = chain.traced
    if events is None or not layout_of(events.model) or events.why_not_uniform:
        return "jumps"
    return "jumps" if events.is_stiff or _has_loose_bounds(chain) else "uniformisation"


def _has_loose_bounds(chain: FullChain) -> bool:
    """Whether the rates that read the state are drawn at bounds far above what all the rates usually come to."""
    bounds = sum(float(group.rates.sum()) for group in chain.traced.model.groups if group.thinning and not group.picks)
    return chain.rate is not None and bounds > 0 and bounds > _LOOSE * structure_of(chain).usual_rates()[0]


def _is_wide(chain: FullChain) -> bool:
    """Whether there are so many events, at rates so alike, that skipping would cost more than it saves."""
    if chain.traced is None or chain.traced.why_not_uniform:
        return False
    model = chain.traced.model
    least = np.concatenate([group.least_rates for group in model.groups])  # a bound may be far above the usual rate
    return len(least) > _MANY_EVENTS and bool(model.rates.mean() < _ALIKE * np.median(least))


def _trial(model: FullChain, stepper: FullStepper, halt: Halt, limit: int = MOST_STEPS) -> Runs:
    return Runs(stepper, Snapshots(), streams.keys(0, 0, 1, streams.PILOT), model.initial, halt, limit)


def step_rate(chain: FullChain, coupling: Coupling) -> float:
    """The steps of `coupling` that stand for a unit of the chain's time. A sweep counts as its cost in own steps."""
    scale = full_coupling(coupling).scale
    if scale is not None:
        return scale
    own = coupling if chain.traced is not None else chain.forward()
    return structure_of(chain).step_rate / max(1, coupling.cost / own.cost)
