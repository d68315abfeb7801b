"""Networks of stations and classes of customers, as ordinary queues and events."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import eventkit

if TYPE_CHECKING:
    from eventkit.extension import Source
    from eventkit_networks.disciplines import Discipline
    from eventkit_networks.network import Network

__all__ = ["Discipline", "Network"]
_MODULES = {"Discipline": "disciplines", "Network": "network"}


@eventkit.hookimpl
def eventkit_readers() -> dict[str, Callable[["Source"], Any]]:
    return {"network": _read, ".jsimg": _read_jmt, ".jsimw": _read_jmt}


@eventkit.hookimpl
def eventkit_disciplines() -> dict[str, Callable[[], "Discipline"]]:
    from eventkit_networks.disciplines import BUILT_IN

    return BUILT_IN


@eventkit.hookimpl
def eventkit_backends() -> dict[str, type]:
    from eventkit_networks.customers.backend import CustomerBackend

    return {"customers": CustomerBackend}


def _read(source: "Source") -> Any:
    from eventkit_networks.files import read

    return read(source)


def _read_jmt(source: "Source") -> Any:
    """A queueing network that JMT saved."""
    from eventkit_networks.jmt.reading import read

    return read(source)


def __getattr__(name: str) -> Any:
    """Load a public name when it is first used, so that other models do not wait for it."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
