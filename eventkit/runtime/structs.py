"""Structures that Python fills and numba reads by address, pointers included.

A loop that takes these in place of many arrays compiles several times sooner, and counts no references. Python must
keep alive whatever they point to. `struct_access.py` has the side of numba.
"""

from typing import Any, NamedTuple

import numpy as np


class Pointer(NamedTuple):
    """A field that holds the address of an array of `item`: a type of numpy, or a `Struct`. It has no length."""

    item: Any


class Struct:
    """A record of 64-bit `fields`, each a type of numpy or a `Pointer`. In its `dtype`, a pointer is an integer."""

    def __init__(self, **fields: Any) -> None:
        self.dtype = np.dtype([(name, np.int64 if type(kind) is Pointer else kind) for name, kind in fields.items()])
        self.fields = fields

    def place(self, field: str) -> int:
        """The number of words before `field`."""
        return list(self.dtype.names or ()).index(field)


def fill_in(records: Any, **values: Any) -> None:
    """Set fields of one record or of several. An array stands for its address, so it must be contiguous."""
    for name, value in values.items():
        assert not isinstance(value, np.ndarray) or value.flags.c_contiguous
        records[name] = value.ctypes.data if isinstance(value, np.ndarray) else value


def row_addresses(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """The address of each row of a contiguous array."""
    assert array.flags.c_contiguous
    return array.ctypes.data + array.strides[0] * np.arange(len(array))
