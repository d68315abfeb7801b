"""Draws that several events share, because no state lets two of them act.

Steps come at the sum of the rates of all draws. If each event has its own, then most steps do nothing in a model
whose fast events exclude each other, such as the commands of one state machine. A shared draw goes to whichever of its
events can act. Each event's draws still add up to its rate, so the chain is the same.

Every event keeps a little of a draw of its own. So some steps still do nothing, which rules out a period, and any
way in which two runs could meet without sharing is still open to them.
"""

import math
from functools import cached_property

import attrs
import numpy as np

from eventkit.model.tracing.builder import Form
from eventkit.structure.event_draws import Chooser, chooser
from eventkit.structure.events import Events
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Floats, Ints

MOST_DRAWS = 255
"""A draw's number is one byte, and one value is kept for a step that is undecided."""
_MOST_SHARED = 32
_LEAST_SAVING = 0.02
"""The share of the steps that one more shared draw must save."""
_LEAST_GAIN = 3
"""Sharing makes a step dearer and pairs slower to meet, so it must make the steps this many times fewer."""
_KEPT = 1 / 8
"""The rate that is given back to the events' own draws, as a share of the rate with sharing."""


@attrs.frozen(eq=False, slots=False)
class Draws:
    """The draws of `events`, numbered from 0: one for each event, and then any that are shared.

    Attributes
    ----------
    rates
        The rate of each draw.
    sharers
        By shared draw and by event, whether the one is for the other.
    low, high
        By event and by column, a box outside which the event does nothing. They are empty if no draw is shared.
    """

    events: Events
    rates: Floats
    sharers: Flags
    low: Ints
    high: Ints

    @classmethod
    def own(cls, events: Events) -> "Draws":
        """One draw for each event, as a coupling has."""
        nothing = np.zeros((len(events), 0), np.int64)
        return cls(events, events.model.rates, np.zeros((0, len(events)), bool), nothing, nothing)

    @classmethod
    def shared(cls, events: Events) -> "Draws":
        """Draws that are shared, if that saves most of the steps."""
        model = events.model
        if events.scales is not None:
            return cls.own(events)
        low, high = _acting_boxes(events)
        is_above = np.array([(each > high).any(axis=1) for each in low])
        rates, sharers = _packed(model.rates, is_above | is_above.T)
        gain = model.rate / rates.sum()
        if gain < _LEAST_GAIN:
            return cls.own(events)
        kept = _KEPT / gain
        rates *= 1 - kept
        rates[: len(events)] += kept * model.rates
        return cls(events, rates, sharers, low, high)

    @cached_property
    def rate(self) -> float:
        """The steps in a unit of time."""
        return math.fsum(self.rates) if len(self.sharers) else self.events.model.rate

    @cached_property
    def chooser(self) -> Chooser:
        return chooser(self.rates) if len(self.sharers) else self.events.chooser

    def shared_by(self, event: int) -> list[int]:
        """The numbers of the shared draws that are for `event`."""
        return [len(self.events) + int(place) for place in np.flatnonzero(self.sharers[:, event])]


def _acting_boxes(events: Events) -> tuple[Ints, Ints]:
    """By event and column, the least and the greatest length at which it may act.

    An event whose picks or whole marks go by the number of its draw is taken to act anywhere, so it shares none.
    """
    capacities = events.model.space.capacities
    low = np.zeros((len(events), len(capacities)), np.int64)
    high = np.tile(capacities, (len(events), 1))
    for group, update, first in zip(events.model.groups, events.updates, events.starts, strict=False):
        box = _acting_box(update)
        if box is None or group.picks or (group.thinning and group.thinning.whole):
            continue
        rows = first + np.arange(len(group.rates))[:, None]
        low[rows, group.columns], high[rows, group.columns] = box
    return low, high


def _acting_box(update: Update) -> tuple[Ints, Ints] | None:
    """By slot, the hull of the zones in which an update changes something; or None if it has no such zone."""
    regions = [
        zone.region for zone in update.zones if any(new != Form.of(slot) for slot, new in enumerate(zone.update))
    ]
    if not regions:
        return None
    return np.min([each.low for each in regions], axis=0), np.max([each.high for each in regions], axis=0)


def _packed(rates: Floats, excludes: Flags) -> tuple[Floats, Flags]:
    """The rates of all draws, and the sharers of those that are shared. Each in turn is the one that saves most."""
    left = rates.copy()
    shared: list[float] = []
    sharers = []
    while len(shared) < min(_MOST_SHARED, MOST_DRAWS - len(rates)):
        members = max(_exclusive_sets(left, excludes), key=lambda each: _savings(left[each]).max())
        savings = _savings(left[members])
        if savings.max() < _LEAST_SAVING * (left.sum() + sum(shared)):
            break
        members = members[: np.argmax(savings) + 1]
        shared.append(left[members[-1]])
        left[members] -= shared[-1]
        sharers.append(np.isin(np.arange(len(rates)), members))
    return np.concatenate([left, shared]), np.array(sharers, bool).reshape(len(shared), len(rates))


def _exclusive_sets(rates: Floats, excludes: Flags) -> list[Ints]:
    """All the events, in sets whose members exclude each other. Each set has its fastest first."""
    sets = []
    waiting = np.argsort(-rates, kind="stable")
    while len(waiting):
        members = []
        fitting = waiting
        while len(fitting):
            members.append(fitting[0])
            fitting = fitting[1:][excludes[fitting[0], fitting[1:]]]
        sets.append(np.array(members))
        waiting = waiting[~np.isin(waiting, members)]
    return sets


def _savings(rates: Floats) -> Floats:
    """For falling `rates`, the rate that is saved if the events up to each one share a draw at its rate."""
    return np.arange(len(rates)) * rates
