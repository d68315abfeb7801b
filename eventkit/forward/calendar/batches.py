"""A model's parts and staffing as batches for `Cases`: what the emitted code must know of each."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from eventkit.forward.calendar.cases_ir import InPython, RowBatch
from eventkit.forward.calendar.counters import Tallies
from eventkit.forward.calendar.enabling import picked_lengths
from eventkit.forward.calendar.gauges import Gauges
from eventkit.forward.calendar.reals_ir import bits_of
from eventkit.model.factors import Factor
from eventkit.model.groups import Group
from eventkit.model.model import servers_of
from eventkit.model.tracing.program import Program
from eventkit.structure.measuring.flows import Effect, effect_of

Role = Literal["timed", "followed", "steady", "staffing"]


class BatchPlan(NamedTuple):
    """What the code for a batch depends on, beside its functions.

    Attributes
    ----------
    says_moves, on_refusal
        Whether it defines `moves_customer`; and whether it is enabled where it would only refuse a customer.
    by_routine, by_chance
        Whether it runs as it is written, and so has no functions and no columns here; and if so, draws or picks.
    written, renewed
        As in `Effect`.
    read, whole
        The slots that its factor reads, and whether that gives an integer rather than the bits of a float.
    trials
        The lengths with which its picked slots are tried, row after row.
    """

    role: Role
    has_factor: bool
    says_moves: bool = False
    on_refusal: bool = False
    by_routine: bool = False
    by_chance: bool = False
    written: tuple[int, ...] = ()
    renewed: tuple[int, ...] = ()
    read: tuple[int, ...] = ()
    whole: bool = False
    trials: tuple[int, ...] = ()


def batches_of(gauges: Gauges) -> list[RowBatch]:
    """A row for each probe.

    A part's tag is its event's first counter. That of some staffing is the servers that others declare as a number.
    """
    return [*_of_parts(gauges), *_of_staffing(gauges)]


def _of_parts(gauges: Gauges) -> Iterator[RowBatch]:
    roster = gauges.roster
    tallies = Tallies.of(roster.model)
    for place, group, parts in roster.groups():
        effect = effect_of(roster.events.updates[place])
        plan = BatchPlan("steady", group.thinning is not None, says_moves=effect.moves is not None)
        numbers = np.arange(parts.start, parts.stop)
        constants = {"bound": (bits_of(group.thinning.bound),)} if group.thinning else {}
        whole = RowBatch(numbers, group.columns, {}, plan, constants, tallies.of_events(roster.entries[parts]))
        whole = _by_routine(whole, group) if effect.routine else _by_programs(whole, group, effect)
        timed, followed = roster.is_timed[parts], gauges.is_followed[parts]
        metered = roster.is_metered[parts] & ~followed
        trials = tuple(picked_lengths(group).ravel().tolist()) if group.picks and timed.any() else ()
        for rows, own in (
            (timed, whole.plan._replace(role="timed", on_refusal=roster.on_refusal[place], trials=trials)),
            (followed, whole.plan._replace(role="followed", on_refusal=True)),
            (metered, whole.plan._replace(on_refusal=True)),
            (~timed & ~followed & ~metered, whole.plan),
        ):
            if rows.any():
                yield whole.of_rows(rows)._replace(plan=own)


def _by_routine(batch: RowBatch, group: Group) -> RowBatch:
    plan = batch.plan._replace(by_routine=True, by_chance=group.shape.draws or group.picks is not None)
    return batch._replace(columns=batch.columns[:, :0], plan=plan)


def _by_programs(batch: RowBatch, group: Group, effect: Effect) -> RowBatch:
    slots = group.columns.shape[1]
    outputs = {"after": slots, "replaced": len(effect.renewed), "moves": 1, "refused": 1, "holds": 1}
    functions = {
        name: function.program or InPython(function.python, slots, count)
        for name, count in outputs.items()
        if (function := getattr(effect, name)) is not None
    }
    own = group.picks.own if group.picks else slots
    plan = batch.plan._replace(written=tuple(slot for slot in effect.written if slot < own), renewed=effect.renewed)
    if group.thinning is not None:
        functions["factor"], whole = _program(group.thinning.factor)
        plan = plan._replace(read=group.thinning.slots, whole=whole)
    starts = group.picks.starts if group.picks else None
    return batch._replace(functions=functions, plan=plan, picks=group.picks, starts=starts)


def _of_staffing(gauges: Gauges) -> Iterator[RowBatch]:
    first = len(gauges.roster.events)
    for staffing in gauges.roster.staffing:
        program, whole = _program(staffing.factor)
        plan = BatchPlan("staffing", has_factor=True, read=tuple(range(staffing.read.shape[1])), whole=whole)
        least = servers_of(gauges.roster.model)[staffing.columns]
        yield RowBatch(first + np.arange(len(least)), staffing.read, {"factor": program}, plan, tags=least)
        first += len(least)


def _program(factor: Factor) -> tuple[Program, bool]:
    return factor.whole or factor.program, factor.whole is not None
