"""What can go wrong in a run on the calendar, in words that name the place."""

import warnings
from typing import Literal

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning, RunError, listing
from eventkit.forward.calendar.counters import OfEvent, Tallies
from eventkit.forward.calendar.roster import Roster
from eventkit.forward.calendar.ticks import LAST
from eventkit.forward.customers.departures import departures_of
from eventkit.kernel.event import declared
from eventkit.model.model import servers_of, timings_of
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.events import Events, deadlock_message
from eventkit.structure.frozen import frozen_queues
from eventkit.structure.measuring.flows import effect_of
from eventkit.support.arrays import Flags, Floats, Ints

_FIRINGS_A_CUSTOMER = 16
_MOST_PLACES = 2**20
"""Within one instant, every customer may move this often, and as many more as there are places, up to these."""
_REMEMBERED = 1000
_EXAMINED = 16
"""The most sets of idle queues that are examined in vain."""
_SHARE_OF_A_LOOP = 1e-3
"""An event is named as part of a loop if it made this share of the firings."""


@attrs.frozen(eq=False)
class Troubles:
    """The errors of the model of `roster`. A `deadlock` is one only in the long run, and else just an end."""

    roster: Roster
    deadlock: Literal["error", "warning", "ignored"]
    _absorbing: dict[bytes, bool] = attrs.Factory(dict)
    _examined: set[bytes] = attrs.Factory(set)

    def look_for_deadlock(self, state: Ints, is_stuck: bool = False) -> bool:
        """Whether no event can ever change `state`, unless that is an error. If a run `is_stuck` there, none can."""
        key = state.tobytes()
        is_new = key not in self._absorbing
        is_absorbing = is_stuck or self._absorbing.get(key, False)
        if is_new and not is_stuck and not any(group.shape.draws for group in self.roster.model.groups):
            is_absorbing = self.roster.events.is_absorbing(state)
        if len(self._absorbing) < _REMEMBERED:
            self._absorbing[key] = is_absorbing
        if is_absorbing and self.deadlock == "error":
            message = deadlock_message(self.roster.model.space, state, "may end")
            raise RunError(f"{message}. Use `simulate --until` for the time until then")
        if is_absorbing and is_new and self.deadlock == "warning" and sum(self._absorbing.values()) == 1:
            warnings.warn(deadlock_message(self.roster.model.space, state, "may end"), ModelWarning, stacklevel=1)
        return is_absorbing

    def look_for_blocking(self, states: Ints, departures: Floats) -> None:
        """Raise `RunError` if full queues block each other for good while the rest of a model goes on.

        It looks at those that had no `departures` in a long stretch, which ended in `states`.
        """
        events, space = self.roster.events, self.roster.model.space
        if self.deadlock != "error" or events.uncompiled is not None:
            return
        idle = (departures == 0) & (states == space.capacities) & (states > 0)
        for row in np.flatnonzero(idle.sum(axis=1) > 1).tolist():
            key = np.packbits(idle[row]).tobytes()
            if key not in self._examined and len(self._examined) < _EXAMINED:
                blocked = _blocked_for_good(events, states[row], idle[row])
                if len(blocked) > 1:
                    names = listing(space.names[column] for column in blocked)
                    raise RunError(
                        f"deadlock: {names} may all be full and block each other for good, as in the state "
                        f"{space.describe(states[row])}. Use `simulate --until` for the time until then"
                    )
                self._examined.add(key)

    def longer_loop(self, firings: int, gains: Floats, state: Ints) -> int:
        """How many firings a run may make in one instant, if that is more than it has made. It has counted `gains`.

        The first answer is final, or else a loop that adds customers would never end.
        """
        model = self.roster.model
        places = min(int(model.space.capacities[~model.space.unbounded].sum()), _MOST_PLACES)
        if firings & (firings - 1) == 0 and (allowed := _FIRINGS_A_CUSTOMER * (int(state.sum()) + places)) > firings:
            return allowed | 1
        entries = [entry for entry, timing in timings_of(model).items() if any(law.may_be_zero for law in timing.laws)]
        fired = gains[Tallies.of(model).of_events(np.array(entries, np.int64)) + OfEvent.ANY]
        looping = [entry for entry, count in zip(entries, fired, strict=True) if count >= _SHARE_OF_A_LOOP * firings]
        raise InputError(
            f"a loop takes no time: {listing(map(self.roster.label, looping or entries))} fired {firings:,} times in "
            f"one instant, up to the state {model.space.describe(state)}. Give it a time above 0, or a `when` that "
            "ends it"
        )

    def fraction(self, readings: Floats, state: Ints) -> InputError:
        """The error for a timer whose entry in `readings` is not a whole number."""
        timer = int(np.argmax(readings % 1 != 0))
        return InputError(
            f"{self.roster.label(self.roster.timer_entries[timer])}: in the state "
            f"{self.roster.model.space.describe(state)} it has {readings[timer]:g} busy servers. With a time each has "
            "a clock, so they must be a whole number; use floor or ceil"
        )

    def too_long(self) -> RunError:
        return RunError(
            f"a run cannot last beyond the time {LAST / self.roster.scale:.3g}, as the model's shortest times must "
            "still be told apart. Shorten the run, or bring its times and rates closer together"
        )


def warn_of_inherited_clocks(roster: Roster) -> None:
    """Warn if a customer may give up in a service that has a time, as the next then takes over what is left of it."""
    model, events = roster.model, roster.events
    if events.uncompiled is not None or not any(declared(each.kind).impatient is True for each in model.events):
        return
    departures = departures_of(events)
    served = np.zeros(len(model.space), bool)
    for each in departures:
        rows = each.rows[roster.is_timed[events.starts[each.place] + each.rows]]
        served[each.group.columns[rows][:, each.sources]] |= not each.gives_up
    for each in departures:
        for slot in set(each.sources).intersection(each.ranges.slots) if each.gives_up else ():
            first = each.range_at(slot)[0][each.states[:, slot] > 0].max(initial=0)
            columns = each.columns(slot)
            if len(columns := columns[served[columns] & (first < np.maximum(servers_of(model)[columns], 1))]):
                warnings.warn(
                    f"{roster.label(each.group.entries[each.rows[0]])} may take a customer who is in service at "
                    f"{model.space.names[columns[0]]}, where a clock is the server's and runs on for the next. Give it "
                    "as many servers as the service has, so that only those who wait give up",
                    ModelWarning,
                    stacklevel=1,
                )


def _blocked_for_good(events: Events, state: Ints, idle: Flags) -> list[int]:
    """The queues among the `idle` whose customers are refused in `state`, and that are proved never to change."""
    blocked = np.zeros(len(state), bool)
    for group, update in zip(events.model.groups, events.updates, strict=True):
        effect = effect_of(update)
        if effect.refused is not None and not group.picks:
            refused = effect.refused(state[group.columns].T)[0] != 0
            blocked[group.columns[refused][:, effect.jumps[0] > 0]] = True
    blocked &= idle
    if blocked.sum() > 1:
        try:
            blocked &= frozen_queues(events.on_boxes(), state)
        except NoEnvelope:
            return []
    return np.flatnonzero(blocked).tolist()
