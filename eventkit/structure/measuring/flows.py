"""The effect of one shape of event on customers, on arrays of states: whom it moves, refuses, holds and replaces.

All of it comes from `apply` and from what the event declares through `Counted`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from eventkit.kernel.space import UNBOUNDED
from eventkit.model.agreement import program_of
from eventkit.model.groups import Group
from eventkit.model.shapes import Shape
from eventkit.model.tracing.builder import Builder, Untraceable
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.model.tracing.states import count_states, every_state, probes
from eventkit.structure.jumps import jumps
from eventkit.structure.routines.jobs import FLAGS, Job
from eventkit.structure.routines.on_states import Outcomes
from eventkit.structure.routines.routine import Routine
from eventkit.structure.updates import Update
from eventkit.support import costs, limits
from eventkit.support.arrays import Floats, Ints, narrowest
from eventkit.support.defaults import declares
from eventkit.support.operations import Operations

_PROBES = 96


@attrs.frozen(eq=False)
class SlotFunction:
    """A function of a shape's slots, applied to an array of lengths for each: by its `program`, or else in Python.

    A routine's is `compiled`, which takes and gives a row for each state.
    """

    python: Any
    program: Program | None
    compiled: Callable[[Ints], Ints] | None = None

    @classmethod
    def traced(cls, shape: Shape, method: str, function: Callable[[Any], list[Any]]) -> "SlotFunction":
        """Trace `function`, which calls the event's `method`. The program is kept only if it agrees with Python."""

        def python(x: Any) -> Any:
            return shape.attempt(lambda: [*map(int, function(x))], f"in {method}", at=x)

        states = probes(reachable_capacities(shape), _PROBES)
        expected = [python(state) for state in states.tolist()]
        with suppress(Untraceable):
            program = program_of(shape, function)
            if not program.rounded and np.array_equal(program(states), expected):
                return cls(python, program)
        return cls(python, None)

    @property
    def cost(self) -> float:
        """Nanoseconds for one state."""
        if self.program is None:
            return costs.PYTHON_EVENT
        instructions = costs.ARRAY_BYTE * len(self.program.code) * narrowest(self.program.reach).itemsize
        return costs.ARRAY_PROGRAM + self.program.inputs + instructions

    def __call__(self, before: Ints) -> list[Any]:
        if self.compiled:
            return list(self.compiled(before.reshape(len(before), -1).T).T.reshape(-1, *before.shape[1:]))
        results = _run(self.program, before) if self.program else _each_distinct(self.python, before)
        return [each if np.ndim(each) else np.full(before.shape[1:], each) for each in results]

    def ranges(self, capacities: Sequence[int]) -> list[tuple[int, int]] | None:
        """Bounds on each result while the slots are within `capacities`; None if there is no program."""
        if self.program is None:
            return None
        builder = Builder(capacities)
        return [builder.range(output) for output in builder.inline(self.program, builder.inputs)]


@attrs.frozen(eq=False)
class Effect:
    """The effect of one shape of event. A function is None where the event does not declare it.

    Attributes
    ----------
    written, renewed
        The slots whose customers may change, and those of them that `replaced` speaks of.
    jumps
        Bounds on the customers who leave each slot in a firing, and then on those who enter.
    may_move, may_refuse
        False only if it is proved to do so in no state.
    """

    after: SlotFunction
    moves: SlotFunction | None
    refused: SlotFunction | None
    holds: SlotFunction | None
    replaced: SlotFunction | None
    written: tuple[int, ...]
    renewed: tuple[int, ...]
    jumps: Floats
    may_move: bool
    may_refuse: bool
    routine: Routine | None = None
    """What does the work of all the functions at once, for an event that is not traced."""

    def greatest_rates(self, group: Group) -> Floats:
        """A bound on the rate of each event of `group`. For an open rate it is only the greatest on some probes."""
        if not group.is_open:
            return group.rates
        return group.rates * max(1, group.shares(probes(reachable_capacities(group.shape), _PROBES)).max())

    @property
    def cost(self) -> float:
        """Nanoseconds for one event in one state."""
        if self.routine:
            return self.routine.cost + costs.ROUTINE
        return sum(each.cost for each in (self.after, self.moves, self.refused, self.holds, self.replaced) if each)


_effects: "WeakKeyDictionary[Update, Effect]" = WeakKeyDictionary()


def effect_of(update: Update) -> Effect:
    """The effect of the update's shape, traced once."""
    if update not in _effects:
        _effects[update] = _effect(update)
    return _effects[update]


