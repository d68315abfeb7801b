"""What can go wrong in a run on the calendar, in words that name the place."""

import warnings
from typing import Literal

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning, RunError, listing
from eventkit.forward.calendar.counters import OfEvent, Tallies
from eventkit.forward.calendar.roster import Roster
from eventkit.forward.calendar.ticks import LAST
from eventkit.model.model import timings_of
from eventkit.structure.events import deadlock_message
from eventkit.support.arrays import Floats, Ints

_FIRINGS_A_CUSTOMER = 16
_MOST_PLACES = 2**20
"""Within one instant, every customer may move this often, and as many more as there are places, up to these."""
_REMEMBERED = 1000
_SHARE_OF_A_LOOP = 1e-3
"""An event is named as part of a loop if it made this share of the firings."""


@attrs.frozen(eq=False)
class Troubles:
    """The errors of the model of `roster`. A `deadlock` is one only in the long run, and else just an end."""

    roster: Roster
    deadlock: Literal["error", "warning", "ignored"]
    _absorbing: dict[bytes, bool] = attrs.Factory(dict)

    def look_for_deadlock(self, state: Ints) -> bool:
        """Whether no event can ever change `state`, unless that is an error."""
        key = state.tobytes()
        is_new = key not in self._absorbing
        is_absorbing = self.roster.events.is_absorbing(state) if is_new else self._absorbing[key]
        if len(self._absorbing) < _REMEMBERED:
            self._absorbing[key] = is_absorbing
        if is_absorbing and self.deadlock == "error":
            message = deadlock_message(self.roster.model.space, state, "may end")
            raise RunError(f"{message}. Use `simulate --until` for the time until then")
        if is_absorbing and is_new and self.deadlock == "warning" and sum(self._absorbing.values()) == 1:
            warnings.warn(deadlock_message(self.roster.model.space, state, "may end"), ModelWarning, stacklevel=1)
        return is_absorbing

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
