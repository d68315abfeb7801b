"""Where a model's customers can be and how its events move them: as its view says, or else as its lengths show."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from eventkit.engines.events import Events
from eventkit.engines.forward import following
from eventkit.engines.forward.following import NOWHERE
from eventkit.engines.forward.move_log import Case, move_log
from eventkit.engines.ir import Kernel
from eventkit.envelopes.envelope import Envelope
from eventkit.errors import InputError
from eventkit.expressions.terms import Call, Term, queues_in
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.groups import Group
from eventkit.model.model import servers_of, staffing_of
from eventkit.model.slots import Slots
from eventkit.model.view import Customers, Move, Path
from eventkit.statistics.flows import declared_replacements
from eventkit.statistics.queue_lines import QueueLines
from eventkit.support.arrays import Ints
from eventkit.tracing.builder import ZERO, Builder, Form, Untraceable
from eventkit.tracing.reals import whole_program
from eventkit.tracing.tracer import trace

_PICKS = {"at": following.AT, "among": following.AMONG, "last": following.LAST, "any": following.ANY}
_JOINS, _IS_SERVED, _GIVES_UP = range(3)
"""The moves at a plain queue."""


@attrs.frozen(eq=False, slots=False)
class Tracks:
    """All that the loop which follows customers needs of a model.

    Attributes
    ----------
    moves
        A row of fields for each code that the `cases` give.
    sizes
        From a state, the customers in each place.
    kinds
        The times of a subject, each of which has a row of counts.
    subjects, pools
        How many subjects there are, and those that make up each table of a result.
    """

    events: Events
    cases: Sequence[Case]
    moves: Ints
    sizes: Callable[[Ints], Ints]
    kinds: tuple[str, ...]
    subjects: int
    pools: Mapping[Path, tuple[int, ...]]

    @classmethod
    def of(cls, events: Events, only: tuple[str, ...]) -> "Tracks":
        """`only` has the keys that single out members of families."""
        if events.uncompiled is not None:
            raise InputError(f"percentiles need compiled events, and {events.why_uncompiled}")
        view = events.model.view
        if view is not None:
            return events.cache.get(Tracks, partial(_of_view, events, view.customers))
        return events.cache.get((Tracks, only), partial(_of_queues, events, only))

    @cached_property
    def kernel(self) -> Kernel:
        return move_log(self.events, self.cases)


def _of_view(events: Events, customers: Customers) -> Tracks:
    space = events.model.space
    places = {place: number for number, place in enumerate(customers.places)}
    every = dict.fromkeys(each for pool in customers.subjects.values() for each in pool)
    subjects = {subject: number for number, subject in enumerate(every)}
    kinds = ("response", "wait")
    codes: dict[tuple[int, ...], int] = {}
    cases = []
    for place, (group, envelope) in enumerate(zip(events.model.groups, events.envelopes, strict=True)):
        for row in range(len(group.rates)):
            builder = Builder(group.shape.capacities)
            moves, outputs = _traced_moves(customers, space, group, row, builder)
            own = [codes.setdefault(_fields(move, places, subjects, len(kinds)), len(codes)) for move in moves]
            cases.append(Case(place, np.array([row]), builder.finish([*_after(builder, envelope), *outputs]), own))

    def sizes(state: Ints) -> Ints:
        x = Slots({space.queue(column): length for column, length in enumerate(state.tolist())})
        return np.array([size(x) for size in customers.places.values()], np.int64)

    pools = {path: tuple(subjects[each] for each in pool) for path, pool in customers.subjects.items() if pool}
    fields = np.array(list(codes), np.int64).reshape(-1, following.FIELDS)
    return Tracks(events, cases, fields, sizes, kinds, len(subjects), pools)


def _after(builder: Builder, envelope: Envelope) -> list[Form]:
    assert envelope.point is not None
    return builder.inline(envelope.point, builder.inputs)


def _traced_moves(
    customers: Customers, space: Space, group: Group, row: int, builder: Builder
) -> tuple[list[Move], list[Form]]:
    """The moves of one event, and the count and the number of each."""
    moves: list[Move] = []

    def outputs(lengths: list[Any]) -> list[Any]:
        x = Slots(dict(zip(map(space.queue, group.columns[row].tolist()), lengths, strict=True)))
        moves[:] = customers.moves(int(group.entries[row]), x)
        return [value for move in moves for value in (move.happens, move.number)]

    try:
        program = trace(outputs, group.shape.capacities, most=1)
    except Untraceable as refusal:
        raise InputError(f"{group.shape.label}: its moves cannot be traced, because {refusal}") from None
    return moves, builder.inline(program, builder.inputs)


def _fields(
    move: Move, places: Mapping[Hashable, int], subjects: Mapping[Hashable, int], kinds: int
) -> tuple[int, ...]:
    fields = [0] * following.FIELDS
    for field, place in ((following.SOURCE, move.source), (following.TARGET, move.target)):
        fields[field] = NOWHERE if place is None else places[place]
    for field, subject in ((following.VISIT, move.leaves), (following.JOURNEY, move.ends)):
        fields[field] = NOWHERE if subject is None else kinds * subjects[subject]
    fields[following.PICK] = _PICKS[move.pick]
    fields[following.USUAL] = UNBOUNDED
    fields[following.FLAGS] = (
        following.GIVES_UP * move.gives_up
        + following.IS_LOST * move.is_lost
        + following.BEGINS * move.begins
        + following.ENTERS * move.enters
        + following.STARTS * move.starts
    )
    return tuple(fields)


def _of_queues(events: Events, only: Sequence[str]) -> Tracks:
    """Each queue is a place. Its servers take its customers in order of arrival, and any of them may finish first."""
    model = events.model
    lines = QueueLines.of(model.space, only)
    pieces = [*(slice(piece, piece + 1) for piece in range(len(lines.sizes))), *lines.spans]
    pools: dict[Path, tuple[int, ...]] = {
        ("queues", name): tuple(range(pieces[line].start, pieces[line].stop)) for name, (_, line) in lines.shown.items()
    }
    columns = np.arange(len(model.space))
    staffed = np.zeros(len(columns), bool)
    for staffing in staffing_of(model):
        staffed[staffing.columns] = True
    moves = np.full((_GIVES_UP + 1, len(columns), following.FIELDS), NOWHERE)
    moves[_JOINS, :, following.TARGET] = columns
    moves[_IS_SERVED:, :, following.SOURCE] = columns
    moves[_IS_SERVED:, :, following.VISIT] = np.repeat(np.arange(len(lines.sizes)), lines.sizes)
    moves[:, :, following.FLAGS] = np.array([following.ENTERS, 0, following.GIVES_UP])[:, None]
    moves[_IS_SERVED, :, following.PICK] = np.where(staffed, following.AMONG, following.ANY)
    moves[_IS_SERVED, :, following.USUAL] = np.maximum(servers_of(model), 1)
    moves[_GIVES_UP, :, following.PICK] = following.LAST
    moves[_GIVES_UP, :, following.USUAL] = 1
    impatient = np.array([getattr(timed.kind, "impatient", False) is True for timed in model.events])
    cases = [case for place in range(len(model.groups)) for case in _plain_cases(events, place, impatient, staffed)]
    return Tracks(events, cases, moves.reshape(-1, following.FIELDS), np.copy, ("time",), len(lines.sizes), pools)


def _plain_cases(events: Events, place: int, impatient: Any, staffed: Any) -> Iterator[Case]:
    """The rows of a group, apart by whether their customers give up and by which of their queues are `staffed`."""
    group = events.model.groups[place]
    envelope = events.envelopes[place]
    traits = np.column_stack([impatient[group.entries], staffed[group.columns]])
    distinct, trait_of = np.unique(traits, axis=0, return_inverse=True)
    queues = len(events.model.space)
    written = [slot for slot in sorted({*envelope.written, *group.shape.renewed}) if slot < _own_slots(group)]
    for number, (gives_up, *has_staff) in enumerate(distinct.tolist()):
        builder = Builder(group.shape.capacities)
        after = _after(builder, envelope)
        replaced = _replaced(builder, group)
        leaving: list[Form] = []
        joining: list[Form] = []
        for slot in written:
            change = after[slot].minus(builder.inputs[slot])
            among = _candidates(builder, group, slot) if gives_up or has_staff[slot] else ZERO
            leaving += [builder.maximum(change.times(-1), ZERO).plus(replaced.get(slot, ZERO)), among]
            joining += [builder.maximum(change, ZERO).plus(replaced.get(slot, ZERO)), ZERO]
        codes = [(_GIVES_UP if gives_up else _IS_SERVED) * queues] * len(written) + [_JOINS * queues] * len(written)
        rows = np.flatnonzero(trait_of.ravel() == number)
        yield Case(place, rows, builder.finish([*after, *leaving, *joining]), codes, written * 2)


def _own_slots(group: Group) -> int:
    return group.picks.own if group.picks else group.columns.shape[1]


def _replaced(builder: Builder, group: Group) -> dict[int, Form]:
    replacements = declared_replacements(group.shape)
    if replacements is None:
        return {}
    if replacements.program is None:
        raise InputError(f"{group.shape.label}: percentiles need its `replaced` to be traced, and it cannot be")
    return dict(zip(group.shape.renewed, builder.inline(replacements.program, builder.inputs), strict=True))


def _candidates(builder: Builder, group: Group, slot: int) -> Form:
    """The customers of a slot on whom an event may fall, which is the last whole factor of its rate to read that."""
    queues = group.shape.queues
    for term in reversed(_factors(group.gate.factor.term)) if group.gate else ():
        read = queues_in(term)
        if queues[slot] in read and (program := whole_program(term, read)) is not None:
            return builder.inline(program, [builder.inputs[queues.index(queue)] for queue in read])[0]
    return ZERO


def _factors(term: Term) -> list[Term]:
    if isinstance(term, Call) and term.name == "*":
        return [factor for argument in term.arguments for factor in _factors(argument)]
    return [term]
