"""The code of the jobs, as the compiler is given it, and the fields of an event that it reads."""

from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.kernel.streams import FINE_MARKS, GOLDEN, mix
from eventkit.model.aggregates import Aggregated, Reduction
from eventkit.model.draws import UNIFORM_BITS, ListedDraw, RandomDraw, skewed
from eventkit.model.expressions.terms import Term
from eventkit.model.factors import Factor
from eventkit.model.groups import Group
from eventkit.model.tracing.program import Program
from eventkit.runtime.compiler import numbers, operators, sequences
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.values import Const, Dynamic, Primitive, Scalar, Transient, Value, truth, whole
from eventkit.runtime.ir import Value as Word
from eventkit.runtime.ir import Variable
from eventkit.structure.routines.calling import CHOICE, CHOICES, MOST_CHOICES, SCRIPT, Caller
from eventkit.structure.routines.jobs import ACTED, FLAGS, IDLE, PASSED_OVER

_SUM, _MIN = int(Reduction.SUM), int(Reduction.MIN)


@attrs.frozen(eq=False)
class Formula:
    """A term as a `program` that many events share, with one event's `constants` and `queues`.

    The program's further inputs are its `totals`.
    """

    program: "_Shared"
    constants: list[int]
    queues: list[Queue]
    totals: list["Total"]


@attrs.frozen(eq=False)
class Total:
    """An `Aggregate` as a routine reads it. A `table` of one entry stands for none."""

    join: int
    table: list[int]
    queues: list[Queue]


@attrs.frozen(eq=False)
class Fields:
    """All that a routine reads of one event. `bound` is that of its thinning test, and None if it has none."""

    event: Any
    when: Formula | None
    factor: Formula | None
    rated: tuple[Any, ...]
    bound: float | None

    @classmethod
    def of(cls, group: Group, programs: dict[Any, Any]) -> "Fields":
        """The fields of the first of `group`. `programs` keeps one program for each skeleton."""

        def formula(term: Term | None) -> Formula | None:
            if term is None or (isinstance(term, float) and term == 1):
                return None
            short = Aggregated.of(term)
            program = Factor(short.term, short.queues, is_short=True).program
            totals = [Total(int(join), [*table, 0], list(queues)) for join, table, queues in short.aggregates]
            shared = programs.setdefault(program.skeleton, _Shared(program))
            return Formula(shared, list(program.constants), list(short.lone), totals)

        shape = group.shape
        thinning = group.thinning
        bound = None if thinning is None or group.is_open else float(thinning.bound)
        factor = None if thinning is None else thinning.factor.term
        return cls(shape.event, formula(shape.when), formula(factor), shape.rated, bound)


class _Shared:
    """A program as an object whose fields are not laid out in a record."""

    def __init__(self, program: Program) -> None:
        self.program = program


@Primitive
def _evaluated(emitter: Emitter, formula: Value, x: Value, totals: Value) -> Value:
    def parts(name: str) -> list[Value]:
        items = operators.attribute(emitter, formula, name)
        count = getattr(sequences.length_of(emitter, items), "value", 0)
        return [operators.subscript(emitter, items, Const(place)) for place in range(count)]

    def lookup(table: Any, index: Word) -> Word:
        return emitter.code.array(emitter.constant(table.ctypes.data), 8 * table.itemsize)[index].to(64, signed=True)

    program = getattr(operators.attribute(emitter, formula, "program"), "value", None).program  # type: ignore[union-attr]
    lengths = [numbers.as_whole(emitter, operators.subscript(emitter, x, queue)) for queue in parts("queues")]
    for place in range(program.inputs - len(lengths)):
        lengths.append(numbers.as_whole(emitter, operators.subscript(emitter, totals, Const(place))))
    constants = [numbers.as_whole(emitter, each) for each in parts("constants")]
    (bits,) = program.run(lengths, {**emitter.code.operations(64), "lookup": lookup}, constants)
    return Dynamic(Scalar.FLOAT, (bits,))


@Primitive
def _replaced(emitter: Emitter, x: Const, queue: Value, count: Value) -> None:
    lengths = x.value
    column = lengths.column(emitter, queue)
    customers = numbers.as_whole(emitter, count)
    lengths.note(emitter, column, customers.differs(0))
    lengths.departures[column] = customers


