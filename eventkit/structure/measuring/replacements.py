"""Events that may let one customer into a queue as another leaves it, and do not say so by `replaced`.

No length shows that, and nothing can prove it: one slot of time with an arrival and a departure is the same change of
state as an arrival to an empty queue. So the signs are sought in how `apply` works out its lengths. In
discrete time a routine counts such customers, and only what it is unsure of is a guess.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from eventkit.model.draws import SkewedDraw
from eventkit.model.groups import Group
from eventkit.model.shapes import Shape
from eventkit.model.tracing.states import probes
from eventkit.structure.events import Events
from eventkit.structure.jumps import jumps
from eventkit.structure.measuring.flows import reachable_capacities
from eventkit.structure.measuring.guesses import Guess, Wording, guesses_at
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.defaults import declares

_SENTENCE = Wording(
    "replacement_guessed",
    "In {events}, one customer may enter {queues} as another leaves, which no length shows. Nobody was taken to, so "
    "throughputs and rates of events may be too low, and times too long. Write the two as separate events, or define "
    "replaced(x) in a plugin's event; it returns {{}} if there are none.",
)
_IN_A_SLOT = Wording(
    "replacement_guessed",
    "In {events}, it is not clear from the arithmetic how many customers leave {queues} in a slot in which others "
    "enter, so throughputs, times and rates of events may be wrong. Subtract those who leave from the queue's own "
    "length and add those who come, or define replaced(x) in a plugin's event; it returns {{}} if there are none.",
)
_PROBES = 96
_DRAWN_PROBES = 4 * _PROBES
_BY_CHANCE = 24
"""In an event that replaces customers elsewhere, a length may rise and fall so often before it is seen to do both."""
_FEWEST_PROBES = 8
_PROBED_LENGTHS = 2048
"""The most lengths in the probes, so a wide event gets fewer."""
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
        for slot, suspect in enumerate(_suspects(group.shape, steps)):
            classes[type(group.shape.event), slot].append((group, steps[:, slot]))
            if suspect:
                doubted.add((type(group.shape.event), slot))
                found += guesses_at(_SENTENCE, group, np.arange(len(group.rates)), slot)
    for (kind, slot), forms in classes.items():
        if len(forms) > _PLAIN_FORMS and (kind, slot) not in doubted:
            found += _of_mixed_class(forms, slot, len(model.space))
    return tuple(found)


def _of_routine(routine: Routine, by_kind: dict[Hashable, Flags]) -> list[Guess]:
    """The guesses about a routine. Where it counts nobody, the first of a kind and a size stands for the others."""
    group, kind = routine.group, routine.kind
    slots = len(group.shape.queues)
    suspects = _miscounted(routine) if kind.counts_departures else np.zeros(slots, bool)
    if (kind, slots) not in by_kind:
        is_counted = kind.counts_departures and kind.is_whole(Job.TALLY)
        is_counted = is_counted and any(each.trial.found.replaced.any() for each in kind.routines)
        by_kind[kind, slots] = np.zeros(slots, bool) if is_counted else _suspects(group.shape, np.ones((2, slots)))
    suspects = suspects | by_kind[kind, slots]
    wording = _IN_A_SLOT if kind.counts_departures else _SENTENCE
    if group.picks:
        rows = np.arange(len(group.rates))
        return [each for slot in np.flatnonzero(suspects).tolist() for each in guesses_at(wording, group, rows, slot)]
    suspected = group.columns[:, suspects]
    entries = np.unique(group.entries).tolist() if suspected.size else []
    return [Guess(wording, entry, suspected[group.entries == entry].ravel()) for entry in entries]


def _miscounted(routine: Routine) -> Flags:
    """For each slot, whether the customers whom the routine counts as replaced there may be the wrong number.

    A length that rises in some firings and falls in others, with nobody ever replaced, may have been written by cases.
    """
    states, found, unsure = routine.trial
    change = found.after - states
    rises, falls, replaced = (np.count_nonzero(each, axis=0) for each in (change > 0, change < 0, found.replaced))
    if not routine.kind.is_whole(Job.TALLY):  # Python counts nobody
        return (replaced > 0) | (np.minimum(rises, falls) > 0)
    by_cases = (np.minimum(rises, falls) > _BY_CHANCE * replaced.any()) & (replaced == 0)
    return (unsure & (rises + replaced > 0)) | (by_cases & (not _is_between_two(change)))


def _is_between_two(change: Floats | Ints) -> bool:
    """Whether all that the firings do is to move customers between two queues."""
    return bool(np.count_nonzero(change.any(axis=0)) == 2 and not change.sum(axis=1).any())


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
        count = min(_PROBES, max(_FEWEST_PROBES, _PROBED_LENGTHS // len(shape.queues)))
        states = probes(reachable_capacities(shape), count).tolist()
        for word, state in enumerate(islice(cycle(states), _DRAWN_PROBES) if shape.draws else states):
            before = [_Length.of(length, {slot: 0}, shape.capacities) for slot, length in enumerate(state)]
            with suppress(Exception):  # it need not work where its condition fails
                after = shape.acted(before, partial(SkewedDraw, word))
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


def _suspects(shape: Shape, steps: Floats) -> Flags:
    """For each slot, whether a replacement may be hidden there. `steps` bound its fall and its rise."""
    if not steps.any():  # it does nothing that can be seen
        return np.full(len(shape.queues), not declares(shape.event, "moves_customer"))
    change, both_ways, overwritten, rewritten, full = _Firings.of(shape)
    falls, rises = (change < 0).any(axis=0), (change > 0).any(axis=0)
    passes_on = (change[(change > 0).any(axis=1)] < 0).any(axis=0)
    blocked = ~change.any(axis=1) & (full & rises).any(axis=1)
    put_back = np.outer(blocked, passes_on)
    both_in_turn = falls & rises & (not _is_between_two(change))
    may_cancel = ~steps.any(axis=0) | both_in_turn
    signs = (both_ways & ~put_back) | overwritten | (rewritten & may_cancel)
    return np.count_nonzero(signs, axis=0) > 0
