"""The streams of randomness in a run. Each has its name from an event, so models share those of events that they share.

The *sources* are the timers, and then a Poisson process for the steady parts of each event or member of a family. A
source numbers the times that it draws and its firings, and those numbers address its words. So the n-th customer has
the same service in two models, whenever it starts.

Customers who are lost would put the numbers out of step. So where all who come to a timer's queue are brought by one
source, its *feeder*, a clock that the feeder's n-th firing starts takes the number n, unless that is past. Numbers only
rise and depend only on the past, so every word is fresh.
"""

from functools import cached_property

import attrs
import numpy as np

from eventkit.forward.calendar.roster import Roster
from eventkit.kernel import streams
from eventkit.structure.measuring.flows import effect_of
from eventkit.support.arrays import Floats, Ints, Words

NO_FEEDER = -2
"""It is neither a source, nor the `NONE` of a run in which none has just fired."""


@attrs.frozen(eq=False, slots=False)
class Sources:
    """Those of a `roster` in which the parts `steady` are drawn at the bounds of their rates."""

    roster: Roster
    steady: Ints

    @cached_property
    def parts(self) -> Ints:
        """The steady parts, process after process. Process `p` has those from `first[p]` up to `first[p + 1]`."""
        labels = self.roster.labels
        return self.steady[np.lexsort((labels.parts[self.steady], labels.sources[self.steady]))]

    @cached_property
    def first(self) -> Ints:
        _, firsts = np.unique(self.roster.labels.sources[self.parts], return_index=True)
        return np.append(firsts, len(self.parts))

    @property
    def timers(self) -> int:
        return len(self.roster.timers.law)

    @property
    def processes(self) -> int:
        return len(self.first) - 1

    def __len__(self) -> int:
        return self.timers + self.processes

    @cached_property
    def _salts(self) -> Words:
        timers = self.roster.timers
        return self.roster.labels.sources[np.append(timers.parts[timers.first[:-1]], self.parts[self.first[:-1]])]

    def keys(self, keys: Words) -> Words:
        """From the key of each run, those of its sources, by run and source."""
        starts = streams.mix(keys[:, :1] ^ self._salts)
        return np.stack([starts, np.broadcast_to(keys[:, 1:], starts.shape)], axis=-1)

    def rates(self, shares: Floats) -> tuple[Floats, Floats]:
        """With these `shares` of the parts' rates: each process's rate a tick, and its parts' running chances."""
        weights = self.roster.model.rates[self.parts] * shares[self.parts]
        sizes = np.diff(self.first)
        rates, totals = np.zeros(self.processes), np.ones(len(weights))
        for size in np.unique(sizes).tolist():
            places = self.first[:-1][sizes == size, None] + np.arange(size)
            sums = np.cumsum(weights[places], axis=1)
            rates[sizes == size] = sums[:, -1]
            totals[places] = sums / np.where(sums[:, -1:], sums[:, -1:], 1)
        return rates / self.roster.scale, totals

    @cached_property
    def autonomous(self) -> Ints:
        """The sources that run on whatever the state is: the renewal streams, and the Poisson processes."""
        return np.append(self.roster.renewals, np.arange(self.timers, len(self)))

    @cached_property
    def feeders(self) -> Ints:
        """For each timer its feeder, or `NO_FEEDER`. They bear on no law, only on how alike two models' runs are."""
        roster, timers = self.roster, self.roster.timers
        source_of = roster.timer_of
        source_of[self.parts] = self.timers + np.repeat(np.arange(self.processes), np.diff(self.first))
        sizes = np.append(np.diff(timers.first), np.diff(self.first))
        brings_one = (source_of >= 0) & (sizes[source_of] == 1) & (roster.is_timed | roster.is_constant)
        ways_in = np.zeros(len(roster.model.space), np.int64)
        feeder_of = np.full(len(ways_in), NO_FEEDER)
        taken_from = np.full(len(source_of), -1)
        for place, group, parts in roster.groups():
            leaving, entering = effect_of(roster.events.updates[place]).jumps
            for slot in np.flatnonzero(entering).tolist():
                np.add.at(ways_in, group.columns[:, slot], 1)
                feeder_of[group.columns[:, slot]] = np.where(brings_one[parts], source_of[parts], NO_FEEDER)
            for slot in np.flatnonzero(leaving)[:1].tolist():
                taken_from[parts] = group.columns[:, slot]
        queues = taken_from[timers.parts[timers.first[:-1]]]
        feeders = np.where((queues >= 0) & (ways_in[queues] == 1), feeder_of[queues], NO_FEEDER)
        feeders[roster.renewals] = NO_FEEDER
        return feeders

    def first_numbers(self, states: Ints) -> Ints:
        """By run and source, the number before its first. Those there at the start come before any who is fed."""
        is_fed = np.append(self.feeders != NO_FEEDER, np.zeros(self.processes, bool))
        return np.asarray(-np.outer(states.sum(axis=1, dtype=np.int64), is_fed))
