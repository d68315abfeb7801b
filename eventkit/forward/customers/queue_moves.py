"""The moves of customers between plain queues, each of which is a place that keeps its order of arrival."""

from collections.abc import Sequence

import numpy as np

from eventkit.errors import InputError
from eventkit.forward.customers import move_fields
from eventkit.forward.customers.cases import Case
from eventkit.forward.customers.departures import Departures
from eventkit.forward.customers.move_fields import NOWHERE
from eventkit.model.expressions.terms import Call, Term, queues_in
from eventkit.model.groups import Group
from eventkit.model.model import Model, servers_of, staffing_of
from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.reals import whole_program
from eventkit.structure.events import Events
from eventkit.structure.measuring.flows import SlotFunction
from eventkit.support.arrays import Flags, Ints

JOINS, IS_HELD, LEAVES, GIVES_UP, GIVES_UP_LAST = range(5)
"""The moves at a queue. The last is for an impatient event that does not say who leaves."""
_FLAGS = (move_fields.ENTERS, move_fields.MOVES_UP, 0, move_fields.GIVES_UP, move_fields.GIVES_UP)


def queue_moves(model: Model, departures: Sequence[Departures], subjects: Ints) -> Ints:
    """A row of fields for each move at each queue, whose times count for its own of `subjects`."""
    columns = np.arange(len(model.space))
    moves = np.full((len(_FLAGS), len(columns), move_fields.FIELDS), NOWHERE)
    moves[:LEAVES, :, move_fields.TARGET] = columns
    moves[IS_HELD:, :, move_fields.SOURCE] = columns
    moves[LEAVES:, :, move_fields.VISIT] = subjects
    moves[:, :, move_fields.FLAGS] = np.array(_FLAGS)[:, None]
    moves[:, :, move_fields.PICK] = np.where(_servers_are_alike(model, departures), move_fields.ANY, move_fields.AMONG)
    moves[:, :, move_fields.USUAL] = np.maximum(servers_of(model), 1)
    moves[GIVES_UP_LAST, :, move_fields.PICK] = move_fields.LAST
    moves[GIVES_UP_LAST, :, move_fields.USUAL] = 1
    return moves.reshape(-1, move_fields.FIELDS)


def _servers_are_alike(model: Model, departures: Sequence[Departures]) -> Flags:
    """For each queue, whether no event tells apart those in service, so that their order need not be kept."""
    servers = servers_of(model)
    alike = np.ones(len(servers), bool)
    for staffing in staffing_of(model):
        alike[staffing.columns] = False
    for each in departures:
        for slot in set(each.sources).intersection(each.ranges.slots):
            ends = each.range_at(slot)
            cuts = ends[(ends > 0) & (ends < each.states[:, slot])]
            if each.effect.holds or len(cuts):
                columns = each.columns(slot)
                alike[columns] &= servers[columns] <= (1 if each.effect.holds else cuts.min())
    return alike


def leaving_at(departures: Departures, builder: Builder) -> dict[int, tuple[int, Form, Form]]:
    """For each slot where more than the usual is known of who leaves: the move, among how many, and behind how many.

    Those that `who_leaves` names come first, in its order.
    """
    ranges = departures.ranges
    ends = builder.inline(ranges.program, builder.inputs) if ranges.program else []
    said = {
        slot: (GIVES_UP if departures.gives_up else LEAVES, builder.maximum(stop.minus(start), ONE), start)
        for slot, start, stop in zip(ranges.slots, ends[::2], ends[1::2], strict=True)
    }
    for slot in departures.sources:
        if slot in said or not (departures.gives_up or departures.staffed[slot]):
            continue
        if program := candidates(departures.group, slot):
            (among,) = builder.inline(program, builder.inputs)
            said[slot] = GIVES_UP_LAST if departures.gives_up else LEAVES, among, ZERO
    return said


def queue_case(events: Events, departures: Departures) -> Case:
    """The moves of some traced events: whoever is held, those who leave, those who join, and any of those who leave."""
    group, effect = departures.group, departures.effect
    builder = Builder(group.shape.capacities)
    before = builder.inputs

    def declared(function: SlotFunction | None, method: str) -> list[Form]:
        if function is None:
            return []
        if function.program is None:
            raise InputError(f"{group.shape.label}: percentiles need its `{method}` to be traced, and it cannot be")
        return builder.inline(function.program, before)

    after = declared(effect.after, "apply")
    replaced = dict(zip(effect.renewed, declared(effect.replaced, "replaced"), strict=True))
    said = leaving_at(departures, builder)
    moves: list[tuple[int, int, list[Form]]] = []
    late: list[tuple[int, int, list[Form]]] = []
    if departures.ranges.slots and effect.holds:
        (refused,), (holds,) = declared(effect.refused, "refused"), declared(effect.holds, "holds_customer")
        slot = departures.ranges.slots[0]
        moves.append((IS_HELD, slot, [builder.minimum(builder.minimum(refused, holds), after[slot]), *said[slot][1:]]))
    for slot in departures.sources:
        way, among, passed = said.get(slot, (GIVES_UP_LAST if departures.gives_up else LEAVES, ZERO, ZERO))
        count = builder.maximum(before[slot].minus(after[slot]), ZERO).plus(replaced.get(slot, ZERO))
        early = builder.minimum(count, before[slot]) if slot in replaced else count
        moves.append((way, slot, [early, among, passed]))
        if slot in replaced:
            late.append((way, slot, [count.minus(early), ZERO, ZERO]))
    for slot in departures.written:
        count = builder.maximum(after[slot].minus(before[slot]), ZERO).plus(replaced.get(slot, ZERO))
        moves.append((JOINS, slot, [count, ZERO, ZERO]))
    moves += late
    program = builder.finish([*after, *(word for *_, words in moves for word in words)])
    codes = [move * len(events.model.space) for move, *_ in moves]
    return Case(departures.place, departures.rows, program, codes, [slot for _, slot, _ in moves])


def candidates(group: Group, slot: int) -> Program | None:
    """The customers of a slot on whom an event may fall, which is the last whole factor of its rate to read that."""
    queues = group.shape.queues
    for term in reversed(_factors(group.thinning.factor.term)) if group.thinning else ():
        if queues[slot] in queues_in(term) and (program := whole_program(term, queues)) is not None:
            return program
    return None


def _factors(term: Term) -> list[Term]:
    if isinstance(term, Call) and term.name == "*":
        return [factor for argument in term.arguments for factor in _factors(argument)]
    return [term]
