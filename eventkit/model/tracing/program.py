"""Straight-line integer programs: the form in which an event reaches an engine."""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.model.expressions.terms import OPERATIONS
from eventkit.support.arrays import Ints
from eventkit.support.operations import REAL_OPERATIONS, Operations

_BLOCK_VALUES = 2**22
"""Intermediate values held at once when a program runs on many rows, for memory's sake."""
_FEWEST_ROWS = 64
"""Rows in a block however long the program, so that numpy's cost for each call is shared."""


class Instruction(NamedTuple):
    """One step: `operation` on earlier results. `le`, `and` and `not` give flags, which `count` makes 0 or 1."""

    operation: str
    operands: tuple[int, ...]


def _on_bits(name: str) -> Callable[..., Any]:
    def operation(*bits: Any) -> Any:
        with np.errstate(all="ignore"):
            result = np.asarray(OPERATIONS[name](*(np.asarray(each, np.int64).view(float) for each in bits)))
        return result if result.dtype == bool else result.view(np.int64)

    return operation


NUMPY: Operations = {
    **{f"real {name}": _on_bits(name) for name in REAL_OPERATIONS},
    "real of": lambda whole: np.asarray(whole, float).view(np.int64),
    "real constant": lambda upper, lower: (int(upper) << 32) | int(lower),
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.floordiv,
    "min": np.minimum,
    "max": np.maximum,
    "le": np.less_equal,
    "and": np.logical_and,
    "not": np.logical_not,
    "select": np.where,
    "count": lambda flag: np.asarray(flag, np.int64),
    "lookup": lambda table, index: table[index].astype(np.int64),
}


@attrs.frozen(eq=False)
class Program:
    """A list of instructions on integers, with no branches or loops.

    Results are numbered: first the inputs, then the constants, then one for each instruction.

    While the inputs are within their capacities, no result exceeds `reach` in size. `lookup` reads `table`.
    """

    inputs: int
    constants: tuple[int, ...]
    code: tuple[Instruction, ...]
    outputs: tuple[int, ...]
    reach: int
    table: Ints | None = None
    rounded: bool = False
    """Whether it stands for comparisons of floats that were rounded."""

    @property
    def skeleton(self) -> tuple[Hashable, ...]:
        """The program without its constants' values. Programs with equal skeletons can share machine code."""
        return self.inputs, len(self.constants), self.code, self.outputs, id(self.table)

    def run(self, inputs: Sequence[Any], operations: Operations, constants: Sequence[Any] | None = None) -> list[Any]:
        """The outputs, with each instruction meaning what `operations` says. `constants` replace its own."""
        if constants is None:
            constants = self.constants
        results = [*inputs, *constants]
        for operation, operands in self.code:
            arguments = [results[each] for each in operands]
            if operation == "lookup":
                arguments.insert(0, self.table)
            results.append(operations[operation](*arguments))
        return [results[each] for each in self.outputs]

    def __call__(self, rows: Ints) -> Ints:
        """The outputs for each row of inputs."""
        outputs = np.empty((len(rows), len(self.outputs)), np.int64)
        values_per_row = len(self.code) + self.inputs + 1
        length = max(_FEWEST_ROWS, _BLOCK_VALUES // values_per_row)
        for start in range(0, len(rows), length):
            block = slice(start, start + length)
            columns = list(np.array(rows[block].T, np.int64, order="C"))
            for place, values in enumerate(self.run(columns, NUMPY)):
                outputs[block, place] = values
        return outputs

    @property
    def comparisons(self) -> list[tuple[int, ...]]:
        """The two operands of each `le`."""
        return [step.operands for step in self.code if step.operation == "le"]
