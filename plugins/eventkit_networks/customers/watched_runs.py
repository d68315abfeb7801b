"""Runs whose every state is watched. They are taken a block ahead, and so may have passed where they are to stand."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eventkit.extension import Budget, Flags, Floats, Ints
from eventkit_networks.customers.beginnings import Beginning
from eventkit_networks.customers.counters import Measures
from eventkit_networks.customers.integrals import Observable, integrate
from eventkit_networks.customers.memory import Memory
from eventkit_networks.customers.records import HORIZON
from eventkit_networks.customers.runs import CustomerRuns
from eventkit_networks.customers.tables import Tables


class WatchedRuns(CustomerRuns):
    """Runs that integrate `observables`. If one that has gone too far is wanted again, all are run again up to now."""

    def __init__(
        self,
        tables: Tables,
        measures: Measures,
        beginning: Beginning,
        budget: Budget,
        observables: Sequence[Observable],
    ) -> None:
        super().__init__(tables, measures, beginning, budget, followed=None)
        self._beginning = beginning
        self._observables = observables
        self._is_ahead = np.zeros(len(self._times), bool)
        self._standing = np.zeros(self.memory.columns.shape, np.int64)
        """The states of those that have gone too far."""

    def integrate(self, rows: Ints, leg: Any, walks: Any) -> None:
        integrate(self, self._observables, rows, leg, walks)
        self.memory.totals[rows] = 0

    def look_ahead(self, rows: Ints, most: Floats, instants: int) -> tuple[Floats, Ints]:
        """By run, the times from now to the next instants at which alarms ring, up to `most`; and the states then."""
        self._rewind(rows)
        ticks = self._tables.ticks
        limits = np.minimum(ticks.rounded(self._times[rows] + np.maximum(most, 0)), HORIZON)[:, None]
        stops = np.repeat(limits, instants + 1, axis=1)
        states = self._drive(rows, stops, is_stepping=True)
        spans = np.maximum(stops[:, :-1] / ticks.scale - self._times[rows, None], 0)
        return np.where(stops[:, :-1] < limits, spans, most[:, None]), states

    def stand(self, rows: Ints, spans: Floats, states: Ints, is_ahead: Flags) -> None:
        """Say how far these runs are to have come since they looked ahead, and in which states they are there."""
        self._times[rows] += np.maximum(spans, 0)
        self._standing[rows], self._is_ahead[rows] = states, is_ahead
        self._require_life(rows[~is_ahead])

    def states(self, rows: Ints) -> Ints:
        return np.where(self._is_ahead[rows, None], self._standing[rows], super().states(rows))

    def count(self, rows: Ints, times: Floats, looks: Floats) -> tuple[Floats, Ints]:
        self._rewind(rows)
        return super().count(rows, times, looks)

    def _rewind(self, rows: Ints) -> None:
        if self._is_ahead[rows].any():
            self.memory = Memory(self._tables, self._beginning, followed=None)
            ends = np.minimum(self._tables.ticks.rounded(self._times), HORIZON)
            self._drive(np.arange(len(ends)), ends[:, None])
            self.memory.totals[:] = 0
            self._is_ahead[:] = False