def _value(formula: Any, x: Any) -> Any:
    if not len(formula.totals):
        return _evaluated(formula, x, None)
    return _evaluated(formula, x, [_total(each, x) for each in formula.totals])


def _total(total: Any, x: Any) -> Any:
    found = 0
    if total.join == _SUM and len(total.table) == 1:
        for queue in total.queues:
            found += x[queue]
        return found
    for place, queue in enumerate(total.queues):
        entry = x[queue] if len(total.table) == 1 else total.table[x[queue]]
        if total.join == _SUM or place == 0:
            found += entry
        else:
            found = min(found, entry) if total.join == _MIN else max(found, entry)
    return found


def holds(fields: Any, x: Any) -> Any:
    return fields.when is None or _value(fields.when, x) != 0


def factor_of(fields: Any, x: Any) -> Any:
    factor = 1.0 if fields.factor is None else _value(fields.factor, x)
    if fields.bound is not None:
        return factor
    for kind in fields.rated:
        own = kind.rate_factor(x)
        if not 0 <= own < np.inf:
            raise ValueError
        factor *= own
    if not 0 <= factor < np.inf:
        raise ValueError
    return factor


def share(fields: Any, x: Any) -> Any:
    if not holds(fields, x):
        return 0.0
    factor = factor_of(fields, x)
    if fields.bound is None:
        return factor
    return min(factor / fields.bound, 1.0) if factor > 0 else 0.0


def fire(fields: Any, x: Any, ask: Any, mark: Any = None) -> Any:
    """`ask` calls a method of the event by its name, with the firing's draws if it takes them."""
    if not holds(fields, x):
        return IDLE
    if mark is not None and fields.bound is not None:
        factor = factor_of(fields, x)
        if not mark * (fields.bound / FINE_MARKS) < factor:
            return PASSED_OVER if factor > 0 else IDLE
    elif mark is not None and (fields.rated or fields.factor is not None) and not factor_of(fields, x):
        return IDLE
    if ask("apply") is not None:
        raise ValueError
    return ACTED


def tally(fields: Any, x: Any, ask: Any, declared: Any) -> Any:
    """`declared` names the methods that the event has."""
    if not holds(fields, x):
        return 0
    flags = 0
    for name in declared:
        if name == "replaced":
            for queue, count in ask(name).items():
                _replaced(x, queue, count)
        elif ask(name) != 0:
            flags += FLAGS[name]
    if ask("apply") is not None:
        raise ValueError
    return flags


class WordDraw(RandomDraw, Transient):
    """`RandomDraw` in machine code; or `SkewedDraw`, where it `is_skewed`."""

    def __init__(self, word: Word, is_skewed: Word) -> None:
        self.is_skewed = is_skewed
        self.counter = Variable(word)

    @Primitive
    def uniform(emitter: Any, draw: Const) -> Value:
        draw.value.counter.value -= GOLDEN
        fair = mix(draw.value.counter.value) >> (64 - UNIFORM_BITS)
        bits = whole(draw.value.is_skewed.choose(skewed(fair), fair))
        return numbers.arithmetic(emitter, "*", bits, Const(2.0**-UNIFORM_BITS))


class ScriptDraw(ListedDraw, Transient):
    """`ScriptedDraw` in machine code."""

    def __init__(self, caller: Caller) -> None:
        self.caller = caller
        self.made = Variable(caller.code.constant(0))

    @Primitive
    def decide(emitter: Any, draw: Const, first: Value, second: Value) -> Value:  # type: ignore[override]
        caller, made = draw.value.caller, draw.value.made
        chances = [emitter.words(each, Scalar.FLOAT)[0] for each in (first, second)]
        emitter.require(made.value < MOST_CHOICES)
        choice = caller.array(SCRIPT) + made.value * CHOICE
        with emitter.code.when(made.value.equals(caller[CHOICES])):
            choice[0], choice[1], choice[2] = emitter.constant(1), *chances
            caller[CHOICES] = made.value + 1
        emitter.require(choice[1].equals(chances[0]))
        made.value += 1
        return truth(choice[0].differs(0))
