"""A reward that only Python can compute, within machine code: a hash table of states, which Python fills on a miss.

A row holds a state and the bits of its value. Each cell is written once, so threads read without a lock: a row that
is half written matches no state.
"""

import ctypes
import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from eventkit.kernel.streams import GOLDEN
from eventkit.model.expressions.rewards import Reward
from eventkit.runtime.ir import Code, Value, Variable

_CELLS = 2**20
_EMPTY = -1
"""No length, and the bits of no finite float."""
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p, ctypes.c_int64)


class RememberedReward:
    """The values of `reward` in the states that were met first. It must outlive the code that it emits."""

    def __init__(self, reward: Reward) -> None:
        self._reward = reward
        self._columns = len(reward.space)
        self._bits = max((_CELLS // (self._columns + 1)).bit_length() - 1, 1)
        self._table = np.full((2**self._bits, self._columns + 1), _EMPTY, np.int64)
        self._room = len(self._table) // 2
        """The rows that may still be filled. The rest stay empty, so that a search soon ends."""
        self._lock = threading.Lock()
        self._callback = _Callback(self._miss)

    def emit(self, code: Code, bounds_address: Value, value_address: Value) -> None:
        """Emit code that writes the value of a 64-bit state. It is NaN if Python fails, which stops the loop."""
        bounds = code.array(bounds_address, 64)
        table = code.table(self._table)
        callback = code.table(np.array([ctypes.cast(self._callback, ctypes.c_void_p).value], np.int64))[0]
        digest = Variable(code.constant(0))
        with code.count(0, self._columns) as column:
            digest.value = (digest.value + bounds[column * 2]) * GOLDEN
        row = Variable(digest.value >> (64 - self._bits))
        searching = Variable(code.constant(1))
        with code.repeat(lambda: searching.value.differs(0)):
            cells = table + row.value * (self._columns + 1)
            value = cells[self._columns]
            difference = Variable(code.constant(0))
            with code.count(0, self._columns) as column:
                difference.value |= cells[column] ^ bounds[column * 2]
            with code.when(value.equals(_EMPTY), likely=False):
                code.call_kernel(callback, bounds_address, value_address, row.value)
                searching.value = code.constant(0)
            with code.when(value.differs(_EMPTY) & difference.value.equals(0)):
                code.array(value_address, 64)[0] = value
                searching.value = code.constant(0)
            row.value = (row.value + 1) & (len(self._table) - 1)

    def _miss(self, bounds: Any, value_address: int, row: int) -> int:
        result = ctypes.c_double.from_address(value_address)
        result.value = math.nan
        with suppress(Exception):  # the loop's caller asks the reward again, outside machine code
            state = np.array([bounds[: 2 * self._columns : 2]])
            value = self._reward(state)
            result.value = value[0]
            with self._lock:
                if self._room and self._table[row, -1] == _EMPTY:
                    self._room -= 1
                    self._table[row] = np.append(state, value.view(np.int64))
        return 0
