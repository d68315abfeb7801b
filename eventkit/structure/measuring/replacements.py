"""Events that may let one customer into a queue as another leaves it, and do not say so by `replaced`.

No length shows that, and nothing can prove it: one slot of time with an arrival and a departure is the same change of
state as an arrival to an empty queue. So the signs are sought in how `apply` works out its lengths.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eventkit.model.groups import Group
from eventkit.model.shapes import Shape
from eventkit.model.tracing.states import probes
from eventkit.structure.events import Events
from eventkit.structure.jumps import jumps
from eventkit.structure.measuring.flows import reachable_capacities
from eventkit.structure.measuring.guesses import Guess, Wording, guesses_at
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine
from eventkit.structure.updates import Update
from eventkit.support.arrays import Flags, Floats
from eventkit.support.defaults import declares

_SENTENCE = Wording(
    "replacement_guessed",
    "In {events}, one customer may enter {queues} as another leaves, which no length shows. Nobody was taken to, so "
    "throughputs and rates of events may be too low, and times too long. Write the two as separate events, or define "
    "replaced(x) in a plugin's event; it returns {{}} if there are none.",
)
_PROBES = 96
_TAKEN, _GIVEN = 1, 2
_PLAIN_FORMS = 2
"""A class that only adds one customer or takes one has so many forms at a queue. A further one may do both."""


def hidden_replacements(events: Events) -> tuple[Guess, ...]:
    """A guess for each event that may hide a replacement. Variables and views have no customers to hide."""
    return events.cache.get(hidden_replacements, partial(_hidden, events))


def _hidden(events: Events) -> tuple[Guess, ...]:
    model = events.model
    if model.view is not None or model.space.offsets is not None:
        return ()
    found: list[Guess] = []
    by_kind: dict[Hashable, Flags] = {}
    doubted: set[tuple[type, int]] = set()
    classes: dict[tuple[type, int], list[tuple[Group, Floats]]] = defaultdict(list)
    for group, update in zip(model.groups, events.updates, strict=True):
        if declares(group.shape.event, "replaced") or not group.shape.queues:
            continue
        if update.routine:
            found += _of_routine(update.routine, by_kind)
            continue
        steps = jumps(update)
        for slot, suspect in enumerate(_suspects(update, steps)):
            classes[type(group.shape.event), slot].append((group, steps[:, slot]))
            if suspect:
                doubted.add((type(group.shape.event), slot))
                found += guesses_at(_SENTENCE, group, np.arange(len(group.rates)), slot)
    for (kind, slot), forms in classes.items():
        if len(forms) > _PLAIN_FORMS and (kind, slot) not in doubted:
            found += _of_mixed_class(forms, slot, len(model.space))
    return tuple(found)


def _of_routine(routine: Routine, by_kind: dict[Hashable, Flags]) -> list[Guess]:
    """The guesses about an event that is not traced. The first of a kind and a size stands for the others."""
    group = routine.group
    key = routine.kind, len(group.shape.queues)
    if routine.kind.counts_departures and routine.kind.is_whole(Job.TALLY):
        return []
    if key not in by_kind:
        by_kind[key] = _suspects(Update(group.shape), np.ones((2, len(group.shape.queues))))
    if group.picks:
        rows = np.arange(len(group.rates))
        return [each for slot in np.flatnonzero(by_kind[key]) for each in guesses_at(_SENTENCE, group, rows, slot)]
    suspected = group.columns[:, by_kind[key]]
    entries = np.unique(group.entries).tolist() if suspected.size else []
    return [Guess(_SENTENCE, entry, suspected[group.entries == entry].ravel()) for entry in entries]


def _of_mixed_class(forms: Sequence[tuple[Group, Floats]], slot: int, queues: int) -> list[Guess]:
    """The guesses about a class whose events lower a queue, raise it, and do something else to it as well."""
    lowers, raises, count = np.zeros((3, queues), np.int64)
    for group, (fall, rise) in forms:
        columns = np.unique(group.columns[:, slot])
        lowers[columns] += fall > 0 == rise
        raises[columns] += rise > 0 == fall
        count[columns] += 1
    mixed = (lowers > 0) & (raises > 0) & (count > _PLAIN_FORMS)
    rows = [np.flatnonzero(mixed[group.columns[:, slot]]) for group, _ in forms]
    return [
        each for (group, _), own in zip(forms, rows, strict=True) for each in guesses_at(_SENTENCE, group, own, slot)
    ]


class _Length(int):
    """A number that knows, for each slot whose length went into it, whether customers were since taken and given.

    A step back into range only undoes the one before, and does not count.
    """

    history: Mapping[int, int]
    capacities: Sequence[int]

    @classmethod
    def of(cls, value: int, history: Mapping[int, int], capacities: Sequence[int]) -> "_Length":
        length = cls(value)
        length.history = history
        length.capacities = capacities
        return length

    def _after(self, step: int) -> dict[int, int]:
        sign = _GIVEN if step > 0 else _TAKEN if step < 0 else 0
        return {slot: past | sign * (0 <= self <= self.capacities[slot]) for slot, past in self.history.items()}

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, int | np.integer):
            return int(self) + other
        history = other._after(self) if isinstance(other, _Length) else {}
        return self.of(int(self) + int(other), history | self._after(int(other)), self.capacities)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -int(other) if isinstance(other, int | np.integer) else int(self) - other


class _Firings(NamedTuple):
    """The effects of `apply` in some states. Each has a row for a state, and a column for a slot."""

    change: Floats
    both_ways: Flags
    """Customers were taken and given."""
    overwritten: Flags
    """Whether the slot held some customers, and now holds those of another queue."""
    rewritten: Flags
    """Whether the slot was neither empty nor full, and its length was worked out afresh and came to the same."""
    full: Flags

    @classmethod
    def of(cls, shape: Shape) -> "_Firings":
        rows = []
        for state in probes(reachable_capacities(shape), _PROBES).tolist():
            before = [_Length.of(length, {slot: 0}, shape.capacities) for slot, length in enumerate(state)]
            with suppress(Exception):  # it need not work where its condition fails
                after = shape.acted(before)
                rows.append([_seen(slot, old, after[slot]) for slot, old in enumerate(before)])
        change, *flags = np.array(rows, float).reshape(-1, len(shape.queues), len(cls._fields)).transpose(2, 0, 1)
        return cls(change, *(each > 0 for each in flags))


def _seen(slot: int, old: _Length, new: Any) -> tuple[int, bool, bool, bool, bool]:
    history = new.history if isinstance(new, _Length) else {}
    return (
        int(new) - int(old),
        history.get(slot) == _TAKEN | _GIVEN,
        bool(history) and slot not in history and old > 0 and new > 0,
        new is not old and new == old and 0 < old < max(old.capacities[slot], 2),
        old >= old.capacities[slot],
    )


def _suspects(update: Update, steps: Floats) -> Flags:
    """For each slot, whether a replacement may be hidden there. `steps` bound its fall and its rise."""
    shape = update.shape
    if not steps.any():  # it does nothing that can be seen
        return np.full(len(shape.queues), not declares(shape.event, "moves_customer"))
    change, both_ways, overwritten, rewritten, full = _Firings.of(shape)
    falls, rises = (change < 0).any(axis=0), (change > 0).any(axis=0)
    passes_on = (change[(change > 0).any(axis=1)] < 0).any(axis=0)
    blocked = ~change.any(axis=1) & (full & rises).any(axis=1)
    put_back = np.outer(blocked, passes_on)
    between_two = np.count_nonzero(falls | rises) == 2 and not change.sum(axis=1).any()
    may_cancel = ~steps.any(axis=0) | (falls & rises & (not between_two))
    signs = (both_ways & ~put_back) | overwritten | (rewritten & may_cancel)
    return np.count_nonzero(signs, axis=0) > 0
