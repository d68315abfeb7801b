"""The questions that code may ask of a symbol, and that the symbol can neither answer nor refuse."""

import dis
import enum
from functools import lru_cache
from itertools import pairwise
from types import CodeType

_NUMBER_TYPES = frozenset({"int", "bool", "float", "integer"})
_IDENTITY = frozenset({"type", "id", "is_", "is_not"})
_TELLING = frozenset({dis.opmap["PUSH_EXC_INFO"], dis.opmap["IS_OP"]})


class Blind(enum.Flag):
    """The blind spots of some code. Each may concern a length, or something else."""

    NONE = 0
    TRUTH = enum.auto()
    """`is True` or `case False`. It is answered rightly if each comparison is decided at once."""
    HANDLER = enum.auto()
    """An `except`, which numbers may reach where symbols do not."""
    IDENTITY = enum.auto()
    """Any other `is`, `type` or `id`. These nearly always concern queues and fields."""
    NUMBER = enum.auto()
    """`type` beside a type of number, or `is` beside a number."""


@lru_cache(4096)
def blind_spots(code: CodeType) -> Blind:
    """The blind spots of `code`, and of the functions defined within it."""
    found = Blind.NONE
    is_plain = _TELLING.isdisjoint(code.co_code[::2])  # as most code is, and disassembly is slow
    for before, step in pairwise(() if is_plain else dis.get_instructions(code)):
        if step.opname == "PUSH_EXC_INFO":
            found |= Blind.HANDLER
        elif step.opname == "IS_OP":
            found |= _identity_with(before)
    if not _IDENTITY.isdisjoint(code.co_names):
        found |= Blind.IDENTITY
    if "type" in code.co_names and not _NUMBER_TYPES.isdisjoint(code.co_names):
        found |= Blind.NUMBER
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            found |= blind_spots(constant)
    return found


def _identity_with(load: dis.Instruction) -> Blind:
    """The blind spot of an `is` whose right side ends with this instruction."""
    if load.opname not in ("LOAD_CONST", "LOAD_SMALL_INT"):
        return Blind.IDENTITY
    if type(load.argval) is bool:
        return Blind.TRUTH
    return Blind.NUMBER if type(load.argval) is int else Blind.NONE
