"""The names of instructions, which traced programs and machine code share."""

from collections.abc import Callable, Mapping
from typing import Any

Operations = Mapping[str, Callable[..., Any]]
"""A meaning for each instruction. A program runs on numpy, on LLVM values, on symbols and on intervals."""

REAL_OPERATIONS = ("+", "-", "*", "/", "//", "%", "**", "exp", "log", "sqrt", "floor", "ceil", "min", "max", "<=")
"""The instruction `real +`, and so on, is that operation of expressions on floats, each held as its 64 bits.

`real of` converts an integer, and `real constant` joins the upper and the lower half of a float's bits.
"""
