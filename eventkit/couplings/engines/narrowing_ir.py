"""`Laws.narrow` in machine code: on one box in memory, or on a vector of boxes in registers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.conservation.laws import Laws
from eventkit.support.arrays import narrowest


class Narrowing(NamedTuple):
    """The emitter of the narrowing of a kernel's boxes, and the steps between two."""

    emit: Callable[[], object]
    period: int


@contextmanager
def steps_down(code: Code, start: Value, stop: Value, origin: Value, narrowing: Narrowing | None) -> Iterator[Value]:
    """A loop over the steps from `start - 1` down to `stop`, counted from `origin`, with any narrowing that is due."""
    if narrowing is None:
        with code.count(start - 1 - origin, stop - 1 - origin, -1) as step:
            yield step
        return
    now = Variable(start)
    with code.repeat(lambda: now.value > stop):
        due = (now.value - 1) & -narrowing.period
        with code.count(now.value - 1 - origin, due.max(stop) - 1 - origin, -1) as step:
            yield step
        with code.when(due >= stop):
            narrowing.emit()
        now.value = due


def narrow_lanes(laws: Laws, lower: list[Variable], upper: list[Variable]) -> None:
    """Emit the narrowing of each lane's box. Only the totals are computed in lanes wider than the bounds'."""
    bits = lower[0].value.bits
    wide = max(bits, 8 * narrowest(laws.reach).itemsize)
    for law in laws.each:
        zero = lower[0].value.to(wide).like(0)
        spare = zero + law.most
        surplus = zero - law.least
        for column, weight in law.total.terms:
            lightest, heaviest = (lower, upper) if weight > 0 else (upper, lower)
            spare -= lightest[column].value.to(wide) * weight
            surplus += heaviest[column].value.to(wide) * weight
        longest = int(max(laws.capacities[column] for column, _ in law.total.terms))
        for weight, terms in groupby(sorted(law.total.terms, key=itemgetter(1)), itemgetter(1)):
            slacks = (spare, surplus) if weight > 0 else (surplus, spare)
            above, below = (slack.divided_by(abs(weight)).min(longest).to(bits) for slack in slacks)
            for column, _ in terms:
                lower[column].value, upper[column].value = _cut(lower[column].value, upper[column].value, above, below)


def _cut(low: Value, high: Value, above: Value, below: Value) -> tuple[Value, Value]:
    """The bounds of a length that is at most so far `above` its lower bound, and so far `below` its upper."""
    width = high - low
    return high - width.min(below), low + width.min(above)


class LawTables:
    """Laws as tables, so that the code is the same however many they are.

    A law is a range of runs, and a run is a range of columns of one weight. Each row of `laws` and of `runs` begins
    with the start of its range, which ends where the next row's starts.
    """

    def __init__(self, laws: Laws) -> None:
        heads = []
        runs: list[tuple[int, int]] = []
        columns: list[int] = []
        for law in laws.each:
            heads.append((len(runs), law.least, law.most))
            for weight, terms in groupby(sorted(law.total.terms, key=itemgetter(1)), itemgetter(1)):
                runs.append((len(columns), weight))
                columns += [column for column, _ in terms]
        self._laws = np.array([*heads, (len(runs), 0, 0)], np.int64)
        self._runs = np.array([*runs, (len(columns), 0)], np.int64)
        self._columns = np.array(columns, np.int32)

    def narrow(self, code: Code, box: Array) -> Value:
        """Emit the narrowing of a box whose bounds lie side by side, and give whether it changed."""
        changes = Variable(code.constant(0))
        with code.count(0, len(self._laws) - 1) as place:
            law = code.table(self._laws) + place * self._laws.shape[1]
            spare = Variable(law[2])
            surplus = Variable(code.constant(0) - law[1])
            with self._each_run(code, law) as (run, weight):
                lows = Variable(code.constant(0))
                highs = Variable(code.constant(0))
                with self._each_column(code, run, box) as bounds:
                    lows.value += bounds[0].to(64)
                    highs.value += bounds[1].to(64)
                spare.value -= weight * (weight > 0).choose(lows.value, highs.value)
                surplus.value += weight * (weight > 0).choose(highs.value, lows.value)
            with self._each_run(code, law) as (run, weight):
                size = weight.max(code.constant(0) - weight)
                above = (weight > 0).choose(spare.value, surplus.value).divided_by(size)
                below = (weight > 0).choose(surplus.value, spare.value).divided_by(size)
                with self._each_column(code, run, box) as bounds:
                    low = bounds[0].to(64)
                    high = bounds[1].to(64)
                    new_low, new_high = _cut(low, high, above, below)
                    bounds[0] = new_low
                    bounds[1] = new_high
                    changes.value |= (new_low ^ low) | (new_high ^ high)
        return changes.value.differs(0)

    def kernel(self, bits: int) -> Kernel:
        """For `jit.call`: narrows the box of `bits` at its first argument, and returns whether that changed."""
        code = Code(arguments=4)
        return code.finish(self.narrow(code, code.array(code.arguments[0], bits)))

    @contextmanager
    def _each_run(self, code: Code, law: Array) -> Iterator[tuple[Array, Value]]:
        with code.count(law[0], law[self._laws.shape[1]]) as place:
            run = code.table(self._runs) + place * self._runs.shape[1]
            yield run, run[1]

    @contextmanager
    def _each_column(self, code: Code, run: Array, box: Array) -> Iterator[Array]:
        with code.count(run[0], run[self._runs.shape[1]]) as place:
            yield box + code.table(self._columns)[place].to(64) * 2
