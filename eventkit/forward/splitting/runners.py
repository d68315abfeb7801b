"""The steppers of excursions: compiled ones for events and for matrices, and one on any chain's own steps."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.forward.jumping.jumps import EventTables, step_cost
from eventkit.forward.jumping.matrix_rows import MatrixTables, every_state
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.forward.poisson_clock import PoissonClock
from eventkit.forward.splitting import excursion_loop
from eventkit.forward.splitting.bands import TOPS, Bands
from eventkit.forward.splitting.excursions import Excursions, Outing, RunEnds
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Halt
from eventkit.kernel.stepper import FullStepper, RunState
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import raise_failure
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_TRIES = 32
"""The most events of a band that are tried in one state, in search of those that can act there."""


# The one compiled loop takes both kinds of table, so each stepper passes an empty one of the other kind.
# A matrix has one column, so its list of changes needs a room of 1.
_NO_EVENTS = EventTables(
    0, 0, 0, 0, 0, 0, np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int32), 1, np.zeros(0, bool), False
)
_NO_MATRIX = MatrixTables(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
_NO_OBSERVABLES = np.zeros((0, 0))


@attrs.frozen(eq=False)
class _CompiledExcursions:
    """Runs that are only ever recorded, from the starts in their window. `tables` are the loop's first arguments."""

    tables: tuple[Any, ...]
    keys: Words
    halt: Halt

    def record(self, rows: Ints, window: Outing) -> RunEnds:
        outcome = RunEnds.blank(window.starts, window.task)
        excursion_loop.run(*self.tables, window.base, window.task, self.keys[:, 0].take(rows), outcome, self.halt)
        raise_failure()
        return outcome


class EventExcursions:
    """An `ExcursionStepper` for a model of events."""

    name = "jumps"

    def __init__(self, events: Events, observer: Excursions) -> None:
        self.observer = observer
        self.bands, self._members = observer.cache.get(Bands, partial(_event_bands, events, observer))
        observables: Sequence[Any] = observer.observables
        self._observable = observing_kernel(observables, events.model.space)
        self._tables = EventTables.of(events, self._observable)
        self._discrete = events.model.discrete
        self._picks = any(group.picks or group.shape.draws for group in events.model.groups)
        self.cost = step_cost(events, 1)
        self.start_cost = (
            costs.EXCURSION_START
            + costs.EXCURSION_START_EVENT * len(events)
            + costs.EXCURSION_START_QUEUE * len(events.model.space)
        )

    def start(self, keys: Words, states: Ints, budget: Budget) -> _CompiledExcursions:
        tables = (self._tables, _NO_MATRIX, _NO_OBSERVABLES, self.bands.of, self.bands.first, self._discrete)
        return _CompiledExcursions(tables, keys, budget.halt)

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        members = self._members[band]
        _, _, totals = members
        tries = _TRIES if self._picks else min(len(totals), _TRIES)
        after = states.copy()
        shares = np.zeros(len(states))
        keys = random.integers(2**64, size=len(states), dtype=np.uint64)
        excursion_loop.force(self._tables, members, self.bands.first, tries, keys, after, shares)
        raise_failure()
        return after, shares * totals[-1]


def _event_bands(events: Events, observer: Excursions) -> tuple[Bands, list[tuple[Ints, Ints, Floats]]]:
    """The bands; and for each its events, their tiers, and the running total of their rates."""
    bands = Bands.of_events(events, observer.near)
    members = map(bands.members, range(len(bands.rates)))
    return bands, [(own, tiers, np.cumsum(events.model.rates[own] * TOPS[tiers])) for own, tiers in members]


class MatrixExcursions:
    """An `ExcursionStepper` for a chain whose state is one number."""

    name = "jumps"
    cost = costs.MATRIX_STEP
    start_cost = float(costs.EXCURSION_START)

    def __init__(self, chain: FullChain, observer: Excursions) -> None:
        self.observer = observer
        self._discrete = chain.rate is None
        self._matrix, self.bands, self._order = observer.cache.get(Bands, partial(_matrix_bands, chain))
        states = every_state(chain)
        self._values = np.column_stack([observable(states) for observable in observer.observables]).astype(float)

    def start(self, keys: Words, states: Ints, budget: Budget) -> _CompiledExcursions:
        tables = (_NO_EVENTS, self._matrix, self._values, self.bands.of, self.bands.first, self._discrete)
        return _CompiledExcursions(tables, keys, budget.halt)

    def force(self, states: Ints, band: int, random: np.random.Generator) -> tuple[Ints, Floats]:
        wanted = states[:, 0] * len(self.bands.rates) + band
        first = np.searchsorted(self._order, wanted, side="left")
        counts = np.searchsorted(self._order, wanted, side="right") - first
        moves = np.where(counts > 0, first + random.integers(np.maximum(counts, 1)), 0)
        return self._matrix.targets[moves, None], counts * self._matrix.rates[moves]


def _matrix_bands(chain: FullChain) -> tuple[MatrixTables, Bands, Ints]:
    """The moves, their bands, and for each move a number by state and band. It ascends, as rows are sorted by rate."""
    matrix = MatrixTables.of(chain, chain.rate is None)
    sources = matrix.sources
    bands = Bands.of_entries(sources, matrix.rates)
    return matrix, bands, sources * len(bands.rates) + bands.of


class PlainExcursions:
    """An `ExcursionStepper` on the chain's own `steps`, which comes back to Python after each. It forces nothing."""

    name = "uniformisation"

    def __init__(self, chain: FullChain, observer: Excursions, steps: FullStepper) -> None:
        self.observer = observer
        self._clock = PoissonClock(steps, chain.rate is None, len(observer.observables), mean_stays=True)
        self.bands = Bands(np.zeros(0, np.int16), np.zeros(0))
        self.cost = steps.cost + costs.WATCHED_STEP + costs.WATCHED_STEP_QUEUE * len(chain.space)
        self.start_cost = costs.EXCURSION_START + self.cost

    def start(self, keys: Words, states: Ints, budget: Budget) -> RunState:
        return self._clock.start(keys, states, budget)
