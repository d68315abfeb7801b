"""The folder of a model: the data files that it names, and the plugins that it is read with."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import attrs

from eventkit.errors import InputError, located
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.text import decode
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
    """

    path: str = attrs.field(factory=lambda: Path.cwd().as_posix())
    registry: Registry = attrs.field(factory=Registry, repr=False)
    files: dict[str, bytes] = attrs.field(factory=dict, repr=False)

    @staticmethod
    def current() -> "Folder":
        """The folder that has been entered, or else a new one for the working directory."""
        return _CURRENT.get() or Folder()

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


def _read(path: Path, name: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name}: it is not a file")
        if path.stat().st_size > limits.DATA_BYTES:
            raise InputError(f"{name}: a data file may hold at most {limits.DATA_BYTES >> 30} GiB")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read it as {path}: {cause}") from None
