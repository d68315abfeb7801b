"""Markov chains given by a stochastic matrix or a generator."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import eventkit

if TYPE_CHECKING:
    from eventkit.extension import Source
    from eventkit_matrix.chain import MatrixChain
    from eventkit_matrix.interruptible import fill

__all__ = ["MatrixChain", "fill"]
_MODULES = {"MatrixChain": "chain", "fill": "interruptible"}
_SUFFIXES = (".mtx", ".marca", ".tra", ".drn", ".csv", ".tsv", ".txt", ".npy", ".npz", ".gz")


@eventkit.hookimpl
def eventkit_readers() -> dict[str, Callable[["Source"], Any]]:
    return dict.fromkeys(_SUFFIXES, _read)


def _read(source: "Source") -> Any:
    """A stochastic matrix or a generator."""
    from eventkit_matrix.files import read

    return read(source)


def __getattr__(name: str) -> Any:
    """Load a public name when it is first used, so that other models do not wait for it."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
