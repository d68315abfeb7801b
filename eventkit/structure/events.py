"""A model's events in one numbering, each with its update and, when a coupling asks, its envelope."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property, partial

import attrs
import numpy as np

from eventkit.errors import ModelWarning
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.structure.actions import Action
from eventkit.structure.changing import may_change
from eventkit.structure.envelopes.actions import BoxAction
from eventkit.structure.envelopes.contract.checks import verify_claims
from eventkit.structure.envelopes.envelope import Envelope, envelope_of
from eventkit.structure.envelopes.plain import PlainCase, PlainModel, PlainSearch
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.event_draws import Chooser, chooser, stacked
from eventkit.structure.finding import updates_of
from eventkit.structure.routines.placed import Placed
from eventkit.structure.updates import Update
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache

_DEADLOCK_EVENTS = 100_000
"""The most events of a group that are tried for deadlock. A larger model gets no warning, rather than a delay."""
_NAMED_QUEUES = 12
_STIFF = 1000
"""The ratio of rates from which a model is stiff."""


def deadlock_message(space: Space, state: Ints, verb: str = "ends") -> str:
    """The warning that a model "ends", "may end" or "starts" in a state that no event leaves."""
    described = space.describe(state)
    occupied = np.flatnonzero(state)
    if len(state) > _NAMED_QUEUES and 0 < len(occupied) < len(state):  # the first few queues might all be empty
        named = ", ".join(f"{space.queue(column).name} = {state[column]}" for column in occupied[:_NAMED_QUEUES])
        more = f" and {len(occupied) - _NAMED_QUEUES:,} more" if len(occupied) > _NAMED_QUEUES else ""
        described = f"({named}{more}; the other queues are empty)"
    return f"deadlock: the model {verb} in the absorbing state {described}, which no event leaves"


@attrs.frozen(eq=False, slots=False)
class Events:
    """The events of a model as they act on one state, numbered through its groups in order, as `model.rates` is."""

    model: Model
    updates: tuple[Update, ...]
    """The update of each group: what its events do when they act."""
    actions: tuple[Action, ...]
    """The action of a step that draws an event of each group. It is the update, unless that has a thinning test."""
    cache: Cache = attrs.field(factory=Cache)
    """The events' couplings, and whatever else is costly to derive from them."""

    @classmethod
    def of(cls, model: Model, updates: Sequence[Update] = ()) -> "Events":
        """Find the update of each group and check it, unless they are given. Raises `InputError` for a faulty one."""
        updates = updates or updates_of(model)
        actions = tuple(Action.of(each, group.thinning) for each, group in zip(updates, model.groups, strict=True))
        return cls(model, tuple(updates), actions)

    def __len__(self) -> int:
        return len(self.model.rates)

    def plain(self, given: Sequence[Sequence[PlainCase]] = ()) -> "Events":
        """The same chain, with traced events in place of any routines. Its `model` may have more groups.

        Unless they are `given`, they are sought the first time. Raises `NoEnvelope` if that fails.
        """
        if not self.placed:
            return self
        return self.cache.get(PlainModel, partial(self._made_plain, given))

    def _made_plain(self, found: Sequence[Sequence[PlainCase]]) -> "Events":
        search = PlainSearch()
        for group, update in zip(self.model.groups, self.updates, strict=True):
            if group.is_open:  # which is refused at once
                search.of(update)
        found = found or [search.of(update) for update in self.updates]
        return Events.of(PlainModel(self.model, found), [each.update for own in found for each in own])

    @property
    def why_no_envelopes(self) -> str | None:
        """Why some event that runs by a routine has no envelope, with advice; or None if all have."""
        return self.cache.get(NoEnvelope, self._refusal)

    def refuse_envelopes(self, why: str) -> None:
        """Spare a second search for envelopes, after one that has failed."""
        self.cache.get(NoEnvelope, lambda: why)

    def _refusal(self) -> str | None:
        try:
            self.plain()
        except NoEnvelope as refusal:
            return str(refusal)
        return None

    def on_boxes(self, envelopes: Sequence[Envelope] = ()) -> "BoxEvents":
        """The `plain` events with their envelopes, which are derived and checked the first time, unless they are given.

        Raises `NoEnvelope` if an event has none, and `InputError` if a quick search refutes what one claims.
        """
        plain = self.plain()
        return plain.cache.get(BoxEvents, partial(plain._enclosed, envelopes))

    def _enclosed(self, envelopes: Sequence[Envelope]) -> "BoxEvents":
        if not envelopes:
            envelopes = [envelope_of(update) for update in self.updates]
            for envelope in envelopes:
                verify_claims(envelope, len(envelopes))
        actions = tuple(map(BoxAction.around, self.actions, envelopes))
        return BoxEvents(model=self.model, updates=tuple(envelopes), actions=actions, cache=self.cache)

    def is_absorbing(self, state: Ints) -> bool:
        """Whether no event can leave `state`. It says no if they are too many to try."""
        for group, update in zip(self.model.groups, self.updates, strict=True):
            if group.outcomes > _DEADLOCK_EVENTS:
                return False
            before = state[group.spelt_out.columns]
            if may_change(update, before[group.shares(before) > 0]):
                return False
        return True

    def warn_of_deadlock(self, state: Ints) -> None:
        """Warn if no event can leave `state`, a state that the chain is sure to reach."""
        if self.is_absorbing(state):
            warnings.warn(deadlock_message(self.model.space, state), ModelWarning, stacklevel=1)

    @cached_property
    def chooser(self) -> Chooser:
        """The means of drawing an event, with a chance in proportion to its rate."""
        rates = self.model.rates
        return self.cache.get(chooser, lambda: chooser(rates) if self.scales is None else stacked(rates, self.scales))

    @cached_property
    def scales(self) -> Floats | None:
        """Under a timetable, the `scales` of all the groups."""
        scales = [group.scales for group in self.model.groups if group.scales is not None]
        return np.vstack(scales) if scales else None

    @cached_property
    def totals(self) -> Floats:
        """Under a timetable, the rate of all the events together in each column of the `scales`."""
        assert self.scales is not None
        return np.array([math.fsum(self.model.rates * column) for column in self.scales.T])

    @cached_property
    def placed(self) -> Placed | None:
        """The events that run by routines, on the model's columns; or None if there are none."""
        routines = [update.routine for update in self.updates]
        return Placed.of(self.model, self.model.groups, routines) if any(routines) else None

    @cached_property
    def entry_sizes(self) -> Ints:
        """For each entry of the model's events, how many plain events it stands for."""
        return np.bincount(np.concatenate([group.entries for group in self.model.groups]))

    @cached_property
    def starts(self) -> Ints:
        """The number of each group's first event, and then the total."""
        return np.cumsum([0, *(len(group.rates) for group in self.model.groups)])

    def find(self, event: int) -> tuple[Group, Action, int]:
        """The group of `event`, its action, and its row in the group."""
        group = int(np.searchsorted(self.starts, event, side="right")) - 1
        return self.model.groups[group], self.actions[group], int(event - self.starts[group])

    @cached_property
    def marked(self) -> bool:
        """Whether any event needs the word of its step."""
        return any(group.marked for group in self.model.groups)

    @property
    def is_stiff(self) -> bool:
        """Whether the rates are so far apart that clocks are worth a trial."""
        return bool(self.model.rates.max() > _STIFF * self.model.rates.min())

    @property
    def picks_a_step(self) -> float:
        """The mean number of queues that a step picks."""
        picking = [(group.rates.sum(), len(group.picks.slots)) for group in self.model.groups if group.picks]
        return float(sum(rate * count for rate, count in picking)) / self.model.rate

    @cached_property
    def has_open_rates(self) -> bool:
        return any(group.is_open for group in self.model.groups)

    @cached_property
    def why_not_uniform(self) -> str | None:
        """Why no one rate covers every state, so that there are no steps and no clocks; or None if one does."""
        for group in self.model.groups:
            if group.is_open:
                return (
                    f"{group.shape.label}: no bound is known on its rate. Write it with arithmetic, comparisons, min "
                    "and max alone, so that one can be proved; or use `estimate`, `simulate` or `solve`"
                )
            if group.thinning is not None and group.thinning.unbounded:
                queue = next(queue for queue in group.thinning.factor.queues if queue.capacity == UNBOUNDED)
                return (
                    f"{group.shape.label}: its rate has no bound, as {queue} has capacity inf. Give it a capacity "
                    "that it seldom reaches, or use `simulate`"
                )
        return None

    @cached_property
    def uncompiled(self) -> Update | None:
        """The first update that can run only in Python."""
        return next((update for update in self.updates if update.point is None), None)

    @property
    def why_uncompiled(self) -> str | None:
        """Why the events cannot be compiled, or None if they can."""
        slow = self.uncompiled
        return None if slow is None else f"{slow.shape.label} cannot be compiled, because {slow.untraced}"

    @property
    def only_in_python(self) -> str | None:
        """Why a compiled engine cannot serve, or None if one can."""
        return None if self.uncompiled is None else f"{self.why_uncompiled}; only the reference engine can run it"

    @cached_property
    def sizes(self) -> Ints:
        """The number of instructions in each event's box program."""
        return self._for_each_event([len(each.box.code) if each.box else 0 for each in self.actions])

    @property
    def widest(self) -> int:
        """The most slots that an event has."""
        return max(group.columns.shape[1] for group in self.model.groups)

    @cached_property
    def readers(self) -> tuple[Ints, Ints]:
        """The events that read each queue, as `first` and `readers`: for q, `readers[first[q]:first[q + 1]]`.

        It is for waking events. One that picks queues never sleeps, and is listed only for some that it may pick.
        """
        groups = self.model.groups
        widths = self._for_each_event([group.columns.shape[1] for group in groups])
        event_of_slot = np.repeat(np.arange(len(self), dtype=np.int32), widths)
        queue_of_slot = np.concatenate([group.columns.ravel() for group in groups])
        readers = event_of_slot[np.argsort(queue_of_slot, kind="stable")]
        counts = np.bincount(queue_of_slot, minlength=len(self.model.space))
        first = np.concatenate([[0], np.cumsum(counts)])
        return first, readers

    @cached_property
    def reach(self) -> int:
        """A bound on the size of every number that the events compute with."""
        programs = [program for each in self.actions for program in (each.point, each.box) if program]
        return max([int(self.model.space.capacities.max()), *(program.reach for program in programs)])

    def _for_each_event(self, by_group: list[int]) -> Ints:
        """A value for each group, repeated for each of its events."""
        return np.repeat(by_group, np.diff(self.starts))


@attrs.frozen(eq=False, slots=False, kw_only=True)
class BoxEvents(Events):
    """The events of a model as they act on a box, which exact samples need."""

    updates: tuple[Envelope, ...]
    actions: tuple[BoxAction, ...]

    @cached_property
    def uncompiled(self) -> Update | None:
        """The first envelope that can run only in Python."""
        return next((envelope for envelope in self.updates if envelope.box is None), None)

    @property
    def monotone(self) -> bool:
        """Whether every step is known to keep states in order."""
        return all(action.monotone for action in self.actions)
