"""The questions that pilots and analyses ask of a chain's make-up, so that they need not know whether it has events."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from eventkit.errors import CoalescenceError, ModelWarning
from eventkit.kernel.chain import FullChain
from eventkit.model.discrete import ROUNDING
from eventkit.model.rota import rota_of
from eventkit.structure import growth, slow_events
from eventkit.structure.event_names import event_names
from eventkit.structure.events import Events
from eventkit.structure.graph import Graph, graph_of
from eventkit.structure.influence import influences
from eventkit.structure.neighbours import feeders, longest_jumps, neighbours
from eventkit.structure.slow_events import Slow
from eventkit.structure.usual_rates import usual_rates
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.cache import Cache

Found = TypeVar("Found")

_SLOWEST = 4
_PER_SWEEP = 5
"""In a chain that has no events, a step for each column counts as this many occurrences of a typical one."""
_MOST_STATES = 2**24
"""The most states of a matrix for which a table of every reward is kept."""


@attrs.frozen(eq=False)
class Structure:
    """The answers for a chain without events, of which little can be known beyond its transitions."""

    chain: FullChain

    @property
    def cache(self) -> Cache:
        """The place for what is costly to derive and takes no seed. Only a model of events keeps anything."""
        kept = getattr(self.chain, "findings", None)  # in the form of one whose events have times
        return kept if isinstance(kept, Cache) else Cache()

    @property
    def unbounded_rate(self) -> str | None:
        """Why no one rate covers every state, so that there are no steps; or None if one does."""
        return None

    @property
    def has_open_rates(self) -> bool:
        """Whether some rate has no known bound, whatever the capacities. Runs must then follow the true rates."""
        return False

    @property
    def lacks_envelopes(self) -> bool:
        """Whether it has an event for which no envelope can be found."""
        return False

    @property
    def is_matrix(self) -> bool:
        """Whether it has no events, and its state is one number that is small enough for tables by state."""
        space = self.chain.space
        small = len(space) == 1 and space.lowest == 0 and bool(space.capacities[0] < _MOST_STATES)
        return small and self.chain.is_chain and self.chain.traced is None

    @property
    def is_compiled(self) -> bool:
        """Whether a run can be watched at every step without coming back to Python."""
        return self.is_matrix

    @property
    def step_rate(self) -> float:
        """The chain's own steps in a unit of time, on average."""
        return self.chain.rate or 1

    @property
    def step_chance(self) -> float | None:
        """In discrete time, the chance that a slot has a step; or None if steps stand only for its long run."""
        if self.unbounded_rate or self.step_rate > 1 + ROUNDING:
            return None
        return self.step_rate if self.step_rate < 1 - ROUNDING else 1

    @property
    def usual_rate(self) -> float:
        """The rate of all events together; or, if that has no bound, about what it comes to early in a run."""
        return self.usual_rates()[0] if self.unbounded_rate else self.step_rate

    @property
    def picked_moves(self) -> int:
        """A bound on the moves out of one state by events that pick queues, each way of picking counted."""
        return 0

    @property
    def has_faithful_couplings(self) -> bool:
        """Whether every coupling moves each state as the chain does in time. If not, only `forward` need do so."""
        return False

    @property
    def event_count(self) -> int:
        """The number of its plain events."""
        return 0

    @property
    def outcomes(self) -> int:
        """The number of moves that its events can make from one state, with every pick spelt out."""
        return 0

    @property
    def instructions(self) -> int:
        """The instructions of all those moves, as far as they are traced."""
        return 0

    def graph(self) -> Graph | None:
        """The queues and the ways between them; or None if it has no queues, or no events that show those ways."""
        return None

    def usual_rates(self) -> tuple[float, float]:
        """The rate of the steps that do something, and that of a typical event."""
        total = self.chain.rate or 1.0
        return total, total / len(self.chain.space) * _PER_SWEEP

    def warn_of_deadlock(self, state: Ints) -> None:
        """Warn if no event can leave `state`, a state that the chain is sure to reach."""

    def warn_of_absorbing_start(self) -> None:
        """Warn if a chain without events, whose state is one number, never leaves its initial state."""
        chain = self.chain
        if chain.is_chain and chain.traced is None and len(chain.space) == 1:
            initial = np.asarray(chain.initial)
            _, targets, rates = chain.transitions(initial[None])
            if not rates[targets[:, 0] != initial[0]].any():
                state = chain.space.describe(initial)
                message = f"the initial state {state} is absorbing, so no run moves; set initial"
                warnings.warn(message, ModelWarning, stacklevel=1)

    def neighbours(self, columns: set[int]) -> set[int]:
        """The queues that are known to share an event with any of `columns`, and those themselves."""
        return columns

    def feeders(self, columns: set[int]) -> list[int]:
        """The few other queues that are known to feed `columns`."""
        return []

    def longest_jumps(self) -> Floats | None:
        """Bounds on the fall of each column in one move, and then on its rise; or None if they are not known."""
        return None

    def is_overloaded(self, column: int, earlier: Ints, states: Ints) -> bool:
        """Whether a queue is known to be fed as fast as it is emptied, in runs that were seen at two times."""
        alike = getattr(self.chain, "at_mean_rates", None)  # a long queue stops no clock, so only the means matter
        return alike is not None and structure_of(alike).is_overloaded(column, earlier, states)

    def slowest_rates(self) -> dict[str, float]:
        """Under a timetable, the mean rates of the few events that are slowest, by name."""
        return {}

    def slow(
        self, span: float, read: Callable[[], Sequence[Ints | None]], typical: Callable[[], Ints]
    ) -> tuple[Sequence[Slow], Flags | None]:
        """The classes of moves that are slow for observations of this `span`, and which measures each may affect.

        `read` gives the columns of each measure, and `typical` some states of the long run. None stands for all.
        """
        if not (self.chain.is_chain and slow_events.may_have_slow_moves(self.chain)):
            return [], None
        return sorted(slow_events.slow_moves(self.chain, span, typical()), key=lambda each: -each.rate), None


