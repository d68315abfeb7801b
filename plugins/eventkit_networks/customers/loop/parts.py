"""Functions that are compiled only as parts of the loop.

numba would optimise each function and make machine code of it, with all that it calls, and again for each caller. For
this loop that takes over a minute. So a part is only translated, and the whole is optimised once.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

from numba import types
from numba.core import compiler, registry
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

F = TypeVar("F", bound=Callable[..., Any])


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    """A library that is only ever linked into others. Its function is given the LLVM `attribute`."""

    attribute = "noinline"

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and function.linkage in ("", "external"):
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def part(function: F) -> F:
    """Let compiled code call `function`, with records and numbers."""
    return _register(function, "noinline")


def inlined(function: F) -> F:
    """A `part` that is written out wherever it is called: one that is tiny, or is on the way of most customers."""
    return _register(function, "alwaysinline")


def borrowed(function: Any) -> Any:
    """An `inlined` copy of a function from elsewhere, which is itself left as it is."""
    return inlined(FunctionType(function.__code__, function.__globals__))


def _register(function: F, attribute: str) -> F:
    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        target = registry.cpu_target
        library = _Translation(target.target_context.codegen(), function.__name__)
        library.attribute = attribute
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
        flags.error_model = "numpy"
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=library)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function
