"""One event at a time, for loops written in numba to call through `jit.call`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from eventkit.couplings.engines.switch import Firing, Switch, store
from eventkit.model.tracing.program import Program
from eventkit.runtime.floats_ir import FLOAT
from eventkit.runtime.ir import Code, Kernel, Value, Variable
from eventkit.structure.events import Events
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import PASSED_OVER, Job
from eventkit.structure.routines.placed import CALL, RECORD, ROUTINE
from eventkit.support.arrays import Flags

ASLEEP = 0
"""The code for a firing where nothing changed, and nothing can until one of the event's queues does."""
MISSED = -1
"""The code for a firing where nothing changed, but with another word something might."""
ACCEPTED = 2**40
"""What is added to the number of an event that is drawn at its true rate, so that it meets no thinning test."""


def room(events: Events) -> int:
    """The size of the int32 array `changed`, the rest of which is the memory of routines."""
    return _listed(events) + (2 * calling.memory_words(events.placed.slots) if events.placed else 0)


def _listed(events: Events) -> int:
    return 2 * (events.widest // 2 + 1)


def firing(events: Events) -> Kernel:
    """A function `(bounds, event, changed, word)`, which applies one event to `bounds` of 64 bits that are one state.

    It lists the columns that changed in the int32 array `changed`, which has the size `room`. It returns how many they
    are, or `ASLEEP` or `MISSED`. After `FAILED`, the caller must stop and call `raise_failure`.
    """
    return events.cache.get(firing, partial(_firing, events))


def _firing(events: Events) -> Kernel:
    code = Code(arguments=4)
    _, given, _, word = code.arguments
    event = given & (ACCEPTED - 1)
    is_accepted = given >= ACCEPTED
    if events.placed:
        _by_routine(code, events, event, is_accepted)
    count = Variable(code.constant(0))
    mark_word = is_accepted.choose(code.constant(0), word)  # 0 passes a thinning test wherever the rate is not 0
    for each in _firings(code, events, 64, True, count, event, mark_word):
        if each.picks or each.thinning:
            with code.when(count.value.equals(0)):
                count.value = each.may_act(code, each.before).choose(code.constant(MISSED), ASLEEP)
    return code.finish(count.value)


def _by_routine(code: Code, events: Events, event: Value, is_accepted: Value) -> None:
    """Emit the whole of `firing` for an event that has a routine."""
    placed = events.placed
    assert placed is not None
    cells, _, changed, word = code.arguments
    step, applied = (code.table(placed.calls(job)) + event * CALL for job in (Job.STEP, Job.APPLY))
    by_chance = [group.shape.draws or group.picks is not None for group in events.model.groups]
    with code.when(step[ROUTINE].differs(0)):
        caller = Caller.within(code, placed.fixed, cells, changed + 4 * _listed(events), placed.slots)
        logged = caller.call(is_accepted.choose(applied[ROUTINE], step[ROUTINE]), step[RECORD], word)
        with code.when(logged.equals(FAILED), likely=False):
            code.give(FAILED)
        count = Variable(code.constant(0))
        with caller.changes(logged) as (column, both):
            code.array(changed, 32)[count.value] = column
            count.value += both[0].differs(both[1]).to(64)
            both[1] = both[0]
        is_by_chance = code.table(np.repeat(by_chance, np.diff(events.starts)).astype(np.int8))[event].differs(0)
        may_act = is_by_chance | caller[calling.RESULT].equals(PASSED_OVER)
        code.give((count.value.equals(0) & may_act).choose(code.constant(MISSED), count.value))


def firing_on_box(events: Events, bits: int) -> Kernel:
    """A kernel that fires on a box with bounds of `bits`. It returns twice the count, plus 1 if it may act again."""
    code = Code(arguments=4)
    count = Variable(code.constant(0))
    again = Variable(code.constant(0))
    for each in _firings(code, events, bits, False, count, code.arguments[1], code.arguments[3]):
        again.value = each.may_act(code, each.after).to(64)
    return code.finish(count.value * 2 + again.value)


def _firings(
    code: Code, events: Events, bits: int, single: bool, count: Variable, event: Value, word: Value
) -> Iterator[Firing]:
    """Emit each case of the event, which adds the columns that it changes to the list and to their `count`."""
    switch = Switch(events)
    if not switch.cases:
        return
    address, _, changed, _ = code.arguments
    bounds = code.array(address, bits)
    for each in switch.firings(code, switch.record(code, event), bounds, single, lambda: word):
        for column, new, moved in each.changes(each.after):
            store(bounds, column, new)
            code.array(changed, 32)[count.value] = column
            count.value += moved.to(64)
        yield each


def follows_state(events: Events) -> Flags:
    """For each event, whether `sharing` gives its rate. One that also picks queues is left to its marks."""
    return np.repeat(
        [bool(group.thinning and not group.picks) for group in events.model.groups], np.diff(events.starts)
    )


def sharing(events: Events) -> Kernel:
    """A function `(bounds, event, share, changed)`, for a single state of 64 bits and an event that `follows_state`.

    It writes to the float at `share` the part of its rate at which the event then happens, which for an open rate
    may be above 1. `changed` is as for `firing`, and it too may return `FAILED`.
    """
    return events.cache.get(sharing, partial(_sharing, events))


def _sharing(events: Events) -> Kernel:
    code = Code(arguments=4)
    address, event, share, changed = code.arguments
    if placed := events.placed:
        call = code.table(placed.calls(Job.SHARE)) + event * CALL
        with code.when(call[ROUTINE].differs(0)):
            caller = Caller.within(code, placed.fixed, address, changed + 4 * _listed(events), placed.slots)
            has_failed = caller.call(call[ROUTINE], call[RECORD], code.constant(0)).equals(FAILED)
            code.array(share, 64)[0] = has_failed.choose(code.constant(0), caller[calling.RESULT])
            code.give(has_failed.choose(code.constant(FAILED), 0))
    bounds = code.array(address, 64)
    cases: dict[Any, Program] = {}
    records = np.zeros((len(events), 2), np.int64)
    words = [np.zeros(1, np.int64)]
    place = 1
    for group, update, start in zip(events.model.groups, events.updates, events.starts, strict=False):
        if group.thinning is None or group.picks or update.routine:
            continue
        program = group.thinning.factor.program
        cases.setdefault(program.skeleton, program)
        # An event's words are its thinning test's bound, the program's constants, and the columns that it reads.
        shared = np.array([np.float64(group.thinning.bound).view(np.int64), *program.constants], np.int64)
        block = np.hstack([np.tile(shared, (len(group.rates), 1)), group.columns[:, group.thinning.slots]])
        rows = records[start : start + len(block)]
        rows[:, 0] = list(cases).index(program.skeleton)
        rows[:, 1] = place + np.arange(len(block)) * block.shape[1]
        words.append(block.ravel())
        place += block.size
    if not cases:
        return code.finish()
    record = code.table(records) + event * 2
    own = code.table(np.concatenate(words)) + record[1]
    programs = list(cases.values())
    for case in code.cases(record[0], len(programs)):
        program = programs[case]
        constants = [own[1 + at] for at in range(len(program.constants))]
        lengths = [bounds[own[1 + len(constants) + at] * 2] for at in range(program.inputs)]
        (factor,) = program.run(lengths, code.operations(64), constants)
        builder = code.builder
        ratio = builder.fdiv(builder.bitcast(factor.raw, FLOAT), builder.bitcast(own[0].raw, FLOAT))
        # Where its condition fails, the factor may be anything; there the event does nothing, whatever its rate.
        within = builder.select(builder.fcmp_ordered("<", ratio, FLOAT(1)), ratio, FLOAT(1))
        clipped = builder.select(builder.fcmp_ordered(">", ratio, FLOAT(0)), within, FLOAT(0))
        code.array(share, 64)[0] = Value(code, clipped).viewed(64)
    return code.finish()
