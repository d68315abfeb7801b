"""The folder of a model: the data files that it names, and the plugins that it is read with."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import attrs

from eventkit.errors import InputError, located
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.text import decode, note_read
from eventkit.model.time_units import in_unit, read_unit
from eventkit.support import limits

_CURRENT: ContextVar["Folder | None"] = ContextVar("folder", default=None)


@attrs.frozen(eq=False)
class Folder:
    """Where the names in a model lead. It keeps each file that it reads, so a pickled copy never looks for one.

    While a model file is read, the current folder is that file's. A model built in Python should keep
    `Folder.current()`, and be built within `entered`, then and whenever it is built again.

    Attributes
    ----------
    path
        What the names of files are relative to.
    registry
        The plugins.
    files
        The content of each file that has been read, by the name that the model gives it.
    time_unit
        That of the model. With one, its laws and parameters may state times such as "20s".
    """

    path: str = attrs.field(factory=lambda: Path.cwd().as_posix())
    registry: Registry = attrs.field(factory=Registry, repr=False)
    files: dict[str, bytes] = attrs.field(factory=dict, repr=False)
    time_unit: str | None = attrs.field(default=None, converter=read_unit)

    @staticmethod
    def current() -> "Folder":
        """The folder that has been entered, or else a new one for the working directory."""
        return _CURRENT.get() or Folder()

    @staticmethod
    def in_unit(value: Any) -> Any:
        """`value`, with a number in the current folder's unit for each time that it states, such as "20s"."""
        return in_unit(value, current_unit())

    def with_unit(self, time_unit: str | None) -> "Folder":
        """The same folder for a model of this `time_unit`. Raises `InputError` if that is not a unit."""
        return attrs.evolve(self, time_unit=time_unit)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """A context in which this is the current folder."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def content(self, name: str) -> bytes:
        """The bytes of the file `name`. Raises `InputError` if it cannot be read."""
        if name not in self.files:
            self.files[name] = _read(Path(self.path, name.replace("\\", "/")), name)
        return self.files[name]

    def text(self, name: str) -> str:
        """The text of the file `name`, with plain line ends. Raises `InputError` if it is not text."""
        with located(name):
            return decode(self.content(name), name)


def current_unit() -> str | None:
    """The `time_unit` of the model that is being built, if it has one."""
    folder = _CURRENT.get()
    return folder.time_unit if folder else None


def times_in(time_unit: str | None) -> AbstractContextManager[None]:
    """A context in which a model of this `time_unit` is built."""
    return nullcontext() if time_unit == current_unit() else Folder.current().with_unit(time_unit).entered()


def _read(path: Path, name: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name}: it is not a file")
        if path.stat().st_size > limits.DATA_BYTES:
            raise InputError(f"{name}: a data file may hold at most {limits.DATA_BYTES >> 30} GiB")
        note_read(path)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read it as {path}: {cause}") from None
