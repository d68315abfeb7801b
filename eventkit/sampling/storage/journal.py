"""The journal: samples appended as they come, in frames that show whether they were written whole.

Holding the journal's lock is the right to write any file of the run. The system drops it when the process dies.
"""

import errno
import os
import struct
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from eventkit.errors import RunError
from eventkit.support.arrays import Ints, narrowest

MAGIC = b"eventkit journal 1\n"
_HEADER = struct.Struct("<QIBB")
"""The index of a frame's first sample, its number of samples, and the bytes in a length and in a count of steps."""
_INTEGER_BYTES = {1, 2, 4, 8}
_CHECKSUM_BYTES = 4
_SYNC_SECONDS = 0.5
"""The most work that a power cut may lose."""
_WINDOWS_LOCK_OFFSET = 2**43
"""On Windows a locked byte cannot be read, so the lock is on one far past the end."""


class JournalFrame(NamedTuple):
    """Consecutive samples, and the offset in the journal at which they end."""

    states: Ints
    steps: Ints
    end: int


def frames(path: Path, first: int, columns: int) -> Iterator[JournalFrame]:
    """The frames from sample `first` on, up to the first gap or damage, of a journal that we have not locked."""
    with suppress(FileNotFoundError), open(path, "rb") as file:
        yield from _frames(file, first, columns)


def _frames(file: IO[bytes], first: int, columns: int) -> Iterator[JournalFrame]:
    size = os.fstat(file.fileno()).st_size
    if _read(file, 0, len(MAGIC)) != MAGIC:
        return
    offset = len(MAGIC)
    while len(header := _read(file, offset, _HEADER.size)) == _HEADER.size:
        index, count, state_bytes, step_bytes = _HEADER.unpack(header)
        if index != first or not count or not {state_bytes, step_bytes} <= _INTEGER_BYTES:
            return
        steps_at = count * columns * state_bytes
        length = steps_at + count * step_bytes
        if length > size:
            return
        offset += _HEADER.size
        body = _read(file, offset, length)
        offset += length
        if _read(file, offset, _CHECKSUM_BYTES) != _checksum(header, body):
            return
        offset += _CHECKSUM_BYTES
        states = np.frombuffer(body, f"<i{state_bytes}", count * columns).reshape(count, columns)
        steps = np.frombuffer(body, f"<i{step_bytes}", count, steps_at).astype(np.int64)
        yield JournalFrame(states, steps, offset)
        first += count


def _read(file: IO[bytes], offset: int, length: int) -> bytes:
    """Read `length` bytes from `offset`, or fewer at the end. An unbuffered file may give them a part at a time."""
    file.seek(offset)
    data = b""
    while len(data) < length and (more := file.read(length - len(data))):
        data += more
    return data


def _checksum(header: bytes, body: bytes) -> bytes:
    return zlib.crc32(body, zlib.crc32(header)).to_bytes(_CHECKSUM_BYTES, "little")


def _narrowed(values: Ints) -> Ints:
    """Convert `values` to the narrowest little-endian integers that hold them."""
    largest = max(int(values.max()), -int(values.min()))
    return np.asarray(values, narrowest(largest).newbyteorder("<"))


class Syncing:
    """Hurries what is written to `file` on to the disk, often enough that little is lost or waited for."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self._last = time.monotonic()

    def sync(self, now: bool = False) -> None:
        if now or time.monotonic() - self._last > _SYNC_SECONDS:
            self.file.flush()
            os.fsync(self.file.fileno())
            self._last = time.monotonic()


class Journal(Syncing):
    """An open and locked journal. Nothing is buffered, so a killed process loses nothing that it appended."""

    @property
    def empty(self) -> bool:
        return not os.fstat(self.file.fileno()).st_size

    def frames(self, first: int, columns: int) -> Iterator[JournalFrame]:
        """The frames from sample `first` on. On an SMB mount, only the descriptor that holds the lock may read them."""
        return _frames(self.file, first, columns)

    def cut(self, offset: int) -> None:
        """Keep `offset` bytes. A journal that ends empty is removed."""
        self.file.truncate(offset)
        self.file.seek(offset)

    def begin(self) -> None:
        """Start again, with no samples."""
        self.cut(0)
        self._write(MAGIC)
        self.sync(now=True)

    def append(self, first: int, states: Ints, steps: Ints) -> None:
        """Add a frame of samples, of which the first has the index `first`."""
        states = _narrowed(states)
        steps = _narrowed(steps)
        header = _HEADER.pack(first, len(steps), states.itemsize, steps.itemsize)
        body = states.tobytes() + steps.tobytes()
        self._write(header + body + _checksum(header, body))
        self.sync()

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:  # a disk that is nearly full takes a part, and fails on the next
            written = self.file.write(rest)
            rest = rest[written:]


@contextmanager
def locked(path: Path) -> Iterator[Journal]:
    """The journal at `path`, created if need be. Raises `RunError` if another run holds it."""
    while True:
        with open(path, "a+b", buffering=0) as file:
            _lock(file)
            if not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                continue  # its last holder removed it between our opening and our locking
            journal = Journal(file)
            try:
                yield journal
            finally:
                if journal.empty:
                    if sys.platform == "win32":  # an open file cannot be removed there, by us or under a rival
                        file.close()
                    with suppress(OSError):
                        path.unlink()
            return


def _lock(file: IO[bytes]) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_WINDOWS_LOCK_OFFSET)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise RunError("another run is writing it; wait for that one, or choose another --out") from None
        warnings.warn(f"{file.name} cannot be locked ({error.strerror}); let only one run write it", stacklevel=1)
