"""The globals and the modules that a function's own bytecode names."""

import dis
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_LOAD_GLOBAL, _LOAD_NAME, _IMPORT_NAME = (dis.opmap[name] for name in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME"))
_LOAD_SMALL_INT = dis.opmap.get("LOAD_SMALL_INT")


class Loads(NamedTuple):
    """The `numbers` are those that an instruction holds, and that are therefore not among the constants."""

    globals: frozenset[str]
    imports: frozenset[str]
    numbers: frozenset[int]


@lru_cache(4096)
def loads(code: CodeType) -> Loads:
    """What `code` loads, without the functions that are defined within it.

    `dis.get_instructions` would take ten times as long, so it reads only the few functions that import.
    """
    globals_, numbers = set(), set()
    raw = code.co_code
    extended = 0
    for operation, byte in zip(raw[::2], raw[1::2], strict=True):
        argument = extended | byte
        extended = argument << 8 if operation == dis.EXTENDED_ARG else 0
        if operation == _LOAD_GLOBAL:
            globals_.add(code.co_names[argument >> 1])  # the lowest bit is a flag
        elif operation == _LOAD_NAME:
            globals_.add(code.co_names[argument])
        elif operation == _LOAD_SMALL_INT:
            numbers.add(argument)
    instructions = dis.get_instructions(code) if _IMPORT_NAME in raw[::2] else ()
    imports = {each.argval for each in instructions if each.opcode == _IMPORT_NAME}
    return Loads(frozenset(globals_), frozenset(imports), frozenset(numbers))
