"""Machine code from LLVM IR, for the processor that this process runs on."""

import os
import threading
from functools import cache, lru_cache, partial
from typing import Any, Literal

import attrs

from eventkit.errors import InputError
from eventkit.support import disk_cache

Effort = Literal["hurry", "tidy", "optimise", "optimised already"]
"""To "hurry" suits code that is little used. To "tidy" suits long stretches of vector code with no calls, which run
no faster if they are optimised in full, and take twice as long to compile."""

_CODE_LEVELS = {"hurry": 0, "tidy": 2, "optimise": 2, "optimised already": 3}
_TIDYING = ("sroa", "simplify_cfg", "loop_rotate", "new_gvn", "instruction_combine", "simplify_cfg")
_DROPPING = ("global_dead_code_eliminate", "strip_dead_prototype")
_LEVELS = {"x86-64": 16, "x86-64-v2": 16, "x86-64-v3": 32, "x86-64-v4": 64}
"""The bytes in a vector at each level of x86-64."""
_LEAST_VECTOR_BYTES = 16
"""The vector width that any processor is taken to have, as SSE2 and NEON do."""
_lock = threading.Lock()  # LLVM's global context is not thread-safe


@attrs.frozen
class Processor:
    """A target for code: its name and features as LLVM spells them, and the width of its vectors."""

    name: str
    features: str
    vector_bytes: int


def processor() -> Processor:
    """The host, or the older x86-64 level that the environment variable EVENTKIT_CPU names."""
    import llvmlite.binding as llvm  # which is slow to load

    host = _host()
    level = os.environ.get("EVENTKIT_CPU")
    if not level:
        return host
    is_x86 = llvm.get_process_triple().startswith("x86_64")
    if not is_x86 or level not in _LEVELS or _LEVELS[level] > host.vector_bytes:
        raise InputError(f"EVENTKIT_CPU={level} is not one of {', '.join(_LEVELS)} that this processor can run")
    return Processor(level, "", _LEVELS[level])


@cache
def _host() -> Processor:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return Processor("generic", "", _LEAST_VECTOR_BYTES)
    if features.get("avx512bw"):
        width = _LEVELS["x86-64-v4"]
    elif features.get("avx2"):
        width = _LEVELS["x86-64-v3"]
    else:
        width = _LEAST_VECTOR_BYTES
    return Processor(llvm.get_host_cpu_name(), features.flatten(), width)


@lru_cache(256)
def assemble(text: str, name: str, target: Processor, effort: Effort) -> tuple[int, Any]:
    """The address of the function `name` in the module `text`, and an object that keeps its code alive."""
    return link(object_code(text, target, effort), name, target)


def object_code(text: str, target: Processor, effort: Effort) -> bytes:
    """The object file of the module `text`, which is kept on disk."""
    key = disk_cache.key_of(text, effort, toolchain(target))
    return disk_cache.kept(key, partial(_compile, text, target, effort))


def drop_unused(module: Any) -> None:
    """Delete the internal functions and variables of a parsed module that nothing reaches."""
    with _lock:
        _run_passes(module, _machine(processor(), "hurry"), _DROPPING)


def toolchain(target: Processor) -> tuple[object, ...]:
    """All that machine code for `target` depends on, beside its source."""
    import llvmlite
    import llvmlite.binding as llvm

    return target, llvm.get_process_triple(), llvm.llvm_version_info, llvmlite.__version__


def link(code: bytes, name: str, target: Processor) -> tuple[int, Any]:
    """The address of the function `name` in an object file, and an object that keeps its code alive."""
    import llvmlite.binding as llvm

    with _lock:
        machine = _machine(target, "hurry")
        engine = llvm.create_mcjit_compiler(_parsed("", machine), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return engine.get_function_address(name), engine


def _compile(text: str, target: Processor, effort: Effort) -> bytes:
    with _lock:
        machine = _machine(target, effort)
        module = _parsed(text, machine)
        if effort == "optimise":
            _optimise(module, machine)
        elif effort == "tidy":
            _run_passes(module, machine, _TIDYING)
        return machine.emit_object(module)


def _machine(target: Processor, effort: Effort) -> Any:
    import llvmlite.binding as llvm

    kind = llvm.Target.from_triple(llvm.get_process_triple())
    return kind.create_target_machine(target.name, target.features, _CODE_LEVELS[effort], jit=True)


def _parsed(text: str, machine: Any) -> Any:
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(text)
    module.triple = llvm.get_process_triple()
    module.data_layout = str(machine.target_data)
    module.verify()
    return module


def _run_passes(module: Any, machine: Any, names: tuple[str, ...]) -> None:
    import llvmlite.binding as llvm

    passes = llvm.create_new_module_pass_manager()
    for name in names:
        getattr(passes, f"add_{name}_pass")()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1)))


def _optimise(module: Any, machine: Any) -> None:
    import llvmlite.binding as llvm

    options = llvm.create_pipeline_tuning_options(speed_level=1)
    # Kernels are written with their own vectors, so these passes would only slow compilation.
    options.loop_unrolling = False
    options.loop_vectorization = False
    options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
