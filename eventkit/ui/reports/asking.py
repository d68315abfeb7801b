"""How a result was asked for: of which model, with which options, and the command or the call that repeats it."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eventkit.support.pages import call_of


class Asking(NamedTuple):
    """The `model` if it is known, the `options` by their names in Python, and the text that will `repeat` it."""

    model: Any
    options: Mapping[str, Any]
    repeat: str
    in_python: bool = False


def from_command(arguments: Sequence[str], options: Mapping[str, Any], model: Any, seed: int | None) -> Asking:
    """For a command with these `arguments`. The `seed` of its result joins them, unless one was given."""
    words = ["eventkit", *arguments]
    if seed is not None and options.get("seed") is None:
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return Asking(model, options, subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words))


def from_python(result: Any, model: Any) -> Asking:
    """For a result of the Python API. A `model` that is given stands for the one that it was asked of."""
    call = call_of(result)
    if call is None:
        return Asking(model, {}, "")
    if model is None:
        model = call.model()
    if model is None and call.source:
        model = call.source.build()
    options = dict(call.options)
    if getattr(result, "seed", None) is not None:
        options["seed"] = result.seed
    arguments = [_spelt(options["question"]), "model"] if "question" in options else ["model"]  # as in a sweep
    arguments += [f"{name}={_spelt(each)}" for name, each in options.items() if name not in ("question", "model")]
    lines = [f"model = {_loading(call.source)}"] if call.source else []
    lines.append(f"result = eventkit.{call.function}({', '.join(arguments)})")
    return Asking(model, options, "\n".join(lines), in_python=True)


def _loading(source: Any) -> str:
    plugins = [getattr(each, "path", each) for each in source.registry.plugins]
    further = {"parameters": dict(source.parameters), "plugins": plugins}
    arguments = [_spelt(source.path), *(f"{name}={_spelt(each)}" for name, each in further.items() if each)]
    return f"eventkit.load({', '.join(arguments)})"


def _spelt(value: Any) -> str:
    """`value` as Python code. A function goes by its name, and what has no spelling is left for the reader."""
    match value:
        case None | bool() | int() | float() | str() | range() if not isinstance(value, np.generic):
            return repr(value)
        case np.ndarray() | np.generic():
            return _spelt(value.tolist())
        case os.PathLike():
            return repr(os.fspath(value))
        case Mapping():
            return "{" + ", ".join(f"{_spelt(key)}: {_spelt(each)}" for key, each in value.items()) + "}"
        case list():
            return f"[{', '.join(map(_spelt, value))}]"
        case tuple():
            return f"({', '.join(map(_spelt, value))}{',' if len(value) == 1 else ''})"
    if getattr(value, "source", None) is not None and hasattr(value.source, "registry"):
        return _loading(value.source)
    name = getattr(value, "__name__", "")
    if not name.isidentifier():
        return "..."
    return f"eventkit.{name}" if getattr(value, "__module__", "").startswith("eventkit.") else name
