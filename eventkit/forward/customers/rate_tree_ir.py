"""A tree of the true rates of a model's events, in machine code. Node k is the sum of nodes 2k and 2k + 1."""

import numpy as np

from eventkit.couplings.engines.firing import follows_state, room, sharing
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.events import Events
from eventkit.structure.routines.calling import FAILED

_MANTISSA_BITS = 53


def _leaves(events: Events) -> int:
    return int(2 ** (len(events) - 1).bit_length())


class RateTree:
    """Emits work on the tree in `memory`, which is zero at first, for the state in `cells`.

    Rates are held as their bits, whose order is theirs, as none is negative. The kernel gives `FAILED` if a rate fails.
    """

    def __init__(self, code: Code, events: Events, cells: Array, memory: Array) -> None:
        self._code = code
        self._events = events
        self._cells = cells
        self._sums = memory
        self._leaves = _leaves(events)
        self._real = code.operations(64)
        self._follows = code.table(follows_state(events).view(np.int8))

    @staticmethod
    def words(events: Events) -> int:
        """The size of its memory: the tree, and then what `sharing` works in."""
        return 2 * _leaves(events) + room(events) // 2

    def _number(self, value: float) -> Value:
        return self._code.constant(np.float64(value).view(np.int64))

    def fill(self) -> None:
        with self._code.count(0, len(self._events)) as event:
            self._set(event)

    def renew(self, column: Value) -> None:
        """Work out again the rates that read `column`."""
        code = self._code
        first, readers = (code.table(each) for each in self._events.readers)
        with code.count(first[column].to(64), first[column + 1].to(64)) as link:
            reader = readers[link].to(64)
            with code.when(self._follows[reader].differs(0)):
                self._set(reader)

    def _set(self, event: Value) -> None:
        code = self._code
        rate = Variable(code.table(self._events.model.rates.view(np.int64))[event])
        with code.when(self._follows[event].differs(0)):
            kernel = sharing(self._events)
            addresses = code.table(np.array([kernel.address, kernel.tables.ctypes.data], np.int64))
            share = code.scratch(64, 1)
            cells, place, spare = map(code.address_of, (self._cells, share, self._sums + 2 * self._leaves))
            with code.when(code.call_kernel(addresses[0], addresses[1], cells, event, place, spare).equals(FAILED)):
                code.give(FAILED)
            rate.value = self._real["real *"](rate.value, share[0].max(0))  # -0.0 is negative as a word
        node = Variable(event + self._leaves)
        self._sums[node.value] = rate.value
        with code.repeat(lambda: node.value > 1):
            rate.value = self._real["real +"](rate.value, self._sums[node.value ^ 1])
            node.value >>= 1
            self._sums[node.value] = rate.value

    def is_live(self) -> Value:
        return self._sums[1] > 0

    def mean_span(self) -> Value:
        """The mean time until the next jump, times the model's own rate."""
        return self._real["real /"](self._number(self._events.model.rate), self._sums[1])

    def drawn(self, word: Value) -> Value:
        """The event that a random `word` chooses, with a chance in proportion to its rate."""
        code, real, sums = self._code, self._real, self._sums
        uniform = real["real *"](real["real of"](word >> (64 - _MANTISSA_BITS)), self._number(2.0**-_MANTISSA_BITS))
        height = Variable(real["real *"](uniform, sums[1]))
        node = Variable(code.constant(1))
        with code.repeat(lambda: node.value < self._leaves):
            left = sums[node.value * 2]
            goes_right = (height.value >= left) & (sums[node.value * 2 + 1] > 0)
            height.value = goes_right.choose(real["real -"](height.value, left), height.value)
            node.value = node.value * 2 + goes_right.to(64)
        return node.value - self._leaves
