"""The files that hold a finished run, one module a format.

Each streams in bounded memory, and its bytes depend on the samples alone, not on how they are cut into parts.
"""

from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, Protocol, cast

import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Space
from eventkit.sampling.storage.record import Record
from eventkit.support.arrays import Ints

Part = tuple[Ints, Ints]
"""The states and the steps of consecutive samples. The steps are empty if a file did not keep them."""
NO_STEPS = np.zeros(0, np.int64)
CELLS = 2**19
"""About how many numbers are read at a time."""
_NARROW_STATES = 2**15
"""Values below this are kept in 32 bits, which also hold the product of two."""


class Format(Protocol):
    """The functions that the module of a format defines."""

    def check(self, space: Space) -> None:
        """Raise `InputError`, before any work is done, if samples of `space` cannot be written."""

    def write(self, file: IO[bytes], record: Record, parts: Callable[[], Iterator[Part]]) -> None:
        """Write all of `parts()`, which may be called more than once."""

    def read(self, path: Path, record: Record) -> Iterator[Part]:
        """The samples of the file that `record` describes."""

    def inside(self, path: Path) -> str | bytes | None:
        """The copy of the record that the file holds, if its format has room for one."""


def format_of(path: Path) -> Format:
    """The format that the suffix of `path` names."""
    if path.suffix.lower() not in (".csv", ".npz", ".parquet"):
        raise InputError("the name of a file of samples must end in .csv, .npz or .parquet")
    return cast(Format, import_module(__name__ + path.suffix.lower()))


def integers(space: Space) -> str:
    """The type in which binary files keep states: wide enough that everyday arithmetic on them is safe."""
    return "<i4" if max(space.greatest.max(), -space.least.min()) < _NARROW_STATES else "<i8"
