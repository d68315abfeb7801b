"""Loading a model file, by whichever reader a plugin offers for it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.errors import InputError, located
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.text import decode
from eventkit.support import limits

if TYPE_CHECKING:
    from eventkit.kernel.chain import Chain
    from eventkit.model.model import Model


@attrs.frozen(eq=False)
class Source:
    """All that a model is built from: a file's content, the parameters set from outside, and the plugins.

    A reader takes one and returns a chain. It raises `InputError` with the place and the cause; the file's
    name is added for it.
    """

    path: Path
    content: bytes = attrs.field(repr=False)
    parameters: Mapping[str, Any]
    registry: Registry
    companions: dict[str, bytes | None] = attrs.field(factory=dict, repr=False)
    """What `beside` has read, by suffix. It travels with the source, so a worker never looks for the files."""

    @property
    def text(self) -> str:
        return decode(self.content, str(self.path))

    def beside(self, suffix: str) -> str | None:
        """The text of the file that has the model's name and this `suffix`, or None if there is none."""
        path = self.path.with_suffix(suffix)
        if self.path.suffix.isupper() and not path.exists():
            path = self.path.with_suffix(suffix.upper())
        if suffix not in self.companions:
            try:
                with open(path, "rb") as file:
                    self.companions[suffix] = file.read()
            except FileNotFoundError:
                self.companions[suffix] = None
            except OSError as error:
                raise InputError(f"cannot read {path.name} beside it: {error.strerror}") from None
        content = self.companions[suffix]
        return None if content is None else decode(content, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the path as text, since only Windows can load a `WindowsPath`, and it cannot load a `PosixPath`."""
        fields = attrs.asdict(self, recurse=False)
        return _unpickled, (fields | {"path": self.path.as_posix()},)

    def build(self, changes: Mapping[str, Any] | None = None) -> Any:
        """The chain, with `changes` to its parameters. It remembers this source as its attribute `source`."""
        source = attrs.evolve(self, parameters={**self.parameters, **(changes or {})})
        with located(str(self.path)):
            chain = self.registry.find("file type", self.path.suffix or ".toml")(source)
        object.__setattr__(chain, "source", source)
        return chain


def _unpickled(fields: dict[str, Any]) -> Source:
    fields["path"] = Path(fields["path"])
    return Source(**fields)


def load(
    path: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None, plugins: Iterable[object] = ()
) -> "Model | Chain":
    """Read a model file.

    Parameters
    ----------
    path
        The file. Its suffix chooses the reader.
    parameters
        Values by name, which override those in the file.
    plugins
        Python files, module names, modules or objects with hooks, beside the installed ones.

    Returns
    -------
    Model or Chain
        A `Model`, or another `Chain` if a plugin's reader makes one, as for a matrix.

    Raises
    ------
    InputError
        If the file cannot be read, or it, a parameter or a plugin is wrong.
    """
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: a model file may hold at most {limits.FILE_BYTES >> 20} MiB")
    return Source(Path(path), content, parameters or {}, Registry(plugins)).build()
