"""The quick reading of bytecode finds what `dis` does."""

import dis
from pathlib import Path
from types import CodeType

import pytest

from eventkit.model import reach
from eventkit.model.bytecode import loads

MANY_NAMES = "def f():\n    import json.tool\n    return 7, " + ", ".join(f"name{at}" for at in range(400))


def within(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from within(constant)


@pytest.mark.parametrize("text", [MANY_NAMES, Path(reach.__file__).read_text(encoding="utf-8")], ids=["wide", "real"])
def test_loads_agree_with_the_disassembler(text):
    kinds = (("LOAD_GLOBAL", "LOAD_NAME"), ("IMPORT_NAME",), ("LOAD_SMALL_INT",))
    for code in within(compile(text, "text", "exec")):
        instructions = list(dis.get_instructions(code))
        assert list(loads(code)) == [{each.argval for each in instructions if each.opname in kind} for kind in kinds]
