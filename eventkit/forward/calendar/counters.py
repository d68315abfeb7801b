"""What a run on the calendar counts, and how the measures of queues and events follow from that."""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum

import attrs
import numpy as np

from eventkit.forward.calendar.enabling import is_enabled, telling_states
from eventkit.forward.calendar.roster import Roster
from eventkit.kernel.counting import Counters, Quotient, Weighted
from eventkit.kernel.space import UNBOUNDED
from eventkit.model.model import Model, servers_of, timings_of
from eventkit.model.sections import Path
from eventkit.structure.event_names import event_names
from eventkit.structure.measuring.flows import effect_of
from eventkit.structure.measuring.queue_lines import MOST_LINES, QueueLines
from eventkit.support.arrays import Flags, Ints


class OfQueue(IntEnum):
    """A counter that each queue has: three integrals over time, and its departures."""

    LENGTH = 0
    BUSY = 1
    SERVERS = 2
    LEFT = 3


class OfEvent(IntEnum):
    """A counter of an event's firings. Each adds to that of `moves + 2 * refused + held`, and to `ANY`."""

    NO_MOVE = 0
    MOVED = 1
    REFUSED = 2
    LOST = 3
    HELD = 4
    ANY = 5
    CONTROL = 6
    """The integral of its rate; or if it has a time, the ticks by which those drawn were above their means."""


@attrs.frozen
class Tallies:
    """The numbers of the counters of a model that has so many `queues`, and so many lines in its table of `events`."""

    queues: int
    events: int

    @classmethod
    def of(cls, model: Model) -> "Tallies":
        return cls(len(model.space), min(len(model.events), MOST_LINES + 1))

    @property
    def size(self) -> int:
        return len(OfQueue) * self.queues + len(OfEvent) * self.events

    def of_queues(self, counter: OfQueue) -> slice:
        return slice(counter * self.queues, (counter + 1) * self.queues)

    def of_events(self, entries: Ints) -> Ints:
        """The first counter of each of these events."""
        return len(OfQueue) * self.queues + len(OfEvent) * np.minimum(entries, self.events - 1)


def counters_of(roster: Roster, only: Sequence[str], causes: Sequence[int]) -> Counters:
    """The counters and the measures. The events at the entries `causes` are sure to fire now and then."""
    model = roster.model
    tallies = Tallies.of(model)
    lines = QueueLines.of(model.space, only)
    measures = dict([*_of_queues(roster, tallies, lines), *_of_events(roster, tallies)])
    subjects: Mapping[Path, Sequence[int]] = {
        ("queues", name): range(columns.start, columns.stop) for name, (columns, _) in lines.shown.items()
    }
    names = event_names(model, MOST_LINES)
    listed = min(len(names), MOST_LINES)  # those that change the levels of a timetable come later
    counted = {names[at]: int(tallies.of_events(np.array(at))) + OfEvent.ANY for at in causes if at < listed}
    controls = {names[at]: (excess, 0.0) for at, excess in _controls(roster, tallies) if at < listed}
    return Counters(tallies.size, measures, subjects, ("time",), counted, _is_random(roster), controls=controls)


def _controls(roster: Roster, tallies: Tallies) -> Iterator[tuple[int, Weighted]]:
    """By entry, sums whose mean is 0 as they are martingales: firings less their rate, or times less their mean."""
    for entry in np.unique(roster.entries[roster.is_metered]).tolist():
        first = int(tallies.of_events(np.array(entry)))
        yield entry, [(1.0, first + OfEvent.ANY), (-1.0, first + OfEvent.CONTROL)]
    for entry, timing in timings_of(roster.model).items():
        if 0 < max(law.scv for law in timing.laws) < math.inf:
            yield entry, [(1 / roster.scale, int(tallies.of_events(np.array(entry))) + OfEvent.CONTROL)]


def _is_random(roster: Roster) -> bool:
    has_choices = len(roster.timers.parts) > len(roster.timers.law) or any(
        each.picks or each.shape.draws for each in roster.model.groups
    )
    return has_choices or not roster.is_timed.all() or any(law.scv for law in roster.laws)


