"""Whole-number functions of a state, as decision diagrams with a number on each edge (Ciardo and Siminiceanu, 2002).

A traced program runs on these as it does on numbers, and so gives each new length in every state at once. It needs
no zones. Equal functions are the same value, and a sum of queues takes one node for each.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

from eventkit.couplings.engines.diagrams.allowance import Allowance
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.support import costs

Function = tuple[int, int]
"""A number and a node. Its value is the number plus those on the state's path from the node. Node 0 ends a path."""

FALSE: Function = (0, 0)
TRUE: Function = (1, 0)


class Functions:
    """The functions of some variables, of which the one at `rank` is below `widths[rank]`. Paths read them in order."""

    def __init__(self, widths: Sequence[int], allowance: Allowance) -> None:
        self.widths = widths
        self.allowance = allowance
        self._ranks = [len(widths)]
        self._children: list[tuple[Function, ...]] = [()]
        self._ranges = [(0, 0)]
        self._nodes: dict[Hashable, int] = {}
        self._known: dict[Hashable, Function] = {}
        self._values = {0: {0}}

    def variable(self, rank: int) -> Function:
        return self._node(rank, [(value, 0) for value in range(self.widths[rank])])

    def run(self, program: Program, inputs: Sequence[Function]) -> list[Function]:
        """The outputs of `program`."""
        self.allowance.spend(costs.DIAGRAM_ENTRY * len(program.code))
        operations: dict[str, Callable[..., Function]] = {
            **{name: partial(self._pointwise, operation) for name, operation in NUMPY.items()},
            "lookup": lambda table, index: self._pointwise(partial(NUMPY["lookup"], table), index),
            "add": partial(self.plus, times=1),
            "sub": partial(self.plus, times=-1),
            "min": lambda a, b: self.select(self.at_most(a, b), a, b),
            "max": lambda a, b: self.select(self.at_most(a, b), b, a),
            "le": self.at_most,
            "and": self.both,
            "not": partial(self.plus, TRUE, times=-1),
            "select": self.select,
            "count": lambda flag: flag,
            "mul": self._product,
        }
        return program.run(inputs, operations, [(constant, 0) for constant in program.constants])

    def branches(self, function: Function, rank: int) -> Sequence[Function]:
        """The remainder of `function` for each value of the variable at `rank`. It must read no earlier one."""
        number, node = function
        if self._ranks[node] != rank:
            return [function] * self.widths[rank]
        if number == 0:
            return self._children[node]
        return [(number + step, child) for step, child in self._children[node]]

    def values(self, function: Function) -> set[int]:
        """The values that `function` takes."""
        number, node = function
        if node not in self._values:
            parts = [self.values(child) for child in self._children[node]]
            self.allowance.spend(costs.DIAGRAM_ENTRY * len(parts))
            self._values[node] = set().union(*parts)
        return {number + value for value in self._values[node]}

    def plus(self, a: Function, b: Function, times: int) -> Function:
        """`a + times * b`."""
        if b[1] == 0:
            number, node = 0, a[1]
        elif a[1] == b[1] and times == -1:
            number, node = 0, 0
        elif a[1] == 0 and times == 1:
            number, node = 0, b[1]
        else:
            number, node = self._expand(("+", times), partial(self.plus, times=times), (0, a[1]), (0, b[1]))
        return number + a[0] + times * b[0], node

    def at_most(self, a: Function, b: Function) -> Function:
        """The flag `a <= b`."""
        return self._not_positive(self.plus(a, b, -1))

    def equal(self, function: Function, value: int) -> Function:
        """The flag `function == value`."""
        least, most = self._range(function)
        if not least <= value <= most:
            return FALSE
        if least == most:
            return TRUE
        return self._expand("==", lambda rest: self.equal(rest, 0), (function[0] - value, function[1]))

    def both(self, a: Function, b: Function) -> Function:
        """The flag `a and b`."""
        if a == FALSE or b == FALSE:
            return FALSE
        if a == TRUE:
            return b
        if b in (TRUE, a):
            return a
        return self._expand("and", self.both, a, b)

    def select(self, flag: Function, then: Function, otherwise: Function) -> Function:
        """`then` where `flag` is 1, and `otherwise` where it is 0."""
        if flag == TRUE or then == otherwise:
            return then
        if flag == FALSE:
            return otherwise
        base = otherwise[0]
        number, node = self._expand("select", self.select, flag, (then[0] - base, then[1]), (0, otherwise[1]))
        return number + base, node

    def flag(self, test: Callable[[int], bool], function: Function) -> Function:
        """The flag that `test` holds of the value of `function`."""
        if function[1] == 0:
            return TRUE if test(function[0]) else FALSE
        return self._expand(test, partial(self.flag, test), function)

    def _not_positive(self, function: Function) -> Function:
        least, most = self._range(function)
        if most <= 0:
            return TRUE
        if least > 0:
            return FALSE
        return self._expand("<=", self._not_positive, function)

    def _product(self, a: Function, b: Function) -> Function:
        if a[1] == 0:
            return self.plus(FALSE, b, a[0])
        if b[1] == 0:
            return self.plus(FALSE, a, b[0])
        return self._expand("*", self._product, a, b)

    def _pointwise(self, operation: Callable[..., Any], *operands: Function) -> Function:
        """`operation` on the values of `operands`, state by state."""
        if any(node for _, node in operands):
            return self._expand(operation, partial(self._pointwise, operation), *operands)
        key = (operation, operands)
        if key not in self._known:
            self.allowance.spend(costs.DIAGRAM_REAL)
            self._known[key] = int(operation(*(number for number, _ in operands))), 0
        return self._known[key]

    def _expand(self, name: Hashable, operation: Callable[..., Function], *operands: Function) -> Function:
        """`operation`, from its results for each value of the first variable that `operands` read."""
        key = (name, operands)
        if key not in self._known:
            rank = min([self._ranks[node] for _, node in operands])
            self.allowance.spend(costs.DIAGRAM_ENTRY * (self.widths[rank] + 2))
            self._known[key] = self._node(rank, map(operation, *[self.branches(each, rank) for each in operands]))
        return self._known[key]

    def _node(self, rank: int, branches: Iterable[Function]) -> Function:
        """The function with these branches, in its one form: a node's first edge is 0, and no node is idle."""
        listed = list(branches)
        first = listed[0]
        if listed.count(first) == len(listed):
            return first
        children = tuple([(number - first[0], node) for number, node in listed])
        node = self._nodes.setdefault((rank, children), len(self._ranks))
        if node == len(self._ranks):
            lows, highs = zip(*map(self._range, children), strict=True)
            self._ranks.append(rank)
            self._children.append(children)
            self._ranges.append((min(lows), max(highs)))
        return first[0], node

    def _range(self, function: Function) -> tuple[int, int]:
        number, node = function
        least, most = self._ranges[node]
        return number + least, number + most
