"""A model whose events have times, in the form that `estimate` and `simulate` take."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from eventkit.couplings.event_chain import EventChain
from eventkit.forward.calendar.counters import counters_of
from eventkit.forward.calendar.enabling import is_source
from eventkit.forward.calendar.roster import NO_QUEUE, Roster
from eventkit.kernel.counting import Counters
from eventkit.kernel.space import UNBOUNDED
from eventkit.model.model import Model, cache_of, recalled, timings_of, with_mean_rates
from eventkit.model.rota import rota_of
from eventkit.statistics.summary import lines
from eventkit.structure.events import Events
from eventkit.structure.heavy_tails import heavy_tail
from eventkit.structure.measuring.flows import effect_of
from eventkit.structure.measuring.guesses import stated
from eventkit.structure.measuring.replacements import hidden_replacements
from eventkit.support.cache import Cache
from eventkit.support.doubts import Doubt, distinct

if TYPE_CHECKING:
    from eventkit.forward.calendar.machine import Machine
    from eventkit.forward.calendar.trial import TrialRun

Kept = TypeVar("Kept")
_DOUBTED_LAWS = 8
"""The laws of a family whose tails are looked at: those that vary most."""


class TimedForm:
    """`model`, as a `Described` model that has `counters`. The model keeps all that is compiled."""

    holds_queues = True

    def __init__(self, model: Model) -> None:
        recalled(model)
        self.model = model
        self.name = model.name
        self.space = model.space
        self.parameters = model.parameters
        self.definitions = model.definitions
        self.rewards = model.rewards
        self.initial = model.initial
        self.time_unit = model.time_unit
        self.timetable = model.timetable
        self.source = model.source
        self.findings = self.kept(Cache, Cache)

    def __reduce__(self) -> tuple[Any, ...]:
        return TimedForm, (self.model,)

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        return self.model.with_parameters(changes)

    def in_row(self, row: int) -> Any:
        rota = rota_of(self.model)
        return rota.kinds[rota.kind_of[row]] if rota else self

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` gives, made once for the model."""
        return cache_of(self.model).get((TimedForm, key), make)

    @property
    def roster(self) -> Roster:
        return self.kept(Roster, lambda: Roster(Events.of(self.model)))

    @property
    def trial(self) -> "TrialRun":
        from eventkit.forward.calendar.trial import TrialRun

        return self.kept(TrialRun, partial(TrialRun.of, self.roster))

    @property
    def at_mean_rates(self) -> EventChain | None:
        """The chain with each time made exponential, for questions of stability; None if one is always 0."""

        def make() -> EventChain:
            untimed = with_mean_rates(self.model)
            cache_of(untimed).get(Events, partial(Events.of, untimed, self.roster.events.updates))
            return EventChain(untimed)

        return self.kept(EventChain, make) if self.roster.means.all() else None

    @property
    def has_races(self) -> bool:
        """Whether an event with a time and any other take from one queue, so that the means do not say which wins."""
        roster = self.roster
        takers = [np.zeros((0, 2), np.int64)]
        timer_of = roster.timer_of
        for place, group, parts in roster.groups():
            for slot in np.flatnonzero(effect_of(roster.events.updates[place]).jumps[0]).tolist():
                takers.append(np.column_stack([group.columns[:, slot], timer_of[parts]]))
        queues = np.unique(np.concatenate(takers), axis=0)[:, 0]
        return bool((np.diff(queues) == 0).any())

    def counters(self, only: Sequence[str]) -> Counters:
        return self.kept((Counters, tuple(only)), lambda: counters_of(self.roster, only, self.trial.causes))

    def doubts(self, machine: "Machine") -> list[Doubt]:
        """The doubts about the tails of its laws, and about what it must guess of its customers."""
        guesses = machine.tracks.guesses if machine.tracks else hidden_replacements(self.roster.events)
        found = stated(guesses, self.model, dict(lines(self.space)))
        roster = self.roster
        patient = set(roster.timer_entries[roster.timers.patient != NO_QUEUE].tolist())
        waited_for = _waited_for(roster)
        for entry, timing in timings_of(self.model).items():
            for law in () if entry in patient else sorted(timing.laws, key=lambda law: -law.scv)[:_DOUBTED_LAWS]:
                found += heavy_tail({f"the time of {roster.label(entry)}": law}, waits=entry in waited_for)
        return distinct(found)


def _waited_for(roster: Roster) -> set[int]:
    """The events that take from a queue of capacity inf, and have a bound on their clocks."""
    found: set[int] = set()
    for group, update in zip(roster.model.groups, roster.events.updates, strict=True):
        takes = (effect_of(update).jumps[0] > 0) & (np.array(group.shape.capacities) == UNBOUNDED)
        if takes.any() and not (group.thinning and group.thinning.unbounded) and not is_source(update):
            found.update(group.entries.tolist())
    return found
