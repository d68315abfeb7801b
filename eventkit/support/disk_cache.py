"""Bytes that are costly to make, kept between runs in the user's cache folder.

An entry is named by a hash of all that it was made from, so none is ever stale. Whatever goes wrong with the disk or
with an entry, it is only made again. Entries hold machine code, so none is read that another user could have written.
"""

import hashlib
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from eventkit.version import __version__

VARIABLE = "EVENTKIT_CACHE"
OFF = "off"
_SHELF_BYTES = 8 * 2**20
"""The room on each of the 16 shelves. The first digit of a key picks one, so that few files are listed to make room."""
_BLOCK_BYTES = 4096
"""The least room that a file takes."""
_CHECKSUM_BYTES = 32
_SUFFIX = ".entry"
_PRIVATE_FOLDER = 0o700
_PRIVATE_FILE = 0o600


def key_of(*sources: object) -> str:
    """The key of what this release makes from `sources`, each of which is told by its `repr`."""
    return hashlib.sha256(repr((__version__, sources)).encode()).hexdigest()


def kept(key: str, make: Callable[[], bytes]) -> bytes:
    """The entry of `key`, which `make` makes if there is none."""
    content = read(key)
    if content is None:
        content = make()
        write(key, content)
    return content


def read(key: str) -> bytes | None:
    """The entry of `key`, or None if there is no sound one."""
    path = _path(key)
    if path is None:
        return None
    try:
        with open(path, "rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum = file.read(_CHECKSUM_BYTES)
            content = file.read(_SHELF_BYTES)
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)  # so that it is among the last to go
    return content if checksum == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    """Keep `content` under `key`, if that can be done. No reader sees part of it."""
    path = _path(key)
    room = _SHELF_BYTES - _room_taken(_CHECKSUM_BYTES + len(content))
    if path is None or room < 0:
        return
    draft = path.with_stem(f"{key}-{os.urandom(8).hex()}")
    try:
        path.parent.parent.mkdir(_PRIVATE_FOLDER, parents=True, exist_ok=True)
        path.parent.mkdir(_PRIVATE_FOLDER, exist_ok=True)
        if not _is_private(path.parent.lstat()):
            return
        _trim(path.parent, room)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, _PRIVATE_FILE)) as file:
            file.write(_checksum(key, content) + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def folder() -> Path | None:
    """Where entries are kept, or None if they are not."""
    chosen = os.environ.get(VARIABLE)
    if chosen:
        return None if chosen.casefold() == OFF else Path(os.path.expanduser(chosen))
    import platformdirs

    try:
        usual = platformdirs.user_cache_path("eventkit", appauthor=False)
    except (OSError, RuntimeError):
        return None
    return usual if usual.is_absolute() else None  # as when the user has no home


def _path(key: str) -> Path | None:
    root = folder()
    return None if root is None else root / f"shelf-{key[0]}" / f"{key}{_SUFFIX}"


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user may write a file. Windows has no such modes, and keeps each user's folder private."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _room_taken(size: int) -> int:
    return max(size, _BLOCK_BYTES)


def _trim(shelf: Path, room: int) -> None:
    """Delete the entries that have been unused for longest, until the others fit in `room`."""
    entries = []
    for entry in os.scandir(shelf):
        with suppress(FileNotFoundError):  # another process is trimming too
            if entry.name.endswith(_SUFFIX):
                status = entry.stat()
                entries.append((status.st_mtime_ns, status.st_size, entry.path))
    for _, size, path in sorted(entries, reverse=True):
        room -= _room_taken(size)
        if room < 0:
            Path(path).unlink(missing_ok=True)
