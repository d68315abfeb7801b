"""The moves of customers between plain queues, each of which is a place that keeps its order of arrival."""

from collections.abc import Sequence

import numpy as np

from eventkit.errors import InputError
from eventkit.forward.customers import following
from eventkit.forward.customers.departures import Departures
from eventkit.forward.customers.following import NOWHERE
from eventkit.forward.customers.move_log import Case
from eventkit.model.expressions.terms import Call, Term, queues_in
from eventkit.model.groups import Group
from eventkit.model.model import Model, servers_of, staffing_of
from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.reals import whole_program
from eventkit.structure.events import Events
from eventkit.structure.measuring.flows import SlotFunction
from eventkit.support.arrays import Flags, Ints

_JOINS, _IS_HELD, _LEAVES, _GIVES_UP, _GIVES_UP_LAST = range(5)
"""The moves at a queue. The last is for an impatient event that does not say who leaves."""
_FLAGS = (following.ENTERS, following.MOVES_UP, 0, following.GIVES_UP, following.GIVES_UP)


def queue_moves(model: Model, departures: Sequence[Departures], subjects: Ints) -> Ints:
    """A row of fields for each move at each queue, whose times count for its own of `subjects`."""
    columns = np.arange(len(model.space))
    moves = np.full((len(_FLAGS), len(columns), following.FIELDS), NOWHERE)
    moves[:_LEAVES, :, following.TARGET] = columns
    moves[_IS_HELD:, :, following.SOURCE] = columns
    moves[_LEAVES:, :, following.VISIT] = subjects
    moves[:, :, following.FLAGS] = np.array(_FLAGS)[:, None]
    moves[:, :, following.PICK] = np.where(_servers_are_alike(model, departures), following.ANY, following.AMONG)
    moves[:, :, following.USUAL] = np.maximum(servers_of(model), 1)
    moves[_GIVES_UP_LAST, :, following.PICK] = following.LAST
    moves[_GIVES_UP_LAST, :, following.USUAL] = 1
    return moves.reshape(-1, following.FIELDS)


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


def queue_case(events: Events, departures: Departures) -> Case:
    """The moves of some events: first whoever is held, then those who leave, and then those who join."""
    group, effect = departures.group, departures.effect
    builder = Builder(group.shape.capacities)

    def results(program: Program | None) -> list[Form]:
        return builder.inline(program, builder.inputs) if program else []

    def declared(function: SlotFunction | None, method: str) -> list[Form]:
        if function is not None and function.program is None:
            raise InputError(f"{group.shape.label}: percentiles need its `{method}` to be traced, and it cannot be")
        return results(function.program if function else None)

    after = results(effect.after.program)
    replaced = dict(zip(effect.renewed, declared(effect.replaced, "replaced"), strict=True))
    ends = results(departures.ranges.program)
    ranges = {
        slot: [builder.maximum(stop.minus(start), ONE), start]
        for slot, start, stop in zip(departures.ranges.slots, ends[::2], ends[1::2], strict=True)
    }
    moves: list[tuple[int, int, list[Form]]] = []
    if ranges and effect.holds:
        (refused,), (holds,) = declared(effect.refused, "refused"), declared(effect.holds, "holds_customer")
        slot = departures.ranges.slots[0]
        moves.append((_IS_HELD, slot, [builder.minimum(builder.minimum(refused, holds), after[slot]), *ranges[slot]]))
    for slot in departures.sources:
        count = builder.maximum(builder.inputs[slot].minus(after[slot]), ZERO).plus(replaced.get(slot, ZERO))
        if slot in ranges:
            moves.append((_GIVES_UP if departures.gives_up else _LEAVES, slot, [count, *ranges[slot]]))
        else:
            program = candidates(group, slot) if departures.gives_up or departures.staffed[slot] else None
            (among,) = results(program) or [ZERO]
            moves.append((_GIVES_UP_LAST if departures.gives_up else _LEAVES, slot, [count, among, ZERO]))
    for slot in departures.written:
        count = builder.maximum(after[slot].minus(builder.inputs[slot]), ZERO).plus(replaced.get(slot, ZERO))
        moves.append((_JOINS, slot, [count, ZERO, ZERO]))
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