@attrs.frozen(eq=False)
class _OfEvents(Structure):
    events: Events

    @property
    def cache(self) -> Cache:
        return self.events.cache

    @property
    def unbounded_rate(self) -> str | None:
        return self.events.why_not_uniform

    @property
    def has_open_rates(self) -> bool:
        return self.events.has_open_rates

    @property
    def lacks_envelopes(self) -> bool:
        return self.events.why_no_envelopes is not None

    @property
    def step_rate(self) -> float:
        return self.events.model.rate

    @property
    def picked_moves(self) -> int:
        return sum(group.outcomes for group in self.events.model.groups if group.picked)

    @property
    def has_faithful_couplings(self) -> bool:
        return True

    @property
    def is_compiled(self) -> bool:
        return True

    @property
    def event_count(self) -> int:
        return len(self.events.model.rates)

    @property
    def outcomes(self) -> int:
        return sum(group.outcomes for group in self.events.model.groups)

    @property
    def instructions(self) -> int:
        pairs = zip(self.events.model.groups, self.events.updates, strict=True)
        return sum(group.outcomes * len(update.point.code) for group, update in pairs if update.point)

    def graph(self) -> Graph | None:
        return graph_of(self.events) if self.chain.holds_queues else None

    def usual_rates(self) -> tuple[float, float]:
        return usual_rates(self.events.model)

    def warn_of_deadlock(self, state: Ints) -> None:
        self.events.warn_of_deadlock(state)

    def neighbours(self, columns: set[int]) -> set[int]:
        return neighbours(self.events, columns)

    def feeders(self, columns: set[int]) -> list[int]:
        return feeders(self.events, columns)

    def longest_jumps(self) -> Floats | None:
        return longest_jumps(self.events)

    def is_overloaded(self, column: int, earlier: Ints, states: Ints) -> bool:
        return growth.overloaded(self.events, column, earlier, states)

    def slowest_rates(self) -> dict[str, float]:
        model = self.events.model
        rota = rota_of(model)
        if rota is None or self.events.scales is None:
            return {}
        has_rate = self.events.scales[:, : len(rota.kinds)].any(axis=1)
        rates = np.bincount(np.concatenate([group.entries for group in model.groups]), model.rates * has_rate)
        named = zip(event_names(model, len(model.events)), rates.tolist(), strict=False)
        return dict(sorted((each for each in named if each[1]), key=lambda each: each[1])[:_SLOWEST])

    def slow(
        self, span: float, read: Callable[[], Sequence[Ints | None]], typical: Callable[[], Ints]
    ) -> tuple[Sequence[Slow], Flags | None]:
        if self.chain.timetable or not slow_events.any_slow(self.events.model, span):  # `slowest_rates` stands in
            return [], None
        columns = read()
        classes = sorted(slow_events.slow_events(self.events, span, columns, typical), key=lambda each: each.rate)
        return classes, np.asarray(influences(self.events, [each.numbers for each in classes], columns))


def structure_of(chain: FullChain) -> Structure:
    return Structure(chain) if chain.traced is None else _OfEvents(chain, chain.traced)


def remembered(chain: FullChain, key: Hashable, pilot: Callable[[], Found]) -> Found:
    """The result of `pilot`, or its `CoalescenceError`. The model may keep either, so it may use no seed.

    A model of events does, and so does any other that has the method `kept(key, make)`.
    """

    def outcome() -> Found | CoalescenceError:
        try:
            return pilot()
        except CoalescenceError as error:
            return CoalescenceError(error.cause, advice=error.advice)  # without the frames, which hold the runs

    found: Found | CoalescenceError = getattr(chain, "kept", structure_of(chain).cache.get)(key, outcome)
    if isinstance(found, CoalescenceError):
        raise CoalescenceError(found.cause, advice=found.advice)
    return found
