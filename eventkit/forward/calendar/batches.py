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
from eventkit.model.model import servers_of, staffing_of
from eventkit.model.tracing.program import Program
from eventkit.structure.measuring.flows import Effect, effect_of
from eventkit.support.arrays import Ints

Role = Literal["timed", "followed", "steady", "staffing"]


class BatchPlan(NamedTuple):
    """What the code for a batch depends on, beside its functions.

    Attributes
    ----------
    written, renewed
        As in `Effect`.
    read, whole
        The slots that its factor reads, and whether that gives an integer rather than the bits of a float.
    on_refusal
        Whether it is enabled where it would only refuse a customer.
    trials
        The lengths with which its picked slots are tried, row after row.
    """

    role: Role
    written: tuple[int, ...] = ()
    renewed: tuple[int, ...] = ()
    read: tuple[int, ...] = ()
    whole: bool = False
    on_refusal: bool = False
    trials: tuple[int, ...] = ()


def batches_of(gauges: Gauges, errors: list[Exception]) -> list[RowBatch]:
    """A row for each probe. Python that fails adds to `errors`.

    A part's tag is its event's first counter. That of some staffing is the servers that others declare as a number.
    """
    return [*_of_parts(gauges, errors), *_of_staffing(gauges)]


def _of_parts(gauges: Gauges, errors: list[Exception]) -> Iterator[RowBatch]:
    roster = gauges.roster
    tallies = Tallies.of(roster.model)
    for place, group, parts in roster.groups():
        effect = effect_of(roster.events.updates[place])
        functions = _functions(group, effect, errors)
        slots = group.picks.own if group.picks else group.columns.shape[1]
        plan = BatchPlan("steady", tuple(slot for slot in effect.written if slot < slots), effect.renewed)
        constants = {}
        if group.thinning is not None:
            functions["factor"], whole = _program(group.thinning.factor)
            plan = plan._replace(read=group.thinning.slots, whole=whole)
            constants["bound"] = (bits_of(group.thinning.bound),)
        timed, followed = roster.is_timed[parts], gauges.is_followed[parts]
        trials = tuple(picked_lengths(group).ravel().tolist()) if group.picks and timed.any() else ()
        for mask, own in (
            (timed, plan._replace(role="timed", on_refusal=roster.on_refusal[place], trials=trials)),
            (followed, plan._replace(role="followed", on_refusal=True)),
            (~timed & ~followed, plan),
        ):
            rows: Ints = np.flatnonzero(mask)
            if len(rows):
                tags = tallies.of_events(group.entries[rows].astype(np.int64))
                starts = group.picks.starts[rows] if group.picks else None
                yield RowBatch(
                    parts.start + rows, group.columns[rows], functions, own, constants, tags, group.picks, starts
                )


def _functions(group: Group, effect: Effect, errors: list[Exception]) -> dict[str, Program | InPython]:
    slots = group.columns.shape[1]
    outputs = {"after": slots, "replaced": len(effect.renewed), "moves": 1, "refused": 1, "holds": 1}
    return {
        name: function.program or InPython(function.python, slots, count, errors)
        for name, count in outputs.items()
        if (function := getattr(effect, name)) is not None
    }


def _of_staffing(gauges: Gauges) -> Iterator[RowBatch]:
    first = len(gauges.roster.events)
    for staffing in staffing_of(gauges.roster.model):
        program, whole = _program(staffing.factor)
        plan = BatchPlan("staffing", read=tuple(range(staffing.read.shape[1])), whole=whole)
        least = servers_of(gauges.roster.model)[staffing.columns]
        yield RowBatch(first + np.arange(len(least)), staffing.read, {"factor": program}, plan, tags=least)
        first += len(staffing.columns)


def _program(factor: Factor) -> tuple[Program, bool]:
    return factor.whole or factor.program, factor.whole is not None