def _effect(update: Update) -> Effect:
    shape = update.shape
    if update.routine:
        return _of_routine(update.routine)
    moves = declared_flag(shape, "moves_customer")
    refused = declared_flag(shape, "refused")
    may_refuse = refused is not None and _may_hold(refused, shape)
    unbounded = any(queue.capacity == UNBOUNDED for queue in shape.queues)  # even if it is cut at a ceiling
    if not may_refuse and unbounded:  # such a queue has room for all, so a loss means nothing
        refused = None
    replaced = declared_replacements(shape)
    steps = jumps(update)
    if replaced is not None:
        ranges = replaced.ranges(shape.capacities)
        for place, slot in enumerate(shape.renewed):
            steps[:, slot] += shape.capacities[slot] if ranges is None else ranges[place][1]
    return Effect(
        after=SlotFunction(shape.apply, update.point),
        moves=moves,
        refused=refused,
        holds=declared_flag(shape, "holds_customer") if refused else None,
        replaced=replaced,
        written=tuple(sorted({*update.written, *shape.renewed})),
        renewed=shape.renewed,
        jumps=np.minimum(steps, shape.capacities),
        may_move=moves is None or _may_hold(moves, shape),
        may_refuse=may_refuse,
    )


def _of_routine(routine: Routine) -> Effect:
    """The effect of an event of which nothing can be proved. If it draws, each function gives an outcome at random."""
    shape = routine.group.shape
    slots = tuple(range(len(shape.queues)))

    def tallied(read: Callable[[Outcomes], Ints]) -> SlotFunction:
        return SlotFunction(None, None, lambda states: read(routine.run(Job.TALLY, states)))

    def flag(name: str) -> SlotFunction | None:
        if not declares(shape.event, name):
            return None
        return tallied(lambda found: np.sign(found.results & FLAGS[name])[:, None])

    may_replace = routine.kind.counts_departures or declares(shape.event, "replaced")
    return Effect(
        after=SlotFunction(None, None, routine.images),
        moves=flag("moves_customer"),
        refused=flag("refused"),
        holds=flag("holds_customer"),
        replaced=tallied(lambda found: found.replaced) if may_replace else None,
        written=slots,
        renewed=slots if may_replace else (),
        jumps=np.tile(np.array(reachable_capacities(shape), float), (2, 1)),
        may_move=True,
        may_refuse=declares(shape.event, "refused"),
        routine=routine,
    )


def declared_flag(shape: Shape, method: str) -> SlotFunction | None:
    """The event's method of this name, if it has one, as a function that gives 0 or 1."""
    if not declares(shape.event, method):
        return None
    return SlotFunction.traced(shape, method, partial(shape.flag, method))


def declared_replacements(shape: Shape) -> SlotFunction | None:
    """The event's `replaced`, if it speaks of any queue."""
    return SlotFunction.traced(shape, "replaced", shape.replaced) if shape.renewed else None


def reachable_capacities(shape: Shape) -> list[int]:
    """The shape's capacities, with each `inf` cut at a length that no run lasts long enough to reach."""
    return [min(capacity, limits.CAPACITY) for capacity in shape.capacities]


def _may_hold(flag: SlotFunction, shape: Shape) -> bool:
    """Whether `flag` may be other than zero. It may, unless its range or a trial of every state excludes that."""
    if flag.ranges(reachable_capacities(shape)) == [(0, 0)]:
        return False
    if count_states(shape.capacities) * flag.cost > costs.LISTING:
        return True
    return bool(np.any(flag(every_state(shape.capacities).T)))


def _run(program: Program, before: Ints) -> list[Any]:
    """Run a program on arrays, in the narrowest safe integers and without branches: many times faster in numpy."""
    kind = np.promote_types(narrowest(program.reach), before.dtype).type
    operations: Operations = {
        **NUMPY,
        "count": lambda flag: np.asarray(flag).astype(kind),
        "select": lambda flag, then, otherwise: then * flag + otherwise * ~flag,
    }
    return program.run(list(before.astype(kind, copy=False)), operations, [kind(each) for each in program.constants])


def _each_distinct(function: Callable[[Any], Any], before: Ints) -> Ints:
    distinct, inverse = np.unique(before.reshape(len(before), -1), axis=1, return_inverse=True)
    results = np.array([function(state) for state in distinct.T.tolist()], np.int64).T
    return results[:, inverse.reshape(before.shape[1:])]
