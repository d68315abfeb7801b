"""The one way to run forward: find a back end, have it build a stepper, and start runs on that."""

from typing import Any, cast

import numpy as np

from eventkit.errors import InputError
from eventkit.forward.integrals import Integrals
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import MOST_STEPS, Budget, Halt
from eventkit.kernel.stepper import Backend, FullBackend, FullStepper, Observer, Pairing, full_backend, full_stepper
from eventkit.model.loading.source import registry_of
from eventkit.structure.measuring.added_rewards import bare
from eventkit.support.arrays import Flags, Floats, Ints, Words
from eventkit.support.defaults import declares

AUTO = "auto"
BUILT_IN = "chain"
"""The back end that is asked first."""


def find_backend(model: FullChain, observer: Observer, wanted: str | Backend = AUTO) -> tuple[str, FullBackend]:
    """The name and the back end that is `wanted`, or else the first that can serve. The error says why none can."""
    if not isinstance(wanted, str):
        candidates = {wanted.__class__.__name__.lower(): wanted}
    elif wanted != AUTO:
        candidates = {wanted: registry_of(model).find("back end", wanted)()}
    else:
        kinds = registry_of(model).classes("back end")
        candidates = {name: kinds[name]() for name in sorted(kinds, key=lambda name: name != BUILT_IN)}
    obstacles = {}
    for name, backend in candidates.items():
        obstacle = full_backend(backend).obstacle(bare(model), observer)
        if obstacle is None:
            return name, full_backend(backend)
        obstacles[name] = obstacle
    if list(obstacles) == [BUILT_IN]:
        raise InputError(obstacles[BUILT_IN])
    raise InputError("; ".join(f"the back end {name} cannot serve: {why}" for name, why in obstacles.items()))


def stepper_for(model: FullChain, observer: Observer, backend: Backend | None = None) -> FullStepper:
    """The stepper of `backend`, or else of the first that can serve, compiled with `observer`."""
    if backend is None:
        _, backend = find_backend(model, observer)
    return full_stepper(backend.build(bare(model), observer))


def in_true_time(model: FullChain, observer: Integrals, name: str, backend: Backend) -> FullStepper:
    """The stepper of the back end `name`, if its runs have the model's law at each time."""
    if name != BUILT_IN and observer.method != AUTO:
        raise InputError(f"the method {observer.method} is one of the back end {BUILT_IN}, and not of {name}")
    stepper = stepper_for(model, observer, backend)
    if stepper.tick and model.rate is not None:
        raise InputError(f"the back end {name} counts steps in place of time, so it has no law at a given time")
    return stepper


class Runs:
    """Independent runs on a `stepper` that was built for `observer`, one for each key.

    They start from the rows of `states`, or all from one state. None may take more than `limit` steps. With a `lag`,
    the stepper is `Pairing`, and there is a leader for each key and then a follower for each.

    Attributes
    ----------
    rows
        The runs that go on. The others are left where they are.
    time
        The time that has passed unrecorded.
    """

    def __init__(
        self,
        stepper: FullStepper,
        observer: Observer,
        keys: Words,
        states: Ints,
        halt: Halt,
        limit: int = MOST_STEPS,
        lag: float | None = None,
    ) -> None:
        self._keys = keys if lag is None else np.concatenate([keys, keys])
        self.rows = np.arange(len(self._keys))
        self.time = 0.0
        self.budget = Budget.of(len(self._keys), halt, limit)
        self._observer = observer
        self._chances = 0
        states = np.broadcast_to(states, (len(keys), states.shape[-1]))
        if lag is None:
            self._state: Any = stepper.start(keys, states, self.budget)
        else:
            self._state = cast(Pairing, stepper).start_pairs(keys, states, lag, self.budget)

    @property
    def states(self) -> Ints:
        """The state of each run that goes on, one a row."""
        return np.array(self._state.states(self.rows))

    def advance(self, time: float) -> Ints:
        """Let `time` of the model pass unrecorded, and give the `states`."""
        if time:
            self._state.advance(self.rows, time)
            self.time += time
        return self.states

    def scatter(self, time: float) -> None:
        """Let a random share of `time` pass for each run, if their clocks may be regular. A chain's are not."""

    def chance(self) -> Floats:
        """A fresh number from 0 to 1 for each run that goes on, which is independent of its path."""
        self._chances += 1
        return streams.uniforms(self._keys[self.rows], streams.LOOK_BITS, self._chances)

    def met(self, rows: Ints, others: Ints) -> Flags:
        """Whether each of `rows` has the whole state of its entry in `others`."""
        if declares(self._state, "met"):
            return np.asarray(self._state.met(rows, others), bool)
        states = np.asarray(self._state.states(np.concatenate([rows, others])))
        return np.asarray((states[: len(rows)] == states[len(rows) :]).all(axis=1))

    def expect(self, time: float) -> None:
        """Say that later stretches may be as long as `time`, however short the first is."""
        if declares(self._state, "expect"):
            self._state.expect(time)

    def record(self, window: Any) -> Any:
        """Go through a `window`, and give what the observer records of it."""
        if declares(self._state, "record"):
            return self._state.record(self.rows, window)
        return self._observer.record(self._state, self.rows, window)
