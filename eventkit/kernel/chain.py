"""The protocol of a Markov chain, which every command needs, and the kinds of coupling that may serve one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from eventkit.errors import InputError, Overloaded
from eventkit.kernel.counting import Counters
from eventkit.kernel.coupling import Coupling
from eventkit.kernel.space import Space
from eventkit.kernel.timetable import Timetable
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import completed, declares


class Described(Protocol):
    """The least that a model is: enough for a back end to run it forward, and for its runs to be measured."""

    @property
    def name(self) -> str:
        """The chain's name in reports."""

    @property
    def space(self) -> Space:
        """The columns of a state."""

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Numbers by name, which expressions may use."""

    @property
    def rewards(self) -> Mapping[str, Any]:
        """Functions from an array of states, one a row, to a float for each."""

    @property
    def initial(self) -> Ints:
        """Where forward runs start, and the root of the exact solution."""


class Chain(Described, Protocol):
    """A Markov chain whose states are rows of integers. A reader may return one in place of a `Model`.

    It may also define any member of `FullChain`.
    """

    @property
    def rate(self) -> float | None:
        """Steps in a unit of time, which come at the points of a Poisson process; None for discrete time."""

    def coupling(self) -> Coupling:
        """The chain's own coupling, under which each state moves as the chain does, a step at a time.

        It may instead drive another chain with the same stationary law, such as a lazy one, if that coalesces
        sooner. The chain must then define `forward`.
        """

    def transitions(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        """The moves out of each row of `states`: the row, the next state, and its rate or probability.

        Moves from a state to itself may be left out.
        """


class FullChain(Chain, Protocol):
    """The optional members of a chain, each with its default. Plugins are handed chains that have them all."""

    @property
    def source(self) -> Any:
        """The `Source` that it was loaded from, or None. Loading sets it."""
        return None

    @property
    def traced(self) -> Any:
        """The events of a `Model`, which the built-in engines compile. Any other chain has None."""
        return None

    @property
    def view(self) -> Any:
        """A `View`, whose tables `estimate` and `solve` report in place of its columns; or None."""
        return None

    @property
    def is_chain(self) -> bool:
        """Whether it has a coupling and transitions, as any but a merely `Described` model has."""
        return True

    @property
    def holds_queues(self) -> bool:
        """Whether its columns are queues, which are empty or full at their ends, rather than mere variables."""
        return False

    @property
    def counters(self) -> Callable[[Sequence[str]], Counters] | None:
        """If its runs measure themselves, the method `counters(only)`. The keys may single out family members."""
        return None

    @property
    def timetable(self) -> Timetable | None:
        """Its timetable, if it follows the clock. It then has `counters`, and every run begins at the time 0.

        Its runs are paired at a lag of whole periods, and its long run is the periodic one.
        """
        return None

    def in_row(self, row: int) -> Any:
        """Its `parameters`, `definitions` and `rewards` while a row of its timetable holds."""
        return self

    @property
    def time_unit(self) -> str | None:
        """The unit of its times, if it names one: "ms", "s", "min", "h" or "day"."""
        return None

    def forward(self) -> Coupling:
        """A coupling whose steps are the chain's own, for questions about time."""
        return self.coupling()

    def far_states(self, count: int, random: Any) -> Ints | None:
        """`count` states that are far apart, from each of which the long run is that from `initial`; or None."""
        return None

    def require_single_law(self) -> None:
        """Raise an error if the chain knows that it has no single stationary law."""
        if self.view and self.view.instability:
            raise Overloaded(self.view.instability)

    def require_long_run(self) -> None:
        """The same for the long run from `initial`, which may end in one of several closed classes."""
        self.require_single_law()

    @property
    def definitions(self) -> Mapping[str, Any]:
        """Terms of the state by name, which expressions may use."""
        return {}

    def with_parameters(self, changes: Mapping[str, Any]) -> Any:
        """The same chain with other values for some parameters."""
        if self.source is None:
            raise InputError("only a model of events, or one that was loaded from a file, can change its parameters")
        return self.source.build(changes)


NO_CHAIN = "the model is not a Markov chain on its columns"


class _NoChain:
    """The members that stand in for a chain's in a model that is only `Described`."""

    rate = 1.0
    is_chain = False

    def coupling(self) -> Coupling:
        raise InputError(f"{NO_CHAIN}, so only `estimate` and `simulate` can answer for it")

    def transitions(self, states: Ints) -> Coupling:
        return self.coupling()


def full_chain(chain: Described) -> FullChain:
    """`chain`, with the default of each optional member that it lacks. One that is no chain refuses to act as one."""
    if hasattr(chain, "coupling"):
        return completed(chain, FullChain)
    if not all(hasattr(chain, member) for member in ("name", "space", "parameters", "rewards", "initial")):
        raise InputError(f"expected a model, such as eventkit.load returns, not {chain!r}")
    return completed(chain, _NoChain, FullChain)


class CouplingKind(Protocol):
    """A way to couple chains, which a plugin offers by the hook `eventkit_couplings`. Its fields are its options.

    `auto` asks every kind, runs pilots on those that may help, and takes the cheapest. It may also define any
    member of `FullKind`.
    """

    def obstacle(self, chain: FullChain) -> str | None:
        """Why it cannot serve `chain`, in words for the user; or None if it can."""

    def promising(self, chain: FullChain) -> bool:
        """Whether it is worth a pilot, on a chain that it can serve."""

    def build(self, chain: FullChain) -> Coupling:
        """The coupling, for a chain that it can serve. It must depend on the chain and the options alone."""


class FullKind(CouplingKind, Protocol):
    """The optional members of a kind of coupling, each with its default."""

    @property
    def is_own(self) -> bool:
        """Whether it builds just the chain's own coupling, which a strategy drives when no kind is named."""
        return False

    def least_cost(self, chain: FullChain) -> float:
        """Nanoseconds a sample below which it cannot go. `auto` does not build what cannot win."""
        return 0

    def suited_to(self, chain: FullChain) -> CouplingKind | None:
        """The same kind with the options that `auto` should use for `chain`, or None if these will do."""
        return None


def full_kind(kind: CouplingKind) -> FullKind:
    """`kind`, with the default of each optional member that it lacks."""
    for method in ("obstacle", "promising", "build"):
        if not declares(kind, method):
            raise InputError(f"{kind!r} is not a kind of coupling: it has no method {method}(chain)")
    return completed(kind, FullKind)
