"""The syntax tree of a function, from the text of its file, once that is seen to be what the function was made from."""

import ast
import dis
import linecache
import sys
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

Definition = ast.FunctionDef | ast.Lambda

_FILES = 64
_COMMAND = "<string>"
"""The file of what `python -c` runs."""
_OPERATORS = ("BINARY_OP", "COMPARE_OP", "CONTAINS_OP", "IS_OP")


def definition_of(function: FunctionType) -> Definition | None:
    """The definition of `function`; or None if its text is not to be had, or has changed since it was run."""
    code = function.__code__
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    if not text and code.co_filename == _COMMAND and "-c" in sys.orig_argv:
        text = sys.orig_argv[sys.orig_argv.index("-c") + 1]
    found = _definition(text, code)
    if found is None and text:
        linecache.checkcache(code.co_filename)
        found = _definition("".join(linecache.getlines(code.co_filename, function.__globals__)), code)
    return found


@lru_cache(1024)
def _definition(text: str, code: CodeType) -> Definition | None:
    definitions, codes = _parsed(text)
    place = code.co_name, code.co_firstlineno
    candidates = [each for each in definitions.get(place, ()) if _holds(each, code)]
    if not candidates:
        return None
    found = min(candidates, key=lambda each: (each.end_lineno, -each.col_offset))  # of lambdas, the innermost
    is_same = any(_gist(each) == _gist(code) for each in codes.get(place, ()))
    may_be_rewritten = any(isinstance(node, ast.Assert) for node in ast.walk(found))  # as pytest does
    return found if is_same or may_be_rewritten else None


@lru_cache(_FILES)
def _parsed(text: str) -> tuple[dict[Any, list[Definition]], dict[Any, list[CodeType]]]:
    """The definitions in `text` and their code, each by name and first line."""
    definitions: dict[Any, list[Definition]] = {}
    codes: dict[Any, list[CodeType]] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return definitions, codes
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            definitions.setdefault(("<lambda>", node.lineno), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
            definitions.setdefault((node.name, first), []).append(node)
    for code in _within(module):
        codes.setdefault((code.co_name, code.co_firstlineno), []).append(code)
    return definitions, codes


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)


def _holds(node: Definition, code: CodeType) -> bool:
    """Whether the instructions of `code` lie within `node`, which tells apart the lambdas of one line."""
    if isinstance(node, ast.FunctionDef):
        return True
    first = node.body.lineno, node.body.col_offset
    last = node.body.end_lineno or 0, node.body.end_col_offset or 0
    spans = [(line, start, stop) for line, _, start, stop in code.co_positions() if line and start and stop]
    return all(first <= (line, start) <= last for line, start, _ in spans)


def _gist(code: CodeType) -> list[Any]:
    """The names, constants and operators of `code` in order, which do not depend on what was compiled beside it."""
    told = {*dis.hasname, *dis.haslocal, *dis.hasconst, *dis.hasfree, *map(dis.opmap.get, _OPERATORS)}
    operands = [each.argval for each in dis.get_instructions(code) if each.opcode in told]
    return [_gist(each) if isinstance(each, CodeType) else each for each in operands]
