"""Stamps that change whenever a package's source does, so that what was made from it is not used again."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec

from eventkit.support import birth

_SUFFIXES = (".py", ".pyc", ".so", ".pyd")


def stamp(*packages: str) -> tuple[str, ...] | None:
    """The stamps of top-level `packages`; or None if one cannot be read, or has changed while this process ran."""
    stamps = tuple(map(_stamp, packages))
    return stamps if all(stamps) else None


def installation(library: str) -> str:
    """A stamp for a library that is replaced as a whole, and is too large to go through or to import."""
    spec = find_spec(library)
    try:
        return repr(_traits(spec.origin, os.stat(spec.origin))) if spec and spec.origin else ""
    except OSError:
        return ""


def numba_settings() -> list[tuple[str, str]]:
    """The environment variables that may change what numba compiles."""
    return sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))


@cache
def _stamp(package: str) -> str:
    try:
        files = sorted(_sources(package))
    except (OSError, ValueError):
        return ""
    if not files or max(changed for *_, changed in files) >= birth.NANOSECONDS:
        return ""
    return hashlib.sha256(repr(files).encode()).hexdigest()


def _sources(package: str) -> Iterator[tuple[str, int, int, int]]:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    folders = list(spec.submodule_search_locations or ())
    if not folders:
        yield _traits(spec.origin, os.stat(spec.origin))
    while folders:
        for entry in os.scandir(folders.pop()):
            if entry.name.endswith(_SUFFIXES):
                yield _traits(entry.path, entry.stat())
            elif entry.name != "__pycache__" and entry.is_dir():
                folders.append(entry.path)


def _traits(path: str, status: os.stat_result) -> tuple[str, int, int, int]:
    """The last is the time of any change, which a tool that restores the time of writing cannot set back."""
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
