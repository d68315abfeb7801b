"""Where the order in which customers leave a plain queue is a guess, and bears on their times."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eventkit.forward.customers.departures import Departures
from eventkit.forward.customers.queue_moves import candidates
from eventkit.kernel.space import Queue
from eventkit.model.expressions.terms import Call, Term, queues_in
from eventkit.model.factors import Factor
from eventkit.model.model import Model
from eventkit.model.tracing.states import count_states, every_state
from eventkit.structure.measuring.guesses import Guess, Wording, guesses_at
from eventkit.support.arrays import Floats, Ints


def _guessed(cause: str) -> Wording:
    guess = "Percentiles and shares within a limit at {queues} rest on a guess about who leaves: "
    return Wording("order_guessed", guess + cause)


_UNSAID = _guessed(
    "nothing says so for {events}, so it was taken to be the first to have come, or one of those who have a server. "
    "Use a kind such as service or transfer, with whole numbers of servers, or give a plugin's event who_leaves(x)."
)
_IN_THE_RATE = _guessed(
    "the rate of {events} reads the state, which was taken to change the speed and not the number of servers. "
    'If it counts servers, state them instead, as in servers = 4; processor sharing has servers = "inf".'
)
_IN_A_CONDITION = _guessed(
    "{events} may act only at some lengths, which was taken to change the speed and not the number of servers. "
    "If it is a further server, write one event for all, as in servers = 2."
)
_BESIDE_BLOCKING = _guessed(
    "{events} may take a customer who is blocked there. Let the event that blocks serve them all, as a station does "
    "with a probability."
)
_LISTED_STATES = 2**16
"""A condition or a rate is tried in every state of its queues, if they have no more than these."""


def guessed_orders(model: Model, departures: Sequence[Departures]) -> Iterator[Guess]:
    """A guess for each event and queue where another order, with the same lengths, would fit the model as well."""
    sources = [(each, slot) for each in departures for slot in each.sources if _leaves_some_behind(each, slot)]
    serving = [(each, slot) for each, slot in sources if _takes_the_first(each, slot)]
    shared = _count_events(model, serving) > 1
    blocks = _count_events(model, [(each, each.ranges.slots[0]) for each, _ in sources if _holds(each)]) > 0
    holding = {entry for each in departures if _holds(each) for entry in each.group.entries[each.rows].tolist()}
    for each, slot in sources:
        group, rows = each.group, each.rows
        columns = group.columns[rows, slot]
        factor = _Table.of(each.factor, each.origin.queues, group.shape.capacities)
        if slot not in each.ranges.slots:
            if not (each.gives_up and candidates(group, slot)):
                yield from guesses_at(_UNSAID, group, rows, slot)
        elif _takes_anyone(each, slot):
            continue
        elif not factor.is_a_switch or (each.origin.order and each.origin.order.untraced):
            yield from guesses_at(_IN_THE_RATE, group, rows, slot)
        elif _takes_the_first(each, slot):
            when = _Table.of(_as_flag(group.shape.when), group.shape.queues, group.shape.capacities)
            if factor.reads(slot) or when.reads(slot):
                yield from guesses_at(_IN_A_CONDITION, group, rows[shared[columns]], slot)
            if slot == each.ranges.slots[0]:
                beside = blocks[columns] & ~np.isin(group.entries[rows], list(holding))
                yield from guesses_at(_BESIDE_BLOCKING, group, rows[beside], slot)


def _holds(departures: Departures) -> bool:
    return departures.effect.holds is not None and bool(departures.ranges.slots)


def _leaves_some_behind(departures: Departures, slot: int) -> bool:
    """Whether it may take some customers of a slot and not all. If it was never seen to take any, it may."""
    if departures.group.shape.capacities[slot] <= 1:
        return False
    leaving = departures.leaving[slot]
    if leaving.any():
        return bool(((leaving > 0) & (leaving < departures.states[:, slot])).any())
    return len(departures.states) < departures.group.shape.size


def _takes_anyone(departures: Departures, slot: int) -> bool:
    starts, stops = departures.range_at(slot)
    return not starts.any() and bool((stops >= departures.states[:, slot]).all())


def _takes_the_first(departures: Departures, slot: int) -> bool:
    """Whether it serves the head of the queue, but for those who are held, rather than its tail."""
    if departures.gives_up:
        return False
    if slot not in departures.ranges.slots:
        return True
    starts, stops = departures.range_at(slot)
    return not starts.any() or bool((stops < departures.states[:, slot]).any())


def _count_events(model: Model, sources: Sequence[tuple[Departures, int]]) -> Ints:
    """For each queue, how many events or members of families have it among these `sources`."""
    triples = [
        np.column_stack([each.group.columns[:, slot], each.group.entries, each.group.members])[each.rows]
        for each, slot in sources
    ]
    distinct = np.unique(np.vstack([np.zeros((0, 3), np.int64), *triples]), axis=0)
    return np.bincount(distinct[:, 0], minlength=len(model.space))


def _as_flag(when: Term | None) -> Term | None:
    return Call("if", (when, 1.0, 0.0)) if when is not None and queues_in(when) else None


class _Table(NamedTuple):
    """The `values` of a term, with an axis for each of the `slots` that it reads. They are None if too many."""

    slots: list[int]
    values: Floats | None

    @classmethod
    def of(cls, term: Term | None, queues: Sequence[Queue], capacities: Sequence[int]) -> "_Table":
        if term is None:
            return cls([], np.ones(()))
        factor = Factor(term, queues_in(term))
        slots = [queues.index(queue) for queue in factor.queues]
        tops = [capacities[slot] for slot in slots]
        if count_states(tops) > _LISTED_STATES:
            return cls(slots, None)
        return cls(slots, factor.values(every_state(tops)).reshape(np.add(tops, 1)))

    @property
    def is_a_switch(self) -> bool:
        """Whether it is known only to turn its event on and off."""
        return self.values is not None and len(np.unique(self.values[self.values > 0])) <= 1

    def reads(self, slot: int) -> bool:
        """Whether it may differ between two lengths of `slot` other than 0."""
        if slot not in self.slots or self.values is None:
            return slot in self.slots
        occupied = np.moveaxis(self.values, self.slots.index(slot), 0)[1:]
        return bool((occupied != occupied[0]).any())
