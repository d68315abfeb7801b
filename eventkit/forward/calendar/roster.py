"""The parts of a model's events, sorted by what times them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.forward.calendar.enabling import is_always_enabled, is_source, patient_slot
from eventkit.forward.calendar.rows import RowSettings, Setting
from eventkit.forward.calendar.ticks import ticks_a_unit
from eventkit.forward.customers.departures import departures_of
from eventkit.kernel.event import declared
from eventkit.model.assembly import entry_label
from eventkit.model.groups import Group, Staffing
from eventkit.model.labels import Labels
from eventkit.model.laws.law import Law
from eventkit.model.model import Model, staffing_of, timings_of
from eventkit.model.rota import rota_of
from eventkit.structure.events import Events
from eventkit.support.arrays import Flags, Floats, Ints

NO_QUEUE = -1
_METERED_PARTS = 32
"""In a model of more parts, keeping all their rates up to date costs more than their controls gain."""
_USUAL_FACTOR = 2**10
"""A factor with a greater bound is taken to stay near this, as far as the length of a tick goes."""


class Timers(NamedTuple):
    """The timers, in the order of the file. A timer is an event that has a time, or a member of such a family.

    Timer `t` has the parts `parts[first[t]:first[t + 1]]`, and `totals` has the running sums of their chances.
    `patient` is the queue whose last customers own its clocks, or `NO_QUEUE`.
    """

    first: Ints
    parts: Ints
    totals: Floats
    law: Ints
    resume: Flags
    patient: Ints


@attrs.frozen(eq=False, slots=False)
class Roster:
    """The parts of `events`, by their numbers there. Those of an event with a time have rates only as weights."""

    events: Events

    @property
    def model(self) -> Model:
        return self.events.model

    @cached_property
    def rows(self) -> RowSettings | None:
        """Those of its timetable, if it has one."""
        rota = rota_of(self.model)
        return RowSettings(self, rota) if rota else None

    @property
    def staffing(self) -> Sequence[Staffing]:
        return self.rows.staffing if self.rows else staffing_of(self.model)

    def setting(self, kind: int) -> Setting:
        """What holds in a kind of row. Without a timetable there is only one."""
        if self.rows:
            return self.rows.settings[kind]
        timers = len(self.timers.law)
        return Setting(np.ones(len(self.events)), self.timers.totals, np.ones(timers), np.zeros(timers, bool))

    def groups(self) -> Iterator[tuple[int, Group, slice]]:
        """Each group with its place, and the numbers of its parts."""
        for place, group in enumerate(self.model.groups):
            yield place, group, slice(*self.events.starts[place : place + 2].tolist())

    def by_part(self, by_group: object) -> Ints:
        """A value for each group, repeated for each of its parts."""
        return np.repeat(np.asarray(by_group), np.diff(self.events.starts))

    def label(self, entry: int) -> str:
        timed = self.model.events[entry]
        return entry_label(entry, timed.kind.__name__.lower(), timed.name)

    @cached_property
    def entries(self) -> Ints:
        return np.concatenate([group.entries for group in self.model.groups]).astype(np.int64)

    @cached_property
    def _members(self) -> Ints:
        return np.concatenate([group.members for group in self.model.groups])

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.model)

    @cached_property
    def is_timed(self) -> Flags:
        return np.isin(self.entries, list(timings_of(self.model)))

    @cached_property
    def base_rates(self) -> Floats:
        """The rate of each part, over its factor."""
        bounds = [group.thinning.bound if group.thinning else 1 for group in self.model.groups]
        return self.model.rates / self.by_part(bounds)

    @cached_property
    def on_refusal(self) -> list[bool]:
        """For each group, whether a clock runs on while the event would only refuse a customer."""
        updates = self.events.updates
        return [bool(self.is_timed[parts].any()) and is_source(updates[place]) for place, _, parts in self.groups()]

    @cached_property
    def laws(self) -> list[Law]:
        """The laws of all the times, event after event."""
        return [law for timing in timings_of(self.model).values() for law in timing.laws]

    @cached_property
    def timers(self) -> Timers:
        parts = np.flatnonzero(self.is_timed)
        parts = parts[np.lexsort((self.labels.parts[parts], self._members[parts], self.entries[parts]))]
        entries, members = self.entries[parts], self._members[parts]
        heads = np.flatnonzero(np.diff(entries, prepend=-1) | np.diff(members, prepend=-1))
        first = np.append(heads, len(parts))
        law = np.zeros(len(heads), np.int64)
        resume = np.zeros(len(heads), bool)
        earlier = 0
        for entry, timing in timings_of(self.model).items():
            own = slice(*np.searchsorted(entries[heads], [entry, entry + 1]))
            law[own] = earlier + timing.places(members[heads[own]])
            resume[own] = timing.resume
            earlier += len(timing.laws)
        totals = np.ones(len(parts))
        for timer in np.flatnonzero(np.diff(first) > 1).tolist():
            own = slice(first[timer], first[timer + 1])
            totals[own] = np.cumsum(self.base_rates[parts[own]]) / self.base_rates[parts[own]].sum()
        return Timers(first, parts, totals, law, resume, self._patient_queues()[parts[heads]])

    def _patient_queues(self) -> Ints:
        """For each part, the queue whose customers own its clocks."""
        queues = np.full(len(self.events), NO_QUEUE, np.int64)
        if any(declared(self.model.events[entry].kind).impatient is True for entry in timings_of(self.model)):
            if self.events.uncompiled is not None:
                raise InputError(f"patience with a time needs to follow customers, and {self.events.why_uncompiled}")
            for each in departures_of(self.events):
                parts = self.events.starts[each.place] + each.rows
                if self.is_timed[parts].any() and (slot := patient_slot(each)) is not None:
                    queues[parts] = each.group.columns[each.rows, slot]
        return queues

    @property
    def timer_of(self) -> Ints:
        """The timer of each part, or -1 if it is exponential."""
        found = np.full(len(self.events), -1)
        found[self.timers.parts] = np.repeat(np.arange(len(self.timers.law)), np.diff(self.timers.first))
        return found

    @cached_property
    def timer_entries(self) -> Ints:
        """The event that each timer comes from."""
        return self.entries[self.timers.parts[self.timers.first[:-1]]]

    @cached_property
    def timer_members(self) -> Ints:
        """The member of its event's family that each timer is."""
        return self._members[self.timers.parts[self.timers.first[:-1]]]

    @cached_property
    def is_constant(self) -> Flags:
        """For each part, whether it is always enabled, with one clock or at one rate."""
        found = np.zeros(len(self.events), bool)
        for place, group, parts in self.groups():
            timed = self.is_timed[parts]
            update = self.events.updates[place]
            is_traced = update.routine is None  # or else a trial may miss what disables it, so only a source is trusted
            if timed.any() and (is_traced or self.on_refusal[place]):
                found[parts][timed] = is_always_enabled(group, update, self.on_refusal[place])
            if not timed.all() and is_traced:
                found[parts][~timed] = is_always_enabled(group, update, on_refusal=True)
        return found

    @cached_property
    def is_metered(self) -> Flags:
        """For each part, whether its true rate is integrated: if its event is exponential, and all its rates known."""
        groups = zip(self.model.groups, self.events.updates, strict=True)
        is_unknown = self.by_part([bool(group.picks or update.routine) for group, update in groups])
        return ~self.is_timed & ~np.isin(self.entries, self.entries[is_unknown]) & (len(self.events) <= _METERED_PARTS)

    @cached_property
    def renewals(self) -> Ints:
        """The timers that always have one clock, and so fire at the points of a renewal process of their own."""
        timers = self.timers
        is_constant = np.logical_or.reduceat(self.is_constant[timers.parts], timers.first[:-1])
        return np.flatnonzero(is_constant & ~self.rows.may_stop if self.rows else is_constant)

    @cached_property
    def means(self) -> Floats:
        """The mean time of each timer."""
        return np.array([law.mean for law in self.laws])[self.timers.law]

    @cached_property
    def fastest(self) -> float:
        """About the rate of all firings if every event went at full speed, but for those that take no time."""
        rates = np.minimum(self.model.rates, _USUAL_FACTOR * self.base_rates)
        rates[self.timers.parts] *= np.repeat(self.means > 0, np.diff(self.timers.first))
        return float(rates.sum()) or 1.0

    @cached_property
    def scale(self) -> float:
        """The ticks in a unit of time."""
        exponential = np.bincount(self.entries, self.base_rates * ~self.is_timed)
        longest = max(self.means.max(), 1 / exponential[exponential > 0].min(initial=self.fastest))
        if self.rows is None:
            return ticks_a_unit(self.laws, self.fastest, float(longest))
        timetable = self.rows.rota.timetable
        ends = [*timetable.starts[1:].tolist(), *filter(None, [timetable.repeat])]
        return ticks_a_unit(list(self.rows.laws()), self.fastest, max([float(longest), *ends]), ends)
