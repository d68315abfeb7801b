"""A routine on many states of its own slots."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np

from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.ir import Code, Kernel, Variable
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller, Context
from eventkit.support import costs, limits
from eventkit.support.arrays import Floats, Ints

_ROW, _CHANCE, _RESULT, _WORK, _AFTER = range(5)
"""The columns of an outcome. The lengths after it are followed by the customers who are replaced, in a tally."""
_FULL = -1
_CALL_WORDS = 2**21
"""The words of outcomes that one call may write."""


class Outcomes(NamedTuple):
    """For each outcome, the row of the state that it came from, and the rest. Where it `failed`, nothing changed."""

    rows: Ints
    chances: Floats
    results: Ints
    work: Ints
    after: Ints
    replaced: Ints

    @property
    def failed(self) -> np.ndarray:
        return self.work < 0


class TooMany(Exception):
    """One state has more outcomes than can be listed, or all those so far have used up their allowance."""


_allowance: ContextVar[float] = ContextVar("allowance", default=math.inf)


@contextmanager
def listing_within(nanoseconds: float) -> Iterator[None]:
    """A context in which finding outcomes may take so long in all, for a search that can be given up."""
    token = _allowance.set(nanoseconds)
    try:
        yield
    finally:
        _allowance.reset(token)


def _charge(found: Ints) -> None:
    """Take the time for these outcomes from the allowance. One for which no work was counted was Python's."""
    work = found[:, _WORK]
    spent = costs.ROUTINE_INSTRUCTION * work.sum() + costs.LISTED_WORD * found.size
    _allowance.set(_allowance.get() - spent - costs.PYTHON_OUTCOME * np.count_nonzero(work == 0))
    if _allowance.get() < 0:
        raise TooMany


def word_of(seed: int, row: int) -> int:
    """The word that the state in `row` gets."""
    return int(mix(np.array([(seed + row * GOLDEN) % 2**64], np.uint64))[0])


def outcomes(routine: int, record: int, context: Context, states: Ints, seed: int, tallies: bool) -> Outcomes:
    """Call the routine at an address on each row of `states`. It stops at an error that Python has raised."""
    states = np.ascontiguousarray(states, np.int64)
    slots = states.shape[1]
    width = _AFTER + slots * (1 + tallies)
    room = min(max(len(states), 1), _CALL_WORDS // width + 1)
    parts = [np.zeros((0, width), np.int64)]
    done = 0
    while done < len(states):
        found = np.empty((room, width), np.int64)
        count = _kernel()(routine, record, context.words, states, done, len(states), slots, seed, found, room, width)
        calling.raise_failure()
        _charge(found if count == _FULL else found[:count])
        if count == _FULL:  # the outcomes of the last state that it came to are not all there
            count = int(np.searchsorted(found[:, _ROW], found[-1, _ROW]))
            if not count and room > limits.LISTED_OUTCOMES:
                raise TooMany
            room = max(2 * room if not count else room, min(8 * room, _CALL_WORDS // width))
        parts.append(found[:count])
        done = int(found[count - 1, _ROW]) + 1 if count else done
    table = parts[-1] if len(parts) == 2 else np.vstack(parts)
    rows, chances, results, work = table[:, :_AFTER].T
    after = table[:, _AFTER : _AFTER + slots]
    return Outcomes(rows, chances.view(float), results, work, after, table[:, _AFTER + slots :])


@cache
def _kernel() -> Kernel:
    """A function that gives the number of outcomes that it wrote, or `_FULL`."""
    code = Code(arguments=11)
    routine, record, context, states, first, stop, slots, seed, found, room, width = code.arguments
    caller = Caller(code, context)
    cells = caller.array(calling.CELLS)
    departures = caller.array(calling.DEPARTURES)
    count = Variable(code.constant(0))
    with code.count(first, stop) as row:
        with code.count(0, slots) as slot:
            cells[slot * 2] = cells[slot * 2 + 1] = code.array(states, 64)[row * slots + slot]
        with caller.outcomes():
            with code.when(count.value.equals(room)):
                code.give(_FULL)
            caller[calling.WORK] = code.constant(0)
            has_failed = caller.call(routine, record, mix(seed + row * GOLDEN)).equals(FAILED)
            with code.when(has_failed & caller[calling.FALLBACK].differs(0)):
                code.give(0)
            outcome = code.array(found, 64) + count.value * width
            outcome[_ROW] = row
            outcome[_CHANCE] = caller.chance()
            outcome[_RESULT] = has_failed.choose(code.constant(0), caller[calling.RESULT])
            outcome[_WORK] = has_failed.choose(code.constant(-1), caller[calling.WORK])
            with code.count(0, slots) as slot:
                outcome[slot + _AFTER] = cells[slot * 2]
                cells[slot * 2] = cells[slot * 2 + 1]
            with code.count(0, width - slots - _AFTER) as slot:
                outcome[slot + slots + _AFTER] = departures[slot]
                departures[slot] = code.constant(0)
            count.value += 1
    return code.finish(count.value)
