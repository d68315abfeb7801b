"""The machine code of a function that numba compiles, if it can run with no part of numba loaded."""

import math
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import nrtdynmod

from eventkit.runtime import machine

_BLOCK = "{i64, i8*, i8*, i8*, i64}"
"""How numba's record of an array's memory starts: its references, two words that free it, its data and its size."""
_ALLOCATOR = """
declare ptr @malloc(i64)
declare void @free(ptr)

define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) noinline {
  %step = zext i32 %alignment to i64
  %margin = add i64 %step, 64
  %total = add i64 %size, %margin
  %block = call ptr @malloc(i64 %total)
  %has_failed = icmp eq ptr %block, null
  br i1 %has_failed, label %done, label %fill
fill:
  %start = ptrtoint ptr %block to i64
  %past = urem i64 %start, %step
  %offset = sub i64 %margin, %past
  %data = getelementptr i8, ptr %block, i64 %offset
  store i64 1, ptr %block
  %data_field = getelementptr ptr, ptr %block, i64 3
  store ptr %data, ptr %data_field
  %size_field = getelementptr i64, ptr %block, i64 4
  store i64 %size, ptr %size_field
  br label %done
done:
  ret ptr %block
}

define void @NRT_MemInfo_call_dtor(ptr %block) noinline {
  call void @free(ptr %block)
  ret void
}
"""
"""Stands for numba's own, for arrays that do not outlive a call. The data follow the record, in one block."""


def detach(function: Any, arguments: tuple[Any, ...], parameters: list[str]) -> tuple[bytes, str, Any] | None:
    """The object code of `function` for such `arguments`, its name there, and the numpy type of its result.

    There is none if it needs numba to run, or if it does not take the `parameters`, which are types of LLVM.
    """
    if numba.config.DISABLE_JIT:
        return None
    signature = tuple(map(function.typeof_pyval, arguments))
    function.compile(signature)
    compiled = function.overloads[signature]
    returned = compiled.signature.return_type
    result = np.dtype(bool) if returned == numba.boolean else _numpy_type(returned)
    if result is None and returned != numba.types.none:
        return None
    name = compiled.fndesc.mangled_name
    with global_compiler_lock:
        text = str(compiled.library._get_module_for_linking())
    module = _alone(text, name)
    if _needs_numba(module) or [str(each.type) for each in module.get_function(name).arguments] != parameters:
        return None
    return machine.object_code(str(module), machine.processor(), "optimised already"), name, result


def _numpy_type(kind: Any) -> np.dtype[Any] | None:
    """The type of a number of 64 bits, or of a tuple of such numbers and tuples; or None for any other."""
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        items = [_numpy_type(each) for each in kind]
        return None if any(each is None for each in items) else np.dtype([("", each) for each in items])
    kind = numba.types.unliteral(kind)
    return np.dtype(kind.name) if kind in (numba.int64, numba.uint64, numba.float64) else None


def _alone(text: str, name: str) -> Any:
    """The module `text` with only what the function `name` reaches, which leaves out its wrapper for Python."""
    module = llvm.parse_assembly(text)
    if str(getattr(nrtdynmod, "_meminfo_struct_type", None)).replace("ptr", "i8*") == _BLOCK:
        module.link_in(llvm.parse_assembly(_ALLOCATOR))
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = "external" if each.name == name else "internal"
    machine.drop_unused(module)
    return module


def _needs_numba(module: Any) -> bool:
    wanted = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    return not all(name.startswith("llvm.") or name in ("malloc", "free") or hasattr(math, name) for name in wanted)
