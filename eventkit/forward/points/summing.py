"""The kernel that adds up formulas of the state over snapshots."""

from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.forward.points.crossed import Crossed
from eventkit.forward.points.formulas import WIDTHS, Formulas
from eventkit.forward.points.products import Products
from eventkit.runtime.ir import Array, Code, Kernel, Value
from eventkit.support.arrays import narrowest
from eventkit.support.cache import Cache

MOST_SNAPSHOTS = 127
"""Snapshots that are added up in integers, before those are added to the floats. A sum of flags then fits a byte."""
_FLOAT = WIDTHS[-1]


@attrs.frozen(eq=False)
class Summands:
    """The `registers` of `formulas` whose sums are wanted. Each is a whole number, unless it is among the `reals`."""

    formulas: Formulas
    registers: list[int]
    reals: set[int]
    further: Sequence[Crossed | Products] = ()
    """Those whose sums follow the registers', and are added up by loops of their own."""
    cache: Cache = attrs.field(factory=Cache, init=False)
    """The summands' kernel."""

    def __len__(self) -> int:
        return len(self.registers) + sum(map(len, self.further))

    def bits(self, register: int) -> int:
        """The bits in which a register is added up. The widest are floats."""
        if register in self.reals:
            return _FLOAT
        size = max(map(abs, self.formulas.ranges[register])) * MOST_SNAPSHOTS
        return next((bits for bits in WIDTHS if size < 2 ** (bits - 1)), _FLOAT)

    @property
    def outputs(self) -> list[tuple[int, int]]:
        return [(register, self.bits(register)) for register in self.registers]

    @property
    def work(self) -> int:
        """About how many instructions a snapshot takes, on as many lanes as a vector has bytes."""
        further = sum(each.work(self.formulas) for each in self.further)
        return further + self.formulas.work(self.outputs) + sum(2 * bits // 8 for _, bits in self.outputs)


def summing_kernel(summands: Summands, tops: Sequence[int], width: int) -> Kernel:
    """A function `(snapshots, taken, sums, first_run)`, for the snapshots `taken` of one vector.

    It adds to the floats `sums`, which are laid out by vector, summand and lane.
    """
    code = Code(arguments=4)
    snapshots, taken, sums, first_run = code.arguments
    outputs = summands.outputs
    places = {bits: [place for place, (_, own) in enumerate(outputs) if own == bits] for bits in WIDTHS}
    rooms = {bits: code.scratch(bits, len(at) * width) for bits, at in places.items() if at}
    for bits, room in rooms.items():
        with code.count(0, len(places[bits])) as row:
            room[row * width] = code.constant(0, bits, width)
    states = code.array(snapshots, 8 * narrowest(max(tops)).itemsize)
    with code.count(0, taken) as snapshot:
        state = states + snapshot * (len(tops) * width)
        inputs = [state.load(queue * width, width) for queue in range(len(tops))]
        values = summands.formulas.emit(code, inputs, outputs)
        for bits, room in rooms.items():
            for at, output in enumerate(places[bits]):
                _add(code, room + at * width, values[output], summands.registers[output] in summands.reals)
    totals = code.array(sums, _FLOAT) + first_run * len(summands)
    for bits, room in rooms.items():
        with code.count(0, len(places[bits])) as row:
            place = code.table(np.array(places[bits], np.int64))[row]
            _add(code, totals + place * width, room.load(row * width, width), bits == _FLOAT)
    first = len(outputs)
    for further in summands.further:
        further.emit(code, summands.formulas, states, taken, totals + first * width, width)
        first += len(further)
    return code.finish(effort="tidy")


def _add(code: Code, total: Array, value: Value, is_real: bool) -> None:
    old = total.load(0, value.lanes)
    if total.bits != _FLOAT:
        total[0] = old + value
        return
    operations = code.operations(_FLOAT)
    total[0] = operations["real +"](old, value if is_real else operations["real of"](value))
