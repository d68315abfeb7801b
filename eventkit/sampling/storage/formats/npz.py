"""NPZ: the arrays `states`, `steps`, `names`, `record`, and `labels` if states have names. None needs pickle."""

import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from eventkit.kernel.space import Space
from eventkit.sampling.storage.formats import CELLS, Part, integers
from eventkit.sampling.storage.record import Record

_UNIX = 3
"""The ZIP format's number for the system that made an entry."""


def check(space: Space) -> None:
    """Accept any space, since all can be written."""


def inside(path: Path) -> str:
    with zipfile.ZipFile(path) as archive, archive.open("record.npy") as entry:
        return str(npy.read_array(entry, allow_pickle=False))


def write(file: IO[bytes], record: Record, parts: Callable[[], Iterator[Part]]) -> None:
    space = record.space
    texts = {"names": space.names, "record": record.dumps(inside=True), "labels": space.labels}
    with zipfile.ZipFile(file, "w") as archive:
        for place, (name, dtype, shape) in enumerate(_arrays(record)):
            with _entry(archive, name) as entry:
                npy.write_array_header_1_0(entry, {"descr": dtype, "fortran_order": False, "shape": shape})
                for part in parts():
                    entry.write(np.ascontiguousarray(part[place], dtype).data)
        for name, text in texts.items():
            if text:
                with _entry(archive, name) as entry:
                    npy.write_array(entry, np.array(text, "<U"), allow_pickle=False)


def read(path: Path, record: Record) -> Iterator[Part]:
    with zipfile.ZipFile(path) as archive:
        rows = max(1, CELLS // len(record.space))
        states, steps = (_blocks(archive, array, rows) for array in _arrays(record))
        yield from zip(states, steps, strict=True)


class _Array(NamedTuple):
    name: str
    dtype: str
    shape: tuple[int, ...]


def _arrays(record: Record) -> tuple[_Array, _Array]:
    """The arrays of samples, in the order of a `Part`."""
    states = _Array("states", integers(record.space), (record.samples, len(record.space)))
    steps = _Array("steps", "<i8", (record.samples,))
    return states, steps


def _entry(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    about = zipfile.ZipInfo(f"{name}.npy")  # dated 1980, whenever it is written
    about.create_system = _UNIX  # and made on Unix, wherever
    return archive.open(about, "w", force_zip64=True)


def _blocks(archive: zipfile.ZipFile, array: _Array, rows: int) -> Iterator[Any]:
    """The contents of `array`, `rows` at a time."""
    row_shape = array.shape[1:]
    row_bytes = np.dtype((array.dtype, row_shape)).itemsize
    with archive.open(f"{array.name}.npy") as entry:
        version = npy.read_magic(entry)
        shape, by_columns, dtype = npy.read_array_header_1_0(entry)
        if version != (1, 0) or by_columns or shape != array.shape or dtype != np.dtype(array.dtype):
            raise ValueError(f"{array.name} is not the array that the record describes")
        while block := entry.read(rows * row_bytes):
            yield np.frombuffer(block, dtype).reshape(-1, *row_shape)
