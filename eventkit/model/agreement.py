"""The check that what was traced agrees with the author's own Python.

Symbols refuse whatever they cannot answer, so code with no blind spot needs only a few probes. Other code is tried on
every state if that is affordable, and else on many states near its constants.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from eventkit.errors import ModelWarning
from eventkit.kernel.space import Queue
from eventkit.model.expressions import symbolic
from eventkit.model.expressions.terms import Term, queues_in
from eventkit.model.factors import Factor
from eventkit.model.reach import Reach
from eventkit.model.shapes import Shape
from eventkit.model.tracing.blind_spots import Blind
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.landmarks import some_states, steered
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.states import count_states, every_state, probes
from eventkit.model.tracing.tracer import Function, trace
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

MISTRACED = "it does something else on symbols than on numbers"
_PROBES = 48
"""States for code that has no blind spot."""
_PROBED_LENGTHS = 2**12
"""The most lengths in those, but that a few states are always tried."""
_SUSPECT_PROBES = 2000
_NUMBER_PROBES = 20_000
"""States for code that has one, and for code that may ask a number for its type."""
_FEW_SLOTS = 4
"""A call on more slots costs more, so fewer are made."""
_STEERED = 4
"""The number of states for each one that is steered to where the program's comparisons tip."""
_ROUNDING = 1e-9
"""The relative difference that is put down to rounding."""


def telling_states(capacities: Sequence[int], reach: Reach, program: Program | None = None) -> Ints:
    """The states on which to compare a trace, perhaps a `program`, of code with this `reach`."""
    capacities = [min(capacity, limits.CAPACITY) for capacity in capacities]
    if not reach.suspect:
        return probes(capacities, min(_PROBES, max(_FEW_SLOTS, _PROBED_LENGTHS // max(len(capacities), 1))))
    asks_numbers = Blind.NUMBER in reach.blind
    share = min(1, _FEW_SLOTS / max(len(capacities), 1)) ** 2
    count = max(_PROBES, int(share * (_NUMBER_PROBES if asks_numbers else _SUSPECT_PROBES)))
    if count_states(capacities) <= (limits.TABULATED_STATES if asks_numbers else count):
        return every_state(capacities)
    random = np.random.default_rng(0)
    states = some_states(capacities, count, [*reach.numbers, *(program.constants if program else ())], random)
    if program is not None:
        states[2::_STEERED] = steered(program, states[2::_STEERED], capacities, random)
    return states


def doubt_if_sampled(what: str, capacities: Sequence[int], reach: Reach) -> None:
    """Warn if `what` may ask a length for its type or identity, and could not be tried on every state."""
    if Blind.NUMBER in reach.blind and count_states(capacities) > limits.TABULATED_STATES:
        warnings.warn(
            f"{what}: its code uses `type` or `is` with numbers, which tracing cannot follow, and it has too many "
            "states to try them all. Results are wrong if it asks that of a length; compare with == instead",
            ModelWarning,
            stacklevel=1,
        )


def program_of(shape: Shape, function: Function, most: int = limits.ZONES, copies: int = 1) -> Program:
    """`function`, which calls the code of `shape` on `copies` of its slots, as a program.

    Raises `Untraceable` if that code has a blind spot, and the program is seen to differ from it.
    """
    program = trace(function, shape.capacities * copies, most, eager=Blind.TRUTH in shape.reach.blind)
    require_agreement(shape, function, program)
    return program


def require_agreement(shape: Shape, function: Function, program: Program) -> None:
    """Raise `Untraceable` if the code has a blind spot, and `function` fails or differs in some telling state."""
    if not shape.reach.suspect:
        return
    capacities = np.resize(shape.capacities, program.inputs).tolist()
    state = mismatch(program, function, telling_states(capacities, shape.reach, program))
    if state is not None:
        raise Untraceable(f"{MISTRACED}, at {shape.describe(state[: len(shape.queues)])}")
    doubt_if_sampled(shape.label, capacities, shape.reach)


def mismatch(program: Program, function: Function, states: Ints) -> list[int] | None:
    """The first of `states` in which Python fails or differs from `program`, if any."""
    state: list[int]
    for state, found in zip(states.tolist(), program(states).tolist(), strict=True):
        try:
            if list(function(state)) != found:
                return state
        except Exception:
            return state
    return None


def term_of(function: Callable[[Any], Any], reach: Reach, what: str) -> Term | None:
    """The term that `function` computes from a state; None if no trace agrees with it."""
    try:
        return checked_term(partial(symbolic.traced, function), partial(agrees, function, what=what), reach)
    except symbolic.NotTraced:
        return None


def checked_term(traced: Callable[[bool], Term], agreed: Callable[[Term, Reach], bool], reach: Reach) -> Term:
    """A term that is `traced`, eagerly or not, and `agreed` to be right. Raises `NotTraced` if there is none."""
    eager_first = bool(reach.blind & (Blind.TRUTH | Blind.HANDLER))
    obstacles = []
    for eager in (eager_first, not eager_first):
        try:
            term = traced(eager)
        except symbolic.NotTraced as error:
            obstacles.append(error)
            continue
        trusted = eager or Blind.TRUTH not in reach.blind
        if agreed(term, reach if trusted else _distrusted(reach)):
            return term
        obstacles.append(symbolic.NotTraced(MISTRACED))
    raise obstacles[0]


def same_values(found: Floats, values: Floats | list[float]) -> bool:
    """Whether what a term has `found` are Python's `values`, but for rounding, and not finite where those are not."""
    if np.array_equal(found, values):
        return True
    neither_finite = ~np.isfinite(values) & ~np.isfinite(found)
    return bool((neither_finite | np.isclose(found, values, rtol=_ROUNDING, atol=0)).all())


def _distrusted(reach: Reach) -> Reach:
    return Reach(numbers=reach.numbers, blind=reach.blind | Blind.NUMBER)


@np.errstate(all="ignore")
def agrees(function: Callable[[Any], Any], term: Term, reach: Reach, what: str = "") -> bool:
    """Whether `term` gives what Python does, on states of all the queues that either reads."""
    own = queues_in(term)
    read: dict[Queue, int] = dict.fromkeys(own, 0)
    while True:
        queues = tuple(read)
        capacities = [queue.capacity for queue in queues]
        states = telling_states(capacities, reach)
        values = []
        for state in states.tolist():
            read.update(zip(queues, state, strict=True))
            values.append(symbolic.evaluated(function, read))
        if len(read) == len(queues):  # or else start again, with the queues that it has come upon
            break
    found = Factor(term, own).strict_values(states[:, : len(own)]) if own else np.full(1, term)
    if not same_values(found, values):
        return False
    if what:
        doubt_if_sampled(what, capacities, reach)
    return True
