"""What pilots found about a model file, kept on disk for the next time that the same is asked of it.

A pilot takes no seed, so it would find the same again. That is sure only if all that it rests on is known. So nothing
is kept for a model that uses an outside plugin, whose code may read anything, or that a program may have changed.
"""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit.model.loading.source import Source
from eventkit.support import disk_cache, stamps

Found = TypeVar("Found")

_LIBRARIES = ("scipy", "numba", "llvmlite", "lark")


@attrs.frozen
class Findings:
    """The findings on one question, by name. With no `key`, none is kept."""

    key: str | None = None

    def get(self, name: str, pilot: Callable[[], Found]) -> Found:
        """The result of `pilot`, which must be plain data. One that warned is not kept, so that it warns again."""
        if self.key is None:
            return pilot()
        key = disk_cache.key_of(self.key, name)
        content = disk_cache.read(key)
        if content is not None:
            return pickle.loads(content)
        with _noting_warnings() as shown:
            found = pilot()
        if not shown:
            with suppress(pickle.PicklingError, TypeError, AttributeError):
                disk_cache.write(key, pickle.dumps(found))
        return found


_by_model: dict[int, Findings] = {}


@contextmanager
def keeping_findings(model: Any, question: Mapping[str, Any]) -> Iterator[None]:
    """A context in which a `model` that has just been loaded is asked only the `question`, which its `repr` tells."""
    _by_model[id(model)] = Findings(_key(model.source, question))
    try:
        yield
    finally:
        del _by_model[id(model)]


def findings_of(model: object) -> Findings:
    """The findings on this very object. Any that is made from it, as by cutting its queues, has none."""
    return _by_model.get(id(model), Findings())


def _key(source: Source, question: Mapping[str, Any]) -> str | None:
    packages = source.registry.built_in_packages
    code = stamps.stamp(*packages) if packages else None
    if code is None:
        return None
    files = [("", source.content), *source.files.items(), *source.companions.items()]
    hashes = [(name, None if content is None else hashlib.sha256(content).hexdigest()) for name, content in files]
    tools = sys.version, sys.warnoptions, np.__version__, *map(stamps.installation, _LIBRARIES)
    return disk_cache.key_of(str(source.path), hashes, dict(source.parameters), dict(question), code, tools)


@contextmanager
def _noting_warnings() -> Iterator[list[Any]]:
    shown: list[Any] = []
    show = warnings.showwarning

    def note(message: Any, *details: Any) -> None:
        shown.append(message)
        show(message, *details)

    warnings.showwarning = note  # type: ignore[assignment]
    try:
        yield shown
    finally:
        warnings.showwarning = show
