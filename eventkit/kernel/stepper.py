"""Forward runs: a back end builds a stepper for a model and an observer, and the stepper moves runs through time.

Nothing here needs a chain, a coupling or an envelope. A run may keep anything beside the columns of its state, such as
a calendar of events. `counting.py` says how such a run is measured.
"""

from collections.abc import Sequence
from typing import Any, Literal, Protocol

from eventkit.errors import InputError
from eventkit.kernel.coupling import Budget, Halt
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words
from eventkit.support.defaults import completed, declares
from eventkit.support.doubts import Doubt

Signal = Literal["snapshots", "jumps", "events", "customers"]
"""The signal that an observer must see of a run: its states at some times, every change of state, which event made each
change, or the way of each customer. Any stepper gives snapshots."""

_MOST_RUNS = 2**12
"""Runs that are started together, unless their stepper says otherwise."""


class RunState(Protocol):
    """Independent runs in progress. `rows` are distinct indices of some of them.

    It may also define `record(rows, window)`, which gives what the observer's own `record` would, but sooner.

    Runs that show their "jumps" define `step(rows, most)`. It lets each run go on to its next step, but for no longer
    than its entry in `most`, and gives the time to that step: or any greater time than `most`, if none came.

    The runs of a model with `counters` are `Counting`, and `Following` if they show their "customers". Runs that
    `start_pairs` gave define `met(rows, others)`. It says of each of `rows` whether its whole state is that of its
    entry in `others`, so that the two will do and count the same from now on. It may say so late, but never early.
    """

    def advance(self, rows: Ints, time: float) -> None:
        """Let `time` of the model pass for these runs, and charge their steps to the budget."""

    def states(self, rows: Ints) -> Ints:
        """The columns of each of these runs' states, one a row."""


class Observer(Protocol):
    """A description of what runs are to record. A back end compiles it into the stepper, so no step calls Python."""

    @property
    def needs(self) -> Signal:
        """The signal that it must see."""

    def record(self, runs: RunState, rows: Ints, window: Any) -> Any:
        """Move these runs through a `window`, and give their record. This is the plain way, for any stepper."""


class Stepper(Protocol):
    """A way to move runs of one model. It is shared between threads, and may define any member of `FullStepper`."""

    @property
    def cost(self) -> float:
        """Typical nanoseconds a step. It guides choices, so it depends on the model and never on the machine."""

    @property
    def rate(self) -> float:
        """Typical steps in a unit of the model's time."""

    def start(self, keys: Words, states: Ints, budget: Budget) -> RunState:
        """A run from each row of `states` at time 0. Its randomness is a function of its key alone."""


class Pairing(Stepper, Protocol):
    """A stepper whose runs go in pairs, although they keep more than their columns."""

    def start_pairs(self, keys: Words, states: Ints, lag: float, budget: Budget) -> RunState:
        """A leader for each key, and then a follower for each. `budget` has a row for each of them all.

        Both begin in their row of `states`: the leader at the time `-lag`, and the follower at 0. All stand at 0.

        The law: a follower's path from 0 on has exactly the law of a leader's from `-lag` on, and that law has the
        model's long run. The two may depend on each other in any way, and should share what makes them meet. That holds
        if both are driven by one input that is stationary in time: streams of arrivals whose first gaps are drawn from
        the equilibrium law, and customers who carry their own randomness. The follower misses those who come before 0.
        """


class FullStepper(Stepper, Protocol):
    """The optional members of a stepper, each with its default."""

    @property
    def name(self) -> str:
        """The back end's name in a plan."""
        return self.__class__.__name__.lower()

    @property
    def tick(self) -> float:
        """The time that one step stands for, if it counts steps in place of time; and otherwise 0.

        Counted steps keep the stationary law, but not the law at a given time.
        """
        return 0

    @property
    def markov(self) -> bool:
        """Whether the columns are the whole of a run's state, and runs with one key stay together once they meet.

        Only then can runs start from exact samples, or go in pairs without `start_pairs`.
        """
        return False

    @property
    def unpaired(self) -> str | None:
        """Why its runs cannot go in pairs, in words for the user; or None if they can."""
        if self.markov or declares(self, "start_pairs"):
            return None
        return "the back end keeps more than the state, so its runs cannot go in pairs"

    @property
    def doubts(self) -> Sequence[Doubt]:
        """The doubts about any estimate of the long run that it makes, such as that a law's tail is too heavy."""
        return ()

    def integrates(self, rewards: Sequence[Any]) -> bool:
        """Whether its runs, which are `Counting`, integrate these rewards exactly. They then need no snapshots.

        They do so by `accumulate(rows, times, rewards)`, which gives the gains of `count`, and the integrals by run.
        """
        return False

    @property
    def max_steps(self) -> int:
        """The default limit on a run's steps: as many as take about ten seconds."""
        return int(costs.PATIENCE / self.cost)

    @property
    def batch_size(self) -> int:
        """The most runs to start together, for memory's sake."""
        return _MOST_RUNS

    @property
    def together(self) -> int:
        """A number of runs that take no longer than one."""
        return 1

    @property
    def record_cost(self) -> float | None:
        """Nanoseconds to record one snapshot, if the observer is compiled in."""
        return None

    @property
    def window_cost(self) -> float:
        """Nanoseconds to record a window of one run, however short it is."""
        return 0

    @property
    def stop_cost(self) -> float:
        """Nanoseconds to stop all the runs for a snapshot, if it is not."""
        return costs.PYTHON_TURN


class Backend(Protocol):
    """A way to run models forward, which a plugin offers by the hook `eventkit_backends`. Its fields are its options.

    It may also define any member of `FullBackend`.
    """

    def obstacle(self, model: Any, observer: Observer) -> str | None:
        """Why it cannot run `model` for `observer`, in words for the user; or None if it can."""

    def build(self, model: Any, observer: Observer) -> Stepper:
        """The stepper, for what it can serve. It must depend on its arguments and the options alone."""


class FullBackend(Backend, Protocol):
    """The optional members of a back end, each with its default. All but `form` serve questions about the long run."""

    def form(self, model: Any) -> Any:
        """`model` as this back end runs it, if it has a form of its own for it; and otherwise None.

        It is given what the user gave, and must be quick. The form is `Described`, and can be pickled. It then takes
        the model's place, in `obstacle` and `build` too, so a chain that the model could make of itself is never built.
        """
        return None

    def tuned(self, model: Any, halt: Halt, aperiodic: bool) -> Backend | None:
        """The same back end with options that a short trial finds cheaper, or None if these will do.

        With `aperiodic`, its snapshots must not go round with a period.
        """
        return None

    def in_own_time(self) -> Backend | None:
        """The same back end with steps that are the model's own, or None if these are."""
        return None

    def slowest_time(self, model: Any, halt: Halt) -> float | None:
        """The mean time of the model's slowest event, if that is known. No run forgets its start much sooner."""
        return None

    def overdispersed(self, model: Any, halt: Halt) -> Ints:
        """States that are far apart and have the model's own long run, one a row. The first is the initial one."""
        return model.initial[None]


def full_stepper(stepper: Stepper) -> FullStepper:
    """`stepper`, with the default of each optional member that it lacks."""
    return completed(stepper, FullStepper)


def full_backend(backend: Backend) -> FullBackend:
    """`backend`, with the default of each optional member that it lacks."""
    for method in ("obstacle", "build"):
        if not declares(backend, method):
            raise InputError(f"{backend!r} is not a back end: it has no method {method}(model, observer)")
    return completed(backend, FullBackend)
