"""Who leaves each plain queue in a firing, as far as the event's `who_leaves` says."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.event import declared
from eventkit.model.expressions.terms import Term
from eventkit.model.groups import Group, Origin
from eventkit.model.model import staffing_of
from eventkit.model.signatures import identify
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.states import probes
from eventkit.structure.events import Events
from eventkit.structure.measuring.flows import Effect, SlotFunction, effect_of, reachable_capacities
from eventkit.support.arrays import Flags, Ints

_PROBES = 1024


class Ranges(NamedTuple):
    """The answer of `who_leaves`: the `slots` that it names, and a `program` for the start and the stop of each.

    That is None if they cannot be traced as whole numbers, and then it counts as naming none.
    """

    slots: tuple[int, ...] = ()
    program: Program | None = None


@attrs.frozen(eq=False, slots=False)
class Departures:
    """The `rows` of the group at `place` that agree in who leaves.

    Attributes
    ----------
    origin
        That of the first of them.
    gives_up, staffed
        Whether those who leave count as late; and for each slot, whether its servers depend on the state.
    states
        Some telling states of its slots, one a row.
    """

    place: int
    group: Group
    effect: Effect
    rows: Ints
    origin: Origin
    ranges: Ranges
    gives_up: bool
    staffed: tuple[bool, ...]
    states: Ints

    @property
    def written(self) -> list[int]:
        """The slots whose customers may change."""
        own = self.group.picks.own if self.group.picks else self.group.columns.shape[1]
        return [slot for slot in self.effect.written if slot < own]

    @cached_property
    def sources(self) -> list[int]:
        """The slots that customers may leave. Of a routine, they are those that it names or is seen to take from."""
        if self.effect.routine is None:
            return [slot for slot in self.written if self.effect.jumps[0, slot]]
        is_seen = np.count_nonzero(self.leaving, axis=1) > 0
        return [slot for slot in self.written if is_seen[slot] or slot in self.ranges.slots]

    @cached_property
    def leaving(self) -> Ints:
        """How many leave, by slot and by each of `states`."""
        effect = self.effect
        if effect.routine:
            found = effect.routine.trial.found
            return (np.maximum(self.states - found.after, 0) + found.replaced).T
        before = self.states.T
        leaving = np.maximum(before - effect.after(before), 0)
        if effect.replaced:
            leaving[list(effect.renewed)] += effect.replaced(before)
        return leaving

    @property
    def factor(self) -> Term | None:
        """The factor of the rate that `who_leaves` does not speak for, in the queues of `origin`."""
        return self.origin.order.factor if self.origin.order else None

    def columns(self, slot: int) -> Ints:
        """Each column that may fill `slot`, once for each pool that has it."""
        pools, pool_of = self.group.pools(slot)
        return pools[np.unique(pool_of[self.rows])].ravel()

    def range_at(self, slot: int) -> Ints:
        """The starts and the stops of a slot that is named, in `states`."""
        place = 2 * self.ranges.slots.index(slot)
        return self._ends[place : place + 2]

    @cached_property
    def _ends(self) -> Ints:
        assert self.ranges.program is not None
        return self.ranges.program(self.states).T


def staffed_queues(events: Events) -> Flags:
    """For each queue, whether its number of servers depends on the state."""
    staffed = np.zeros(len(events.model.space), bool)
    for staffing in staffing_of(events.model):
        staffed[staffing.columns] = True
    return staffed


def departures_of(events: Events) -> list[Departures]:
    """Every row of every group, in as few sets as agree."""
    impatient = np.array([declared(timed.kind).impatient is True for timed in events.model.events])
    staffed = staffed_queues(events)
    return [each for place in range(len(events.updates)) for each in _of_group(events, place, impatient, staffed)]


def _of_group(events: Events, place: int, impatient: Flags, staffed: Flags) -> Iterator[Departures]:
    group = events.model.groups[place]
    effect = effect_of(events.updates[place])
    states = effect.routine.trial.states if effect.routine else probes(reachable_capacities(group.shape), _PROBES)
    firsts: dict[Hashable, int] = {}
    ranges: dict[int, Ranges] = {}
    alike = np.zeros(len(group.origins), np.int64)
    for number in np.unique(group.origin_of).tolist():
        origin = group.origins[number]
        slots, program = ranges[number] = _ranges(group, origin) if effect.jumps[0].any() else Ranges()
        code = program and (program.constants, program.code, program.outputs)
        factor = origin.order and identify(origin.queues, origin.order.factor).key
        alike[number] = firsts.setdefault((slots, code, factor), number)
    traits = np.column_stack([alike[group.origin_of], impatient[group.entries], staffed[group.columns]])
    is_one = (traits == traits[0]).all()  # which spares the sorting of wide rows
    distinct, trait_of = (traits[:1], traits[:, 0] * 0) if is_one else np.unique(traits, axis=0, return_inverse=True)
    for trait, (number, gives_up, *has_staff) in enumerate(distinct.tolist()):
        rows = np.flatnonzero(trait_of.ravel() == trait)
        origin = group.origins[number]
        yield Departures(place, group, effect, rows, origin, ranges[number], bool(gives_up), tuple(has_staff), states)


def _ranges(group: Group, origin: Origin) -> Ranges:
    order, queues = origin
    if order is None:
        return Ranges()

    speaker = attrs.evolve(group.shape, event=order.kind, queues=queues)

    def ask(lengths: Any) -> Mapping[Any, Any]:
        said = speaker.ask("who_leaves", lengths)
        if not isinstance(said, Mapping) or not all(type(each) is tuple and len(each) == 2 for each in said.values()):
            raise InputError(f"who_leaves must return {{queue: (start, stop)}}, not {said!r}")
        return said

    named = list(group.shape.attempt(lambda: ask([0] * len(queues)), "in who_leaves"))
    own = [queue for queue in named if queue in queues]

    def ends(lengths: Any) -> list[Any]:
        said = ask(lengths)
        if list(said) != named:
            raise InputError("who_leaves must name the same queues in every state")
        return [end for queue in own for end in said[queue]]

    program = SlotFunction.traced(speaker, "who_leaves", ends).program
    return Ranges() if program is None or not own else Ranges(tuple(map(queues.index, own)), program)
