"""The machine code of one job, for one kind of event."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import attrs

from eventkit.model.shapes import Shape, takes_draw
from eventkit.runtime.compiler import calls, numbers, operators
from eventkit.runtime.compiler.datatypes import Types
from eventkit.runtime.compiler.emitter import Emitter, Unfollowed
from eventkit.runtime.compiler.function import settled
from eventkit.runtime.compiler.histories import Histories
from eventkit.runtime.compiler.lengths import Lengths
from eventkit.runtime.compiler.values import Const, Primitive, Scalar, Type, Unreachable, Value
from eventkit.runtime.floats_ir import FLOAT
from eventkit.runtime.ir import Code, Kernel, Variable
from eventkit.structure.routines import calling, job_code, jobs
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import Job
from eventkit.support.defaults import declares

_STRAIGHT = 3
"""Of the instructions outside its loops, a routine is taken to run one in this many."""


class Compiled(NamedTuple):
    """A routine's `kernel`, and the `problems` at which it gives up."""

    kernel: Kernel
    problems: list[Unfollowed]


@attrs.frozen
class Commission:
    """What is compiled: a `job` for events like `shape`, whose records hold `fields` of this type."""

    job: Job
    shape: Shape
    fields: Type
    queues_are_unique: Callable[[], bool]
    counts_departures: bool
    """Whether the customers who are replaced are to be found from how `apply` works out its lengths."""


def compiled(plan: Commission, types: Types) -> Compiled:
    """The routine that does the job. Call it at the model's moment, since it reads the event's globals."""
    passes: list[tuple[Caller, Lengths]] = []

    def begin() -> tuple[Emitter, Any]:
        code = Code(arguments=3)
        caller = Caller(code, code.arguments[0])
        emitter = Emitter(code, types, caller[calling.MEMORY], caller[calling.END], caller[calling.MOST_WORK])
        emitter.capacities = caller.array(calling.CAPACITIES)
        emitter.queues_are_unique = plan.queues_are_unique
        lengths = Lengths(
            caller.array(calling.CELLS),
            caller.array(calling.TOPS),
            caller.array(calling.LOG),
            room=caller[calling.LOG_ROOM],
            logged=Variable(code.constant(0)),
            strayed=Variable(code.constant(0, 1)),
            departures=caller.array(calling.DEPARTURES) if plan.job.tallies else None,
            unsure=caller[calling.TRIAL],
            is_hasty=plan.job is Job.HASTY,
        )
        if plan.job.tallies and plan.counts_departures:
            emitter.histories = Histories(code, lengths.cells, emitter.capacities)
        passes.append((caller, lengths))
        return emitter, partial(_body, emitter, plan, caller, lengths)

    emitter = settled(types, begin)
    caller, lengths = passes[-1]
    lengths.undo(emitter)
    kernel = caller.code.finish(_fall_back(caller, plan.job))
    return Compiled(attrs.evolve(kernel, alive=(kernel, emitter.tables)), emitter.problems)


def in_python_only(job: Job) -> Kernel:
    """The routine that always gives up."""
    code = Code(arguments=3)
    return code.finish(_fall_back(Caller(code, code.arguments[0]), job))


def _fall_back(caller: Caller, job: Job) -> Any:
    code = caller.code
    if job is Job.HASTY:
        return code.constant(FAILED)
    with code.when(caller[calling.FALLBACK].equals(0)):
        code.give(FAILED)
    return code.call_kernel(caller[calling.FALLBACK], code.constant(job), *code.arguments)


def _body(emitter: Emitter, plan: Commission, caller: Caller, lengths: Lengths) -> None:
    code = emitter.code
    _, record, word = code.arguments
    fields = emitter.load(plan.fields, record + 8 * calling.FIELDS)
    x = Const(lengths)

    @Primitive
    def ask(_: Emitter, name: Const) -> Value:
        method = operators.attribute(emitter, operators.attribute(emitter, fields, "event"), name.value)
        if not takes_draw(plan.shape.event, name.value):
            return calls.call(emitter, method, [x], {})
        is_skewed = caller[calling.TRIAL].differs(0) if plan.job.tallies else code.constant(0, 1)
        draw = job_code.ScriptDraw(caller) if plan.job.lists else job_code.WordDraw(word, is_skewed)
        return calls.call(emitter, method, [x, Const(draw)], {})

    if plan.job is Job.SHARE:
        result = emitter.words(emitter.call(job_code.share, fields, x), Scalar.FLOAT)[0]
        emitter.require(lengths.logged.value.equals(0))
    elif plan.job.tallies:
        declared = tuple(name for name in (*jobs.FLAGS, "replaced") if declares(plan.shape.event, name))
        result = numbers.as_whole(emitter, emitter.call(job_code.tally, fields, x, Const(ask), Const(declared)))
    else:
        mark = numbers.real(emitter, emitter.builder.sitofp((word >> jobs.MARK_SHIFT).raw, FLOAT))
        marks = [mark] if plan.job in (Job.STEP, Job.HASTY) else []
        result = numbers.as_whole(emitter, emitter.call(job_code.fire, fields, x, Const(ask), *marks))
    lengths.finish(emitter)
    caller[calling.RESULT] = result
    caller[calling.WORK] = emitter.work.value + emitter.size // _STRAIGHT
    code.give(lengths.logged.value)
    raise Unreachable
