"""A model compiled for the calendar: the tables that the loop reads, and the kernels that it calls."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from eventkit.forward.calendar.counters import OfEvent, Tallies
from eventkit.forward.calendar.firing_ir import firing_kernel
from eventkit.forward.calendar.gauges import Gauges, Lists
from eventkit.forward.calendar.moves_ir import moves_kernel
from eventkit.forward.calendar.roster import NO_QUEUE
from eventkit.forward.calendar.rows import Setting
from eventkit.forward.customers.tracks import Tracks
from eventkit.forward.jumping.rewards_ir import observing_kernel
from eventkit.model.laws.fitted import Fitted
from eventkit.model.laws.table import law_table
from eventkit.runtime.ir import Kernel


@attrs.frozen(eq=False)
class Machine:
    """The `fields` of `SHARED` that depend on `gauges` alone, and the `kernels` whose addresses are among them.

    It has `tracks` if it follows customers, or if they own clocks.
    """

    gauges: Gauges
    fields: Mapping[str, Any]
    kernels: tuple[Kernel, ...]
    tracks: Tracks | None = None

    @classmethod
    def of(cls, gauges: Gauges, optimised: bool = True) -> "Machine":
        """One that follows no customers. Code that is little used need not be `optimised`."""
        roster = gauges.roster
        kernel = firing_kernel(gauges, optimised)
        timers = roster.timers._replace(law=roster.timers.law + 1, resume=roster.timers.resume.astype(np.int64))
        patient = np.flatnonzero(timers.patient != NO_QUEUE)
        by_queue = Lists.of(timers.patient[patient], patient, len(roster.model.space))
        sources = gauges.sources
        fields = timers._asdict() | _of_setting(gauges, roster.setting(0))
        fields |= {
            "fire": kernel.address,
            "fire_tables": kernel.tables,
            "queues": len(roster.model.space),
            "timers": len(timers.law),
            "laws": roster.events.cache.get(law_table, lambda: law_table([Fitted(1.0), *roster.laws])),
            "controls": Tallies.of(roster.model).of_events(roster.timer_entries) + OfEvent.CONTROL,
            "feeders": sources.feeders,
            "processes": sources.processes,
            "parts": np.append(timers.parts, sources.parts),
            "first": np.append(timers.first[:-1], len(timers.parts) + sources.first),
            "steady_leaves": 1 << max(sources.processes - 1, 0).bit_length(),
            "followed": gauges.followed,
            "followed_count": len(gauges.followed),
            "followed_leaves": gauges.leaves,
            "first_staffed": gauges.first_staffed,
            "staffed": gauges.staffed,
            "first_patient": by_queue.first,
            "patient_timers": by_queue.items,
            "following": False,
        }
        machine = cls(gauges, fields, (kernel,))
        return machine.with_lines(following=False) if len(patient) else machine

    def with_lines(self, following: bool) -> "Machine":
        """The same with the moves of customers; and if `following`, with a node for each."""
        events = self.gauges.roster.events
        tracks = Tracks.of(events, ())
        kernel = events.cache.get(moves_kernel, partial(moves_kernel, tracks))
        ways = np.ascontiguousarray(tracks.moves, np.int64)
        more = {"list_moves": kernel.address, "list_moves_tables": kernel.tables, "ways": ways, "following": following}
        return attrs.evolve(self, fields={**self.fields, **more}, tracks=tracks, kernels=(*self.kernels, kernel))

    def in_kind(self, kind: int) -> Mapping[str, Any]:
        """The fields that differ by the kind of a timetable's row. Its own are those of the first."""
        make = partial(_of_setting, self.gauges, self.gauges.roster.setting(kind))
        return self.gauges.roster.events.cache.get((_of_setting, self.gauges, kind), make)

    def observing(self, rewards: Sequence[Any]) -> Kernel:
        """The kernel that works out `rewards`. They are kept with it, so that no others take their identities."""
        events = self.gauges.roster.events
        key = observing_kernel, tuple(map(id, rewards))
        return events.cache.get(key, lambda: (observing_kernel(rewards, events.model.space), tuple(rewards)))[0]

    @property
    def following(self) -> bool:
        return bool(self.fields["following"])

    @property
    def tallies(self) -> Tallies:
        return Tallies.of(self.gauges.roster.model)

    @property
    def heads(self) -> int:
        """The number of lists in a run."""
        return 2 * self.gauges.first_followed + self.following * self.tallies.queues

    @property
    def most_listed(self) -> int:
        """A bound on the gauges that the kernel lists. A timer of patience may be listed for each of its queues."""
        return len(self.gauges) + len(self.fields["patient_timers"]) * self.gauges.roster.events.widest


def _of_setting(gauges: Gauges, setting: Setting) -> dict[str, Any]:
    roster = gauges.roster
    scales = setting.stretches * roster.scale
    steady_rates, steady_totals = gauges.sources.rates(setting.shares)
    return {
        "totals": np.append(setting.totals, steady_totals),
        "scales": scales,
        "is_frozen": setting.is_frozen.astype(np.int64),
        "means": roster.means * scales,
        "steady_rates": steady_rates,
    }