def _of_queues(roster: Roster, tallies: Tallies, lines: QueueLines) -> Iterator[tuple[Path, Quotient]]:
    space = roster.model.space
    servers = servers_of(roster.model)
    staffed = np.zeros(len(space), bool)
    for staffing in roster.staffing:
        staffed[staffing.columns] = True
    is_left = _may_be_left(roster)

    def mean(counter: OfQueue, columns: slice, weights: object = 1.0) -> Weighted:
        numbers = np.arange(columns.start, columns.stop) + tallies.of_queues(counter).start
        shares = np.broadcast_to(np.divide(weights, len(numbers)), len(numbers))  # type: ignore[call-overload]
        return list(zip(shares.tolist(), numbers.tolist(), strict=True))

    for name, (columns, _) in lines.shown.items():
        length = mean(OfQueue.LENGTH, columns)
        left = mean(OfQueue.LEFT, columns)
        yield ("queues", name, "mean"), Quotient(length, most=float(space.tops[columns].mean()))
        if staffed[columns].any():
            busy = Quotient(mean(OfQueue.BUSY, columns), mean(OfQueue.SERVERS, columns), most=1)
            yield ("queues", name, "utilisation"), busy
        elif servers[columns].max() < UNBOUNDED:  # there is no share of infinitely many
            yield ("queues", name, "utilisation"), Quotient(mean(OfQueue.BUSY, columns, 1 / servers[columns]), most=1)
        yield ("queues", name, "throughput"), Quotient(left if is_left[columns].any() else [])
        yield ("queues", name, "time"), Quotient(length, left)  # Little's law


def _may_be_left(roster: Roster) -> Flags:
    """For each queue, whether some event may take a customer from it."""
    found = np.zeros(len(roster.model.space), bool)
    for group, update in zip(roster.model.groups, roster.events.updates, strict=True):
        takes = effect_of(update).jumps[0] > 0
        found[group.columns[:, takes]] = True
        for slot in group.picked:
            found[group.reach(slot)[1]] |= takes[slot]
    return found


def _of_events(roster: Roster, tallies: Tallies) -> Iterator[tuple[Path, Quotient]]:
    effects = [effect_of(update) for update in roster.events.updates]
    firsts = tallies.of_events(roster.entries)
    may_move, has_loss, may_refuse = (
        set(firsts[roster.by_part(flags).astype(bool)].tolist())
        for flags in zip(*((each.may_move, each.refused is not None, each.may_refuse) for each in effects), strict=True)
    )
    may_refuse &= set(firsts[_fires_when_refused(roster)].tolist())
    for entry, name in enumerate(event_names(roster.model, MOST_LINES)):
        first = int(tallies.of_events(np.array(entry)))
        moved, refused, lost, held = ((1.0, first + outcome) for outcome in range(OfEvent.MOVED, OfEvent.ANY))
        yield ("events", name, "rate"), Quotient([moved, lost, held] if first in may_move else [])
        yield ("events", name, "carried"), Quotient([moved, held] if first in may_move else [])
        if first in has_loss:
            refusals = [refused, lost, held] if first in may_refuse else []
            yield ("events", name, "loss"), Quotient(refusals, [moved, refused, lost, held], most=1)


def _fires_when_refused(roster: Roster) -> Flags:
    """For each part, False if it is alone on its clock, and that is seen to stop whenever it would be refused."""
    by_group = []
    for update, group, on_refusal in zip(roster.events.updates, roster.model.groups, roster.on_refusal, strict=True):
        effect = effect_of(update)
        if effect.refused is None or group.picks or effect.routine:
            by_group.append(True)
            continue
        states = telling_states(update)
        refused = effect.refused(states.T)[0] != 0
        by_group.append(not refused.any() or bool(is_enabled(effect, states[refused], on_refusal).any()))
    alone = np.zeros(len(roster.events), bool)
    alone[roster.timers.parts] = np.repeat(np.diff(roster.timers.first) == 1, np.diff(roster.timers.first))
    return roster.by_part(by_group).astype(bool) | ~alone
