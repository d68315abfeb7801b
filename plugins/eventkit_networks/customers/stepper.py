"""The stepper of the back end `customers`."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eventkit.extension import Budget, Doubt, Floats, Ints, Words
from eventkit_networks.customers import records
from eventkit_networks.customers.counters import measures_of
from eventkit_networks.customers.tables import Column, Tables
from eventkit_networks.customers.tails import tail_doubts
from eventkit_networks.customers.ticks import event_rate
from eventkit_networks.description import Description

if TYPE_CHECKING:
    from eventkit_networks.customers.runs import CustomerRuns

_ALARM = 35
"""Nanoseconds for an alarm, with all the moves that it sets off."""
_WINDOW = 1e5
"""Nanoseconds of Python for an observation. Most go in setting up a pair of runs and comparing them."""
_BATCH_BYTES = 2**25
_MOST_RUNS = 1024


@lru_cache(maxsize=8)
def tables_of(description: Description, columns: tuple[Column, ...]) -> Tables:
    return Tables(measures_of(description, columns).graph, columns)


@lru_cache(maxsize=8)
def stepper_of(model: Any, following: bool, subjects: frozenset[int] | None) -> "CustomerStepper":
    return CustomerStepper(model.description, model.columns, model.initial, following, subjects=subjects)


@attrs.frozen(eq=False, slots=False)
class CustomerStepper:
    """Runs of one network, which log their visits if they are `following` customers, or else may watch `observables`.

    A step is one alarm. If `subjects` are given, no others are logged.
    """

    description: Description
    columns: tuple[Column, ...]
    initial: Ints
    following: bool
    observables: Sequence[Any] | None = None
    subjects: frozenset[int] | None = None
    name = "customers"
    cost = _ALARM
    window_cost = _WINDOW

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.description, self.columns)

    @cached_property
    def rate(self) -> float:
        return event_rate(self.description)

    @cached_property
    def batch_size(self) -> int:
        """As many runs as fit in memory, with a few customers at each step and those who are there at the start."""
        classes = self.description.classes
        starting = sum(sum(each.population.values()) + sum(each.initial.values()) for each in classes)
        serving = self.rate * max((law.mean for each in classes for law in each.service.values()), default=0)
        entities = 2 * (starting + min(serving, 2**16) + 2 * len(self.tables.steps) + self.tables.margin)
        return int(np.clip(_BATCH_BYTES / (entities * records.ENTITY.itemsize), 1, _MOST_RUNS))

    @cached_property
    def unpaired(self) -> str | None:
        from eventkit_networks.customers.pairs import why_unpaired

        return why_unpaired(self.tables)

    @cached_property
    def doubts(self) -> Sequence[Doubt]:
        return tail_doubts(self.description)

    @cached_property
    def _residuals(self) -> Floats:
        from eventkit_networks.customers.pairs import residual_curves

        return residual_curves(self.tables)

    @cached_property
    def _followed(self) -> Ints:
        steps = range(len(self.tables.steps))
        return np.array([self.subjects is None or step in self.subjects for step in steps], np.int64)

    def start(self, keys: Words, states: Ints, budget: Budget) -> "CustomerRuns":
        from eventkit_networks.customers.beginnings import ordinary

        runs = self._runs(ordinary(self.tables, keys, states, self.initial), budget)
        runs.begin(np.arange(len(keys)))
        return runs

    def start_pairs(self, keys: Words, states: Ints, lag: float, budget: Budget) -> "CustomerRuns":
        from eventkit_networks.customers.pairs import hand_over, paired

        ticks = int(self.tables.ticks.within_horizon(np.array(lag)))
        if timetable := self.description.timetable:
            assert timetable.repeat
            ticks = round(lag / timetable.repeat) * int(self.tables.lengths.sum())
        runs = self._runs(paired(self.tables, self._residuals, keys, states, ticks), budget)
        leaders, followers = np.split(np.arange(2 * len(keys)), 2)
        runs.begin(leaders)
        hand_over(runs.memory, leaders, followers)
        runs.begin(followers)
        return runs

    def _runs(self, beginning: Any, budget: Budget) -> "CustomerRuns":
        from eventkit_networks.customers.runs import CustomerRuns
        from eventkit_networks.customers.watched_runs import WatchedRuns

        given = self.tables, measures_of(self.description, self.columns), beginning, budget
        if self.observables is None:
            return CustomerRuns(*given, self._followed if self.following else None)
        return WatchedRuns(*given, self.observables)
